"""Solve the linearised stationary equation, with a few dense constraints, at the cost of a sparse one."""

import contextlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from loctk._core.inputs import entry_rows
from loctk._core.types import Array, ComplexArray, FloatArray, Sparse

#: Added at the brightest orbital. Being complex, it cancels no real curvature.
_SHIFT = 0.6 + 0.8j
#: The fraction of it that is added everywhere, for null vectors other than the phase: a spin's rotations,
#: or a dark orbital at the mode's energy.
_FLOOR = 1e-10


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


def _factorised(matrix: "sparse.csc_array[np.float64]", columns: FloatArray) -> tuple[Any, FloatArray]:
    """The factors, and the solutions for ``columns``.

    Pivots on the diagonal halve the time. Where they are not accurate, all rows compete.
    """
    if abs(matrix.diagonal()).min() > 1e-4:
        with contextlib.suppress(RuntimeError):
            factors = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
            solutions = factors.solve(columns)
            if abs(matrix @ solutions - columns).max() <= 1e-10 * abs(solutions).max():
                return factors, solutions
    factors = splu(matrix)
    return factors, factors.solve(columns)


def _transpositions(permutation: Array) -> int:
    """How many swaps sort a permutation."""
    moved = {int(i): int(permutation[i]) for i in np.flatnonzero(permutation != np.arange(len(permutation)))}
    count = 0
    while moved:
        start, place = moved.popitem()
        while place != start:
            place, count = moved.pop(place), count + 1
    return count


class Bordered:
    """The factors of ``[[J, C], [R, D]]``, where J is the Jacobian of ``H(psi) psi - E psi`` in ``psi``.

    The global phase, along which J is singular, is fixed by ``Im <psi, step> = 0``. Dense rows would fill
    the factors, so only J is factorised, made regular by a shift at the brightest orbital. That shift, the
    phase and the borders are then eliminated as one small dense block.

    Parameters
    ----------
    jacobian, energy, psi
        As from `Model.jacobian`, and the point at which it was taken. Energies should be of order one.
    columns, rows, corner
        For each extra unknown a complex column of C, and for each extra equation a complex vector whose
        real inner product with the step is a row of R; D, zero by default.
    """

    def __init__(
        self,
        jacobian: tuple[Sparse, Sparse],
        energy: float,
        psi: ComplexArray,
        columns: Sequence[ComplexArray] = (),
        rows: Sequence[ComplexArray] = (),
        corner: FloatArray | None = None,
    ) -> None:
        pin = np.zeros(len(psi), complex)
        pin[np.argmax(abs(psi))] = 1
        self._matrix = real_form(*jacobian, _SHIFT * (pin + _FLOOR) - energy)
        phase = 1j * psi / np.linalg.norm(psi)
        self._columns = np.array([-_SHIFT * pin, -1j * _SHIFT * pin, phase, *columns]).view(float).T
        self._rows = np.array([pin, 1j * pin, phase, *rows]).view(float)
        self._corner = np.diag([-1.0, -1.0, 0.0] + [0.0] * len(rows))
        if corner is not None:
            self._corner[3:, 3:] = corner
        self._factors, self._responses = _factorised(self._matrix, self._columns)
        complement = self._corner - self._rows @ self._responses
        self._sign = int(np.linalg.slogdet(complement)[0])
        self._inverse = np.linalg.inv(complement) if self._sign else np.linalg.pinv(complement)

    def orientation(self) -> int:
        """The sign of the determinant, up to a factor that depends only on the shape."""
        swaps = np.empty_like(self._factors.perm_r)
        swaps[self._factors.perm_r] = self._factors.perm_c
        negative = np.count_nonzero(self._factors.U.diagonal() < 0)
        return self._sign * (1 - 2 * ((int(negative) + _transpositions(swaps)) % 2))

    def _eliminate(self, upper: FloatArray, lower: FloatArray) -> tuple[FloatArray, FloatArray]:
        free = self._factors.solve(upper)
        extra = self._inverse @ (lower - self._rows @ free)
        return free - self._responses @ extra, extra

    def solve(self, field: ComplexArray, numbers: Sequence[float] = ()) -> tuple[ComplexArray, FloatArray]:
        """The step in ``psi`` and in the extra unknowns, for the right-hand sides of J and of the rows."""
        upper, lower = np.ascontiguousarray(field).view(float), np.array([0.0, 0.0, 0.0, *numbers])
        step, extra = self._eliminate(upper, lower)
        # One refinement restores what block elimination and the mild pivoting lose.
        more, rest = self._eliminate(
            upper - self._matrix @ step - self._columns @ extra,
            lower - self._rows @ step - self._corner @ extra,
        )
        return (step + more).view(complex), (extra + rest)[3:]
