"""Try an integrator that does not declare itself ``open``, so that it cannot leave out gain unnoticed."""

import numpy as np

from loctk._core.errors import InputError
from loctk._core.interfaces import Integrator
from loctk._core.parts import blaming
from loctk._core.types import ComplexArray
from loctk._dynamics.rate import RateEquation


def _require_on(integrator: Integrator, rate: RateEquation, psi: ComplexArray) -> None:
    """One step, so short that the weakest part of the gain moves the state more than any method's error."""
    equation, norm = rate.equation, float(np.linalg.norm(psi))
    terms = (term(psi) for term in equation.terms if not term.part.hermitian)
    gains = [equation.system.gain, *((term - term.conj().T) / 2 for term in terms)]
    pulls = [float(np.linalg.norm(gain @ psi)) / norm for gain in gains if gain is not None]
    weakest = min((pull for pull in pulls if pull), default=0.0)
    fastest = max(float(abs(equation.hamiltonian(psi)).sum(axis=1).max()), weakest)
    if weakest <= 1e-10 * fastest:
        return
    step = max(0.01 * weakest / fastest**2, 1e-12 / weakest)
    expected = psi
    for order in (4, 3, 2, 1):
        expected = psi + step / order * rate(0.0, expected)
    with blaming(integrator, "integrate"):
        found = integrator.integrate(rate, psi.copy(), np.array([0.0, step]))[-1]
    if not np.linalg.norm(found - expected) <= 0.1 * step * weakest * norm:
        raise InputError(
            f"{type(integrator).__name__} leaves out the gain or loss of this model, as a trial step shows. "
            'Use the integrator "dop853" or "rk4", or one that takes the whole equation from its rate.'
        )


def require_gain_kept(integrator: Integrator, rate: RateEquation, states: ComplexArray) -> None:
    """Raise `InputError` unless the integrator follows ``rate``, without sources, on states like a run's."""
    if largest := abs(states).max():
        phases = np.exp(2j * np.pi * np.random.default_rng(0).random(states.shape[1]))
        _require_on(integrator, rate, largest * phases)
    if abs(states[-1]).max() > 1e-100:
        _require_on(integrator, rate, states[-1])
