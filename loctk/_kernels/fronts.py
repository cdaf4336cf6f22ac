"""The compiled steps of a multifrontal factorisation. Its Fortran-ordered blocks come transposed."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from loctk._kernels.compiling import kernel

Array = NDArray[Any]


@kernel
def add_entries(matrix: Any, own: Array, place: Array, pivots: int, head: Array, side: Array) -> None:
    """Add the CSR rows ``own`` to the ``head`` and the ``side``, at ``place`` unless that is -1."""
    indptr, indices, values = matrix
    for row in own:
        for at in range(indptr[row], indptr[row + 1]):
            column = place[indices[at]]
            if column >= pivots:
                side[column - pivots, place[row]] += values[at]
            elif column >= 0:
                head[column, place[row]] += values[at]


@kernel
def add_update(
    update: Array, places: Array, head: Array, side: Array, foot: Array, rest: Array, general: bool
) -> None:
    """Add a child's update at its ascending ``places``. Unless ``general``, its upper triangle alone."""
    pivots, split = len(head), 0
    while split < len(places) and places[split] < pivots:
        split += 1
    for j in range(len(places)):
        source = update[j]
        upper = head[places[j]] if j < split else side[places[j] - pivots]
        for i in range(np.uint64(split if general else min(split, j + 1))):
            upper[np.uint64(places[i])] += source[i]
        if j >= split or general:
            lower = foot[places[j]] if j < split else rest[places[j] - pivots]
            for i in range(np.uint64(split), np.uint64(len(places) if general else j + 1)):
                lower[np.uint64(places[i] - pivots)] += source[i]


@kernel
def reflect(block: Array, sign: int) -> None:
    """Make a block Hermitian (+1) or antisymmetric (-1), from its upper triangle."""
    for j in range(len(block)):
        for i in range(j):
            block[i, j] = sign * block[j, i].conjugate()
        block[j, j] = block[j, j].real * (sign > 0)


@kernel
def largest(block: Array) -> float:
    """The largest magnitude of a real or imaginary part. NaN wins."""
    # Doubles without their sign are ordered like their bits, and a maximum of integers is vectorised.
    bits, best = block.reshape(block.size).view(np.int64), np.zeros(1, np.int64)
    most = 0
    for i in range(np.uint64(len(bits))):
        most = max(most, bits[i] & 0x7FFFFFFFFFFFFFFF)
    best[0] = most
    return best.view(np.float64)[0]  # type: ignore[no-any-return]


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
