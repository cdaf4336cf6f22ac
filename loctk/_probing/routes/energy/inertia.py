"""Bunch and Kaufman's factorisation of a dense Hermitian matrix.

LAPACK is called directly, since SciPy's wrappers hold the GIL, and before 1.16 have no solve.
"""

import ctypes
import functools
from collections.abc import Callable

import numpy as np
from numba.extending import get_cython_function_address

from loctk._core.types import Array, ComplexArray


@functools.cache
def _routine(name: str, count: int) -> Callable[..., None]:
    address = get_cython_function_address("scipy.linalg.cython_lapack", name)
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * count)(address)


def _call(name: str, *arguments: Array | int) -> None:
    """Call a routine on the lower triangle, with room for its status at the end."""
    arrays = [np.array(one, np.intc) if isinstance(one, int) else one for one in (*arguments, 0)]
    _routine(name, len(arrays) + 1)(b"L", *(array.ctypes.data for array in arrays))


class Inertia:
    """The factors of ``matrix - shift``. With a change of ``error``, so many eigenvalues are ``positive``.

    They are in single precision if the matrix is.
    """

    def __init__(self, matrix: Array, shift: float, overwrite: bool = False) -> None:
        size, self._letter = len(matrix), "c" if matrix.dtype == np.complex64 else "z"
        # In C order these are the factors of the complex conjugate.
        matrix = np.ascontiguousarray(matrix, np.complex64 if self._letter == "c" else complex)
        self._packed, self._pivots = matrix if overwrite else matrix.copy(), np.empty(size, np.intc)
        diagonal = self._packed.reshape(-1)[:: size + 1]
        diagonal -= shift
        before = abs(diagonal).max()
        work, epsilon = np.empty(64 * size, matrix.dtype), float(np.finfo(matrix.dtype).eps)
        _call(f"{self._letter}hetrf", size, self._packed, size, self._pivots, work, len(work))
        single = self._pivots > 0
        # Each 2 x 2 pivot has one eigenvalue of either sign.
        self.positive = int(np.count_nonzero(diagonal.real[single] > 0) + np.count_nonzero(~single) // 2)
        growth = abs(np.concatenate([[before], diagonal, self._packed.diagonal(1)[~single[1:]]])).max()
        self.error = 16 * size * epsilon * float(growth)
        diagonal[single & (diagonal == 0)] = -self.error or -epsilon

    def solve(self, block: ComplexArray) -> ComplexArray:
        """The inverse times the columns of a block."""
        size, rows = len(block), np.ascontiguousarray(block.T.conj(), self._packed.dtype)
        _call(f"{self._letter}hetrs", size, len(rows), self._packed, size, self._pivots, rows, size)
        return np.asarray(rows.conj().T, complex)
