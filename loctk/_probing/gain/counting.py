"""Count the eigenvalues on either side of the imaginary axis, in a window that provably has the marker."""

import functools

import numpy as np
from scipy import sparse

from loctk._core.types import FloatArray, IntArray, Sparse
from loctk._probing.gain.cutoff import Cutoff, gain_of
from loctk._probing.gain.rungs import Rungs
from loctk._probing.routes.compiled.proofs import prove
from loctk._probing.routes.protocol import Bounds, Job

#: Dense eigenvalues are quick up to the first number of rows, and take minutes beyond the second.
_QUICK, MOST_ROWS = 300, 3000
_DEPTHS = 1.5, 1.9, 2.4, 3.0, 3.8


def _proved(shift: FloatArray, allowed: FloatArray, depth: float, job: Job) -> Bounds:
    return prove(job, shift, job.pencil.reach(job.kappa, shift, depth), allowed)


def _certified_reach(job: Job, rungs: Rungs, eta: FloatArray, low: FloatArray) -> float:
    """A reach within which every rung has a certificate, with bounds that still join the rungs."""
    spare = (low[:-1] + low[1:] - np.diff(eta)) / 2
    spare = np.minimum(low, np.minimum(np.append(spare, np.inf), np.append(np.inf, spare)))
    if spare.min() <= 16 * job.floor[0]:
        return np.inf
    reach, left = 0.0, np.arange(len(eta))
    for depth in _DEPTHS:
        failed = []
        # Rungs that share a window are all at one position, so that it stays inside the largest reach.
        for some in [left] if rungs.column else left[:, None]:
            task = functools.partial(_proved, (low - 0.7 * spare)[some], 0.2 * spare[some], depth)
            found = rungs.apply(task, job.at(0 * some), eta[some])
            reach = max(reach, found.reach.max())
            failed.append(some[~found.settled])
        if not len(left := np.concatenate(failed)):
            return reach * (1 + 1e-9)
    return np.inf


def _window(job: Job, cutoff: Cutoff, rungs: Rungs, ladder: FloatArray, lower: float) -> IntArray:
    pencil, probe = job.pencil, job.probes[0]
    certified, safe = _certified_reach(job, rungs, *ladder), float(cutoff.reach(lower / 8, lower))
    pencil.require(min(certified, safe))
    nodes = pencil.within(job.kappa, probe, min(certified, safe, 1e150))
    return nodes if certified <= safe else pencil.surrounded(nodes)


def counted(job: Job, cutoff: Cutoff, rungs: Rungs, ladder: FloatArray, lower: float) -> int | None:
    """The marker of one probe with a `Ladder`'s rungs and bound. None if that needs too large a matrix."""
    from loctk._probing.routes.forms import marker_from

    probe, nodes = job.probes[0], _window(job, cutoff, rungs, ladder, lower)
    if not len(nodes):
        return marker_from(job.pencil, 0, probe, nodes)
    part = job.pencil.cut(nodes)
    closed = part.hopping_part() + part.site_part(job.kappa * (part.positions - probe[:-1]), probe[-1])
    gain: Sparse = sparse.kron(gain_of(part), sparse.eye_array(len(part.grades)), format="csr")
    if closed.shape[0] > _QUICK:
        from loctk._kernels.inverse import ROUNDING, of_any_scale

        # If this is positive definite the gain changes no count, by the theorem of Ostrowski and Schneider.
        test = of_any_scale(
            sparse.csr_array(2 * closed @ closed + 1j * (closed @ gain - gain @ closed)), "signature"
        )
        rounding = ROUNDING * (1 + abs(gain).sum(axis=1).max() / abs(closed).sum(axis=1).max())
        if test.invariant == closed.shape[0] and test.value > 4 * rounding:
            return marker_from(job.pencil, of_any_scale(closed, "signature").invariant, probe, nodes)
    if closed.shape[0] > MOST_ROWS:
        return None
    values = np.linalg.eigvals((closed + 1j * gain).toarray())
    return marker_from(job.pencil, int(np.sign(values.real).sum()), probe, nodes)
