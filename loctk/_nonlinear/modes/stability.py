"""The spectrum of the dynamics near a mode."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from loctk._core.errors import InputError, warn
from loctk._core.inputs import real_number
from loctk._core.limits import require_memory
from loctk._core.tasks import progress
from loctk._core.types import Array, ComplexArray, FloatArray, IntArray, Sparse
from loctk._kernels.norms import row_sums
from loctk._nonlinear.equation import Equation
from loctk._nonlinear.equation.bordered import real_form
from loctk._nonlinear.modes.growth import NOISE, growing, refined
from loctk._nonlinear.modes.levels import lowest_levels
from loctk._nonlinear.modes.mode import Mode
from loctk._nonlinear.modes.results import Stability
from loctk._nonlinear.modes.solving import require_linearisable

_DENSE = 800
#: The default beyond that size, as a fraction of the energy scale.
_RESOLUTION = 1e-3
#: A solve costs about this many products with the matrix.
_SOLVE = 8


def _whole(matrix: Sparse, neutral: Array) -> tuple[ComplexArray, Array]:
    """Every eigenvalue, and the eigenvector of the first."""
    size = matrix.shape[0]
    remedy = (
        "Give a resolution above zero." if neutral.shape[1] == 2 else "Cut a smaller sample around the state."
    )
    require_memory(32.0 * size**2, f"The whole spectrum of {size // 2:,} orbitals", remedy)
    dense = matrix.toarray()
    dense -= neutral @ (neutral.T @ dense)
    dense -= (dense @ neutral) @ neutral.T
    values = np.linalg.eigvals(dense).astype(complex)
    first = values[np.argmax(values.real)]
    start = np.random.default_rng(0).standard_normal(size)
    found = refined(matrix, first + 1e-9, start) if first.real > NOISE else None
    return values, start if found is None else found[1]


def _polished(equation: Equation, mode: Mode) -> tuple[ComplexArray, float, float]:
    """The mode's state, energy and residual, after the Newton steps that still help."""
    psi, energy, drive = mode.psi, mode.energy, mode.drive
    residual, enough = equation.residual(psi, energy, drive), 1e-14 * equation.scales(psi).largest
    for _ in range(2):
        if residual <= enough:
            break
        step, shift = equation.correction(psi, energy, mode.power, drive)
        if not np.linalg.norm(step) < 1e-3 * np.linalg.norm(psi):
            break
        if (better := equation.residual(psi + step, energy + shift, drive)) >= residual:
            break
        psi, energy, residual = psi + step, energy + shift, better
    return psi, energy, residual


def _fastest(a: Sparse, b: Sparse, energy: float, scale: float) -> float | None:
    """On a fine grid, a bound on the frequency of any growth. None where products with the matrix will do.

    A change that grows has parts at E + omega and at E - omega, and neither can lie far below the spectrum.
    """
    top = float(row_sums(a - energy * sparse.eye_array(a.shape[0], format="csr")).max())
    if top < 2 * _SOLVE * scale or not (lowest := lowest_levels((a + a.conj().T) / 2, 1)[0]).size:
        return None
    bound = max(energy - lowest[0] + row_sums(b).max() + row_sums(a - a.conj().T).max() / 2, scale)
    return float(bound) if _SOLVE * bound < top else None


def _spectrum(equation: Equation, mode: Mode, resolution: float | None) -> tuple[Stability, str]:
    """The stability, sparsely with a default resolution if that is None, and any doubt about it."""
    psi, energy, residual = _polished(equation, mode)
    (a, b), scales, size = equation.jacobian(psi), equation.scales(psi), len(psi)
    scale, chosen = scales.energy, resolution is not None
    fastest = None if resolution == 0 else _fastest(a, b, energy, scale)
    resolution = _RESOLUTION * (fastest or scale) if resolution is None else resolution
    matrix = sparse.csr_array(real_form(-1j * a, -1j * b, np.full(size, 1j * energy)) / scale)
    matrix.eliminate_zeros()
    # The phase is free unless a drive fixes it, and a closed model conserves the power. The two form a Jordan
    # block at zero that rounding would split into false growth, so they are projected out.
    free = np.array([psi, 1j * psi])[2 if mode.drive is not None else int(equation.open) :]
    neutral = (free / (np.linalg.norm(psi) or 1)).view(float).T
    if resolution:
        values, vector = growing(matrix, neutral, resolution / scale, fastest and fastest / scale)
    else:
        values, vector = _whole(matrix, neutral)
    values = scale * values[np.lexsort((-values.imag, -values.real))]
    rate, direction, doubt = 0.0, None, ""
    # Any further symmetry has such a block too, which the error of the mode splits by its square root.
    noise = max(NOISE * scale, 4 * np.sqrt((residual + scales.rounding(energy) / 2) * scale))
    if values[0].real > noise:
        change = np.ascontiguousarray((vector / vector[np.argmax(abs(vector))]).real).view(complex)
        rate, direction = float(values[0].real), change / np.linalg.norm(change)
    elif values[0].real > NOISE * scale or 0 < resolution < noise:
        doubt = (
            f"The largest real part of an eigenvalue is {values[0].real:.2g}, but with this mode's error no "
            f"growth below {noise:.2g} can be told from none. If all energies have a large offset, remove it."
        )
    elif resolution and not chosen:
        doubt = (
            f"No growth was found, but in {size:,} orbitals the search may miss a rate below "
            f"{resolution:.2g}. Choose a resolution, or resolution=0 for the whole spectrum."
        )
    record = equation.parameters | {"energy": mode.energy, "power": mode.power}
    found = Stability(
        growth_rate=rate, eigenvalues=values, direction=direction, resolution=resolution, parameters=record
    )
    return found, doubt


def stability(equation: Equation, mode: Mode, resolution: float | None) -> Stability:
    """See `Model.stability`."""
    require_linearisable(equation, mode)
    if resolution is not None and (resolution := real_number(resolution, "resolution")) < 0:
        raise InputError(f"resolution is a growth rate and must be at least 0, not {resolution:g}.")
    dense_only = equation.open or mode.drive is not None
    if dense_only and resolution:
        raise InputError(
            "An open model or a driven state allows no resolution above 0: the sparse search would amplify "
            "damped changes too. Leave it out, for the whole spectrum."
        )
    if resolution is None and (dense_only or equation.system.size <= _DENSE):
        resolution = 0.0
    found, doubt = _spectrum(equation, mode, resolution)
    if doubt:
        warn(doubt)
    return found


def growth_rates(equation: Equation, modes: Sequence[Mode], special: IntArray) -> FloatArray | None:
    """The growth rates of a row of modes, NaN for those that time does not allow. None in a large sample.

    If not all can be afforded, the ends come first, and then the middles between the ``special`` steps.
    """
    if equation.system.size > _DENSE:
        return None
    count, last = max(int(16 * (350 / equation.system.size) ** 3), 6), len(modes) - 1
    bounds = np.concatenate([[0], special, [last]])
    wanted = [0, last, *((bounds[1:] + bounds[:-1]) // 2).astype(int)][:count]
    wanted += np.linspace(0, last, min(count - len(wanted) + 2, last + 1)).round().astype(int).tolist()
    rates = np.full(len(modes), np.nan)
    with progress(len(steps := set(wanted)), "Stability") as advance:
        for at in steps:
            found, doubt = _spectrum(equation, modes[at], 0.0)
            rates[at] = np.nan if doubt else found.growth_rate
            advance(1)
    return rates
