"""The linear system that a state leaves behind, and the symmetries that it keeps."""

from collections.abc import Sequence
from typing import Any

import attrs

from loctk._core.errors import SymmetryError
from loctk._core.inputs import largest_entry
from loctk._core.interfaces import CliffordRep
from loctk._core.registry import clifford_reps, name_of, nonlinearities
from loctk._core.symmetries import NAMES, Symmetries, declared
from loctk._core.symmetry_checks import violation
from loctk._core.system import System
from loctk._core.types import ComplexArray, Sparse
from loctk._nonlinear.equation.terms import Term

#: What a lattice's record says about its energies and its grid, which stays true under any change of H.
_NOTES = ("energy", "frequency", "harmonics", "grid", "valid_energies")


def changed(system: System, hamiltonian: Sparse, gain: Sparse | None, parameters: dict[str, Any]) -> System:
    """The system with another Hamiltonian and gain, and those of its symmetries that still hold."""
    before = declared(system.symmetries)
    kept = {name: u for name, u in before.items() if violation(name, u, hamiltonian) is None}
    if len(kept) == 2:  # Two imply the third, so the broken one is at the edge of the tolerance.
        kept.popitem()
    symmetries = system.symmetries if len(kept) == len(before) else Symmetries(**kept)
    parameters = {name: value for name, value in system.parameters.items() if name in _NOTES} | parameters
    return attrs.evolve(
        system, hamiltonian=hamiltonian, gain=gain, symmetries=symmetries, parameters=parameters
    )


def require_class(
    clifford: CliffordRep, bare: System, occupied: System, terms: Sequence[Term], psi: ComplexArray
) -> None:
    """Raise `SymmetryError` if the occupation has broken a symmetry that the marker needs."""
    before, after = declared(bare.symmetries), declared(occupied.symmetries)
    lost = [name for name in reversed(NAMES) if name in clifford.requires and name in before.keys() - after]
    if not lost:
        return
    name = lost[0]

    def fault(matrix: Sparse) -> tuple[float, int, int]:
        return violation(name, before[name], matrix) or (0.0, *largest_entry(matrix)[1:])

    culprit = max(terms, key=lambda term: fault(term(psi))[0]).part
    residual, row, column = fault(occupied.hamiltonian)
    position = ", ".join(f"{value:.4g}" for value in bare.positions[row])
    place = f"at orbital {row}" if row == column else f"between orbitals {row} and {column}"
    if name == "chiral" and row == column:
        remedy = "Use a nonlinearity on the bonds"
    else:
        remedy = "Use a nonlinearity or a state that keeps it"
    raise SymmetryError(
        f"class {name_of(clifford_reps, clifford)} needs {NAMES[name]} symmetry, but "
        f"{name_of(nonlinearities, culprit)} breaks it by {residual:.2g} {place} (position {position}). "
        f'{remedy}, or clifford="{occupied.symmetries.az_class}".'
    )
