"""Sites as dots and bonds as lines, in a plane or in space."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from loctk._core.types import FloatArray, Sparse
from loctk._plots import style
from loctk._plots.paint import Paint
from loctk._plots.sites import Sites

#: With more dots than this they go into a vector file as one image.
_MOST_VECTOR_DOTS = 5_000


def _bonds(sites: Sites, matrix: Sparse, shortest_only: bool) -> FloatArray:
    """The ends of the bonds of ``matrix``, shape ``(bonds, 2, d)``."""
    first, second, _ = sites.links(matrix)
    pairs = np.column_stack([first, second])[first < second]
    if shortest_only:
        lengths = np.linalg.norm(sites.places[pairs[:, 0]] - sites.places[pairs[:, 1]], axis=1)
        shortest = np.full(len(sites), np.inf)
        np.minimum.at(shortest, pairs, lengths[:, None])
        pairs = pairs[lengths < 1.3 * shortest[pairs].max(axis=1)]
    return np.asarray(sites.places[pairs])


def _padded(places: FloatArray, ax: Axes) -> FloatArray:
    """With a coordinate for each of the axes."""
    missing = (3 if ax.name == "3d" else 2) - places.shape[-1]
    return np.pad(places, [(0, 0)] * (places.ndim - 1) + [(0, missing)])


def _draw_bonds(ax: Any, ends: FloatArray, **look: Any) -> None:
    if ax.name != "3d":
        ax.add_collection(LineCollection(list(ends), zorder=1, **look))
    elif len(ends):
        from mpl_toolkits.mplot3d.art3d import Line3DCollection  # type: ignore[import-untyped]

        ax.add_collection3d(Line3DCollection(_padded(ends, ax), alpha=0.5, **look))


def draw_dots(ax: Any, sites: Sites, paint: Paint, amplitude: Paint | None) -> None:
    """The nearest bonds, and a dot in the colour of ``paint`` on each site, which grows with the amplitude.

    In space, the faint sites of a state shrink to points, so that they do not hide the bright ones.
    """
    system, solid, gain = sites.system, ax.name == "3d", sites.system.gain
    diameter = float(np.clip(0.6 * style.room(ax) / sites.across, 0.5, 10)) * (0.6 if solid else 1)
    width, places = min(diameter / 6, 1) / (2 if solid else 1), _padded(sites.places, ax)
    declared = system.bonds.get("nearest")
    bonds = _bonds(sites, system.hamiltonian if declared is None else declared, declared is None)
    _draw_bonds(ax, bonds, colors=style.FAINT, linewidths=width)
    dots: dict[str, Any] = {"linewidths": 0, "zorder": 2, "rasterized": len(sites) > _MOST_VECTOR_DOTS}
    if amplitude is None:
        if gain is not None and len(ends := _bonds(sites, gain, False)):
            _draw_bonds(ax, ends, colors=style.PURPLE, linewidths=2 * width, label="non-Hermitian bond")
            style.legend(ax, below=not solid)
        size = ((0.9 if paint.name else 0.7) * diameter) ** 2
        ax.scatter(*places.T, s=size, c=paint.values, **dots, **paint.look)
        return
    order = np.argsort(amplitude.values)
    share = amplitude.shares[order]
    least = 0.15 if solid or paint is not amplitude else 0.45
    sizes = (diameter * (least + ((2 if solid else 1.4) - least) * share ** (0.75 if solid else 0.5))) ** 2
    if solid:
        dots |= {"depthshade": False}
    elif paint is amplitude:
        dots |= {"linewidths": diameter / 25, "edgecolors": style.FAINT}
    ax.scatter(*places[order].T, s=sizes, c=paint.values[order], **dots, **paint.look)
