"""The certificate for windows that are too wide for an envelope, still for eight probes at once."""

from typing import Any

import numpy as np
from scipy import sparse

from loctk._core.tasks import stop_if_abandoned
from loctk._core.types import Array, FloatArray
from loctk._kernels.compiling import kernel, variable
from loctk._kernels.dissection import Fronts, dissect
from loctk._kernels.simd import WIDTH
from loctk._probing.routes.compiled.certificate import DECLINED
from loctk._probing.routes.compiled.dissected import signatures
from loctk._probing.routes.compiled.overlay import next_window
from loctk._probing.routes.protocol import Job
from loctk._probing.routes.window import Sample, Window

#: The most pairs of rows in a front, and the most of the window that lanes may be spent on in vain.
_WIDEST, _WASTE = 320, 1.8


@kernel
def _next(sample: Sample, kappa: float, probes: Array, reach: Array, start: int, work: Array) -> Any:
    return next_window(sample, kappa, probes, reach, start, work, variable(0))


def _fronts(window: Window, pairs: int) -> Fronts:
    size, end = window.size, window.indptr[window.size]
    # A hop to an outer node becomes one to the node itself.
    rows = np.repeat(np.arange(size), np.diff(window.indptr[: size + 1]))
    columns = np.where(window.indices[:end] < size, window.indices[:end], rows)
    graph = sparse.csr_array((np.ones(end, bool), columns, window.indptr[: size + 1]), (size, size))
    found = dissect(graph, np.arange(size), window.places[:size], 2 * pairs)
    return Fronts(found.rows[::2] // 2, found.starts // 2, found.own // 2, found.children.copy())


def certify_wide(job: Job, limits: FloatArray, mirrored: bool, only: int) -> FloatArray:
    """As `certify`, in two or more dimensions and about zero."""
    sample, work, start = job.pencil.sample, job.pencil.workspace(), 0
    found, d = np.full((2, len(job)), DECLINED), job.probes.shape[1] - 1
    sides = np.array([only] if only else [-1] if mirrored else [-1, 1], float)
    while start < len(job):
        stop_if_abandoned()
        window, stop = _next(sample, job.kappa, job.probes, limits[0], start, work)
        mine, start = slice(start, stop), stop
        count = len(limits[0, mine])
        xi = window.xi.reshape(-1, d, WIDTH)[: window.size, :, :count]
        shares = ((xi**2).sum(axis=1) <= limits[0, mine] ** 2).sum(axis=0) / max(window.size, 1)
        # The work grows as this power of the nodes, and half of the lanes take half of the time.
        if _WASTE * np.sum(shares ** (3 - 3 / d)) < (WIDTH if 2 * count > WIDTH else WIDTH / 2):
            continue
        if (fronts := _fronts(window, len(sample.grades) // 2)).widest > _WIDEST:
            continue
        both = signatures(sample, window, fronts, limits[1:3, mine].copy(), sides).reshape(-1, 2, WIDTH)
        counts, errors = both[:, 0, :count], both[:, 1, :count].sum(axis=0)
        agreed = counts[0] == (0 if mirrored and not only else counts[-1])
        found[:, mine] = counts[0], np.where(agreed, errors, np.inf)
    return found
