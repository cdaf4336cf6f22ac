"""The maps beside those of another checkout of loctk, such as the last release."""

from pathlib import Path

import numpy as np

import loctk
from benchmark import workloads
from benchmark.maps import MAPS, per_probe, warm_up
from benchmark.measuring import fresh, ratio

#: How much two runs of the same code differ on a quiet machine.
NOISE = 1.05


def _map(sites, kappa, side, gap):
    warm_up(system := workloads.haldane(sites), kappa, gap)
    seconds, found = per_probe(system, kappa, side, gap)
    return seconds, Path(loctk.__file__).resolve(), found.marker, found.gap, found.gap_error


def run(checkout):
    rows = []
    for sites, kappa, side, gap, _ in MAPS:
        # The machine's speed drifts, so the two take turns, and each keeps its best time.
        turns = [
            [fresh(_map, sites, kappa, side, gap, checkout=where) for where in (None, checkout)]
            for _ in range(1 if kappa < 1 else 2)
        ]
        new, old = (min(times, key=lambda one: one[0]) for times in zip(*turns, strict=True))
        assert new[1] != old[1] and old[1].is_relative_to(checkout), f"the other loctk is {old[1]}"
        assert np.array_equal(new[2], old[2]), "the markers differ"
        assert not gap or abs(new[3] - old[3]).max() <= new[4] + old[4], "the gaps differ"
        work = f"{side} x {side} map, {'marker and gap' if gap else 'markers'}, {sites:,} sites, κ = {kappa}"
        bar = f"no slower than the other checkout, within {NOISE - 1:.0%}"
        rows.append((work, bar, f"it takes {ratio(old[0], new[0])}", new[0] <= NOISE * old[0]))
    return rows
