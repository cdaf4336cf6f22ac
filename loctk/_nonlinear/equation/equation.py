"""The equation of a nonlinear lattice, as one value."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import attrs
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from loctk._core.errors import InputError
from loctk._core.inputs import largest_entry, largest_hopping, state_vector
from loctk._core.interfaces import CliffordRep, Nonlinearity
from loctk._core.result import described
from loctk._core.system import System
from loctk._core.types import ComplexArray, Sparse
from loctk._nonlinear.equation import occupation
from loctk._nonlinear.equation.bordered import Bordered
from loctk._nonlinear.equation.terms import Term
from loctk._probing import Localizer


@attrs.frozen(eq=False, repr=False)
class Equation:
    """``H(psi)``: an empty lattice plus nonlinear terms, with the marker that is read from it.

    ``record`` says what it was made of. Methods take states that `state` has checked.
    """

    system: System
    terms: tuple[Term, ...]
    clifford: CliffordRep
    _record: Mapping[str, Any]

    @classmethod
    def of(
        cls, system: System, parts: Sequence[Nonlinearity], clifford: CliffordRep, record: Mapping[str, Any]
    ) -> "Equation":
        """The equation with a term for each of ``parts``."""
        return cls(system, tuple(Term(part, system) for part in parts), clifford, record)

    @property
    def parameters(self) -> dict[str, Any]:
        """A copy of the record, for a result."""
        return dict(described(self._record))

    def state(self, psi: ArrayLike | None) -> ComplexArray:
        """A user's ``psi``, checked. None means zero."""
        size = self.system.size
        return np.zeros(size, complex) if psi is None else state_vector(psi, size, "psi")

    def hamiltonian(self, psi: ComplexArray | None = None) -> Sparse:
        """``H(psi)``, as a new matrix."""
        psi, bare = self.state(None) if psi is None else psi, self.system.hamiltonian
        return sum((term(psi) for term in self.terms), bare) if self.terms else bare.copy()

    def applied(self, psi: ComplexArray) -> ComplexArray:
        """``H(psi) psi``."""
        return sum((term(psi) @ psi for term in self.terms), np.asarray(self.system.hamiltonian @ psi))

    def residual(self, psi: ComplexArray, energy: float) -> float:
        """``|H(psi) psi - E psi| / |psi|``."""
        return float(np.linalg.norm(self.applied(psi) - energy * psi) / np.linalg.norm(psi))

    def energy_scale(self, psi: ComplexArray) -> float:
        """The largest hopping or nonlinear entry. It does not change with the zero of energy."""
        nonlinear = max((largest_entry(term(psi))[0] for term in self.terms), default=0.0)
        return max(largest_hopping(self.system.hamiltonian), nonlinear) or 1.0

    def jacobian(self, psi: ComplexArray) -> tuple[Sparse, Sparse]:
        """``(A, B)`` with ``d[H(psi) psi] = A dpsi + B conj(dpsi)``."""
        a = self.system.hamiltonian.copy()
        b: Sparse = sparse.csr_array(a.shape, dtype=complex)
        for term in self.terms:
            more = term.jacobian(psi)
            a, b = a + more[0], b + more[1]
        return a, b

    def correction(self, psi: ComplexArray, energy: float, power: float | None) -> tuple[ComplexArray, float]:
        """Newton's step in ``psi`` and in the energy, towards ``power`` or else at this energy."""
        norm = float(np.linalg.norm(psi))
        if not norm:
            raise InputError("psi is zero everywhere, where the equation has no phase to fix. Give a guess.")
        scale, unit = self.energy_scale(psi), psi / norm
        a, b = (part * (1 / scale) for part in self.jacobian(psi))
        defect = (energy * unit - self.applied(psi) / norm) / scale
        if power is None:
            return norm * Bordered((a, b), energy / scale, unit).solve(defect)[0], 0.0
        equations = Bordered((a, b), energy / scale, unit, [-unit], [unit])
        step, (shift,) = equations.solve(defect, [(power / norm**2 - 1) / 2])
        return norm * step, float(scale * shift)

    def perturbed(self, matrix: Sparse) -> "Equation":
        """The equation with a Hermitian ``matrix`` added to its lattice."""
        record = {"lattice": self._record["lattice"], "perturbed": True}
        system = occupation.changed(self.system, self.system.hamiltonian + matrix, record)
        parts = [term.part for term in self.terms]
        return Equation.of(system, parts, self.clifford, {**self._record, "lattice": described(system)})

    def occupied(self, psi: ComplexArray | None = None) -> System:
        """The linear system ``H(psi)``. Raises `SymmetryError` if it breaks the marker's class."""
        psi = self.state(None) if psi is None else psi
        record = {name: self._record[name] for name in ("lattice", "nonlinearity")}
        record["power"] = float(np.vdot(psi, psi).real)
        system = occupation.changed(self.system, self.hamiltonian(psi), record)
        occupation.require_class(self.clifford, self.system, system, self.terms, psi)
        return system

    def localizer(
        self,
        psi: ComplexArray | None = None,
        kappa: float | Literal["auto"] = "auto",
        *,
        tol: float = 1e-6,
        energy: float = 0.0,
    ) -> Localizer:
        """The `Localizer` of `occupied`."""
        return Localizer(self.occupied(psi), kappa, self.clifford, tol=tol, energy=energy)
