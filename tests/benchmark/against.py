"""The maps beside those of another checkout of loctk, such as the last release."""

from pathlib import Path

import numpy as np

import loctk
from benchmark import workloads
from benchmark.maps import MAPS, per_probe, warm_up
from benchmark.measuring import fresh, ratio

#: How much two runs of the same code differ on a quiet machine.
NOISE = 1.05


def _maps():
    answers = []
    for sites, kappa, side, gap, _ in MAPS:
        warm_up(workloads.haldane(350), kappa, gap)
        seconds, found = per_probe(workloads.haldane(sites), kappa, side, gap)
        answers.append((seconds, found.marker, found.gap, found.gap_error))
    return Path(loctk.__file__).resolve(), answers


def run(checkout):
    (here, ours), (there, theirs) = fresh(_maps), fresh(_maps, checkout=checkout)
    assert here != there and there.is_relative_to(checkout), f"the other loctk was imported from {there}"
    rows = []
    for (sites, kappa, side, gap, _), new, old in zip(MAPS, ours, theirs, strict=True):
        assert np.array_equal(new[1], old[1]), "the markers differ"
        assert not gap or abs(new[2] - old[2]).max() <= new[3] + old[3], "the gaps differ"
        work = f"{side} x {side} map, {'marker and gap' if gap else 'markers'}, {sites:,} sites, κ = {kappa}"
        bar = f"no slower than the other checkout, within {NOISE - 1:.0%}"
        rows.append((work, bar, f"it takes {ratio(old[0], new[0])}", new[0] <= NOISE * old[0]))
    return rows
