"""Find the modes near a place without a guess."""

import contextlib
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from loctk._core.errors import ConvergenceError, InputError
from loctk._core.inputs import largest_hopping, real_array, real_number
from loctk._core.system import System
from loctk._core.tasks import progress
from loctk._core.types import ComplexArray, FloatArray, IntArray
from loctk._nonlinear.equation import Equation
from loctk._nonlinear.modes.mode import Mode, overlap
from loctk._nonlinear.modes.solving import Method, solve, target
from loctk._probing.kappa import scales

#: The radii of the clusters, in hopping lengths, beyond the orbitals nearest to their centre.
_RADII = (0.0, 0.9, 1.7, 3.0, 6.0, 12.0)
_LARGEST_CLUSTER = 300
#: How many levels of a cluster are given an amplitude, and how many of those are solved from.
_WEIGHED, _TRIED = 8, 2


def _clusters(
    system: System, position: FloatArray, length: float, radius: float
) -> Iterator[tuple[IntArray, FloatArray]]:
    """Orbitals and an envelope on them, about the place, its two nearest sites and their midpoint."""
    distances = np.linalg.norm(system.positions - position, axis=1)
    nearest = system.positions[np.argsort(distances, kind="stable")[:_LARGEST_CLUSTER]]
    second = nearest[np.argmax(np.linalg.norm(nearest - nearest[0], axis=1) > 1e-6 * length)]
    seen = set()
    for centre in (position, nearest[0], second, (nearest[0] + second) / 2):
        distances = np.linalg.norm(system.positions - centre, axis=1)
        beyond = (distances - distances.min()) / length
        for reach in _RADII:
            orbitals = np.flatnonzero(beyond <= reach + 1e-6)
            fits = len(orbitals) <= _LARGEST_CLUSTER and reach * length <= 2 * radius
            if (fits or not reach) and orbitals.tobytes() not in seen:
                seen.add(orbitals.tobytes())
                yield orbitals, np.exp(-0.5 * (beyond[orbitals] / (reach or 1)) ** 2)


def _shapes(system: System, orbitals: IntArray, envelope: FloatArray) -> Iterator[ComplexArray]:
    """Levels of a cluster: the two ends of its spectrum, and those that lie most within it."""
    levels = np.linalg.eigh(system.hamiltonian[orbitals][:, orbitals].toarray())[1] * envelope[:, None]
    inside = np.linalg.norm(levels, axis=0)
    for at in list(dict.fromkeys([0, len(inside) - 1, *np.argsort(-inside)]))[:_WEIGHED]:
        shape = np.zeros(system.size, complex)
        shape[orbitals] = levels[:, at] / inside[at]
        yield shape


def _onset(equation: Equation, shape: ComplexArray) -> float | None:
    """The power of ten, as an amplitude, below which the nonlinearity hardly acts."""
    empty = equation.hamiltonian()
    for amplitude in 10.0 ** np.arange(-30, 31):
        change = equation.hamiltonian(amplitude * shape) - empty
        if abs(change.data).max(initial=0) > 1e-2 * largest_hopping(empty):
            return float(amplitude / 10) if empty.nnz else 1e-6
    return None


def _tuned(equation: Equation, shape: ComplexArray, energy: float, onset: float) -> ComplexArray | None:
    """The shape at the lowest amplitude at which its mean energy is ``energy``, if there is one."""

    def miss(power: float) -> float:
        return float(np.vdot(shape, equation.applied(np.sqrt(power) * shape)).real / np.sqrt(power) - energy)

    low = onset**2 / 4
    below = miss(low)
    for _ in range(24):
        above = miss(4 * low)
        if below * above < 0:
            return np.asarray(np.sqrt(low * (1 + 3 * below / (below - above))) * shape)
        low, below = 4 * low, above
    return None


def _guesses(
    equation: Equation,
    position: FloatArray,
    length: float,
    radius: float,
    energy: float | None,
    power: float | None,
) -> Iterator[ComplexArray]:
    """From each cluster, the levels that come closest to being modes."""
    onset = None
    for cluster in _clusters(equation.system, position, length, radius):
        shapes = list(_shapes(equation.system, *cluster))
        if energy is None:
            guesses = [np.sqrt(power or 0) * shape for shape in shapes]
        elif onset := onset or _onset(equation, shapes[0]):
            guesses = [psi for shape in shapes if (psi := _tuned(equation, shape, energy, onset)) is not None]
        else:
            continue

        def residual(psi: ComplexArray) -> float:
            mean = np.vdot(psi, equation.applied(psi)) / np.vdot(psi, psi)
            return equation.residual(psi, float(mean.real))

        yield from sorted(guesses, key=residual)[:_TRIED]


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
    length = scales(system).spacing
    radius = 3 * length if radius is None else real_number(radius, "radius", positive=True)
    distances = np.linalg.norm(system.positions - place, axis=1)
    if distances.min() > radius:
        raise InputError(
            f"No orbital is within {radius:.3g} of {place.tolist()}: the nearest is {distances.min():.3g} "
            "away. Give a position in the sample, or a larger radius."
        )
    guesses = list(_guesses(equation, place, length, radius, energy, power))
    modes: list[Mode] = []
    with progress(len(guesses), "Finding modes") as advance:
        for guess in guesses:
            with contextlib.suppress(ConvergenceError):
                mode = solve(equation, method, guess, energy, power)
                if all(
                    overlap(mode.psi, old.psi) < 1 - 1e-8 or abs(old.power / mode.power - 1) > 1e-4
                    for old in modes
                ):
                    modes.append(mode)
            advance(1)
    near = [mode for mode in modes if (abs(mode.psi[distances <= radius]) ** 2).sum() >= mode.power / 2]
    if not near:
        held = f"energy {energy:g}" if power is None else f"power {power:g}"
        raise ConvergenceError(
            f"No mode of {held} was found within {radius:.3g} of {place.tolist()}: {len(guesses)} guesses "
            f"gave {len(modes)} modes that lie or spread elsewhere. Try a larger radius or power, or an "
            "energy in a gap, away from edge levels, on the side to which the nonlinearity pushes a band."
        )
    return sorted(
        near,
        key=lambda mode: (round(float(np.linalg.norm(mode.center - place)) / length, 1), mode.participation),
    )
