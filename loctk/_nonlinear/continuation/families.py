"""Trace a family of modes against the power, or of driven states against the drive."""

import contextlib
import itertools

import numpy as np

from loctk._core.errors import ConvergenceError, InputError, warn
from loctk._core.inputs import real_number, state_vector
from loctk._core.interfaces import Solver
from loctk._core.tasks import progress
from loctk._core.types import ComplexArray
from loctk._nonlinear.continuation.arclength import RANGE, Stop, obstacle, walk
from loctk._nonlinear.continuation.curve import Curve, Point, Quantity
from loctk._nonlinear.continuation.results import Family, Live, columns
from loctk._nonlinear.equation import Equation
from loctk._nonlinear.modes import open_states
from loctk._nonlinear.modes.mode import Mode, distance
from loctk._nonlinear.modes.solving import require_linearisable, target

_MOST_STEPS = 1000
_FADED, _RAN_AWAY = "it has faded away", "it has run away to high power"


def curve_of(equation: Equation, mode: Mode, quantity: Quantity, goal: float) -> Curve:
    """The curve through ``mode`` along which the quantity can reach ``goal``."""
    if mode.drive is None:
        return Curve(equation, "strength", 0.0, "power")
    if quantity == "energy":
        return Curve(equation, "strength", 1.0, "energy", drive=mode.drive)
    least = 0.02 * min(goal or 1, 1)
    return Curve(
        equation, "energy", mode.energy, "strength", drive=mode.drive, least=(least * mode.power**0.5, least)
    )


def _closes(curve: Curve, stops: list[Stop]) -> bool:
    """Whether the last stop is a fold that was passed before."""
    *before, last = stops

    def same(point: Point) -> bool:
        apart = distance(last.point.psi, point.psi, driven=curve.drive is not None)
        return max(apart, *abs((point.state - last.point.state) / point.units)[-2:]) < 2e-4

    return last.fold and any(stop.fold and same(stop.point) for stop in before[:-2])


def _traced(curve: Curve, mode: Mode, quantity: Quantity, goal: float, sign: float) -> tuple[list[Stop], str]:
    """The stops from ``mode``, towards the goal or with ``sign`` -1 away from it, and why they fall short."""
    strength = float(mode.drive is not None)
    span = goal - (strength if quantity == "strength" else getattr(mode, quantity))
    stops = [Stop(curve.start(mode.psi, mode.energy, strength, quantity, sign * np.sign(span) or 1))]
    if not span:
        return stops, ""
    powers = [mode.power, {"power": goal, "energy": mode.power, "strength": mode.power * goal**2}[quantity]]
    with progress(abs(span), "Tracing") as advance:
        for stop in itertools.islice(walk(curve, stops[0].point, quantity, goal), _MOST_STEPS):
            advance(max(0, (stop.point.value(quantity) - stops[-1].point.value(quantity)) * np.sign(span)))
            if not stop.goal and curve.drive is not None and stop.point.value("strength") < 0:
                return stops, _FADED
            stops.append(stop)
            if stop.goal:
                return stops, ""
            if _closes(curve, stops):
                return stops, "it is a closed loop"
            if not min(powers) / RANGE <= (power := stop.point.value("power")) <= max(powers) * RANGE:
                return stops, _FADED if power < mode.power else _RAN_AWAY
    if len(stops) > _MOST_STEPS:
        return stops, f"it has taken {_MOST_STEPS:,} steps. Go on from its last mode"
    return stops, obstacle(stops[-1].point)


def _family(equation: Equation, mode: Mode, quantity: Quantity, goal: float) -> Family:
    curve = curve_of(equation, mode, quantity, goal)
    stops, reason = _traced(curve, mode, quantity, goal, 1)
    # Between two folds, the way to the goal starts by leading away from it.
    if reason in (_FADED, _RAN_AWAY) and not (other := _traced(curve, mode, quantity, goal, -1))[1]:
        stops, reason = other
    points, name = [stop.point for stop in stops], "scale" if quantity == "strength" else quantity
    found = Family(
        **columns(points),
        system=equation.system,
        completed=not reason,
        folds=np.flatnonzero([stop.fold for stop in stops]),
        bifurcations=np.flatnonzero([stop.crossing for stop in stops]),
        drive=mode.drive,
        scale=np.array([point.value("strength") for point in points]) if name == "scale" else None,
        parameters=equation.parameters | {name: goal} | ({"stopped": reason} if reason else {}),
    )
    object.__setattr__(found, "_live", Live(equation))
    return found


def _goal(
    equation: Equation, mode: Mode, energy: float | None, power: float | None, scale: float | None
) -> tuple[Quantity, float]:
    if mode.drive is not None:
        if power is not None or (energy is None) == (scale is None):
            raise InputError("A driven state's power follows from its drive. Give one of scale= and energy=.")
        if not mode.power:
            raise InputError("This state's drive is zero, and cannot be scaled. Start from another step.")
        if scale is None:
            return "energy", real_number(energy, "energy")
        if (scale := real_number(scale, "scale")) < 0:
            raise InputError(
                f"scale must be at least 0, not {scale:g}: its sign only turns the state's phase."
            )
        return "strength", scale
    if equation.open:
        raise InputError(
            "In an open model a lasing mode is isolated, and has no family: the balance of gain and loss "
            "fixes its power and its energy. Solve again from mode.psi in a model with another gain."
        )
    if scale is not None:
        raise InputError("scale= multiplies a drive, and this mode has none. Give energy= or power=.")
    if not equation.terms:
        raise InputError("Without a nonlinearity a mode is the same at every power. Add one to the model.")
    energy, power = target(equation, energy, power)
    return "energy" if power is None else "power", power or energy or 0.0


def family(
    equation: Equation, mode: Mode, energy: float | None, power: float | None, scale: float | None
) -> Family:
    """See `Model.family`."""
    require_linearisable(equation, mode)
    quantity, goal = _goal(equation, mode, energy, power, scale)
    found = _family(equation, mode, quantity, goal)
    if not found.completed:
        name = "scale" if quantity == "strength" else quantity
        values = getattr(found, name)
        at = int(np.argmin(abs(values - goal)))
        hint = f" Another family crosses at step {at}: try model.switch(family, {at})."
        warn(
            f"The family does not reach {name} {goal:g}, and comes closest at {values[at]:.6g}. It ends at "
            f"power {found.power[-1]:.4g} and energy {found.energy[-1]:.6g}: {found.parameters['stopped']}."
            + hint
            * (at in found.bifurcations)
        )
    return found


def driven(equation: Equation, solver: Solver, guess: object, energy: float, drive: object) -> Mode:
    """The state that Newton's method reaches from ``guess``, or else the first one as the drive is raised."""
    open_states.require_newton(solver)
    size = equation.system.size
    start, force = state_vector(guess, size, "guess"), state_vector(drive, size, "drive")
    if not force.any():
        raise InputError("drive is zero everywhere. For a state that needs no drive, leave it out.")

    def solved(psi: ComplexArray, scale: float) -> Mode:
        mode = open_states.newton(equation, solver, psi, energy, scale * force)
        for term in equation.terms:
            term.require_phase_invariance(mode.psi)
        return mode

    try:
        return solved(start, 1)
    except ConvergenceError as error:
        failure, reason = error, "no weak drive has a steady state, as at a level that has no loss"
    for weak in 10.0 ** -np.arange(1, 9):
        with contextlib.suppress(ConvergenceError):
            ramp = _family(equation, solved(0 * start, weak), "strength", 1 / weak)
            reason = ramp.parameters.get("stopped", "the solver's settings allow no last step")
            if ramp.completed:
                return solved(ramp.psi[-1], 1)
            break
    raise ConvergenceError(
        f"{failure} Raising the drive from zero failed too: {reason}. Try another guess or energy.",
        failure.psi,
        failure.energy,
        failure.residual,
    )
