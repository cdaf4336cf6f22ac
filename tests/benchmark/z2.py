"""Z2 markers: against pfapack, against the size of the sample, and the memory of a probe in 3D."""

import loctk
from benchmark import peers, workloads
from benchmark.maps import peer_times, per_probe, warm_up
from benchmark.measuring import duration, fresh, memory_row, peak_bytes, ratio, skipped, timed
from benchmark.patches import check_on_patches

KAPPA = 1


def _against_pfapack():
    work = "41 x 41 map, markers, Kane-Mele, 2,000 orbitals, κ = 1"
    bar = "300 times pfapack, the only peer with a Pfaffian"
    if not peers.Pfapack.version():
        return skipped(work, bar, "pfapack is not installed")
    system = workloads.kane_mele(2000)
    warm_up(system, KAPPA, gap=False)
    ours, found = per_probe(system, KAPPA, 41, gap=False)
    theirs = peer_times(system, KAPPA, found, [peers.Pfapack], 3)[peers.Pfapack.name]
    return work, bar, ratio(theirs, ours), theirs >= 300 * ours


def _against_size():
    large, small = map(workloads.kane_mele, (40_000, 4000))
    warm_up(small, KAPPA)
    times = []
    for system, area in [(small, small), (large, small), (large, large)]:
        seconds, found = per_probe(system, KAPPA, 41, area=area)
        check_on_patches(system, found, radius=11, count=3)
        times.append(seconds)
    work = "41 x 41 map of one area, with gaps, Kane-Mele, κ = 1: a probe on 40,000 orbitals against 4,000"
    return [
        (work, "at most 1.5 times", ratio(times[1], times[0]), times[1] <= 1.5 * times[0]),
        (
            "The same, with the probes spread over all of the larger sample",
            "at most 1.5 times",
            ratio(times[2], times[0]),
            times[2] <= 1.5 * times[0],
        ),
    ]


def _cube():
    localizer, position = loctk.Localizer(workloads.insulator(16), 0.2), [0.13, 0.21, 0.08]
    seconds, probe = timed(localizer.probe, position)
    peak = peak_bytes()
    peer = peers.installed(peers.SPARSE, "determinant", markers=True)[0]
    peers.compare(peer, peers.Problem(localizer), [position], [probe.marker], [probe.gap])
    return memory_row(f"One probe, 3D class AII, 16³ sites, κ = 0.2 ({duration(seconds)})", peak)


def run():
    return [_against_pfapack(), *_against_size(), fresh(_cube)]
