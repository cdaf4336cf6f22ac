"""A few levels of a Hermitian matrix, as starting points. None of them is exact, or sure to be found."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import eigsh

from loctk._core.inputs import largest_hopping
from loctk._core.types import ComplexArray, FloatArray, Sparse
from loctk._kernels.norms import row_sums

#: Up to this size every level is computed.
DENSE = 300


def levels_near(matrix: Sparse, energy: float, count: int) -> tuple[FloatArray, ComplexArray]:
    """The ``count`` levels nearest to ``energy``, ascending, with orthonormal columns. Empty on failure."""
    size, unit = matrix.shape[0], largest_hopping(matrix) or 1.0
    shifted = sparse.csr_array((matrix - energy * sparse.eye_array(size, format="csr")) / unit)
    if size <= DENSE // 3:
        span = np.eye(size)
    else:
        start = np.random.default_rng(0).standard_normal(size)
        real = not shifted.data.imag.any()
        try:
            found = eigsh(
                shifted.real if real else shifted, count, sigma=1e-9, v0=start, tol=1e-6, maxiter=100
            )
        except RuntimeError:
            return np.zeros(0), np.zeros((size, 0), complex)
        span = np.linalg.qr(found[1])[0]
    values, vectors = np.linalg.eigh(span.conj().T @ np.asarray(shifted @ span))
    nearest = np.sort(np.argsort(abs(values))[:count])
    return energy + unit * values[nearest], span @ vectors[:, nearest]


def lowest_levels(matrix: Sparse, count: int) -> tuple[FloatArray, ComplexArray]:
    """`levels_near` the bottom of the spectrum."""
    diagonal = matrix.diagonal().real
    return levels_near(matrix, float((diagonal + abs(diagonal) - row_sums(matrix)).min()), count)
