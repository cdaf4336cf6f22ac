"""Verdicts, branches, families, ensembles, stability spectra and certificates."""

from typing import Any

import attrs
import numpy as np
from matplotlib import colors, ticker
from matplotlib.axes import Axes

from loctk._core.errors import InputError
from loctk._nonlinear import Branch, Certificate, Ensemble, Family, Stability, Verdict
from loctk._plots import style
from loctk._plots.maps import plot_map, sliced

_LABELS = {"energy": style.label("energy"), "power": "$P$", "change": r"$\|\Delta H\|$"}
_FOLD: dict[str, Any] = {"marker": "o", "linestyle": "", "color": style.RED, "markersize": 4.5, "zorder": 3}


def _key(ax: Axes, **options: Any) -> None:
    if ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize="small", **options)


def draw_gap_line(ax: Axes, gap: float) -> None:
    """Mark the gap that protects a mode's marker."""
    ax.axhline(gap, color=style.INK, linewidth=0.9, linestyle="--", label=r"$\mu_{NL}$")


def plot_verdict(verdict: Verdict, quantity: str = "marker", *, ax: Axes | None = None) -> Axes:
    """The map with the mode, cut through the largest gap, with the changed domain outlined or shaded."""
    place = verdict.position
    at = {} if place is None else dict(list(zip(verdict.occupied.axes, place.tolist(), strict=True))[2:])
    panel = plot_map(verdict.occupied, quantity, ax=ax, **at)
    if place is None:
        return panel
    occupied, empty = (sliced(found, at)[0] for found in (verdict.occupied, verdict.empty))
    gaps = np.minimum(np.asarray(occupied.gap), np.asarray(empty.gap))
    changed = (occupied.marker != empty.marker) & (gaps > verdict.min_gap)
    name, axes = rf"$\mu_{{NL}} = {verdict.gap:.3g}$", list(occupied.axes.values())
    if len(axes) == 1:
        band = panel.get_xaxis_transform()
        panel.fill_between(
            axes[0], 0, 1, where=list(changed), transform=band, color=style.RED, alpha=0.12, lw=0
        )
        panel.axvline(place[0], color=style.RED, linewidth=0.9, linestyle="--", label=name)
    else:
        if changed.any():
            panel.contour(*axes, changed.T, levels=[0.5], colors=style.RED, linewidths=1)
        panel.plot(*place[:2], "+", color=style.RED, label=name)
    _key(panel, loc="upper right")
    return panel


def plot_branch(branch: Branch, quantity: str = "energy", *, ax: Axes | None = None) -> Axes:
    """A line for each stretch of the branch, dotted across jumps, with the first fold and the end."""
    if quantity not in _LABELS:
        raise InputError(f"quantity must be one of {', '.join(map(repr, _LABELS))}, not {quantity!r}.")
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
    panel.set(xlabel="strength $w$", ylabel=_LABELS[quantity])
    _key(panel)
    return panel


def plot_family(family: Family, *, ax: Axes | None = None) -> Axes:
    """The energy against the power, with the folds."""
    panel = style.axes(ax)
    panel.plot(family.power, family.energy, ".-", color=style.BLUE, linewidth=1.2, markersize=2.5)
    if family.folds.size:
        panel.plot(family.power[family.folds], family.energy[family.folds], label="fold", **_FOLD)
    panel.set(xlabel="power $P$", ylabel=_LABELS["energy"])
    _key(panel)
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
    panel.set(xlabel="configuration", ylabel=_LABELS["change"] + " at the last step", ylim=(0, top))
    panel.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
    _key(panel)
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
    _key(panel)
    return panel


def plot_certificate(certificate: Certificate, *, ax: Axes | None = None, **at: float) -> Axes:
    """The markers, with a dark veil over the probes that are not certified."""
    panel = plot_map(certificate.before, "marker", ax=ax, **at)
    plane = sliced(attrs.evolve(certificate.before, resolved=certificate.certified), at)[0]
    axes, doubtful = list(plane.axes.values()), ~plane.resolved
    veil: dict[str, Any] = {"alpha": 0.45, "linewidth": 0}
    if len(axes) == 1:
        band = panel.get_xaxis_transform()
        panel.fill_between(axes[0], 0, 1, where=list(doubtful), transform=band, color=style.INK, **veil)
    else:
        shade, cells = colors.ListedColormap([style.INK]), np.ma.masked_where(~doubtful, doubtful).T
        panel.pcolormesh(*axes, cells, cmap=shade, shading="nearest", rasterized=True, **veil)
    panel.fill([], [], color=style.INK, label="not certified", **veil)
    _key(panel, loc="upper right")
    return panel
