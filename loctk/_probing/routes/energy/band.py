"""Some eigenvectors of the band matrix that block Lanczos iteration builds, without a dense solver."""

import numpy as np
from scipy import linalg

from loctk._core.tasks import stop_if_abandoned
from loctk._core.types import ComplexArray, FloatArray
from loctk._kernels.multifrontal import EPSILON
from loctk._probing.routes.energy.blocks import noise, orthonormal

#: Eigenvalues that differ by less than this part of their size share a factorisation.
_TOGETHER = 1e-9


class Band:
    """The Hermitian matrix with this one's diagonal, and so many ``diagonals`` below it."""

    def __init__(self, matrix: ComplexArray, diagonals: int) -> None:
        size = len(matrix)
        self._width = width = min(diagonals, size - 1)
        # LAPACK's layout for a factorisation, which needs the first rows for its fill.
        self._packed = np.zeros((3 * width + 1, size), complex, order="F")
        for offset in range(width + 1):
            self._packed[2 * width + offset, : size - offset] = matrix.diagonal(-offset)
            self._packed[2 * width - offset, offset:] = matrix.diagonal(-offset).conj()
        self._packed[2 * width].imag = 0
        self.values: FloatArray = linalg.eigvals_banded(self._packed[2 * width :], True, check_finite=False)

    def vectors(self, values: FloatArray) -> ComplexArray:
        """The eigenvectors of some ascending `values`, by inverse iteration."""
        width, scale = self._width, abs(self.values).max()
        apart = np.diff(values) > _TOGETHER * abs(values[1:]) + 64 * EPSILON * scale
        found = []
        for seed, level in enumerate(np.split(values, np.flatnonzero(apart) + 1)):
            stop_if_abandoned()
            # Beside the level, so that no vector in it outgrows the others.
            shifted = self._packed.copy(order="F")
            shifted[2 * width] -= level[0] - np.ptp(level) - 16 * EPSILON * scale
            factors, pivots, _ = linalg.lapack.zgbtrf(shifted, width, width, overwrite_ab=True)
            block = noise(len(self.values), len(level), seed)
            for _ in range(2):
                block = orthonormal(linalg.lapack.zgbtrs(factors, width, width, block, pivots)[0])[0]
            found.append(block)
        # Levels that are barely apart come out mixed.
        return orthonormal(np.hstack(found))[0]
