"""Bring a system into the order and basis of a `Pencil`, once for all probes and kappas."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from loctk._core.errors import PluginError
from loctk._core.inputs import entry_rows, largest_entry, largest_hopping, lengths, square_matrix
from loctk._core.invariant import Invariant
from loctk._core.symmetries import TOLERANCE, Symmetries, declared
from loctk._core.symmetry_checks import averaged, partner_groups, projected
from loctk._core.system import System
from loctk._core.types import ComplexArray, FloatArray, IntArray, Sparse
from loctk._kernels.boxes import LEAF
from loctk._kernels.ordering import tree_order
from loctk._probing.routes.pencil import Pencil
from loctk._probing.routes.periods import periods_of

#: Rows measured at a time, which bounds the temporary arrays.
_BATCH = 1 << 15


def _reordered(matrix: Sparse, order: IntArray) -> Sparse:
    """A new ``matrix[order][:, order]``, without a second copy."""
    rank = np.empty(len(order), matrix.indices.dtype)
    rank[order] = np.arange(len(order))
    rows = matrix[order]
    result = sparse.csr_array((rows.data, rank[rows.indices], rows.indptr), shape=matrix.shape)
    result.sort_indices()
    return result


def _hops(hamiltonian: Sparse, positions: FloatArray) -> Iterator[tuple[IntArray, FloatArray, FloatArray]]:
    """The row, magnitude and length of each entry, a batch of rows at a time."""
    for start in range(0, len(positions), _BATCH):
        batch = hamiltonian[start : start + _BATCH]
        rows = entry_rows(batch)
        yield (
            rows,
            abs(batch.data),
            lengths(np.array([x[start + rows] - x[batch.indices] for x in positions.T]).T),
        )


def row_bounds(hamiltonian: Sparse, positions: FloatArray) -> tuple[float, tuple[tuple[float, float], ...]]:
    """`Pencil.norm` and `Pencil.bounds`. A few long bonds, such as a periodic seam, are counted apart."""
    sums, cut = np.zeros(4), 0.0
    for rows, sizes, spans in _hops(hamiltonian, positions):
        if not cut and (weights := sizes**2 * (spans > 0)).any():
            cut = 6 * np.exp(np.average(np.log(spans + (spans == 0)), weights=weights))
        long = sizes * (spans > cut)
        terms = sizes, sizes * spans, (sizes - long) * spans, long
        sums = np.maximum(sums, [np.bincount(rows, term, 1).max() for term in terms])
    norm, everything, short, rest = map(float, sums)
    return norm, ((everything, 0.0), (short, rest))[: 2 if rest else 1]


def _sites(system: System, operators: list[Sparse]) -> tuple[IntArray, IntArray, FloatArray]:
    """The orbitals in k-d order, with partners together; their sites; and their exactly shared positions."""
    n = system.size
    folded = []
    for entries in (operator.tocoo() for operator in operators):
        folded.append(sparse.csr_array((abs(entries.data), (entries.row % n, entries.col % n)), shape=(n, n)))
    groups = partner_groups(folded, n) if folded else np.arange(n)
    positions = averaged(system.positions, groups) if folded else system.positions
    places = np.empty((groups.max() + 1, system.dimension))
    places[groups] = positions
    rank = np.empty(len(places), int)
    rank[
        np.argsort(places[:, 0], kind="stable") if system.dimension == 1 else tree_order(places, LEAF // 2)
    ] = np.arange(len(places))
    order = np.argsort(rank[groups], kind="stable")
    return order, rank[groups][order], positions[order]


def _diagonalised(generator: ComplexArray) -> tuple[FloatArray, ComplexArray]:
    """The eigenvalues, +1 and -1, and the eigenvectors. A diagonal matrix keeps its basis."""
    if np.count_nonzero(generator) == np.count_nonzero(generator.diagonal()):
        return np.sign(generator.diagonal().real), np.eye(len(generator), dtype=complex)
    values, vectors = np.linalg.eigh(generator)
    return np.sign(values), vectors


def _commuting(gain: Sparse, signs: FloatArray) -> tuple[Sparse, float]:
    """The gain less its rounding errors between the chiralities and off the diagonal, and their norm."""
    kept = square_matrix((gain + gain.conj().T) * 0.5, "gain")
    rows, sizes = entry_rows(kept), abs(kept.diagonal())
    kept.data *= (signs[rows] == signs[kept.indices]) & (
        abs(kept.data) > 1e-14 * (sizes[rows] + sizes[kept.indices])
    )
    kept.eliminate_zeros()
    return kept, float(abs(kept - gain).sum(axis=1).max())


def prepare(
    system: System, gamma: ComplexArray, requires: tuple[str, ...], invariant: Invariant
) -> tuple[Pencil, IntArray]:
    """The pencil, and the orbital at each of its nodes."""
    reduced = len(gamma) == system.dimension
    d, n, k = system.dimension, system.size, gamma.shape[1]
    present = declared(system.symmetries)
    needed = {name: present[name] for name in requires}
    extra = [operator for operator in (invariant.conjugation, invariant.grading) if operator is not None]
    if any(operator.shape[0] != k * n for operator in extra):
        raise PluginError(f"An Invariant's operators must have the localizer's shape, ({k * n}, {k * n}).")
    order, sites, positions = _sites(
        system, [*(present if invariant.kind == "local" else needed).values(), *extra]
    )
    displacement = float(lengths(positions - system.positions[order]).max())
    if displacement > TOLERANCE * np.ptp(positions, axis=0).max() + 1e-14 * abs(positions).max():
        raise PluginError(
            f"An Invariant's operators must connect only equal positions, but some are {displacement:.3g} "
            'from their mean. Return Invariant("local") or None for such a marker.'
        )

    hamiltonian = projected(system.hamiltonian, Symmetries(**needed)) if needed else system.hamiltonian
    defect = float(abs(hamiltonian - system.hamiltonian).sum(axis=1).max()) if needed else 0.0
    hamiltonian = _reordered(hamiltonian, order)
    gain = None if system.gain is None else _reordered(system.gain, order)
    hopping = largest_hopping(system.hamiltonian) or (0.0 if gain is None else largest_hopping(gain))
    # Hopping that is far below rounding error cannot serve as the unit.
    unit = 2.0 ** np.frexp(max(hopping, 1e-20 * largest_entry(hamiltonian)[0]))[1]
    hamiltonian.data /= unit

    rotation, signs = sparse.eye_array(n, format="csr"), np.ones(n)
    grades, spinors = _diagonalised(gamma[d] if len(gamma) > d else np.eye(k, dtype=complex))
    if reduced:
        chiral = _reordered(needed["chiral"], order)
        if chiral.nnz > np.count_nonzero(chiral.diagonal()):
            from loctk._kernels.real_form import blockwise, eigenbasis

            rotation = blockwise(eigenbasis, [chiral], sites)
            chiral, hamiltonian = (
                sparse.csr_array(rotation.conj().T @ m @ rotation) for m in (chiral, hamiltonian)
            )
        signs = np.sign(chiral.diagonal().real)
        if gain is not None:
            gain, dropped = _commuting(sparse.csr_array(rotation.conj().T @ gain @ rotation), signs)
            defect += dropped
        hamiltonian.data *= signs[entry_rows(hamiltonian)] != signs[hamiltonian.indices]
        hamiltonian.eliminate_zeros()
        hamiltonian.sort_indices()
    if needed and ((pattern := hamiltonian.astype(bool).astype(np.int8)) - pattern.T).count_nonzero():
        # Rounding in a projection or a rotation has left an entry without its mirror image.
        hamiltonian = square_matrix((hamiltonian + hamiltonian.conj().T) * 0.5, "hamiltonian")
    gamma = spinors.conj().T @ gamma[:d] @ spinors

    basis = None
    if invariant.conjugation is not None:
        from loctk._kernels.real_form import real_basis

        rows = (order[:, None] + n * np.arange(k)).ravel()
        change = sparse.kron(rotation, sparse.csr_array(spinors), format="csr")
        conjugation = change.conj().T @ _reordered(invariant.conjugation, rows) @ change.conj()
        grading = (
            None
            if invariant.grading is None
            else change.conj().T @ _reordered(invariant.grading, rows) @ change
        )
        vacuum = sparse.kron(sparse.diags_array(signs), sparse.csr_array(gamma[0]), format="csr")
        basis = real_basis(invariant.kind, conjugation, grading, vacuum, np.repeat(sites, k))
        if largest_entry(basis @ basis.T - conjugation)[0] > 10 * TOLERANCE:
            raise PluginError(
                "An Invariant's conjugation must be a symmetric unitary matrix under which the vacuum has a "
                f"{invariant.kind}. Check it against the generators."
            )

    norm, bounds = row_bounds(hamiltonian, positions)
    if gain is not None:
        gain = gain * (1 / unit)
        norm += float(abs(gain).sum(axis=1).max())
    pencil = Pencil(
        reduced=reduced,
        gain=gain,
        hamiltonian=hamiltonian,
        positions=positions,
        signs=signs,
        sites=sites,
        gamma=gamma,
        grades=grades,
        kind=invariant.kind,
        basis=basis,
        unit=float(unit),
        bounds=bounds,
        hopping=hopping / unit,
        norm=norm,
        defect=defect / unit,
        displacement=displacement,
        size=n,
        periods=periods_of(positions),
        corners=np.array([positions.min(axis=0), positions.max(axis=0)]),
    )
    return pencil, order
