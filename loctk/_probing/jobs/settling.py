"""Pass probes from route to route until each is settled, by itself or by a disc that covers it."""

from collections.abc import Sequence

import attrs
import numpy as np

from loctk._core.tasks import stop_if_abandoned
from loctk._core.types import IntArray
from loctk._probing.routes.protocol import Bounds, Job, Route

#: Discs this much wider than their clusters overlap on a grid, and then share one reading of the marker.
_OVERLAP = 1.45


def settle(job: Job, routes: Sequence[Route]) -> tuple[Bounds, IntArray]:
    """Enclose the gaps. Also returns, for each probe, itself or another whose disc covers it."""
    found, anchors = Bounds.of(len(job)), np.arange(len(job))
    for route in routes:
        left = np.flatnonzero(~found.settled[anchors])
        while len(left):
            stop_if_abandoned()
            which, left = left[: route.batch], left[route.batch :]
            found = found.updated(which, route.enclose(job.at(which), found.upper[which]))
            for at in which if job.error is None and len(left) else ():
                covered = job.distance(left, at) < found.lower[at] - 2 * job.floor[left]
                anchors[left[covered]], left = at, left[~covered]
    return found, anchors


def settle_by_discs(job: Job, routes: Sequence[Route]) -> tuple[Job, Bounds, IntArray]:
    """Prove the gap open over ever smaller clusters of probes, each from one probe at its middle.

    Returns the job with those middles added, their bounds, and the one that covers each given probe.
    """
    pencil, probes, first = job.pencil, job.probes, routes[0]
    count, weights = len(probes), np.append(np.full(probes.shape[1] - 1, job.kappa), 1.0)
    sizes = [size for size in (1024, 256, 64, 16, 4) if size < 4 * count and first.discs]
    centres, radii, low, high = [probes], [np.zeros(count)], probes, probes
    for _ in sizes:
        starts = np.arange(0, len(low), 4)
        low, high = np.minimum.reduceat(low, starts), np.maximum.reduceat(high, starts)
        centres.append((low + high) / 2)
        radii.append(np.linalg.norm(np.maximum(high - centres[-1], centres[-1] - low) * weights, axis=1))
    firsts = np.cumsum([0, *map(len, centres)])
    job, radius = attrs.evolve(job, probes=np.concatenate(centres)), np.concatenate(radii)
    pencil.require(job.near)
    if not pencil.proof_gives_marker:
        radius *= _OVERLAP
    found, anchors, left = Bounds.of(len(job)), np.arange(count), np.arange(count)
    # A lone probe's small disc joins no others, so it is of use only if the proof gives the marker too.
    finest = 0 if pencil.proof_gives_marker and first.discs else 1
    for level in range(len(sizes), finest - 1, -1):
        clusters = firsts[level] + (left >> 2 * level)
        which = np.unique(clusters)
        which = which[radius[which] < job.near[which] + 2 * pencil.hopping]
        if len(which):
            margin = 1e-4 * (pencil.hopping + radius[which]) + 8 * job.floor[which]
            found = found.updated(which, first.exceeds(job.at(which), radius[which] + margin, margin / 2))
        done = found.settled[clusters]
        anchors[left[done]], left = clusters[done], left[~done]
    rest, covering = settle(job.at(left), routes)
    anchors[left] = left[covering]
    return job, found.updated(left, rest), anchors
