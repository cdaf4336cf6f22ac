"""What a sweep returns."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Literal

import attrs

from loctk._core.result import Result
from loctk._core.types import Array, BoolArray, FloatArray, IntArray
from loctk._probing.results import markers_found

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from xarray import Dataset


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Sweep(Result):
    """The marker and gap at one probe, against one or two parameters of a model.

    Attributes
    ----------
    marker, gap, resolved
        As in `Probe`, with one array axis for each entry of ``axes``.
    axes
        The values of each parameter, by name, in the arrays' order.
    kappas, energies
        The kappa and the probe's energy at each point, of the same shape.
    gap_error
        A bound on the error of every ``gap``, as an energy.
    """

    marker: IntArray
    gap: FloatArray | None
    resolved: BoolArray
    axes: Mapping[str, Array]
    kappas: FloatArray
    energies: FloatArray
    gap_error: float = 0.0

    def plot(self, quantity: Literal["marker", "gap"] = "marker", *, ax: "Axes | None" = None) -> "Axes":
        """Draw the phase diagram of the ``"marker"``, or the ``"gap"``. Returns the axes."""
        from loctk._plots.sweep import plot_sweep

        return plot_sweep(self, quantity, ax=ax)

    def to_xarray(self) -> "Dataset":
        """An ``xarray.Dataset`` of ``marker``, ``gap`` and ``resolved``, with the parameters as axes."""
        from loctk._files.packages.xarray import to_xarray

        return to_xarray(self)

    def __repr__(self) -> str:
        grid = ", ".join(f"{name}: {len(values)}" for name, values in self.axes.items())
        return f"Sweep({grid}, {markers_found(self.marker, self.resolved)})"
