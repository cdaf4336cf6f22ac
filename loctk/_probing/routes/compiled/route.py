"""Bound gaps from above by iteration in a window, and from below by its certificate."""

import functools
import math
from typing import Any, Self

import attrs
import numpy as np

from loctk._core.types import FloatArray
from loctk._kernels.simd import WIDTH
from loctk._probing.routes.compiled.certificate import envelope_cost
from loctk._probing.routes.compiled.proofs import prove_either_way, prove_lopsided, roomier
from loctk._probing.routes.compiled.sharing import shared_windows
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
#: The seconds of a proof from which it pays to give each side a window of its own.
_DEAR = 5e-5
#: Beyond so many expected steps, products are not tried.
_STIFF = 300


def _stiff(job: Job) -> bool:
    return expected_steps(job) > _STIFF


def _upper(job: Job, known: Any, depth: float, effort: int = 0) -> FloatArray:
    sample, reach, bounds = job.pencil.sample, reach_for(job, known, depth), np.empty(len(job))
    accuracy, patience = np.minimum(job.slack, 1e100) / (5 << effort), 4 + 4 * effort
    for window, start, stop in shared_windows(job, reach, False):
        upper_bounds(sample, window, reach[start:stop], accuracy[start:stop], patience, bounds[start:stop])
    return bounds


def _settled_depth(few: Job) -> tuple[float, FloatArray] | None:
    """The depth beyond which the upper bounds hardly fall, and those; or None if they cannot be had."""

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
    found = step < 22 and np.isfinite(bound(step + 2)).any()
    return (float(LOOSE * _STEP**step), bound(step + 2)) if found else None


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
    """Refuses probes whose gaps are near rounding error, and leaves those of a stiff matrix to others.

    ``roomy`` is the side, -1 or 1, that a narrow window usually proves, or 0.
    """

    roomy: int = 0

    @classmethod
    def offer(cls, job: Job) -> Self | None:
        few, depth, pencil, roomy = pilot(job), LOOSE, job.pencil, 0
        upper, proof = _cost(few, depth)
        # Without gaps most probes are settled by discs, which need no upper bound.
        cost = proof if job.error is None else proof + upper
        if cost > 2e-3 + factorisation_cost(pencil, pencil.size) or (job.error is not None and _stiff(job)):
            return None
        if job.error is not None:
            worth = len(job) >= 64 and len(job) * cost > 0.01
            depth, bounds = (_settled_depth(few) if worth else None) or (usual_depth(job), None)
            upper, proof = _cost(few, depth)
            if bounds is not None and pencil.kind == "signature" and not pencil.trace and proof > _DEAR:
                roomy = roomier(few, bounds)
            cost = upper + proof * (0.65 if roomy else 1)
        batch = int(np.clip(2 ** np.floor(np.log2(0.5 / (cost + 1e-9))), WIDTH, 512))
        return cls(
            cost=cost,
            batch=batch if job.error is not None else 8 * batch,
            discs=True,
            depth=depth,
            roomy=roomy,
        )

    def exceeds(self, job: Job, shift: FloatArray, allowed: FloatArray) -> Bounds:
        return prove_either_way(job, shift, job.pencil.reach(job.kappa, shift, LOOSE), allowed)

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
            reach = reach_for(rest, bound, depth)
            if self.roomy and not attempt:
                proof = prove_lopsided(rest, shift, reach, allowed, self.roomy)
            else:
                proof = prove_either_way(rest, shift, reach, allowed, attempt > 0)
            found = found.updated(left, proof)
            if proof.settled.all():
                break
            left, rest = left[~proof.settled], rest.at(~proof.settled)
            depth *= _STEP ** (1 + attempt)
        return found._replace(upper=upper)
