"""Arnoldi's iteration, for callers that decide after each step whether they have seen enough."""

from collections.abc import Callable, Iterator

import numpy as np

from loctk._core.types import FloatArray


def arnoldi(
    operator: Callable[[FloatArray], FloatArray], start: FloatArray, steps: int
) -> Iterator[tuple[FloatArray, FloatArray]]:
    """Yield orthonormal rows Q and the matrix H, with ``operator(Q[j]) = H[:, j] @ Q``, as they grow.

    Once the space is exhausted, the last rows of both are zero and the iteration ends.
    """
    basis, matrix = np.zeros((steps + 1, len(start))), np.zeros((steps + 1, steps))
    basis[0] = start / np.linalg.norm(start)
    for count in range(1, steps + 1):
        ahead = operator(basis[count - 1])
        before = np.linalg.norm(ahead)
        for _ in range(2):
            shares = basis[:count] @ ahead
            matrix[:count, count - 1] += shares
            ahead = ahead - shares @ basis[:count]
        length = np.linalg.norm(ahead)
        if more := length > 1e-13 * before:
            matrix[count, count - 1], basis[count] = length, ahead / length
        yield basis[: count + 1], matrix[: count + 1, :count]
        if not more:
            return
