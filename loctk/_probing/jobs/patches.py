"""Group probes between which the gap provably stays open, and which therefore share a marker.

The gap is open within its lower bound of a probe. Where two such discs do not meet, a few more along the
line between them cost much less than a determinant or a Pfaffian.
"""

import attrs
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree
from scipy.spatial import KDTree

from loctk._core.types import BoolArray, FloatArray, IntArray, Sparse
from loctk._kernels.ordering import ranges
from loctk._probing.routes.protocol import Job, Route

#: The neighbours that a probe may be joined to, and the most discs in a bridge.
_NEIGHBOURS, _LONGEST = 16, 12


def _spans(job: Job, lower: FloatArray, these: IntArray, those: IntArray) -> tuple[FloatArray, FloatArray]:
    """The length between two probes' discs, and how many discs of a modest size would cover it."""
    first, second = lower[these], lower[those]
    length = job.distance(these, those) - 0.999 * (first + second)
    return length, np.maximum(length, 0) / (1.6 * np.minimum(first, second))


def _bridged(job: Job, lower: FloatArray, route: Route, these: IntArray, those: IntArray) -> BoolArray:
    """Whether the gap is open all the way from each of these probes to each of those."""
    length, discs = _spans(job, lower, these, those)
    counts = np.ceil(discs).astype(int)
    bridge = np.repeat(np.arange(len(counts)), counts)
    if not len(bridge):
        return np.ones(len(counts), bool)
    start, stop, radius = these[bridge], those[bridge], length[bridge] / (2 * counts[bridge])
    place = ranges(np.zeros_like(counts), counts)
    fraction = (0.999 * lower[start] + (2 * place + 1) * radius) / job.distance(start, stop)
    centres = job.probes[start] + fraction[:, None] * (job.probes[stop] - job.probes[start])
    piers = attrs.evolve(job, probes=centres, error=None)
    # Far from the origin, a centre is rounded off the line.
    misplaced = 4 * job.kappa * np.spacing(abs(centres[:, :-1])).sum(axis=1)
    margin = 0.01 * np.minimum(lower[start], lower[stop]) + 8 * piers.floor + misplaced
    proved = route.exceeds(piers, radius + margin, margin / 2).settled
    return np.asarray(np.bincount(bridge, ~proved, len(counts)) == 0)


def patches(job: Job, lower: FloatArray, alone: BoolArray, route: Route) -> IntArray:
    """A label for each probe, shared by those that are joined. Their gaps exceed ``lower``."""
    count, points = len(job), job.in_energy_units()
    others = np.reshape(KDTree(points).query(points, min(count, _NEIGHBOURS))[1], (count, -1))
    discs = _spans(job, lower, np.arange(count)[:, None], others)[1]
    # A probe that needed a window of its own would need one for every disc of a bridge too.
    rows, at = np.nonzero(discs <= _LONGEST * ~alone[:, None])
    ends = rows.astype(np.int32), others[rows, at].astype(np.int32)  # Older SciPy takes no wider type.
    links: Sparse = sparse.csr_array((discs[rows, at] + 1e-6, ends), shape=(count, count))
    tree = minimum_spanning_tree(links).tocoo()
    held = _bridged(job, lower, route, tree.row, tree.col)
    joined: Sparse = sparse.csr_array((tree.data[held], (tree.row[held], tree.col[held])), shape=tree.shape)
    return connected_components(joined, directed=False)[1]
