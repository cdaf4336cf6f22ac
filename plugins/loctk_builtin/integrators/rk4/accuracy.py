r"""Decide, from what the stages give for free, whether a fixed step was too large.

For a component of frequency w, with z = w dt, the third stage's state differs from the second's by z^2/4 of
the state, and the step's result from the fourth's by z^3/12. Their ratio measures z, and the error of the
step is z^5/120. The sum of these errors leaves out how the dynamics amplifies them, so that a chaotic run is
not refused for being chaotic.

Gain and loss change the earlier errors as they change the state. With them, the errors and the largest norm
are both carried forward by the state's own growth, so that a decayed or amplified state is judged fairly.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

import loctk
from loctk_builtin.integrators.growth import RUNAWAY
from loctk_builtin.integrators.rk4.loops import Stretch


def require_resolved_pulses(pulses: Iterable[loctk.GaussianSource], times: NDArray[Any], dt: float) -> None:
    """Refuse a pulse that could fall between the stages, or alias, where no estimate would see it."""
    for source in pulses:
        if not source.amplitude * source.coupling:
            continue
        during = (times[1:] > source.center - 6 * source.width) & (
            times[:-1] < source.center + 6 * source.width
        )
        step = min(dt, np.diff(times)[during].max(initial=0))
        shortest = 1 / max(1 / source.width, abs(source.energy) / 2)
        if step > shortest:
            raise loctk.ConvergenceError(
                f"The step dt = {dt:g} is too large for the pulse on site {source.site} at "
                f"t = {source.center:g}, of width {source.width:g} and energy {source.energy:g}. Use a step "
                f"well below {shortest:.3g}, or the integrator dop853."
            )


def _carried(join: np.ufunc, first: NDArray[Any], values: NDArray[Any], growth: NDArray[Any]) -> NDArray[Any]:
    """A running sum or maximum, in which what came before has grown by the factors ``exp(growth)``."""
    logs = np.column_stack([np.log(first), np.log(values) - growth])
    return np.asarray(np.exp(join.accumulate(logs, axis=1)[:, 1:] + growth))


class ErrorBudget:
    """The summed error of each of several runs, against the largest norm that each has had.

    ``rates`` is the result of `growth_rates`.
    """

    def __init__(
        self,
        dt: float,
        tol: float,
        factors: NDArray[Any] | None,
        start: float,
        psi0: NDArray[Any],
        rates: tuple[float, float] | None,
    ) -> None:
        self._dt, self._tol, self._factors, self._rates = dt, tol, factors, rates
        runs = 1 if factors is None else len(factors)
        self._error = np.zeros(runs)
        self._norm = np.full(runs, np.linalg.norm(psi0))
        #: With gain or loss: the last norm, the largest as it was, and the largest error of a kept state.
        self._last, self._peak, self._worst = self._norm.copy(), self._norm.copy(), np.zeros(runs)
        #: When each run was last within its budget. One that starts from nothing may be over it at first.
        self._sound_until = np.full(runs, start)
        self._sound_row = np.zeros(runs, dtype=int)
        self._row = 0

    def _running(self, stretch: Stretch, norms: NDArray[Any], errors: NDArray[Any]) -> tuple[Any, Any]:
        """The summed error and the largest norm after each step."""
        if self._rates is None:
            largest = np.maximum(np.maximum.accumulate(norms, axis=1), self._norm[:, None])
            return self._error[:, None] + np.cumsum(errors, axis=1), largest
        changes = np.nan_to_num(np.diff(np.log(np.column_stack([self._last, norms]))), posinf=0, neginf=0)
        growth = np.cumsum(np.clip(changes, *np.outer(self._rates, stretch.sizes)), axis=1)
        summed = _carried(np.logaddexp, self._error, errors, growth)
        self._last, self._peak = norms[:, -1], np.maximum(self._peak, norms.max(axis=1))
        self._worst = np.maximum(self._worst, summed[:, stretch.rows >= 0].max(axis=1, initial=0))
        return summed, _carried(np.maximum, self._norm, norms, growth)

    def spend(self, stretch: Stretch, squares: NDArray[Any], states: NDArray[Any]) -> None:
        """Add a stretch, given what `Loop.advance` returned for it. A blow-up ends the run at once."""
        norms, second, third = np.sqrt(squares)
        errors = third * np.fmin(0.9 * (third / second) ** 2, 1)
        summed, largest = self._running(stretch, norms, errors)
        sound = (summed <= self._tol * largest) & (largest < np.inf)
        last, ever = sound.shape[1] - 1 - np.argmax(sound[:, ::-1], axis=1), sound.any(axis=1)
        rows = np.maximum.accumulate(np.maximum(stretch.rows, self._row))
        self._sound_until[ever] = stretch.clock[2 * last[ever] + 2]
        self._sound_row[ever] = rows[last[ever]]
        self._error, self._norm, self._row = summed[:, -1], largest[:, -1], rows[-1]
        if not (finite := np.isfinite(self._error + self._norm)).all():
            run = int(np.argmin(finite))
            if self._rates is not None and (sound[run] & (norms[run] > 1e100)).any():
                message = (
                    f"The state overflows at t = {self._sound_until[run]:.6g}{self._which(run)}: {RUNAWAY}."
                )
                raise loctk.ConvergenceError(message, states[run, self._sound_row[run]].copy())
            gain = "" if self._rates is None else "Unless gain that does not saturate is the cause, use"
            raise self._refusal(run, f"the state then blows up. {gain or 'Use'} a smaller step", states)

    def settle(self, states: NDArray[Any]) -> None:
        """Raise `loctk.ConvergenceError` if a finished run is over its budget."""
        share = self._error / np.where(self._norm > 0, self._norm, 1)
        share = np.maximum(share, self._worst / np.where(self._peak > 0, self._peak, 1))
        run = int(np.argmax(share))
        if share[run] > self._tol:
            better = self._dt * (self._tol / share[run] / 100) ** 0.25
            outcome = f"the errors add up to {share[run]:.2g} of the state by the end. Use dt = {better:.1g}"
            raise self._refusal(run, outcome, states)

    def _which(self, run: int) -> str:
        return "" if self._factors is None else f" with the sources multiplied by {self._factors[run]:g}"

    def _refusal(self, run: int, outcome: str, states: NDArray[Any]) -> loctk.ConvergenceError:
        return loctk.ConvergenceError(
            f"The step dt = {self._dt:g} is too large{self._which(run)}: the estimated error passes "
            f"tol = {self._tol:g} at t = {self._sound_until[run]:.6g}, and {outcome}, or the integrator "
            "dop853.",
            states[run, self._sound_row[run]].copy(),
        )
