"""A pivoted sparse factorisation that gives a signature, or the sign of a determinant or of a Pfaffian.

Each front is a dense matrix ``[[head, side], [foot, rest]]``. LAPACK pivots freely within the head, which
is eliminated only if the multipliers ``head^-1 side`` stay below a limit. Rows that spoil that wait for a
later front. Of a Hermitian or antisymmetric front only the upper triangle counts.
Signatures add over the heads, and signs multiply.
"""

from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg
from scipy.linalg import blas, lapack

from loctk._kernels.dissection import Front
from loctk._kernels.fronts import add_entries, add_update, dense_pfaffian_sign, largest, reflect
from loctk._kernels.substitution import substitute

Array = NDArray[Any]
#: Complex Hermitian, real, and real antisymmetric matrices.
Kind = Literal["signature", "determinant", "pfaffian"]
EPSILON = 2.0**-52
#: The tightest limit on multipliers. With it the factorisation is as stable as a dense one.
STRICT = 8.0
#: A large symmetric update is made in strips this wide, on its upper triangle alone.
_STRIP = 192


class _Step(NamedTuple):
    """A front's rows, those of its head first, and its factors, transposed."""

    rows: Array
    lu: Array
    swaps: Array
    multipliers: Array
    foot: Array


class Factors(NamedTuple):
    """A matrix's invariant, and an estimate of the size of the change for which it is exact."""

    kind: Kind
    invariant: int
    error: float
    steps: list[_Step]

    def solve(self, vector: Array, adjoint: bool = False) -> Array:
        """The inverse, or its adjoint, times a vector. The factors must have been kept."""
        x = -vector if adjoint and self.kind == "pfaffian" else vector.copy()
        forward, backward = (0, 1) if self.kind != "determinant" else (3, 4) if adjoint else (2, 1)
        scratch = np.empty_like(x)
        for step in self.steps:
            substitute(x, scratch, *step, forward)
        for step in reversed(self.steps):
            substitute(x, scratch, *step, backward)
        return x


def _parity(order: Array) -> int:
    """The sign of a permutation, from its number of cycles."""
    leader, jump = np.arange(len(order)), order
    for _ in range(len(order).bit_length()):
        leader, jump = np.minimum(leader, leader[jump]), jump[jump]
    return 1 - 2 * int(np.count_nonzero(leader != np.arange(len(order))) % 2)


def _invariant(kind: Kind, head: Array, lu: Array, swaps: Array) -> int:
    if kind == "determinant":
        return 1 - 2 * int(((lu.diagonal() < 0).sum() + (swaps != np.arange(len(swaps))).sum()) % 2)
    if kind == "pfaffian":
        return dense_pfaffian_sign(np.ascontiguousarray(head))
    packed, pivots, _ = lapack.zhetrf(head, lower=1, lwork=64 * len(head), overwrite_a=1)
    # Each 2 x 2 pivot of Bunch and Kaufman has one eigenvalue of either sign.
    return int(np.sign(packed.diagonal().real[pivots > 0]).sum())


def _spoilers(kind: Kind, head: Array, side: Array, limit: float) -> Array:
    """The rows that carry the head's nearly singular directions."""
    left, values, right = linalg.svd(head, check_finite=False, lapack_driver="gesvd")
    pull = abs(left.conj().T @ side).max(axis=1) / (values + EPSILON * values[0] + 1e-300)
    bad = (pull >= min(limit / 2, pull.max())) | (values <= EPSILON * values[0])
    spaces = [right[bad], left.T[bad]] if kind == "determinant" else [right[bad]]
    return np.unique([linalg.qr(space, mode="r", pivoting=True)[1][: len(space)] for space in spaces])


def _eliminate(
    kind: Kind, rows: Array, blocks: list[Array], limit: float
) -> tuple[_Step | None, list[Array]]:
    """Factorise as much of the head as is safe. ``rows`` is rearranged in place to match the new blocks."""
    getrf, getrs = (
        getattr(lapack, ("z" if kind == "signature" else "d") + name) for name in ("getrf", "getrs")
    )
    mirror = -1 if kind == "pfaffian" else 1
    if kind != "determinant":
        reflect(blocks[0].T, mirror)
    for attempt in range(6):
        head, side, foot, rest = blocks
        if not (count := len(head)):
            break
        lu, swaps, singular = getrf(head)
        if singular:
            zeros = np.flatnonzero(lu.diagonal() == 0)
            lu[zeros, zeros] = EPSILON / 1024
        multipliers = getrs(lu, swaps, side)[0] if side.size else side
        odd = kind == "pfaffian" and count % 2
        if not side.size or (largest(multipliers.T) <= limit and not odd and not singular):
            return _Step(rows, lu.T, swaps, multipliers.T, foot.T), blocks
        late = _spoilers(kind, head, side, limit) if attempt < 4 else np.arange(count)
        order = np.concatenate([np.delete(np.arange(count), late), late, np.arange(count, len(rows))])
        foot = foot if kind == "determinant" else mirror * side.conj().T
        whole, count = np.block([[head, side], [foot, rest]])[np.ix_(order, order)], count - len(late)
        rows[:] = rows[order]
        halves = slice(count), slice(count, None)
        blocks = [np.array(whole[a, b], order="F") for a in halves for b in halves]
    return None, blocks


def _update(kind: Kind, rest: Array, left: Array, multipliers: Array) -> None:
    """Make ``rest`` the Schur complement. ``left`` is the foot of a general matrix, or else the side."""
    gemm = blas.zgemm if kind == "signature" else blas.dgemm
    sign, flip = 1 if kind == "pfaffian" else -1, 0 if kind == "determinant" else 2
    if flip and min(len(rest) // 2, 2 * len(left)) > _STRIP:
        for start in range(0, len(rest), _STRIP):
            stop = start + _STRIP
            rest[:stop, start:stop] += gemm(sign, left[:, :stop], multipliers[:, start:stop], trans_a=flip)
    elif rest.size:
        gemm(sign, left, multipliers, 1, rest, trans_a=flip, overwrite_c=True)


def factorise(
    matrix: Any, kind: Kind, fronts: list[Front], limit: float = STRICT, keep: bool = False
) -> Factors:
    """Factorise a CSR matrix whose entries are of order 1 or less. ``keep`` allows `Factors.solve`."""
    general, dtype = kind == "determinant", matrix.dtype
    arrays = [
        (part.indptr, part.indices, part.data) for part in (matrix, matrix.T.tocsr() if general else matrix)
    ]
    place = np.full(matrix.shape[0], -1)
    # What each finished front hands on: its late rows, then all of its rows and their update.
    waiting: list[tuple[Array, Array, Array]] = []
    steps, eliminated, invariants, growth = [], [], [], 0.0
    for own, border, children in fronts:
        joined = [waiting.pop() for _ in range(children)]
        rows = np.concatenate([*(late for late, _, _ in joined), own, border])
        count, later = len(rows) - len(border), len(border)
        shapes = (count, count), (count, later), (later, count * general), (later, later)
        blocks = head, side, foot, rest = [np.zeros(shape, dtype, order="F") for shape in shapes]
        fresh = count - len(own)
        place[rows[fresh:]] = np.arange(fresh, len(rows))
        add_entries(arrays[0], own, place, count, head.T, side.T)
        if general:
            across = np.zeros((later, count))
            add_entries(arrays[1], own, place, count, np.zeros((count, count)), across)
            foot += across
        place[rows[:fresh]] = np.arange(fresh)
        while joined:
            _, theirs, update = joined.pop()
            add_update(update.T, place[theirs], head.T, side.T, foot.T, rest.T, general)
        place[rows] = -1

        step, (head, side, foot, rest) = _eliminate(kind, rows, blocks, limit)
        if step:
            size = max(largest(head.T), largest(side.T), largest(foot.T))
            growth = max(growth, size * (1 + largest(step.multipliers)) ** (1 if general else 2))
            _update(kind, rest, foot if general else side, step.multipliers.T)
            invariants.append(_invariant(kind, head, step.lu, step.swaps))
            eliminated.append(rows[: len(head)])
            steps += [step] * keep
        waiting.append((rows[len(head) : count], rows[len(head) :], rest))
    invariant = sum(invariants) if kind == "signature" else int(np.prod(invariants))
    if kind == "pfaffian":
        invariant *= _parity(np.concatenate(eliminated))
    return Factors(kind, int(invariant), 32 * EPSILON * growth, steps)
