"""The signature of a narrow window's matrix, by a factorisation within its envelope."""

from typing import Any

import numpy as np

from loctk._kernels.compiling import inner
from loctk._kernels.simd import larger, spread, table
from loctk._probing.routes.compiled.blocks import (
    LAYOUT,
    clear,
    diagonalise,
    divide,
    eliminate,
    error_of,
    fill,
)
from loctk._probing.routes.window import Sample, Window


@inner
def signature(sample: Sample, window: Window, width: int, terms: Any) -> Any:
    """The signature of the matrix with these ``terms``, as in `fill`, and a bound on its error.

    The errors form a band, so their norm is at most the largest sum of the growth over three bandwidths.
    """
    pairs = len(sample.grades) // 2
    row, pivots = table(8 * width), table(5 * pairs * window.size)
    # Only the last ``width`` rows of factors are needed again: they go round in a ring.
    factors, origins = table(8 * width * width), pairs * window.first[: window.size].repeat(pairs)
    columns = pairs * np.arange(len(window.nodes))
    total = growth = last = older = worst = spread(0.0, LAYOUT)
    for i in range(pairs * window.size):
        first, mine = origins[i], 8 * width * (i % width)
        clear(row, 0, pairs * (i // pairs + 1) - first)
        fill(sample, window, terms, i // pairs, i % pairs, row, columns, first, i + 1)
        slot = first % width
        for j in range(first, i + 1):
            shared, at = max(first, origins[j]), 8 * (j - first)
            eliminate(
                row, 8 * (shared - first), at, factors, 8 * (width * slot + shared - origins[j]), row, at
            )
            if j < i:
                growth += divide(row, at, pivots, 5 * j, factors, mine + at)
            slot = slot + 1 if slot + 1 < width else 0
        counted, grown = diagonalise(row, 8 * (i - first), pivots, 5 * i)
        total, growth = total + counted, growth + grown
        worst = larger(worst, older + last + growth) + 0.0 * worst  # NaN stays.
        if (i + 1) % width == 0:
            growth, last, older = spread(0.0, LAYOUT), growth, last
    return total, error_of(width) * worst
