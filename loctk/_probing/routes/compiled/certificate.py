"""Prove, from a window alone, that the whole matrix has no eigenvalue between -s and s.

Outside the window L is at least ``|xi| - drift`` on one half of each node and at most minus that on the
other. The hops across the rim are bounded by a correction to the inner nodes' own blocks. If the corrected
window has the same signature when shifted down and up, that is the proof. See docs/exactness.md.
"""

from typing import Any

import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from loctk._kernels.compiling import inner, kernel
from loctk._kernels.simd import (
    REGISTER,
    WIDTH,
    Lanes,
    load,
    magnitude,
    positive,
    spread,
    store,
    store_at,
    summed,
)
from loctk._probing.routes.compiled.blocks import part_of
from loctk._probing.routes.compiled.envelope import signature
from loctk._probing.routes.window import Sample, Window, correct_rim, in_lanes, site_blocks

Array = NDArray[Any]
#: The widest envelope, in pairs of rows: for any row, and in the root mean square for each probe of the tile.
_WIDEST, _WIDE = 400, 70


@register_jitable  # type: ignore[untyped-decorator]
def envelope_cost(rows: float, width: float) -> float:
    """Seconds for one factorisation in lanes, with so many pairs of rows and of columns in each."""
    return rows * (1.5e-7 + width * (4e-8 + width * (6e-9 + 1e-11 * min(width, 100))))


@inner
def _bandwidth(sample: Sample, window: Window, reach: Lanes, probes: int, sides: int, thrifty: bool) -> int:
    """The longest row of the window's envelope, in pairs of columns, or -1 if lanes would not pay."""
    pairs, d = len(sample.grades) // 2, sample.positions.shape[1]
    widest, squares, inside = 0, 0.0, spread(0.0)
    for i in range(window.size):
        width, room = (i + 1 - window.first[i]) * pairs, reach * reach
        for j in range(d):
            room -= load(window.xi, i * d + j) * load(window.xi, i * d + j)
        widest, squares, inside = max(widest, width), squares + width * width, inside + positive(room)
    usual, own = np.sqrt(squares / max(window.size, 1)), summed(inside) / WIDTH
    apart = probes * (4e-4 + 1.2e-6 * own + sides * (1e-4 + own * pairs * (1e-6 + 3e-8 * usual)))
    dearer = thrifty and sides * envelope_cost(float(window.size * pairs), usual) > apart
    return -1 if dearer or widest > _WIDEST or usual**2 > probes * _WIDE**2 else widest


@kernel
def certify(
    sample: Sample,
    window: Window,
    limits: Array,
    start: int,
    stop: int,
    trace: float,
    mirrored: bool,
    only: float,
    thrifty: bool,
    found: Array,
) -> bool:
    """Try the proof at a window's probes. The rows of ``limits`` are the reach, s, the drift and a centre.

    The interval from -s to s is moved to that centre. If the spectrum is ``mirrored`` about zero, one shift
    is enough. With ``only`` -1 or 1, the window is only shifted down or up, which is half of a proof.

    The first row of ``found`` gets the window's signature less that of its position part, given the ``trace``
    of G[0]. The second gets an error to take from s, which is NaN or infinite where the proof fails.
    Returns False, and does nothing, if the window is too wide, or if ``thrifty`` and another way is quicker.
    """
    sides = 1 if mirrored or only else 2
    width = _bandwidth(sample, window, in_lanes(limits[0], start, stop), stop - start, sides, thrifty)
    if width < 0:
        return False
    total = error = down = up = spread(0.0)
    for node in range(window.size if trace else 0):
        side = 1.0 - 2.0 * positive(0.0 - load(window.xi, node))
        total -= trace * sample.signs[window.nodes[node]] * side
    shift, drift = in_lanes(limits[1], start, stop), in_lanes(limits[2], start, stop)
    centre, lanes = in_lanes(limits[3], start, stop), np.zeros(3 * WIDTH)
    shifts, blocks = (
        correct_rim(sample, window, shift + magnitude(centre), drift),
        site_blocks(sample, window),
    )
    for turn in range(sides):
        way = only if only else 2.0 * turn - 1
        store(lanes, 2, -way * magnitude(centre) - centre)
        for lane in range(0, stop - start, REGISTER):
            counted, bound = signature(
                sample, window, width, (blocks, shifts, way, part_of(lanes, 2, lane), lane)
            )
            store_at(lanes, lane, counted)
            store_at(lanes, WIDTH + lane, bound)
        error += load(lanes, 1)
        down, up = (down, load(lanes, 0)) if turn else (load(lanes, 0), abs(only) * load(lanes, 0))
    store(lanes, 0, total + down)
    store(lanes, 1, error / positive(1.0 - (up - down) * (up - down)))
    for p in range(start, stop):
        found[0, p], found[1, p] = lanes[p - start], lanes[WIDTH + p - start]
    return True
