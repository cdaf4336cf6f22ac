"""The sign of the Pfaffian of a small dense matrix."""

import numpy as np

from loctk._core.types import Array
from loctk._kernels.compiling import kernel


@kernel
def dense_pfaffian_sign(matrix: Array) -> int:
    """The sign of the Pfaffian of a real antisymmetric matrix, whose upper triangle is used up.

    This is Parlett and Reid's elimination: the largest entry of each second row is moved beside the diagonal.
    """
    size, sign = len(matrix), 1
    if size % 2:
        return 0
    for k in range(0, size, 2):
        top, second, best = matrix[k], matrix[k + 1], k + 1
        for j in range(k + 2, size):
            if abs(top[j]) > abs(top[best]):
                best = j
        if top[best] == 0:
            return 0
        if best != k + 1:
            top[k + 1], top[best], second[best], sign = top[best], top[k + 1], -second[best], -sign
            for j in range(k + 2, best):
                second[j], matrix[j, best] = -matrix[j, best], -second[j]
            for j in range(best + 1, size):
                second[j], matrix[best, j] = matrix[best, j], second[j]
        sign = sign if top[k + 1] > 0 else -sign
        for j in range(k + 2, size):
            top[j] /= top[k + 1]
        for i in range(k + 2, size):
            row, a, b = matrix[i], second[i], top[i]
            for j in range(np.uint64(i + 1), np.uint64(size)):
                row[j] += a * top[j] - b * second[j]
    return sign
