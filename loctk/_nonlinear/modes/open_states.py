"""Lasing modes and driven states, by Newton's method. Neither has a power that could be held."""

from collections.abc import Iterator

import numpy as np

from loctk._core import registry
from loctk._core.errors import ConvergenceError, InputError
from loctk._core.interfaces import Solver
from loctk._core.types import ComplexArray
from loctk._nonlinear.equation import Equation
from loctk._nonlinear.modes.mode import Mode, overlap
from loctk._nonlinear.modes.solving import is_newton, measured, started

#: Up to this size, a guess that fails is replaced by the growing levels of the empty lattice most like it.
_DENSE, _LEVELS = 1500, 4


def require_newton(solver: Solver) -> None:
    """Raise `InputError` for any other solver, whose interface has no place for a drive or a balance."""
    if not is_newton(solver):
        name = registry.name_of(registry.solvers, solver)
        raise InputError(
            f"Lasing modes and driven states are found by Newton's method alone, not by {name}, which holds "
            'an energy or a power. Use solver="newton".'
        )


def newton(
    equation: Equation, solver: Solver, psi: ComplexArray, energy: float, drive: ComplexArray | None
) -> Mode:
    """The state that damped Newton steps reach, with the settings of ``solver``."""
    tol, count = getattr(solver, "tol", 1e-12), getattr(solver, "max_iterations", 60)
    faded = 1e-9 * np.linalg.norm(psi)

    def miss(psi: ComplexArray, energy: float) -> float:
        # Without a drive, fading must not count as progress.
        defect = np.linalg.norm(equation.defect(psi, energy, drive))
        return float(defect / np.linalg.norm(psi) if drive is None else defect)

    for _ in range(count):
        scales, norm, now = equation.scales(psi), float(np.linalg.norm(psi)), miss(psi, energy)
        enough = tol * scales.energy + scales.rounding(energy)
        if now <= enough * (1 if drive is None else norm) or (drive is None and norm < faded):
            break
        step, shift = equation.correction(psi, energy, None, drive)
        length = float(np.linalg.norm(step))
        if not np.isfinite(length + shift):
            break
        first = 1.0 if drive is not None else norm / max(2 * length, norm)
        for fraction in first * 0.5 ** np.arange(12 if norm else 60):
            if miss(psi + fraction * step, energy + fraction * shift) < (1 - 1e-4 * fraction) * now:
                psi, energy = psi + fraction * step, float(energy + fraction * shift)
                break
        else:
            break
    mode, scales = (
        measured(equation, psi, energy, None if drive is None else "energy", drive),
        equation.scales(psi),
    )
    faint = drive is None and scales.pull <= 100 * mode.residual + 1e-9 * scales.energy
    if faint or not mode.residual <= scales.tolerance(energy):
        raise ConvergenceError(
            f"Newton's method found no {'lasing mode' if drive is None else 'driven state'} (residual "
            f"{mode.residual:.2g} at energy {energy:.6g} and power {mode.power:.4g}).",
            psi,
            energy,
            mode.residual,
        )
    return mode


def _balanced(equation: Equation, psi: ComplexArray) -> ComplexArray:
    """``psi`` at the nearest amplitude at which its gain equals its loss, or as it is if there is none."""

    def net(exponent: float) -> float:
        state = 10.0**exponent * psi
        return float(np.vdot(state, equation.applied(state)).imag / np.vdot(state, state).real)

    here = net(0)
    if abs(here) <= 1e-9 * equation.scales(psi).energy:
        return psi
    for reach in np.concatenate([np.arange(0.25, 3, 0.25), np.arange(3, 31)]):
        for far in (reach, -reach):
            if net(far) * here < 0:
                near = far - np.sign(far) * (0.25 if reach <= 3 else 1)
                for _ in range(12):
                    middle = (near + far) / 2
                    near, far = (middle, far) if net(middle) * here > 0 else (near, middle)
                return np.asarray(10.0**far * psi)
    return psi


def _starts(equation: Equation, guess: ComplexArray, rates: list[float]) -> Iterator[ComplexArray]:
    """The guess, and then growing levels of the empty lattice, whose fastest growth goes into ``rates``."""
    yield guess
    if len(guess) <= _DENSE:
        values, vectors = np.linalg.eig(equation.hamiltonian().toarray())
        rates.append(float(values.imag.max()))
        growing = [vector for vector in vectors.T[values.imag > 0] if overlap(vector, guess) > 1e-12]
        for vector in sorted(growing, key=lambda vector: -overlap(vector, guess))[:_LEVELS]:
            yield vector * np.linalg.norm(guess)


def lasing(equation: Equation, solver: Solver, guess: object) -> Mode:
    """See `Model.solve`."""
    require_newton(solver)
    if not equation.terms:
        raise InputError(
            "Without a nonlinearity nothing limits the gain, so there is no lasing mode. Add one, such as "
            "saturable_gain, or give energy= and drive= for a driven state."
        )
    rates: list[float] = []
    failures = []
    for start in _starts(equation, started(equation, guess), rates):
        psi = _balanced(equation, start)
        energy = float(np.vdot(psi, equation.applied(psi)).real / np.vdot(psi, psi).real)
        try:
            return newton(equation, solver, psi, energy, None)
        except ConvergenceError as error:
            failures.append(error)
    if rates and rates[0] <= 0:
        cause = f"It is below threshold: no level of H(0) grows (Im E <= {rates[0]:.3g}). Raise the gain."
    else:
        cause = (
            "The gain may be below threshold, or may not saturate. Try an eigenvector of model.hamiltonian() "
            "with Im E > 0, or a state from model.evolve."
        )
    first = failures[0]
    raise ConvergenceError(f"{first} {cause}", first.psi, first.energy, first.residual)
