"""The integrator itself: it plans the steps, hands them to a loop in stretches, and judges their error."""

from collections.abc import Iterator
from typing import Any, ClassVar

import attrs
import numpy as np
from numpy.typing import NDArray

import loctk
from loctk.validators import positive
from loctk_builtin.integrators.growth import growth_rates
from loctk_builtin.integrators.rk4.accuracy import ErrorBudget, require_resolved_pulses
from loctk_builtin.integrators.rk4.loops import RUNS, Loop, PlainLoop, Stretch, compiled_loop
from loctk_builtin.integrators.survey import Survey, pulses

#: More steps than this are a mistake in the units, and would take weeks.
_MOST_STEPS = 1e11


def _stretches(times: NDArray[Any], dt: float, length: int) -> Iterator[Stretch]:
    """Each interval cut into the fewest equal steps of at most ``dt``, ``length`` steps at a time."""
    spans = np.diff(times)
    needed = np.maximum(np.ceil(spans / dt * (1 - 1e-9)), 1)
    if needed.sum() > _MOST_STEPS:
        raise loctk.InputError(
            f"rk4 with dt = {dt:g} needs {needed.sum():.3g} steps to get from t = {times[0]:g} to "
            f"{times[-1]:g}, and the limit is {_MOST_STEPS:g}. Give dt and the times in the same units."
        )
    ends = np.concatenate([[0], np.cumsum(needed.astype(np.int64))])
    sizes = np.append(spans / needed, 0)
    for first in range(0, ends[-1], length):
        index = np.arange(first, min(first + length, ends[-1]) + 1)
        interval = np.searchsorted(ends, index, side="right") - 1
        within = index - ends[interval]
        clock = np.empty(2 * len(index) - 1)
        clock[::2] = times[interval] + within * sizes[interval]
        clock[1::2] = clock[:-1:2] + sizes[interval[:-1]] / 2
        yield Stretch(clock, sizes[interval[:-1]], np.where(within == 0, interval, -1)[1:])


def _with_stops(stretches: Iterator[Stretch], survey: Survey) -> Iterator[Stretch]:
    """The stretches, with their steps cut at the survey's stops."""
    blocks, stops, reached = survey.blocks(), np.zeros(0), -np.inf
    for stretch in stretches:
        ends = stretch.clock[::2]
        while reached < ends[-1]:
            block = next(blocks)
            stops, reached = np.concatenate([stops, block.stops]), block.end
        mine, stops = np.split(stops, [np.searchsorted(stops, ends[-1])])
        if mine.size:
            cuts = np.union1d(ends, mine)
            clock, rows = np.repeat(cuts, 2)[:-1], np.full(len(cuts) - 1, -1)
            clock[1::2] += np.diff(cuts) / 2
            rows[np.searchsorted(cuts, ends[1:]) - 1] = stretch.rows
            stretch = Stretch(clock, np.diff(cuts), rows)
        yield stretch


@attrs.frozen(kw_only=True)
class RK4(loctk.Integrator):
    """Classical fourth-order Runge-Kutta method with a fixed step.

    The Hamiltonian and the sources are evaluated afresh at every stage. If every nonlinearity has a
    `loctk.Response`, the loop is compiled.

    Parameters
    ----------
    dt
        The longest step, in units of 1/energy. Each interval between two requested times is cut into the
        fewest equal steps that are no longer. A step is cut further where a source that is a plain function
        jumps, or changes too fast for it.
    tol
        The step is too large, and the run a `loctk.ConvergenceError`, if the estimated errors of all steps
        add up to more than this fraction of the largest norm of the state. Gain and loss count as
        changing the errors as they change the state.
    """

    order: ClassVar[int] = 4
    open: ClassVar[bool] = True

    dt: float = attrs.field(validator=positive, kw_only=False)
    tol: float = attrs.field(default=1e-2, validator=positive)

    def integrate(self, rate: loctk.Rate, psi0: NDArray[Any], times: NDArray[Any]) -> NDArray[Any]:
        """The state at each of ``times``, a row each."""
        loop = compiled_loop(rate, psi0, np.ones(1)) or PlainLoop(rate, psi0)
        states: NDArray[Any] = self._run(loop, rate, psi0, times, None)[0]
        return states

    def scan(
        self, rate: loctk.Rate, psi0: NDArray[Any], times: NDArray[Any], factors: NDArray[Any]
    ) -> NDArray[Any] | None:
        """Up to eight runs side by side in the compiled loop. A few are faster one by one."""
        loop = compiled_loop(rate, psi0, factors) if len(factors) > RUNS // 2 else None
        return None if loop is None else self._run(loop, rate, psi0, times, factors)

    def _run(
        self, loop: Loop, rate: loctk.Rate, psi0: NDArray[Any], times: Any, factors: NDArray[Any] | None
    ) -> NDArray[Any]:
        times, dt = np.asarray(times, dtype=float), float(self.dt)
        require_resolved_pulses(pulses(rate), times, dt)
        states = np.empty((1 if factors is None else len(factors), len(times), len(psi0)), dtype=complex)
        states[:, 0] = psi0
        if len(times) == 1:
            return states
        budget = ErrorBudget(dt, float(self.tol), factors, times[0], psi0, growth_rates(rate, psi0))
        survey = Survey(rate, times, min(dt, np.diff(times).max()), "rk4", "dt")
        for stretch in _with_stops(_stretches(times, dt, loop.length), survey):
            with np.errstate(all="ignore"):
                budget.spend(stretch, loop.advance(stretch, states), states)
        budget.settle(states)
        survey.report(adaptive=False)
        return states
