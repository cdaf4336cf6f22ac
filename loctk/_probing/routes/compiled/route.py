"""Bound gaps from above by iteration in a window, and from below by its certificate."""

from typing import Any, Self

import attrs
import numpy as np

from loctk._core.types import FloatArray
from loctk._kernels.simd import WIDTH
from loctk._probing.routes.compiled.certificate import certify
from loctk._probing.routes.compiled.upper_bound import upper_bounds
from loctk._probing.routes.protocol import Bounds, Job, lower_target
from loctk._probing.routes.sizes import LOOSE, WindowRoute, pilot, reach_for, shape, usual_depth, window_nodes
from loctk._probing.routes.window import WIDE

#: The least factor by which to deepen a window, and how often to try.
_STEP, _ATTEMPTS = 1.06, 6


def prove(
    job: Job, shift: FloatArray, reach: FloatArray, allowed: FloatArray, centre: FloatArray | float = 0.0
) -> Bounds:
    """Try to show in windows of this ``reach`` that the gaps exceed ``shift``, less at most ``allowed``.

    With a ``centre``, which must be smaller than the shift, they are the gaps about that and not about 0.
    """
    pencil = job.pencil
    pencil.require(reach)
    limits = np.array(np.broadcast_arrays(reach, shift, pencil.drift(job.kappa, reach), centre))
    trace, mirrored = float(pencil.trace * pencil.copies), pencil.basis is not None and not np.any(centre)
    excess, error = certify(pencil.sample, job.kappa, job.probes, limits, trace, mirrored, pencil.workspace())
    proved, marker = (error <= allowed) & (reach - limits[2] > shift + abs(limits[3])), 0
    if pencil.kind == "signature":
        count = excess / (2 * pencil.copies) - pencil.trace * pencil.left(job.probes)[1]
        marker = np.rint(np.where(proved, count, 0))
    lower, read = np.where(proved, shift - error, 0), proved & pencil.proof_gives_marker
    return Bounds.of(len(job), settled=proved, lower=lower, marker=marker, read=read, reach=reach)


def _upper(job: Job, known: Any, depth: float, effort: int = 0) -> FloatArray:
    pencil, reach = job.pencil, reach_for(job, known, depth)
    accuracy = np.minimum(job.slack, 1e100) / (5 << effort)
    return upper_bounds(
        pencil.sample, job.kappa, job.probes, reach, accuracy, 4 + 4 * effort, pencil.workspace()
    )


def _settled_depth(few: Job) -> float | None:
    """The depth beyond which the upper bounds hardly fall, or None if the windows get too wide first."""
    bounds = []
    for step in range(24):
        bounds.append(_upper(few, np.inf, LOOSE * _STEP**step))
        usable = np.isfinite(bounds[-1])
        if not usable.any():
            break
        if step > 1 and (bounds[-3][usable] - bounds[-1][usable] < 0.35 * few.slack[usable]).all():
            return float(LOOSE * _STEP ** (step - 2))
    return None


@attrs.frozen(eq=False, kw_only=True)
class CompiledWindow(WindowRoute):
    """Refuses probes whose windows are wide, or whose gaps are near rounding error."""

    @classmethod
    def offer(cls, job: Job) -> Self | None:
        few, depth = pilot(job), LOOSE
        rows, width = shape(job.pencil, window_nodes(few, depth))
        if width >= WIDE * np.sqrt(min(len(job), WIDTH)):
            return None
        if job.error is not None:
            depth = (_settled_depth(few) if len(job) * rows > 5000 else None) or usual_depth(job)
            rows, width = shape(job.pencil, window_nodes(few, depth))
        cost = 1e-9 * (rows * (width**2 + 2000) + 1)
        batch = int(np.clip(2 ** np.floor(np.log2(0.5 / cost)), WIDTH, 512))
        return cls(cost=cost, batch=batch if job.error is not None else 8 * batch, discs=True, depth=depth)

    def exceeds(self, job: Job, shift: FloatArray, allowed: FloatArray) -> Bounds:
        return prove(job, shift, job.pencil.reach(job.kappa, shift, LOOSE), allowed)

    def enclose(self, job: Job, upper: FloatArray) -> Bounds:
        found, upper = Bounds.of(len(job)), upper.copy()
        left, rest, depth = np.arange(len(job)), job, self.depth
        for attempt in range(_ATTEMPTS):
            bound = _upper(rest, upper[left], depth, attempt)
            if not (usable := np.isfinite(bound) & (bound > 4 * rest.floor)).all():
                left, rest = left[usable], rest.at(usable)
            upper[left] = bound = np.minimum(upper[left], bound[usable])
            shift = lower_target(bound, rest.slack)
            allowed = np.minimum(rest.slack - (bound - shift), shift / 4)
            proof = prove(rest, shift, reach_for(rest, bound, depth), allowed)
            found = found.updated(left, proof)
            if proof.settled.all():
                break
            left, rest = left[~proof.settled], rest.at(~proof.settled)
            depth *= _STEP ** (1 + attempt)
        return found._replace(upper=upper)
