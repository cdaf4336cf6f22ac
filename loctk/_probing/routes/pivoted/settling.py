"""Settle one probe with pivoted sparse factorisations of ever wider windows."""

from typing import Any

import numpy as np

from loctk._core.types import IntArray
from loctk._probing.routes.factorising import certified, counted_alone, least_of
from loctk._probing.routes.forms import form_of
from loctk._probing.routes.protocol import Bounds, Job, lower_target
from loctk._probing.routes.rows import localizer, submatrix
from loctk._probing.routes.sizes import LOOSE, reach_for, usual_depth


def _upper_bound(job: Job, nodes: IntArray) -> float:
    """|L v| for the window's own best vector v."""
    pencil, probe = job.pencil, job.probes[0]
    form = form_of(pencil, nodes=nodes)
    vector = least_of(job, form, vector=True).vector
    if vector is None:
        return np.inf
    around = pencil.surrounded(nodes)
    state = np.zeros(len(around) * len(pencil.grades), complex)
    state[pencil.rows(np.searchsorted(around, nodes))] = form.state(vector)
    xi = job.kappa * (pencil.positions[around] - probe[:-1])
    matrix = localizer(pencil, submatrix(pencil, "hamiltonian", around), around, xi, probe[-1])
    return float(np.linalg.norm(matrix @ state) / np.linalg.norm(state))


def _proved(job: Job, upper: float, reach: float) -> Bounds | None:
    slack = job.slack[0]
    count = counted_alone(job, lower_target(upper, slack), reach, 0.2 * min(slack, upper))
    if count is None:
        return None
    return certified(job, upper, reach, count.signature if job.pencil.basis is None else None, count.nodes)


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
