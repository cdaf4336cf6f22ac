"""Prove, from a window alone, that the whole matrix has no eigenvalue between -s and s.

Outside the window L is at least ``|xi| - drift`` on one half of each node and at most minus that on the
other. The hops across the rim are bounded by a correction to the inner nodes' own blocks. If the corrected
window has the same signature when shifted down and up, that is the proof. See docs/exactness.md.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from loctk._kernels.compiling import kernel, variable
from loctk._kernels.simd import WIDTH, load, magnitude, positive, spread, store, table
from loctk._probing.routes.compiled.envelope import signature
from loctk._probing.routes.window import (
    Sample,
    bandwidth,
    correct_rim,
    cut,
    in_lanes,
    offsets,
    site_blocks,
    tile_end,
)

Array = NDArray[Any]


@kernel
def certify(
    sample: Sample, kappa: float, probes: Array, limits: Array, trace: float, mirrored: bool, work: Array
) -> Array:
    """Try the proof at each probe. The rows of ``limits`` are the reach, s, the drift and a centre.

    The interval from -s to s is moved to that centre.

    Returns two rows. The first is the window's signature less that of its position part, given the
    ``trace`` of G[0]. The second is an error to take from s: NaN or infinite where the proof fails or the
    window is too wide. If the spectrum is ``mirrored`` about zero, one shift is enough.
    """
    found, lanes, start = np.empty((2, len(probes))), table(variable(2)), variable(0)
    while start < len(probes):
        stop = tile_end(kappa, probes, limits[0], start)
        window = cut(sample, kappa, probes, limits[0], start, stop, work)
        width = bandwidth(sample, window, stop - start)
        total, error = spread(0.0), spread(np.inf)
        if width >= 0:
            xi = offsets(sample, window, kappa)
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
