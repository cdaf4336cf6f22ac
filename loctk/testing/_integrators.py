"""The checks of an `Integrator`, on a driven Kerr ring whose time scale is fitted to the part's step."""

import functools
from typing import Any

import numpy as np

from loctk._core.errors import InputError
from loctk._core.parts import offers
from loctk._core.registry import nonlinearities
from loctk._core.system import System
from loctk._core.types import ComplexArray
from loctk._dynamics.rate import RateEquation
from loctk._dynamics.sources import GaussianSource
from loctk._model import Model
from loctk.testing._common import Call, Checks, TermOnly, alike, require

_HAMILTONIAN = np.array([[0.3, -1, 0.4j], [-1, 0, -0.6], [-0.4j, -0.6, -0.5]])
_PSI0 = np.array([0.8, 0.3j, -0.2 + 0.1j])
_G = -1.0
#: The open ring's own gain, and the settings of its saturable gain.
_GAIN, _PUMP, _ALPHA = np.array([[-0.4, 0.1j, 0], [-0.1j, 0.2, 0], [0, 0, -0.1]]), 0.5, 0.6
#: The step, and the ends of the run, in units of one over the largest hopping.
_STEP, _START, _END = 0.025, 0.5, 1.5
#: Below this error the reference's own would spoil a measured order.
_EXACT = 1e-11


def _pulse(unit: float, factor: float) -> GaussianSource:
    return GaussianSource(1, factor / unit, center=0.8 * unit, width=0.5 * unit, energy=0.7 / unit)


@functools.cache
def _reference(factor: float, gain: bool) -> ComplexArray:
    """The last state, from SciPy and the equation written out."""
    from scipy.integrate import solve_ivp

    pulse = _pulse(1.0, factor)

    def rate(t: float, psi: Any) -> Any:
        total = _HAMILTONIAN @ psi + _G * abs(psi) ** 2 * psi + pulse(t) * np.eye(3)[pulse.site]
        return -1j * (total + gain * (1j * _GAIN @ psi + (_ALPHA + 1j) * _PUMP / (1 + abs(psi) ** 2) * psi))

    return np.asarray(solve_ivp(rate, (_START, _END), _PSI0, "DOP853", rtol=1e-13, atol=1e-15).y[:, -1])


class IntegratorChecks(Checks):
    names = ("shapes", "first_row", "order", "requested_times", "fast_path", "gain")

    @property
    def step(self) -> float | None:
        """The part's ``dt``, if it has one."""
        dt = getattr(self.part, "dt", None)
        return float(dt) if isinstance(dt, int | float | np.floating) and dt > 0 else None

    @property
    def unit(self) -> float:
        return (self.step or _STEP) / _STEP

    def problem(
        self, factor: float, *, slower: int = 1, shortcuts: bool = True, gain: bool = False
    ) -> dict[str, Any]:
        """The arguments of ``integrate``, with the source multiplied by ``factor``."""
        unit = slower * self.unit
        parts = [nonlinearities["kerr"](g=_G / unit)]
        if gain:
            parts.append(nonlinearities["saturable_gain"](g=_PUMP / unit, alpha=_ALPHA))
        system = System(_HAMILTONIAN / unit, np.arange(3), gain=_GAIN / unit if gain else None)
        model = Model(system, parts if shortcuts else [TermOnly(part) for part in parts])
        sources = [_pulse(unit, factor)] if factor else []
        rate = RateEquation(model._equation, model, self.part, sources, lambda t: None)
        return {"rate": rate, "psi0": _PSI0, "times": unit * np.linspace(_START, _END, 20 * slower + 1)}

    @functools.cached_property
    def factor(self) -> float:
        """1, or 0 for a method that refuses sources."""
        try:
            self.call("integrate", **self.problem(1.0))
        except InputError:
            return 0.0
        return 1.0

    @functools.cached_property
    def states(self) -> ComplexArray:
        return np.asarray(self.call("integrate", **self.calls()[0][1]))

    def calls(self) -> list[Call]:
        return [("integrate", self.problem(self.factor))]

    def _error(self, states: Any, *, gain: bool = False) -> float:
        return float(abs(np.asarray(states)[-1] - _reference(self.factor, gain)).max())

    def shapes(self) -> None:
        require(
            self.states.shape == (21, 3),
            f"integrate returns shape {self.states.shape} for 21 times and 3 orbitals. Return a row for each "
            "time, the first included.",
        )
        require(np.iscomplexobj(self.states), "integrate returns real numbers. Keep the states complex.")

    def first_row(self) -> None:
        require(
            alike(_PSI0, self.states[0], 1e-12),
            "the first row is not psi0. Take psi0 as the state at times[0], and copy each state that you "
            "keep.",
        )

    def order(self) -> None:
        """Slowing the problem by two halves the step, whether that is set by a field or by the times."""
        coarse = self._error(self.states)
        fine = self._error(self.call("integrate", **self.problem(self.factor, slower=2)))
        declared = getattr(self.part, "order", None)
        adaptive = self.step is None and (declared is None or fine > coarse / 1.5)
        if fine < (1e-3 if adaptive else _EXACT if declared else 1e-7):
            return
        measured = np.log2(coarse / fine)
        require(
            measured > (declared or 1) - 0.3,
            f"halving the step takes the error from {coarse:.2g} to {fine:.2g}: order {measured:.1f}, not "
            f"{declared or '1 or more'}. Look at the weights, start at times[0] and not at 0, and give each "
            "stage its own time.",
        )

    def requested_times(self) -> None:
        """Times that are no multiples of the step cost no accuracy."""
        problem = self.problem(self.factor)
        problem["times"][1:-1] -= 0.4 * _STEP * self.unit * (np.arange(19) % 3) / 2
        uneven, even = self._error(self.call("integrate", **problem)), self._error(self.states)
        require(
            uneven <= 3 * even + (1e-3 if self.step is None else 1e-7),
            f"the error is {even:.2g} when the times are multiples of the step, and {uneven:.2g} when they "
            "are not. Shorten the steps to land on each time.",
        )

    def fast_path(self) -> None:
        plain = self.call("integrate", **self.problem(self.factor, shortcuts=False))
        require(
            self._error(plain) <= 3 * self._error(self.states) + 1e-9,
            "integrate gives another result for a nonlinearity that supplies only term. Where rate.responses "
            "is None, call rate.",
        )
        self._require_scan(gain=False)

    def _require_scan(self, *, gain: bool) -> None:
        if self.factor and offers(self.part, "scan", "integrate"):
            runs = self.call("scan", **self.problem(1.0, gain=gain), factors=np.array([0.5, 1.0]))
            singles = np.array([self.call("integrate", **self.problem(one, gain=gain)) for one in (0.5, 1.0)])
            require(
                runs is None or alike(singles, np.asarray(runs), 1e-7),
                "scan differs from integrate with the sources multiplied by each factor. Mend it, or remove "
                "it.",
            )

    def gain(self) -> object:
        """An integrator that is not ``open`` is tried by `Model.evolve`, on the model at hand."""
        problem = self.problem(self.factor, gain=True)
        if not problem["rate"].trusted:
            return NotImplemented
        error, closed = self._error(self.call("integrate", **problem), gain=True), self._error(self.states)
        require(
            error <= 10 * closed + (1e-3 if self.step is None else 1e-7),
            f"open is True, but the error is {error:.2g} with gain and loss, and {closed:.2g} without. Add "
            "1j * system.gain to the Hamiltonian and multiply each response by its factor, or remove open.",
        )
        self._require_scan(gain=True)
        return None
