"""A window with its rim's correction, for a factorisation outside the kernels."""

import numpy as np

from loctk._core.types import Array
from loctk._kernels.compiling import kernel, variable
from loctk._kernels.simd import WIDTH, spread
from loctk._probing.routes.window import Sample, correct_rim, cut


@kernel
def corrected_window(sample: Sample, kappa: float, probe: Array, limits: Array, work: Array) -> Array:
    """For one probe, a row per inner node, ascending: its number, its corrected shift and its corrected xi.

    ``limits`` is ``(3, 1)``: the reach, s and the drift.
    """
    d, start = sample.positions.shape[1], variable(0)
    window = cut(sample, kappa, probe, limits[0], start, start + 1, work, variable(0))
    shifts = correct_rim(sample, window, spread(limits[1, 0]), spread(limits[2, 0]))
    rows = np.empty((window.size, d + 2))
    for node in range(window.size):
        rows[node, 0], rows[node, 1] = window.nodes[node], shifts[WIDTH * node]
        for j in range(d):
            rows[node, j + 2] = window.xi[WIDTH * (node * d + j)]
    return rows
