"""Maps of the marker and the gap, and the contours of the Clifford pseudospectrum."""

from collections.abc import Mapping

import numpy as np
from matplotlib import colors, ticker
from matplotlib.axes import Axes

from loctk._core.errors import InputError
from loctk._core.types import Array, BoolArray, FloatArray
from loctk._plots import cells, style
from loctk._plots.cells import Plane
from loctk._plots.curves import draw_gap, draw_marker
from loctk._plots.labels import Energy, add_title, flag_inconclusive
from loctk._probing.results import Map


def require_quantity(quantity: str, known: tuple[str, ...]) -> None:
    """Refuse a quantity that the plot does not have."""
    if quantity not in known:
        raise InputError(f"quantity must be one of {', '.join(map(repr, known))}, not {quantity!r}.")


def sliced(found: Map, at: Mapping[str, float]) -> Plane:
    """The slice at ``at``. Axes beyond two are cut in the middle: time, energy, the last positions."""
    return Plane.through(found.axes, at, "map", last=("energy", "time"))


def _gap_ceiling(gap: FloatArray, marker: Array) -> float:
    """The top of the gap's colour scale. Outside the sample the gap grows without bound, and is cut off."""
    inside = gap[marker != 0]
    top = max(1.25 * inside.max(initial=0), np.median(gap)) if inside.size else gap.max()
    return float(min(top, gap.max())) or 1.0


def _draw_contours(ax: Axes, plane: Plane, gap: FloatArray, top: float, bar: bool) -> None:
    """Nested sets of the probes where the gap is below each of a few values."""
    levels = np.asarray(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(0, 0.7 * top))
    bands = ax.contourf(*plane.axes.values(), gap.T, levels=levels, cmap="Blues_r")
    ax.contour(*plane.axes.values(), gap.T, levels=levels[1:], colors=style.INK, linewidths=0.3)
    if bar:
        style.colour_bar(bands, ax, r"$\epsilon$ of the pseudospectrum $\mu \leq \epsilon$")


def black_out(ax: Axes, plane: Plane, closed: BoolArray) -> None:
    """Paint the cells of a plane where the gap is closed."""
    if closed.any():
        black = colors.ListedColormap([style.UNRESOLVED])
        cells.mesh(ax, plane.edges(ax), np.ma.masked_where(~closed, closed), cmap=black)
        cells.specks(ax, plane.edges(ax), closed, style.UNRESOLVED)
        ax.fill([], [], color=style.UNRESOLVED, label="gap closed")
        style.legend(ax, below=True)


def draw_markers(ax: Axes, plane: Plane, marker: Array, resolved: BoolArray, *, bar: bool = True) -> None:
    """A slice of the markers. The colour bar covers them all, so that every slice shares it."""
    scale, marker, resolved = style.MarkerScale(marker, resolved), plane.take(marker), plane.take(resolved)
    if len(plane.axes) == 1:
        draw_marker(ax, next(iter(plane.axes.values())), marker, resolved)
        return
    index, edges = scale.index(marker, resolved), plane.edges(ax)
    cells.mesh(ax, edges, index, cmap=scale.cmap, norm=scale.norm)
    for shade in np.unique(index):
        cells.specks(ax, edges, index == shade, scale.shades[shade])
    if bar:
        scale.bar(ax)


def draw_gaps(
    ax: Axes,
    plane: Plane,
    gap: FloatArray,
    marker: Array,
    resolved: BoolArray,
    name: str,
    *,
    bar: bool = True,
) -> None:
    """A slice of the gaps, which are called ``name``."""
    gap, marker, resolved = plane.take(gap), plane.take(marker), plane.take(resolved)
    if len(plane.axes) == 1:
        draw_gap(ax, next(iter(plane.axes.values())), gap, marker, resolved)
        ax.set_ylabel(name)
        return
    top = _gap_ceiling(gap, marker)
    shown = cells.mesh(ax, plane.edges(ax), gap, cmap=style.GAP, norm=colors.Normalize(0, top))
    black_out(ax, plane, ~resolved)
    if bar:
        style.colour_bar(shown, ax, name, extend="max" if top < gap.max() else "neither")


def plot_map(
    found: Map, quantity: str = "marker", *, ax: Axes | None = None, bar: bool | float = True, **at: float
) -> Axes:
    """Draw a map, or its slice at the coordinates ``at``. Probes where the gap is closed are black."""
    require_quantity(quantity, ("marker", "gap", "pseudospectrum"))
    if quantity != "marker" and found.gap is None:
        raise InputError(f"This map was made with gap=False, so it has no {quantity}. Make it with gap=True.")
    plane, energy = sliced(found, at), Energy.of(found.parameters)
    if quantity == "pseudospectrum" and sum(len(values) > 1 for values in plane.axes.values()) < 2:
        raise InputError('Contours need a map with two axes, such as x and energy. Plot its "gap".')
    panel = style.axes(ax)
    for side, name in zip("xy", plane.axes, strict=False):
        energy.name_axis(panel, side, name)
    if quantity == "marker" or found.gap is None:
        draw_markers(panel, plane, found.marker, found.resolved, bar=bool(bar))
    elif quantity == "gap":
        draw_gaps(panel, plane, found.gap, found.marker, found.resolved, energy.label("gap"), bar=bool(bar))
    else:
        gap = plane.take(found.gap)
        _draw_contours(panel, plane, gap, _gap_ceiling(gap, plane.take(found.marker)), bool(bar))
    if len(plane.axes) == 2 and not {"energy", "time"} & set(plane.axes):
        panel.set_aspect("equal")
    where = {name: float(found.axes[name][index]) for name, index in plane.cuts.items()}
    if energy.kind and "energy" in found.fixed:
        where["energy"] = found.fixed["energy"]
    add_title(panel, *(energy.stated(value, name) for name, value in where.items()))
    flag_inconclusive(panel, found)
    return panel
