"""Products and solves with H for many vectors at once, at the speed of dense multiplication."""

import numpy as np
from scipy import linalg, sparse

from loctk._core.types import Array, ComplexArray, IntArray, Sparse
from loctk._kernels.dissection import Fronts, dissect
from loctk._kernels.inverse import factorise_within
from loctk._kernels.multifrontal import Factors
from loctk._probing.routes.pencil import Pencil

#: With more entries in a row than this, H is multiplied in dense strips of so many rows.
_LONG_ROW, _STRIP = 150, 128


def overlaps(left: ComplexArray, right: ComplexArray) -> ComplexArray:
    """``left^dagger right``, in the order in which BLAS is fastest when ``right`` has few columns."""
    return np.asarray((right.conj().T @ left).conj().T)


def gram_of(block: ComplexArray) -> ComplexArray:
    """The overlaps of a block's columns with each other, for half the work of `overlaps`."""
    upper = linalg.blas.zherk(1.0, block.T).conj()
    return np.asarray(upper + np.triu(upper, 1).conj().T)


def hermitian(matrix: ComplexArray) -> ComplexArray:
    """The Hermitian part."""
    return (matrix + matrix.conj().T) / 2


def orthonormal(block: Array) -> tuple[Array, Array]:
    """Q and R in ``block = Q R``, with no more columns in Q than in the block."""
    return linalg.qr(block, mode="economic", check_finite=False)


def norm_bound(gram: ComplexArray) -> float:
    """A bound on the norm of the columns whose overlaps these are."""
    return float(np.sqrt(abs(gram).sum(axis=1).max(initial=0)))


def noise(rows: int, columns: int, seed: int = 0) -> ComplexArray:
    """Pseudo-random columns, the same in every run."""
    return np.random.default_rng(seed).standard_normal((rows, 2 * columns)).view(complex)


def _strips(matrix: Sparse) -> list[tuple[IntArray, ComplexArray]]:
    strips: list[tuple[IntArray, ComplexArray]] = []
    for start in range(0, matrix.shape[0], _STRIP):
        dense = matrix[start : start + _STRIP].toarray()
        used = np.flatnonzero(dense.any(axis=0))
        strips.append((used, dense.take(used, axis=1)))
    return strips


def product(pencil: Pencil, block: ComplexArray) -> ComplexArray:
    """H times the columns of a block."""
    matrix = pencil.hamiltonian
    if matrix.nnz < _LONG_ROW * pencil.size or block.shape[1] < 2:
        return np.asarray(matrix @ block)
    if "strips" not in pencil.cache:
        pencil.cache["strips"] = _strips(matrix)
    return np.concatenate([strip @ block[used] for used, strip in pencil.cache["strips"]])


def fronts_of(pencil: Pencil) -> Fronts:
    """The order in which H alone is factorised."""
    if "fronts of H" not in pencil.cache:
        places = pencil.positions[np.unique(pencil.sites, return_index=True)[1]]
        pencil.cache["fronts of H"] = dissect(pencil.hamiltonian, pencil.sites, places)
    return Fronts(*pencil.cache["fronts of H"])


class Shifted:
    """The factors of ``H - shift``.

    They are exact for an H that differs by ``error``, and ``below`` of its eigenvalues lie under the shift.
    """

    def __init__(self, pencil: Pencil, shift: float, allowed: float, keep: bool = False) -> None:
        self.shift, self._scale = shift, pencil.norm + abs(shift)
        matrix = (pencil.hamiltonian - shift * sparse.eye_array(pencil.size, format="csr")) / self._scale
        self._factors: Factors = factorise_within(
            matrix, "signature", fronts_of(pencil), allowed / self._scale, keep
        )
        self.error = self._factors.error * self._scale
        self.below = (pencil.size - self._factors.invariant) // 2

    def solve(self, block: ComplexArray) -> ComplexArray:
        """The inverse times the columns of a block."""
        return self._factors.solve(block / self._scale)
