"""The cells that the probes of a grid stand for, drawn so that a lone one shows too.

A cell reaches halfway to its neighbours. ``edges`` are the bounds of the cells along each of one or two axes.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection, QuadMesh
from scipy import ndimage

from loctk._core.errors import InputError
from loctk._core.inputs import real_number
from loctk._core.types import Array, BoolArray, FloatArray, IntArray
from loctk._plots import style


def nearest(values: FloatArray, wanted: object, name: str, whole: str) -> int:
    """The index of the grid point that stands for a coordinate."""
    value = real_number(wanted, name)
    reach = np.diff(np.sort(values)).max(initial=0) / 2 + 1e-9 * abs(values).max()
    if not values.min() - reach <= value <= values.max() + reach:
        raise InputError(
            f"{name} = {value:g} is outside the {whole}, which covers {values.min():g} to {values.max():g}."
        )
    return int(np.argmin(abs(values - value)))


def require_axes(at: Collection[str], names: Collection[str], whole: str) -> None:
    """Refuse a slice along an axis that is not there."""
    if unknown := set(at) - set(names):
        raise InputError(
            f"The {whole} has no axis {', '.join(sorted(unknown))} to slice. It has: {', '.join(names)}."
        )


class Plane(NamedTuple):
    """A slice of a grid: one or two increasing ``axes``, and the index of the cut along each other."""

    axes: dict[str, FloatArray]
    cuts: dict[str, int]
    selection: tuple[int | IntArray, ...]

    @classmethod
    def through(
        cls, axes: Mapping[str, FloatArray], at: Mapping[str, object], whole: str, last: Sequence[str] = ()
    ) -> "Plane":
        """Cut at the coordinates ``at``, and then through the middle of all but the first two axes.

        Those named in ``last`` count as coming after the others.
        """
        require_axes(at, axes, whole)
        cuts = {name: nearest(axes[name], value, name, whole) for name, value in at.items()}
        cuts |= {name: 0 for name, values in axes.items() if len(values) == 1}
        free = [name for name in (*(name for name in axes if name not in last), *last) if name in axes]
        free = [name for name in free if name not in cuts]
        cuts |= {name: int(np.argsort(axes[name])[len(axes[name]) // 2]) for name in free[2:]}
        if not free:
            raise InputError(f"One probe makes no picture. Give the {whole} several values along an axis.")
        return cls.of(axes, free[:2], cuts)

    @classmethod
    def of(cls, axes: Mapping[str, FloatArray], free: Sequence[str], cuts: dict[str, int]) -> "Plane":
        """With the axes ``free``, in that order, and the others cut at these indices."""
        orders = {name: np.unique(axes[name], return_index=True)[1] for name in free}
        index = cuts | dict(zip(orders, np.ix_(*orders.values()), strict=True))
        kept = {name: axes[name][order] for name, order in orders.items()}
        return cls(kept, cuts, tuple(index[name] for name in axes))

    def take(self, values: Array) -> Array:
        """The slice of an array over the whole grid."""
        return np.asarray(values[self.selection])

    def edges(self, ax: Axes) -> list[FloatArray]:
        """The bounds of its cells on the scales of ``ax``."""
        scales = ax.get_xscale(), ax.get_yscale()
        return [bounds(x, scale == "log") for x, scale in zip(self.axes.values(), scales, strict=False)]


def bounds(x: FloatArray, log: bool = False) -> FloatArray:
    """The bounds of the cells around increasing ``x``. The outer ones are as wide outwards as inwards."""
    if log:
        return np.asarray(np.exp(bounds(np.log(x))))
    steps = np.diff(x) if len(x) > 1 else np.array([abs(x[0]) / 5 or 1.0])
    return np.concatenate([x[:1] - steps[0] / 2, (x[1:] + x[:-1]) / 2, x[-1:] + steps[-1] / 2])


def runs(mask: BoolArray) -> tuple[IntArray, IntArray, IntArray]:
    """The row, start and end of each run of True along the rows."""
    row, place = np.nonzero(np.diff(mask, axis=1, prepend=False, append=False))
    return row[::2], place[::2], place[1::2]


def outline(ax: Axes, edges: Sequence[FloatArray], mask: BoolArray, **look: Any) -> LineCollection:
    """A line around the cells of a plane where ``mask`` holds."""
    lines = []
    for cells, (across, along), order in ((mask, edges, 1), (mask.T, edges[::-1], -1)):
        row, start, end = runs(np.diff(cells, axis=0, prepend=False, append=False))
        lines += list(
            np.array([[across[row], along[start]], [across[row], along[end]]]).transpose(2, 0, 1)[
                ..., ::order
            ]
        )
    drawn = LineCollection(lines, capstyle="projecting", **look)
    ax.add_collection(drawn, autolim=False)
    return drawn


def cover(ax: Axes, edges: Sequence[FloatArray], mask: BoolArray, colour: str, **look: Any) -> PolyCollection:
    """Fill or hatch the cells where ``mask`` holds. Along a line they are as tall as the plot.

    They get a rim, which shows however narrow they are.
    """
    row, start, end = runs(np.atleast_2d(mask.T))
    x, y = edges if mask.ndim == 2 else (edges[0], np.array([0.0, 1.0]))
    corners = np.array([[x[start], y[row]], [x[end], y[row]], [x[end], y[row + 1]], [x[start], y[row + 1]]])
    look = {"facecolor": "none" if "hatch" in look else colour, "edgecolor": colour} | look
    if mask.ndim == 2:
        outline(ax, edges, mask, colors=colour, linewidths=0.7)
        look |= {"linewidth": 0, "antialiased": False}
    else:
        narrow = (end - start) * style.PIXELS < 2 * len(mask)
        look |= {"linewidth": np.where(narrow, 1.2, 0) if narrow.any() else 0}
        look |= {"transform": ax.get_xaxis_transform()}
    drawn = PolyCollection(list(corners.transpose(2, 0, 1)), **look)
    ax.add_collection(drawn, autolim=False)
    return drawn


def mesh(ax: Axes, edges: Sequence[FloatArray], values: Array, **look: Any) -> QuadMesh:
    """Colour the cells of a plane by ``values``."""
    return ax.pcolormesh(*edges, values.T, rasterized=True, **look)


def specks(ax: Axes, edges: Sequence[FloatArray], mask: BoolArray, colour: str) -> None:
    """Draw as dots those patches of ``mask`` that are too narrow to be sure of a pixel."""
    places = [
        np.asarray(axis.get_transform().transform(x))
        for axis, x in zip((ax.xaxis, ax.yaxis), edges, strict=True)
    ]
    places = [(x - x[0]) / (x[-1] - x[0]) * style.PIXELS / 2 for x in places]
    if min(np.diff(x).min() for x in places) >= 1:
        return
    patches, count = ndimage.label(mask)
    cells = np.nonzero(mask)
    patch, narrow = patches[cells], np.zeros(count + 1, bool)
    for x, at in zip(places, cells, strict=True):
        low, high = np.full(count + 1, np.inf), np.zeros(count + 1)
        np.minimum.at(low, patch, x[at])
        np.maximum.at(high, patch, x[at + 1])
        narrow |= high - low < 1
    i, j = (at[narrow[patch]] for at in cells)
    apart = np.unique(places[0][i].astype(int) * style.PIXELS + places[1][j].astype(int), return_index=True)[
        1
    ]
    x, y = ((x[at] + x[at + 1]) / 2 for x, at in zip(edges, (i[apart], j[apart]), strict=True))
    ax.plot(x, y, "s", color=colour, markersize=1.8, mew=0, rasterized=True, scalex=False, scaley=False)
