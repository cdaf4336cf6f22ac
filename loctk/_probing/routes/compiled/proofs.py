"""Try the certificate on a job's probes, with whichever factorisation suits the width of their windows."""

import numpy as np

from loctk._core.tasks import stop_if_abandoned
from loctk._core.types import FloatArray
from loctk._probing.routes.compiled.certificate import certify
from loctk._probing.routes.compiled.sharing import shared_windows
from loctk._probing.routes.protocol import Bounds, Job, lower_target

#: How much farther a probe's own window reaches, for want of its neighbours'.
_ALONE = 1.06
#: The depth of a window on the side that has room to spare.
_NARROW = 1.15
#: The rows of a window beyond which a nested dissection is quicker than an envelope.
_WIDE = 1600
#: The error of a probe whose window was not factorised.
_DECLINED = 1e300


def _is_wide(job: Job, reach: FloatArray) -> bool:
    """Whether an envelope is not worth a look, to judge by one of the windows."""
    pencil, at = job.pencil, len(job) // 2
    nodes = len(pencil.within(job.kappa, job.probes[at], reach[at])) if job.probes.shape[1] > 2 else 0
    return len(job) > 2 and nodes * len(pencil.grades) > _WIDE


def _in_lanes(
    job: Job,
    shift: FloatArray,
    reach: FloatArray,
    allowed: FloatArray,
    centre: FloatArray | float,
    thrifty: bool,
    only: int = 0,
) -> tuple[Bounds, FloatArray]:
    """The proofs, and their errors as `certify` gives them."""
    pencil = job.pencil
    limits = np.array(np.broadcast_arrays(reach, shift, pencil.drift(job.kappa, reach), centre))
    trace, mirrored = float(pencil.trace * pencil.copies), pencil.basis is not None and not np.any(centre)
    found, narrow = np.full((2, len(job)), _DECLINED), not (thrifty and _is_wide(job, reach))
    sample, options = pencil.sample, (trace, mirrored, float(only), thrifty, found)
    for window, start, stop in shared_windows(job, limits[0], narrow):
        if narrow and certify(sample, window, limits, start, stop, *options):
            continue
        if thrifty and job.probes.shape[1] > 2 and stop - start > 2:
            from loctk._probing.routes.compiled.wide import certify_wide

            stop_if_abandoned()
            certify_wide(sample, window, limits[:, start:stop], mirrored, only, found[:, start:stop])
    excess, error = found
    proved = (error <= np.minimum(allowed, _DECLINED / 2)) & (reach - limits[2] > shift + abs(limits[3]))
    marker = np.zeros(len(job))
    if pencil.kind == "signature":
        count = excess / (2 * pencil.copies) - pencil.trace * pencil.left(job.probes)[1]
        marker = np.rint(np.where(proved, count, 0))
    lower, read = np.where(proved, shift - error, 0), proved & pencil.proof_gives_marker
    return Bounds.of(len(job), settled=proved, lower=lower, marker=marker, read=read, reach=reach), error


def prove(
    job: Job, shift: FloatArray, reach: FloatArray, allowed: FloatArray, centre: FloatArray | float = 0.0
) -> Bounds:
    """Try to show in windows of this ``reach`` that the gaps exceed ``shift``, less at most ``allowed``.

    With a ``centre``, which must be smaller than the shift, they are the gaps about that and not about 0.
    """
    return _in_lanes(job, shift, reach, allowed, centre, False)[0]


def prove_either_way(
    job: Job, shift: FloatArray, reach: FloatArray, allowed: FloatArray, again: bool = False, only: int = 0
) -> Bounds:
    """As `prove`, but wide windows are factorised in the order of a nested dissection, together or apart.

    Those that fail by rounding alone are factorised with pivoting, if they are being tried ``again`` or on
    ``only`` one side, -1 or 1. The marker is then that side's count, and is proved once the other agrees.
    """
    found, error = _in_lanes(job, shift, reach, allowed, 0.0, True, only)
    apart = ~found.settled & (np.isfinite(error) if again or only else error == _DECLINED)
    for at in np.flatnonzero(apart & (allowed > job.floor / 8)):
        from loctk._probing.routes.factorising import counted_alone
        from loctk._probing.routes.forms import marker_from

        stop_if_abandoned()
        pencil, own = job.pencil, _ALONE * reach[at]
        pencil.require(own)
        count = counted_alone(job.at([at]), shift[at], own, allowed[at], only)
        if count is not None and count.error <= allowed[at]:
            found.settled[at], found.lower[at], found.reach[at] = True, shift[at] - count.error, own
            found.read[at] = pencil.proof_gives_marker
            if pencil.kind == "signature":
                found.marker[at] = marker_from(pencil, count.signature, job.probes[at], count.nodes)
    return found


def _roomy_side(job: Job, shift: FloatArray, allowed: FloatArray, side: int) -> Bounds:
    """One side's count in a narrow window, which is enough if its eigenvalues are well beyond the shift."""
    return prove_either_way(
        job, shift, job.pencil.reach(job.kappa, shift, _NARROW, job.near), allowed, False, side
    )


def prove_lopsided(job: Job, shift: FloatArray, reach: FloatArray, allowed: FloatArray, roomy: int) -> Bounds:
    """As `prove_either_way`, if the eigenvalue nearest to zero is seldom on the ``roomy`` side."""
    tight, other = (
        prove_either_way(job, shift, reach, allowed, False, -roomy),
        _roomy_side(job, shift, allowed, roomy),
    )
    if len(left := np.flatnonzero(tight.settled & ~(other.settled & (other.marker == tight.marker)))):
        other = other.updated(
            left, prove_either_way(job.at(left), shift[left], reach[left], allowed[left], False, roomy)
        )
    proved = tight.settled & other.settled & (other.marker == tight.marker)
    lower = np.minimum(tight.lower, other.lower) * proved
    return tight._replace(settled=proved, lower=lower, marker=tight.marker * proved, read=proved)


def roomier(few: Job, upper: FloatArray) -> int:
    """The side on which most of these probes pass in a narrow window, or else 0."""
    few, upper = few.at(usable := np.isfinite(upper) & (upper > 100 * few.slack)), upper[usable]
    if not len(few):
        return 0
    shift = lower_target(upper, few.slack)
    # The count at zero tells which of two counts that differ is the right one.
    usual = _roomy_side(few, 0 * shift, shift, 1).marker
    counts = {side: _roomy_side(few, shift, few.slack / 4, side) for side in (-1, 1)}
    shares = {side: np.mean(one.settled & (one.marker == usual)) for side, one in counts.items()}
    return max(shares, key=shares.__getitem__) if max(shares.values()) > 0.6 else 0
