"""The least singular value of the whole matrix of `window`, from products with it alone."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from loctk._kernels.compiling import inline, kernel, variable
from loctk._kernels.simd import Table, load, spread, store, table
from loctk._kernels.singular import least_by_products
from loctk._probing.routes.window import Sample

Array = NDArray[Any]


@inline
def _hop(hopping: Any, node: int, x: Table, stride: int, sums: Table) -> None:
    """A row of H's real part, then of its imaginary part, times the eight numbers at each node of ``x``."""
    indptr, indices, values = hopping
    re = im = spread(0.0)
    for at in range(np.uint64(indptr[node]), np.uint64(indptr[node + 1])):
        source = load(x[np.uint64(stride * indices[at]) :], 0)
        re, im = re + values[at].real * source, im + values[at].imag * source
    store(sums, 0, re)
    store(sums, 1, im)


@kernel
def _product(hopping: Any, grades: Array, energy: float, pattern: Any, blocks: Array, padded: Array) -> Array:
    """L x, four components of a node at a time. ``padded`` is x and four more numbers."""
    (slot_starts, slot_columns), k = pattern, len(grades)
    y, sums, parts = np.empty(len(blocks) * k, np.complex128), table(variable(2)), padded.view(np.float64)
    for first in range(0, k, 4):
        shifted = parts[2 * first :]
        for node in range(len(blocks)):
            _hop(hopping, node, shifted, 2 * k, sums)
            for a in range(first, min(first + 4, k)):
                row, lane = np.uint64(node * k + a), 2 * (a - first)
                re = sums[lane] - sums[lane + 9] - energy * padded[row].real
                im = sums[lane + 1] + sums[lane + 8] - energy * padded[row].imag
                total, slot = complex(grades[a] * re, grades[a] * im), slot_starts[a]
                while slot < slot_starts[a + 1]:
                    total += blocks[node, slot] * padded[np.uint64(node * k + slot_columns[slot])]
                    slot += 1
                y[row] = total
    return y


def direct_gap(
    sample: Sample, kappa: float, probe: Array, lower: Callable[[float], float], steps: int
) -> float | None:
    """An upper bound on the gap for which ``lower(bound)`` is a lower one, or None after ``steps``."""
    blocks = (kappa * (sample.positions - probe[:-1]) * sample.signs[:, None]) @ sample.slot_values.T
    hopping, k = (sample.indptr, sample.indices, sample.values), len(sample.grades)
    pattern = sample.slot_starts, sample.slot_columns
    padded = np.zeros(k * len(blocks) + 4, complex)

    def apply(x: Array, adjoint: bool) -> Array:
        padded[:-4] = x
        return _product(hopping, sample.grades, probe[-1], pattern, blocks, padded)

    return least_by_products(apply, k * len(blocks), lower, steps)
