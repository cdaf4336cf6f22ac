"""Where the linearised equations turn singular between two points of a curve.

That is where another curve crosses, or nearly does. The sign of the determinant would miss every crossing
of even order: a level that the mode hardly touches, whose phase is free too, and a pair of levels that a
rotation mixes. So the matrix is interpolated, ``M(t) = (1 - t) M0 + t M1``. It is singular where ``1 / t`` is
an eigenvalue of ``1 - inv(M0) M1``, and since the others gather at zero, a few steps of Arnoldi find these.
"""

from typing import NamedTuple

import numpy as np

from loctk._core.types import ComplexArray
from loctk._nonlinear.equation.arnoldi import arnoldi
from loctk._nonlinear.equation.bordered import Bordered

_KRYLOV = 40
#: A root counts if it is this close to the real axis, as a fraction of the step.
_REAL = 0.05
#: Two roots whose null vectors have this cosine are one small eigenvalue, whose vector has turned.
_PARALLEL = 0.85


class Crossing(NamedTuple):
    """A root at the fraction ``at`` of the step, its null vector, and how much the step changes M there."""

    at: float
    vector: ComplexArray
    change: float


def _is_free(linear: Bordered, vector: ComplexArray) -> bool:
    part = max(vector.real, vector.imag, key=np.linalg.norm)
    return bool(np.linalg.norm(linear.free_directions(part)[0] @ part) > 0.5 * np.linalg.norm(part))


def crossings(before: Bordered, after: Bordered, seed: int = 0) -> list[Crossing]:
    """The roots between two points, in order. Directions that are free at either point are left out."""
    start = np.random.default_rng(seed).standard_normal(before.size)
    steps = arnoldi(lambda v: before.inverse(before.times(v) - after.times(v)), start, _KRYLOV)
    for basis, matrix in steps:  # noqa: B007
        # The residual of solving M1 x = M0 start in this space, which is small only once no root hides.
        count = matrix.shape[1]
        if np.prod(np.diag(matrix, -1)) < 1e-7 * abs(np.linalg.det(np.eye(count) - matrix[:-1])):
            break
    if not np.isfinite(matrix).all():
        return []
    values, weights = np.linalg.eig(matrix[:-1])
    roots = [
        (1 / value, weight @ basis[:-1])
        for value, weight in zip(values.astype(complex), weights.T, strict=True)
        if abs(value) > 0.5 and 0 < (1 / value).real <= 1 and abs((1 / value).imag) < _REAL
    ]
    found = []
    for at, vector in roots:
        twins = sum(abs(np.vdot(vector, other)) > _PARALLEL for _, other in roots)
        if twins % 2 and not _is_free(before, vector) and not _is_free(after, vector):
            changes = [
                before.times(part) - after.times(part) for part in (vector.real.copy(), vector.imag.copy())
            ]
            found.append(Crossing(float(at.real), vector, float(np.linalg.norm(changes))))
    return sorted(found, key=lambda crossing: crossing.at)
