"""How far from a probe the gain can matter."""

from typing import Any, NamedTuple

import numpy as np

from loctk._core.inputs import entry_rows, lengths
from loctk._core.types import FloatArray, Sparse
from loctk._probing.routes.pencil import Pencil
from loctk._probing.routes.protocol import Job


def gain_of(pencil: Pencil) -> Sparse:
    """The gain of a pencil that has one."""
    assert pencil.gain is not None
    return pencil.gain


def gershgorin(pencil: Pencil) -> FloatArray:
    """The ends of each node's Gershgorin interval of the gain, shape ``(2, nodes)``."""
    if "gershgorin" not in pencil.cache:
        gain = gain_of(pencil)
        rows = entry_rows(gain)
        radius = np.bincount(rows, abs(gain.data) * (rows != gain.indices), gain.shape[0])
        pencil.cache["gershgorin"] = gain.diagonal().real + np.outer([-1, 1], radius)
    return np.asarray(pencil.cache["gershgorin"])


def range_within(job: Job, reach: FloatArray) -> FloatArray:
    """The range of the gain within reach of each probe, shape ``(2, probes)``. It is 0 where nothing is."""
    job.pencil.require(reach)
    (low, high), ends = gershgorin(job.pencil), np.zeros((2, len(job)))
    for at, (probe, radius) in enumerate(zip(job.probes, reach, strict=True)):
        if len(nodes := job.pencil.within(job.kappa, probe, radius * (1 + 1e-9))):
            ends[:, at] = low[nodes].min(), high[nodes].max()
    return ends


class Cutoff(NamedTuple):
    """The whole system's range of gain, and its largest row sums of hops times their reach and its square."""

    low: float
    high: float
    first: float
    second: float

    @classmethod
    def of(cls, pencil: Pencil, kappa: float) -> "Cutoff":
        """Measure a whole system."""
        hops, (low, high) = abs(pencil.hamiltonian) + abs(gain_of(pencil)), gershgorin(pencil)
        rows = entry_rows(hops)
        spans = kappa * lengths(pencil.positions[rows] - pencil.positions[hops.indices])
        sums = (np.bincount(rows, hops.data * spans**power, 1).max() for power in (1, 2))
        return cls(float(low.min()), float(high.max()), *map(float, sums))

    def reach(self, gap: Any, level: Any) -> Any:
        """If ``|L v| >= level |v|`` for the vectors within this reach, then ``|L v| > gap |v|`` for all."""
        width = gap / 2 + np.sqrt(gap**2 / 4 + self.first / 2)
        square = (level * width**2 + 2 * width * self.first + self.second) / (level - gap)
        return np.sqrt(square) * (1 + 1e-6) + 1e-100
