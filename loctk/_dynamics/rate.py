"""The right-hand side of the rate equation."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from loctk._core.interfaces import Integrator
from loctk._core.parts import offers
from loctk._core.response import Response
from loctk._core.system import full_hamiltonian
from loctk._core.types import ComplexArray
from loctk._dynamics.sources import Source
from loctk._nonlinear.equation import Equation
from loctk._nonlinear.equation.terms import Term

if TYPE_CHECKING:
    from loctk._model import Model

#: Checking a term costs more than using it, so during a run only one call in this many does.
_CHECK_EVERY = 256


class RateEquation:
    """``rate(t, psi) = -i [H(psi) psi + sources(t)]``: the `loctk.Rate` that integrators are given."""

    def __init__(
        self,
        equation: Equation,
        model: "Model",
        integrator: Integrator,
        sources: Sequence[Source],
        watch: Callable[[float], object],
    ) -> None:
        self.equation, self.model, self.sources = equation, model, tuple(sources)
        self._terms = [Term(term.part, equation.system) for term in equation.terms]
        self._linear = full_hamiltonian(equation.system)
        #: A subclass with a loop of its own does not inherit its parent's promise.
        self.trusted = integrator.open is True and offers(integrator, "open", "integrate", "scan")
        self._watch = watch
        self._calls = 0

    @property
    def responses(self) -> tuple[Response, ...] | None:
        """Every nonlinearity's response, or None if one has none or the integrator might drop a part."""
        found = tuple(term.response for term in self._terms if term.response is not None)
        if not self.trusted and (self.equation.open or any(response.factor != 1 for response in found)):
            return None
        return found if len(found) == len(self._terms) else None

    def reached(self, t: float) -> None:
        """Report progress."""
        self._watch(t)

    def check(self, psi: ComplexArray) -> None:
        """Raise `PluginError` unless, for this state, every term is valid and equals its response."""
        for term in self._terms:
            term.verify(psi)

    def __repr__(self) -> str:
        return f"Rate({self.model!r}, {len(self.sources)} sources)"

    def __call__(self, t: float, psi: ComplexArray) -> ComplexArray:
        psi = np.asarray(psi, dtype=complex)
        self._calls += 1
        if self._calls % 16 == 0:
            self.reached(t)
        # An overflowed state is the integrator's to report, and no fault of a nonlinearity.
        if not np.isfinite(np.vdot(psi, psi).real):
            return np.full(len(psi), np.nan, dtype=complex)
        total: ComplexArray = self._linear @ psi
        for term in self._terms:
            share = term.unchecked_product(psi)
            if term.response is None and self._calls % _CHECK_EVERY == 8 and np.isfinite(share).all():
                term.verify(psi)
            total += share
        for source in self.sources:
            total[source.site] += source(float(t))
        total *= -1j
        return total
