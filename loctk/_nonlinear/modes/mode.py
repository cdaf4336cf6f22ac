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


def distance(one: ComplexArray, other: ComplexArray, *, driven: bool = False) -> float:
    """How far apart two states are, relative to the first. Only a drive gives the phase a meaning."""
    turn = 1 if driven else np.exp(1j * np.angle(np.vdot(other, one)))
    return float(np.linalg.norm(one - turn * other) / np.linalg.norm(one))


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Mode(Result):
    r"""A solution of :math:`H(\psi)\psi = E\psi`, or of :math:`H(\psi)\psi + F = E\psi` under a drive.

    It evolves as :math:`e^{-iEt}`.

    Attributes
    ----------
    psi
        The amplitudes, shape ``(n,)``, up to a global phase unless it is driven.
    energy
        :math:`E`.
    power
        :math:`\sum_n |\psi_n|^2`.
    residual
        :math:`\|H(\psi)\psi + F - E\psi\| / \|\psi\|`, an energy.
    system
        The empty lattice. For a step of a `Branch` it is the lattice without the perturbation.
    drive
        :math:`F`, shape ``(n,)``, or None.
    """

    psi: ComplexArray
    energy: float
    power: float
    residual: float
    system: System
    drive: ComplexArray | None = None

    @property
    def center(self) -> FloatArray:
        r"""The mean position, shape ``(d,)``, weighted by :math:`|\psi|^4` so that tails do not move it."""
        weights = (abs(self.psi) ** 2 / self.power) ** 2
        return weights @ self.system.positions / float(weights.sum())

    @property
    def participation(self) -> float:
        r""":math:`P^2 / \sum_n |\psi_n|^4`: about how many orbitals the mode occupies."""
        return 1 / float(((abs(self.psi) ** 2 / self.power) ** 2).sum())

    def plot(self, *, phase: bool = False, ax: "Axes | None" = None, **at: float) -> "Axes":
        """Draw the amplitude on the lattice, or the field of a grid as an image. Returns the axes.

        ``phase=True`` shows the phase as a colour, and ``z=0`` picks a layer.
        """
        from loctk._plots.states import plot_mode

        return plot_mode(self, phase=phase, at=at, ax=ax)

    def __repr__(self) -> str:
        driven = "" if self.drive is None else ", driven"
        return f"Mode(energy={self.energy:.6g}, power={self.power:.6g}, residual={self.residual:.1e}{driven})"
