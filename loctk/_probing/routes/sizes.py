"""How large a window in position is, and what its factorisation costs. This affects time, never answers."""

import math
from typing import Any

import attrs
import numpy as np

from loctk._kernels.simd import WIDTH
from loctk._probing.routes.pencil import Pencil
from loctk._probing.routes.protocol import Job, Route
from loctk._probing.routes.window import GAIN

#: The depth of a window that has to show only that a gap is open.
LOOSE = 1.5


def usual_depth(job: Job) -> float:
    """The depth at which a Gaussian's tail is below the job's error."""
    if job.error is None:
        return LOOSE
    fraction = np.clip(job.error / (job.pencil.hopping or 1.0), 1e-14, 1)
    return float(max(LOOSE, 0.75 * np.sqrt(-np.log(fraction))))


def reach_for(job: Job, upper: Any, depth: float) -> Any:
    """A window that holds the eigenvector, and beyond which the gap is above the bound ``upper``."""
    reach = np.maximum(
        job.pencil.reach(job.kappa, 0.0, depth, job.near),
        job.pencil.reach(job.kappa, np.where(np.isfinite(upper), upper, 0.0), max(0.75 * depth, 1.2)),
    )
    job.pencil.require(reach)
    return reach


def pilot(job: Job) -> Job:
    """A few groups of neighbouring probes, from all over a job."""
    groups = np.clip(len(job) // 150, 1, 6)
    starts = np.arange(1, 2 * groups, 2) * len(job) // (2 * groups * WIDTH) * WIDTH
    chosen = (starts[:, None] + np.arange(WIDTH)).ravel()
    return job.at(chosen[chosen < len(job)])


def tile_nodes(few: Job, depth: float) -> tuple[float, float, float]:
    """For the groups of a `pilot`: the nodes within reach of a probe, those of a tile, and its probes."""
    reach, sizes = reach_for(few, np.inf, depth), []
    widened = 1 + few.pencil.cell(few.kappa) / (2 * reach)
    for start in range(0, len(few), WIDTH):
        whole = min(WIDTH, len(few) - start)
        group = start + np.arange(whole)
        group = group[
            np.linalg.norm(few.kappa * (few.probes[group] - few.probes[start])[:, :-1], axis=1)
            <= 1.5 * reach[start]
        ]
        windows = [few.pencil.within(few.kappa, few.probes[at], reach[at]) for at in group]
        own, union = max(map(len, windows)), len(np.unique(np.concatenate(windows)))
        overlaid = len(few.pencil.periods) and GAIN * own * widened[start] * len(group) < union * whole
        sizes.append((own, own * widened[start], whole) if overlaid else (own, union, len(group)))
    own, shared, probes = np.mean(sizes, axis=0).tolist()
    return own, shared, probes


def expected_steps(job: Job) -> float:
    """About how many products find a gap: ten times the width of the spectrum over the spacing of its levels.

    The levels of a stiff matrix are closer still, so this is low where it is large. It is the same on a
    piece.
    """
    pencil = job.pencil
    spacing = math.sqrt(job.kappa * min(c for c, _ in pencil.bounds))
    return 12 + 10 * min(pencil.norm, 16 * pencil.hopping) / spacing if spacing else 50.0


def _sides(pencil: Pencil, nodes: float) -> list[float]:
    """The sides of a box of so many nodes within the sample, in multiples of the usual longest hop."""
    if "sides" not in pencil.cache:
        matrix, places, spans = pencil.hamiltonian, pencil.positions, []
        for node in np.linspace(0, len(places) - 1, 15).astype(int).tolist():
            steps = places[matrix.indices[matrix.indptr[node] : matrix.indptr[node + 1]]] - places[node]
            spans.append(abs(steps).max(axis=0, initial=0))
        extent = pencil.corners[1] - pencil.corners[0]
        hops = np.maximum(np.sort(spans, axis=0)[2:-2].mean(axis=0), extent / pencil.size)
        pencil.cache["sides"] = sorted((1 + np.divide(extent, hops, out=0 * extent, where=hops > 0)).tolist())
    whole = pencil.cache["sides"]
    volume, sides = math.prod(whole) * nodes / pencil.size, []
    for done, side in enumerate(whole):
        sides.append(min(side, max(volume, 1.0) ** (1 / (len(whole) - done))))
        volume /= sides[-1]
    return sides


def section(pencil: Pencil, nodes: float) -> float:
    """About how many nodes cut a window of so many in two."""
    return nodes / max(_sides(pencil, nodes))


def _dissected(pencil: Pencil, nodes: float, rows: float) -> tuple[float, float, float]:
    """The products, the factor's entries and the fronts' entries in the dissection of such a box."""
    sides, count, totals = _sides(pencil, nodes), 1, [0.0, 0.0, 0.0]
    pieces = [1] * len(sides)
    while rows > 0:
        axis = sides.index(max(sides))
        own = rows / sides[axis] if sides[axis] > 2 and rows > 24 else rows
        later = sum(
            2 * (1 - 1 / cut) * rows / max(side, 1.0) for side, cut in zip(sides, pieces, strict=True)
        )
        level = (
            own * (own**2 / 6 + (own + later) * later / 2),
            own * (own / 2 + later),
            (own + later) ** 2 / 2,
        )
        totals = [total + count * one for total, one in zip(totals, level, strict=True)]
        rows, count, sides[axis], pieces[axis] = (
            (rows - own) / 2,
            2 * count,
            (sides[axis] - 1) / 2,
            2 * pieces[axis],
        )
    return totals[0], totals[1], totals[2]


def _factor_and_solve(pencil: Pencil, nodes: float, kind: str) -> tuple[float, float]:
    """Seconds for a pivoted factorisation on so many nodes, and for a solve with it."""
    rows = len(pencil.grades) * nodes / (2 if kind == "determinant" else 1)
    products, entries, fronts = _dissected(pencil, nodes, rows)
    numbers = 1 if kind == "pfaffian" else 2
    product = {"pfaffian": 7e-11, "determinant": 1.4e-10}.get(kind, 2.8e-10)
    stored = len(pencil.grades) * nodes * pencil.hamiltonian.nnz / pencil.size
    factor = 2e-4 + 3e-7 * rows + 8e-9 * stored + 1.5e-9 * numbers * fronts + product * products
    return factor, 3e-5 + 5e-8 * rows + 6e-10 * numbers * entries


def certificate_cost(pencil: Pencil, nodes: float) -> float:
    """Seconds for the pivoted certificate of a window of so many nodes."""
    sides = 2 if pencil.basis is None else 1
    return 2e-4 + 1e-6 * nodes + sides * _factor_and_solve(pencil, nodes, "signature")[0]


def factorisation_cost(pencil: Pencil, nodes: float) -> float:
    """Seconds for a pivoted factorisation on so many nodes, with the solves that find its gap."""
    factor, solve = _factor_and_solve(pencil, nodes, pencil.kind)
    return 1e-3 + factor + 50 * solve


@attrs.frozen(eq=False, kw_only=True)
class WindowRoute(Route):
    """A route whose windows start at this ``depth``, and so needs only the system near its probes."""

    depth: float = LOOSE

    def reach(self, job: Job) -> float:
        pencil, kappa = job.pencil, job.kappa
        return float(pencil.reach(kappa, job.near.max() + 2 * pencil.hopping, self.depth)) + pencil.cell(
            kappa
        )
