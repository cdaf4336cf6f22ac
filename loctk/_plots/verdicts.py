"""Maps with a finding drawn over them: what a mode has changed, and what a change of H cannot."""

import numpy as np
from matplotlib.axes import Axes

from loctk._nonlinear import Certificate, Verdict
from loctk._plots import cells, style
from loctk._plots.labels import flag_inconclusive
from loctk._plots.maps import plot_map, sliced


def plot_verdict(verdict: Verdict, quantity: str = "marker", *, ax: Axes | None = None) -> Axes:
    """The map with the mode, cut through the largest gap, with the changed domain outlined or hatched."""
    place, occupied, empty = verdict.position, verdict.occupied, verdict.empty
    at = {} if place is None else dict(list(zip(occupied.axes, place.tolist(), strict=True))[2:])
    panel = plot_map(occupied, quantity, ax=ax, **at)
    if getattr(occupied, "conclusive", None) is not False:
        flag_inconclusive(panel, verdict)
    if place is None:
        style.legend(panel, panel.plot([], [], " ", label="no marker changed"), below=True)
        return panel
    plane = sliced(occupied, at)
    changed = (occupied.marker != empty.marker) & occupied.resolved & empty.resolved
    if occupied.gap is not None and empty.gap is not None:
        changed &= np.minimum(occupied.gap, empty.gap) > verdict.min_gap
    name, edges = rf"$\mu_{{NL}} = {verdict.gap:.3g}$", plane.edges(panel)
    if len(edges) == 1:
        domain = cells.cover(panel, edges, plane.take(changed), style.RED, hatch="////", alpha=0.5)
        domain.set_label("changed")
        panel.axvline(place[0], color=style.RED, linewidth=1.2, linestyle="--", label=name)
        style.legend(panel)
    else:
        cells.outline(panel, edges, plane.take(changed), colors=style.RED, linewidths=1)
        panel.plot(*place[:2], "+", color=style.RED, label=name)
        style.legend(panel, below=True)
    return panel


def plot_certificate(certificate: Certificate, *, ax: Axes | None = None, **at: float) -> Axes:
    """The markers, with a dark veil over the probes that are not certified."""
    panel = plot_map(certificate.before, "marker", ax=ax, **at)
    plane = sliced(certificate.before, at)
    doubtful = ~plane.take(certificate.certified)
    cells.cover(panel, plane.edges(panel), doubtful, style.INK, alpha=0.45, label="not certified")
    style.legend(panel, below=len(plane.axes) == 2)
    return panel
