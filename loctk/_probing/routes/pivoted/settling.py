"""Settle one probe with pivoted sparse factorisations of ever wider windows."""

from typing import Any

import numpy as np

from loctk._core.types import IntArray
from loctk._probing.routes.factorising import certified, least_of, shared_signature
from loctk._probing.routes.forms import form_of
from loctk._probing.routes.pivoted.corrected import corrected_window
from loctk._probing.routes.protocol import Bounds, Job, lower_target
from loctk._probing.routes.sizes import LOOSE, reach_for, usual_depth


def _upper_bound(job: Job, nodes: IntArray) -> float:
    """|L v| for the window's own best vector v."""
    pencil, probe = job.pencil, job.probes[0]
    form = form_of(pencil.cut(nodes))
    vector = least_of(job, form, vector=True).vector
    if vector is None:
        return np.inf
    around = pencil.surrounded(nodes)
    part = pencil.cut(around)
    state = np.zeros(len(around) * len(pencil.grades), complex)
    state[pencil.rows(np.searchsorted(around, nodes))] = form.state(vector)
    matrix = part.hopping_part() + part.site_part(job.kappa * (part.positions - probe[:-1]), probe[-1])
    return float(np.linalg.norm(matrix @ state) / np.linalg.norm(state))


def _proved(job: Job, upper: float, reach: float) -> Bounds | None:
    pencil, slack = job.pencil, job.slack[0]
    limits = np.array([[reach], [lower_target(upper, slack)], [pencil.drift(job.kappa, reach)]])
    rows = corrected_window(pencil.sample, job.kappa, job.probes, limits, pencil.workspace())
    rows = rows[np.argsort(rows[:, 0])]
    nodes = rows[:, 0].astype(int)
    if not np.isfinite(rows).all():
        return None
    signature = shared_signature(job, pencil.cut(nodes), rows[:, 2:], rows[:, 1], 0.2 * min(slack, upper))
    if signature is None:
        return None
    return certified(job, upper, reach, signature if pencil.basis is None else None, nodes)


def settle(job: Job, upper: float, most: float) -> Bounds:
    """Bound the gap from both sides, or show that it is closed, on windows of at ``most`` so many nodes."""
    # A probe that comes with a bound has failed in shallow windows already.
    depth = usual_depth(job) if np.isfinite(upper) else LOOSE

    def window() -> tuple[float, Any]:
        reach = float(reach_for(job, upper, depth)[0])
        return reach, job.pencil.within(job.kappa, job.probes[0], reach)

    for attempt in range(6):
        if len(nodes := window()[1]) > most:
            break
        if attempt or np.isinf(upper):
            upper = min(upper, _upper_bound(job, nodes))
        if upper <= job.floor[0]:
            return Bounds.of(1, settled=True, upper=upper)
        reach, nodes = window()
        if len(nodes) > most:
            break
        if np.isfinite(upper) and (found := _proved(job, upper, reach)) is not None:
            return found
        depth *= 1.3
    return Bounds.of(1, upper=upper)
