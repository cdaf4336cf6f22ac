"""SciPy's adaptive eighth-order method, with tolerances and steps taken from the problem's own scales."""

import itertools
import math
from typing import Any, ClassVar

import attrs
import numpy as np
from numpy.typing import NDArray

import loctk
from loctk.validators import positive
from loctk_builtin.integrators.growth import RUNAWAY, is_open
from loctk_builtin.integrators.survey import Block, Survey, pulses

#: A Gaussian pulse is below rounding error this many widths from its centre.
_REACH = 9
#: A run whose recent steps would need more than this many others to reach its end has stalled.
_MOST_STEPS = 1e9
#: The number of recent steps that are judged.
_RECENT = 500


def _fastest(rate: loctk.Rate, psi0: NDArray[Any]) -> float:
    """A bound on the frequencies of the first Hamiltonian."""
    model = getattr(rate, "model", None)
    return 0.0 if model is None else float(abs(model.hamiltonian(psi0)).sum(axis=1).max())


class _Stepper:
    """The state of one run, and the way from one stop to the next."""

    def __init__(self, rate: loctk.Rate, psi0: NDArray[Any], times: NDArray[Any], method: "DOP853") -> None:
        self._rate, self._tol, self._open, self._pulses = rate, method.tol, is_open(rate), pulses(rate)
        self._start, self._end = float(times[0]), float(times[-1])
        span = self._end - self._start
        self.psi = np.array(psi0, dtype=complex)
        self._period = 1 / max(_fastest(rate, self.psi), 1 / span)
        unknown = len(self._pulses) < len(getattr(rate, "sources", ()))
        self._longest = method.max_step or (min(self._period, span / 100) if unknown else math.inf)
        self.survey = Survey(rate, times, min(self._longest, span) / 4, "dop853", "max_step")
        self._step, self._taken, self._mark, self._largest = self._period / 100, 0, self._start, 0.0

    def _driven(self, left: float, right: float, block: Block) -> tuple[float, float]:
        """Roughly the amplitude that the sources build up, and how much the rounding of time blurs it.

        A closed model is held to the largest amplitude of its run. An open one may shrink and grow again by
        any factor, and is held to that of the moment.
        """
        low, high = (left, right) if self._open else (self._start, self._end)
        peaks = [abs(pulse(min(max(pulse.center, low), high))) for pulse in self._pulses]
        built = [
            peak * min(pulse.width, self._period) for peak, pulse in zip(peaks, self._pulses, strict=True)
        ]
        peak = block.peak(low, high)
        if peak:
            area = float(np.maximum(block.sizes[1:], block.sizes[:-1]) @ np.diff(block.times))
            built.append(min(peak * self._period, area))
        return max(built, default=0.0), max([100 * peak, *peaks]) * self.survey.rounding / 8

    def advance(self, left: float, right: float, block: Block) -> None:
        """Take the state from one stop to the next."""
        from scipy import integrate

        if right - left <= self.survey.rounding:  # Across a jump, which no step could resolve.
            self.psi = self.psi + (right - left) * self._rate(left, self.psi)
            return
        widths = [p.width for p in self._pulses if abs((left + right) / 2 - p.center) < _REACH * p.width]
        driven, blur = self._driven(left, right, block)
        if self.survey.sources and not (driven or self.psi.any()):
            self._rate.reached(right)
            return

        def allowed(amplitude: float) -> float:
            return max(self._tol * max(amplitude, driven) / math.sqrt(len(self.psi)), blur, 1e-150)

        self._largest = max(float(abs(self.psi).max()), 0.0 if self._open else max(self._largest, driven))
        solver: Any = integrate.DOP853(
            self._rate,
            left,
            self.psi,
            right,
            max_step=min([self._longest, *widths]),
            rtol=self._tol,
            atol=allowed(self._largest),
            first_step=min(self._step, right - left),
        )
        while True:
            before = solver.t
            solver.step()
            if solver.status == "failed":
                raise self._stalled(solver.t, 10 * np.spacing(abs(solver.t)), solver.y)
            if solver.status == "finished":
                break
            self._step, self._taken = solver.t - before, self._taken + 1
            if self._open:
                solver.atol = np.asarray(allowed(float(abs(solver.y).max())))
            if self._taken % _RECENT == 0:
                if not widths and (solver.t - self._mark) / _RECENT * _MOST_STEPS < self._end - solver.t:
                    raise self._stalled(solver.t, self._step, solver.y)
                self._mark = solver.t
        if before == left:
            self._step = max(self._step, 2 * (right - left))
        self.psi = solver.y

    def _stalled(self, t: float, step: float, psi: NDArray[Any]) -> loctk.ConvergenceError:
        largest = abs(psi).max()
        cause = "The state or a source blows up there, or the times are not in units of 1/energy."
        if self._open:
            cause = (
                f"Here {RUNAWAY}."
                if largest > 1e100
                else f"{cause} Gain that rises with the intensity can do it."
            )
        if self.survey.sources and largest <= 1e100:
            cause += " If a source has a very brief pulse there, give a max_step below its length."
        return loctk.ConvergenceError(
            f"dop853 cannot go on from t = {t:.6g}: its step has shrunk to {step:.3g}, where the largest "
            f"amplitude is {largest:.3g}. {cause}",
            psi,
        )


@attrs.frozen(kw_only=True)
class DOP853(loctk.Integrator):
    """Adaptive Runge-Kutta method of order 8, by Dormand and Prince.

    It lands on each requested time, and never steps over a `loctk.GaussianSource`. Any other source is
    sampled ahead of the run, and the steps land on its edges and pulses.

    Parameters
    ----------
    tol
        The error allowed in one step, relative to the state. From 1e-13 to 1e-3.
    max_step
        The longest step. With a source that is a plain function, it is by default one over the largest row
        sum of :math:`|H|`, or a hundredth of the run if that is less. The function is sampled at least four
        times in it: give it for a briefer pulse.
    """

    open: ClassVar[bool] = True

    tol: float = attrs.field(default=1e-11, validator=positive)
    max_step: float | None = attrs.field(default=None, validator=attrs.validators.optional(positive))

    def __attrs_post_init__(self) -> None:
        if not 1e-13 <= self.tol <= 1e-3:
            raise loctk.InputError(f"DOP853's tol must be from 1e-13 to 1e-3, not {self.tol:g}.")

    def integrate(self, rate: loctk.Rate, psi0: NDArray[Any], times: NDArray[Any]) -> NDArray[Any]:
        """The state at each of ``times``, a row each."""
        times = np.asarray(times, dtype=float)
        states = np.empty((len(times), len(psi0)), dtype=complex)
        states[0] = psi0
        if times[0] == times[-1]:
            return states
        stepper, start, row = _Stepper(rate, psi0, times, self), float(times[0]), 1
        edges = [pulse.center + side * _REACH * pulse.width for pulse in pulses(rate) for side in (-1, 1)]
        known = np.union1d(times, edges)
        for block in stepper.survey.blocks():
            within = known[slice(*np.searchsorted(known, [start, block.end]))]
            stops = np.unique([start, *within, *block.stops, block.end])
            for left, right in itertools.pairwise(stops.tolist()):
                with np.errstate(all="ignore"):
                    stepper.advance(left, right, block)
                if right == times[row]:
                    states[row], row = stepper.psi, row + 1
            start = block.end
        stepper.survey.report(adaptive=True)
        return states
