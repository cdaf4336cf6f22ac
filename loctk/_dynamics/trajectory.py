"""A state at a series of times."""

import os
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Literal

import attrs
import numpy as np
from numpy.typing import ArrayLike

from loctk._core.errors import InputError
from loctk._core.result import TRANSIENT, Result
from loctk._core.system import System
from loctk._core.types import ComplexArray, FloatArray
from loctk._dynamics.maps import maps_over_time
from loctk._probing.results import Map

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from loctk._model import Model


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Trajectory(Result):
    """The state of a model at the requested times.

    Attributes
    ----------
    times
        Increasing, shape ``(m,)``.
    psi
        The state at each, shape ``(m, n)``.
    system
        The lattice, without any nonlinear term.
    model
        The `Model` that was evolved. It is not saved, so it is None after `loctk.load`.
    """

    times: FloatArray
    psi: ComplexArray
    system: System
    model: "Model | None" = attrs.field(default=None, metadata=TRANSIENT)

    @property
    def power(self) -> FloatArray:
        r""":math:`P = \sum_n |\psi_n|^2` at each time, shape ``(m,)``."""
        return np.asarray(sum(np.einsum("tn,tn->t", part, part) for part in (self.psi.real, self.psi.imag)))

    def map(
        self,
        *coordinates: ArrayLike,
        energy: ArrayLike = 0.0,
        kappa: float | Literal["auto"] = "auto",
        gap: bool = True,
        executor: Executor | None = None,
    ) -> Map:
        r"""`Localizer.map` of :math:`H(\psi(t))` at every time, as one `Map` whose first axis is ``"time"``.

        Its ``area()`` is the topological area against time. One ``kappa`` serves the whole series;
        ``"auto"`` takes the one that shows best what the state has changed, over the whole series.
        """
        if self.model is None:
            raise InputError(
                "A loaded trajectory has no model, and maps need its nonlinearity. Build the model again "
                "from .parameters, and use attrs.evolve(trajectory, model=model)."
            )
        found = maps_over_time(
            self.model._equation, self.times, self.psi, coordinates, energy, kappa, gap, executor
        )
        return attrs.evolve(found, parameters={**found.parameters, "system": dict(self.parameters)})

    def plot(
        self, time: float | None = None, background: Map | None = None, *, ax: "Axes | None" = None
    ) -> "Axes":
        """Draw the amplitude at the kept time nearest to ``time``, by default the last. Returns the axes.

        ``background``, a result of `map` over the positions, is drawn beneath the sites. In one dimension,
        without a ``time``, it draws the intensity over position and time, with the marker's boundaries.
        """
        from loctk._plots.trajectory import plot_snapshot

        return plot_snapshot(self, time, background, ax=ax)

    def snapshots(self, times: ArrayLike | None = None, background: Map | None = None) -> "Figure":
        """A figure with `plot` at each of ``times``, on one colour scale. By default, up to five of them."""
        from loctk._plots.trajectory import plot_snapshots

        return plot_snapshots(self, times, background)

    def animate(
        self, path: str | os.PathLike[str], background: Map | None = None, *, fps: float = 15.0
    ) -> None:
        """Write `plot` at every time to ``path`` as a GIF of ``fps`` frames a second."""
        from loctk._plots.trajectory import save_animation

        save_animation(self, path, background, fps)

    def __repr__(self) -> str:
        span = f"{len(self.times)} times from {self.times[0]:.6g} to {self.times[-1]:.6g}"
        power = np.vdot(self.psi[-1], self.psi[-1]).real
        return f"Trajectory({span}, {self.system.size} orbitals, final power {power:.6g})"
