"""Measure how far a Hamiltonian and its positions are from a symmetry, and project onto it."""

from collections.abc import Iterable

import numpy as np
from scipy import sparse

from loctk._core.errors import SymmetryError, warn
from loctk._core.inputs import entry_rows, largest_entry, largest_hopping, lengths
from loctk._core.overlap import site_blocks
from loctk._core.symmetries import NAMES, TOLERANCE, Symmetries, declared, repeated
from loctk._core.types import FloatArray, IntArray, Sparse

_RELATIONS = {"time_reversal": "U_T H* U_T^dagger = H", "particle_hole": "U_C H* U_C^dagger = -H"}
_NOISE = (
    "If that is numerical noise, build the system without symmetries and call system.symmetrized(symmetries)."
)


def _image(name: str, operator: Sparse, hamiltonian: Sparse) -> Sparse:
    """What the symmetry turns H into: H itself if it holds."""
    image = operator @ (hamiltonian if name == "chiral" else hamiltonian.conj()) @ operator.conj().T
    return sparse.csr_array(image if name == "time_reversal" else -image)


def violation(name: str, operator: Sparse, hamiltonian: Sparse) -> tuple[float, int, int] | None:
    """The size, row and column of the largest residual, or None if the symmetry holds."""
    worst = largest_entry(_image(name, operator, hamiltonian) - hamiltonian)
    return worst if worst[0] > TOLERANCE * largest_entry(hamiltonian)[0] else None


def projected(hamiltonian: Sparse, symmetries: Symmetries) -> Sparse:
    """The matrix nearest in the Frobenius norm that has these ``n x n`` symmetries."""
    for name, operator in declared(symmetries).items():
        hamiltonian = (hamiltonian + _image(name, operator, hamiltonian)) * 0.5
    return hamiltonian


def _overlap_image(name: str, operator: Sparse, overlap: Sparse, sites: IntArray) -> Sparse:
    """What the symmetry turns S into. Those that reverse the energy constrain only each site's own block."""
    if name == "time_reversal":
        return _image(name, operator, overlap)
    own = site_blocks(overlap, sites)
    return sparse.csr_array(overlap - own - _image(name, operator, own))


def projected_overlap(overlap: Sparse, sites: IntArray, symmetries: Symmetries) -> Sparse:
    """As `projected`, for an overlap matrix."""
    for name, operator in declared(symmetries).items():
        overlap = (overlap + _overlap_image(name, operator, overlap, sites)) * 0.5
    return overlap


def require_symmetric_overlap(overlap: Sparse, sites: IntArray, symmetries: Symmetries) -> None:
    """Raise `SymmetryError` unless the overlap has these ``n x n`` symmetries."""
    for name, operator in declared(symmetries).items():
        size, row, column = largest_entry(_overlap_image(name, operator, overlap, sites) - overlap)
        if size > TOLERANCE * largest_entry(overlap)[0]:
            raise SymmetryError(
                f"The overlap breaks the declared {NAMES[name]} symmetry ({name}) by {size:.2g} at [{row}, "
                f"{column}]. {_NOISE}"
            )


def partner_groups(operators: Iterable[Sparse], size: int) -> IntArray:
    """A label per orbital, shared by the orbitals that the operators connect."""
    from scipy.sparse.csgraph import connected_components

    links = sum((abs(operator) > TOLERANCE for operator in operators), sparse.csr_array((size, size)))
    return connected_components(links, directed=False)[1]


def averaged(positions: FloatArray, groups: IntArray) -> FloatArray:
    """Each position replaced by the mean of its group; equal positions stay exactly as they are."""
    anchors = positions[np.unique(groups, return_index=True)[1]]
    shifts = [np.bincount(groups, column) / np.bincount(groups) for column in (positions - anchors[groups]).T]
    result: FloatArray = (anchors + np.transpose(shifts))[groups]
    return result


def _separation(operator: Sparse, positions: FloatArray) -> tuple[float, int, int]:
    """The largest distance between two orbitals that the operator connects, and those orbitals."""
    rows, columns = entry_rows(operator), operator.indices
    distances = lengths(positions[rows] - positions[columns]) * (abs(operator.data) > TOLERANCE)
    at = np.argmax(distances)
    return float(distances[at]), int(rows[at]), int(columns[at])


def _other_spin_order(operator: Sparse, hamiltonian: Sparse, positions: FloatArray) -> str:
    """A sentence on the spin order that would fit, if time reversal was declared in another one."""
    size = operator.shape[0]
    if size % 2 or operator.nnz != size or operator.diagonal().any():
        return ""

    def misfit(candidate: Sparse) -> tuple[float, float]:
        residual = violation("time_reversal", candidate, hamiltonian) or (0.0,)
        return residual[0], _separation(candidate, positions)[0]

    def apart(half: int) -> float:
        return float(abs(np.diff(positions.reshape(-1, 2, half, positions.shape[1]), axis=1)).max())

    counts = np.arange(1, size // 2 + 1)
    halves = sorted((int(half) for half in counts[(size // 2) % counts == 0]), key=apart)[:8]
    orders = {h: declared(Symmetries.spin_half("blocked", 2 * h))["time_reversal"] for h in halves}
    fits = {h: misfit(repeated(block, size)) for h, block in orders.items()}
    now = misfit(operator)
    better = [
        h
        for h in halves
        if all(new <= 0.1 * old or new < 1e-300 for new, old in zip(fits[h], now, strict=True))
    ]
    better = better or [h for h in halves if fits[h][0] < 0.1 * now[0] and fits[h][1] <= now[1]]
    if not better:
        return ""
    half = min(better, key=fits.__getitem__)
    order, arguments = ("interleaved", "") if half == 1 else ("blocked", f", {2 * half}")
    return (
        f" The other spin order, {order}, would fit (residual {fits[half][0]:.2g}): declare "
        f'Symmetries.spin_half("{order}"{arguments}).'
    )


def require_symmetric(hamiltonian: Sparse, positions: FloatArray, symmetries: Symmetries) -> None:
    """Raise `SymmetryError` unless H and the positions have these ``n x n`` symmetries."""
    for name, operator in declared(symmetries).items():
        faults = []
        if broken := violation(name, operator, hamiltonian):
            relation = _RELATIONS.get(name, "S H S = -H")
            faults.append(f"{relation} fails by {broken[0]:.2g} at [{broken[1]}, {broken[2]}]")
        distance, first, second = _separation(operator, positions)
        if distance > 1e-12 * np.ptp(positions, axis=0).max() + 1e-15 * abs(positions).max():
            faults.append(
                f"it connects orbitals {first} and {second}, whose positions are {distance:.2g} apart and "
                "must be equal"
            )
        if faults:
            hint = _other_spin_order(operator, hamiltonian, positions) if name == "time_reversal" else ""
            raise SymmetryError(
                f"The declared {NAMES[name]} symmetry ({name}) does not hold: {', and '.join(faults)}."
                f"{hint} {_NOISE}"
            )


def measured_change(
    hamiltonian: Sparse, positions: FloatArray, symmetries: Symmetries, new: Sparse, places: FloatArray
) -> dict[str, float]:
    """The largest change of an entry and of a position on imposing symmetries. Warns if that is not noise."""
    entry, row, column = largest_entry(new - hamiltonian)
    moves, rows = lengths(places - positions), entry_rows(hamiltonian)
    unit = largest_hopping(hamiltonian) or 1.0
    weights = abs(hamiltonian.data / unit) ** 2 * (rows != hamiltonian.indices)
    share = np.linalg.norm((new - hamiltonian).data / unit) / np.sqrt(weights.sum() or 1.0)
    hop = weights @ lengths(positions[rows] - positions[hamiltonian.indices]) / (weights.sum() or 1.0)
    reversal = symmetries.time_reversal
    wrong = reversal is not None and (violation("time_reversal", reversal, hamiltonian) or moves.any())
    hint = _other_spin_order(reversal, hamiltonian, positions) if reversal is not None and wrong else ""
    if hint or share > 0.02 or entry > 0.1 * unit or (hop and moves.max() > hop / 4):
        warn(
            f"Imposing class {symmetries.az_class} changed the Hamiltonian by {share:.1%} of its hoppings, "
            f"most at [{row}, {column}] by {entry:.3g}, and moved orbitals by up to {moves.max():.3g}. "
            f"Markers are those of the changed system.{hint or ' Check the symmetries and their basis.'}"
        )
    return {"hamiltonian": entry, "positions": float(moves.max())}
