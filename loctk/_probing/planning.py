"""Choose how deep a job's first windows are, and how large its tiles. This affects time, never answers."""

from typing import NamedTuple

import numpy as np

from loctk._core.types import FloatArray
from loctk._kernels.simd import WIDTH
from loctk._kernels.window import WIDE
from loctk._probing.findings import Findings
from loctk._probing.narrow import settled_depth
from loctk._probing.pencil import Pencil

#: The depth of a window that has to show only that a gap is open.
LOOSE = 1.5


class Plan(NamedTuple):
    """What every tile of a job shares. None of it depends on where the tiles run.

    ``slack`` is the error allowed in the gaps, or None for markers alone. ``size`` is the number of probes
    in a tile, and ``lanes`` says whether the compiled windows are worth trying.
    """

    kappa: float
    slack: float | None
    depth: float
    size: int
    lanes: bool


def _shape(pilot: Findings, depth: float) -> tuple[int, float]:
    """The rows of the largest of a few windows, and a low estimate of its bandwidth."""
    pencil, k = pilot.pencil, len(pilot.pencil.grades)
    pairs = zip(pilot.probes[::WIDTH], pilot.reach_for(slice(None, None, WIDTH), depth), strict=True)
    rows = k * max(len(pencil.within(pilot.kappa, probe, reach)) for probe, reach in pairs)
    section = rows ** (1 - 1 / pencil.positions.shape[1])
    return rows, max(0.8 * section, 0.2 * min(k * pencil.hamiltonian.nnz / pencil.size, rows))


def planned(pencil: Pencil, probes: FloatArray, kappa: float, tol: float | None, *, costly: bool) -> Plan:
    """Plan from a few of the probes, which are in k-d order. A ``costly`` marker gets small tiles."""
    count, slack = len(probes), None if tol is None else tol * pencil.hopping
    groups = np.clip(count // 150, 1, 6)
    starts = np.arange(1, 2 * groups, 2) * count // (2 * groups * WIDTH) * WIDTH
    chosen = (starts[:, None] + np.arange(WIDTH)).ravel()
    pilot = Findings(pencil, kappa, probes[chosen[chosen < count]], np.inf if slack is None else slack)
    depth = LOOSE
    rows, width = _shape(pilot, depth)
    lanes = bool(width < WIDE * np.sqrt(min(count, WIDTH)))
    if lanes and tol is not None:
        measured = settled_depth(pilot) if count * rows > 5000 else None
        depth = measured or max(LOOSE, 0.75 * np.sqrt(-np.log(np.clip(tol, 1e-14, 1))))
        rows, width = _shape(pilot, depth)
    # A tile should take a fraction of a second, so that Ctrl-C and the progress bar stay lively.
    size = (
        int(np.clip(2 ** np.floor(np.log2(5e8 / (rows * (width**2 + 2000) + 1))), WIDTH, 512)) if lanes else 1
    )
    size = min(size, WIDTH) if costly else size if tol else max(8 * size, 64)
    return Plan(kappa, slack, float(depth), size, lanes)
