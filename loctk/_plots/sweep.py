"""Phase diagrams, and their means over disorder."""

import re
from collections.abc import Mapping

import numpy as np
from matplotlib import colors
from matplotlib.axes import Axes

from loctk._core.errors import InputError
from loctk._core.types import Array, FloatArray
from loctk._plots import cells, style
from loctk._plots.cells import Plane
from loctk._plots.curves import mark_closed
from loctk._plots.labels import Energy, add_title, number, text
from loctk._plots.maps import black_out, draw_gaps, draw_markers, require_quantity
from loctk._sweeps import Sweep

_GREEK = "alpha beta gamma epsilon eta theta lambda mu nu rho sigma tau phi chi omega"
_SYMBOLS = {name: f"$\\{name}$" for name in _GREEK.split()} | {"delta": r"$\Delta$"}
_COMPLEX_PLANE = {"re": "Re $E$", "im": "Im $E$"}


def _written(name: str, names: Mapping[str, object]) -> str:
    """A parameter's name as a symbol if it is one, and else as it was typed."""
    if name in _COMPLEX_PLANE and _COMPLEX_PLANE.keys() <= names.keys():
        return _COMPLEX_PLANE[name]
    if name == "energy" and "E" not in names:
        return "$E$"
    if re.fullmatch("[a-zA-Z][0-9]?", name):
        return f"${'_'.join(name)}$"
    return _SYMBOLS.get(name, text(name))


def _is_numeric(values: Array) -> bool:
    return values.dtype.kind in "iuf" and bool(np.isfinite(values).all())


def _sliced(found: Sweep, at: Mapping[str, object]) -> Plane:
    """The slice at ``at``. Values that are no real numbers stand at 0, 1, 2, ..."""
    cells.require_axes(at, found.axes, "sweep")
    places, at = {}, dict(at)
    for name, values in found.axes.items():
        places[name] = (values if _is_numeric(values) else np.arange(len(values))).astype(float)
        if name in at and not _is_numeric(values):
            if at[name] not in (known := values.tolist()):
                raise InputError(f"The sweep has no {name} = {at[name]!r}. It has: {known!s:.200}.")
            at[name] = known.index(at[name])
    return Plane.through(places, at, "sweep")


def _name_axes(ax: Axes, found: Sweep, plane: Plane, energy: Energy) -> None:
    for side, (name, x) in zip("xy", plane.axes.items(), strict=False):
        axis, values = ax.xaxis if side == "x" else ax.yaxis, found.axes[name]
        if name == "energy" and energy.kind:
            energy.name_axis(ax, side)
        else:
            axis.set_label_text(_written(name, found.axes))
        if not _is_numeric(values):
            axis.set_ticks(x, labels=[text(value) for value in values.tolist()])
        elif (
            len(x) > 3 and 0 < 30 * x[0] < x[-1] and np.ptp(ratios := np.diff(np.log(x))) < ratios.mean() / 2
        ):
            ax.set(**{f"{side}scale": "log"})
        elif values.dtype.kind != "f" and len(x) <= 10:
            axis.set_ticks(x)
    if plane.axes.keys() == _COMPLEX_PLANE.keys():
        ax.set_aspect("equal")


def _draw_means(ax: Axes, plane: Plane, means: FloatArray, errors: FloatArray, quantity: str) -> None:
    """Mean markers, which take their colours from between those of whole ones, or their errors."""
    is_mean = quantity == "marker"
    name = "mean marker" if is_mean else "standard error of the mean marker"
    values, known = plane.take(means if is_mean else errors), np.isfinite(plane.take(means))
    if len(plane.axes) == 1:
        x, bars = next(iter(plane.axes.values())), plane.take(errors) if is_mean else None
        ax.axhline(0, color=style.FAINT, linewidth=0.8)
        ax.errorbar(x, values, bars, fmt="o-", color=style.BLUE, markersize=3.5, linewidth=1.2, capsize=2)
        ax.set_ylabel(name)
        style.legend(ax, mark_closed(ax, x, known))
        return
    if is_mean:
        low, high = np.floor(np.nanmin(means, initial=0)), np.ceil(np.nanmax(means, initial=0))
        whole = range(int(low), max(int(high), int(low) + 1) + 1)
        shades = colors.LinearSegmentedColormap.from_list(name, [style.marker_colour(at) for at in whole])
        shown = cells.mesh(ax, plane.edges(ax), values, cmap=shades, vmin=whole[0], vmax=whole[-1])
    else:
        top = np.nanmax(errors, initial=0) or 1.0
        shown = cells.mesh(ax, plane.edges(ax), values, cmap="Purples", vmin=0, vmax=top)
    black_out(ax, plane, ~known)
    style.colour_bar(shown, ax, name)


def plot_sweep(found: Sweep, quantity: str, at: Mapping[str, object], *, ax: Axes | None) -> Axes:
    """Draw a sweep, or its slice at ``at``, with the first of its parameters horizontal."""
    errors, conclusive = found.marker_error, found.conclusive
    require_quantity(quantity, ("marker", "gap") if errors is None else ("marker", "marker_error", "gap"))
    if quantity == "gap" and found.gap is None:
        raise InputError("This sweep was made with gap=False, so it has no gap. Make it with gap=True.")
    if found.marker.size < 2:
        raise InputError("One point makes no picture. Sweep over at least two values.")
    plane, energy = _sliced(found, at), Energy.of(found.parameters)
    panel = style.axes(ax)
    _name_axes(panel, found, plane, energy)
    defined = found.resolved if errors is None else np.isfinite(found.marker)
    if quantity == "gap" and found.gap is not None:
        # Only a marker that all samples share has a colour.
        marker = np.where(found.marker % 1 == 0, found.marker, 0).astype(int)
        name = ("" if errors is None else "mean ") + energy.label("gap")
        draw_gaps(panel, plane, found.gap, marker, defined, name)
    elif errors is None:
        draw_markers(panel, plane, found.marker, found.resolved)
    else:
        _draw_means(panel, plane, found.marker.astype(float), errors, quantity)
    hatched = {"gap closed in some": (defined & ~found.resolved, "....")}
    if conclusive is not None:
        hatched["inconclusive"] = ~conclusive, "////"
    for name, (where, hatch) in hatched.items():
        if plane.take(where).any():
            cells.cover(
                panel, plane.edges(panel), plane.take(where), style.INK, hatch=hatch, alpha=0.6, label=name
            )
            style.legend(panel, below=len(plane.axes) == 2)
    cuts = []
    for name, index in plane.cuts.items():
        value = found.axes[name][index]
        cuts.append(
            f"{_written(name, found.axes)} = {number(value) if isinstance(value, float) else text(value)}"
        )
    if energy.kind and np.ptp(found.energies) == 0:
        cuts.append(energy.stated(float(found.energies.flat[0])))
    add_title(panel, *cuts)
    return panel
