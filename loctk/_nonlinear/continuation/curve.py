"""The solutions of ``(H(psi) + w V) psi + w F = E psi`` along a curve in ``(psi, E, w)``.

A point is one real vector: psi as pairs of reals, then E and w. Steps are measured relative to the norm of
psi and to the state's own energy scale, so nothing depends on units or on the fineness of a grid.
"""

from typing import Literal

import attrs
import numpy as np

from loctk._core.types import ComplexArray, FloatArray, Sparse
from loctk._nonlinear.equation import Equation, Scales
from loctk._nonlinear.equation.bordered import Bordered

Quantity = Literal["power", "energy", "strength"]

#: The longest step, and the turn of the tangent, in radians, that one may not exceed.
LONGEST, SHARPEST = 0.12, 0.45
_TOLERANCE = 1e-11


@attrs.frozen(eq=False)
class Point:
    """A solution, with the unit tangent there in ``units``. Only a walk keeps its ``linear`` equations."""

    state: FloatArray
    residual: float
    scales: Scales
    units: FloatArray
    tangent: FloatArray
    linear: Bordered | None = None

    @property
    def psi(self) -> ComplexArray:
        return self.state[:-2].view(complex)

    def value(self, quantity: Quantity) -> float:
        """The power, the energy or the strength."""
        return _value(self.state, quantity)

    def slope(self, quantity: Quantity) -> float:
        """Its derivative by the arclength."""
        return float(_gradient(self.state, quantity) @ (self.units * self.tangent))


def packed(psi: ComplexArray, energy: float, strength: float) -> FloatArray:
    """The state of a point."""
    return np.append(np.ascontiguousarray(psi, complex).view(float), [energy, strength])


def _value(state: FloatArray, quantity: Quantity) -> float:
    return float(
        state[:-2] @ state[:-2] if quantity == "power" else state[-2 if quantity == "energy" else -1]
    )


def _gradient(state: FloatArray, quantity: Quantity) -> FloatArray:
    if quantity == "power":
        return np.append(2 * state[:-2], [0, 0])
    gradient = np.zeros_like(state)
    gradient[-2 if quantity == "energy" else -1] = 1
    return gradient


def _row(state: FloatArray, units: FloatArray, quantity: Quantity) -> tuple[FloatArray, float]:
    """The direction in which a quantity grows, and by how much per unit step."""
    row = _gradient(state, quantity) * units
    size = float(np.linalg.norm(row))
    return row / size, size


@attrs.frozen(eq=False)
class Curve:
    """The states of ``equation`` on which ``held`` equals ``level``. The folds of ``moving`` are located.

    The strength w multiplies a ``perturbation`` of norm one, and is then an energy, or else a ``drive``.
    A drive may pass through zero, so the units of the amplitude and of w stay above ``least``.
    """

    equation: Equation
    held: Quantity
    level: float
    moving: Quantity
    perturbation: Sparse | None = None
    drive: ComplexArray | None = None
    least: tuple[float, float] = (0.0, 0.0)

    def measures(self, state: FloatArray) -> tuple[Scales, FloatArray]:
        """The scales of a state, and the unit of each of its entries."""
        scales = self.equation.scales(state[:-2].view(complex))
        units = np.full(len(state), max(float(np.linalg.norm(state[:-2])), self.least[0]))
        if self.drive is None:
            units[-2:] = max(scales.energy, abs(state[-1]))
        else:
            units[-1] = max(abs(state[-1]), self.least[1])
            # Far from a resonance, the detuning is what the energy must be compared with.
            units[-2] = max(scales.energy, abs(state[-1]) * float(np.linalg.norm(self.drive)) / units[0])
        return scales, units

    def _by_strength(self, psi: ComplexArray) -> ComplexArray:
        if self.drive is not None:
            return self.drive
        return 0 * psi if self.perturbation is None else np.asarray(self.perturbation @ psi)

    def _defect(self, state: FloatArray) -> ComplexArray:
        psi = state[:-2].view(complex)
        return np.asarray(self.equation.defect(psi, state[-2]) + state[-1] * self._by_strength(psi))

    def linearised(
        self, state: FloatArray, scales: Scales, units: FloatArray, normal: FloatArray
    ) -> Bordered:
        """The equations for a step, the last of which is its component along ``normal``."""
        psi, scale = state[:-2].view(complex), units[-2]
        a, b = self.equation.jacobian(psi)
        if self.perturbation is not None:
            a = a + state[-1] * self.perturbation
        phase = [1j * psi / units[0]] if self.drive is None else []
        rows = np.array([_row(state, units, self.held)[0], normal])
        return Bordered(
            (a / scale, b / scale),
            state[-2] / scale,
            psi,
            [*phase, -psi / units[0], self._by_strength(psi) * (units[-1] / scale / units[0])],
            [*phase, *(row[:-2].view(complex) for row in rows)],
            rows[:, -2:],
            soft=scales.soft,
        )

    def point(self, state: FloatArray, heading: FloatArray, *, exact: bool = True) -> Point:
        """The point at a solution. Its tangent is on the side of ``heading``, or is that if not ``exact``."""
        (scales, units), linear, tangent = self.measures(state), None, heading
        if exact:
            linear = self.linearised(state, scales, units, heading)
            step, rest = linear.solve(np.zeros(len(state) // 2 - 1, complex), [1])
            tangent = np.append(step.view(float), rest[-2:])
        residual = float(np.linalg.norm(self._defect(state)) / units[0])
        return Point(state, residual, scales, units, tangent / (np.linalg.norm(tangent) or 1), linear)

    def corrected(
        self,
        state: FloatArray,
        near: Point,
        normal: FloatArray,
        goal: tuple[Quantity, float] | None = None,
        *,
        patient: bool = False,
    ) -> FloatArray | None:
        """The solution in the plane through ``state``, or where ``goal`` holds, if it is close.

        ``near`` lends its units. Steps that do not shrink end the search, unless it is ``patient``.
        """
        units, linear, last, rate = near.units, None, np.inf, 0.0
        for _ in range(40 if patient else 16):
            defect, misses = self._defect(state) / (-units[0] * units[-2]), [0.0, 0.0]
            for at, (quantity, level) in enumerate([(self.held, self.level), *([goal] if goal else [])]):
                misses[at] = (level - _value(state, quantity)) / _row(state, units, quantity)[1]
            error = max(float(np.linalg.norm(defect)), *map(abs, misses))
            if error <= _TOLERANCE + near.scales.rounding(state[-2]) / units[-2]:
                return state
            if linear is None or rate > 0.1 or patient:
                linear = self.linearised(state, near.scales, units, normal)
            step, rest = linear.solve(defect, misses)
            move = np.append(step.view(float), rest[-2:])
            length = float(np.linalg.norm(move))
            if length < 1e-3 * error + 1e-12 or (length < error and length > 0.6 * last):
                # What is left lies along a free direction.
                return state if error * units[-2] <= near.scales.tolerance(state[-2]) else None
            if patient and np.isfinite(length):
                move *= min(1, LONGEST / 12 / length)
            elif not length < min(LONGEST, 0.6 * last + 1e-7):
                return None
            state, last, rate = state + units * move, length, length / last
        return None

    def start(
        self, psi: ComplexArray, energy: float, strength: float, towards: Quantity, sign: float
    ) -> Point:
        """The point at a mode, heading where ``sign`` times the quantity ``towards`` grows."""
        state = packed(psi, energy, strength)
        rough = self.point(state, sign * _row(state, self.measures(state)[1], towards)[0], exact=False)
        polished = self.corrected(state, rough, rough.tangent)
        return self.point(state if polished is None else polished, rough.tangent)

    def advance(self, start: Point, step: float, bend: FloatArray | float) -> Point | None:
        """The point that is ``step`` further on, if it is near where the tangent and its change lead."""
        predicted = start.state + start.units * (step * start.tangent + step**2 / 2 * bend)
        state = self.corrected(predicted, start, start.tangent)
        if state is None or np.linalg.norm((state - predicted) / start.units) > SHARPEST * step + 1e-9:
            return None
        return self.point(state, start.tangent)

    def landed(self, near: Point, quantity: Quantity, goal: float) -> Point | None:
        """The point beside ``near`` at which the quantity is ``goal``."""
        normal = _row(near.state, near.units, quantity)[0]
        state = self.corrected(near.state, near, normal, (quantity, goal))
        return None if state is None else self.point(state, near.tangent, exact=False)

    def between(self, start: Point, end: Point, t: float) -> Point:
        """The point at the fraction ``t`` of the cubic through two. It may be a singular one."""
        span = end.state - start.state
        first, last = (
            point.units * point.tangent * np.linalg.norm(span / point.units) for point in (start, end)
        )
        state = start.state + t * span + t * (1 - t) * ((1 - t) * (first - span) - t * (last - span))
        return self.point(state, (1 - t) * start.tangent + t * end.tangent, exact=False)
