"""Curves along a line of probes or of kappas: the marker, the gap and the spectral flow."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from numpy.typing import ArrayLike

from loctk._core.errors import InputError
from loctk._core.parts import offers
from loctk._core.system import axis_names
from loctk._core.types import BoolArray, FloatArray, IntArray
from loctk._plots import cells, style
from loctk._plots.labels import Energy, add_title, flag_inconclusive, label
from loctk._probing.results import Probe, Scan

if TYPE_CHECKING:
    from loctk._probing.localizer import Localizer


def shade(ax: Axes, x: FloatArray, marker: IntArray) -> list[Artist]:
    """Tint the background where the marker is not 0, for increasing ``x``. Returns the legend's entries."""
    edges = cells.bounds(x, ax.get_xscale() == "log")
    if edges[0] < edges[-1]:
        ax.set_xlim(edges[0], edges[-1])
    tint: dict[str, Any] = {"alpha": style.TINT, "zorder": 0}
    return [
        cells.cover(
            ax, [edges], marker == value, style.marker_colour(value), label=f"marker ${value}$", **tint
        )
        for value in np.unique(marker[marker != 0])
    ]


def mark_closed(ax: Axes, x: FloatArray, resolved: BoolArray) -> list[Artist]:
    """Cross the probes where the gap is closed. Returns the legend's entries."""
    if resolved.all():
        return []
    closed = x[~resolved]
    return [*ax.plot(closed, 0 * closed, "x", color=style.UNRESOLVED, clip_on=False, label="gap closed")]


def draw_marker(ax: Axes, x: FloatArray, marker: IntArray, resolved: BoolArray) -> None:
    """The marker as steps along increasing ``x``, broken where the gap is closed."""
    # A step needs two resolved probes in a row, so one that stands alone gets a dot.
    alone = resolved & ~np.pad(resolved[1:], (0, 1)) & ~np.pad(resolved[:-1], (1, 0))
    steps = np.where(resolved, marker, np.nan)
    ax.plot(x, steps, ".-", markevery=alone.tolist(), drawstyle="steps-mid", color=style.INK)
    shade(ax, x, marker)
    style.legend(ax, mark_closed(ax, x, resolved))
    ax.set_ylim(min(marker.min(), 0) - 0.25, max(marker.max(), 0 if marker.any() else 1) + 0.25)
    ax.yaxis.set_major_locator(ticker.MaxNLocator(integer=True))
    ax.set_ylabel("marker")


def draw_gap(
    ax: Axes, x: FloatArray, gap: FloatArray, marker: IntArray, resolved: BoolArray, *more: Artist
) -> None:
    """The gap along increasing ``x``, over the marker's colour. ``more`` are further legend entries."""
    ax.plot(x, gap, color=style.INK, marker="." if len(x) <= 50 else "")
    style.legend(ax, [*shade(ax, x, marker), *mark_closed(ax, x, resolved), *more])
    ax.set_ylim(bottom=0)


def plot_scan(scan: Scan, *, ax: Axes | None = None) -> Axes:
    """Draw the gap against kappa over the marker's colour, with the plateau and the kappa in use."""
    panel, energy = style.axes(ax), Energy.of(scan.parameters)
    panel.set(xscale="log", xlabel=label("kappa"), ylabel=energy.label("gap"))
    name = rf"$\kappa$ in use, {scan.kappa:.3g}"
    entries: list[Artist] = [
        panel.axvline(scan.kappa, color=style.RED, linestyle="--", linewidth=1, label=name)
    ]
    if scan.plateau:
        name = "plateau, {:.3g} to {:.3g}".format(*scan.plateau)
        along: dict[str, Any] = {"transform": panel.get_xaxis_transform(), "solid_capstyle": "butt"}
        entries += panel.plot(
            scan.plateau, [0.012, 0.012], color=style.BLUE, linewidth=4, label=name, **along
        )
    order = np.argsort(scan.kappas)
    if scan.single_bonds is not None:
        edges, name = cells.bounds(scan.kappas[order], log=True), "single bonds, no phase"
        entries.append(
            cells.cover(
                panel, [edges], scan.single_bonds[order], style.INK, hatch="////", alpha=0.4, label=name
            )
        )
    draw_gap(panel, scan.kappas[order], scan.gap[order], scan.marker[order], scan.resolved[order], *entries)
    # Between sites the gap grows without bound with kappa, which would flatten the plateau.
    if peak := scan.gap[scan.marker != 0].max(initial=0):
        top = min(panel.get_ylim()[1], 2.5 * peak)
        above = scan.kappas[scan.gap > top]
        panel.set_ylim(0, top)
        if above.size:
            panel.plot(above, np.full(len(above), top), "^", color=style.INK, markersize=4, clip_on=False)
    if panel.get_xlim()[0] > scan.kappa or panel.get_xlim()[1] < scan.kappa:
        panel.set_xlim(min(scan.kappas.min(), scan.kappa) / 1.3, max(scan.kappas.max(), scan.kappa) * 1.3)
    if energy.kind:
        add_title(panel, energy.stated(scan.energy))
    flag_inconclusive(panel, scan)
    return panel


def _abscissa(positions: FloatArray, energy: FloatArray) -> tuple[FloatArray, str]:
    """What to plot a path of probes against: its one changing coordinate, or else the distance along it."""
    columns = dict(zip(axis_names(positions.shape[1]), positions.T, strict=True)) | {"energy": energy}
    changing = [name for name, values in columns.items() if np.ptp(values)]
    steps = np.diff(columns[changing[0]]) if len(changing) == 1 else np.zeros(1)
    if (steps > 0).all() or (steps < 0).all():
        return columns[changing[0]], changing[0]
    if "energy" in changing:
        return np.arange(float(len(energy))), "probe"
    lengths = np.linalg.norm(np.diff(positions, axis=0, prepend=positions[:1]), axis=1)
    return np.cumsum(lengths), "distance along the path"


def _links(
    localizer: "Localizer", x: FloatArray, levels: FloatArray, probes: Probe
) -> list[list[tuple[float, float]]]:
    """Segments that join each level to itself at the next probe.

    Levels enter and leave the few nearest zero, so they are counted from zero. Half a signature says how many
    have crossed it; for any other marker the lines break where it changes.
    """
    part = localizer.clifford
    invariant = (
        part.invariant(localizer.system) if offers(part, "invariant", "marker", "generators") else None
    )
    counts_crossings = invariant is not None and invariant.kind == "signature"
    k, links = levels.shape[1], []
    crossings, resolved = np.diff(probes.marker), np.asarray(probes.resolved)
    shifts = np.diff((levels < 0).sum(axis=1)) + crossings
    for at in np.flatnonzero(resolved[1:] & resolved[:-1] & (counts_crossings | (crossings == 0))):
        pairs = ((i, i + shifts[at]) for i in range(k) if 0 <= i + shifts[at] < k)
        links += [[(x[at], levels[at, i]), (x[at + 1], levels[at + 1, j])] for i, j in pairs]
    return links


def plot_flow(
    localizer: "Localizer",
    positions: ArrayLike,
    energy: ArrayLike = 0.0,
    k: int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the ``k`` eigenvalues of the localizer nearest zero along a path, over the marker's colour.

    Either ``positions`` has shape ``(m, d)`` or ``energy`` has shape ``(m,)``, or both do.
    """
    probes = localizer.probe(positions, energy, gap=False)
    count = np.size(probes.marker)
    if count < 2:
        raise InputError("Spectral flow needs a path: positions of shape (m, d), or m energies, with m > 1.")
    levels = localizer.spectrum(positions, energy, k=k)
    x, name = _abscissa(probes.positions, np.broadcast_to(probes.energy, count))
    order = np.argsort(x, kind="stable")
    panel = style.axes(ax)
    panel.axhline(0, color=style.FAINT, linewidth=0.8)
    panel.plot(np.repeat(x, levels.shape[1]), levels.ravel(), ".", color=style.INK, markersize=2, mew=0)
    panel.add_collection(
        LineCollection(_links(localizer, x, levels, probes), colors=style.INK, linewidths=0.9)
    )
    tints = shade(panel, x[order], np.asarray(probes.marker)[order])
    style.legend(panel, [*tints, *mark_closed(panel, x, np.asarray(probes.resolved))])
    Energy.of(probes.parameters).name_axis(panel, "x", name)
    panel.set_ylabel("eigenvalues of $L$")
    flag_inconclusive(panel, probes)
    return panel
