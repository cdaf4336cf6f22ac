"""How large a window in position is, and what its factorisation costs. This affects time, never answers."""

from typing import Any

import attrs
import numpy as np

from loctk._kernels.simd import WIDTH
from loctk._probing.routes.pencil import Pencil
from loctk._probing.routes.protocol import Job, Route

#: The depth of a window that has to show only that a gap is open.
LOOSE = 1.5


def usual_depth(job: Job) -> float:
    """The depth at which a Gaussian's tail is below the job's error."""
    if job.error is None:
        return LOOSE
    fraction = np.clip(job.error / (job.pencil.hopping or 1.0), 1e-14, 1)
    return float(max(LOOSE, 0.75 * np.sqrt(-np.log(fraction))))


def reach_for(job: Job, upper: Any, depth: float) -> Any:
    """A window that holds the eigenvector, and beyond which the gap is above the bound ``upper``."""
    reach = np.maximum(
        job.pencil.reach(job.kappa, 0.0, depth, job.near),
        job.pencil.reach(job.kappa, np.where(np.isfinite(upper), upper, 0.0), max(0.75 * depth, 1.2)),
    )
    job.pencil.require(reach)
    return reach


def pilot(job: Job) -> Job:
    """A few groups of neighbouring probes, from all over a job."""
    groups = np.clip(len(job) // 150, 1, 6)
    starts = np.arange(1, 2 * groups, 2) * len(job) // (2 * groups * WIDTH) * WIDTH
    chosen = (starts[:, None] + np.arange(WIDTH)).ravel()
    return job.at(chosen[chosen < len(job)])


def window_nodes(few: Job, depth: float) -> int:
    """The nodes in the largest window of a `pilot`."""
    pairs = zip(few.probes[::WIDTH], reach_for(few, np.inf, depth)[::WIDTH], strict=True)
    return max(len(few.pencil.within(few.kappa, probe, reach)) for probe, reach in pairs)


def shape(pencil: Pencil, nodes: int) -> tuple[int, float]:
    """The rows of a window's matrix, and a low estimate of its bandwidth."""
    k = len(pencil.grades)
    section = (k * nodes) ** (1 - 1 / pencil.positions.shape[1])
    return k * nodes, max(0.8 * section, 0.2 * min(k * pencil.hamiltonian.nnz / pencil.size, k * nodes))


def factorisation_cost(pencil: Pencil, nodes: int) -> float:
    """Seconds for a pivoted factorisation on so many nodes, with the solves that find its gap."""
    rows, width = shape(pencil, nodes)
    return 2e-3 + rows * (2e-5 + 1.2e-9 * width**2)


@attrs.frozen(eq=False, kw_only=True)
class WindowRoute(Route):
    """A route whose windows start at this ``depth``, and so needs only the system near its probes."""

    depth: float = LOOSE

    def reach(self, job: Job) -> float:
        return float(job.pencil.reach(job.kappa, job.near.max() + 2 * job.pencil.hopping, self.depth))
