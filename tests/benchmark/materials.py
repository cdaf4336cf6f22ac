"""Maps of a real material and of a photonic crystal, which the window in energy answers."""

import collections
from unittest import mock

import numpy as np

import loctk
import referee
from benchmark import peers, workloads
from benchmark.measuring import duration, figure, fresh, peak_bytes, ratio, skipped, timed
from benchmark.whole import MOS2
from continuum import omega2, yig
from loctk._probing.jobs import planner

SIDE = 41


def _axes(system, margin, side=SIDE):
    """A square grid about the middle that reaches ``margin`` times as far as the sample."""
    low, high = system.positions.min(axis=0), system.positions.max(axis=0)
    steps = np.linspace(-1, 1, side) * margin * (high - low).max() / 2
    return [middle + steps for middle in (low + high) / 2]


def _map(system, kappa, axes, energy, gap):
    """The seconds for a new localizer's map, the map, and the share that the window in energy settled."""
    with referee.routes(counts := collections.Counter()):
        seconds, found = timed(lambda: loctk.Localizer(system, kappa).map(*axes, energy=energy, gap=gap))
    return seconds, found, counts["route energy"] / found.marker.size


def _sampled(axes, found, count):
    """Some resolved probes from all over a map: their positions, markers and gaps."""
    places = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))
    chosen = np.random.default_rng(0).choice(np.flatnonzero(found.resolved), count, replace=False)
    return (
        places[chosen],
        found.marker.ravel()[chosen],
        None if found.gap is None else found.gap.ravel()[chosen],
    )


def _row(work, least, peer, theirs, ours):
    return work, f"{least} times {peer}", ratio(theirs, ours), bool(theirs >= least * ours)


def _warm(system, energy):
    """Load the compiled kernels of both routes."""
    for route in ("energy", "whole"):
        with referee.alone(route):
            loctk.Localizer(system, 0.03).probe(system.positions.mean(axis=0), energy)


def _whole_sample(system, kappa, energy, axes, found, count):
    """The seconds that the whole-sample route would take for a map, from some of its probes."""
    places, markers, gaps = _sampled(axes, found, count + 1)
    localizer = loctk.Localizer(system, kappa)
    with mock.patch.dict(planner.ROUTES, {"whole": planner.ROUTES["whole"]}, clear=True):
        localizer.probe(places[:1], energy, gap=False)
        seconds, theirs = timed(lambda: localizer.probe(places[1:], energy, gap=gaps is not None))
    assert (theirs.marker == markers[1:]).all(), "the routes differ in a marker"
    assert gaps is None or (abs(theirs.gap - gaps[1:]) <= 2 * found.gap_error).all(), "they differ in a gap"
    return seconds / count * found.marker.size


def _mos2_rows(kappa, gap):
    small, system = (
        loctk.from_wannier90(MOS2, cells).symmetrized(loctk.Symmetries.spin_half("blocked", 48))
        for cells in ((2, 2), (14, 8))
    )
    _warm(small, energy := -3.589)
    axes = [middle + np.linspace(-24, 24, SIDE) for middle in system.positions.mean(axis=0)]
    seconds, found, share = _map(system, kappa, axes, energy, gap)
    peak, work = peak_bytes(), f"MoS₂, 14 x 8 cells, κ = {kappa}, 41 x 41 {'with gaps' if gap else 'markers'}"
    theirs = _whole_sample(system, kappa, energy, axes, found, 4)
    return [
        _row(f"{work} ({share:.1%} in energy)", 8 if gap else 25, "the whole-sample route", theirs, seconds),
        (f"{work}: peak memory", "under 4 GB", f"{peak / 1e9:.2f} GB", peak < 4e9),
    ]


def mos2():
    """The whole-sample route is timed on four probes, and charged that for each probe of the map."""
    if not MOS2.parent.exists():
        return [skipped("MoS₂, 41 x 41 maps", "", "no reference data (set LOCTK_CASES)")]
    return [row for gap in (False, True) for kappa in (0.01, 0.03) for row in fresh(_mos2_rows, kappa, gap)]


def crystal():
    system, energy, rows = yig(5, 20).build(), omega2(0.55), []
    _warm(yig(2, 12).build(), energy)
    axes, problem = _axes(system, 1.2), peers.Problem(loctk.Localizer(system, 1.0), energy)
    for gap, least, peer in (False, 20, "SciPy's factorisation"), (True, 10, "SciPy"):
        seconds, found, _ = _map(system, 1.0, axes, energy, gap)
        cost = peers.compare(peers.Baseline, problem, *_sampled(axes, found, 16))
        work = f"YIG, 5 x 5 rods, 20 pixels, 41 x 41 {'with gaps' if gap else 'markers'}"
        rows.append(_row(work, least, peer, (cost.probe if gap else cost.factor) * SIDE**2, seconds))
    return rows


def _growth_row(cells):
    system, energy = yig(cells, 12).build(), omega2(0.55)
    _warm(yig(2, 12).build(), energy)
    axes = _axes(system, 1.2)
    seconds, found, share = _map(system, 1.0, axes, energy, False)
    peak, problem = peak_bytes(), peers.Problem(loctk.Localizer(system, 1.0), energy)
    theirs = peers.compare(peers.Baseline, problem, *_sampled(axes, found, 4)).factor * SIDE**2
    measured = f"{duration(seconds)}, {peak / 1e9:.2f} GB, {figure(theirs / seconds)} times SciPy"
    return (
        f"YIG, {cells} x {cells} rods, 12 pixels, 41 x 41 markers ({share:.0%} in energy)",
        "",
        measured,
        None,
    )


def growth():
    return [fresh(_growth_row, cells) for cells in (5, 8, 11, 16)]


def insulator():
    system, kappa, rows = workloads.insulator(10), 0.1, []
    _warm(workloads.insulator(3), 0.0)
    axes = _axes(system, 1.2)
    axes[2] = axes[2][[SIDE // 2]]
    for gap in (False, True):
        seconds, found, share = _map(system, kappa, axes, 0.0, gap)
        theirs = _whole_sample(system, kappa, 0.0, axes, found, 4)
        work = f"3D class AII, 10³ sites, κ = {kappa}, a 41 x 41 slice {'with gaps' if gap else 'of markers'}"
        rows.append(
            (f"{work} ({share:.0%} in energy)", "", f"the whole sample takes {ratio(theirs, seconds)}", None)
        )
    return rows
