"""The checks of a `Nonlinearity`."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from loctk._core.errors import InputError
from loctk._core.inputs import largest_entry, square_matrix
from loctk._core.parts import offers
from loctk._core.registry import integrators, lattices
from loctk._core.response import Response
from loctk._core.system import System
from loctk._core.types import ComplexArray, Sparse
from loctk._model import Model
from loctk.testing._common import Call, Checks, Fault, TermOnly, first_accepted, no_system, require

#: Between them these declare every kind of sublattice, bond and operator that the built-in models do.
_MODELS: dict[str, dict[str, int]] = {
    "haldane": {"nx": 3, "ny": 2},
    "kane_mele": {"nx": 2, "ny": 2},
    "ssh": {"n": 6},
    "p_ip": {"nx": 3, "ny": 3},
    "dirac": {"n": 3},
    "strong_ti": {"nx": 2, "ny": 2, "nz": 2},
}


def _driven() -> System:
    """A chain whose hoppings swell and shrink, on its harmonics."""
    hops = (np.diag(np.full(3, 1 + np.cos(phase)), 1) for phase in 2 * np.pi * np.arange(9) / 9)
    return lattices["floquet"]([System(hop + hop.T, np.arange(4)) for hop in hops], 8.0).build()


def _random(size: int, seed: int) -> ComplexArray:
    real, imag = np.random.default_rng(seed).normal(size=(2, size))
    state: ComplexArray = (real + 1j * imag) / np.sqrt(2)
    return state


def _matrix(value: Any, name: str, size: int) -> Sparse:
    try:
        return square_matrix(value, name, size)
    except InputError as error:
        vector = np.shape(value) == (size,)
        raise Fault(f"{error}{' Put a vector on the diagonal with sparse.diags_array.' * vector}") from None


class NonlinearityChecks(Checks):
    names = ("shapes", "zero_state", "hermiticity", "global_phase", "jacobian", "fast_path")
    takes_system = True

    @functools.cached_property
    def system(self) -> System:
        def attempt(build: Callable[[], System]) -> System:
            system = build()
            self.call("term", system=system, psi=_random(system.size, 0))
            return system

        if self.given is not None:
            return self.given
        reasons: list[Exception] = []
        builders = [*(lattices[name](**sizes).build for name, sizes in _MODELS.items()), _driven]
        for system in first_accepted((functools.partial(attempt, build) for build in builders), reasons):
            return system
        raise no_system(reasons) from reasons[0]

    @functools.cached_property
    def states(self) -> list[ComplexArray]:
        """A weak, a middling and a strong one."""
        return [size * _random(self.system.size, seed) for seed, size in enumerate((0.1, 0.7, 2.0))]

    def term(self, psi: ComplexArray) -> Sparse:
        return _matrix(self.call("term", system=self.system, psi=psi), "term(system, psi)", len(psi))

    def calls(self) -> list[Call]:
        methods = ["term", "jacobian"] if offers(self.part, "jacobian", "term") else ["term"]
        return [(method, {"system": self.system, "psi": self.states[1]}) for method in methods]

    def shapes(self) -> None:
        for psi in self.states:
            self.term(psi)

    def zero_state(self) -> None:
        try:
            with np.errstate(all="ignore"):
                self.term(0 * self.states[0])
        except Fault as fault:
            raise Fault(f"psi = 0 is the empty lattice, so do not divide by an amplitude. {fault}") from None

    def hermiticity(self) -> object:
        declared = self.part.hermitian
        require(isinstance(declared, bool), f"hermitian must be True or False, not {declared!r:.60}.")
        if not declared:
            return NotImplemented
        for term in map(self.term, self.states):
            size, row, column = largest_entry(sparse.csr_array(term - term.conj().T))
            require(
                size <= 1e-10 * largest_entry(term)[0],
                f"term is not Hermitian: [{row}, {column}] is {term[row, column]:.4g} and [{column}, {row}] "
                f"is {term[column, row]:.4g}. Keep the diagonal real, and give each bond its conjugate. If "
                "it is meant to have gain or loss, set the class attribute hermitian = False.",
            )
        return None

    def global_phase(self) -> None:
        for psi in self.states:
            term = self.term(psi)
            change = largest_entry(self.term(np.exp(1j) * psi) - term)[0]
            require(
                change <= 1e-9 * largest_entry(term)[0],
                f"term changes by {change:.3g} under a global phase of psi. Build it from products such as "
                "abs(psi)**2 or psi[n] * conj(psi[l]).",
            )

    def _compare(self, pair: Any, psi: ComplexArray, source: str, remedy: str) -> None:
        """Hold ``(A, B)`` to central differences along a direction, and along i times it."""
        require(
            isinstance(pair, tuple | list) and len(pair) == 2,
            f"{source} must return two matrices (A, B), not {pair!r:.60}.",
        )
        a, b = (
            _matrix(value, f"{name} of {source}", len(psi)) for name, value in zip("AB", pair, strict=True)
        )
        step = 1e-6 * abs(psi).max() * _random(len(psi), 7)
        along, across = (
            (self.term(psi + s) @ (psi + s) - self.term(psi - s) @ (psi - s)) / 2 for s in (step, 1j * step)
        )
        size = float(np.linalg.norm([along, across]))
        for name, given, true in (
            ("A, the derivative by psi", a @ step, (along - 1j * across) / 2),
            ("B, the derivative by conj(psi)", b @ step.conj(), (along + 1j * across) / 2),
        ):
            error = np.linalg.norm(given - true)
            require(
                error <= 1e-5 * size,
                f"in {source}, {name}, is off from differences of term by {error / (size or 1):.2g} of the "
                f"whole. {remedy}",
            )

    def jacobian(self) -> object:
        if not offers(self.part, "jacobian", "term"):
            return NotImplemented
        for psi in self.states:
            pair = self.call("jacobian", system=self.system, psi=psi)
            if pair is None:
                return NotImplemented
            remedy = "It must give d[term(psi) @ psi] = A dpsi + B conj(dpsi), so A includes the term itself."
            self._compare(pair, psi, "jacobian", remedy)
        return None

    def fast_path(self) -> object:
        response = (
            self.call("response", system=self.system) if offers(self.part, "response", "term") else None
        )
        if response is None:
            return NotImplemented
        require(
            isinstance(response, Response), f"response must return a loctk.Response, not {response!r:.60}."
        )
        for psi in self.states:
            term = self.term(psi)
            error, row, column = largest_entry(
                _matrix(response.term(psi), "response's term", len(psi)) - term
            )
            require(
                error <= 1e-10 * largest_entry(term)[0],
                f"response and term differ by {error:.3g} at [{row}, {column}], so rk4 would run other "
                "physics. Make factor K (f(I_n) + f(I_l)) / 2 equal to term.",
            )
            self._compare(response.jacobian(psi), psi, "response", "Make derivative that of function.")
        psi = self.states[1]
        rate = float(abs(self.system.hamiltonian + self.term(psi)).sum(axis=1).max()) or 1.0
        integrator = integrators["rk4"](dt=0.002 / rate)
        compiled, plain = (
            Model(self.system, part, integrator=integrator).evolve([0.01 / rate], psi).psi
            for part in (self.part, TermOnly(self.part))
        )
        require(
            abs(compiled - plain).max() <= 1e-8 * abs(plain - psi).max() + 1e-14 * abs(psi).max(),
            "response's function gives other values once compiled. Make it act on each intensity alone.",
        )
        return None
