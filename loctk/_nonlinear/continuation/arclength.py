"""Walk along a curve by its arclength, and locate its folds, its crossings and a goal."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import attrs
import numpy as np

from loctk._core.tasks import stop_if_abandoned
from loctk._core.types import FloatArray
from loctk._nonlinear.continuation.crossings import Crossing, crossings
from loctk._nonlinear.continuation.curve import LONGEST, SHARPEST, Curve, Point, Quantity

_FIRST, _SHORTEST = 0.03, 1e-9
#: The turn of the tangent, in radians, that a step aims at.
_AIM = 0.25
#: A crossing is approached to within this distance before it is passed.
MARGIN = 5e-4
#: Folds and crossings closer than this are one.
_TOGETHER = 1e-5
#: A state whose power has changed by this factor has faded or run away.
RANGE = 1e8


class Stop(NamedTuple):
    """A point of a walk, and what is special about it."""

    point: Point
    fold: bool = False
    crossing: bool = False
    goal: bool = False


def _hides_folds(start: Point, end: Point, quantity: Quantity, step: float) -> bool:
    """Whether the cubic through two points turns twice between them."""
    first, last = start.slope(quantity), end.slope(quantity)
    mean = (end.value(quantity) - start.value(quantity)) / step
    t = np.linspace(0, 1, 9)
    slopes = first * (1 - t) + last * t + 6 * t * (1 - t) * (mean - (first + last) / 2)
    return bool(first * last > 0 and (slopes * first < 0).any())


def _root(curve: Curve, start: Point, end: Point, miss: Callable[[Point], float]) -> Point:
    """The point between two at which ``miss`` changes sign, by the Illinois method."""
    step = float(start.tangent @ ((end.state - start.state) / start.units))
    bend = (end.tangent - start.tangent) / step
    (old, old_miss), (new, new_miss) = (0.0, miss(start)), (step, miss(end))
    best, enough = min(start, end, key=lambda point: abs(miss(point))), 1e-4 * abs(new_miss - old_miss)
    for _ in range(30):
        if abs(miss(best)) <= enough:
            break
        at = (old * new_miss - new * old_miss) / (new_miss - old_miss)
        if (point := curve.advance(start, at, bend)) is None:
            break
        old, old_miss = (new, new_miss) if miss(point) * new_miss < 0 else (old, old_miss / 2)
        new, new_miss = at, miss(point)
        best = min(best, point, key=lambda point: abs(miss(point)))
    return best


def _passed(curve: Curve, start: Point, end: Point, step: float, found: list[Crossing]) -> list[Stop] | None:
    """The crossings within a short step, and its fold. None if they are avoided, and the step was a leap.

    A leap shows in that the smooth curve between its ends is no solution: it misses by the coupling.
    """
    stops: dict[float, Stop] = {}
    for at, _, _ in found:
        point = curve.between(start, end, at)
        allowed = 2 * max(start.residual, end.residual) + 0.1 * point.scales.soft * point.units[-2]
        if point.residual > allowed + point.scales.rounding(point.value("energy")):
            return None
        if all((at - old) * step > _TOGETHER for old in stops):
            stops[at] = Stop(point, crossing=True)
    first, last = start.slope(curve.moving), end.slope(curve.moving)
    if first * last < 0:
        at = first / (first - last)
        nearest = min(stops, key=lambda old: abs(old - at))
        if abs(nearest - at) * step < 10 * _TOGETHER:
            stops[nearest] = stops[nearest]._replace(fold=True)
        else:
            stops[at] = Stop(curve.between(start, end, at), fold=True)
    return [stops[at] for at in sorted(stops)]


def _stops(curve: Curve, point: Point) -> Iterator[Stop]:
    """Each step, fold and crossing from ``point`` on, until no step succeeds."""
    step, resume, planned = _FIRST, 0.0, 0.0
    bend: FloatArray | float = 0.0
    while step > _SHORTEST and point.tangent.any():
        stop_if_abandoned()
        ahead = curve.advance(point, step, bend)
        turn = np.inf if ahead is None else float(np.linalg.norm(ahead.tangent - point.tangent))
        if (
            ahead is None
            or turn > SHARPEST
            or (step > 1e-4 and _hides_folds(point, ahead, curve.moving, step))
        ):
            step, resume, planned = step / 2.5, 0.0, 0.0
            continue
        assert point.linear is not None and ahead.linear is not None
        if found := crossings(point.linear, ahead.linear):
            # Both ends of the last step must be regular, however slowly the matrix changes.
            least = min(max(MARGIN, 30 * ahead.linear.soft * step / found[0].change), LONGEST / 12)
            at, margin = found[0].at * step, max(least, step / 20)
            if step > 3.5 * least:
                resume = max(resume, step)
                step, planned = (at - margin, 2 * margin) if at > 2 * margin else (at + margin, 0.0)
                continue
            if (stops := _passed(curve, point, ahead, step, found)) is None:
                step, resume, planned = at / 2, 0.0, 0.0
                continue
            yield from stops
            bend, step, resume = 0.0, max(2 * step, resume / 2), 0.0
        else:
            if point.slope(curve.moving) * ahead.slope(curve.moving) < 0:
                yield Stop(_root(curve, point, ahead, lambda p: p.slope(curve.moving)), fold=True)
            bend = (ahead.tangent - point.tangent) / step
            step = planned or min(step * min(2, _AIM / (turn + 1e-9)), LONGEST)
        yield Stop(ahead)
        point, planned = ahead, 0.0


def walk(curve: Curve, last: Point, quantity: Quantity, goal: float) -> Iterator[Stop]:
    """The stops from a point on, as far as the one at which the quantity is ``goal``. Ends early if stuck."""

    def miss(point: Point) -> float:
        return point.value(quantity) - goal

    for stop in _stops(curve, last):
        point = attrs.evolve(stop.point, linear=None)
        unit = point.units[0] ** 2 if quantity == "power" else point.units[-2 if quantity == "energy" else -1]
        if stop.fold and abs(miss(point)) < 1e-9 * unit:
            yield stop._replace(point=point, goal=True)
            return
        if miss(last) * miss(point) <= 0:
            if (landed := curve.landed(_root(curve, last, point, miss), quantity, goal)) is not None:
                yield Stop(landed, goal=True)
            return
        yield stop._replace(point=point)
        last = point


def obstacle(point: Point) -> str:
    """Why a walk may have got stuck at this point."""
    if point.scales.pull < 1e-6 * point.scales.energy:
        return "the nonlinearity hardly acts on the mode, which has become a level of the empty lattice"
    return (
        "no step from there is a mode. It may be one of several of equal energy, such as the zero modes at "
        "two ends, that are now mixed"
    )
