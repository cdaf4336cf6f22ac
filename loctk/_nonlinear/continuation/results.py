"""What following a mode returns."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal

import attrs
import numpy as np

from loctk._core.result import Result
from loctk._core.system import System
from loctk._core.types import BoolArray, ComplexArray, FloatArray, IntArray
from loctk._nonlinear.modes.mode import Mode

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from loctk._nonlinear.continuation.arclength import Point


def columns(points: Sequence["Point"]) -> dict[str, Any]:
    """The arrays that a `Branch` and a `Family` share."""
    return {
        "psi": np.array([point.psi for point in points]),
        "energy": np.array([point.value("energy") for point in points]),
        "power": np.array([point.value("power") for point in points]),
        "residual": np.array([point.residual for point in points]),
    }


@attrs.frozen(eq=False, repr=False, kw_only=True)
class _Steps(Result):
    """Modes in a row."""

    psi: ComplexArray
    energy: FloatArray
    power: FloatArray
    residual: FloatArray
    system: System
    completed: bool

    @property
    def modes(self) -> tuple[Mode, ...]:
        """The `Mode` at each step."""
        steps = zip(self.psi, self.energy.tolist(), self.power.tolist(), self.residual.tolist(), strict=True)
        return tuple(
            Mode(psi=psi, energy=e, power=p, residual=r, system=self.system, parameters=self.parameters)
            for psi, e, p, r in steps
        )


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Branch(_Steps):
    r"""A mode followed under a perturbation :math:`w V`. Arrays have one entry per step, from w = 0.

    Attributes
    ----------
    strength
        :math:`w`. Step ``i`` is a mode of ``model.perturbed(strength[i] * perturbation)``.
    psi, energy, power, residual
        As in `Mode`; ``psi`` has shape ``(steps, n)``.
    change
        The spectral norm of :math:`\Delta H = w V + H(\psi_w) - H(\psi_0)`.
    completed
        Whether the requested strength was reached.
    fold
        The strength at the first fold, which is also a step, or None.
    jumps
        The indices of the steps that lie on another branch than the step before.
    system
        The lattice without the perturbation.
    """

    strength: FloatArray
    change: FloatArray
    fold: float | None
    jumps: IntArray

    def plot(
        self, quantity: Literal["energy", "power", "change"] = "energy", *, ax: "Axes | None" = None
    ) -> "Axes":
        """Draw the ``"energy"``, ``"power"`` or ``"change"`` against the strength. Returns the axes."""
        from loctk._plots.modes import plot_branch

        return plot_branch(self, quantity, ax=ax)

    def __repr__(self) -> str:
        fold = "no fold" if self.fold is None else f"fold at {self.fold:.5g}"
        end = f"{'completed' if self.completed else 'ended'} at {self.strength[-1]:.5g}"
        return f"Branch({len(self.strength)} steps, {fold}, {len(self.jumps)} jumps, {end})"


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Family(_Steps):
    """The modes of one lattice that join up as the power varies. Arrays have one entry per step.

    Attributes
    ----------
    psi, energy, power, residual
        As in `Mode`; ``psi`` has shape ``(steps, n)``.
    folds
        The indices of the steps at which the power turns round.
    completed
        Whether the requested energy or power was reached. If not, the family closed on itself, faded, ran
        away to high power, became degenerate, or took 1,000 steps.
    system
        The empty lattice.
    """

    folds: IntArray

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the energy against the power, with the folds. Returns the axes."""
        from loctk._plots.modes import plot_family

        return plot_family(self, ax=ax)

    def __repr__(self) -> str:
        span = f"power {self.power[0]:.4g} to {self.power[-1]:.4g}"
        return f"Family({len(self.power)} steps, {span}, {len(self.folds)} folds, completed={self.completed})"


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Ensemble(Result):
    """One mode followed under many perturbations. Arrays have one entry for each, in the order given.

    Attributes
    ----------
    branches
        The `Branch` of each.
    """

    branches: tuple[Branch, ...]

    @property
    def completed(self) -> BoolArray:
        """Whether the requested strength was reached."""
        return np.array([branch.completed for branch in self.branches])

    @property
    def strength(self) -> FloatArray:
        """The strength at the last step."""
        return np.array([branch.strength[-1] for branch in self.branches])

    @property
    def change(self) -> FloatArray:
        """The norm of the change of H at the last step."""
        return np.array([branch.change[-1] for branch in self.branches])

    @property
    def fold(self) -> FloatArray:
        """The strength at the first fold, or NaN."""
        return np.array([np.nan if branch.fold is None else branch.fold for branch in self.branches])

    def plot(self, *, gap: float | None = None, ax: "Axes | None" = None) -> "Axes":
        """Draw the change of H at which each branch ended, with a line at ``gap``. Returns the axes."""
        from loctk._plots.modes import plot_ensemble

        return plot_ensemble(self, gap=gap, ax=ax)

    def __repr__(self) -> str:
        return f"Ensemble({len(self.branches)} branches, {self.completed.sum()} completed)"
