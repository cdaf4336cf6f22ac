"""Newton's method for stationary modes."""

import attrs
import numpy as np

import loctk
from loctk_builtin.solvers.iterate import Iterate, State, converge

_CLOSER = "Try a guess closer to the mode, or another energy or power"
_LONGER = (
    "It may lie just beyond a fold, or be coupled to a level of the same energy, as the zero modes at the "
    "two ends of a short chain are. Try another energy or power, or a longer sample"
)
#: Relative to rounding error, a millionth of the entries of H.
_WEAK = 1e9


@attrs.frozen(kw_only=True)
class Newton(loctk.Solver):
    r"""Newton's method with a line search, at fixed energy or fixed power, for any nonlinearity.

    Each iteration takes one sparse factorisation (`Model.correction`), and halves the step until
    :math:`\|H(\psi)\psi - E\psi\|` falls. At fixed power every iterate is rescaled to that power.

    Parameters
    ----------
    tol
        The residual to reach, as a fraction of the energy that the nonlinearity adds,
        :math:`\|[H(\psi) - H(0)]\psi\| / \|\psi\|`. Rounding error may leave more, and so may a coupling to a
        distant level that is too weak to matter: see `Model.correction`.
    max_iterations
        How many steps to take before giving up.
    """

    tol: float = attrs.field(default=1e-12, validator=loctk.validators.positive)
    max_iterations: int = attrs.field(default=60, validator=loctk.validators.count)

    def solve(
        self, model: loctk.Model, guess: State, *, energy: float | None, power: float | None
    ) -> tuple[State, float]:
        """``(psi, energy)`` of the mode that is reached from ``guess``."""
        empty = model.hamiltonian()

        def evaluate(psi: State, energy: float | None) -> Iterate:
            if power is not None:
                psi = psi * (np.sqrt(power) / np.linalg.norm(psi))
            return Iterate.at(model, empty, psi, energy)

        first = evaluate(guess, energy)

        def advance(now: Iterate) -> Iterate | None:
            step, shift = model.correction(now.psi, now.energy, power=power)
            length = float(np.linalg.norm(step))
            if not np.isfinite(length + shift):
                raise now.failure("Newton's method met a singular Jacobian", _CLOSER)
            for fraction in 0.5 ** np.arange(12) * now.norm / max(length, now.norm):
                psi = now.psi + fraction * step
                if power is None and np.linalg.norm(psi) < 1e-9 * first.norm:
                    raise now.failure(
                        "Newton's method fell to psi = 0, which is no mode", "Try a stronger guess"
                    )
                trial = evaluate(psi, now.energy + fraction * shift)
                if trial.residual * trial.norm < (1 - 1e-4 * fraction) * now.residual * now.norm:
                    return trial
            # What is left is the rounding error of the term, or a weak coupling, which the model then judges.
            if now.within(1e-10) or (length < 1e-5 * now.norm and now.residual < _WEAK * now.rounding):
                return None
            if now.residual < 1e-2 * now.pull:
                raise now.failure("Newton's method stalled beside a state that is nearly a mode", _LONGER)
            raise now.failure("Newton's method stalled away from any mode", _CLOSER)

        return converge(first, advance, self.tol, self.max_iterations, "Newton's method", _CLOSER)
