"""Deal a job's probes out to windows that up to eight of them share, as a union or as an overlay.

The loop is in Python, so that a kernel is compiled once, and only when it is needed.
"""

from collections.abc import Iterator
from typing import Any

from loctk._core.types import Array, FloatArray
from loctk._kernels.boxes import gather
from loctk._kernels.compiling import kernel
from loctk._kernels.simd import WIDTH, table
from loctk._probing.routes.compiled.overlay import overlay
from loctk._probing.routes.protocol import Job
from loctk._probing.routes.window import GAIN, Sample, Window, cut, in_lanes, tile_end


@kernel
def _union(
    sample: Sample, kappa: float, probes: Array, reach: Array, start: int, work: Array, swept: int
) -> Any:
    stop = tile_end(kappa, probes, reach, start)
    return cut(sample, kappa, probes, reach, start, stop, work, swept), stop


@kernel
def _worthwhile(sample: Sample, kappa: float, probes: Array, reach: Array, start: int, work: Array) -> Any:
    """Where an overlay would stop, and the most slots with which it pays: 0 if it cannot."""
    stop, alike, last = tile_end(kappa, probes, reach, start), start + 1, min(start + WIDTH, len(probes))
    while alike < last and reach[start] / GAIN < reach[alike] < GAIN * reach[start]:
        alike += 1
    centres, most = table(probes.shape[1]), 0.0
    for end in (stop, start + 1):
        for i in range(len(centres)):
            centres[i] = probes[min(start + i % WIDTH, end - 1), i // WIDTH]
        size = gather(sample.positions, sample.boxes, kappa, centres, in_lanes(reach, start, end), work[1])
        most = most or size / GAIN * (alike - start) / (stop - start)
    return alike, most * (size < most)


def shared_windows(job: Job, reach: FloatArray, swept: bool) -> Iterator[tuple[Window, int, int]]:
    """Each window, with the start and the stop of its probes. Its nodes are in a sweep if ``swept``."""
    pencil, start = job.pencil, 0
    pencil.require(reach + pencil.cell(job.kappa))
    common, work = (pencil.sample, job.kappa, job.probes, reach), pencil.workspace()
    while start < len(job):
        stop, most = _worthwhile(*common, start, work) if len(pencil.periods) else (0, 0)
        window = overlay(*common, start, stop, most, work, int(swept)) if most else None
        if window is None:
            window, stop = _union(*common, start, work, int(swept))
        yield window, start, stop
        start = stop
