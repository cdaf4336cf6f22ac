"""A system's sites and bonds, and a state on them."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba_array
from numpy.typing import ArrayLike
from scipy import sparse

from loctk._core.inputs import state_vector
from loctk._core.system import System
from loctk._core.types import FloatArray, IntArray
from loctk._plots import style
from loctk._probing.results import axis_names

#: With more sites than this the bonds merge into a grey wash, and are left out.
_MOST_SITES = 30_000
#: With more dots than this they go into a vector file as one image.
_MOST_VECTOR_DOTS = 5_000


def _bonds(system: System, sites: FloatArray, site_of: IntArray) -> FloatArray:
    """The ends of the nearest bonds, shape ``(bonds, 2, d)``: those declared, or each site's shortest."""
    if len(sites) > _MOST_SITES:
        return np.empty((0, 2, sites.shape[1]))
    links = sparse.coo_array(system.bonds.get("nearest", system.hamiltonian))
    first, second = site_of[links.row].astype(np.int64), site_of[links.col]
    first, second = np.divmod(np.unique((first * len(sites) + second)[first < second]), len(sites))
    pairs = np.column_stack([first, second])
    if "nearest" not in system.bonds:
        lengths = np.linalg.norm(sites[first] - sites[second], axis=1)
        shortest = np.full(len(sites), np.inf)
        np.minimum.at(shortest, pairs, lengths[:, None])
        pairs = pairs[lengths < 1.3 * shortest[pairs].max(axis=1)]
    return sites[pairs]


def _site_colours(system: System, first_orbital: IntArray) -> FloatArray:
    """One colour for each sublattice, if there are only a few."""
    shades = to_rgba_array([style.BLUE, style.ORANGE, style.GREEN, style.PURPLE])
    if system.sublattice is not None:
        kinds, kind = np.unique(system.sublattice[first_orbital], return_inverse=True)
        if len(kinds) <= len(shades):
            return np.asarray(shades[kind])
    return shades[:1]


def _diameter(ax: Axes, sites: FloatArray) -> float:
    """A dot's diameter in points, such that neighbours nearly touch."""
    sides = np.ptp(sites, axis=0)
    sides = sides[sides > 1e-6 * sides.max()]
    across = (len(sites) / np.prod(sides / sides.max())) ** (1 / len(sides)) if sides.size else 1
    room = 72 * min(ax.bbox.width, ax.bbox.height) / ax.figure.dpi
    return float(np.clip(0.6 * room / across, 0.5, 10))


def _draw_chain(ax: Axes, x: FloatArray, amplitude: FloatArray | None, colours: FloatArray) -> None:
    heights = np.zeros_like(x) if amplitude is None else amplitude
    ax.plot([x.min(), x.max()], [0, 0], color=style.FAINT, linewidth=1, zorder=1)
    if amplitude is None:
        ax.set_yticks([])
    else:
        ax.vlines(x, 0, heights, colors=colours.tolist(), linewidth=1)
        ax.set_ylabel(style.label("amplitude"))
    ax.scatter(x, heights, s=max(_diameter(ax, x[:, None]), 3) ** 2, c=colours, linewidths=0, zorder=2)


def _draw_bonds(ax: Any, ends: FloatArray, width: float) -> None:
    if ax.name != "3d":
        ax.add_collection(LineCollection(list(ends), colors=style.FAINT, linewidths=width, zorder=1))
    elif len(ends):
        from mpl_toolkits.mplot3d.art3d import Line3DCollection  # type: ignore[import-untyped]

        ax.add_collection3d(Line3DCollection(ends, colors=style.FAINT, linewidths=width / 2, alpha=0.6))


def plot_system(
    system: System,
    psi: ArrayLike | None = None,
    *,
    ax: Axes | None = None,
    peak: float | None = None,
    bar: bool = True,
) -> Axes:
    """Draw the sites, coloured by sublattice or by the amplitude of ``psi``, and the nearest bonds.

    A site's amplitude is the norm of ``psi`` over its orbitals. Positions are projected onto as many of
    their first columns as the axes have. ``peak`` is the top of the colour scale, for panels that share one.
    """
    intensity = None if psi is None else abs(state_vector(psi, system.size, "psi")) ** 2
    panel: Any = style.axes(ax, projection="3d" if system.dimension > 2 else None)
    solid = panel.name == "3d"
    places = system.positions[:, : 3 if solid else 2]
    if solid:
        panel.grid(False)
        places = np.pad(places, ((0, 0), (0, 3 - places.shape[1])))
    sites, first_orbital, site_of = np.unique(places, axis=0, return_index=True, return_inverse=True)
    site_of = site_of.ravel()
    amplitude = None if intensity is None else np.sqrt(np.bincount(site_of, intensity))
    names = axis_names(max(system.dimension, sites.shape[1]))[: sites.shape[1]]
    panel.set(**{f"{axis}label": style.label(name) for axis, name in zip("xyz", names, strict=False)})
    drawn: Axes = panel
    if sites.shape[1] == 1:
        _draw_chain(panel, sites[:, 0], amplitude, _site_colours(system, first_orbital))
        return drawn

    diameter = _diameter(panel, sites) * (0.6 if solid else 1)
    _draw_bonds(panel, _bonds(system, sites, site_of), min(diameter / 6, 1))
    dots: dict[str, Any] = {"linewidths": 0, "zorder": 2, "rasterized": len(sites) > _MOST_VECTOR_DOTS}
    if amplitude is None:
        panel.scatter(*sites.T, s=(0.7 * diameter) ** 2, c=_site_colours(system, first_orbital), **dots)
    else:
        peak = peak or float(amplitude.max()) or 1.0
        order = np.argsort(amplitude)
        sizes = (diameter * (0.45 + 0.95 * np.sqrt(np.minimum(amplitude[order] / peak, 1)))) ** 2
        dots |= {"linewidths": diameter / 25, "edgecolors": style.FAINT}
        dots |= {"depthshade": False} if solid else {}
        shown = panel.scatter(
            *sites[order].T, s=sizes, c=amplitude[order], cmap=style.AMPLITUDE, vmin=0, vmax=peak, **dots
        )
        if bar:
            style.colour_bar(shown, panel, style.label("amplitude"))
    panel.set_aspect("equal")
    return drawn
