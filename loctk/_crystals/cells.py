"""Repeat a unit cell into a finite sample."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from loctk._core.errors import InputError
from loctk._core.inputs import hermitian_matrix, real_array, square_matrix, whole_number
from loctk._core.interfaces import Lattice
from loctk._core.limits import require_memory
from loctk._core.symmetries import Symmetries, expanded, repeated
from loctk._core.system import System
from loctk._core.types import Array, FloatArray, MatrixLike, Sparse
from loctk._crystals.hoppings import Blocks, Hopping, read_hoppings, shortest_bonds
from loctk._crystals.records import checksum

#: Every result carries the record of its system, so longer lists are left out of it.
_MOST_RECORDED = 1000


def _geometry(vectors: ArrayLike, basis: ArrayLike) -> tuple[FloatArray, FloatArray]:
    periods, places = np.atleast_2d(real_array(vectors, "vectors")), real_array(basis, "basis")
    if periods.ndim != 2 or not periods.size or np.linalg.matrix_rank(periods) < len(periods):
        raise InputError(f"vectors must be linearly independent rows, not {periods.tolist()!r:.80}.")
    if places.ndim < 2 and periods.shape[1] == 1:
        places = places.reshape(-1, 1)
    if places.shape[1:] != periods.shape[1:] or not places.size:
        raise InputError(
            f"basis has shape {places.shape}, but needs a row of {periods.shape[1]} coordinates for each "
            "orbital of the cell."
        )
    return periods, places


def _counts(cells: Any, periods: int) -> tuple[int, ...]:
    counts = tuple(cells) if np.iterable(cells) else (cells,) * periods
    if len(counts) != periods:
        raise InputError(f"cells is {cells!r:.60}, but needs one count for each of the {periods} vectors.")
    return tuple(whole_number(number, "A number of cells") for number in counts)


def _within_cell(value: Any, size: int, name: str) -> Sparse:
    if np.isscalar(value):
        value = [value] * size
    if np.iterable(value) and not sparse.issparse(value) and all(np.isscalar(item) for item in value):
        value = np.diag(list(value))
    return hermitian_matrix(value, name, size)


def _tiled(blocks: Blocks, counts: tuple[int, ...], size: int) -> Sparse:
    """The sample's matrix of these hoppings and their conjugates."""
    cells = np.arange(math.prod(counts), dtype=np.int32 if size < 2**31 else np.int64).reshape(counts)
    rows: list[Array] = [cells.ravel()[:0]]
    columns, values = rows.copy(), [np.zeros(0, complex)]
    for step, block in blocks.items():
        entries = block.tocoo()
        entries.eliminate_zeros()
        for indices, within, sign in (rows, entries.row, -1), (columns, entries.col, 1):
            ends = (
                slice(max(sign * go, 0), max(n + min(sign * go, 0), 0))
                for go, n in zip(step, counts, strict=True)
            )
            reached: Array = cells[tuple(ends)].reshape(-1, 1)
            indices.append((reached * block.shape[0] + within).ravel())
        values.append(np.tile(entries.data, len(reached)))
    places = np.concatenate(rows), np.concatenate(columns)
    half = sparse.csr_array((np.concatenate(values), places), shape=(size, size))
    return sparse.csr_array(half + half.conj().T)


def _recorded(value: Blocks | Sparse) -> object:
    """Hoppings or a cell's own matrix in a form that `crystal` takes, or a checksum if that is long."""
    blocks = {
        step: block.tocoo() for step, block in (value if isinstance(value, dict) else {(): value}).items()
    }
    if not isinstance(value, dict) and value.shape[0] ** 2 <= _MOST_RECORDED:
        return value.toarray() if value.data.imag.any() else value.toarray().real
    if isinstance(value, dict) and sum(block.nnz for block in blocks.values()) <= _MOST_RECORDED:
        return [
            (amplitude if amplitude.imag else amplitude.real, i, j, step)
            for step, block in blocks.items()
            for amplitude, i, j in zip(block.data, block.row, block.col, strict=True)
        ]
    parts = (part for step, one in blocks.items() for part in (one.data, one.row, one.col, np.array(step)))
    return f"checksum {checksum(*parts)}"


def crystal(
    vectors: ArrayLike,
    basis: ArrayLike,
    hoppings: Iterable[Hopping],
    cells: ArrayLike,
    *,
    onsite: MatrixLike = 0.0,
    symmetries: Symmetries | None = None,
    sublattice: ArrayLike | None = None,
    bonds: Mapping[str, Iterable[Hopping]] | None = None,
    operators: Mapping[str, MatrixLike] | None = None,
    overlap: Iterable[Hopping] | None = None,
    gain: MatrixLike | None = None,
    parameters: Mapping[str, object] | Lattice | None = None,
) -> System:
    r"""A finite crystal with open edges, from a unit cell of ``b`` orbitals and a list of hoppings.

    With :math:`T_R = \langle 0 | H | R \rangle` the listed hoppings, the bulk has

    .. math:: H(k) = H_\text{onsite} + \sum_R \left( T_R\, e^{i k \cdot R} + \text{h.c.} \right).

    The sample's bounding box is centred on the origin. Its orbitals come cell by cell, with the last
    vector's index running fastest.

    Parameters
    ----------
    vectors
        The lattice vectors as rows, shape ``(p, d)`` with ``p <= d``. In one dimension, a number will do.
    basis
        The Cartesian position of each orbital in the cell, shape ``(b, d)``.
    hoppings
        Each is ``(amplitude, i, j, step)`` for :math:`\langle 0, i | H | R, j \rangle`, or ``(matrix, step)``
        for all ``b x b`` at once. ``step`` is :math:`R` in lattice vectors: ``p`` whole numbers. List each
        bond in one direction: its conjugate is added. Repeated entries are summed.
    cells
        The number of cells along each vector, or one number for all.
    onsite
        One energy, ``b`` energies, or a Hermitian ``b x b`` matrix.
    symmetries, sublattice, operators
        As for `loctk.System`, but of one cell.
    bonds
        For each name, a list like ``hoppings`` of that kind of bond's phases. By default ``"nearest"`` and
        ``"next_nearest"`` are the hoppings of the two shortest lengths, those in ``onsite`` included, with
        the block between each pair of sites divided by its largest magnitude. Lengths count as equal if
        coordinates typed to three digits could explain their difference, which is then below 3%.
    overlap
        A list like ``hoppings`` of the overlaps between different orbitals. Each orbital has the norm 1.
    gain
        As ``onsite``: the factor of i in the cell's own matrix. A loss is negative.
    parameters
        As for `loctk.System`. By default, the cell as it was given.
    """
    periods, places = _geometry(vectors, basis)
    counts, orbitals = _counts(cells, len(periods)), len(places)
    blocks = read_hoppings(hoppings, orbitals, len(periods), "hoppings")
    energies = _within_cell(onsite, orbitals, "onsite")
    overlaps = None if overlap is None else read_hoppings(overlap, orbitals, len(periods), "overlap")
    gains = None if gain is None else _within_cell(gain, orbitals, "gain")
    for name, value in ("bonds", bonds), ("operators", operators):
        if not isinstance(value, Mapping | None):
            raise InputError(f"{name} must be a dictionary by name, not {value!r:.60}.")
    if bonds is None:
        kinds = shortest_bonds(blocks, energies, periods, places)
    else:
        kinds = {key: read_hoppings(bonds[key], orbitals, len(periods), f"bonds[{key!r}]") for key in bonds}
    if sublattice is not None and np.shape(sublattice) != (orbitals,):
        raise InputError(
            f"sublattice has shape {np.shape(sublattice)}, but the cell has {orbitals} orbitals."
        )
    copies = math.prod(counts)
    size = copies * orbitals
    entries = copies * (
        orbitals + 2 * sum(block.nnz for block in (*blocks.values(), *(overlaps or {}).values()))
    )
    require_memory(180 * entries, f"A crystal of {size:,} orbitals", "Use fewer cells.")

    corners = np.indices(counts).reshape(len(counts), -1).T @ periods
    positions = (corners[:, None] + places).reshape(size, -1)
    if parameters is None:
        terms: dict[str, Blocks | Sparse | None] = {
            "hoppings": blocks,
            "onsite": energies,
            "overlap": overlaps,
            "gain": gains,
        }
        record = {name: _recorded(value) for name, value in terms.items() if value is not None}
        parameters = {"type": "crystal", "cells": counts, "vectors": periods, "basis": places, **record}
    return System(
        _tiled(blocks, counts, size) + repeated(energies, size),
        positions - (positions.min(axis=0) + positions.max(axis=0)) / 2,
        expanded(symmetries, orbitals),
        sublattice=None if sublattice is None else np.tile(sublattice, copies),
        bonds={name: _tiled(kind, counts, size) for name, kind in kinds.items()},
        operators={
            name: repeated(square_matrix(matrix, f"operators[{name!r}]", orbitals), size)
            for name, matrix in (operators or {}).items()
        },
        overlap=None if overlaps is None else _tiled(overlaps, counts, size) + sparse.eye_array(size),
        gain=None if gains is None else repeated(gains, size),
        parameters=parameters,
    )
