"""The lengths and the velocity of a lattice's hops. They bound kappa, but say nothing about a gap."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from loctk._core.inputs import entry_rows, largest_entry
from loctk._core.system import System
from loctk._core.types import FloatArray, Sparse
from loctk._kernels.singular import largest_singular_value

#: The velocity of a larger sample is that of this many orbitals around its middle.
_PATCH = 5000


class Scales(NamedTuple):
    """The largest norm v of [X_j, H], the rms hopping length a, and the sample's radius R."""

    velocity: float
    spacing: float
    radius: float

    @property
    def kappa(self) -> float:
        """v / (2 a R)."""
        return self.velocity / (2 * self.spacing) / self.radius


def _velocity(hamiltonian: Sparse, positions: FloatArray) -> float:
    def norm(column: FloatArray) -> float:
        data = hamiltonian.data * (column[entry_rows(hamiltonian)] - column[hamiltonian.indices])
        unit = float(abs(data).max(initial=0))
        if not unit:
            return 0.0
        matrix = sparse.csr_array(
            (1j * data / unit, hamiltonian.indices, hamiltonian.indptr), hamiltonian.shape
        )
        steps = int(np.clip(2e8 / matrix.nnz, 40, 400))
        found = largest_singular_value(lambda x, _: matrix @ x, len(column), lambda v: v * 1.001, steps)
        return found.value * unit

    return max(map(norm, positions.T))


def scales(system: System) -> Scales:
    """The scales of a system. If nothing hops any kappa will do, and they come from its size."""
    hamiltonian, positions = system.hamiltonian, system.positions
    sides, unit = np.ptp(positions, axis=0), largest_entry(hamiltonian)[0] or 1.0
    rows = entry_rows(hamiltonian)
    squares = sum((column[rows] - column[hamiltonian.indices]) ** 2 for column in positions.T)
    # Orbitals whose positions differ by rounding share a site.
    weights = abs(hamiltonian.data / unit) ** 2 * (squares > (1e-12 * sides.max()) ** 2)
    if not weights.any():
        length = float(sides.max()) or 1.0
        return Scales(unit * length, length, length / 2)
    spacing = float(np.sqrt(np.sum(weights * squares) / weights.sum()))
    velocity = 0.0
    if system.size > _PATCH:
        distance = np.linalg.norm(positions - positions.min(axis=0) - sides / 2, axis=1)
        near = np.flatnonzero(distance <= np.partition(distance, _PATCH)[_PATCH] * (1 + 1e-6))
        velocity = _velocity(hamiltonian[near][:, near], positions[near])
    return Scales(velocity or _velocity(hamiltonian, positions), spacing, (float(sides.min()) + spacing) / 2)


def hop_lengths(matrix: Sparse, positions: FloatArray) -> FloatArray:
    """For each axis, the rms length of the hops that move along it, and not far below the sites' spacing."""
    sides, rows = np.ptp(positions, axis=0), entry_rows(matrix)
    sizes = abs(matrix.data) * (rows != matrix.indices)
    weights = (sizes / (sizes.max(initial=0) or 1.0)) ** 2
    lengths = np.zeros(len(sides))
    for axis, (column, side) in enumerate(zip(positions.T, sides, strict=True)):
        steps = abs(column[rows] - column[matrix.indices]) / side
        # A few hops across the whole sample are a periodic seam.
        seam = (steps > 0.5) & (np.count_nonzero(steps > 0.5) < 0.2 * np.count_nonzero(steps > 1e-9))
        for _ in range(2):
            moving = weights * ~seam * (steps > max(1e-9, lengths[axis] / 10))
            lengths[axis] = np.sqrt(moving @ steps**2 / (moving.sum() or 1.0))
    # No fewer than one orbital for each box of 1.4 hops a side, which also settles an axis without hops.
    missing, box = lengths == 0, 0.7 ** len(sides) / len(positions)
    if missing.any():
        levels = [np.count_nonzero(np.diff(np.sort(x)) > 1e-9 * np.ptp(x)) for x in positions.T[missing]]
        lengths[missing] = np.maximum(1 / np.array(levels), len(positions) ** (-1 / len(sides)))
    return np.asarray(sides * lengths * max(box / lengths.prod(), 1) ** (1 / len(sides)))
