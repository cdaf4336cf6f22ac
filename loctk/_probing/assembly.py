"""Check what a Clifford representation asks for and gives, and build the localizer as it is defined."""

import itertools
from typing import Any

import numpy as np
from scipy import sparse

from loctk._core.errors import InputError, PluginError, SymmetryError, warn
from loctk._core.inputs import largest_entry
from loctk._core.interfaces import CliffordRep
from loctk._core.invariant import Invariant
from loctk._core.parts import blaming, offers
from loctk._core.registry import clifford_reps, name_of
from loctk._core.symmetries import NAMES, TOLERANCE, declared
from loctk._core.system import System, at_energy, axis_names, uneven_gain
from loctk._core.types import ComplexArray, FloatArray, Sparse


def warn_if_flat(system: System) -> None:
    """A plane given in space has the markers of a 3D sample, which is seldom meant."""
    flat = [not np.ptp(column) for column in system.positions.T]
    if any(flat) and not all(flat):
        names = " and ".join(itertools.compress(axis_names(system.dimension), flat))
        warn(
            f"Every orbital has the same {names}, but the sample counts as {system.dimension}-dimensional. "
            f"For the markers of {flat.count(False)}D, leave {names} out of the positions."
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
    if (gain := uneven_gain(system)) is not None:
        _require_line_gap(clifford, name, system, gain)


def invariant_of(clifford: CliffordRep, system: System) -> Invariant | None:
    """What the representation says that its marker is, if it can be believed."""
    with blaming(clifford, "invariant"):
        given = clifford.invariant(system) if offers(clifford, "invariant", "marker", "generators") else None
    if not isinstance(given, Invariant | None):
        raise PluginError(f"{type(clifford).__name__}.invariant must return a loctk.Invariant or None.")
    return given


def _require_line_gap(clifford: CliffordRep, name: str, system: System, gain: Sparse) -> None:
    invariant = invariant_of(clifford, system)
    if invariant is None or invariant.kind not in ("signature", "zero"):
        marker = "a marker of its own" if invariant is None or invariant.kind == "local" else "a Z2 marker"
        raise InputError(
            f"Class {name} has {marker} in {system.dimension}D, which is not supported with non-uniform "
            'gain. Use clifford="A" for the integer marker, or a uniform gain.'
        )
    if len(checked_generators(clifford, system.dimension)) == system.dimension:
        chiral = declared(system.symmetries)["chiral"]
        size, row, column = largest_entry(chiral @ gain - gain @ chiral)
        if size > TOLERANCE * largest_entry(gain)[0]:
            raise SymmetryError(
                f"Class {name} needs a gain that commutes with the chiral operator, but this one misses by "
                f"{size:.3g} at [{row}, {column}], as non-reciprocal hopping does. For its point gap and "
                "skin effect, probe system.doubled(energy)."
            )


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
    matrix = sparse.kron(sparse.csr_array(last), at_energy(system, energy), format="csr")
    if system.gain is not None:
        matrix = matrix + sparse.kron(sparse.eye_array(len(last)), 1j * system.gain, format="csr")
    for generator, offset in zip(gamma, (system.positions - position).T, strict=False):
        distance = sparse.diags_array(kappa * offset) @ factor
        term = sparse.kron(sparse.csr_array(generator), (distance + distance.conj().T) / 2, format="csr")
        matrix = sparse.csr_array(matrix + term)
    return sparse.csr_array(matrix)
