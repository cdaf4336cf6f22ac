"""Run a solver, and accept its answer only if it is a mode."""

from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from loctk._core import registry
from loctk._core.errors import ConvergenceError, InputError, PluginError
from loctk._core.inputs import real_number, state_vector
from loctk._core.interfaces import Solver
from loctk._core.parts import blaming
from loctk._core.types import ComplexArray
from loctk._nonlinear.equation import ACCEPTED, Equation
from loctk._nonlinear.modes.mode import Mode

if TYPE_CHECKING:
    from loctk._model import Model


class _NotAModeError(ConvergenceError, PluginError):
    """A solver returned, in place of raising, something that does not solve the problem."""


def require_mode(equation: Equation, mode: object) -> None:
    """Raise `InputError` unless ``mode`` is a mode of this very model."""
    if not isinstance(mode, Mode):
        raise InputError(f"mode must be a loctk.Mode, as from model.solve, not a {type(mode).__name__}.")
    psi = state_vector(mode.psi, equation.system.size, "mode.psi")
    if not psi.any() and mode.drive is None:
        raise InputError("mode.psi is zero everywhere, which is no mode. Take one from model.solve.")
    drive = None if mode.drive is None else state_vector(mode.drive, len(psi), "mode.drive")
    if (residual := equation.residual(psi, mode.energy, drive)) > equation.scales(psi).tolerance(mode.energy):
        raise InputError(
            f"This mode is not stationary in this model: its residual is {residual:.3g}. Solve again from "
            "mode.psi or, for a step of a branch, use model.perturbed(strength * perturbation)."
        )


def require_linearisable(equation: Equation, mode: Mode) -> None:
    """`require_mode`, and a true Jacobian there: folds and growth rates have no residual to expose them."""
    require_mode(equation, mode)
    for term in equation.terms:
        term.verify_jacobian(mode.psi)


def require_closed(equation: Equation, name: str, mode: object = None) -> None:
    """Raise `InputError` if the method ``name``, which holds a power or an energy, has neither to hold."""
    if equation.open or getattr(mode, "drive", None) is not None:
        what = "an open model, one with gain or loss" if equation.open else "a driven state"
        raise InputError(
            f"{name} does not work on {what}. "
            "Use solve(guess) for a lasing mode, solve(guess, energy=, drive=) for a driven state, and "
            "family(mode, scale=) to vary a drive. Under a perturbation, solve again in model.perturbed(...)."
        )


def target(equation: Equation, energy: object, power: object) -> tuple[float | None, float | None]:
    """The checked ``(energy, power)``, of which one is None."""
    if (energy is None) == (power is None):
        raise InputError("Give exactly one of energy= and power=: the mode determines the other.")
    if power is not None:
        return None, real_number(power, "power", positive=True)
    if not equation.terms:
        raise InputError(
            "Without a nonlinearity the energy of a mode cannot be chosen, and leaves its amplitude open. "
            "Give power= instead, or add a nonlinearity."
        )
    return real_number(energy, "energy"), None


def is_newton(solver: Solver) -> bool:
    """Whether this is the built-in Newton's method, whose settings are ``tol`` and ``max_iterations``."""
    return registry.name_of(registry.solvers, solver) == "newton"


@attrs.frozen(eq=False)
class Method:
    """A solver, with the model that its interface asks to be handed."""

    solver: Solver
    model: "Model"

    def hasty(self, iterations: int) -> "Method":
        """For a search, where most guesses fail: Newton's method, if at its default, gives up early."""
        solver: Any = self.solver
        if is_newton(solver) and solver.max_iterations == type(solver)().max_iterations:
            return Method(attrs.evolve(solver, max_iterations=iterations), self.model)
        return self


def started(equation: Equation, guess: object) -> ComplexArray:
    """The checked guess at a state that has no drive."""
    start = state_vector(guess, equation.system.size, "guess")
    if not np.linalg.norm(start):
        raise InputError(
            "The guess is zero everywhere, and psi = 0 is no mode. Put amplitude on the orbitals where you "
            "expect it"
            + ("." if equation.open else ", or let model.find_modes(position, ...) choose the guesses.")
        )
    for term in equation.terms:
        term.require_phase_invariance(start)
    return start


def measured(
    equation: Equation, psi: ComplexArray, energy: float, hold: str | None, drive: ComplexArray | None = None
) -> Mode:
    """A solution as a `Mode`, with its terms checked there."""
    for term in equation.terms:
        term.verify(psi)
    return Mode(
        psi=psi,
        energy=energy,
        power=float(np.vdot(psi, psi).real),
        residual=equation.residual(psi, energy, drive),
        system=equation.system,
        drive=drive,
        parameters=equation.parameters | {"hold": hold},
    )


def solve(
    equation: Equation, method: Method, guess: object, energy: float | None, power: float | None
) -> Mode:
    """See `Model.solve`."""
    energy, power = target(equation, energy, power)
    start = started(equation, guess)
    with blaming(method.solver, "solve"):
        answer = method.solver.solve(method.model, start, energy=energy, power=power)
    name = f"{type(method.solver).__name__}.solve"
    if not isinstance(answer, tuple | list) or len(answer) != 2:
        raise PluginError(f"{name} must return (psi, energy), not {answer!r:.60}.")
    try:
        psi, found = state_vector(answer[0], len(start), "psi"), real_number(answer[1], "energy")
    except InputError as error:
        raise _NotAModeError(f"{name} returned no mode: {error}") from None

    def refuse(fault: str, residual: float | None = None) -> _NotAModeError:
        remedy = "Try another guess or solver, or model.find_modes(position, ...)."
        return _NotAModeError(f"{name} returned {fault}. {remedy}", psi, found, residual)

    if not np.linalg.norm(psi):
        raise refuse("psi = 0, which is no mode")
    mode = measured(equation, psi, found, "energy" if power is None else "power")
    scales = equation.scales(psi)
    tolerance = scales.tolerance(found)
    if mode.residual > tolerance:
        raise refuse(f"a state with residual {mode.residual:.3g}, above {tolerance:.1g}", mode.residual)
    if power is not None and abs(mode.power - power) > ACCEPTED * power:
        raise refuse(f"a mode of power {mode.power:.8g}, not {power:.8g}", mode.residual)
    if energy is not None:
        if abs(found - energy) > tolerance:
            raise refuse(f"a mode of energy {found:.8g}, not {energy:.8g}", mode.residual)
        # At a level of the empty lattice, a state on its way to zero has a small residual too.
        if scales.pull <= 100 * mode.residual + 1e-9 * scales.energy + scales.rounding(found):
            raise refuse("a state too faint for the nonlinearity to act, which is psi = 0", mode.residual)
    return mode
