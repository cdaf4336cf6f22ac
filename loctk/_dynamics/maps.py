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
from loctk._nonlinear.equation import Equation
from loctk._nonlinear.topology.change import Change, change_sizes, default_min_gap
from loctk._nonlinear.topology.kappa_search import contrasting_kappa
from loctk._probing import Localizer
from loctk._probing.jobs import points
from loctk._probing.localizer import chosen, require_allowed
from loctk._probing.notices import Tuning, held, warn_if_out_of_range
from loctk._probing.results import Map

#: A task is a whole frame if there are this many frames, of a system this small. Otherwise it is a tile.
_MANY_FRAMES, _SMALL_SYSTEM = 4, 5000
#: The search for kappa looks at this many frames, at most.
_FRAMES = 12


def _searched_kappa(equation: Equation, states: ComplexArray, energies: FloatArray) -> Tuning:
    """The kappa at which the markers that the states have changed have the widest gaps, over the series.

    The series is cut into stretches, and of each the frame that changes H most is probed.
    """
    energies, empty, bare = np.unique(energies), equation.localizer(), equation.hamiltonian()
    peaks = np.array([change_sizes(equation.hamiltonian(psi) - bare).max() for psi in states])
    min_gap = default_min_gap(empty, chosen(empty, energies).gap, peaks.max())
    stretches = np.array_split(np.arange(len(states)), min(_FRAMES, len(states)))
    # To change a marker, H must change by the sum of the two gaps.
    frames = [at[np.argmax(peaks[at])] for at in stretches if peaks[at].max() > 2 * min_gap]
    changes = [Change.of(equation, psi) for psi in states[frames]]
    tuning = contrasting_kappa(empty, changes, energies, min_gap)
    # Light that fills the sample makes another material of it, which may be a metal.
    filling = [one for one in changes if np.mean(one.sizes > 2 * min_gap) > 0.5]
    if filling and not tuning.doubt:
        choice = chosen(max(filling, key=lambda one: one.sizes.sum()).occupied, energies)
        tuning = tuning._replace(doubt="" if choice.readings else choice.doubt)
    return tuning


def _frame(
    coordinates: tuple[Any, ...], energy: Any, gap: bool, executor: Executor | None, localizer: Localizer
) -> Map:
    with held():  # What there is to say is said once, for the series.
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
    coordinates = coordinates or tuple(points.covering(equation.system.positions))
    probes = math.prod(real_array(values, "A coordinate").size for values in (*coordinates, energy))
    require_memory(
        len(times) * probes * (17 if gap else 9),
        f"A map of {probes:,} probes at each of {len(times):,} times",
        "Use a coarser grid, or a trajectory with fewer times.",
    )
    energies = points.grid(coordinates, energy, equation.system.dimension)[0]["energy"]
    require_allowed(equation.clifford, energies)
    warn_if_out_of_range(equation.system.parameters, energies)
    automatic = isinstance(kappa, str) and kappa == "auto"
    tuning = _searched_kappa(equation, states, energies) if automatic else Tuning(kappa, None)
    localizers = (equation.localizer(psi, tuning.kappa) for psi in states)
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
    tuning.report(stacks["marker"], stacks["resolved"])
    return tuning.marked(
        attrs.evolve(frame, axes={"time": times.copy(), **frame.axes}, gap_error=error, **stacks)
    )
