"""The signature of a window's matrix, by an L D L' factorisation within its envelope, in lanes.

Pivots are the 2 x 2 diagonal blocks in a fixed order, so that eight probes take the same steps. What makes
that safe is the bound on the backward error that comes with each answer. A block takes eight values:
the real and imaginary parts of its entries 00, 01, 10 and 11.
"""

from typing import Any

from loctk._kernels.compiling import inline, inner
from loctk._kernels.simd import Lanes, Table, larger, load, magnitude, positive, root, spread, store, table
from loctk._probing.routes.window import Sample, Window

_EPSILON = 2.0**-52


@inline
def _less(total: Any, u: Table, i: int, v: Table, j: int) -> Any:
    """``total`` less the product of a block's row at ``u[i]`` with the conjugate of one at ``v[j]``."""
    re, im = total
    re = re - load(u, i) * load(v, j) - load(u, i + 1) * load(v, j + 1)
    im = im - load(u, i + 1) * load(v, j) + load(u, i) * load(v, j + 1)
    re = re - load(u, i + 2) * load(v, j + 2) - load(u, i + 3) * load(v, j + 3)
    im = im - load(u, i + 3) * load(v, j + 2) + load(u, i + 2) * load(v, j + 3)
    return re, im


@inline
def _eliminate(row: Table, start: int, target: int, factors: Table, source: int) -> None:
    """From the block at ``row[target]``, take the blocks from ``start`` up to it times the factors'."""
    a = load(row, target), load(row, target + 1)
    b = load(row, target + 2), load(row, target + 3)
    c = load(row, target + 4), load(row, target + 5)
    d = load(row, target + 6), load(row, target + 7)
    for at in range(start, target, 8):
        a, b = _less(a, row, at, factors, source), _less(b, row, at, factors, source + 4)
        c, d = _less(c, row, at + 4, factors, source), _less(d, row, at + 4, factors, source + 4)
        source += 8
    for part, value in enumerate((a[0], a[1], b[0], b[1], c[0], c[1], d[0], d[1])):
        store(row, target + part, value)


@inline
def _divide(row: Table, at: int, pivots: Table, pivot: int, factors: Table, target: int) -> Lanes:
    """Turn a block into a pivot's eigenbasis, and store it over the eigenvalues. Returns its growth."""
    cosine, re, im = load(pivots, pivot), load(pivots, pivot + 1), load(pivots, pivot + 2)
    first, second = load(pivots, pivot + 3), load(pivots, pivot + 4)
    one = two = spread(0.0)
    for half in (0, 4):
        x0, x1 = load(row, at + half), load(row, at + half + 1)
        x2, x3 = load(row, at + half + 2), load(row, at + half + 3)
        y0, y1 = cosine * x0 + x2 * re - x3 * im, cosine * x1 + x3 * re + x2 * im
        y2, y3 = cosine * x2 - x0 * re - x1 * im, cosine * x3 - x1 * re + x0 * im
        for part, (value, inverse) in enumerate(((y0, first), (y1, first), (y2, second), (y3, second))):
            store(row, at + half + part, value)
            store(factors, target + half + part, value * inverse)
        one, two = one + y0 * y0 + y1 * y1, two + y2 * y2 + y3 * y3
    return one * magnitude(first) + two * magnitude(second)


@inline
def _diagonalise(row: Table, at: int, pivots: Table, pivot: int) -> Any:
    """Store a pivot's rotation and inverse eigenvalues. Returns its signature and its growth."""
    a, d, re, im = load(row, at), load(row, at + 6), load(row, at + 4), load(row, at + 5)
    half, square = 0.5 * (a - d), re * re + im * im
    split = (2.0 * positive(half) - 1.0) * (root(half * half + square) + 1e-150)
    over = 1.0 / (half + split)
    cosine = 1.0 / root(1.0 + square * over * over)
    first, second = a + square * over, d - square * over
    for part, value in enumerate((cosine, cosine * over * re, cosine * over * im, 1.0 / first, 1.0 / second)):
        store(pivots, pivot + part, value)
    return 2.0 * (positive(first) + positive(second) - 1.0), magnitude(first) + magnitude(second)


@inline
def _add(row: Table, at: int, re: Lanes, im: Lanes) -> None:
    store(row, at, load(row, at) + re)
    store(row, at + 1, load(row, at + 1) + im)


@inline
def _fill(
    sample: Sample, window: Window, blocks: Table, shift: Lanes, node: int, pair: int, row: Table
) -> None:
    """Write two rows of the matrix plus ``shift``, from the envelope's edge up to the node's own columns."""
    pairs, first = len(sample.grades) // 2, window.first[node]
    for at in range(8 * pairs * (node + 1 - first)):
        store(row, at, spread(0.0))
    for half in range(2):
        a, own = 2 * pair + half, 8 * pairs * (node - first)
        grade, diagonal = sample.grades[a], 8 * pair + 6 * half
        for at in range(window.indptr[node], window.indptr[node + 1]):
            if window.indices[at] <= node:
                h, block = window.values[at], 8 * pairs * (window.indices[at] - first)
                store(row, block + diagonal, spread(grade * h.real))
                store(row, block + diagonal + 1, spread(grade * h.imag))
        _add(row, own + diagonal, shift - grade * load(window.probes, sample.positions.shape[1]), spread(0.0))
        for slot in range(sample.slot_starts[a], sample.slot_starts[a + 1]):
            b, at = sample.slot_columns[slot], 2 * (node * len(sample.slot_columns) + slot)
            _add(row, own + 8 * (b // 2) + 4 * half + 2 * (b % 2), load(blocks, at), load(blocks, at + 1))


@inner
def signature(
    sample: Sample, window: Window, width: int, blocks: Table, shifts: Table, side: float, offset: Lanes
) -> Any:
    """The signature of the window's matrix plus ``side * shifts + offset``, and a bound on its error.

    The computed factors are exact for a change of at most ``3 (width + 4) eps |L| |D| |L'|``, where D
    holds the pivots' eigenvalues. That matrix is positive and banded, so its norm is at most the largest
    sum of its diagonal, the growth, over three bandwidths.
    """
    pairs = len(sample.grades) // 2
    row, pivots = table(8 * width), table(5 * pairs * window.size)
    # Only the last ``width`` rows of factors are needed again: they go round in a ring.
    factors, origins = table(8 * width * width), window.first[: window.size].repeat(pairs)
    total = growth = last = older = worst = spread(0.0)
    for i in range(pairs * window.size):
        _fill(sample, window, blocks, side * load(shifts, i // pairs) + offset, i // pairs, i % pairs, row)
        first, mine = pairs * origins[i], 8 * width * (i % width)
        slot = first % width
        for j in range(first, i + 1):
            shared = max(first, pairs * origins[j])
            source = 8 * (width * slot + shared - pairs * origins[j])
            _eliminate(row, 8 * (shared - first), 8 * (j - first), factors, source)
            if j < i:
                growth += _divide(row, 8 * (j - first), pivots, 5 * j, factors, mine + 8 * (j - first))
            slot = slot + 1 if slot + 1 < width else 0
        counted, grown = _diagonalise(row, 8 * (i - first), pivots, 5 * i)
        total, growth = total + counted, growth + grown
        worst = larger(worst, older + last + growth) + 0.0 * worst  # NaN stays.
        if (i + 1) % width == 0:
            growth, last, older = spread(0.0), growth, last
    return total, 3 * (width + 4) * _EPSILON * worst
