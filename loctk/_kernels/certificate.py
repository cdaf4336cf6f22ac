"""Prove, from a window alone, that the whole matrix has no eigenvalue between -s and s.

Outside the window L is at least ``|xi| - drift`` on one half of each node and at most minus that on the
other. The hops across the rim are bounded by a correction to the inner nodes' own blocks. If the corrected
window has the same signature when shifted down and up, that is the proof. See docs/exactness.md.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from loctk._kernels.compiling import inner, kernel, variable
from loctk._kernels.envelope import signature
from loctk._kernels.simd import WIDTH, Lanes, Table, larger, load, positive, root, spread, store, table
from loctk._kernels.window import Sample, Window, bandwidth, cut, in_lanes, offsets, site_blocks, tile_end

Array = NDArray[Any]


@inner
def _correct(sample: Sample, window: Window, xi: Table, shift: Lanes, drift: Lanes) -> Table:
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


@kernel
def corrected_window(sample: Sample, kappa: float, probe: Array, limits: Array, work: Array) -> Array:
    """For one probe, a row per inner node: its number, its corrected shift and its corrected xi.

    ``limits`` is ``(3, 1)``, as in `certify`.
    """
    d, start = sample.positions.shape[1], variable(0)
    window = cut(sample, kappa, probe, limits[0], start, start + 1, work)
    xi = offsets(sample, window, kappa)
    shifts = _correct(sample, window, xi, spread(limits[1, 0]), spread(limits[2, 0]))
    rows = np.empty((window.size, d + 2))
    for node in range(window.size):
        rows[node, 0], rows[node, 1] = window.nodes[node], shifts[WIDTH * node]
        for j in range(d):
            rows[node, j + 2] = xi[WIDTH * (node * d + j)]
    return rows


@kernel
def certify(
    sample: Sample, kappa: float, probes: Array, limits: Array, trace: float, mirrored: bool, work: Array
) -> Array:
    """Try the proof at each probe. The rows of ``limits`` are the reach, s and the drift.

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
            shifts = _correct(sample, window, xi, shift, drift)
            blocks = site_blocks(sample, window, xi)
            down, error = signature(sample, window, width, blocks, shifts, -1.0)
            up = other = spread(0.0)
            if not mirrored:
                up, other = signature(sample, window, width, blocks, shifts, 1.0)
            total += down
            error = (error + other) / positive(1.0 - (up - down) * (up - down))
        store(lanes, 0, total)
        store(lanes, 1, error)
        for p in range(start, stop):
            found[0, p], found[1, p] = lanes[p - start], lanes[WIDTH + p - start]
        start = stop
    return found
