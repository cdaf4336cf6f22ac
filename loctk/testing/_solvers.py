"""The checks of a `Solver`, on a problem whose mode is known exactly."""

import functools
from typing import Any

import numpy as np
from scipy import sparse

from loctk._core.errors import InputError
from loctk._core.registry import nonlinearities
from loctk._core.system import System
from loctk._model import Model
from loctk._nonlinear.equation.equation import ACCEPTED
from loctk.testing._common import Call, Checks, Fault, require

_X = np.arange(-5.0, 6.0)
_G, _ENERGY = -2.0, -4.0
#: The mode has no node, so that methods for ground states find it, and phases, so that real ones do not.
_MODE = 1.2 * np.exp(-1.3 * abs(_X) + 0.4j * _X)
_POWER = float(np.linalg.norm(_MODE) ** 2)
_GUESS = _MODE * (1.02 + 0.05 * np.cos(2 * _X + 1))


def _model() -> Model:
    """A Kerr chain with the potential that makes the mode exact."""
    forward = sparse.diags_array(np.full(len(_X) - 1, -np.exp(0.4j)), offsets=-1)
    hopping = forward + forward.conj().T
    potential = _ENERGY - _G * abs(_MODE) ** 2 - (hopping @ _MODE / _MODE).real
    return Model(System(hopping + sparse.diags_array(potential), _X), nonlinearities["kerr"](g=_G))


class SolverChecks(Checks):
    names = ("shapes", "residual", "held_quantity", "known_mode")
    keywords = ("energy", "power")

    @functools.cached_property
    def solved(self) -> list[tuple[dict[str, Any], Any]]:
        """The arguments and the answer at fixed energy and at fixed power, unless one is refused."""
        solved, reason = [], None
        for energy, power in ((_ENERGY, None), (None, _POWER)):
            arguments = {"model": _model(), "guess": _GUESS, "energy": energy, "power": power}
            try:
                solved.append((arguments, self.call("solve", **arguments)))
            except (InputError, NotImplementedError) as error:
                reason = error
            except (TypeError, ValueError) as error:
                raise Fault(
                    f"solve(energy={energy}, power={power}) raises {type(error).__name__}: {error}. One of "
                    "the two is always None. If the method cannot hold the other, raise loctk.InputError."
                ) from error
        if not solved:
            raise Fault(f"solve refuses a Kerr chain both at fixed energy and at fixed power: {reason}")
        return solved

    def calls(self) -> list[Call]:
        return [("solve", arguments) for arguments, _ in self.solved]

    def shapes(self) -> None:
        for _, answer in self.solved:
            pair = isinstance(answer, tuple | list) and len(answer) == 2
            require(pair, f"solve must return the pair (psi, energy), not {answer!r:.60}.")
            psi, energy = answer
            require(
                np.shape(psi) == _MODE.shape and isinstance(energy, int | float | np.floating),
                f"solve returns psi of shape {np.shape(psi)} and the energy {energy!r:.30}. Return the shape "
                f"of the guess, {_MODE.shape}, and a real number.",
            )

    def residual(self) -> None:
        for arguments, (psi, energy) in self.solved:
            require(
                np.any(psi), "solve returns psi = 0, which is no mode. Raise loctk.ConvergenceError instead."
            )
            residual = arguments["model"]._equation.residual(np.asarray(psi), energy)
            require(
                residual <= ACCEPTED,
                f"|H(psi) psi - E psi| / |psi| is {residual:.2g} hoppings, and Model accepts {ACCEPTED:g}. "
                "Iterate further, in complex numbers, or raise loctk.ConvergenceError.",
            )

    def held_quantity(self) -> None:
        for arguments, (psi, energy) in self.solved:
            for name, value in (("energy", energy), ("power", np.linalg.norm(psi) ** 2)):
                wanted = arguments[name]
                require(
                    wanted is None or abs(value - wanted) <= ACCEPTED * abs(wanted),
                    f"solve returns a mode of {name} {value:.8g} when asked for {wanted}. Hold the {name}, "
                    "or refuse it with loctk.InputError. The power is sum(abs(psi)**2).",
                )

    def known_mode(self) -> None:
        for _, (psi, _) in self.solved:
            distance = abs(abs(np.asarray(psi)) - abs(_MODE)).max()
            require(
                distance < 1e-4,
                f"from a guess within 7% of one mode, solve goes to another, {distance:.2g} away. Start from "
                "the guess, and take shorter steps.",
            )
