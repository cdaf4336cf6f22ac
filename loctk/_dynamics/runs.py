"""Run a model's integrator, once or over a range of source amplitudes, and check what comes back."""

import functools
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, Executor
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from loctk._core import registry
from loctk._core.errors import ConvergenceError, InputError, PluginError, warn
from loctk._core.inputs import real_array, real_number, state_vector
from loctk._core.interfaces import Integrator
from loctk._core.limits import require_memory
from loctk._core.parts import blaming, offers
from loctk._core.result import described
from loctk._core.tasks import completed, progress, run_all
from loctk._core.types import ComplexArray, FloatArray
from loctk._dynamics.gain_trial import require_gain_kept
from loctk._dynamics.rate import RateEquation
from loctk._dynamics.sources import Source, SourcesLike, checked_sources, scaled, warn_of_idle_pulses
from loctk._dynamics.trajectory import Trajectory
from loctk._nonlinear.equation import Equation

if TYPE_CHECKING:
    from loctk._model import Model

#: Runs of a scan in one task: as many as the widest vector registers hold.
_BATCH = 8
#: Work space of an integrator, in states.
_WORK_STATES = 24
#: With fewer orbitals a loop in Python spends its time in the interpreter, and threads only slow it down.
_THREADED_SIZE = 5000

Watch = Callable[[float], object]


def _ignore(t: float) -> None:
    """Watch nothing."""


def _series(value: Any, name: str) -> FloatArray:
    values = np.atleast_1d(real_array(value, name))
    if values.ndim != 1 or not values.size:
        raise InputError(
            f"{name} must be a number or a 1D array that is not empty, not shape {values.shape}."
        )
    return values


def _require_room(size: int, times: Any, runs: int) -> None:
    count = np.size(times) if isinstance(times, np.ndarray) else len(times)
    what = f"A trajectory of {count:,} times and {size:,} orbitals"
    require_memory(
        16 * size * (runs * count + _WORK_STATES),
        what if runs == 1 else f"{what}, at each of {runs:,} amplitudes,",
        "Ask for fewer times: the integrator takes its own steps between them.",
    )


@attrs.frozen(eq=False)
class _Run:
    """Checked arguments. ``grid`` is the requested times, after ``start`` if that is not the first."""

    equation: Equation
    model: "Model"
    integrator: Integrator
    psi0: ComplexArray
    sources: tuple[Source, ...]
    grid: FloatArray
    count: int

    def rate(self, factor: float, watch: Watch) -> RateEquation:
        """The right-hand side, with the sources multiplied by ``factor``."""
        sources = [scaled(source, factor) for source in self.sources] if factor else []
        return RateEquation(self.equation, self.model, self.integrator, sources, watch)

    def states(self, factor: float, watch: Watch) -> ComplexArray:
        """The state at each time of the grid, under that `rate`."""
        rate = self.rate(factor, watch)
        rate.check(self.psi0)
        if len(self.grid) == 1:
            return self.psi0[None].copy()
        with blaming(self.integrator, "integrate"):
            states = self.integrator.integrate(rate, self.psi0.copy(), self.grid.copy())
        return self._checked(states, rate, "integrate")

    def batch(self, factors: FloatArray, watch: Watch = _ignore) -> list[ComplexArray]:
        """`states` for each factor. ``watch`` is told of the time that the runs have reached on average."""
        if len(self.grid) > 1 and offers(self.integrator, "scan", "integrate"):
            rate = self.rate(1.0, watch)
            rate.check(self.psi0)
            with blaming(self.integrator, "scan"):
                runs = self.integrator.scan(rate, self.psi0.copy(), self.grid.copy(), factors.copy())
                if runs is not None:
                    return [self._checked(run, rate, "scan") for run, _ in zip(runs, factors, strict=True)]
        start, span = self.grid[0], self.grid[-1] - self.grid[0]

        def averaged(done: int, t: float) -> None:
            watch(start + (done * span + t - start) / len(factors))

        return [self.states(factor, functools.partial(averaged, at)) for at, factor in enumerate(factors)]

    def _checked(self, value: Any, rate: RateEquation, method: str) -> ComplexArray:
        with blaming(self.integrator, method):
            states = np.ascontiguousarray(value, dtype=complex)
        name, shape = f"{type(self.integrator).__name__}.{method}", (len(self.grid), len(self.psi0))
        if states.shape != shape:
            raise PluginError(f"{name} must give a row for each time, shape {shape}, not {states.shape}.")
        if not abs(states[0] - self.psi0).max() <= 1e-12 * abs(self.psi0).max():
            raise PluginError(f"{name} must give psi0 as its first row, the state at times[0].")
        powers = np.einsum("tn,tn->t", states.view(float), states.view(float))
        if not np.isfinite(powers).all():
            at = int(np.argmin(np.isfinite(powers)))
            remedy = "Use a smaller step, or the adaptive integrator dop853."
            if self.equation.open:
                remedy += " If that changes nothing, the gain exceeds the loss and does not saturate."
            raise ConvergenceError(
                f"The state blew up between t = {self.grid[at - 1]:g} and {self.grid[at]:g} under "
                f"{self.integrator!r}. {remedy}",
                states[at - 1],
            )
        rate.check(states[np.argmax(powers)])
        if self.equation.open and not rate.trusted:
            require_gain_kept(self.integrator, self.rate(0.0, _ignore), states)
        return states

    def trajectory(self, states: ComplexArray, factor: float) -> Trajectory:
        """The requested part of ``states``, with the record of how it was made."""
        record = self.equation.parameters | {
            "integrator": described(self.integrator),
            "sources": described([scaled(source, factor) for source in self.sources]),
            "start": float(self.grid[0]),
        }
        return Trajectory(
            times=self.grid[-self.count :].copy(),
            psi=states[-self.count :],
            system=self.equation.system,
            model=self.model,
            parameters=record,
        )


def _watcher(run: _Run, weight: int, advance: Watch, stop: threading.Event | None = None) -> Watch:
    """Turn the time reached into steps of a bar that totals ``weight``, and end a run that is not wanted."""
    start, span, shown = run.grid[0], float(np.ptp(run.grid)), 0.0

    def watch(t: float) -> None:
        nonlocal shown
        if stop is not None and stop.is_set():
            raise CancelledError
        done = weight * min((t - start) / span, 1 - 1e-9)
        if done > shown:
            advance(done - shown)
            shown = done

    return watch


def _on_threads(run: _Run, batches: list[FloatArray]) -> list[list[ComplexArray]]:
    """The batches in this process, where they can move the bar as they go and stop at Ctrl-C."""
    stop = threading.Event()
    with progress(sum(map(len, batches)), "Scanning") as advance:

        def work(factors: FloatArray) -> list[ComplexArray]:
            return run.batch(factors, _watcher(run, len(factors), advance, stop))

        try:
            answers = dict(completed(work, batches, len(batches)))
        finally:
            stop.set()
    return [answers[index] for index in range(len(batches))]


@attrs.frozen(eq=False)
class Evolution:
    """An equation with its integrator. ``model`` is only handed on, to the integrator and the result."""

    equation: Equation
    integrator: Integrator | None
    model: "Model"

    def _planned(self, times: Any, psi0: Any, sources: SourcesLike, start: float, runs: int) -> _Run:
        size = self.equation.system.size
        if isinstance(times, np.ndarray | Sequence):
            _require_room(size, times, runs)
        times, start = _series(times, "times"), real_number(start, "start")
        if times[0] < start:
            raise InputError(
                f"times begin at {times[0]:g}, before start = {start:g}. Pass start={times[0]:g}."
            )
        if (wrong := np.flatnonzero(np.diff(times) <= 0)).size:
            at = wrong[0] + 1
            raise InputError(
                f"times must increase, but times[{at}] = {times[at]:g} follows {times[at - 1]:g}."
            )
        checked = checked_sources(sources, size)
        warn_of_idle_pulses(checked, start if psi0 is None else -np.inf, times[-1])
        if self.equation.system.parameters.get("energy") == "omega^2":
            warn(
                "This system's energy is omega^2, so i dpsi/dt = H psi is not the motion of its field. Near "
                "a frequency w, the run follows the envelope, and the physical time is 2 w t."
            )
        return _Run(
            self.equation,
            self.model,
            self.integrator or registry.resolve(registry.integrators, "dop853"),
            np.zeros(size, complex) if psi0 is None else state_vector(psi0, size, "psi0"),
            checked,
            times if times[0] == start else np.concatenate([[start], times]),
            len(times),
        )

    def run(self, times: ArrayLike, psi0: ArrayLike | None, sources: SourcesLike, start: float) -> Trajectory:
        """See `Model.evolve`."""
        run = self._planned(times, psi0, sources, start, 1)
        with progress(1, "Evolving") as advance:
            return run.trajectory(run.states(1.0, _watcher(run, 1, advance)), 1.0)

    def scan(
        self,
        times: ArrayLike,
        psi0: ArrayLike | None,
        sources: SourcesLike,
        start: float,
        factors: ArrayLike,
        executor: Executor | None,
    ) -> list[Trajectory]:
        """See `scan_amplitude`."""
        values = _series(factors, "factors")
        run = self._planned(times, psi0, sources, start, len(values))
        if not run.sources:
            raise InputError("A scan of amplitudes needs at least one source to multiply.")
        if offers(run.integrator, "scan", "integrate") and run.rate(1.0, _ignore).responses is not None:
            together = _BATCH
        else:
            together = len(values) if executor is None and len(run.psi0) < _THREADED_SIZE else 1
        batches = [values[at : at + together] for at in range(0, len(values), together)]
        answers = (
            _on_threads(run, batches)
            if executor is None
            else run_all(run.batch, batches, "Scanning", executor)
        )
        runs = (states for answer in answers for states in answer)
        return [run.trajectory(states, factor) for states, factor in zip(runs, values.tolist(), strict=True)]
