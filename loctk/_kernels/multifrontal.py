"""A pivoted sparse factorisation that gives a signature, or the sign of a determinant or of a Pfaffian.

Each front is a dense matrix, whose first rows are complete and may be eliminated. A pivot is taken only if
its multipliers stay below a limit, and rows that offer none wait for a later front. Signatures add over the
pivots, and signs multiply.
"""

from typing import Any, Literal, NamedTuple

import numpy as np

from loctk._core.types import Array
from loctk._kernels.compiling import kernel, plain
from loctk._kernels.dissection import Fronts
from loctk._kernels.fronts import Progress, Rooms, advance
from loctk._kernels.substitution import substitute, substitute_block

#: Complex Hermitian, real, and real antisymmetric matrices.
Kind = Literal["signature", "determinant", "pfaffian"]
_MIRRORS = {"signature": 1, "determinant": 0, "pfaffian": -1}
EPSILON = 2.0**-52
#: The tightest limit on multipliers. With it the factorisation is as stable as a dense one.
STRICT = 4.0


class Factors(NamedTuple):
    """A matrix's invariant, and an estimate of the size of the change for which it is exact.

    ``delays`` counts the times that a row had to wait, and ``kept`` holds the arrays for `substitute`.
    """

    kind: Kind
    invariant: int
    error: float
    delays: int
    kept: tuple[Array, Array, Array, Array] | None

    def solve(self, vector: Array, adjoint: bool = False) -> Array:
        """The inverse, or its adjoint, times a vector. A Hermitian matrix also takes a block of columns."""
        parts, general = 1 + (self.kind == "signature"), self.kind == "determinant"
        if self.kept is None or 4 * len(vector) != len(self.kept[-1]) or vector.ndim > parts:
            raise ValueError(f"These factors were not kept, or do not fit the shape {vector.shape}.")
        x = np.array(vector, complex if parts == 2 else float, order="C")
        if x.size > len(x):
            substitute_block(x, *self.kept)
        elif x.size:
            x = substitute(x.ravel().view(float), parts, general, adjoint and general, *self.kept).view(
                x.dtype
            )
        return (-x if adjoint and self.kind == "pfaffian" else x).reshape(vector.shape)


@kernel
def _swaps(order: Array) -> int:
    """Sort a permutation by swaps, and count them."""
    count = 0
    for i in range(len(order)):
        while order[i] != i and order[order[i]] != order[i]:
            other = order[i]
            order[i], order[other], count = order[other], other, count + 1
    return count


def csr_arrays(matrix: Any, dtype: type) -> tuple[Array, Array, Array]:
    """A CSR matrix as the kernels take it."""
    return plain(matrix.indptr, np.int64), plain(matrix.indices, np.int32), plain(matrix.data, dtype)


def _arrays(matrix: Any, dtype: type) -> tuple[Array, Array, Array]:
    indptr, indices, values = csr_arrays(matrix, dtype)
    return indptr, indices, values.view(float)


def _grown(room: Array, used: int, needed: int) -> Array:
    if needed <= len(room):
        return room
    larger = np.empty(needed + needed // 2, room.dtype)
    larger[:used] = room[:used]
    return larger


def _first_rooms(fronts: Fronts, parts: int, general: bool, keep: bool) -> Rooms:
    """Enough unless many pivots are delayed. Only the pages that are touched cost anything."""
    rows, widest = fronts.starts[1:] - fronts.starts[:-1] + 16.0, fronts.widest + 200
    factors, indices = (fronts.own @ rows, (fronts.own / 4 + 3) @ rows) if keep else (0, 0)
    sizes = (
        1.2 * parts * widest**2,
        3 * parts * widest**2,
        40 * widest,
        1.3 * (parts + general) * factors,
        indices,
    )
    return Rooms(*(np.empty(int(size), kind) for size, kind in zip(sizes, "ddidi", strict=True)))


def factorise(matrix: Any, kind: Kind, fronts: Fronts, limit: float = STRICT, keep: bool = False) -> Factors:
    """Factorise a CSR matrix whose entries are of order 1 or less. ``keep`` allows `Factors.solve`."""
    size, mirror, parts = matrix.shape[0], _MIRRORS[kind], 1 + (kind == "signature")
    if size != fronts.own.sum():
        raise ValueError(f"The fronts are not those of a matrix of {size} rows.")
    arrays = _arrays(matrix, complex if parts == 2 else float)
    transposed = arrays if mirror else _arrays(matrix.T.tocsr(), float)
    rooms = _first_rooms(fronts, parts, not mirror, keep)
    state = Progress(
        counts=np.zeros(6, np.int64),
        growth=np.zeros(1),
        used=np.zeros(len(rooms), np.int64),
        needed=np.zeros(len(rooms), np.int64),
        waiting=np.empty((len(fronts.own), 4), np.int64),
        panels=np.empty((size * keep, 4), np.int64),
        order=np.empty((2, size), np.int64),
        inverse=np.empty(4 * size),
        work=np.full((4, size), -1, np.int64),
    )
    while state.counts[0] < len(fronts.own):
        rooms = Rooms(*map(_grown, rooms, state.used.tolist(), state.needed.tolist()))
        advance(arrays, transposed, fronts, parts, mirror, float(limit), bool(keep), rooms, state)
    _, pivots, panels, _, invariant, delays = state.counts.tolist()
    if pivots < size:
        raise FloatingPointError("The matrix is not finite, or is antisymmetric and of odd size.")
    if kind != "signature":
        invariant = (-1) ** (invariant + _swaps(state.order[0]) + (0 if mirror else _swaps(state.order[1])))
    kept = (state.panels[:panels], rooms.factors, rooms.indices, state.inverse) if keep else None
    # Rounding errors add up over the rows of a front.
    error = (32 + fronts.widest / 4) * EPSILON * float(state.growth[0])
    return Factors(kind, invariant, error, delays, kept)
