"""What following a mode returns."""

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal

import attrs
import numpy as np

from loctk._core.result import TRANSIENT, Result
from loctk._core.system import System
from loctk._core.types import BoolArray, ComplexArray, FloatArray, IntArray
from loctk._nonlinear.equation import Equation
from loctk._nonlinear.modes.mode import Mode
from loctk._nonlinear.modes.stability import growth_rates

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from loctk._nonlinear.continuation.curve import Point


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
        return tuple(step_of(self, at) for at in range(len(self.psi)))


def step_of(steps: _Steps, at: int) -> Mode:
    """The mode at one step."""
    drive, scale = (steps.drive, steps.scale) if isinstance(steps, Family) else (None, None)
    return Mode(
        psi=steps.psi[at],
        energy=float(steps.energy[at]),
        power=float(steps.power[at]),
        residual=float(steps.residual[at]),
        system=steps.system,
        drive=drive if drive is None or scale is None else scale[at] * drive,
        parameters=steps.parameters,
    )


@attrs.frozen(eq=False)
class Live:
    """An equation that a result keeps while it stays in this process. Its parts need not pickle."""

    equation: Equation

    def __reduce__(self) -> tuple[type[None], tuple[()]]:
        return type(None), ()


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
        Whether the requested strength was reached. If not, it ends at a fold, or ``parameters["stopped"]``
        says why.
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
    """The states of one lattice that join up as the power or a drive varies. Arrays have one entry per step.

    Attributes
    ----------
    psi, energy, power, residual
        As in `Mode`; ``psi`` has shape ``(steps, n)``.
    folds
        The indices of the steps at which the power turns round or, under a drive, its scale or energy.
    bifurcations
        The indices of the steps at which another family crosses: see `Model.switch`. Where a family of broken
        symmetry meets the symmetric one, the step is a fold too.
    completed
        Whether the goal was reached. If not, ``parameters["stopped"]`` says why.
    drive, scale
        The drive of step ``i`` is ``scale[i] * drive``. ``scale`` is None if it was not varied, and both are
        None without a drive.
    system
        The empty lattice.
    """

    folds: IntArray
    bifurcations: IntArray = attrs.field(factory=lambda: np.zeros(0, int))
    drive: ComplexArray | None = None
    scale: FloatArray | None = None
    _growth_rate: FloatArray | None = None
    _live: Live | None = attrs.field(default=None, init=False, metadata=TRANSIENT)

    @property
    def growth_rate(self) -> FloatArray | None:
        """That of `Model.stability` at each step, or NaN where it is not known. Computed when first needed.

        To keep that to seconds, it is for some of the steps beyond about 150 orbitals, and None beyond 800.
        It is saved with the family.
        """
        if self._growth_rate is None and self._live is not None:
            rates = growth_rates(self._live.equation, self.modes, np.union1d(self.folds, self.bifurcations))
            object.__setattr__(self, "_growth_rate", rates)
        return self._growth_rate

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write this to ``path`` atomically, with its `growth_rate`, for `loctk.load`."""
        _ = self.growth_rate
        super().save(path)

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the family with its stability, folds and bifurcations. Returns the axes."""
        from loctk._plots.modes import plot_family

        return plot_family(self, ax=ax)

    def __repr__(self) -> str:
        span = f"power {self.power[0]:.4g} to {self.power[-1]:.4g}"
        marks = f"{len(self.folds)} folds, {len(self.bifurcations)} bifurcations"
        return f"Family({len(self.power)} steps, {span}, {marks}, completed={self.completed})"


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
