"""Trace a family of modes against power."""

import itertools

import numpy as np

from loctk._core.errors import InputError
from loctk._core.tasks import progress
from loctk._nonlinear.continuation.arclength import Curve, Point, Quantity
from loctk._nonlinear.continuation.results import Family, columns
from loctk._nonlinear.equation import Equation
from loctk._nonlinear.modes.mode import Mode, overlap
from loctk._nonlinear.modes.solving import require_linearisable, target

_MOST_STEPS = 1000
#: On the way to an energy, a family whose power has changed by this factor has faded or run away.
_RANGE = 1e8


def _same(one: Point, other: Point) -> bool:
    return (
        overlap(one.psi, other.psi) > 1 - 1e-8 and abs(one.value("power") / other.value("power") - 1) < 1e-7
    )


def family(equation: Equation, mode: Mode, energy: float | None, power: float | None) -> Family:
    """See `Model.family`."""
    require_linearisable(equation, mode)
    if not equation.terms:
        raise InputError("Without a nonlinearity a mode is the same at every power. Add one to the model.")
    energy, power = target(equation, energy, power)
    quantity: Quantity = "energy" if power is None else "power"
    goal = power or energy or 0.0
    lowest, highest = min(mode.power, power or np.inf) / _RANGE, max(mode.power, power or 0) * _RANGE
    curve = Curve(equation, equation.system.hamiltonian * 0, "strength", 0.0, "power")
    span = goal - getattr(mode, quantity)
    points = [curve.start(mode.psi, mode.energy, 0.0, quantity, np.sign(span) or 1)]
    folds: list[int] = []
    completed, first = not span, points[0]
    with progress(abs(span), "Tracing") as advance:
        for point, kind in itertools.islice(curve.walk(first, quantity, goal), _MOST_STEPS if span else 0):
            advance(max(0, (point.value(quantity) - points[-1].value(quantity)) * np.sign(span)))
            points.append(point)
            completed = kind == "goal"
            if kind == "fold":
                if any(_same(points[at], point) for at in folds):
                    break  # The family is a closed loop.
                folds.append(len(points) - 1)
            if not lowest < point.value("power") < highest:
                break
    return Family(
        **columns(points),
        system=equation.system,
        completed=completed,
        folds=np.array(folds, dtype=int),
        parameters=equation.parameters | {quantity: goal},
    )
