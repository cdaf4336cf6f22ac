"""The extreme singular values of an operator, by Golub-Kahan bidiagonalisation.

The iteration's unit vector is p(A'A) times the start, for a known polynomial p that grows beyond the values
found. So a singular vector beyond a bound has a share of at most 1 / p(bound^2) in the start. The iteration
stops when a random start would have so small a share only with a negligible chance.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[Any]
#: ``apply(x, adjoint)`` returns a new vector.
Operator = Callable[[Vector, bool], Vector]
_RISK = 1e-6


class Singular(NamedTuple):
    """A lower bound ``value``, its left ``vector`` if asked for, and whether the ceiling was shown."""

    value: float
    vector: Vector | None
    converged: bool


class _Bidiagonal(NamedTuple):
    """The diagonal and the entries beside it, over ``unit``, and the logarithm that p must reach."""

    alphas: Vector
    betas: Vector
    unit: float
    enough: float

    def _squared(self) -> tuple[Vector, Vector]:
        return self.alphas**2 + np.append(0, self.betas[:-1] ** 2), (self.alphas * self.betas)[:-1]

    def value(self, index: int) -> float:
        """The least (0) or the largest (-1) singular value."""
        from scipy.linalg.lapack import dstebz

        (diagonal, beside), at = self._squared(), index % len(self.alphas) + 1
        square = dstebz(diagonal, beside, 2, 0.0, 0.0, at, at, 0.0, "E")[1][0] if len(beside) else diagonal[0]
        return float(np.sqrt(max(square, 0)) * self.unit)

    def excludes(self, bound: float, side: int) -> bool:
        """Whether no singular value lies above (+1) or below (-1) the bound."""
        from scipy.linalg.lapack import dpttrf

        if self.betas[-1] <= 1e-15 or bound == np.inf:
            return True
        diagonal, beside = self._squared()
        shifted = side * (min(bound / self.unit, 1e100) ** 2 - diagonal)
        pivots = dpttrf(shifted, beside)[0] if len(beside) else shifted
        return bool(pivots.min() > 0 and np.log(pivots / (self.alphas * self.betas)).sum() > self.enough)


def _iterate(
    apply: Operator, size: int, steps: int, real: bool, lefts: list[Vector] | None = None
) -> Iterator[_Bidiagonal]:
    """Yield the bidiagonal at ever longer intervals. An overflow ends it with an infinite unit."""
    from scipy.linalg import blas

    axpy, dot, scal = (blas.daxpy, blas.ddot, blas.dscal)

    def advanced(image: Vector, before: Vector, weight: float) -> tuple[Vector, float]:
        parts = axpy(before.view(float), image.view(float), a=-weight)
        norm = float(np.sqrt(dot(parts, parts)))
        return scal(1 / (norm or 1.0), parts).view(image.dtype), norm

    noise = np.random.default_rng(0).standard_normal(size if real else 2 * size)
    right = (noise if real else noise.view(complex)) / np.linalg.norm(noise)
    left = np.zeros_like(right)
    enough = np.log(size) / 2 - np.log(_RISK) / (1 if real else 2)
    alphas, betas, beta, unit, check = [], [], 0.0, 0.0, 1
    for step in range(1, steps + 1):
        left, alpha = advanced(apply(right, False), left, beta)
        right, beta = advanced(apply(left, True), right, alpha)
        if lefts is not None:
            lefts.append(left)
        alphas.append(alpha)
        betas.append(beta)
        unit = max(unit, alpha) if np.isfinite(alpha + beta) else np.inf
        if step in (check, steps) or not beta > 1e-15 * unit:
            check = step + 1 + step // 20
            yield _Bidiagonal(np.array(alphas) / (unit or 1.0), np.array(betas) / (unit or 1.0), unit, enough)


def largest_singular_value(
    apply: Operator,
    size: int,
    ceiling: Callable[[float], float],
    steps: int,
    *,
    real: bool = False,
    vector: bool = False,
) -> Singular:
    """Iterate until no singular value can lie above ``ceiling(value)``."""
    lefts: list[Vector] | None = [] if vector else None
    for found in _iterate(apply, size, steps, real, lefts):
        if found.unit == np.inf:
            return Singular(np.inf, None, True)
        value = found.value(-1)
        if converged := not value or found.excludes(ceiling(value), 1):
            break
    if lefts is None:
        return Singular(value, None, converged)
    weights = np.linalg.svd(np.diag(found.alphas) + np.diag(found.betas[:-1], 1))[0][:, 0]
    return Singular(value, weights @ np.array(lefts), converged)


def least_by_products(
    apply: Operator, size: int, lower: Callable[[float], float], steps: int
) -> float | None:
    """A value above the least singular value of a complex operator, with none below ``lower(value)``.

    None if that takes too many steps, or if the two are too close for their squares to be told apart.
    """
    for found in _iterate(apply, size, steps, real=False):
        value = found.value(0) if found.unit < np.inf else 0.0
        bound = lower(value)
        if not (bound > 0 and value * (value - bound) > 1e-12 * found.unit**2):
            break
        if found.excludes(bound, -1):
            return value
    return None
