"""Check what a Clifford representation asks for and gives, and build the localizer as it is defined."""

import itertools
import warnings
from typing import Any

import numpy as np
from scipy import sparse

from loctk._core.errors import PluginError, SymmetryError
from loctk._core.interfaces import CliffordRep
from loctk._core.parts import blaming
from loctk._core.registry import clifford_reps, name_of
from loctk._core.symmetries import NAMES, declared
from loctk._core.system import System, axis_names
from loctk._core.types import ComplexArray, FloatArray, Sparse


def warn_if_flat(system: System) -> None:
    """A plane given in space has the markers of a 3D sample, which is seldom meant."""
    flat = [not np.ptp(column) for column in system.positions.T]
    if any(flat) and not all(flat):
        names = " and ".join(itertools.compress(axis_names(system.dimension), flat))
        warnings.warn(
            f"Every orbital has the same {names}, but the sample counts as {system.dimension}-dimensional. "
            f"For the markers of {flat.count(False)}D, leave {names} out of the positions.",
            stacklevel=3,
        )


def require_suitable(clifford: CliffordRep, system: System) -> None:
    """Raise unless the system declares what the representation needs."""
    name = name_of(clifford_reps, clifford)
    if unknown := set(clifford.requires) - set(NAMES):
        raise PluginError(f"{name}.requires may hold {', '.join(NAMES)}, but not {sorted(unknown)}.")
    if missing := [key for key in clifford.requires if key not in declared(system.symmetries)]:
        raise SymmetryError(
            f"Class {name} needs {' and '.join(NAMES[key] for key in missing)} symmetry, but the system is "
            f"declared as class {system.symmetries.az_class}. Build it with "
            f"Symmetries({', '.join(f'{key}=...' for key in clifford.requires)}), or use "
            f'clifford="{system.symmetries.az_class}".'
        )
    with blaming(clifford, "check"):
        clifford.check(system)


def checked_generators(clifford: CliffordRep, d: int) -> ComplexArray:
    """The generators, shape ``(d + 1, k, k)`` for the full form and ``(d, k, k)`` for the reduced one."""
    source = f"{type(clifford).__name__}.generators({d})"
    with blaming(clifford, "generators"):
        given: list[Any] = list(clifford.generators(d))
        gamma = np.array([g.toarray() if hasattr(g, "toarray") else g for g in given], dtype=complex)
    counts = (d, d + 1) if "chiral" in clifford.requires else (d + 1,)
    if gamma.ndim != 3 or len(gamma) not in counts or not 0 < gamma.shape[1] == gamma.shape[2]:
        raise PluginError(
            f"{source} gave shape {gamma.shape}, but must give {d + 1} square matrices of one size, or {d} "
            'if `requires` holds "chiral".'
        )
    for (i, a), (j, b) in itertools.combinations_with_replacement(enumerate(gamma), 2):
        residual = abs(a @ b + b @ a - 2 * (i == j) * np.eye(len(a))) + abs(a - a.conj().T)
        if not residual.max() < 1e-13:
            raise PluginError(
                f"{source} must give Hermitian matrices that square to 1 and anticommute, but numbers {i} "
                f"and {j} miss that by {residual.max():.3g}."
            )
    return gamma


def localizer_matrix(
    system: System, gamma: ComplexArray, kappa: float, position: FloatArray, energy: float
) -> Sparse:
    """The whole localizer, with the Clifford factor as the slow index."""
    one = sparse.eye_array(system.size, format="csr")
    reduced = len(gamma) == system.dimension
    factor = declared(system.symmetries)["chiral"] if reduced else one
    last = np.eye(gamma.shape[1]) if reduced else gamma[-1]
    matrix = sparse.kron(sparse.csr_array(last), system.hamiltonian - energy * one, format="csr")
    for generator, offset in zip(gamma, (system.positions - position).T, strict=False):
        distance = sparse.diags_array(kappa * offset) @ factor
        term = sparse.kron(sparse.csr_array(generator), (distance + distance.conj().T) / 2, format="csr")
        matrix = sparse.csr_array(matrix + term)
    return sparse.csr_array(matrix)
