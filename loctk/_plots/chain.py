"""A sample in one dimension: the strengths of its bonds, and a state along it."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from loctk._core.system import full_hamiltonian
from loctk._core.types import FloatArray
from loctk._plots import style
from loctk._plots.paint import Paint, grid_of, material
from loctk._plots.sites import Sites

#: With more sites than this, arches and stems would merge.
_MOST_APART = 150


def _dots(ax: Axes, sites: Sites, heights: FloatArray, paint: Paint) -> None:
    """A dot for each site. Of very many, a column of pixels keeps its highest and most unusual."""
    x, shown = sites.places[:, 0], np.arange(len(sites))
    if len(sites) > 10 * style.PIXELS:
        column = ((x - x[0]) / np.ptp(x) * style.PIXELS).astype(int)
        last = np.flatnonzero(np.diff(column, append=-1))
        unusual = abs(paint.values - np.median(paint.values))
        shown = np.concatenate([np.lexsort([key, column])[last] for key in (heights, unusual)])
    size = np.clip(0.6 * style.room(ax) / len(sites), 3, 8) ** 2
    ax.scatter(x[shown], heights[shown], size, paint.values[shown], linewidths=0, zorder=3, **paint.look)


def _draw_hoppings(ax: Axes, sites: Sites) -> None:
    """An arch over each bond, as high as it is strong. Hops to the left hang below, if they differ."""
    x = sites.places[:, 0]
    to, start, strength = sites.links(full_hamiltonian(sites.system))
    back = np.lexsort([to, start])
    reciprocal = np.array_equal(to, start[back]) and np.allclose(strength, strength[back], rtol=1e-9, atol=0)
    kept = (to >= start) | (not reciprocal)
    height = (strength * np.where(to >= start, 1, -1))[kept]
    middle, half = (x[to] + x[start])[kept] / 2, (x[to] - x[start])[kept] / 2
    if len(sites) > _MOST_APART or len(height) > 20 * _MOST_APART:
        ax.plot(middle, height, ".", color=style.INK, markersize=2, mew=0, rasterized=True)
    elif len(height):
        angle = np.linspace(0, np.pi, 25)
        arches = np.stack(
            [middle[:, None] + np.outer(half, np.cos(angle)), np.outer(height, np.sin(angle))], -1
        )
        widths = (0.3 + 1.7 * abs(height) / abs(height).max()) * min(1, max(40 / len(sites), 0.4))
        ax.add_collection(LineCollection(list(arches), colors=style.INK, linewidths=widths))
    ax.set_ylabel("hopping" if reciprocal else "hopping\nleftward | rightward")
    if not reciprocal:
        ax.yaxis.set_major_formatter(lambda value, _: f"{abs(value):g}")


def _backbone(ax: Axes, sites: Sites) -> None:
    """The line of the chain, thicker where neighbours are more strongly bound."""
    x = sites.places[:, 0]
    ax.plot(x[[0, -1]], [0, 0], color=style.FAINT, linewidth=0.6, zorder=1)
    if len(sites) <= _MOST_APART:
        to, start, strength = sites.links(sites.system.hamiltonian)
        if (near := to == start + 1).any():
            ends = [[(x[at], 0), (x[at + 1], 0)] for at in start[near]]
            widths = 4 * strength[near] / strength[near].max()
            ax.add_collection(LineCollection(ends, colors=style.FAINT, linewidths=widths, zorder=1))


def draw_empty(ax: Axes, sites: Sites, paint: Paint) -> Paint | None:
    """The bonds of a lattice or the potential of a grid. Returns the colours that need a key."""
    x = sites.places[:, 0]
    if grid_of(sites.system) and paint.name:
        ax.plot(x, paint.values, color=style.INK)
        ax.set_ylabel(paint.name)
        return None
    ax.plot(x[[0, -1]], [0, 0], color=style.FAINT, linewidth=0.6, zorder=1)
    _draw_hoppings(ax, sites)
    _dots(ax, sites, np.zeros(len(sites)), paint)
    return paint


def draw_state(ax: Axes, sites: Sites, amplitude: Paint, paint: Paint) -> None:
    """The amplitude as stems in the colours of ``paint``, or as a curve if there are many or on a grid."""
    x, heights, behind = sites.places[:, 0], amplitude.values, material(sites)
    if behind is not None and np.ptp(behind.values):
        look: dict[str, Any] = {"color": style.FAINT, "alpha": 0.4, "linewidth": 0, "zorder": 0.5}
        look |= {"transform": ax.get_xaxis_transform(), "label": f"{behind.name}, not to scale"}
        style.legend(ax, [ax.fill_between(x, 0, 0.8 * behind.shares, **look)])
    if behind is None and len(sites) <= _MOST_APART:
        _backbone(ax, sites)
        ax.vlines(x, 0, heights, colors=paint.colours.tolist(), linewidth=1)
        _dots(ax, sites, heights, paint)
    else:
        ax.plot(x, heights, color=style.FAINT if paint.ticks else style.BLUE, linewidth=1.2)
        if paint.ticks:
            _dots(ax, sites, heights, paint)
        ax.set_ylim(0, 1.2 * heights.max() or 1)
    ax.set_ylabel(amplitude.name)
