"""The spectrum of the dynamics near a mode."""

import contextlib
import warnings

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from loctk._core.errors import ConvergenceError, InputError
from loctk._core.inputs import real_number
from loctk._core.limits import require_memory
from loctk._core.tasks import progress
from loctk._core.types import Array, ComplexArray, Sparse
from loctk._kernels.norms import spectral_norm
from loctk._nonlinear.equation import Equation
from loctk._nonlinear.equation.bordered import real_form
from loctk._nonlinear.modes.mode import Mode
from loctk._nonlinear.modes.results import Stability
from loctk._nonlinear.modes.solving import require_linearisable

_DENSE = 800
#: The default beyond that size, as a fraction of the energy scale.
_RESOLUTION = 1e-3
#: Growth below this fraction of the energy scale is rounding error, which a double eigenvalue magnifies.
_NOISE = 1e-6
#: A change that grows at the resolution is amplified by this power of e.
_FOLDINGS = 12
_KRYLOV = 30


def _whole(matrix: Sparse, neutral: Array) -> tuple[ComplexArray, Array]:
    """Every eigenvalue, and the eigenvector of the first."""
    size = matrix.shape[0]
    require_memory(
        32.0 * size**2, f"The whole spectrum of {size // 2:,} orbitals", "Give a resolution above zero."
    )
    dense = matrix.toarray()
    dense -= neutral @ (neutral.T @ dense)
    dense -= (dense @ neutral) @ neutral.T
    values = np.linalg.eigvals(dense).astype(complex)
    first = values[np.argmax(values.real)]
    start = np.random.default_rng(0).standard_normal(size)
    found = _refined(matrix, first + 1e-9, start) if first.real > _NOISE else None
    return values, start if found is None else found[1]


def _amplified(matrix: Sparse, neutral: Array, start: Array, resolution: float) -> tuple[Array, float]:
    """A Chebyshev polynomial of the matrix applied to ``start``, and the factor by which that grew.

    It is bounded on the imaginary axis, where the stable spectrum lies, and amplifies everything else at
    least as much as evolving for one over the matrix's norm per product would.
    """
    radius = 1.25 * spectral_norm(matrix, 1e-2) or 1.0
    doubled, count = matrix * (2 / radius), int(np.ceil(_FOLDINGS * radius / resolution / 20))
    before = start - neutral @ (neutral.T @ start)
    before /= np.linalg.norm(before)
    now = doubled @ before / 2
    with progress(count, "Stability") as advance:
        for _ in range(count):
            for _ in range(20):
                before, now = now, doubled @ now + before
            before, now = (vector - neutral @ (neutral.T @ vector) for vector in (before, now))
            advance(1)
            if np.linalg.norm(now) > 1e12:
                break
    return now, float(np.linalg.norm(now))


def _ritz(matrix: Sparse, neutral: Array, start: Array) -> tuple[ComplexArray, Array, Array]:
    """Arnoldi's estimates of the eigenvalues in ``start``, their vectors, and how much of each it holds."""
    basis = np.column_stack([neutral, start / np.linalg.norm(start)])
    while basis.shape[1] < _KRYLOV:
        ahead = matrix @ basis[:, -1]
        for _ in range(2):
            ahead -= basis @ (basis.T @ ahead)
        if (length := np.linalg.norm(ahead)) < 1e-13:
            break
        basis = np.column_stack([basis, ahead / length])
    basis = basis[:, 2:]
    values, vectors = np.linalg.eig(basis.T @ (matrix @ basis))
    return values.astype(complex), basis @ vectors, abs(np.linalg.pinv(vectors)[:, 0])


def _refined(matrix: Sparse, value: complex, vector: Array) -> tuple[complex, Array] | None:
    """An eigenpair near this one, by inverse iteration with a moving shift."""
    identity = sparse.eye_array(matrix.shape[0], dtype=complex)
    for _ in range(6):
        with contextlib.suppress(RuntimeError):
            factors = splu(sparse.csc_array(matrix - complex(value + 1e-12) * identity))
            for _ in range(8):
                vector = factors.solve(vector.astype(complex))
                vector /= np.linalg.norm(vector)
        value = complex(np.vdot(vector, matrix @ vector))
        if np.linalg.norm(matrix @ vector - value * vector) < 1e-10:
            return value, vector
    return None


def _growing(matrix: Sparse, neutral: Array, resolution: float) -> tuple[ComplexArray, Array]:
    """Zero twice and the growing eigenvalues that dominate a random change, with the fastest's vector."""
    # Growth needs the nonlinearity, so the start is weighted to where the mode is.
    start = np.random.default_rng(0).standard_normal(len(neutral)) * (np.linalg.norm(neutral, axis=1) + 1e-9)
    found: list[tuple[complex, Array]] = [(0j, start)]
    if len(start) > 2:
        amplified, gain = _amplified(matrix, neutral, start, resolution)
        values, vectors, shares = _ritz(matrix, neutral, amplified)
        likely = (values.real > 0.1 * resolution) & (values.imag >= 0) & (shares > 1e-8)
        for at in sorted(np.flatnonzero(likely), key=lambda at: -shares[at])[:4]:
            pair = _refined(matrix, values[at], vectors[:, at])
            if pair and pair[0].real > 100 * _NOISE and all(abs(pair[0] - old) > 1e-7 for old, _ in found):
                found.append(pair)
        # A second free phase drifts, without growing: the matrix takes such a change to nearly nothing.
        if len(found) == 1 and gain > 1e4 and np.linalg.norm(matrix @ amplified) > 30:
            raise ConvergenceError(
                f"A change of the mode grew {gain:.1g} times, but its eigenvalue could not be isolated. Ask "
                "for a finer resolution, or resolution=0 for the whole spectrum."
            )
    listed = [0j, *(value for value, _ in found)]
    listed += [
        value.conjugate() for value in listed if all(abs(value.conjugate() - v) > 1e-7 for v in listed)
    ]
    return np.array(listed), max(found, key=lambda pair: pair[0].real)[1]


def _polished(equation: Equation, mode: Mode) -> tuple[ComplexArray, float, float]:
    """The mode's state, energy and residual, after the Newton steps that still help."""
    psi, energy, residual = mode.psi, mode.energy, equation.residual(mode.psi, mode.energy)
    for _ in range(2):
        if residual <= 1e-14 * equation.energy_scale(psi):
            break
        step, shift = equation.correction(psi, energy, mode.power)
        if not np.linalg.norm(step) < 1e-3 * np.linalg.norm(psi):
            break
        if (better := equation.residual(psi + step, energy + shift)) >= residual:
            break
        psi, energy, residual = psi + step, energy + shift, better
    return psi, energy, residual


def stability(equation: Equation, mode: Mode, resolution: float | None) -> Stability:
    """See `Model.stability`."""
    require_linearisable(equation, mode)
    size, scale, chosen = equation.system.size, equation.energy_scale(mode.psi), resolution is not None
    if resolution is None:
        resolution = 0.0 if size <= _DENSE else _RESOLUTION * scale
    if (resolution := real_number(resolution, "resolution")) < 0:
        raise InputError(f"resolution is a growth rate and must be at least 0, not {resolution:g}.")
    psi, energy, residual = _polished(equation, mode)
    a, b = equation.jacobian(psi)
    matrix = sparse.csr_array(real_form(-1j * a, -1j * b, np.full(size, 1j * energy)) / scale)
    matrix.eliminate_zeros()
    # The phase is free and the power conserved. They form a Jordan block at zero that rounding would split
    # into false growth, so both are projected out.
    neutral = (np.array([psi, 1j * psi]) / np.linalg.norm(psi)).view(float).T
    values, vector = _growing(matrix, neutral, resolution / scale) if resolution else _whole(matrix, neutral)
    values = values[np.lexsort((-values.imag, -values.real))]
    rate, direction = 0.0, None
    # Any further symmetry has such a block too, which the error of the mode splits by its square root.
    noise = max(_NOISE, 4 * np.sqrt((residual + 1e-15 * abs(energy)) / scale))
    if values[0].real > noise:
        change = np.ascontiguousarray((vector / vector[np.argmax(abs(vector))]).real).view(complex)
        rate, direction = float(scale * values[0].real), change / np.linalg.norm(change)
    elif values[0].real > _NOISE:
        warnings.warn(
            f"An eigenvalue has the real part {scale * values[0].real:.2g}, but with this mode's error no "
            f"growth below {scale * noise:.2g} can be told from none. If the energies share a large offset, "
            "subtract it.",
            stacklevel=3,
        )
    elif resolution and not chosen:
        warnings.warn(
            f"No growth was found, but in {size:,} orbitals the search may miss a rate below "
            f"{resolution:.2g}. Choose a resolution, or resolution=0 for the whole spectrum.",
            stacklevel=3,
        )
    return Stability(
        growth_rate=rate,
        eigenvalues=scale * values,
        direction=direction,
        resolution=resolution,
        parameters=equation.parameters | {"energy": mode.energy, "power": mode.power},
    )
