"""Find the modes near a place without a guess."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from loctk._core.errors import ConvergenceError, InputError, warn
from loctk._core.inputs import real_array, real_number
from loctk._core.tasks import progress
from loctk._core.types import ComplexArray, FloatArray
from loctk._nonlinear.equation import Equation
from loctk._nonlinear.modes.clusters import Cluster, clusters, shapes
from loctk._nonlinear.modes.guesses import Guesser
from loctk._nonlinear.modes.mode import Mode, overlap
from loctk._nonlinear.modes.solving import Method, solve, target
from loctk._probing.kappa import scales

#: How many of a cluster's plain shapes, and at most how many of those with nodes, are solved from.
_PLAIN, _EXCITED = 2, 8
#: A shape with nodes is tried only if its residual is below this fraction of the nonlinear pull: at a
#: given energy, where it has been smoothed, and at a given power.
_MISFIT, _RAW_MISFIT = 0.2, 0.5
#: A guess with this squared overlap with an earlier one, or with a mode that is known, is not tried.
_ALIKE = 0.97
#: A guess that Newton's method has not brought home by then is wandering.
_ITERATIONS = 25
#: On a grid, a mode whose mean (k h)**2 exceeds this belongs to the pixels and not to the material.
_ROUGH = 1.3


def _guesses(guesser: Guesser, cluster: Cluster, energy: float | None) -> Iterator[ComplexArray]:
    """The levels of a cluster that come closest to being modes."""
    plain, bound, excited = map(guesser.ranked, shapes(guesser.empty, cluster, energy, grid=guesser.grid))
    yield from ((guesser.smoothed(guess) if guesser.grid else guess).psi for guess in plain[:_PLAIN])
    yield from (guesser.smoothed(guess).psi for guess in bound)
    smoothed = sorted(map(guesser.smoothed, excited), key=lambda guess: guess.misfit)
    yield from (
        guess.psi for guess in smoothed if guess.misfit < (_RAW_MISFIT if energy is None else _MISFIT)
    )


def _solved(
    equation: Equation,
    method: Method,
    guess: ComplexArray,
    energy: float | None,
    power: float | None,
    known: list[Mode],
) -> list[Mode]:
    """The mode that a guess leads to, if there is one and it is new."""
    try:
        mode = solve(equation, method, guess, energy, power)
    except ConvergenceError:
        return []
    same = (overlap(mode.psi, old.psi) > 1 - 1e-8 and abs(old.power / mode.power - 1) < 1e-4 for old in known)
    return [] if any(same) else [mode]


def _half_radius(mode: Mode, distances: FloatArray) -> float:
    """The distance within which half of the mode's power lies."""
    order = np.argsort(distances)
    return float(distances[order][np.searchsorted(np.cumsum(abs(mode.psi[order]) ** 2), mode.power / 2)])


def _width(mode: Mode) -> float:
    """The rms distance from its centre."""
    squares = ((mode.system.positions - mode.center) ** 2).sum(axis=1)
    return float(np.sqrt(squares @ abs(mode.psi) ** 2 / mode.power))


def _near(
    modes: list[Mode], place: FloatArray, distances: FloatArray, least: float, most: float
) -> tuple[list[Mode], float]:
    """The modes that count, and the radius, which follows the tightest of those that cover the place."""
    sizes = [(mode, _half_radius(mode, distances), _width(mode)) for mode in modes]
    sizes = [
        (m, half, width)
        for m, half, width in sizes
        if half <= least or math.dist(m.center, place) <= 2 * width
    ]
    tightest = min((max(3 * half, 1.5 * width) for _, half, width in sizes), default=np.inf)
    radius = float(np.clip(tightest, least, most))
    return [mode for mode, half, _ in sizes if half <= radius], radius


def find_modes(
    equation: Equation,
    method: Method,
    position: ArrayLike,
    energy: float | None,
    power: float | None,
    radius: float | None,
) -> list[Mode]:
    """See `Model.find_modes`."""
    energy, power = target(equation, energy, power)
    system, place = equation.system, np.atleast_1d(real_array(position, "position"))
    if place.shape != (system.dimension,):
        raise InputError(f"position has shape {place.shape}, but must be one place: ({system.dimension},).")
    length, distances = scales(system).spacing, np.linalg.norm(system.positions - place, axis=1)
    if radius is None:  # A state that needs over a third of the sample is not near any place.
        least, most = 3 * length, max(3 * length, float(np.quantile(distances, 1 / 3)))
    else:
        least = most = real_number(radius, "radius", positive=True)
    if distances.min() > least:
        raise InputError(
            f"No orbital is within {least:.3g} of {place.tolist()}: the nearest is {distances.min():.3g} "
            "away. Give a position in the sample, or a larger radius."
        )
    guesser, radius, method = Guesser(equation, energy, power), most, method.hasty(_ITERATIONS)
    modes: list[Mode] = []
    tried: list[ComplexArray] = []

    def resolved() -> list[Mode]:
        return [mode for mode in modes if guesser.roughness(mode.psi) < _ROUGH]

    with progress(1, "Finding modes") as advance:
        for count, cluster in enumerate(clusters(system.positions, place, length, grid=guesser.grid)):
            if cluster.reach > 2 * radius * (1 + 1e-9):
                break
            limit = len(tried) + _PLAIN + _EXCITED
            for guess in _guesses(guesser, cluster, energy):
                known = (overlap(guess, old) > _ALIKE for old in (*tried, *(mode.psi for mode in modes)))
                if len(tried) < limit and guesser.roughness(guess) < 2 * _ROUGH and not any(known):
                    tried.append(guess)
                    modes += _solved(equation, method, guess, energy, power, modes)
            radius = _near(resolved(), place, distances, least, most)[1]
            advance(0.15 * 0.85**count)
    near, rough = (_near(some, place, distances, least, most)[0] for some in (resolved(), modes))
    # At a given energy the plainest mode has the least power. If even that is rough, all are suspect.
    if rough and (not near or (power is None and min(rough, key=lambda mode: mode.power) not in resolved())):
        warn("Some of these modes vary from one node of the grid to the next. Refine the grid.")
        near = rough
    if not near:
        held = f"energy {energy:g}" if power is None else f"power {power:g}"
        raise ConvergenceError(
            f"No mode of {held} was found within {radius:.3g} of {place.tolist()}: {len(tried)} guesses "
            f"gave {len(modes)} modes that lie or spread elsewhere. Try a larger radius or power, or an "
            "energy in a gap, away from edge levels, on the side to which the nonlinearity pushes a band. "
            "For a zero mode, whose energy does not move, give the power."
        )

    def order(mode: Mode) -> tuple[float, float]:
        if not guesser.grid:
            return round(math.dist(mode.center, place) / length, 1), mode.participation
        return round(math.dist(mode.center, place) / radius, 1), mode.energy if power else mode.power

    return sorted(near, key=order)
