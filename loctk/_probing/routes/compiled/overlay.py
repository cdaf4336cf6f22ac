"""Lay the windows of eight distant probes over each other, so that they cost no more than one.

Each lane keeps its own nodes, offsets and hops. Nodes of different lanes share a *slot* if a period of the
lattice takes one to the other. A slot that a lane leaves empty is a node without hops, far outside. So any
assignment to slots is right, and the periods only make their number small.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from loctk._kernels.boxes import gather
from loctk._kernels.compiling import inner, kernel, variable
from loctk._kernels.dense import get
from loctk._kernels.ordering import project, sort
from loctk._kernels.simd import WIDTH, Table, load, lowest, magnitude, spread, store, table
from loctk._probing.routes.window import Sample, Window, in_lanes, surround, sweep

Array = NDArray[Any]
#: Windows with more hops than this are not overlaid.
_HOPS = 400_000


@inner
def _translations(sample: Sample, probes: Array, start: int, stop: int) -> Array:
    """For each lane, a sum of periods that takes the first probe nearly to its own."""
    d = sample.positions.shape[1]
    moves = np.zeros((WIDTH, d))
    for lane in range(WIDTH):
        for which in range(len(sample.periods)):
            count = 0.0
            for j in range(d):
                count += sample.duals[which, j] * (probes[min(start + lane, stop - 1), j] - probes[start, j])
            for j in range(d):
                moves[lane, j] += np.rint(count) * sample.periods[which, j]
    return moves


@inner
def _centres(probes: Array, moves: Array, start: int, stop: int, lane: int) -> Table:
    """All the probes, moved to beside that of one lane. Its own stays exactly where it is."""
    centres = table(probes.shape[1])
    for i in range(len(centres)):
        other, j = i % WIDTH, i // WIDTH
        move = moves[lane, j] - moves[other, j] if j < moves.shape[1] else 0.0
        centres[i] = probes[min(start + other, stop - 1), j] + move
    return centres


@inner
def _slots(sample: Sample, found: Array, ends: Array, moves: Array) -> Any:
    """A row of nodes for each slot, -1 where a lane has none, and how many of the rows are inner ones.

    The lanes' inner nodes and outer ones take turns in ``found``, between the ``ends``.
    """
    d, room, cell = sample.positions.shape[1], 16, 0.0
    for j in range(d):
        cell += 0.0731 * abs(sample.periods[0, j])
    while room < 2 * ends[-1]:
        room *= 2
    buckets, keys = np.zeros(room, np.int32), np.empty(ends[-1], np.int64)
    members, count, size = np.empty((ends[-1], WIDTH), np.int32), 0, 0
    for outer in range(2):
        size = count
        for lane in range(WIDTH):
            for node in found[ends[2 * lane + outer] : ends[2 * lane + outer + 1]]:
                key = np.int64(0)
                for j in range(d):
                    offset = sample.positions[node, j] - sample.positions[found[0], j] - moves[lane, j]
                    key = (key + np.int64(np.rint(offset / cell))) * 2654435761 % 2**31
                key = 4 * key + 2 * outer + (sample.signs[node] > 0)
                at = key * 40503 >> 12 & room - 1
                while buckets[at] and (keys[buckets[at] - 1] != key or members[buckets[at] - 1, lane] >= 0):
                    at = at + 1 & room - 1
                if not buckets[at]:
                    members[count, :], keys[count] = -1, key
                    buckets[at] = count = count + 1
                members[buckets[at] - 1, lane] = node
    return members[:count], size


@inner
def _merged(sample: Sample, members: Array, size: int, hops: int, present: Table, work: Array) -> Any:
    """The hops between slots, as in a `Window`. There are at most so many ``hops`` in all the lanes."""
    count, longest = len(members), 0
    for slot in range(count):
        for lane in range(WIDTH):
            node = members[slot, lane]
            if node >= 0:
                work[2 + lane, node] = slot + 1
                longest = max(longest, sample.indptr[node + 1] - sample.indptr[node])
    indptr, first, seen = np.empty(count + 1, np.int64), np.arange(count), np.full(count, -1)
    indices, values, varied = (
        np.empty(hops, np.int64),
        np.empty(hops, np.complex128),
        np.empty(hops, np.int64),
    )
    row, lanes, entries, used = table(2 * WIDTH * longest), table(2 * hops), 0, 0
    for slot in range(count):
        indptr[slot] = begun = entries
        for lane in range(WIDTH):
            node, place = members[slot, lane], work[2 + lane]
            if node < 0:
                continue
            for at in range(sample.indptr[node], sample.indptr[node + 1]):
                column = get(place, get(sample.indices, at)) - 1
                if column < 0 or min(slot, column) >= size:
                    continue
                if get(seen, column) < begun:
                    seen[column], indices[entries], first[slot] = entries, column, min(first[slot], column)
                    values[entries], varied[entries] = get(sample.values, at), -1
                    store(row, 2 * (entries - begun), spread(0.0))
                    store(row, 2 * (entries - begun) + 1, spread(0.0))
                    entries += 1
                target = np.uint64(2 * WIDTH * (get(seen, column) - begun) + lane)
                row[target], row[target + np.uint64(WIDTH)] = (
                    get(sample.values, at).real,
                    get(sample.values, at).imag,
                )
        for at in range(begun, entries):
            re, im = load(row, 2 * (at - begun)), load(row, 2 * (at - begun) + 1)
            both = load(present, slot) * load(present, indices[at])
            if lowest(0.0 - both * (magnitude(re - values[at].real) + magnitude(im - values[at].imag))) != 0:
                store(lanes, used, re)
                store(lanes, used + 1, im)
                varied[at], used = used, used + 2
    indptr[count] = entries
    for slot in range(count):
        for lane in range(WIDTH):
            work[2 + lane, max(members[slot, lane], 0)] = 0
    return indptr, indices[:entries], values[:entries], varied[:entries], lanes, first


@inner
def _places(sample: Sample, members: Array, moves: Array) -> Array:
    """Where the slots lie in the first lane."""
    places = np.empty((len(members), moves.shape[1]))
    for slot in range(len(members)):
        for lane in range(WIDTH):
            for j in range(moves.shape[1] if members[slot, lane] >= 0 else 0):
                places[slot, j] = sample.positions[members[slot, lane], j] - moves[lane, j]
    return places


@inner
def _in_a_sweep(members: Array, places: Array, size: int, axis: int) -> Array:
    """The slots, with the inner ones sorted along an axis."""
    order, keys, swept = np.empty(len(members), np.int32), np.empty(size), np.empty_like(members)
    for slot in range(len(members)):
        order[slot] = slot
    project(places, order, keys, variable(0), size, axis)
    sort(keys, order)
    for slot in range(len(members)):
        for lane in range(WIDTH):
            swept[slot, lane] = members[order[slot], lane]
    return swept


@kernel
def overlay(
    sample: Sample,
    kappa: float,
    probes: Array,
    reach: Array,
    start: int,
    stop: int,
    most: float,
    work: Array,
    swept: int,
) -> Any:
    """The overlay, unless a lane has no nodes or it has more than ``most`` inner slots."""
    moves, reaches = _translations(sample, probes, start, stop), in_lanes(reach, start, stop)
    found, ends = np.empty(0, np.int32), np.zeros(2 * WIDTH + 1, np.int64)
    hops = axis = largest = variable(0)
    for lane in range(WIDTH):
        centres, at = _centres(probes, moves, start, stop, lane), ends[2 * lane]
        size = gather(sample.positions, sample.boxes, kappa, centres, reaches, work[1])
        if not 0 < size <= most or hops > lane * _HOPS:
            return None
        if swept and size > 1.1 * largest:
            axis, largest = sweep(sample, work[1, :size], work[0]), size
        total, entries = surround(sample, work[1], size, work[0])
        if at + total > len(found):
            earlier, found = found, np.empty(WIDTH * (at + total), np.int32)
            for i in range(at):
                found[i] = earlier[i]
        for i in range(total):
            found[at + i], work[0, work[1, i]] = work[1, i], 0
        ends[2 * lane + 1], ends[2 * lane + 2], hops = at + size, at + total, hops + entries
    members, size = _slots(sample, found, ends, moves)
    if size > most:
        return None
    if swept:
        members = _in_a_sweep(members, _places(sample, members, moves), size, axis)
    d, centres = moves.shape[1], _centres(probes, np.zeros((WIDTH, 0)), start, stop, variable(0))
    nodes, xi, present = np.empty(len(members), np.int32), table(d * len(members)), table(len(members))
    for slot in range(len(members)):
        for lane in range(WIDTH):
            node = members[slot, lane]
            nodes[slot], present[WIDTH * slot + lane] = node if node >= 0 else nodes[slot], node >= 0
            for j in range(d):
                offset = kappa * (sample.positions[node, j] - centres[WIDTH * j + lane])
                xi[WIDTH * (slot * d + j) + lane] = offset if node >= 0 else 4 * reach[start]
    indptr, indices, values, varied, lanes, first = _merged(sample, members, size, hops, present, work)
    places = _places(sample, members, moves)
    return Window(size, nodes, indptr, indices, values, varied, lanes, first, centres, xi, present, places)
