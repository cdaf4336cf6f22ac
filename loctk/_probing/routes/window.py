"""Cut the part of a matrix that a tile of up to eight neighbouring probes needs.

The matrix has a ``k x k`` block for each pair of nodes, with ``k`` even::

    L[n, l] = (H[n, l] - E delta[n, l]) diag(grades) + delta[n, l] signs[n] sum_j xi[n, j] G[j]

where ``xi[n] = kappa (positions[n] - x)`` at the probe ``(x, E)``.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from loctk._kernels.boxes import gather
from loctk._kernels.compiling import inline, inner, variable
from loctk._kernels.ordering import project, sort
from loctk._kernels.simd import WIDTH, Lanes, Table, larger, load, root, spread, store, table

Array = NDArray[Any]
#: An overlay must be this much smaller than a union, for each probe. Its reaches may differ by as much.
GAIN = 1.3


class Sample(NamedTuple):
    """The whole matrix. H is CSR, and so is the pattern of the G[j], with values ``slot_values[:, j]``.

    ``periods`` are the lattice's, if it has any, and ``duals`` count them in a vector.
    """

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
    periods: Array
    duals: Array


class Window(NamedTuple):
    """The first ``size`` of ``nodes``, ascending or in a sweep, and after them those that they hop to.

    H is in CSR form on these, without the hops between two outer nodes. ``first`` is the earliest node that
    each inner one touches. ``probes`` holds x and then E in lanes, and ``xi`` is at ``node * d + j``.

    In an overlay, a hop that is not the same in every lane has its row of ``lanes`` in ``varied``, in place
    of -1. A node need not be ``present`` in every lane, and has no hops where it is not. The ``places``
    serve only to put the nodes in order.
    """

    size: int
    nodes: Array
    indptr: Array
    indices: Array
    values: Array
    varied: Array
    lanes: Table
    first: Array
    probes: Table
    xi: Table
    present: Table
    places: Array


@inline
def hop(window: Window, at: int) -> Any:
    """The real and imaginary parts of an entry of H, in the lanes that have both of its nodes."""
    row = window.varied[at]
    if row < 0:
        return spread(window.values[at].real), spread(window.values[at].imag)
    return load(window.lanes, row), load(window.lanes, row + 1)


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
def sweep(sample: Sample, nodes: Array, place: Array) -> int:
    """Sort the nodes along the axis that gives the narrowest envelope, and return that."""
    keys, trial, best, chosen = np.empty(len(nodes)), nodes.copy(), np.inf, 0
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
        best, chosen = min(best, work), axis if work < best else chosen
    return chosen


@inner
def surround(sample: Sample, found: Array, size: int, place: Array) -> Any:
    """Add the nodes that the first ``size`` hop to, and number all in ``place``. Count nodes and hops."""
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
    return total, entries


@inner
def cut(
    sample: Sample, kappa: float, probes: Array, reach: Array, start: int, stop: int, work: Array, swept: int
) -> Window:
    """The nodes within reach of a tile's probes. All rows of ``work`` but the second stay zero."""
    centres, place, found = table(probes.shape[1]), work[0], work[1]
    for i in range(len(centres)):
        centres[i] = probes[min(start + i % WIDTH, stop - 1), i // WIDTH]
    size = gather(sample.positions, sample.boxes, kappa, centres, in_lanes(reach, start, stop), found)
    if swept:
        sweep(sample, found[:size], place)
    total, entries = surround(sample, found, size, place)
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
    d = sample.positions.shape[1]
    xi, present, varied = table(total * d), table(total), np.full(entries, -1)
    places = np.empty((total, d))
    for i in range(total):
        place[found[i]] = 0
        store(present, i, spread(1.0))
        for j in range(d):
            places[i, j] = sample.positions[found[i], j]
            store(xi, i * d + j, kappa * (places[i, j] - load(centres, j)))
    hops = indptr, indices[:entries], values[:entries], varied
    return Window(size, found[:total], *hops, present[:0], first, centres, xi, present, places)


@inner
def site_blocks(sample: Sample, window: Window) -> Table:
    """The entries of ``sign * xi . G`` for the inner nodes: real part at ``2 * (node * slots + slot)``."""
    slots, d = sample.slot_values.shape
    blocks = table(2 * window.size * slots)
    for i in range(window.size):
        for slot in range(slots):
            re = im = spread(0.0)
            for j in range(d):
                x = sample.signs[window.nodes[i]] * load(window.xi, i * d + j)
                re += sample.slot_values[slot, j].real * x
                im += sample.slot_values[slot, j].imag * x
            store(blocks, 2 * (i * slots + slot), re)
            store(blocks, 2 * (i * slots + slot) + 1, im)
    return blocks


@inline
def _size(window: Window, node: int, at: int) -> Lanes:
    re, im = hop(window, at)
    return root(re * re + im * im) * load(window.present, node) * load(window.present, window.indices[at])


@inner
def correct_rim(sample: Sample, window: Window, shift: Lanes, drift: Lanes) -> Table:
    """Add the rim's correction to ``xi``, and return each inner node's corrected shift."""
    d, xi, shifts = sample.positions.shape[1], window.xi, table(window.size)
    for node in range(window.size):
        store(shifts, node, shift)
    for outer in range(window.size, len(window.nodes)):
        square = coupling = spread(0.0)
        for j in range(d):
            square += load(xi, outer * d + j) * load(xi, outer * d + j)
        for at in range(window.indptr[outer], window.indptr[outer + 1]):
            coupling += _size(window, outer, at)
        weight = 0.5 * coupling / larger(root(square) - shift - drift, 0.0)
        tilt = weight / root(square)
        for at in range(window.indptr[outer], window.indptr[outer + 1]):
            node, size = window.indices[at], _size(window, outer, at)
            store(shifts, node, load(shifts, node) + size * weight)
            for j in range(d):
                store(xi, node * d + j, load(xi, node * d + j) + size * tilt * load(xi, outer * d + j))
    return shifts
