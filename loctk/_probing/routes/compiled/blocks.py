"""The steps of an L D L' factorisation with 2 x 2 blocks, for several probes at once.

Pivots are the diagonal blocks in a fixed order, so that the probes take the same steps. What makes that safe
is a bound on the backward error. The computed factors are exact for a change of at most `error_of` times
``|L| |D| |L'|``, where D holds the pivots' eigenvalues. That matrix is positive, and its diagonal is the
*growth*. A block takes eight values: the real and imaginary parts of its entries 00, 01, 10 and 11.
"""

from typing import Any

from numpy.typing import NDArray

from loctk._kernels.compiling import inline
from loctk._kernels.simd import (
    REGISTER,
    WIDTH,
    Lanes,
    Table,
    load_at,
    magnitude,
    positive,
    root,
    spread,
    store_at,
)
from loctk._probing.routes.window import Sample, Window

#: The lanes that are factorised together: one register's worth, or a block's sums would not fit in them.
LAYOUT = ((0,) * REGISTER,)


@inline
def take(values: Table, row: int) -> Lanes:
    """`load`, for the lanes of one register."""
    return load_at(values, REGISTER * row, LAYOUT)


@inline
def keep(values: Table, row: int, value: Lanes) -> None:
    """Write where `take` reads."""
    store_at(values, REGISTER * row, value)


@inline
def part_of(values: Table, row: int, lane: int) -> Lanes:
    """Of what `load` reads, a register from this lane on."""
    return load_at(values, WIDTH * row + lane, LAYOUT)


@inline
def _hop(window: Window, at: int, lane: int) -> Any:
    row = window.varied[at]
    if row < 0:
        return spread(window.values[at].real, LAYOUT), spread(window.values[at].imag, LAYOUT)
    return part_of(window.lanes, row, lane), part_of(window.lanes, row + 1, lane)


@inline
def _less(total: Any, u: Table, i: int, v: Table, j: int) -> Any:
    """``total`` less the product of a block's row at ``u[i]`` with the conjugate of one at ``v[j]``."""
    re, im = total
    re = re - take(u, i) * take(v, j) - take(u, i + 1) * take(v, j + 1)
    im = im - take(u, i + 1) * take(v, j) + take(u, i) * take(v, j + 1)
    re = re - take(u, i + 2) * take(v, j + 2) - take(u, i + 3) * take(v, j + 3)
    im = im - take(u, i + 3) * take(v, j + 2) + take(u, i + 2) * take(v, j + 3)
    return re, im


@inline
def eliminate(
    row: Table, start: int, stop: int, factors: Table, source: int, sums: Table, target: int
) -> None:
    """From the block at ``sums[target]``, take the row's from ``start`` to ``stop`` times the factors'."""
    a = take(sums, target), take(sums, target + 1)
    b = take(sums, target + 2), take(sums, target + 3)
    c = take(sums, target + 4), take(sums, target + 5)
    d = take(sums, target + 6), take(sums, target + 7)
    for at in range(start, stop, 8):
        a, b = _less(a, row, at, factors, source), _less(b, row, at, factors, source + 4)
        c, d = _less(c, row, at + 4, factors, source), _less(d, row, at + 4, factors, source + 4)
        source += 8
    for part, value in enumerate((a[0], a[1], b[0], b[1], c[0], c[1], d[0], d[1])):
        keep(sums, target + part, value)


@inline
def divide(row: Table, at: int, pivots: Table, pivot: int, factors: Table, target: int) -> Lanes:
    """Turn a block into a pivot's eigenbasis, and store it over the eigenvalues. Returns its growth."""
    cosine, re, im = take(pivots, pivot), take(pivots, pivot + 1), take(pivots, pivot + 2)
    first, second = take(pivots, pivot + 3), take(pivots, pivot + 4)
    one = two = spread(0.0, LAYOUT)
    for half in (0, 4):
        x0, x1 = take(row, at + half), take(row, at + half + 1)
        x2, x3 = take(row, at + half + 2), take(row, at + half + 3)
        y0, y1 = cosine * x0 + x2 * re - x3 * im, cosine * x1 + x3 * re + x2 * im
        y2, y3 = cosine * x2 - x0 * re - x1 * im, cosine * x3 - x1 * re + x0 * im
        for part, (value, inverse) in enumerate(((y0, first), (y1, first), (y2, second), (y3, second))):
            keep(row, at + half + part, value)
            keep(factors, target + half + part, value * inverse)
        one, two = one + y0 * y0 + y1 * y1, two + y2 * y2 + y3 * y3
    return one * magnitude(first) + two * magnitude(second)


@inline
def diagonalise(row: Table, at: int, pivots: Table, pivot: int) -> Any:
    """Store a pivot's rotation and inverse eigenvalues. Returns its signature and its growth."""
    a, d, re, im = take(row, at), take(row, at + 6), take(row, at + 4), take(row, at + 5)
    half, square = 0.5 * (a - d), re * re + im * im
    split = (2.0 * positive(half) - 1.0) * (root(half * half + square) + 1e-150)
    over = 1.0 / (half + split)
    cosine = 1.0 / root(1.0 + square * over * over)
    first, second = a + square * over, d - square * over
    for part, value in enumerate((cosine, cosine * over * re, cosine * over * im, 1.0 / first, 1.0 / second)):
        keep(pivots, pivot + part, value)
    return 2.0 * (positive(first) + positive(second) - 1.0), magnitude(first) + magnitude(second)


@inline
def _add(row: Table, at: int, re: Lanes, im: Lanes) -> None:
    keep(row, at, take(row, at) + re)
    keep(row, at + 1, take(row, at + 1) + im)


@inline
def clear(row: Table, start: int, stop: int) -> None:
    """Set some blocks to zero."""
    for at in range(8 * start, 8 * stop):
        keep(row, at, spread(0.0, LAYOUT))


@inline
def fill(
    sample: Sample,
    window: Window,
    terms: Any,
    node: int,
    pair: int,
    row: Table,
    columns: NDArray[Any],
    origin: int,
    limit: int,
) -> None:
    """Add two rows of the matrix, up to the node's own columns, and only those before the ``limit``.

    ``terms`` are the `site_blocks`, the shifts, their sign, a further shift and the first lane. A node's
    first block goes to its entry in ``columns``, less the ``origin``.
    """
    blocks, shifts, side, offset, lane = terms
    last = min(columns[node], limit - 1)
    for half in range(2):
        a, own = 2 * pair + half, 8 * (columns[node] - origin)
        grade, diagonal = sample.grades[a], 8 * pair + 6 * half
        here = grade * part_of(window.present, node, lane)
        for at in range(window.indptr[node], window.indptr[node + 1]):
            if columns[window.indices[at]] <= last:
                re, im = _hop(window, at, lane)
                there = here * part_of(window.present, window.indices[at], lane)
                _add(row, 8 * (columns[window.indices[at]] - origin) + diagonal, there * re, there * im)
        if columns[node] >= limit:
            continue
        shift = side * part_of(shifts, node, lane) + offset
        shift -= grade * part_of(window.probes, sample.positions.shape[1], lane)
        _add(row, own + diagonal, shift, spread(0.0, LAYOUT))
        for slot in range(sample.slot_starts[a], sample.slot_starts[a + 1]):
            b, at = sample.slot_columns[slot], 2 * (node * len(sample.slot_columns) + slot)
            _add(
                row,
                own + 8 * (b // 2) + 4 * half + 2 * (b % 2),
                part_of(blocks, at, lane),
                part_of(blocks, at + 1, lane),
            )


@inline
def error_of(blocks: int) -> float:
    """The relative error of sums in which a term passes through at most so many blocks."""
    return 3 * (blocks + 4) * 2.0**-52
