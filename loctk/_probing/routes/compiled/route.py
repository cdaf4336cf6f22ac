"""Bound gaps from above by iteration in a window, and from below by its certificate."""

import functools
import math
from typing import Any, Self

import attrs
import numpy as np

from loctk._core.tasks import stop_if_abandoned
from loctk._core.types import FloatArray
from loctk._kernels.simd import WIDTH
from loctk._probing.routes.compiled.certificate import DECLINED, certify, envelope_cost
from loctk._probing.routes.compiled.upper_bound import upper_bounds
from loctk._probing.routes.protocol import Bounds, Job, lower_target
from loctk._probing.routes.sizes import (
    LOOSE,
    WindowRoute,
    certificate_cost,
    expected_steps,
    factorisation_cost,
    pilot,
    reach_for,
    section,
    tile_nodes,
    usual_depth,
)

#: The least factor by which to deepen a window, and how often to try.
_STEP, _ATTEMPTS = 1.06, 6
#: How much farther a probe's own window reaches, for want of its neighbours'.
_ALONE = 1.06
#: Beyond so many expected steps, products are not tried.
_STIFF = 600


def _in_lanes(
    job: Job,
    shift: FloatArray,
    reach: FloatArray,
    allowed: FloatArray,
    centre: FloatArray | float,
    thrifty: bool,
) -> tuple[Bounds, FloatArray]:
    """The proofs, and their errors as `certify` gives them."""
    pencil = job.pencil
    pencil.require(reach)
    limits = np.array(np.broadcast_arrays(reach, shift, pencil.drift(job.kappa, reach), centre))
    trace, mirrored = float(pencil.trace * pencil.copies), pencil.basis is not None and not np.any(centre)
    excess, error = certify(
        pencil.sample, job.kappa, job.probes, limits, trace, mirrored, thrifty, pencil.workspace()
    )
    proved = (error <= np.minimum(allowed, DECLINED / 2)) & (reach - limits[2] > shift + abs(limits[3]))
    marker = np.zeros(len(job))
    if pencil.kind == "signature":
        count = excess / (2 * pencil.copies) - pencil.trace * pencil.left(job.probes)[1]
        marker = np.rint(np.where(proved, count, 0))
    lower, read = np.where(proved, shift - error, 0), proved & pencil.proof_gives_marker
    found = Bounds.of(len(job), settled=proved, lower=lower, marker=marker, read=read, reach=reach)
    return found, error


def prove(
    job: Job, shift: FloatArray, reach: FloatArray, allowed: FloatArray, centre: FloatArray | float = 0.0
) -> Bounds:
    """Try to show in windows of this ``reach`` that the gaps exceed ``shift``, less at most ``allowed``.

    With a ``centre``, which must be smaller than the shift, they are the gaps about that and not about 0.
    """
    return _in_lanes(job, shift, reach, allowed, centre, False)[0]


def _prove_either_way(
    job: Job, shift: FloatArray, reach: FloatArray, allowed: FloatArray, again: bool = False
) -> Bounds:
    """As `prove`, but wide windows are factorised apart, each in the order of a nested dissection.

    So are those that fail by rounding alone, if they are being tried ``again``.
    """
    found, error = _in_lanes(job, shift, reach, allowed, 0.0, True)
    apart = ~found.settled & (np.isfinite(error) if again else error == DECLINED)
    for at in np.flatnonzero(apart & (allowed > job.floor / 8)):
        from loctk._probing.routes.factorising import counted_alone
        from loctk._probing.routes.forms import marker_from

        stop_if_abandoned()
        pencil, own = job.pencil, _ALONE * reach[at]
        pencil.require(own)
        count = counted_alone(job.at([at]), shift[at], own, allowed[at])
        if count is not None and count.error <= allowed[at]:
            found.settled[at], found.lower[at], found.reach[at] = True, shift[at] - count.error, own
            found.read[at] = pencil.proof_gives_marker
            if pencil.kind == "signature":
                found.marker[at] = marker_from(pencil, count.signature, job.probes[at], count.nodes)
    return found


def _stiff(job: Job) -> bool:
    return expected_steps(job) > _STIFF


def _upper(job: Job, known: Any, depth: float, effort: int = 0) -> FloatArray:
    pencil, reach = job.pencil, reach_for(job, known, depth)
    accuracy = np.minimum(job.slack, 1e100) / (5 << effort)
    return upper_bounds(
        pencil.sample, job.kappa, job.probes, reach, accuracy, 4 + 4 * effort, pencil.workspace()
    )


def _settled_depth(few: Job) -> float | None:
    """The depth beyond which the upper bounds hardly fall, or None if they cannot be had."""

    @functools.cache
    def bound(step: int) -> FloatArray:
        return _upper(few, np.inf, LOOSE * _STEP**step)

    def settled(step: int) -> bool:
        usable = np.isfinite(bound(step + 2))
        return bool((bound(step)[usable] - bound(step + 2)[usable] < 0.35 * few.slack[usable]).all())

    step = max(round(math.log(usual_depth(few) / LOOSE, _STEP)) - 2, 0)
    while step and settled(step) and settled(step - 1):
        step -= 1
    while step < 22 and not settled(step):
        step += 1
    return float(LOOSE * _STEP**step) if step < 22 and np.isfinite(bound(step + 2)).any() else None


def _cost(few: Job, depth: float) -> tuple[float, float]:
    """Seconds for each probe's upper bound and for its certificate."""
    pencil, (own, shared, probes) = few.pencil, tile_nodes(few, depth)
    k, sides = pencil.copies * len(pencil.grades), 2 if pencil.basis is None else 1
    step = shared * k * (8e-9 + 1.7e-9 * pencil.hamiltonian.nnz / pencil.size)
    together = sides * envelope_cost(k * shared / 2, k * section(pencil, shared) / 2) / probes
    upper = (5e-7 * shared + step * min(expected_steps(few), k * shared)) / probes
    return upper, min(together, certificate_cost(pencil, own))


@attrs.frozen(eq=False, kw_only=True)
class CompiledWindow(WindowRoute):
    """Refuses probes whose gaps are near rounding error, and leaves those of a stiff matrix to others."""

    @classmethod
    def offer(cls, job: Job) -> Self | None:
        few, depth, pencil = pilot(job), LOOSE, job.pencil
        upper, proof = _cost(few, depth)
        # Without gaps most probes are settled by discs, which need no upper bound.
        cost = proof if job.error is None else proof + upper
        if cost > 2e-3 + factorisation_cost(pencil, pencil.size) or (job.error is not None and _stiff(job)):
            return None
        if job.error is not None:
            worth = len(job) >= 64 and len(job) * cost > 0.01
            depth = (_settled_depth(few) if worth else None) or usual_depth(job)
            cost = sum(_cost(few, depth))
        batch = int(np.clip(2 ** np.floor(np.log2(0.5 / (cost + 1e-9))), WIDTH, 512))
        return cls(cost=cost, batch=batch if job.error is not None else 8 * batch, discs=True, depth=depth)

    def exceeds(self, job: Job, shift: FloatArray, allowed: FloatArray) -> Bounds:
        return _prove_either_way(job, shift, job.pencil.reach(job.kappa, shift, LOOSE), allowed)

    def enclose(self, job: Job, upper: FloatArray) -> Bounds:
        if _stiff(job):
            return Bounds.of(len(job), upper=upper)
        found, upper = Bounds.of(len(job)), upper.copy()
        left, rest, depth = np.arange(len(job)), job, self.depth
        for attempt in range(_ATTEMPTS):
            bound = _upper(rest, upper[left], depth, attempt)
            if not (usable := np.isfinite(bound) & (bound > 4 * rest.floor)).all():
                left, rest = left[usable], rest.at(usable)
            if not len(left):
                break
            upper[left] = bound = np.minimum(upper[left], bound[usable])
            shift = lower_target(bound, rest.slack)
            allowed = np.minimum(rest.slack - (bound - shift), shift / 4)
            proof = _prove_either_way(rest, shift, reach_for(rest, bound, depth), allowed, attempt > 0)
            found = found.updated(left, proof)
            if proof.settled.all():
                break
            left, rest = left[~proof.settled], rest.at(~proof.settled)
            depth *= _STEP ** (1 + attempt)
        return found._replace(upper=upper)
