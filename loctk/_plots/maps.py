"""Maps of the marker and the gap, and the contours of the Clifford pseudospectrum."""

from typing import Any

import attrs
import numpy as np
from matplotlib import colors, ticker
from matplotlib.axes import Axes

from loctk._core.errors import InputError
from loctk._core.inputs import real_number
from loctk._core.types import Array, FloatArray
from loctk._plots import style
from loctk._plots.curves import draw_gap, draw_marker
from loctk._probing.results import Map

_QUANTITIES = ("marker", "gap", "pseudospectrum")


def _nearest(values: FloatArray, wanted: object, name: str) -> int:
    """The index of the grid point that stands for a coordinate."""
    value = real_number(wanted, name)
    reach = np.diff(np.sort(values)).max(initial=0) / 2 + 1e-9 * abs(values).max()
    if not values.min() - reach <= value <= values.max() + reach:
        raise InputError(
            f"{name} = {value:g} is outside the map, which covers {values.min():g} to {values.max():g}."
        )
    return int(np.argmin(abs(values - value)))


def sliced(found: Map, at: dict[str, float]) -> tuple[Map, dict[str, float]]:
    """The map with at most two axes, each increasing, and the coordinates at which it was cut."""
    if unknown := set(at) - set(found.axes):
        raise InputError(
            f"The map has no axis {', '.join(sorted(unknown))} to slice. It has: {', '.join(found.axes)}."
        )
    cuts = {name: _nearest(found.axes[name], value, name) for name, value in at.items()}
    cuts |= {name: 0 for name, values in found.axes.items() if len(values) == 1}
    free = [name for name in found.axes if name not in cuts]
    free.sort(key=lambda name: (name == "time", name == "energy"))
    cuts |= {name: int(np.argsort(found.axes[name])[len(found.axes[name]) // 2]) for name in free[2:]}
    if not free:
        raise InputError("One probe makes no picture. Give the map an array for at least one coordinate.")
    kept = [name for name in found.axes if name not in cuts]
    orders = {name: np.unique(found.axes[name], return_index=True)[1] for name in free[:2]}

    def cut(values: Array) -> Array:
        plane = values[tuple(cuts.get(name, slice(None)) for name in found.axes)]
        return plane.transpose([kept.index(name) for name in orders])[np.ix_(*orders.values())]

    plane = attrs.evolve(
        found,
        marker=cut(found.marker),
        resolved=cut(found.resolved),
        gap=None if found.gap is None else cut(found.gap),
        axes={name: found.axes[name][order] for name, order in orders.items()},
    )
    return plane, {name: float(found.axes[name][index]) for name, index in cuts.items()}


def _gap_ceiling(plane: Map, gap: FloatArray) -> float:
    """The top of the gap's colour scale. Outside the sample the gap grows without bound, and is cut off."""
    inside = gap[plane.resolved & (plane.marker != 0)]
    top = max(1.25 * inside.max(initial=0), np.median(gap)) if inside.size else gap.max()
    return float(min(top, gap.max())) or 1.0


def _draw_contours(ax: Axes, x: FloatArray, y: FloatArray, gap: FloatArray, top: float, bar: bool) -> None:
    """Nested sets of the probes where the gap is below each of a few values."""
    levels = np.asarray(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(0, 0.7 * top))
    bands = ax.contourf(x, y, gap.T, levels=levels, cmap="Blues_r")
    ax.contour(x, y, gap.T, levels=levels[1:], colors=style.INK, linewidths=0.3)
    if bar:
        style.colour_bar(bands, ax, r"$\epsilon$ of the pseudospectrum $\mu \leq \epsilon$")


def _draw_plane(ax: Axes, plane: Map, quantity: str, scale: style.MarkerScale, bar: bool) -> None:
    x, y = plane.axes.values()
    mesh: dict[str, Any] = {"shading": "nearest", "rasterized": True}
    if quantity == "marker" or plane.gap is None:
        index = scale.index(plane.marker, plane.resolved)
        ax.pcolormesh(x, y, index.T, cmap=scale.cmap, norm=scale.norm, **mesh)
        if bar:
            scale.bar(ax)
        return
    top = _gap_ceiling(plane, plane.gap)
    if quantity == "pseudospectrum":
        _draw_contours(ax, x, y, plane.gap, top, bar)
        return
    shown = ax.pcolormesh(x, y, plane.gap.T, cmap=style.GAP, norm=colors.Normalize(0, top), **mesh)
    if not plane.resolved.all():
        closed = np.ma.masked_where(plane.resolved, plane.gap)
        ax.pcolormesh(x, y, closed.T, cmap=colors.ListedColormap([style.UNRESOLVED]), **mesh)
    if bar:
        style.colour_bar(shown, ax, style.label("gap"), extend="max" if top < plane.gap.max() else "neither")


def plot_map(
    found: Map, quantity: str = "marker", *, ax: Axes | None = None, bar: bool | float = True, **at: float
) -> Axes:
    """Draw a map, or its slice at the coordinates ``at``. Probes where the gap is closed are black.

    Axes beyond two are cut through their middles: time first, then energy, then the last positions. The
    marker's colour bar covers the whole map, so that all of its slices share it.
    """
    if quantity not in _QUANTITIES:
        raise InputError(f"quantity must be one of {', '.join(map(repr, _QUANTITIES))}, not {quantity!r}.")
    if quantity != "marker" and found.gap is None:
        raise InputError(f"This map was made with gap=False, so it has no {quantity}. Make it with gap=True.")
    plane, cuts = sliced(found, at)
    names = list(plane.axes)
    if quantity == "pseudospectrum" and min(plane.marker.shape) * (len(names) - 1) < 2:
        raise InputError('Contours need a map with two axes, such as x and energy. Plot its "gap".')
    panel = style.axes(ax)
    panel.set_xlabel(style.label(names[0]))
    if len(names) == 2:
        _draw_plane(panel, plane, quantity, style.MarkerScale(found.marker, found.resolved), bool(bar))
        panel.set_ylabel(style.label(names[1]))
        if not {"energy", "time"} & set(names):
            panel.set_aspect("equal")
    elif quantity == "marker" or plane.gap is None:
        draw_marker(panel, plane.axes[names[0]], plane.marker, plane.resolved)
    else:
        draw_gap(panel, plane.axes[names[0]], plane.gap, plane.marker, plane.resolved)
    if cuts:
        where = ", ".join(f"{style.label(name)} = {value:.4g}" for name, value in cuts.items())
        panel.set_title(where, fontsize="medium")
    return panel
