"""Branches, families, ensembles and stability spectra."""

import itertools
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from loctk._core.types import FloatArray, IntArray
from loctk._nonlinear import Branch, Ensemble, Family, Stability
from loctk._plots import cells, style
from loctk._plots.labels import Energy
from loctk._plots.maps import require_quantity

_POWER, _CHANGE = "power $P$", r"$\|\Delta H\|$"
_FOLD: dict[str, Any] = {"marker": "o", "linestyle": "", "color": style.RED, "markersize": 4.5, "zorder": 3}
_CROSSING = _FOLD | {"marker": "D", "color": style.GREEN, "fillstyle": "none", "markersize": 7, "mew": 1.5}
#: The line of a family, by the sign of the growth rate, which is -1 where it is not known.
_STABILITY: dict[int, dict[str, Any]] = {
    0: {"label": "stable", "color": style.BLUE, "linewidth": 2},
    1: {"label": "unstable", "color": style.ORANGE, "linewidth": 1.6, "linestyle": (0, (3, 1.5))},
    -1: {"label": "stability not known", "color": style.FAINT, "linewidth": 1.6},
}


def draw_gap_line(ax: Axes, gap: float) -> None:
    """Mark the gap that protects a mode's marker."""
    ax.axhline(gap, color=style.INK, linewidth=0.9, linestyle="--", label=r"$\mu_{NL}$")


def plot_branch(branch: Branch, quantity: str = "energy", *, ax: Axes | None = None) -> Axes:
    """A line for each stretch of the branch, dotted across jumps, with the first fold and the end."""
    require_quantity(quantity, ("energy", "power", "change"))
    panel, w, values = style.axes(ax), branch.strength, getattr(branch, quantity)
    for stretch in np.split(np.arange(len(w)), branch.jumps):
        panel.plot(w[stretch], values[stretch], ".-", color=style.BLUE, linewidth=1.2, markersize=2.5)
    for count, at in enumerate(branch.jumps):
        name = None if count else "jump"
        panel.plot(w[at - 1 : at + 1], values[at - 1 : at + 1], ":", color=style.ORANGE, label=name)
    if branch.fold is not None:
        panel.plot(branch.fold, values[np.argmin(abs(w - branch.fold))], label="first fold", **_FOLD)
    if not branch.completed and w[-1] != branch.fold:
        panel.plot(w[-1], values[-1], "x", color=style.INK, label="end")
    panel.set(xlabel="strength $w$", ylabel=_POWER if quantity == "power" else _CHANGE)
    if quantity == "energy":
        Energy.of(branch.system.parameters).name_axis(panel, "y")
    style.legend(panel)
    return panel


def _stretches(growth: FloatArray, turns: IntArray) -> IntArray:
    """The stability of each half of each link between two steps, as a key of ``_STABILITY``.

    At one of the ``turns``, a fold or a bifurcation, stability is marginal, so its neighbours speak for it.
    Steps of unknown stability take that of the known ones around them, if those agree and no turn is between.
    """
    signs = np.where(np.isnan(growth), -1, growth > 0)
    halves = np.full(2 * len(growth) - 2, -1)
    ends = np.unique([0, *turns, len(growth) - 1])
    for start, end in itertools.pairwise(ends):
        known = [at for at in range(start, end + 1) if signs[at] >= 0 and at not in turns]
        if not known:
            continue
        first, last = (start if start in turns else known[0]), (end if end in turns else known[-1])
        halves[2 * first : 2 * known[0]], halves[2 * known[-1] : 2 * last] = signs[known[0]], signs[known[-1]]
        for a, b in itertools.pairwise(known):
            if signs[a] == signs[b] or b == a + 1:
                halves[2 * a : a + b], halves[a + b : 2 * b] = signs[a], signs[b]
    return halves


def plot_family(family: Family, *, ax: Axes | None = None) -> Axes:
    """Energy against power, or power against the drive, with stability, folds and bifurcations."""
    growth, crossings = family.growth_rate, family.bifurcations
    if family.drive is None:
        x, y = family.power, family.energy
    else:
        x, y = family.energy if family.scale is None else family.scale, family.power
    panel = style.axes(ax)
    if growth is None or np.isnan(growth).all() or len(x) < 2:
        panel.plot(x, y, ".-", color=style.INK, linewidth=1.2, markersize=2.5, label=_STABILITY[-1]["label"])
    else:
        panel.plot(x, y, color=style.FAINT, linewidth=0.5)
        halves = _stretches(growth, np.concatenate([family.folds, crossings]))
        fine = np.array([np.interp(np.arange(len(halves) + 1) / 2, np.arange(len(x)), v) for v in (x, y)])
        for sign, look in _STABILITY.items():
            runs = [
                np.pad(fine[:, a : b + 1], [(0, 0), (0, 1)], constant_values=np.nan)
                for _, a, b in zip(*cells.runs(halves[None] == sign), strict=True)
            ]
            if runs:
                panel.plot(*np.hstack(runs), **look)
    for steps, name, look in ((family.folds, "fold", _FOLD), (crossings, "bifurcation", _CROSSING)):
        if steps.size:
            panel.plot(x[steps], y[steps], label=name, **look)
    if not family.completed:
        panel.plot(x[-1], y[-1], "x", color=style.INK, label="stopped short", zorder=4)
    panel.set(xlabel=_POWER if family.drive is None else "scale of the drive", ylabel=_POWER)
    if family.scale is None:
        Energy.of(family.system.parameters).name_axis(panel, "y" if family.drive is None else "x")
    style.legend(panel)
    return panel


def plot_ensemble(ensemble: Ensemble, *, gap: float | None = None, ax: Axes | None = None) -> Axes:
    """The norm of the change of H at the last step of each branch."""
    panel, done = style.axes(ax), ensemble.completed
    look: dict[str, Any]
    for which, look in (
        (~done, _FOLD | {"label": "branch ends"}),
        (done, _FOLD | {"label": "no end", "color": style.GREEN, "marker": "s"}),
    ):
        if which.any():
            panel.plot(np.flatnonzero(which), ensemble.change[which], **look)
    if gap is not None:
        draw_gap_line(panel, gap)
    top = 1.1 * max(ensemble.change.max(), gap or 0) or 1.0
    panel.set(xlabel="configuration", ylabel=_CHANGE + " at the last step", ylim=(0, top))
    panel.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
    style.legend(panel)
    return panel


def plot_stability(stability: Stability, *, ax: Axes | None = None) -> Axes:
    """The eigenvalues in the complex plane, with the growing ones marked."""
    panel, values = style.axes(ax), stability.eigenvalues
    growing = (values.real > 1e-3 * stability.growth_rate) & (stability.growth_rate > 0)
    panel.axvline(0, color=style.FAINT, linewidth=0.8)
    panel.plot(values.real[~growing], values.imag[~growing], ".", color=style.BLUE, markersize=3)
    if growing.any():
        name = f"growth rate {stability.growth_rate:.3g}"
        panel.plot(values.real[growing], values.imag[growing], label=name, **_FOLD)
    width = 1.3 * max(abs(values.real).max(), stability.resolution, 1e-3 * abs(values).max()) or 1.0
    panel.set(xlabel=r"Re $\lambda$", ylabel=r"Im $\lambda$", xlim=(-width, width))
    panel.xaxis.set_major_locator(ticker.MaxNLocator(5))
    style.legend(panel)
    return panel
