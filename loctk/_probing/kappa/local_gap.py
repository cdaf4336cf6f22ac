"""The gap of a Hermitian matrix A = H - E within a region, which needs no kappa and sees no edge state."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from loctk._core.inputs import entry_rows
from loctk._core.types import Array, FloatArray, IntArray, Sparse

#: A matrix is factorised densely up to this size, or if its rows hold this many entries.
_DENSE_SIZE, _DENSE_ROWS = 160, 100
Solve = Callable[[Array], Array]


def definite_solver(matrix: "Sparse | Array") -> Solve:
    """``matrix^-1 b`` for a matrix that is never negative. A shift at rounding level keeps it regular."""
    from scipy import linalg
    from scipy.sparse.linalg import splu

    diagonal = matrix.diagonal().real
    shift = 1e-14 * diagonal + 1e-30 * (diagonal.max() or 1.0)
    if not isinstance(matrix, np.ndarray):
        shifted = sparse.csc_array(matrix + sparse.diags_array(shift))
        return splu(shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}).solve
    routines: Any = linalg.get_lapack_funcs(("potrf", "potrs"), (matrix,))
    factorise, solve = routines
    failed = True
    while failed:
        factor, failed = factorise(matrix + np.diag(shift), overwrite_a=True, clean=False)
        shift = 10 * shift
    return lambda b: solve(factor, b)[0]


def _largest_eigenvalue(apply: Solve, size: int, real: bool, tol: float) -> float:
    """By Lanczos, until a third more steps add less than the fraction ``tol``."""
    from scipy.linalg.lapack import dsterf

    noise = np.random.default_rng(0).standard_normal(size if real else 2 * size)
    vector = (noise if real else noise.view(complex)) / np.linalg.norm(noise)
    before, beta, value, check = np.zeros_like(vector), 0.0, 0.0, 6
    alphas, betas = list[float](), list[float]()
    while True:
        image = apply(vector) - beta * before
        alphas.append(float(np.vdot(vector, image).real))
        image -= alphas[-1] * vector
        beta = float(np.linalg.norm(image))
        exhausted = not beta > 1e-12 * max(alphas) or len(alphas) >= 1000
        if exhausted or len(alphas) == check:
            last, value = value, float(dsterf(alphas, betas)[0][-1] if betas else alphas[0])
            if exhausted or value - last <= tol * value:
                return value
            check += max(3, check // 3)
        betas.append(beta)
        before, vector = vector, image / beta


class Region:
    """The states psi that vanish outside some orbitals. A is ``matrix - energy``, on the whole sample."""

    def __init__(self, matrix: Sparse, orbitals: IntArray, energy: float = 0.0) -> None:
        rows, count = matrix[orbitals], len(orbitals)
        if energy:
            rows = rows - sparse.csr_array(
                (np.full(count, energy), orbitals, np.arange(count + 1)), rows.shape
            )
        rows.eliminate_zeros()
        self._orbitals, self._real = orbitals, not rows.data.imag.any()
        self._reached, columns = np.unique(rows.indices, return_inverse=True)
        self._unit = float(abs(rows.data).max(initial=0)) or 1.0
        data = (rows.data.real if self._real else rows.data) / self._unit
        shape = len(orbitals), len(self._reached)
        self._rows = sparse.csr_array((data, columns, rows.indptr), shape=shape)

    @functools.cached_property
    def _solve(self) -> Solve:
        """The inverse of A^2 on the region."""
        size = len(self._orbitals)
        if size > _DENSE_SIZE and self._rows.nnz < _DENSE_ROWS * size:
            return definite_solver(self._rows @ self._rows.conj().T)
        rows = self._rows.toarray()
        return definite_solver(rows @ rows.conj().T)

    def gap(self, tol: float = 2e-3) -> float:
        """The least ``|A psi| / |psi|``. It is never below the gap of the bulk, and falls to it."""
        if not (self._orbitals.size and np.diff(self._rows.indptr).all()):
            return 0.0
        largest = _largest_eigenvalue(self._solve, len(self._orbitals), self._real, tol)
        return float(self._unit / np.sqrt(largest))

    def decay(self, positions: FloatArray, radius: float, tol: float = 2e-3) -> float:
        """The least ``|A psi| / |[A, X] psi|``, with X in units of ``radius``: that radius in decay lengths.

        A flat band cannot hide a fast one here, as it can in `gap`. If ``A phi = 0`` across a ball of radius
        1, a smooth cut-off f gives ``A f phi = [A, f] phi``, so a metal stays below about 1.8 whatever its
        velocity. An insulator grows with the radius.
        """
        rows = self._rows
        steps = (
            positions[self._orbitals][entry_rows(rows)] - positions[self._reached][rows.indices]
        ) / radius
        parts = [sparse.csr_array((rows.data * x, rows.indices, rows.indptr), rows.shape) for x in steps.T]
        velocity = sparse.csr_array(sparse.hstack(parts))
        adjoint, solve = velocity.conj().T, self._solve
        largest = _largest_eigenvalue(
            lambda x: adjoint @ solve(velocity @ x), velocity.shape[1], self._real, tol
        )
        return float(largest**-0.5) if largest > 0 else np.inf
