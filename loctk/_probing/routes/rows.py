"""Write out a window's matrix for one probe, in a time that does not grow with the sample."""

from typing import Any

import numpy as np
from scipy import sparse

from loctk._core.types import Array, FloatArray, IntArray, Sparse
from loctk._kernels.compiling import kernel
from loctk._kernels.multifrontal import csr_arrays
from loctk._probing.routes.pencil import Pencil


@kernel
def _kept(indptr: Array, indices: Array, values: Array, rows: Array, place: Array) -> Any:
    entries = 0
    for i in range(len(rows)):
        place[rows[i]], entries = i + 1, entries + indptr[rows[i] + 1] - indptr[rows[i]]
    starts, columns = np.zeros(len(rows) + 1, np.int64), np.empty(entries, np.int32)
    kept, entries = np.empty(entries, np.complex128), 0
    for i in range(len(rows)):
        for at in range(indptr[rows[i]], indptr[rows[i] + 1]):
            columns[entries], kept[entries] = place[indices[at]] - 1, values[at]
            entries += place[indices[at]] > 0
        starts[i + 1] = entries
    return kept[:entries], columns[:entries], starts


def _csr(values: Array, indices: Array, indptr: Array) -> Sparse:
    narrow = indptr.astype(np.int32) if len(values) < 2**31 else indptr
    return sparse.csr_array((values, indices, narrow), (len(indptr) - 1,) * 2)


def submatrix(pencil: Pencil, name: str, rows: IntArray) -> Sparse:
    """Some rows of the pencil's ``hamiltonian`` or ``basis``, and the same columns."""
    if (key := f"arrays of {name}") not in pencil.cache:
        pencil.cache[key] = csr_arrays(getattr(pencil, name), complex)
    indptr, indices, values = pencil.cache[key]
    return _csr(*_kept(indptr, indices, values, rows.astype(np.int64), np.zeros(len(indptr), np.int32)))


@kernel
def _localizer(hops: Any, grades: Array, pattern: Any, blocks: Array, energy: float) -> Any:
    (indptr, indices, values), (slot_starts, slot_columns), k = hops, pattern, len(grades)
    entries = k * indptr[-1] + len(blocks) * (k + slot_starts[k])
    starts, columns = np.zeros(k * len(blocks) + 1, np.int64), np.empty(entries, np.int32)
    found, entries = np.empty(entries, np.complex128), 0
    for node in range(len(blocks)):
        for a in range(k):
            for at in range(indptr[node], indptr[node + 1]):
                columns[entries], found[entries], entries = (
                    k * indices[at] + a,
                    grades[a] * values[at],
                    entries + 1,
                )
            for slot in range(slot_starts[a], slot_starts[a + 1]):
                columns[entries], found[entries] = k * node + slot_columns[slot], blocks[node, slot]
                entries += 1
            columns[entries], found[entries], entries = k * node + a, -energy * grades[a], entries + 1
            starts[k * node + a + 1] = entries
    return found, columns, starts


def localizer(
    pencil: Pencil,
    hops: Sparse,
    nodes: IntArray,
    xi: FloatArray,
    energy: float,
    scale: float = 1.0,
) -> Sparse:
    """The localizer on these nodes, given H on them, over ``scale``.

    An entry may be stored as several, which add up. The last in each row is on the diagonal.
    """
    sample, grades = pencil.sample, pencil.grades / scale
    blocks = (xi * (pencil.signs[nodes, None] / scale)) @ sample.slot_values.T
    pattern = sample.slot_starts, sample.slot_columns
    return _csr(*_localizer(csr_arrays(hops, complex), grades, pattern, blocks, float(energy)))
