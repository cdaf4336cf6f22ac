"""The equation of a nonlinear lattice, as one value."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple

import attrs
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from loctk._core.errors import InputError
from loctk._core.inputs import largest_entry, largest_hopping, state_vector
from loctk._core.interfaces import CliffordRep, Nonlinearity
from loctk._core.result import described
from loctk._core.system import System, full_hamiltonian
from loctk._core.types import ComplexArray, Sparse
from loctk._nonlinear.equation import occupation
from loctk._nonlinear.equation.bordered import Bordered
from loctk._nonlinear.equation.terms import Term
from loctk._probing import Localizer

#: The largest relative error that a mode may have, in its equation and in what was held.
ACCEPTED = 1e-6


class Scales(NamedTuple):
    """The energies that belong to one state. None of them changes with the zero of energy.

    ``pull`` is ``|[H(psi) - H(0)] psi| / |psi|``. ``energy`` is the state's own scale: its largest nonlinear
    entry, or what confining it to its width costs, which on a fine grid is far below the hopping. ``largest``
    is the largest hopping or nonlinear entry, which decides only what rounding does.
    """

    pull: float
    energy: float
    largest: float

    def rounding(self, energy: float) -> float:
        """The residual that no iteration can improve on."""
        return 2e-15 * (abs(energy) + 4 * self.largest)

    def tolerance(self, energy: float) -> float:
        """The largest residual that a mode may have."""
        return ACCEPTED * min(self.largest, 100 * self.energy) + 50 * self.rounding(energy)

    @property
    def soft(self) -> float:
        """As a fraction of ``energy``: couplings below this are too weak to matter to a mode."""
        return ACCEPTED if self.pull <= self.rounding(0) else min(ACCEPTED, 1e-3 * self.pull / self.energy)


@attrs.frozen(eq=False, repr=False, slots=False)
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

    @functools.cached_property
    def open(self) -> bool:
        """Whether there is gain or loss, in the lattice or in a term."""
        gain = self.system.gain
        return (gain is not None and bool(gain.nnz)) or not all(term.part.hermitian for term in self.terms)

    @functools.cached_property
    def _bare(self) -> Sparse:
        return full_hamiltonian(self.system)

    @functools.cached_property
    def _dark_terms(self) -> list[Sparse]:
        return [term(self.state(None)) for term in self.terms]

    @functools.cached_property
    def _hopping(self) -> float:
        return largest_hopping(self._bare)

    def hamiltonian(self, psi: ComplexArray | None = None) -> Sparse:
        """``H(psi)`` with its gain and loss, as a new matrix."""
        psi = self.state(None) if psi is None else psi
        return sum((term(psi) for term in self.terms), self._bare) if self.terms else self._bare.copy()

    def applied(self, psi: ComplexArray) -> ComplexArray:
        """``H(psi) psi``."""
        return sum((term(psi) @ psi for term in self.terms), np.asarray(self._bare @ psi))

    def force(self, psi: ComplexArray) -> ComplexArray:
        """``[H(psi) - H(0)] psi``, quickly, for a guess."""
        pairs = zip(self.terms, self._dark_terms, strict=True)
        return sum((term.unchecked_product(psi) - dark @ psi for term, dark in pairs), 0 * psi)

    def defect(self, psi: ComplexArray, energy: float, drive: ComplexArray | None = None) -> ComplexArray:
        """``H(psi) psi - E psi + drive``, which is zero for a stationary state."""
        return self.applied(psi) - energy * psi + (0 if drive is None else drive)

    def residual(self, psi: ComplexArray, energy: float, drive: ComplexArray | None = None) -> float:
        """The norm of the defect, over that of ``psi``."""
        defect, norm = float(np.linalg.norm(self.defect(psi, energy, drive))), float(np.linalg.norm(psi))
        return defect / norm if norm else defect and np.inf

    def scales(self, psi: ComplexArray) -> Scales:
        """The energies by which tolerances and steps near this state are measured."""
        terms = [term(psi) for term in self.terms]
        nonlinear = max((largest_entry(term)[0] for term in terms), default=0.0)
        largest = max(self._hopping, nonlinear) or 1.0
        if not (norm := np.linalg.norm(psi)):
            return Scales(0.0, largest, largest)
        unit, positions = psi / norm, self.system.positions
        pulls = (term @ unit - dark @ unit for term, dark in zip(terms, self._dark_terms, strict=True))
        offsets = positions - abs(unit) ** 2 @ positions
        moved = offsets * unit[:, None]
        # The state's velocity, |[H, X] psi|, over its width.
        speed = float(np.linalg.norm(self._bare @ moved - offsets * (self._bare @ unit)[:, None]))
        width = float(np.linalg.norm(moved))
        confined = speed / width if 1e-9 * largest * width < speed < largest * width else largest
        return Scales(float(np.linalg.norm(sum(pulls))), max(confined, nonlinear), largest)

    def jacobian(self, psi: ComplexArray) -> tuple[Sparse, Sparse]:
        """``(A, B)`` with ``d[H(psi) psi] = A dpsi + B conj(dpsi)``."""
        a = self._bare.copy()
        b: Sparse = sparse.csr_array(a.shape, dtype=complex)
        for term in self.terms:
            more = term.jacobian(psi)
            a, b = a + more[0], b + more[1]
        return a, b

    def correction(
        self, psi: ComplexArray, energy: float, power: float | None, drive: ComplexArray | None = None
    ) -> tuple[ComplexArray, float]:
        """Newton's step in ``psi`` and in the energy: towards ``power``, or else at this energy.

        An open equation without a drive holds neither, since the balance of its gain and loss decides both.
        """
        norm = float(np.linalg.norm(psi))
        if not norm and drive is None:
            raise InputError("psi is zero everywhere, where the equation has no phase to fix. Give a guess.")
        scales, norm = self.scales(psi), norm or 1.0
        scale, unit = scales.energy, psi / norm
        # A closed equation keeps the power, so it lacks the direction i psi, which a column must supply.
        columns, rows, misses = [1j * unit], [1j * unit], []
        if drive is not None:
            columns, rows = [], []
        elif self.open:
            columns = [-unit]
        elif power is not None:
            columns, rows, misses = [*columns, -unit], [*rows, unit], [(power / norm**2 - 1) / 2]
        a, b = (part * (1 / scale) for part in self.jacobian(psi))
        linear = Bordered((a, b), energy / scale, unit, columns, rows, soft=scales.soft)
        step, extra = linear.solve(self.defect(psi, energy, drive) / (-norm * scale), misses)
        moves = drive is None and (self.open or power is not None)
        return norm * step, float(scale * extra[-1]) if moves else 0.0

    def perturbed(self, matrix: Sparse) -> "Equation":
        """The equation with a Hermitian ``matrix`` added to its lattice."""
        record = {"lattice": self._record["lattice"], "perturbed": True}
        system = occupation.changed(self.system, self.system.hamiltonian + matrix, self.system.gain, record)
        parts = [term.part for term in self.terms]
        return Equation.of(system, parts, self.clifford, {**self._record, "lattice": described(system)})

    def occupied(self, psi: ComplexArray | None = None) -> System:
        """The linear system ``H(psi)``. Raises `SymmetryError` if it breaks the marker's class."""
        psi = self.state(None) if psi is None else psi
        record = {name: self._record[name] for name in ("lattice", "nonlinearity")}
        record["power"] = float(np.vdot(psi, psi).real)
        matrix, gain = self.hamiltonian(psi), self.system.gain
        if not all(term.part.hermitian for term in self.terms):
            matrix, gain = (matrix + matrix.conj().T) / 2, (matrix - matrix.conj().T) / 2j
        elif gain is not None:
            matrix = sum((term(psi) for term in self.terms), self.system.hamiltonian)
        system = occupation.changed(self.system, matrix, gain, record)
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
