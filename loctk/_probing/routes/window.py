"""Cut the part of a matrix that a tile of up to eight neighbouring probes needs.

The matrix has a ``k x k`` block for each pair of nodes, with ``k`` even::

    L[n, l] = (H[n, l] - E delta[n, l]) diag(grades) + delta[n, l] signs[n] sum_j xi[n, j] G[j]

where ``xi[n] = kappa (positions[n] - x)`` at the probe ``(x, E)``.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from loctk._kernels.boxes import gather
from loctk._kernels.compiling import inner, variable
from loctk._kernels.ordering import project, sort
from loctk._kernels.simd import WIDTH, Lanes, Table, larger, load, root, spread, store, table

Array = NDArray[Any]


class Sample(NamedTuple):
    """The whole matrix. H is CSR, and so is the pattern of the G[j], with values ``slot_values[:, j]``."""

    positions: Array
    boxes: Array
    signs: Array
    indptr: Array
    indices: Array
    values: Array
    grades: Array
    slot_starts: Array
    slot_columns: Array
    slot_values: Array


class Window(NamedTuple):
    """The first ``size`` of ``nodes``, ascending or in a sweep, and after them those that they hop to.

    H is in CSR form on these, without the hops between two outer nodes. ``first`` is the earliest node that
    each inner one touches. ``probes`` holds x and then E, in lanes.
    """

    size: int
    nodes: Array
    indptr: Array
    indices: Array
    values: Array
    first: Array
    probes: Table


@inner
def tile_end(kappa: float, probes: Array, reach: Array, start: int) -> int:
    """Where the tile that begins at ``start`` ends: after eight probes, or before a distant one."""
    for stop in range(start + 1, min(start + WIDTH, len(probes))):
        square = 0.0
        for j in range(probes.shape[1] - 1):
            square += (kappa * (probes[stop, j] - probes[start, j])) ** 2
        if square > (1.5 * reach[start]) ** 2:
            return stop
    return min(start + WIDTH, len(probes))


@inner
def in_lanes(values: Array, start: int, stop: int) -> Any:
    """``values[start:stop]``, with the last repeated in the spare lanes."""
    lanes = table(1)
    for lane in range(WIDTH):
        lanes[lane] = values[min(start + lane, stop - 1)]
    return load(lanes, 0)


@inner
def _sweep(sample: Sample, nodes: Array, place: Array) -> None:
    """Sort the nodes along the axis that gives the narrowest envelope."""
    keys, trial, best = np.empty(len(nodes)), nodes.copy(), np.inf
    for axis in range(sample.positions.shape[1]):
        project(sample.positions, trial, keys, variable(0), len(trial), axis)
        sort(keys, trial)
        work = 0.0
        for i in range(len(trial)):
            place[trial[i]], first = i + 1, i
            for at in range(sample.indptr[trial[i]], sample.indptr[trial[i] + 1]):
                if place[sample.indices[at]]:
                    first = min(first, place[sample.indices[at]] - 1)
            work += (i - first) ** 2
        for i in range(len(trial)):
            place[trial[i]], nodes[i] = 0, trial[i] if work < best else nodes[i]
        best = min(best, work)


@inner
def cut(
    sample: Sample, kappa: float, probes: Array, reach: Array, start: int, stop: int, work: Array, swept: int
) -> Window:
    """The nodes within reach of a tile's probes. ``work`` is ``(2, n)``, and its first row stays zero."""
    centres, place, found = table(probes.shape[1]), work[0], work[1]
    for i in range(len(centres)):
        centres[i] = probes[min(start + i % WIDTH, stop - 1), i // WIDTH]
    size = gather(sample.positions, sample.boxes, kappa, centres, in_lanes(reach, start, stop), found)
    if swept:
        _sweep(sample, found[:size], place)
    total, entries = size, 0
    for i in range(size):
        place[found[i]] = i + 1
    for i in range(size):
        for at in range(sample.indptr[found[i]], sample.indptr[found[i] + 1]):
            node = sample.indices[at]
            if not place[node]:
                found[total], place[node] = node, total + 1
                total += 1
    # Rounding can leave a hop without its mirror image, so the outer rows are counted for themselves.
    for i in range(total):
        entries += sample.indptr[found[i] + 1] - sample.indptr[found[i]]
    indptr, first = np.empty(total + 1, np.int64), np.empty(total, np.int64)
    indices, values = np.empty(entries, np.int64), np.empty(entries, np.complex128)
    entries = 0
    for i in range(total):
        indptr[i], first[i] = entries, i
        for at in range(sample.indptr[found[i]], sample.indptr[found[i] + 1]):
            column = place[sample.indices[at]] - 1
            if column >= 0 and min(i, column) < size:
                indices[entries], values[entries] = column, sample.values[at]
                first[i] = min(first[i], column)
                entries += 1
    indptr[total] = entries
    for i in range(total):
        place[found[i]] = 0
    return Window(size, found[:total], indptr, indices[:entries], values[:entries], first, centres)


@inner
def offsets(sample: Sample, window: Window, kappa: float) -> Table:
    """xi for every node, at ``node * d + j``."""
    d = sample.positions.shape[1]
    xi = table(len(window.nodes) * d)
    for i in range(len(window.nodes)):
        for j in range(d):
            store(xi, i * d + j, kappa * (sample.positions[window.nodes[i], j] - load(window.probes, j)))
    return xi


@inner
def site_blocks(sample: Sample, window: Window, xi: Table) -> Table:
    """The entries of ``sign * xi . G`` for the inner nodes: real part at ``2 * (node * slots + slot)``."""
    slots, d = sample.slot_values.shape
    blocks = table(2 * window.size * slots)
    for i in range(window.size):
        for slot in range(slots):
            re = im = spread(0.0)
            for j in range(d):
                x = sample.signs[window.nodes[i]] * load(xi, i * d + j)
                re += sample.slot_values[slot, j].real * x
                im += sample.slot_values[slot, j].imag * x
            store(blocks, 2 * (i * slots + slot), re)
            store(blocks, 2 * (i * slots + slot) + 1, im)
    return blocks


@inner
def correct_rim(sample: Sample, window: Window, xi: Table, shift: Lanes, drift: Lanes) -> Table:
    """Add the rim's correction to ``xi``, and return each inner node's corrected shift."""
    d, shifts = sample.positions.shape[1], table(window.size)
    for node in range(window.size):
        store(shifts, node, shift)
    for outer in range(window.size, len(window.nodes)):
        square, coupling = spread(0.0), 0.0
        for j in range(d):
            square += load(xi, outer * d + j) * load(xi, outer * d + j)
        for at in range(window.indptr[outer], window.indptr[outer + 1]):
            coupling += np.sqrt(window.values[at].real ** 2 + window.values[at].imag ** 2)
        weight = 0.5 * coupling / larger(root(square) - shift - drift, 0.0)
        tilt = weight / root(square)
        for at in range(window.indptr[outer], window.indptr[outer + 1]):
            node, hop = window.indices[at], np.sqrt(window.values[at].real ** 2 + window.values[at].imag ** 2)
            store(shifts, node, load(shifts, node) + hop * weight)
            for j in range(d):
                store(xi, node * d + j, load(xi, node * d + j) + hop * tilt * load(xi, outer * d + j))
    return shifts
