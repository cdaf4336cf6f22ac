"""Search a large sparse matrix, whose other eigenvalues lie on the imaginary axis, for those that grow.

The matrix is in units of the mode's energy scale. The two columns of ``neutral`` are projected out.
"""

import contextlib
from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from loctk._core.errors import ConvergenceError
from loctk._core.tasks import progress
from loctk._core.types import Array, ComplexArray, FloatArray, Sparse
from loctk._kernels.norms import spectral_norm
from loctk._nonlinear.equation.arnoldi import arnoldi

#: Growth below this is rounding error, which a double eigenvalue magnifies.
NOISE = 1e-6
#: A change that grows at the resolution is amplified by this power of e.
_FOLDINGS = 12
_KRYLOV = 28

Operator = Callable[[FloatArray], FloatArray]


def _amplified(
    operator: Operator, memory: float, neutral: Array, start: Array, steps: float
) -> tuple[Array, float]:
    """``start`` after the steps ``now <- operator(now) + memory * before``, and how many times it grew."""
    before = start - neutral @ (neutral.T @ start)
    before /= np.linalg.norm(before)
    now, count = operator(before) / (1 + memory), int(np.ceil(steps / 20))
    with progress(count, "Stability") as advance:
        for _ in range(count):
            for _ in range(20):
                before, now = now, operator(now) + before if memory else operator(now)
            before, now = (vector - neutral @ (neutral.T @ vector) for vector in (before, now))
            advance(1)
            if np.linalg.norm(now) > 1e12:
                break
    return now, float(np.linalg.norm(now))


def _ritz(operator: Operator, neutral: Array, start: Array) -> tuple[ComplexArray, Array, Array]:
    """Arnoldi's estimates of the eigenvalues in ``start``, their vectors, and how much of each it holds."""

    def projected(vector: FloatArray) -> FloatArray:
        image = operator(vector)
        return np.asarray(image - neutral @ (neutral.T @ image))

    *_, (basis, matrix) = arnoldi(projected, start, min(_KRYLOV, len(start) - 2))
    values, vectors = np.linalg.eig(matrix[:-1])
    return values.astype(complex), basis[:-1].T @ vectors, abs(np.linalg.pinv(vectors)[:, 0])


def refined(matrix: Sparse, value: complex, vector: Array) -> tuple[complex, Array] | None:
    """An eigenpair near this one, by inverse iteration with a moving shift."""
    identity, rounding = sparse.eye_array(matrix.shape[0], dtype=complex), 1e-14 * abs(matrix.data).max()
    for _ in range(8):
        with contextlib.suppress(RuntimeError):
            factors = splu(sparse.csc_array(matrix - complex(value + 1e-12) * identity))
            for _ in range(8):
                vector = factors.solve(vector.astype(complex))
                vector /= np.linalg.norm(vector)
        value = complex(np.vdot(vector, matrix @ vector))
        # Beside a double eigenvalue at zero, the square root of the residual passes for an eigenvalue.
        if np.linalg.norm(matrix @ vector - value * vector) < min(1e-10, 1e-3 * abs(value) ** 2) + rounding:
            return value, vector
    return None


def growing(
    matrix: Sparse, neutral: Array, resolution: float, fastest: float | None
) -> tuple[ComplexArray, Array]:
    """Zero twice and the growing eigenvalues that dominate a random change, with the fastest's vector.

    A Chebyshev polynomial is bounded on the imaginary axis, and amplifies everything else at least as much as
    evolving for one over the matrix's norm per product would. On a fine grid that norm is huge. Then the
    caller gives ``fastest``, a bound on the frequency of any growth, and Cayley's transform takes its place.
    """
    # Growth needs the nonlinearity, so the start is weighted to where the mode is.
    start = np.random.default_rng(0).standard_normal(len(neutral)) * (np.linalg.norm(neutral, axis=1) + 1e-9)
    found: list[tuple[complex, Array]] = [(0j, start)]
    if len(start) > 2:
        radius = fastest or 1.25 * spectral_norm(matrix, 1e-2) or 1.0
        doubled = matrix * (2 / radius)
        operator: Operator = doubled.__matmul__
        if fastest:
            # Its symmetric part is positive, so the diagonal serves for pivots.
            shifted = sparse.csc_array(sparse.eye_array(len(start)) - doubled / 2)
            factors = splu(shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
            operator = lambda vector: 2 * factors.solve(vector) - vector  # noqa: E731
        amplified, gain = _amplified(operator, not fastest, neutral, start, _FOLDINGS * radius / resolution)
        values, vectors, shares = _ritz(operator, neutral, amplified)
        values = radius * ((values - 1) / (values + 1) if fastest else values / 2)
        likely = (values.real > 0.1 * resolution) & (values.imag >= 0) & (shares > 1e-8)
        for at in sorted(np.flatnonzero(likely), key=lambda at: -shares[at])[:4]:
            pair = refined(matrix, values[at], vectors[:, at])
            slowest = np.clip(0.1 * resolution, NOISE, 100 * NOISE)
            if pair and pair[0].real > slowest and all(abs(pair[0] - old) > 1e-7 for old, _ in found):
                found.append(pair)
        # A second free phase drifts, without growing: the matrix takes such a change to nearly nothing.
        moved = operator(amplified) - amplified if fastest else matrix @ amplified
        if len(found) == 1 and gain > 1e4 and np.linalg.norm(moved) > 30:
            raise ConvergenceError(
                f"A change of the mode grew {gain:.1g} times, but its eigenvalue could not be isolated. Ask "
                "for a finer resolution, or resolution=0 for the whole spectrum."
            )
    listed = [0j, *(value for value, _ in found)]
    listed += [
        value.conjugate() for value in listed if all(abs(value.conjugate() - v) > 1e-7 for v in listed)
    ]
    return np.array(listed), max(found, key=lambda pair: pair[0].real)[1]
