"""The signature of a wide window's matrix, by a factorisation in the order of a nested dissection.

Each front is worked through row by row. What its own pivots take from its later rows is an *update*, a
packed triangle of blocks that its parent adds in.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from loctk._kernels.compiling import inline, inner, kernel
from loctk._kernels.dissection import Fronts
from loctk._kernels.simd import REGISTER, WIDTH, Table, larger, spread, store_at, table
from loctk._probing.routes.compiled.blocks import (
    LAYOUT,
    clear,
    diagonalise,
    divide,
    eliminate,
    error_of,
    fill,
    keep,
    part_of,
    take,
)
from loctk._probing.routes.window import Sample, Window, correct_rim, in_lanes, site_blocks

Array = NDArray[Any]


@inline
def _triangle(rows: int) -> int:
    return rows * (rows + 1) // 2


@inner
def _schedule(fronts: Fronts) -> Any:
    """Each front's children and where its update lies, the room for all, and the longest chain of sums.

    The updates of odd and of even generations lie on two stacks, so that none is ever moved.
    """
    count = len(fronts.own)
    children, waiting, chain, depth = np.full((count, 2), -1), np.empty(count, np.int64), fronts.own + 2, 0
    for front in range(count):
        for which in range(fronts.children[front]):
            depth -= 1
            children[front, which] = waiting[depth]
            chain[front] = max(chain[front], fronts.own[front] + 2 + chain[waiting[depth]])
        waiting[depth], depth = front, depth + 1
    odd, starts, tops, most = (
        np.zeros(count + 1, np.int64),
        np.empty(count, np.int64),
        np.zeros(2, np.int64),
        0,
    )
    for front in range(count - 1, -1, -1):
        odd[children[front, 0]] = odd[children[front, 1]] = 1 - odd[front]
    for front in range(count):
        starts[front] = tops[odd[front]]
        tops[odd[front]] += _triangle(fronts.starts[front + 1] - fronts.starts[front] - fronts.own[front])
        most = max(most, tops[odd[front]])
        for which in range(fronts.children[front]):
            tops[1 - odd[front]] = starts[children[front, which]]
    for front in range(count):
        starts[front] += most * odd[front]
    return children, starts, 2 * most, chain[count - 1]


@inline
def _add_row(
    target: Table, start: int, places: Array, first: int, last: int, updates: Table, source: int
) -> None:
    """Add the blocks from ``first`` to ``last`` of a row of an update, each at its place after ``start``."""
    for at in range(first, last):
        block = 8 * (start + places[np.uint64(at)])
        for part in range(8):
            keep(target, block + part, take(target, block + part) + take(updates, 8 * (source + at) + part))


@inner
def _signature(sample: Sample, window: Window, fronts: Fronts, terms: Any) -> Any:
    """As that of the envelope. The norm of the errors is at most the growth of all the fronts of some row."""
    pairs, (children, starts, room, chain) = len(sample.grades) // 2, _schedule(fronts)
    widest = panel = 0
    for front in range(len(fronts.own)):
        size = fronts.starts[front + 1] - fronts.starts[front]
        widest, panel = max(widest, size), max(panel, size * fronts.own[front])
    row, pivots, factors, updates = table(8 * widest), table(5 * widest), table(8 * panel), table(8 * room)
    count, absent = pairs * window.size, widest + 1
    columns, loads = np.full(len(window.nodes), absent), np.zeros(REGISTER * count)
    places, origins, cursors = (
        np.empty((2, widest + 1), np.int64),
        np.empty(widest, np.int64),
        np.empty((2, 2), np.int64),
    )
    total = worst = spread(0.0, LAYOUT)
    for front in range(len(fronts.own)):
        rows, own = fronts.rows[fronts.starts[front] : fronts.starts[front + 1]], fronts.own[front]
        for i in range(0, len(rows), pairs):
            columns[rows[i] // pairs] = i
        # For each child: the places of its later rows, the next of those, and how many are own rows here.
        for which in range(2):
            child, later = children[front, which], 0
            cursors[which, 0] = cursors[which, 1] = 0
            if child >= 0:
                for other in fronts.rows[fronts.starts[child] + fronts.own[child] : fronts.starts[child + 1]]:
                    places[which, later] = columns[other // pairs] + other % pairs
                    cursors[which, 1] += places[which, later] < own
                    later += 1
            places[which, later] = absent
        growth = spread(0.0, LAYOUT)
        for i in range(len(rows)):
            node, first, outer = (
                rows[i] // pairs,
                min(i - i % pairs, own),
                starts[front] + _triangle(i - own) - own,
            )
            clear(row, 0, min(first + pairs, own))
            clear(updates, outer + own, outer + i + 1)
            fill(sample, window, terms, node, rows[i] % pairs, row, columns, 0, own)
            for at in range(window.indptr[node], window.indptr[node + 1]):
                first = min(first, columns[window.indices[at]])
            for which in range(2):
                at, inside = cursors[which, 0], cursors[which, 1]
                if places[which, at] == i:
                    source = starts[children[front, which]] + _triangle(at)
                    _add_row(row, 0, places[which], 0, min(at + 1, inside), updates, source)
                    _add_row(updates, outer, places[which], inside, at + 1, updates, source)
                    cursors[which, 0], first = at + 1, min(first, places[which, 0])
            origins[i] = first
            for j in range(first, min(i + 1, own)):
                shared = 8 * max(first, origins[j])
                eliminate(row, shared, 8 * j, factors, 8 * own * j + shared, row, 8 * j)
                if j < i:
                    growth += divide(row, 8 * j, pivots, 5 * j, factors, 8 * (own * i + j))
            for j in range(own, i + 1):
                shared = 8 * max(first, origins[j])
                eliminate(row, shared, 8 * own, factors, 8 * own * j + shared, updates, 8 * (outer + j))
            if i < own:
                counted, grown = diagonalise(row, 8 * i, pivots, 5 * i)
                total, growth = total + counted, growth + grown
        for other in rows:
            columns[other // pairs] = absent
            keep(loads, other, take(loads, other) + growth)
            worst = larger(worst, take(loads, other)) + 0.0 * worst  # NaN stays.
    return total, error_of(chain) * worst


@kernel
def signatures(sample: Sample, window: Window, fronts: Fronts, limits: Array, sides: Array) -> Array:
    """For each side, the signatures and their errors by lane. The rows of ``limits`` are s and the drift.

    A row of the ``fronts`` is a pair of the window's.
    """
    found, zero = np.zeros(2 * WIDTH * len(sides)), np.zeros(WIDTH)
    count = limits.shape[1]
    shifts = correct_rim(sample, window, in_lanes(limits[0], 0, count), in_lanes(limits[1], 0, count))
    blocks = site_blocks(sample, window)
    for at in range(len(sides)):
        for lane in range(0, count, REGISTER):
            total, error = _signature(
                sample, window, fronts, (blocks, shifts, sides[at], part_of(zero, 0, lane), lane)
            )
            store_at(found, 2 * WIDTH * at + lane, total)
            store_at(found, 2 * WIDTH * at + WIDTH + lane, error)
    return found
