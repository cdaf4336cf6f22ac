"""SciPy's adaptive eighth-order method, with tolerances and steps taken from the problem's own scales."""

import itertools
import math
from typing import Any, ClassVar

import attrs
import numpy as np
from numpy.typing import NDArray

import loctk
from loctk.validators import positive

#: A Gaussian pulse is below rounding error this many widths from its centre.
_REACH = 9
#: The most times at which a source of unknown shape is sampled for its size.
_SAMPLES = 100_000
#: A run whose recent steps would need more than this many others to reach its end has stalled.
_MOST_STEPS = 1e9
#: The number of recent steps that are judged.
_RECENT = 500


def _pulses(rate: loctk.Rate) -> list[loctk.GaussianSource]:
    return [source for source in getattr(rate, "sources", ()) if isinstance(source, loctk.GaussianSource)]


def _fastest(rate: loctk.Rate, psi0: NDArray[Any]) -> float:
    """A bound on the frequencies of the first Hamiltonian."""
    model = getattr(rate, "model", None)
    return 0.0 if model is None else float(abs(model.hamiltonian(psi0)).sum(axis=1).max())


def _drive(rate: loctk.Rate, start: float, end: float, period: float, step: float) -> tuple[float, float]:
    """Roughly the amplitude that a source builds up within ``period``, and the most that one may jump."""
    amplitude = strongest = 0.0
    for source in getattr(rate, "sources", ()):
        if isinstance(source, loctk.GaussianSource):
            peak = float(abs(source(np.clip(source.center, start, end))))
            amplitude = max(amplitude, peak * min(source.width, period))
        else:
            sizes = abs(source(np.linspace(start, end, int(min(_SAMPLES, 100 + 4 * (end - start) / step)))))
            amplitude = max(amplitude, min(sizes.max() * period, sizes.mean() * (end - start)))
            strongest = max(strongest, sizes.max())
    return amplitude, strongest


@attrs.frozen(kw_only=True)
class DOP853(loctk.Integrator):
    """Adaptive Runge-Kutta method of order 8, by Dormand and Prince.

    It lands on each requested time, and never steps over a `loctk.GaussianSource`.

    Parameters
    ----------
    tol
        The error allowed in one step, relative to the state. From 1e-13 to 1e-3.
    max_step
        The longest step. With a source that is a plain function, it is by default one over the largest row
        sum of :math:`|H|`, or a hundredth of the run if that is less: give it for a shorter pulse.
    """

    open: ClassVar[bool] = True

    tol: float = attrs.field(default=1e-11, validator=positive)
    max_step: float | None = attrs.field(default=None, validator=attrs.validators.optional(positive))

    def __attrs_post_init__(self) -> None:
        if not 1e-13 <= self.tol <= 1e-3:
            raise loctk.InputError(f"DOP853's tol must be from 1e-13 to 1e-3, not {self.tol:g}.")

    def integrate(self, rate: loctk.Rate, psi0: NDArray[Any], times: NDArray[Any]) -> NDArray[Any]:
        """The state at each of ``times``, a row each."""
        from scipy import integrate

        times = np.asarray(times, dtype=float)
        states = np.empty((len(times), len(psi0)), dtype=complex)
        states[0] = psi0
        start, end = float(times[0]), float(times[-1])
        if start == end:
            return states
        psi, pulses = states[0].copy(), _pulses(rate)
        period = 1 / max(_fastest(rate, psi), 1 / (end - start))
        unknown = len(pulses) < len(getattr(rate, "sources", ()))
        longest = self.max_step or (min(period, (end - start) / 100) if unknown else math.inf)
        amplitude, strongest = _drive(rate, start, end, period, longest)
        # The moment at which a signal jumps is known only to the rounding error of the time.
        floor = max(100 * strongest * float(np.spacing(abs(times).max())), 1e-150)
        edges = [pulse.center + side * _REACH * pulse.width for pulse in pulses for side in (-1, 1)]
        stops = np.union1d(times, np.clip(edges, start, end)).tolist()
        step, row, taken, mark = period / 100, 1, 0, start
        for left, right in itertools.pairwise(stops):
            widths = [p.width for p in pulses if abs((left + right) / 2 - p.center) < _REACH * p.width]
            amplitude = max(amplitude, float(abs(psi).max()))
            with np.errstate(all="ignore"):
                solver = integrate.DOP853(
                    rate,
                    left,
                    psi,
                    right,
                    max_step=min([longest, *widths]),
                    rtol=self.tol,
                    atol=max(self.tol * amplitude / math.sqrt(len(psi)), floor),
                    first_step=min(step, right - left),
                )
                while True:
                    before = solver.t
                    solver.step()
                    if solver.status == "failed":
                        raise _stalled(solver.t, 10 * np.spacing(abs(solver.t)), solver.y)
                    if solver.status == "finished":
                        step = max(step, 2 * (solver.t - before)) if before == left else step
                        break
                    step, taken = solver.t - before, taken + 1
                    if taken % _RECENT == 0:
                        if not widths and (solver.t - mark) / _RECENT * _MOST_STEPS < end - solver.t:
                            raise _stalled(solver.t, step, solver.y)
                        mark = solver.t
            psi = solver.y
            if right == times[row]:
                states[row], row = psi, row + 1
        return states


def _stalled(t: float, step: float, psi: NDArray[Any]) -> loctk.ConvergenceError:
    return loctk.ConvergenceError(
        f"dop853 cannot go on from t = {t:.6g}: its step has shrunk to {step:.3g}, where the largest "
        f"amplitude is {abs(psi).max():.3g}. The state or a source blows up there, or the times are not in "
        "units of 1/energy.",
        psi,
    )
