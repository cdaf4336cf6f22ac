"""Run a solver, and accept its answer only if it is a mode."""

from typing import TYPE_CHECKING

import numpy as np

from loctk._core.errors import ConvergenceError, InputError, PluginError
from loctk._core.inputs import largest_entry, largest_hopping, real_number, state_vector
from loctk._core.parts import blaming
from loctk._core.types import ComplexArray
from loctk._nonlinear.equation.bordered import Bordered
from loctk._nonlinear.modes.mode import Mode

if TYPE_CHECKING:
    from loctk._model import Model

#: The largest relative error that a mode may have, in its equation and in what was held.
ACCEPTED = 1e-6


class _NotAModeError(ConvergenceError, PluginError):
    """A solver returned, in place of raising, something that does not solve the problem."""


def energy_scale(model: "Model", psi: ComplexArray) -> float:
    """The largest hopping or nonlinear entry. It does not change with the zero of energy."""
    nonlinear = max((largest_entry(term(psi))[0] for term in model._terms), default=0.0)
    return max(largest_hopping(model.system.hamiltonian), nonlinear) or 1.0


def applied(model: "Model", psi: ComplexArray) -> ComplexArray:
    """``H(psi) psi``."""
    return sum((term(psi) @ psi for term in model._terms), np.asarray(model.system.hamiltonian @ psi))


def residual_of(model: "Model", psi: ComplexArray, energy: float) -> float:
    """``|H(psi) psi - E psi| / |psi|``."""
    return float(np.linalg.norm(applied(model, psi) - energy * psi) / np.linalg.norm(psi))


def _tolerance(model: "Model", psi: ComplexArray, energy: float) -> float:
    return ACCEPTED * energy_scale(model, psi) + 1e-13 * abs(energy)


def require_mode(model: "Model", mode: object) -> None:
    """Raise `InputError` unless ``mode`` is a mode of this very model."""
    if not isinstance(mode, Mode):
        raise InputError(f"mode must be a loctk.Mode, as from model.solve, not a {type(mode).__name__}.")
    psi = state_vector(mode.psi, model.system.size, "mode.psi")
    if not psi.any():
        raise InputError("mode.psi is zero everywhere, which is no mode. Take one from model.solve.")
    if (residual := residual_of(model, psi, mode.energy)) > _tolerance(model, psi, mode.energy):
        raise InputError(
            f"This mode is not stationary in this model: its residual is {residual:.3g}. Solve again from "
            "mode.psi or, for a step of a branch, use model.perturbed(strength * perturbation)."
        )


def require_linearisable(model: "Model", mode: Mode) -> None:
    """`require_mode`, and a true Jacobian there: folds and growth rates have no residual to expose them."""
    require_mode(model, mode)
    for term in model._terms:
        term.verify_jacobian(mode.psi)


def target(model: "Model", energy: object, power: object) -> tuple[float | None, float | None]:
    """The checked ``(energy, power)``, of which one is None."""
    if (energy is None) == (power is None):
        raise InputError("Give exactly one of energy= and power=: the mode determines the other.")
    if power is not None:
        return None, real_number(power, "power", positive=True)
    if not model.nonlinearity:
        raise InputError(
            "Without a nonlinearity the energy of a mode cannot be chosen, and leaves its amplitude open. "
            "Give power= instead, or add a nonlinearity."
        )
    return real_number(energy, "energy"), None


def solve(model: "Model", guess: object, energy: float | None, power: float | None) -> Mode:
    """See `Model.solve`."""
    energy, power = target(model, energy, power)
    start = state_vector(guess, model.system.size, "guess")
    if not np.linalg.norm(start):
        raise InputError(
            "The guess is zero everywhere, and psi = 0 is no mode. Put amplitude on the orbitals where you "
            "expect it, or let model.find_modes(position, ...) choose the guesses."
        )
    for term in model._terms:
        term.require_phase_invariance(start)
    with blaming(model.solver, "solve"):
        answer = model.solver.solve(model, start, energy=energy, power=power)
    name = f"{type(model.solver).__name__}.solve"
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
    for term in model._terms:
        term.verify(psi)
    mode = Mode(
        psi=psi,
        energy=found,
        power=float(np.vdot(psi, psi).real),
        residual=residual_of(model, psi, found),
        system=model.system,
        parameters=model.parameters | {"hold": "energy" if power is None else "power"},
    )
    tolerance = _tolerance(model, psi, found)
    if mode.residual > tolerance:
        raise refuse(f"a state with residual {mode.residual:.3g}, above {tolerance:.1g}", mode.residual)
    if power is not None and abs(mode.power - power) > ACCEPTED * power:
        raise refuse(f"a mode of power {mode.power:.8g}, not {power:.8g}", mode.residual)
    if energy is not None:
        if abs(found - energy) > tolerance:
            raise refuse(f"a mode of energy {found:.8g}, not {energy:.8g}", mode.residual)
        # At a level of the empty lattice, a state on its way to zero has a small residual too.
        pull = np.linalg.norm((model.hamiltonian(psi) - model.hamiltonian()) @ psi) / np.linalg.norm(psi)
        if pull <= 100 * mode.residual + 1e-3 * tolerance:
            raise refuse("a state too faint for the nonlinearity to act, which is psi = 0", mode.residual)
    return mode


def correction(
    model: "Model", psi: ComplexArray, energy: float, power: float | None
) -> tuple[ComplexArray, float]:
    """See `Model.correction`."""
    norm = float(np.linalg.norm(psi))
    if not norm:
        raise InputError("psi is zero everywhere, where the equation has no phase to fix. Give a guess.")
    scale, unit = energy_scale(model, psi), psi / norm
    a, b = (part * (1 / scale) for part in model.jacobian(psi))
    defect = (energy * unit - applied(model, psi) / norm) / scale
    if power is None:
        return norm * Bordered((a, b), energy / scale, unit).solve(defect)[0], 0.0
    equations = Bordered((a, b), energy / scale, unit, [-unit], [unit])
    step, (shift,) = equations.solve(defect, [(power / norm**2 - 1) / 2])
    return norm * step, float(scale * shift)
