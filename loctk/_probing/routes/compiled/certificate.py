"""Prove, from a window alone, that the whole matrix has no eigenvalue between -s and s.

Outside the window L is at least ``|xi| - drift`` on one half of each node and at most minus that on the
other. The hops across the rim are bounded by a correction to the inner nodes' own blocks. If the corrected
window has the same signature when shifted down and up, that is the proof. See docs/exactness.md.
"""

from typing import Any

import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from loctk._kernels.compiling import inner, kernel, variable
from loctk._kernels.simd import WIDTH, Lanes, Table, load, magnitude, positive, spread, store, summed, table
from loctk._probing.routes.compiled.envelope import signature
from loctk._probing.routes.window import (
    Sample,
    Window,
    correct_rim,
    cut,
    in_lanes,
    offsets,
    site_blocks,
    tile_end,
)

Array = NDArray[Any]
DECLINED = 1e300
#: The widest envelope, in pairs of rows: for any row, and in the root mean square for each probe of the tile.
_WIDEST, _WIDE = 400, 70


@register_jitable  # type: ignore[untyped-decorator]
def envelope_cost(rows: float, width: float) -> float:
    """Seconds for one factorisation in lanes, with so many pairs of rows and of columns in each."""
    return rows * (1.5e-7 + width * (4e-8 + width * (8e-9 + 1.2e-10 * min(width, 100))))


@inner
def _bandwidth(
    sample: Sample, window: Window, xi: Table, reach: Lanes, probes: int, sides: int, thrifty: bool
) -> int:
    """The longest row of the window's envelope, in pairs of columns, or -1 if lanes would not pay."""
    pairs, d = len(sample.grades) // 2, sample.positions.shape[1]
    widest, squares, inside = 0, 0.0, spread(0.0)
    for i in range(window.size):
        width, room = (i + 1 - window.first[i]) * pairs, reach * reach
        for j in range(d):
            room -= load(xi, i * d + j) * load(xi, i * d + j)
        widest, squares, inside = max(widest, width), squares + width * width, inside + positive(room)
    usual, own = np.sqrt(squares / max(window.size, 1)), summed(inside) / WIDTH
    apart = probes * (4e-4 + 1.2e-6 * own + sides * (1e-4 + own * pairs * (1e-6 + 3e-8 * usual)))
    dearer = thrifty and sides * envelope_cost(float(window.size * pairs), usual) > apart
    return -1 if dearer or widest > _WIDEST or usual**2 > probes * _WIDE**2 else widest


@kernel
def certify(
    sample: Sample,
    kappa: float,
    probes: Array,
    limits: Array,
    trace: float,
    mirrored: bool,
    thrifty: bool,
    work: Array,
) -> Array:
    """Try the proof at each probe. The rows of ``limits`` are the reach, s, the drift and a centre.

    The interval from -s to s is moved to that centre.

    Returns two rows. The first is the window's signature less that of its position part, given the
    ``trace`` of G[0]. The second is an error to take from s: NaN or infinite where the proof fails, and
    `DECLINED` where the window is too wide, or if ``thrifty`` where a factorisation for each probe is
    quicker. If the spectrum is ``mirrored`` about zero, one shift is enough.
    """
    found, lanes, start = np.empty((2, len(probes))), table(variable(2)), variable(0)
    while start < len(probes):
        stop = tile_end(kappa, probes, limits[0], start)
        window = cut(sample, kappa, probes, limits[0], start, stop, work, variable(1))
        xi, reach = offsets(sample, window, kappa), in_lanes(limits[0], start, stop)
        width = _bandwidth(sample, window, xi, reach, stop - start, 2 - mirrored, thrifty)
        total, error = spread(0.0), spread(DECLINED)
        if width >= 0:
            for node in range(window.size if trace else 0):
                side = 1.0 - 2.0 * positive(0.0 - load(xi, node))
                total -= trace * sample.signs[window.nodes[node]] * side
            shift, drift = in_lanes(limits[1], start, stop), in_lanes(limits[2], start, stop)
            centre = in_lanes(limits[3], start, stop)
            shifts = correct_rim(sample, window, xi, shift + magnitude(centre), drift)
            blocks = site_blocks(sample, window, xi)
            down, error = signature(sample, window, width, blocks, shifts, -1.0, magnitude(centre) - centre)
            up = other = spread(0.0)
            if not mirrored:
                up, other = signature(
                    sample, window, width, blocks, shifts, 1.0, 0.0 - magnitude(centre) - centre
                )
            total += down
            error = (error + other) / positive(1.0 - (up - down) * (up - down))
        store(lanes, 0, total)
        store(lanes, 1, error)
        for p in range(start, stop):
            found[0, p], found[1, p] = lanes[p - start], lanes[WIDTH + p - start]
        start = stop
    return found
