"""Look beyond a fold for a like mode on another branch.

Most folds are resonances with extended levels, such as a sample's edge states. Like modes then lie between
the neighbouring levels, so the search starts there, from the mode's core without the tail that has grown.
"""

from collections.abc import Iterator

import numpy as np

from loctk._core.types import ComplexArray, FloatArray, Sparse
from loctk._nonlinear.continuation.curve import Curve, Point
from loctk._nonlinear.equation import Equation
from loctk._nonlinear.modes.levels import levels_near
from loctk._nonlinear.modes.mode import overlap

#: A jump lands this much further than the fold, as a fraction of its strength.
_LEAPS = (0.1, 0.03)
#: The squared overlaps, with the first mode and with the one at the fold, that make a mode alike.
_LIKE_FIRST, _LIKE_LAST = 0.5, 0.9
_LEVELS = 7


def _quiet_energies(matrix: Sparse, energy: float) -> FloatArray:
    """The midpoints of the levels near ``energy``, other than the mode's own, nearest first."""
    levels = levels_near(matrix, energy, _LEVELS)[0] - energy
    others = np.sort(levels[np.argsort(abs(levels))[1:_LEVELS]])
    middles = (others[1:] + others[:-1]) / 2
    return np.asarray(energy + middles[np.argsort(abs(middles))])


def _settled(
    equation: Equation, psi: ComplexArray, energy: float, power: float | None, tol: float
) -> tuple[ComplexArray, float] | None:
    """A few short Newton steps. Failure is the usual outcome, so it is made cheap."""
    start, norm = psi, float(np.linalg.norm(psi))
    for _ in range(10):
        step, shift = equation.correction(psi, energy, power)
        length = float(np.linalg.norm(step)) / norm
        if not np.isfinite(length + shift):
            return None
        fraction = 0.25 / max(length, 0.25)
        psi, energy = psi + fraction * step, energy + fraction * shift
        if np.linalg.norm(psi) < 0.1 * norm or overlap(psi, start) < 0.4:
            return None
        if length < tol:
            return psi, energy
    return None


def _starts(equation: Equation, held: str, first: Point, last: Point) -> Iterator[tuple[ComplexArray, float]]:
    energy, intensity = last.value("energy"), abs(last.psi) ** 2
    core = intensity / (intensity + 0.01 * intensity.max())
    if held == "power":
        for quiet in _quiet_energies(equation.hamiltonian(last.psi), energy):
            if start := _settled(equation, core * last.psi, quiet, None, 0.05):
                yield start
    else:
        yield from ((psi, energy) for psi in (core * last.psi, (2 * core - 1) * last.psi))
    yield first.psi, energy
    # The tangent at a fold points along what was growing: try more of it, and the other sign.
    growing = (last.units * last.tangent)[:-2].view(complex)
    yield from ((last.psi + amount * growing, energy) for amount in (-0.5, 0.25))


def leap(curve: Curve, first: Point, last: Point, goal: float) -> Point | None:
    """A point a little beyond ``last``, and not beyond ``goal``, whose mode is like ``first`` or ``last``."""
    assert curve.perturbation is not None
    fold = last.value("strength")
    power = curve.level if curve.held == "power" else None
    for strength in dict.fromkeys(min(fold + f * max(fold, 1e-2 * last.units[-1]), goal) for f in _LEAPS):
        equation = curve.equation.perturbed(strength * curve.perturbation)
        for psi, energy in _starts(equation, curve.held, first, last):
            found = _settled(equation, psi, energy if power else curve.level, power, 1e-4)
            if found and (
                overlap(found[0], first.psi) >= _LIKE_FIRST or overlap(found[0], last.psi) >= _LIKE_LAST
            ):
                point = curve.start(*found, strength, "strength", 1)
                if point.residual <= point.scales.tolerance(found[1]):
                    return point
    return None
