"""Turn the least singular value of ``L - i eta`` into the gap of a Hermitian localizer."""

from collections.abc import Callable
from typing import Any, NamedTuple

import attrs
import numpy as np
from scipy import sparse

from loctk._core.inputs import entry_rows
from loctk._core.types import FloatArray
from loctk._probing.gain.cutoff import Cutoff, gain_of
from loctk._probing.routes.pencil import Pencil, PieceTooSmallError
from loctk._probing.routes.preparation import row_bounds
from loctk._probing.routes.protocol import Bounds, Job

_X, _Y = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]]])
#: A step in the gain makes a bond longer in the new column. Beyond this factor the windows grow too wide.
_STRETCH = 6


def _with_column(pencil: Pencil, kappa: float) -> FloatArray:
    return np.column_stack([pencil.positions, gain_of(pencil).diagonal().real / kappa])


class Rungs(NamedTuple):
    """Gain is one more position column, with eta its coordinate. If abrupt or on bonds, it doubles the nodes.

    ``bounds`` and ``corners`` are those of the whole system's new pencil, which a piece cannot measure.
    """

    column: bool
    bounds: tuple[tuple[float, float], ...]
    corners: FloatArray

    @classmethod
    def of(cls, pencil: Pencil, kappa: float, cutoff: Cutoff) -> "Rungs":
        """Measure a whole system."""
        gain = gain_of(pencil)
        if gain.nnz == np.count_nonzero(gain.diagonal()):
            bounds = row_bounds(pencil.hamiltonian, _with_column(pencil, kappa))[1]
            if bounds[0][0] <= _STRETCH * pencil.bounds[0][0]:
                ends = np.array([cutoff.low, cutoff.high]) / kappa
                return cls(True, bounds, np.column_stack([pencil.corners, ends]))
        hops = abs(pencil.hamiltonian) + abs(gain)
        return cls(False, row_bounds(hops, pencil.positions)[1], pencil.corners)

    def _plain(self, pencil: Pencil, **changes: Any) -> Pencil:
        return attrs.evolve(
            pencil, kind="zero", gain=None, bounds=self.bounds, corners=self.corners, **changes
        )

    def extended(self, job: Job, eta: FloatArray) -> Job:
        """For gain as a column: the job whose gaps are the singular values."""
        pencil, grade = job.pencil, np.diag(job.pencil.grades)
        kappa, extended = pencil.cache.get("extended", (None, None))
        if kappa != job.kappa:
            if pencil.reduced:
                gamma = [*(np.kron(one, _X) for one in pencil.gamma), np.kron(grade, _Y)]
                grades = np.kron(pencil.grades, [1.0, -1.0])
            else:
                gamma = [*(np.kron(np.eye(2), one) for one in pencil.gamma), np.kron(_X, grade)]
                grades = np.kron([1.0, -1.0], pencil.grades)
            count, places = len(pencil.signs), _with_column(pencil, job.kappa)
            extended = self._plain(
                pencil,
                positions=places,
                periods=places[:0],
                signs=np.ones(count),
                sites=np.arange(count),
                gamma=np.array(gamma),
                grades=grades,
            )
            pencil.cache["extended"] = job.kappa, extended
        return attrs.evolve(job, pencil=extended, probes=np.insert(job.probes, -1, eta / job.kappa, axis=1))

    def _doubled(self, pencil: Pencil, energy: float, eta: float) -> Pencil:
        """``(H - E) (x) Z + (gain - eta) (x) X``, put together entry by entry since this is done so often."""
        every, entries = 2 * np.arange(len(pencil.signs)), []
        for matrix, shift, swap in (pencil.hamiltonian, energy, 0), (gain_of(pencil), eta, 1):
            rows, columns = np.append(2 * entry_rows(matrix), every), np.append(2 * matrix.indices, every)
            data = np.append(matrix.data, np.full(len(every), -shift))
            entries += [(data, rows, columns + swap), (data if swap else -data, rows + 1, columns + 1 - swap)]
        data, rows, columns = map(np.concatenate, zip(*entries, strict=True))
        return self._plain(
            pencil,
            hamiltonian=sparse.csr_array((data, (rows, columns)), shape=(2 * len(every),) * 2),
            positions=np.repeat(pencil.positions, 2, axis=0),
            signs=np.kron(pencil.signs, [1.0, -1.0 if pencil.reduced else 1.0]),
            sites=np.repeat(pencil.sites, 2),
            norm=pencil.norm + abs(energy) + abs(eta),
            size=2 * pencil.size,
        )

    def _one(self, task: Callable[[Job], Bounds], job: Job, eta: float) -> Bounds:
        """Double only as much of the system as the task turns out to need."""
        pencil, (probe,) = job.pencil, job.probes
        reach = 2 * float(pencil.reach(job.kappa, job.near[0] + 2 * pencil.hopping, 3.0))
        while True:
            pencil.require(reach)
            nodes = pencil.surrounded(pencil.within(job.kappa, probe, 1.001 * reach))
            if whole := 2 * len(nodes) > pencil.size:
                pencil.require(np.inf)
            part = self._doubled(pencil if whole else pencil.cut(nodes, trusted=reach), probe[-1], eta)
            try:
                return task(attrs.evolve(job, pencil=part, probes=np.append(probe[:-1], 0.0)[None]))
            except PieceTooSmallError:
                reach *= 2

    def apply(self, task: Callable[[Job], Bounds], job: Job, eta: FloatArray) -> Bounds:
        """Run a task on Hermitian jobs whose gaps are the singular values at these probes and heights."""
        if self.column:
            return task(self.extended(job, eta))
        found = [self._one(task, job.at([at]), height) for at, height in enumerate(eta)]
        return Bounds(*map(np.concatenate, zip(*found, strict=True)))
