"""A matrix's invariant together with its least singular value, from one factorisation."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from loctk._kernels.dissection import Fronts, dissect
from loctk._kernels.multifrontal import EPSILON, STRICT, Factors, Kind, factorise
from loctk._kernels.singular import largest_singular_value

#: A singular value below this times the matrix's norm cannot be told from zero.
ROUNDING = 512 * EPSILON


class Least(NamedTuple):
    """An upper bound ``value`` on the least singular value, and whether ``lower(value)`` is a lower one."""

    invariant: int
    value: float
    converged: bool
    vector: NDArray[Any] | None


def factorise_within(matrix: Any, kind: Kind, fronts: Fronts, allowed: float, keep: bool = False) -> Factors:
    """Factorise with an error of at most ``allowed``, or else as stably as possible."""
    limit = min(np.sqrt(allowed / (128 * EPSILON)), 64.0)
    if limit > STRICT and (factors := factorise(matrix, kind, fronts, limit, keep)).error <= allowed:
        return factors
    return factorise(matrix, kind, fronts, STRICT, keep)


def least_singular_value(
    matrix: Any,
    kind: Kind,
    fronts: Fronts,
    allowed: float,
    lower: Callable[[float], float],
    vector: bool = False,
) -> Least:
    """Iterate on the inverse of a matrix of order 1 until its singular values are above ``lower(value)``.

    The factors' error is kept below ``allowed``, and well below the value.
    """

    def ceiling(inverse: float) -> float:
        bound = lower(1 / inverse)
        return 1 / bound if bound > 0 else np.inf

    def attempt(allowed: float) -> tuple[Least, float]:
        factors = factorise_within(matrix, kind, fronts, allowed, keep=True)
        with np.errstate(over="ignore", invalid="ignore"):
            found = largest_singular_value(
                factors.solve, matrix.shape[0], ceiling, 200, real=kind != "signature", vector=vector
            )
        return Least(factors.invariant, 1 / found.value, found.converged, found.vector), factors.error

    least, error = attempt(allowed)
    return least if error < least.value / 8 or error <= ROUNDING / 8 or error > allowed else attempt(0.0)[0]


def of_any_scale(matrix: Any, kind: Kind) -> Least:
    """The invariant of a sparse matrix, and within a factor of 2 its least singular value over its norm."""
    matrix = matrix.copy()
    # A power of two comes first, so that neither the sums nor their inverse can overflow.
    parts = matrix.data.view(float)
    np.ldexp(parts, -np.frexp(abs(parts).max(initial=0))[1], out=parts)
    matrix.data /= abs(matrix).sum(axis=1).max() or 1.0
    groups = np.arange(matrix.shape[0]) // (2 if kind == "pfaffian" else 1)
    return least_singular_value(matrix, kind, dissect(matrix, groups), 1e-8, lambda value: value / 2)
