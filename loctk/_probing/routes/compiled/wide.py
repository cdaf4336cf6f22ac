"""The certificate for windows that are too wide for an envelope, still for eight probes at once."""

import numpy as np
from scipy import sparse

from loctk._core.types import FloatArray
from loctk._kernels.dissection import Fronts, dissect
from loctk._kernels.simd import WIDTH
from loctk._probing.routes.compiled.dissected import signatures
from loctk._probing.routes.window import Sample, Window

#: The most pairs of rows in a front, and the most of the window that lanes may be spent on in vain.
_WIDEST, _WASTE = 320, 3.2


def _fronts(window: Window, pairs: int) -> Fronts:
    size, end = window.size, window.indptr[window.size]
    # A hop to an outer node becomes one to the node itself.
    rows = np.repeat(np.arange(size), np.diff(window.indptr[: size + 1]))
    columns = np.where(window.indices[:end] < size, window.indices[:end], rows)
    graph = sparse.csr_array((np.ones(end, bool), columns, window.indptr[: size + 1]), (size, size))
    found = dissect(graph, np.arange(size), window.places[:size], 2 * pairs)
    return Fronts(found.rows[::2] // 2, found.starts // 2, found.own // 2, found.children.copy())


def certify_wide(
    sample: Sample, window: Window, limits: FloatArray, mirrored: bool, only: int, found: FloatArray
) -> None:
    """As `certify` for these probes alone, in two or more dimensions and about zero."""
    d, count = sample.positions.shape[1], limits.shape[1]
    xi = window.xi.reshape(-1, d, WIDTH)[: window.size, :, :count]
    shares = ((xi**2).sum(axis=1) <= limits[0] ** 2).sum(axis=0) / max(window.size, 1)
    # The work grows as this power of the nodes, and half of the lanes take half of the time.
    if _WASTE * np.sum(shares ** (3 - 3 / d)) < (WIDTH if 2 * count > WIDTH else WIDTH / 2):
        return
    if (fronts := _fronts(window, len(sample.grades) // 2)).widest > _WIDEST:
        return
    sides = np.array([only] if only else [-1] if mirrored else [-1, 1], float)
    both = signatures(sample, window, fronts, limits[1:3].copy(), sides).reshape(-1, 2, WIDTH)
    counts, errors = both[:, 0, :count], both[:, 1, :count].sum(axis=0)
    agreed = counts[0] == (0 if mirrored and not only else counts[-1])
    found[:] = counts[0], np.where(agreed, errors, np.inf)
