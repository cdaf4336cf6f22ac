"""The spectral norm of a sparse matrix."""

import numpy as np
from scipy import sparse

from loctk._core.types import Array, Sparse
from loctk._kernels.singular import largest_singular_value

#: Up to this size a dense solver is faster.
_DENSE = 60
_MOST_STEPS = 1500


def row_sums(matrix: Sparse) -> Array:
    """The sum of the magnitudes in each row. The largest bounds the norm of a Hermitian matrix."""
    return np.asarray(abs(matrix).sum(axis=1))


def spectral_norm(matrix: Sparse, tol: float = 1e-7) -> float:
    """The largest singular value, from below and to the fraction ``tol``."""
    size, largest = matrix.shape[0], float(abs(matrix.data).max(initial=0))
    if np.count_nonzero(matrix.diagonal()) == np.count_nonzero(matrix.data):
        return largest
    if size <= _DENSE:
        return float(np.linalg.norm(matrix.toarray(), 2))
    forward = matrix * (1 / largest)
    backward = forward.conj().T
    found = largest_singular_value(
        lambda x, adjoint: (backward if adjoint else forward) @ x, size, lambda v: v * (1 + tol), _MOST_STEPS
    )
    return largest * found.value


def norm_bound(matrix: Sparse) -> float:
    """A bound b, usually within a millionth, for which ``b - matrix`` and ``b + matrix`` are definite."""
    from loctk._kernels.inverse import ROUNDING, of_any_scale

    size = matrix.shape[0]
    estimate, ceiling = spectral_norm(matrix), float(row_sums(matrix).max())
    for excess in (1e-6, 1e-4, 1e-2):
        bound = estimate * (1 + excess)
        if bound >= ceiling:
            break
        shifted = (sparse.eye_array(size, format="csr") + sign / bound * matrix for sign in (1, -1))
        found = (of_any_scale(one.astype(complex), "signature") for one in shifted)
        if all(least.invariant == size and least.value > ROUNDING for least in found):
            return bound
    return ceiling
