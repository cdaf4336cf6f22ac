"""Pseudo-arclength continuation of ``(H(psi) + w V) psi = E psi`` along a curve in ``(psi, E, w)``.

A point is one real vector: psi as pairs of reals, then E and w. Steps are measured relative to the norm of
psi and to the model's energy scale, so nothing depends on units.
"""

from collections.abc import Callable, Iterator
from typing import Literal

import attrs
import numpy as np

from loctk._core.types import ComplexArray, FloatArray, Sparse
from loctk._nonlinear.equation import Equation
from loctk._nonlinear.equation.bordered import Bordered

Quantity = Literal["power", "energy", "strength"]

_FIRST, _LONGEST, _SHORTEST = 0.03, 0.12, 1e-9
#: The turn of the tangent, in radians, that a step aims at and that it may not exceed.
_AIM, _SHARPEST = 0.25, 0.45
#: A change of orientation that persists down to this step is a true crossing of two branches.
_CROSSING = 1e-4
_TOLERANCE = 1e-11


@attrs.frozen(eq=False)
class Point:
    """A solution, with the unit tangent there in ``units``, and the orientation of the curve."""

    state: FloatArray
    residual: float
    units: FloatArray
    tangent: FloatArray
    orientation: int

    @property
    def psi(self) -> ComplexArray:
        return self.state[:-2].view(complex)

    def value(self, quantity: Quantity) -> float:
        """The power, the energy or the strength."""
        return _value(self.state, quantity)

    def slope(self, quantity: Quantity) -> float:
        """Its derivative by the arclength."""
        return float(_gradient(self.state, quantity) @ (self.units * self.tangent))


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


def _hides_folds(start: Point, end: Point, quantity: Quantity, step: float) -> bool:
    """Whether the cubic through two points turns twice between them."""
    first, last = start.slope(quantity), end.slope(quantity)
    mean = (end.value(quantity) - start.value(quantity)) / step
    t = np.linspace(0, 1, 9)
    slopes = first * (1 - t) + last * t + 6 * t * (1 - t) * (mean - (first + last) / 2)
    return bool(first * last > 0 and (slopes * first < 0).any())


@attrs.frozen(eq=False)
class Curve:
    """The modes of ``equation`` plus ``w * perturbation`` on which ``held`` equals ``level``.

    The perturbation has norm one, so w is an energy. ``moving`` is the quantity whose folds are located.
    """

    equation: Equation
    perturbation: Sparse
    held: Quantity
    level: float
    moving: Quantity

    def _units(self, state: FloatArray) -> FloatArray:
        units = np.full(len(state), np.linalg.norm(state[:-2]))
        units[-2:] = max(self.equation.energy_scale(state[:-2].view(complex)), abs(state[-1]))
        return units

    def _row(self, state: FloatArray, units: FloatArray, quantity: Quantity) -> tuple[FloatArray, float]:
        """The direction in which a quantity grows, and by how much per unit step."""
        row = _gradient(state, quantity) * units
        size = float(np.linalg.norm(row))
        return row / size, size

    def _linearised(self, state: FloatArray, units: FloatArray, normal: FloatArray) -> Bordered:
        psi, scale = state[:-2].view(complex), units[-1]
        a, b = self.equation.jacobian(psi)
        rows = np.array([self._row(state, units, self.held)[0], normal])
        return Bordered(
            ((a + state[-1] * self.perturbation) / scale, b / scale),
            state[-2] / scale,
            psi,
            [-psi / units[0], self.perturbation @ psi / units[0]],
            [row[:-2].view(complex) for row in rows],
            rows[:, -2:],
        )

    def _point(self, state: FloatArray, residual: float, heading: FloatArray) -> Point:
        """The point at a solution, with its tangent on the side of ``heading``."""
        units = self._units(state)
        equations = self._linearised(state, units, heading)
        step, rest = equations.solve(np.zeros(len(state) // 2 - 1, complex), [0, 1])
        tangent = np.append(step.view(float), rest)
        length = float(np.linalg.norm(tangent))
        return Point(state, residual, units, tangent / length if length else tangent, equations.orientation())

    def _corrected(
        self, state: FloatArray, units: FloatArray, normal: FloatArray, stop: tuple[Quantity, float] | None
    ) -> tuple[FloatArray, float] | None:
        """The solution in the plane through ``state``, or where ``stop`` holds, if it is close."""
        equations, last, rate = None, np.inf, 0.0
        for _ in range(16):
            psi, (energy, strength) = state[:-2].view(complex), state[-2:]
            defect = energy * psi - self.equation.applied(psi) - strength * (self.perturbation @ psi)
            misses = [0.0, 0.0]
            for at, (quantity, goal) in enumerate([(self.held, self.level), *([stop] if stop else [])]):
                misses[at] = (goal - _value(state, quantity)) / self._row(state, units, quantity)[1]
            residual = float(np.linalg.norm(defect) / np.linalg.norm(psi))
            if max(residual / units[-1], *map(abs, misses)) <= _TOLERANCE + 2e-15 * abs(energy) / units[-1]:
                return state, residual
            if equations is None or rate > 0.1:
                equations = self._linearised(state, units, normal)
            step, rest = equations.solve(defect / (units[0] * units[-1]), misses)
            move = np.append(step.view(float), rest)
            length = float(np.linalg.norm(move))
            if not length < min(_LONGEST, 0.6 * last + 1e-7):
                return None
            state, last, rate = state + units * move, length, length / last
        return None

    def start(
        self, psi: ComplexArray, energy: float, strength: float, towards: Quantity, sign: float
    ) -> Point:
        """The point at a mode, heading where ``sign`` times the quantity ``towards`` grows."""
        state = np.append(np.ascontiguousarray(psi, complex).view(float), [energy, strength])
        units = self._units(state)
        heading = sign * self._row(state, units, towards)[0]
        polished = self._corrected(state, units, heading, None)
        if polished is None:
            defect = self.equation.applied(psi) + strength * (self.perturbation @ psi) - energy * psi
            polished = state, float(np.linalg.norm(defect) / units[0])
        return self._point(*polished, heading)

    def _advance(self, start: Point, step: float, bend: FloatArray | float) -> Point | None:
        predicted = start.state + start.units * (step * start.tangent + step**2 / 2 * bend)
        solution = self._corrected(predicted, start.units, start.tangent, None)
        if (
            solution is None
            or np.linalg.norm((solution[0] - predicted) / start.units) > _SHARPEST * step + 1e-9
        ):
            return None
        return self._point(*solution, start.tangent)

    def _root(
        self, start: Point, end: Point, step: float, miss: Callable[[Point], float], tol: float
    ) -> Point:
        """The point between two at which ``miss`` changes sign, by the Illinois method."""
        bend = (end.tangent - start.tangent) / step
        (old, old_miss), (new, new_miss) = (0.0, miss(start)), (step, miss(end))
        best, enough = min(start, end, key=lambda point: abs(miss(point))), tol * abs(new_miss - old_miss)
        for _ in range(30):
            if abs(miss(best)) <= enough:
                break
            at = (old * new_miss - new * old_miss) / (new_miss - old_miss)
            if (point := self._advance(start, at, bend)) is None:
                break
            old, old_miss = (new, new_miss) if miss(point) * new_miss < 0 else (old, old_miss / 2)
            new, new_miss = at, miss(point)
            best = min(best, point, key=lambda point: abs(miss(point)))
        return best

    def _landing(self, start: Point, end: Point, quantity: Quantity, goal: float) -> Point | None:
        """The point between two at which the quantity is ``goal``."""
        step = float(start.tangent @ ((end.state - start.state) / start.units))
        near = self._root(start, end, step, lambda point: point.value(quantity) - goal, 1e-4)
        normal = self._row(near.state, near.units, quantity)[0]
        solution = self._corrected(near.state, near.units, normal, (quantity, goal))
        return None if solution is None else attrs.evolve(near, state=solution[0], residual=solution[1])

    def walk(self, point: Point, quantity: Quantity, goal: float) -> Iterator[tuple[Point, str]]:
        """Yield each point with ``"step"``, ``"fold"`` or, last, ``"goal"``. Ends early if it is stuck."""
        step, crossings = _FIRST, 0
        bend: FloatArray | float = 0.0
        while step > _SHORTEST and point.tangent.any():
            ahead = self._advance(point, step, bend)
            turn = np.inf if ahead is None else float(np.linalg.norm(ahead.tangent - point.tangent))
            if ahead is None or turn > _SHARPEST:
                step /= 2.5
                continue
            # The orientation flips when a step leaps across a narrow avoided crossing. On a degenerate
            # branch it flips at random, and is ignored after a few crossings in a row.
            crossed = ahead.orientation != point.orientation
            doubtful = (crossed and crossings < 4) or _hides_folds(point, ahead, self.moving, step)
            if doubtful and step > _CROSSING:
                step /= 4
                continue
            crossings = crossings + 1 if crossed else crossings * (step < _FIRST or crossings >= 4)
            stops = [(ahead, "step")]
            if point.slope(self.moving) * ahead.slope(self.moving) < 0:
                stops.insert(
                    0, (self._root(point, ahead, step, lambda p: p.slope(self.moving), 1e-4), "fold")
                )
            last = point
            for stop, kind in stops:
                if (last.value(quantity) - goal) * (stop.value(quantity) - goal) <= 0:
                    if (landed := self._landing(last, stop, quantity, goal)) is not None:
                        yield landed, "goal"
                    return
                yield stop, kind
                last = stop
            point, bend = ahead, (ahead.tangent - point.tangent) / step
            step = min(step * min(2, _AIM / (turn + 1e-9)), _LONGEST)
