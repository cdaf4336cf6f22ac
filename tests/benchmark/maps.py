"""Maps of the Haldane flake, per probe, beside the SciPy baseline and the fastest peer."""

import numpy as np

import loctk
from benchmark import peers, workloads
from benchmark.measuring import best, ratio

#: Sites, kappa, points a side, whether there are gaps, and the bar.
MAPS = [
    (10_000, 2, 101, True, 1500),
    (10_000, 1, 101, True, 500),
    (10_000, 0.1, 21, True, 100),
    (350, 2, 101, True, 25),
    (350, 2, 201, False, 200),
]


def sampled(found, count):
    """The positions, markers and gaps of some random resolved probes, with one of each marker among them."""
    order = np.random.default_rng(0).permutation(np.flatnonzero(found.resolved))
    assert len(order) > 0.99 * found.marker.size, "the map is not resolved"
    markers = found.marker.ravel()[order]
    firsts = np.unique(markers, return_index=True)[1][:count]
    chosen = order[np.concatenate([firsts, np.delete(np.arange(len(order)), firsts)])[:count]]
    index = np.unravel_index(chosen, found.marker.shape)
    positions = np.column_stack([axis[at] for axis, at in zip(found.axes.values(), index, strict=True)])
    return positions, found.marker[index], None if found.gap is None else found.gap[index]


def per_probe(system, kappa, side, gap=True, area=None):
    """Seconds a probe, set-up included, and the map. It spans the sample, or else the sample ``area``."""
    axes = workloads.spanning(system if area is None else area, side)
    seconds, found = best(workloads.new_map, system, kappa, axes, gap)
    return seconds / found.marker.size, found


def warm_up(system, kappa, gap=True):
    """Load or compile the kernels."""
    workloads.new_map(system, kappa, workloads.spanning(system, 9), gap)


def peer_times(system, kappa, found, candidates, count):
    """Seconds a probe for each of the peers that gives the marker: of its factorisation alone, if no gaps."""
    problem, answers = peers.Problem(loctk.Localizer(system, kappa)), sampled(found, count)
    costs = {
        peer.name: peers.compare(peer, problem, *answers)
        for peer in peers.installed(candidates, problem.kind, markers=True)
    }
    return {name: cost.factor if found.gap is None else cost.probe for name, cost in costs.items()}


def fastest_row(times, ours):
    name = min(times, key=times.get)
    return (
        "The same, against the fastest peer",
        "ahead",
        f"{name}: {ratio(times[name], ours)}",
        ours < times[name],
    )


def run():
    rows = []
    for sites, kappa, side, gap, bar in MAPS:
        system, small = workloads.haldane(sites), sites < 1000
        warm_up(system, kappa, gap)
        ours, found = per_probe(system, kappa, side, gap)
        times = peer_times(system, kappa, found, peers.ALL if small else peers.SPARSE, 16 if small else 3)
        baseline = times[peers.Baseline.name]
        work = f"{side} x {side} map, {'marker and gap' if gap else 'markers'}, {sites:,} sites, κ = {kappa}"
        peer = "the SciPy baseline" if gap else "the SciPy baseline's factorisation"
        rows.append((work, f"{bar:,} times {peer}", ratio(baseline, ours), baseline >= bar * ours))
        rows.append(fastest_row(times, ours))
    return rows
