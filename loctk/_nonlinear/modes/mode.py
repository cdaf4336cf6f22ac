"""A stationary state."""

from typing import TYPE_CHECKING

import attrs
import numpy as np

from loctk._core.result import Result
from loctk._core.system import System
from loctk._core.types import ComplexArray, FloatArray

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def overlap(one: ComplexArray, other: ComplexArray) -> float:
    """The squared overlap of two states: 1 if they differ only by a factor."""
    return float(abs(np.vdot(one / np.linalg.norm(one), other / np.linalg.norm(other))) ** 2)


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Mode(Result):
    r"""A solution of :math:`H(\psi)\psi = E\psi`, which evolves as :math:`e^{-iEt}`.

    Attributes
    ----------
    psi
        The amplitudes, shape ``(n,)``, up to a global phase.
    energy
        :math:`E`.
    power
        :math:`\sum_n |\psi_n|^2`.
    residual
        :math:`\|H(\psi)\psi - E\psi\| / \|\psi\|`, an energy.
    system
        The empty lattice. For a step of a `Branch` it is the lattice without the perturbation.
    """

    psi: ComplexArray
    energy: float
    power: float
    residual: float
    system: System

    @property
    def center(self) -> FloatArray:
        r"""The mean position, shape ``(d,)``, weighted by :math:`|\psi|^4` so that tails do not move it."""
        weights = (abs(self.psi) ** 2 / self.power) ** 2
        return weights @ self.system.positions / float(weights.sum())

    @property
    def participation(self) -> float:
        r""":math:`P^2 / \sum_n |\psi_n|^4`: about how many orbitals the mode occupies."""
        return 1 / float(((abs(self.psi) ** 2 / self.power) ** 2).sum())

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the amplitude on the lattice. Returns the axes."""
        return self.system.plot(self.psi, ax=ax)

    def __repr__(self) -> str:
        return f"Mode(energy={self.energy:.6g}, power={self.power:.6g}, residual={self.residual:.1e})"
