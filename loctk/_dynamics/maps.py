"""Map every state of a series with one kappa."""

import functools
import math
from concurrent.futures import Executor
from typing import Any

import attrs
import numpy as np

from loctk._core.inputs import real_array
from loctk._core.limits import require_memory
from loctk._core.tasks import completed, progress
from loctk._core.types import ComplexArray, FloatArray
from loctk._kernels.norms import row_sums
from loctk._nonlinear.equation import Equation
from loctk._nonlinear.topology.kappa_search import contrast, default_min_gap, ladder, trial_places
from loctk._probing import Localizer
from loctk._probing.jobs import points
from loctk._probing.kappa import scales
from loctk._probing.results import Map

#: A task is a whole frame if there are this many frames, of a system this small. Otherwise it is a tile.
_MANY_FRAMES, _SMALL_SYSTEM = 4, 5000
#: The search for kappa looks at this many frames and energies, at most.
_FRAMES, _ENERGIES = 12, 5


def _searched_kappa(equation: Equation, states: ComplexArray, energies: FloatArray) -> float:
    """The kappa at which the markers that the states have changed have the widest gaps, over the series.

    The series is cut into stretches, and of each the frame that changes H most is probed. If no marker
    changes there, it is the lattice's own kappa.
    """
    energies = np.unique(energies)
    energies = energies[np.unique(np.linspace(0, len(energies) - 1, _ENERGIES).round().astype(int))]
    bare = equation.hamiltonian()
    peaks = np.array([row_sums(equation.hamiltonian(psi) - bare).max() for psi in states])
    min_gap = default_min_gap(bare, peaks.max())
    sizes = scales(equation.localizer(states[np.argmax(peaks)], 1.0).system)
    kappas = ladder(sizes, max(sizes.kappa, sizes.velocity / sizes.spacing**2 / 32))
    stretches = np.array_split(np.arange(len(states)), min(_FRAMES, len(states)))
    # To change a marker, H must change by the sum of the two gaps.
    frames = [at[np.argmax(peaks[at])] for at in stretches if peaks[at].max() > 2 * min_gap]
    gaps = np.zeros(len(kappas))
    with progress(len(frames), "Choosing kappa") as advance:
        for psi in states[frames]:
            change = row_sums(equation.hamiltonian(psi) - bare)
            places = trial_places(equation.system, (change / change.max()) ** 2, sizes.spacing)
            gaps += contrast(equation, psi, places, energies, kappas, min_gap).gap
            advance(1)
    if gaps.any():
        return float(kappas[np.argmax(gaps)])
    return equation.localizer(energy=energies[len(energies) // 2]).kappa


def _frame(
    coordinates: tuple[Any, ...], energy: Any, gap: bool, executor: Executor | None, localizer: Localizer
) -> Map:
    return localizer.map(*coordinates, energy=energy, gap=gap, executor=executor)


def maps_over_time(
    equation: Equation,
    times: FloatArray,
    states: ComplexArray,
    coordinates: tuple[Any, ...],
    energy: Any,
    kappa: Any,
    gap: bool,
    executor: Executor | None,
) -> Map:
    """See `Trajectory.map`."""
    equation = getattr(equation, "_equation", equation)
    coordinates = coordinates or tuple(points.covering(equation.system.positions))
    probes = math.prod(real_array(values, "A coordinate").size for values in (*coordinates, energy))
    require_memory(
        len(times) * probes * (17 if gap else 9),
        f"A map of {probes:,} probes at each of {len(times):,} times",
        "Use a coarser grid, or a trajectory with fewer times.",
    )
    energies = points.grid(coordinates, energy, equation.system.dimension)[0]["energy"]
    if isinstance(kappa, str) and kappa == "auto":
        kappa = _searched_kappa(equation, states, energies)
    localizers = (equation.localizer(psi, kappa) for psi in states)
    if len(times) >= _MANY_FRAMES and equation.system.size <= _SMALL_SYSTEM:
        work = functools.partial(_frame, coordinates, energy, gap, None)
        frames = completed(work, localizers, len(times), executor)
    else:
        frames = enumerate(map(functools.partial(_frame, coordinates, energy, gap, executor), localizers))
    names = ("marker", "resolved", "gap") if gap else ("marker", "resolved")
    stacks: dict[str, Any] = {}
    errors = []
    with progress(len(times), "Mapping over time") as advance:
        for index, frame in frames:
            for name in names:
                values = getattr(frame, name)
                if name not in stacks:
                    stacks[name] = np.empty((len(times), *values.shape), values.dtype)
                stacks[name][index] = values
            errors.append(frame.gap_error)
            advance(1)
    error = max(errors) if gap else frame.gap_error
    return attrs.evolve(frame, axes={"time": times.copy(), **frame.axes}, gap_error=error, **stacks)
