"""Products of dense real blocks that lie in flat arrays, a row every ``stride`` numbers.

A complex block is a real one of twice the width. Lengths are rounded up to whole vectors, for which the
caller leaves room. BLAS is slower on blocks this small, and would bring threads of its own.
"""

from typing import Any

import numpy as np

from loctk._core.types import Array
from loctk._kernels.compiling import inline, light
from loctk._kernels.simd import WIDTH, Table, larger, load_at, lowest, magnitude, spread, store_at

#: The rows of a product that are updated together, and the columns whose right factor is kept in the cache.
TALL, WIDE = 6, 384


@inline
def get(values: Array, at: int) -> Any:
    """``values[at]``, without the test for a negative index."""
    return values[np.uint64(at)]


@inline
def put(values: Array, at: int, value: float) -> None:
    """Write where `get` reads."""
    values[np.uint64(at)] = value


@inline
def whole(length: int) -> int:
    """Rounded down to whole vectors."""
    return length & -WIDTH


@inline
def padded(length: int) -> int:
    """Rounded up to whole vectors."""
    return whole(length + WIDTH - 1)


@inline
def clear(target: Table, start: int, stop: int) -> None:
    """Write zeros, in whole vectors."""
    while start < stop:
        store_at(target, start, spread(0.0))
        start += WIDTH


@inline
def copy(target: Table, at: int, source: Table, start: int, length: int, factor: float) -> None:
    """Copy a multiple, in whole vectors."""
    stop = start + length
    while start < stop:
        store_at(target, at, factor * load_at(source, start))
        start, at = start + WIDTH, at + WIDTH


@inline
def largest(values: Table, start: int, stop: int) -> float:
    """The largest magnitude, in whole vectors."""
    most = spread(0.0)
    while start < stop:
        most, start = larger(most, magnitude(load_at(values, start))), start + WIDTH
    return -float(lowest(0.0 - most))


@light
def subtract_rows(
    target: Table, rows: Table, stride: int, weights: Table, count: int, start: int, stop: int
) -> None:
    """Take ``count`` weighted rows from the target, between two columns."""
    while start + 3 * WIDTH < stop:
        a, b = load_at(target, start), load_at(target, start + 8)
        c, d = load_at(target, start + 16), load_at(target, start + 24)
        for row in range(count):
            at, weight = start + row * stride, weights[row]
            a, b = a - weight * load_at(rows, at), b - weight * load_at(rows, at + 8)
            c, d = c - weight * load_at(rows, at + 16), d - weight * load_at(rows, at + 24)
        for part, value in enumerate((a, b, c, d)):
            store_at(target, start + WIDTH * part, value)
        start += 4 * WIDTH
    while start < stop:
        a = load_at(target, start)
        for row in range(count):
            a -= weights[row] * load_at(rows, start + row * stride)
        store_at(target, start, a)
        start += WIDTH


@inline
def _tile(target: Table, at: int, stride: int, left: Table, right: Table, source: int, depth: int) -> None:
    a = b = c = d = e = f = spread(0.0)
    for row in range(depth):
        x, w = load_at(right, source + WIDTH * row), TALL * row
        a, b, c = a + get(left, w) * x, b + get(left, w + 1) * x, c + get(left, w + 2) * x
        d, e, f = d + get(left, w + 3) * x, e + get(left, w + 4) * x, f + get(left, w + 5) * x
    for row, value in enumerate((a, b, c, d, e, f)):
        store_at(target, at + row * stride, load_at(target, at + row * stride) - value)


@light
def subtract_product(
    target: Table,
    left: Table,
    right: Table,
    stride: int,
    parts: int,
    count: int,
    size: int,
    upper: bool,
    room: Table,
) -> None:
    """Take ``left' right`` from the target's rows and columns from ``count`` to ``size``.

    ``left`` has ``count`` rows of numbers with so many ``parts``. ``right`` has a row for each part of those:
    a complex row is followed by -i times itself. If ``upper``, what is below the diagonal may be left out.
    """
    depth, end = parts * count, parts * size
    weights = room[depth * WIDE :]
    for block in range(whole(depth), end, WIDE):
        stop = min(block + WIDE, end)
        for row in range(depth):
            for column in range(block, stop, WIDTH):
                store_at(room, (column - block) * depth + WIDTH * row, load_at(right, row * stride + column))
        for first in range(count, min(size, stop // parts) if upper else size, TALL):
            for row in range(count):
                for part in range(parts):
                    at, source = TALL * (parts * row + part), row * stride + parts * first + part
                    for i in range(TALL):
                        put(weights, at + i, get(left, source + parts * i))
            for column in range(max(block, whole(parts * first) * upper), stop, WIDTH):
                _tile(target, first * stride + column, stride, weights, room, (column - block) * depth, depth)
