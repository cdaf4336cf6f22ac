"""Solve the linearised stationary equation, with a few dense constraints, at the cost of a sparse one."""

import contextlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from loctk._core.inputs import entry_rows, largest_hopping
from loctk._core.types import Array, ComplexArray, FloatArray, Sparse
from loctk._nonlinear.equation.arnoldi import arnoldi

#: Added at the brightest orbital. Being complex, it cancels no real curvature.
_SHIFT = 0.6 + 0.8j
#: The fraction of it that is added everywhere, for null vectors other than the phase: a spin's rotations,
#: or a dark orbital at the mode's energy.
_FLOOR = 1e-10
#: A step along a free direction is taken only if it cures more than this of the right-hand side.
_WORTHWHILE = 1e-4


def real_form(a: Sparse, b: Sparse, diagonal: Array) -> "sparse.csc_array[np.float64]":
    """``v -> (a + diag(diagonal)) v + b conj(v)`` as a real matrix that acts on ``v.view(float)``."""
    size = len(diagonal)
    every = np.arange(size, dtype=a.indices.dtype)
    rows = 2 * np.concatenate([entry_rows(a), every, entry_rows(b)])
    columns = 2 * np.concatenate([a.indices, every, b.indices])
    plus, minus = (np.concatenate([a.data, diagonal, other]) for other in (b.data, -b.data))
    values = np.concatenate([plus.real, -minus.imag, plus.imag, minus.real])
    places = np.concatenate([rows, rows, rows + 1, rows + 1]), np.tile(np.append(columns, columns + 1), 2)
    return sparse.csc_array((values, places), shape=(2 * size, 2 * size))


def _factorised(
    matrix: "sparse.csc_array[np.float64]", columns: FloatArray, largest: float
) -> tuple[Any, FloatArray]:
    """The factors, and the solutions for ``columns``.

    Pivots on the diagonal halve the time. Where they are not accurate, all rows compete.
    """
    if abs(matrix.diagonal()).min() > 1e-4 * largest:
        with contextlib.suppress(RuntimeError):
            factors = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
            solutions = factors.solve(columns)
            if abs(matrix @ solutions - columns).max() <= 1e-10 * largest * abs(solutions).max():
                return factors, solutions
    factors = splu(matrix)
    return factors, factors.solve(columns)


class Bordered:
    """The factors of ``[[J, C], [R, D]]``, where J is the Jacobian of ``H(psi) psi - E psi`` in ``psi``.

    Dense rows would fill the factors, so only J is factorised, made regular by a shift at the brightest
    orbital. That shift and the borders are then eliminated as one small dense block. A vector is real: the
    step in ``psi`` as pairs of numbers, and then the extra unknowns.

    Parameters
    ----------
    jacobian, energy, psi
        As from `Model.jacobian`, and the point at which it was taken, in units of the state's own energy.
    columns, rows, corner
        For each extra unknown a complex column of C, and for each extra equation a complex vector whose
        real inner product with the step is a row of R; the last rows and columns of D, zero by default.
    soft
        A direction in which the matrix is smaller than this is free. A zero mode at the far end of a chain is
        one: solving along it would only magnify a defect that is too small to matter.
    """

    def __init__(
        self,
        jacobian: tuple[Sparse, Sparse],
        energy: float,
        psi: ComplexArray,
        columns: Sequence[ComplexArray] = (),
        rows: Sequence[ComplexArray] = (),
        corner: FloatArray | None = None,
        *,
        soft: float = 0.0,
    ) -> None:
        self.soft, self.size = max(soft, 10 * _FLOOR), 2 * len(psi) + len(rows)
        largest = max(largest_hopping(jacobian[0]), 1.0)
        pin, shift = np.zeros(len(psi), complex), _SHIFT * largest
        pin[np.argmax(abs(psi))] = 1
        self._matrix = real_form(*jacobian, shift * pin + _SHIFT * _FLOOR - energy)
        self._columns = np.array([-shift * pin, -1j * shift * pin, *columns]).view(float).T
        self._rows = np.array([pin, 1j * pin, *rows]).view(float)
        self._corner = np.diag([-1.0, -1.0] + [0.0] * len(rows))
        if corner is not None:
            self._corner[-len(corner) :, -len(corner) :] = corner
        self._factors, self._responses = _factorised(self._matrix, self._columns, largest)
        complement = self._corner - self._rows @ self._responses
        regular = np.linalg.slogdet(complement)[0]
        self._inverse = np.linalg.inv(complement) if regular else np.linalg.pinv(complement)

    def times(self, vector: FloatArray) -> FloatArray:
        """The matrix times a vector."""
        step = vector[: len(self._columns)]
        extra = np.concatenate([self._rows[:2] @ step, vector[len(step) :]])
        lower = self._rows[2:] @ step + self._corner[2:] @ extra
        return np.concatenate([self._matrix @ step + self._columns @ extra, lower])

    def inverse(self, vector: FloatArray) -> FloatArray:
        """The inverse times a vector."""
        free = self._factors.solve(vector[: len(self._columns)])
        extra = self._inverse @ (np.concatenate([[0, 0], vector[len(free) :]]) - self._rows @ free)
        return np.concatenate([free - self._responses @ extra, extra[2:]])

    def free_directions(self, vector: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Orthonormal rows for the free directions that are in a vector, and the matrix's size along each."""
        if vector.any() and np.isfinite(vector).all():
            for basis, matrix in arnoldi(self.inverse, vector, 10):  # noqa: B007
                if np.linalg.norm(matrix) * self.soft < min(1e-6 * 100 ** matrix.shape[1], 0.3):
                    break
            else:
                left, gains, _ = np.linalg.svd(matrix, full_matrices=False)
                free = gains * self.soft > 1
                return left.T[free] @ basis, 1 / gains[free]
        return np.zeros((0, self.size)), np.zeros(0)

    def solve(self, field: ComplexArray, numbers: Sequence[float] = ()) -> tuple[ComplexArray, FloatArray]:
        """The steps in ``psi`` and the extra unknowns, for right-hand sides of J and of the last rows."""
        upper = np.ascontiguousarray(field).view(float)
        right = np.concatenate([upper, np.zeros(self.size - len(upper) - len(numbers)), numbers])
        step = self.inverse(right)
        # One refinement restores what block elimination and the mild pivoting lose.
        step += self.inverse(right - self.times(step))
        directions, sizes = self.free_directions(step)
        shares = directions @ step
        step -= (shares * ((abs(shares) * sizes < _WORTHWHILE) | (sizes < 3 * _FLOOR))) @ directions
        return step[: len(upper)].view(complex), step[len(upper) :]
