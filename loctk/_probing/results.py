"""What probing returns."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Literal

import attrs
import numpy as np
from numpy.typing import ArrayLike

from loctk._core.errors import InputError
from loctk._core.result import Result
from loctk._core.types import BoolArray, FloatArray, IntArray

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from xarray import Dataset

#: What the picture of a map can show.
Quantity = Literal["marker", "gap", "pseudospectrum"]


def markers_found(marker: ArrayLike, resolved: ArrayLike) -> str:
    """The distinct resolved markers, for a repr."""
    return f"markers {np.unique(np.asarray(marker)[np.asarray(resolved)]).tolist()}"


def runs(kappas: FloatArray, marker: IntArray) -> list[IntArray]:
    """The indices of each run of ascending kappas that has one marker other than 0."""
    order = np.argsort(kappas)
    return [run for run in np.split(order, np.flatnonzero(np.diff(marker[order])) + 1) if marker[run[0]]]


def caveat(conclusive: bool | None) -> str:
    """The end of a repr."""
    return ", inconclusive" if conclusive is False else ""


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Probe(Result):
    """The marker and gap at one probe (plain numbers) or at ``m`` probes (arrays of shape ``(m,)``).

    Attributes
    ----------
    marker
        The local marker; 0 or 1 for a Z2 class.
    gap
        The smallest magnitude of an eigenvalue of the localizer, as an energy. None if not asked for.
    resolved
        False where the gap is closed to rounding error. The marker is undefined there, and reads 0.
    positions, energy, kappa
        Where the probes were: shapes ``(d,)`` and ``()``, or ``(m, d)`` and ``(m,)``.
    gap_error
        A bound on the error of every ``gap``, as an energy.
    conclusive
        Whether the automatic kappa was confirmed; if not, ``parameters["doubt"]`` says why. None if kappa
        was given.
    """

    marker: int | IntArray
    gap: float | FloatArray | None
    resolved: bool | BoolArray
    positions: FloatArray
    energy: float | FloatArray
    kappa: float
    gap_error: float = 0.0
    conclusive: bool | None = None

    def __repr__(self) -> str:
        if np.ndim(self.marker):
            markers = markers_found(self.marker, self.resolved)
            return f"Probe({np.size(self.marker)} probes, {markers}{caveat(self.conclusive)})"
        gap = "None" if self.gap is None else f"{self.gap:.6g}"
        return f"Probe(marker={self.marker}, gap={gap}, resolved={self.resolved}{caveat(self.conclusive)})"


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Map(Result):
    """The marker and gap on a grid.

    Attributes
    ----------
    marker, gap, resolved
        As in `Probe`, with one array axis for each entry of ``axes``.
    axes
        The coordinates that vary, by name (``"x"``, ``"y"``, ``"z"``, ``"energy"``), in the arrays' order.
        A map over time has ``"time"`` first.
    fixed
        The coordinates that do not vary, by name.
    kappa
        The value in use, in energy per length.
    gap_error
        A bound on the error of every ``gap``, as an energy.
    conclusive
        Whether the automatic kappa was confirmed; if not, ``parameters["doubt"]`` says why. None if kappa
        was given.
    """

    marker: IntArray
    gap: FloatArray | None
    resolved: BoolArray
    axes: Mapping[str, FloatArray]
    fixed: Mapping[str, float]
    kappa: float
    gap_error: float = 0.0
    conclusive: bool | None = None

    def area(self, marker: int | None = None) -> float | FloatArray:
        """The area (length in 1D, volume in 3D) where the marker is not zero, or equals ``marker``.

        Each probe stands for the cell around it, which reaches halfway to its neighbours and equally far
        at the ends. Unresolved probes never count. The result is a number, or an array over the time and
        energy axes if the map has them.
        """
        spatial = [(at, name) for at, name in enumerate(self.axes) if name not in ("time", "energy")]
        if not spatial or any(len(self.axes[name]) < 2 for _, name in spatial):
            raise InputError("An area needs at least two probes along each position axis of the map.")
        total = (self.resolved & (self.marker != 0 if marker is None else self.marker == marker)).astype(
            float
        )
        for at, name in reversed(spatial):
            order = np.argsort(self.axes[name])
            total = np.tensordot(total.take(order, at), np.gradient(self.axes[name][order]), (at, 0))
        return total if total.ndim else float(total)

    def plot(self, quantity: Quantity = "marker", *, ax: "Axes | None" = None, **at: float) -> "Axes":
        """Draw the ``"marker"``, the ``"gap"`` or the contours of the Clifford ``"pseudospectrum"``.

        A map with more than two axes is sliced at the coordinates given by name, such as ``z=0``, and
        else through its middle. Returns the axes.
        """
        from loctk._plots.maps import plot_map

        return plot_map(self, quantity, ax=ax, **at)

    def to_xarray(self) -> "Dataset":
        """An ``xarray.Dataset`` of ``marker``, ``gap`` and ``resolved`` on labelled axes."""
        from loctk._files.packages.xarray import to_xarray

        return to_xarray(self)

    def __repr__(self) -> str:
        grid = ", ".join(f"{name}: {len(values)}" for name, values in self.axes.items()) or "one probe"
        markers = markers_found(self.marker, self.resolved)
        return f"Map({grid}, kappa={self.kappa:.4g}, {markers}{caveat(self.conclusive)})"


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Scan(Result):
    """The marker and gap at one probe against kappa.

    Attributes
    ----------
    kappas, marker, gap, resolved
        One value for each kappa.
    position, energy
        The probe.
    kappa
        The value that the localizer itself uses at this energy.
    single_bonds
        True at the kappas whose marker is that of single bonds and no phase. None if there are none.
    conclusive
        As in `Probe`, for ``kappa``.
    """

    kappas: FloatArray
    marker: IntArray
    gap: FloatArray
    resolved: BoolArray
    position: FloatArray
    energy: float
    kappa: float
    single_bonds: BoolArray | None = None
    conclusive: bool | None = None

    @property
    def plateau(self) -> tuple[float, float] | None:
        """The ends of the widest run of kappas with one non-zero marker of a phase. None if there is none."""
        marker = self.marker if self.single_bonds is None else self.marker * ~self.single_bonds
        ends = [
            (float(self.kappas[run[0]]), float(self.kappas[run[-1]])) for run in runs(self.kappas, marker)
        ]
        return max(ends, key=lambda pair: pair[1] / pair[0], default=None)

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the gap against kappa, coloured by the marker, with the plateau. Returns the axes."""
        from loctk._plots.curves import plot_scan

        return plot_scan(self, ax=ax)

    def to_xarray(self) -> "Dataset":
        """An ``xarray.Dataset`` of ``marker``, ``gap`` and ``resolved`` along ``kappa``."""
        from loctk._files.packages.xarray import to_xarray

        return to_xarray(self)

    def __repr__(self) -> str:
        plateau = "no plateau" if self.plateau is None else "plateau {:.3g} to {:.3g}".format(*self.plateau)
        markers = markers_found(self.marker, self.resolved)
        return f"Scan({len(self.kappas)} kappas, {markers}, {plateau}{caveat(self.conclusive)})"
