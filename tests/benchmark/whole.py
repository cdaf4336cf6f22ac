"""One probe whose window is the whole system, beside the fastest peer that gives its marker and gap."""

import numpy as np

import continuum
import loctk
from benchmark import peers, workloads
from benchmark.measuring import duration, ratio, skipped, timed
from reference import CASES

BAR = "no slower than the fastest peer"
#: From the middle of the sample: the first probe, then further ones.
OFFSETS = np.array([[0.13, 0.21, 0.08], [0.92, -0.47, 0.36], [-0.71, 0.58, -0.64]])
MOS2 = CASES / "wannier90" / "mos2_1tp" / "wannier90"


def _mos2(cells):
    return loctk.from_wannier90(MOS2, cells).symmetrized(loctk.Symmetries.spin_half("blocked", 48))


def _ours(system, kappa, energy, positions):
    """The seconds for a new localizer's first probe and for a further one, and all the answers."""
    seconds, localizer = timed(loctk.Localizer, system, kappa)
    times, probes = zip(*(timed(localizer.probe, position, energy) for position in positions), strict=True)
    assert all(probe.resolved for probe in probes), "a probe is not resolved"
    return seconds + times[0], np.mean(times[1:]), [p.marker for p in probes], [p.gap for p in probes]


def _rows(work, build, sizes, kappa, energy, candidates, count):
    small, system = map(build, sizes)
    loctk.Localizer(small, kappa).probe(small.positions.mean(axis=0), energy)
    positions = system.positions.mean(axis=0) + OFFSETS[:count, : system.dimension]
    first, further, markers, gaps = _ours(system, kappa, energy, positions)
    if first < 2:
        first, further = np.minimum((first, further), _ours(system, kappa, energy, positions)[:2])

    problem = peers.Problem(loctk.Localizer(system, kappa), energy)
    kind, costs = problem.kind, {}
    for peer in peers.installed(candidates, kind):
        costs[peer] = peers.compare(peer, problem, positions[1:], markers[1:], gaps[1:])
    gap_only = {peer.name: cost for peer, cost in costs.items() if kind not in peer.markers}
    both = {}
    for peer, cost in costs.items():
        if kind in peer.markers and kind in peer.gaps:
            both[peer.name] = cost
        elif kind in peer.markers and gap_only:
            other = min(gap_only, key=lambda name: gap_only[name].probe)
            both[f"{peer.name} with {other} for the gap"] = peers.Cost(*np.add(cost, gap_only[other]))

    rows = []
    for which, seconds, analyses in [
        ("first probe, with analysis", first, 1),
        ("a further probe", further, 0),
    ]:
        times = {name: cost.probe + analyses * cost.analysis for name, cost in both.items()}
        if not times:
            rows.append(
                skipped(f"{work}: {which}", BAR, f"no peer gives the marker (loctk {duration(seconds)})")
            )
            continue
        name = min(times, key=times.get)
        measured = f"{name} takes {ratio(times[name], seconds)}"
        rows.append((f"{work}: {which}", BAR, measured, bool(seconds <= times[name])))
    for which, group in [("marker and gap", both), ("the gap only", gap_only)]:
        listed = [
            f"{name} {duration(group[name].probe)}" for name in sorted(group, key=lambda n: group[n].probe)
        ]
        rows.append((f"{work}: peers that give {which}", "", ", ".join(listed) or "none", None))
    return rows


def haldane():
    work = "Whole system, Haldane, 10,000 sites, κ = 0.005"
    return _rows(work, workloads.haldane, (350, 10_000), 0.005, 0.0, peers.SPARSE, 3)


def insulator():
    work = "Whole system, 3D class AII, 12³ sites, κ = 0.2"
    return _rows(work, workloads.insulator, (5, 12), 0.2, 0.0, peers.SPARSE, 3)


def small_insulator():
    """The size on which ``classify`` makes hundreds of probes."""
    work = "Whole system, 3D class AII, 5³ sites, κ = 0.2"
    return _rows(work, workloads.insulator, (4, 5), 0.2, 0.0, peers.SPARSE, 3)


def stiff():
    def crystal(pixels):
        return continuum.yig(5, pixels).build()

    rows = []
    for pixels in (12, 20):
        work = f"Whole system, YIG, 5 x 5 rods, {pixels} pixels a period, κ = 1"
        rows += _rows(work, crystal, (12, pixels), 1.0, continuum.omega2(0.55), peers.SPARSE, 3)
    return rows


def mos2():
    work = "Whole system, MoS₂, 14 x 8 cells, κ = 0.01"
    if not MOS2.parent.exists():
        return [skipped(work, BAR, "no reference data (set LOCTK_CASES)")]
    # The matrix is over a quarter full, which does not suit SciPy: it runs only if there is no other.
    fast = [peer for peer in peers.installed(peers.SPARSE, "pfaffian") if peer is not peers.Baseline]
    return _rows(
        work, _mos2, ((3, 2), (14, 8)), 0.01, -3.589, [*(fast or [peers.Baseline]), peers.Pfapack], 2
    )
