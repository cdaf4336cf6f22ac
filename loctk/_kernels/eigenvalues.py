"""The eigenvalues of a sparse Hermitian matrix that are nearest to zero, with their multiplicities."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse

from loctk._kernels.dissection import Fronts
from loctk._kernels.inverse import factorise_within

#: Up to this size a dense solver is the faster one.
_SMALL = 400
#: The inverse is taken this far from zero, where an exact zero mode does not swamp the others.
_SHIFT = 1.37e-6


def _by_inverse(matrix: Any, fronts: Fronts, count: int) -> NDArray[Any]:
    from scipy.sparse.linalg import LinearOperator, eigsh

    size, noise = matrix.shape[0], np.random.default_rng(0)
    shifted = matrix - _SHIFT * sparse.eye_array(size, format="csr")
    factors = factorise_within(shifted, "signature", fronts, 1e-11, keep=True)
    basis = np.zeros((size, 0), complex)

    def deflated(x: NDArray[Any]) -> NDArray[Any]:
        y = factors.solve(x - basis @ (x.conj() @ basis).conj())
        return np.asarray(y - basis @ (y.conj() @ basis).conj())

    # A Krylov space holds one vector of each eigenspace, so look again until nothing nearer turns up.
    operator = LinearOperator(matrix.shape, deflated, dtype=complex)
    farthest = np.inf
    while True:
        wanted = 2 if basis.size else count
        start = noise.standard_normal(2 * size).view(complex)
        inverses, vectors = eigsh(operator, wanted, v0=start, tol=1e-8, ncv=min(size, 2 * wanted + 30))
        basis = linalg.orth(np.hstack([basis, vectors]))
        values = linalg.eigvalsh(basis.conj().T @ (matrix @ basis))
        if 1 / abs(inverses).max() > farthest * (1 - 1e-9):
            return np.asarray(values)
        farthest = np.sort(abs(values))[count - 1] + _SHIFT if len(values) >= count else np.inf
        if 2 * len(values) > size:
            return np.asarray(linalg.eigvalsh(matrix.toarray()))


def nearest_zero(matrix: Any, fronts: Fronts, count: int) -> NDArray[Any]:
    """``count`` eigenvalues of a CSR matrix of order 1, ascending."""
    few = matrix.shape[0] > max(_SMALL, 8 * count)
    values = _by_inverse(matrix, fronts, count) if few else linalg.eigvalsh(matrix.toarray())
    # Of a pair that is equally near, to rounding, the negative one is taken.
    return np.sort(values[np.argsort(abs(values + 1e-12))[:count]])
