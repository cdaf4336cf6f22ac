"""Evaluate a nonlinearity by the fastest route that it offers, and check what it returns."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from loctk._core.errors import InputError, PluginError
from loctk._core.inputs import hermitian_matrix, largest_entry, square_matrix
from loctk._core.interfaces import Nonlinearity
from loctk._core.parts import blaming, offers
from loctk._core.response import Response, action
from loctk._core.system import System
from loctk._core.types import ComplexArray, MatrixLike, Sparse
from loctk._nonlinear.equation.differences import Differences


class Term:
    """One nonlinearity on one system: ``term(psi)`` is finite, of its size, and Hermitian if declared so."""

    def __init__(self, part: Nonlinearity, system: System) -> None:
        self.part, self._system, self._name = part, system, type(part).__name__
        self._differences = Differences(self.__call__, system, self._name)
        self._response_agrees = False

    def __reduce__(self) -> tuple[Any, ...]:
        return Term, (self.part, self._system)  # A response's functions need not pickle.

    @functools.cached_property
    def response(self) -> Response | None:
        """The part's response, if it has one for its present term."""
        if not offers(self.part, "response", "term"):
            return None
        with blaming(self.part, "response"):
            response = self.part.response(self._system)
        shape = self._system.hamiltonian.shape
        if response is not None and not (isinstance(response, Response) and response.coupling.shape == shape):
            raise PluginError(
                f"{self._name}.response must return None or a loctk.Response of shape {shape}, not "
                f"{response!r:.60}."
            )
        return response

    def _checked(
        self, convert: Callable[[MatrixLike, str, int], Sparse], value: MatrixLike, method: str
    ) -> Sparse:
        try:
            return convert(value, f"The result of {self._name}.{method}", self._system.size)
        except InputError as error:
            raise PluginError(str(error)) from None

    def _require_equal(self, plain: Sparse, other: Sparse, fault: str, remedy: str) -> None:
        change, row, column = largest_entry(other - plain)
        if change > 1e-8 * largest_entry(plain)[0] + 1e-14 * largest_entry(self._system.hamiltonian)[0]:
            raise PluginError(f"{self._name}.term {fault}, by {change:.3g} at [{row}, {column}]. {remedy}")

    def __call__(self, psi: ComplexArray) -> Sparse:
        fast = None
        if self.response is not None:
            with blaming(self.part, "response"):
                fast = self.response.term(psi)
            if self._response_agrees and np.isfinite(fast.data).all():
                return fast
        with blaming(self.part, "term"):
            value = self.part.term(self._system, psi.copy())
        plain = self._checked(hermitian_matrix if self.part.hermitian else square_matrix, value, "term")
        if fast is None:
            return plain
        fast = self._checked(square_matrix, fast, "response")
        self._require_equal(plain, fast, "differs from its response", "Make both give the same matrix.")
        self._response_agrees = bool(psi.any())
        return fast

    def verify(self, psi: ComplexArray) -> None:
        """Raise `PluginError` unless the term is valid for this state, and equals its response."""
        self._response_agrees = False
        self(psi)

    def unchecked_product(self, psi: ComplexArray) -> ComplexArray:
        """``term(psi) @ psi``, for a loop that cannot afford the checks at every call."""
        if self.response is not None:
            with blaming(self.part, "response"):
                return action(self.response, psi)
        with blaming(self.part, "term"):
            matrix: Any = self.part.term(self._system, psi.copy())
            return np.asarray(matrix @ psi).reshape(len(psi))

    def jacobian(self, psi: ComplexArray) -> tuple[Sparse, Sparse]:
        """``(A, B)`` with ``d[N(psi) psi] = A dpsi + B conj(dpsi)``: analytic if possible."""
        return self._analytic(psi) or self._differences(psi)

    def verify_jacobian(self, psi: ComplexArray) -> None:
        """Raise `PluginError` if the part's own Jacobian is not the slope of its term, in one direction."""
        if (pair := self._analytic(psi)) is None:
            return
        step = 1e-5 * psi * np.exp(2j * np.pi * np.random.default_rng(0).random(len(psi)))
        expected = (self(psi + step) @ (psi + step) - self(psi - step) @ (psi - step)) / 2
        error = abs(pair[0] @ step + pair[1] @ step.conj() - expected).max()
        size = (sum(map(abs, pair), abs(self(psi))) @ abs(step)).max()
        if error > 1e-5 * size:
            raise PluginError(
                f"The Jacobian of {self._name} differs from the slope of its term by {error / size:.2g} of "
                "its size. Mend its jacobian or its response's derivative, or leave them out."
            )

    def _analytic(self, psi: ComplexArray) -> tuple[Sparse, Sparse] | None:
        pair, response = None, self.response
        if (response is None or response.derivative is None) and offers(self.part, "jacobian", "term"):
            with blaming(self.part, "jacobian"):
                pair = self.part.jacobian(self._system, psi.copy())
        if pair is None and response is not None:
            if not self._response_agrees:
                self(psi)
            with blaming(self.part, "response"):
                pair = response.jacobian(psi)
        if pair is None:
            return None
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise PluginError(f"{self._name}.jacobian must return matrices (A, B) or None, not {pair!r:.60}.")
        a, b = (self._checked(square_matrix, value, "jacobian") for value in pair)
        return a, b

    def require_phase_invariance(self, psi: ComplexArray) -> None:
        """Raise `PluginError` if the term changes with the global phase of ``psi``."""
        self._require_equal(
            self(psi),
            self(psi * np.exp(1j)),
            "changes with the global phase of psi",
            "No state is then stationary: build it from products such as psi_n conj(psi_l).",
        )
