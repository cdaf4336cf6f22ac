"""Find the points near a place in a time that does not grow with their number.

The tree is a heap of bounding boxes over runs of consecutive points. It is right for any order of the
points, and quick for `ordering.tree_order`. All distances are multiplied by ``scale``.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from loctk._kernels.compiling import inner, kernel
from loctk._kernels.simd import Table, larger, load, lowest, spread, store, table

Array = NDArray[Any]
LEAF = 16


def bounding_boxes(points: Array) -> Array:
    """Shape ``(2 * leaves, 2, d)``: the low and high corners of each box, with the root at 1."""
    starts = np.arange(0, len(points), LEAF)
    leaves = 1 << (len(starts) - 1).bit_length()
    boxes = np.empty((2 * leaves, 2, points.shape[1]))
    for corner, (combine, empty) in enumerate([(np.minimum, np.inf), (np.maximum, -np.inf)]):
        heap, level = boxes[:, corner], leaves
        heap[:] = empty
        heap[leaves : leaves + len(starts)] = combine.reduceat(points, starts)
        while level > 1:
            heap[level // 2 : level] = combine(heap[level : 2 * level : 2], heap[level + 1 : 2 * level : 2])
            level //= 2
    return boxes


@kernel
def nearest(points: Array, boxes: Array, scale: float, places: Array) -> Array:
    """The distance from each place to the nearest point."""
    leaves, found, guess = len(boxes) // 2, np.full(len(places), np.inf), 0
    for p in range(len(places) if len(points) else 0):
        best = 0.0
        for j in range(points.shape[1]):
            best += (scale * (points[guess, j] - places[p, j])) ** 2
        box = 1
        while box:
            square = 0.0
            for j in range(points.shape[1]):
                square += (
                    scale * max(boxes[box, 0, j] - places[p, j], places[p, j] - boxes[box, 1, j], 0.0)
                ) ** 2
            if square < best and box < leaves:
                box *= 2
                continue
            if square < best:
                for n in range((box - leaves) * LEAF, min((box - leaves + 1) * LEAF, len(points))):
                    square = 0.0
                    for j in range(points.shape[1]):
                        square += (scale * (points[n, j] - places[p, j])) ** 2
                    if square < best:
                        best, guess = square, n
            while box % 2:
                box //= 2
            box += box > 0
        found[p] = np.sqrt(best)
    return found


@inner
def gather(points: Array, boxes: Array, scale: float, centres: Table, reach: Any, found: Array) -> int:
    """Write to ``found``, ascending, the points within ``reach`` of any lane's centre, and count them."""
    leaves, count, box = len(boxes) // 2, 0, 1
    while box:
        square = spread(0.0)
        for j in range(points.shape[1]):
            x = load(centres, j)
            offset = scale * larger(larger(boxes[box, 0, j] - x, x - boxes[box, 1, j]), 0.0)
            square += offset * offset
        near = lowest(square - reach * reach * (1 + 1e-12)) <= 0
        if near and box < leaves:
            box *= 2
            continue
        if near:
            for n in range((box - leaves) * LEAF, min((box - leaves + 1) * LEAF, len(points))):
                square = spread(0.0)
                for j in range(points.shape[1]):
                    offset = scale * (points[n, j] - load(centres, j))
                    square += offset * offset
                if lowest(square - reach * reach) <= 0:
                    found[count] = n
                    count += 1
        while box % 2:
            box //= 2
        box += box > 0
    return count


@kernel
def within(points: Array, boxes: Array, scale: float, centre: Array, reach: float, room: Array) -> int:
    """`gather` for one centre."""
    centres = table(points.shape[1])
    for j in range(points.shape[1]):
        store(centres, j, spread(centre[j]))
    return gather(points, boxes, scale, centres, spread(reach), room)
