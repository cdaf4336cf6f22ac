"""Compare seeded random probes of awkward samples with dense linear algebra.

    python tests/referee.py [--probes 10000] [--seed 0] [--rows 1200 ...] [--route NAME | --gain]

Each seed is one sample, and sixty in a row cover the ten classes in one to four dimensions. The exit status
is 1 if a marker differs, a gap is out by more than its allowance, or an open gap is left unresolved.
"""

import argparse
import collections
import contextlib
import functools
import itertools
import math
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from unittest import mock

import numpy as np
from scipy import optimize

import loctk
import referee_gain
from awkward import TRAITS, awkward
from dense import ANY_ENERGY, CLASSES, EPSILON, formula
from loctk._kernels import inverse
from loctk._probing.jobs import planner
from loctk._probing.routes.pivoted import route as pivoted
from loctk._probing.routes.whole import settling as whole
from proper_windows import proper_windows
from wide_windows import wide_windows

#: What counts as rounding error, as a fraction of the localizer's norm.
ROUNDING = 1024 * EPSILON
#: The probes of a sample, and the sizes of localizer to draw from.
COUNT = 12
ROWS = 60, 150, 150, 300, 520
_TABLE = [(az_class, d) for d in range(1, 5) for az_class in CLASSES]
#: The periodic table, and once more its cells that have a marker.
CELLS = _TABLE + [cell for cell in _TABLE if formula(*cell) != "zero"]


class Tally:
    """Counts, a line for each fault, and the largest error of a gap over its allowance."""

    def __init__(self):
        self.counts, self.faults, self.worst = collections.Counter(), [], 0.0

    def judge(self, found, exact, tol, hopping, label):
        """Hold a `loctk.Probe` or `loctk.Map` against one `dense.Exact` for each of its probes."""
        for at, (marker, gap, norm) in enumerate(exact):
            mine, resolved, faults = np.ravel(found.marker)[at], np.ravel(found.resolved)[at], []
            if resolved and mine != marker:
                faults.append(f"marker {mine}, not {marker}")
                self.counts["markers that differ"] += 1
            if not resolved and (mine or gap > ROUNDING * norm):
                faults.append(f"unresolved, with marker {mine}")
            if found.gap is not None:
                error, allowance = abs(np.ravel(found.gap)[at] - gap), max(tol * hopping, ROUNDING * norm)
                self.worst = max(self.worst, error / allowance if allowance else 0.0)
                if not error <= min(allowance, found.gap_error + 32 * EPSILON * norm):
                    faults.append(f"gap out by {error:.3g}, with allowance {allowance:.3g}")
            self.faults += [f"{label}, probe {at}, gap {gap:.3g}, norm {norm:.3g}: {text}" for text in faults]


def largest_hopping(hamiltonian):
    return abs(hamiltonian - np.diag(hamiltonian.diagonal())).max() or abs(hamiltonian).max()


def assert_exact(localizer, dense, positions, energy=0.0):
    """Check probes with and without their gaps, and return the dense answers."""
    positions, tally = np.reshape(positions, (-1, dense.d)), Tally()
    energies = np.broadcast_to(energy, len(positions))
    exact = [dense.probe(localizer.kappa, *probe) for probe in zip(positions, energies, strict=True)]
    for gap in (True, False):
        found = localizer.probe(positions, energies, gap=gap)
        tally.judge(found, exact, localizer.tol, largest_hopping(dense.hamiltonian), f"gap={gap}")
    assert not tally.faults, "\n".join(tally.faults)
    return exact


@contextlib.contextmanager
def _after(owner, name, note):
    """Pass the result and the arguments of each call to ``note``, which may replace the result."""
    original = getattr(owner, name)

    def watched(*arguments, **options):
        result = original(*arguments, **options)
        return note(result, *arguments) or result

    with mock.patch.object(owner, name, watched):
        yield


@contextlib.contextmanager
def alone(name, share=0.8):
    """Give every probe to one route, whatever it costs. Only what it refuses goes to the whole sample.

    Small samples are treated as large ones: pivoted windows may hold this ``share`` of them.
    """

    def ranked(job):
        offers = (planner.ROUTES[key].offer(job) for key in dict.fromkeys([name, "whole"]))
        return [offer for offer in offers if offer is not None]

    with (
        mock.patch.object(planner, "ranked", ranked),
        mock.patch.object(pivoted, "most_nodes", lambda pencil: share * pencil.size),
        mock.patch.object(whole, "_affordable", lambda job, form: 300),
    ):
        yield


@contextlib.contextmanager
def routes(counts):
    """Count the proofs made by each route. A proof for a disc of probes counts once."""

    def settled(name, found, _, job, *rest):
        for at in np.flatnonzero(found.settled):
            counts[f"route {name}"] += 1
            if 0 < found.reach[at] < np.inf:
                nodes = job.pencil.within(job.kappa, job.probes[at], found.reach[at])
                counts[f"route {name}, under a quarter"] += 4 * len(nodes) < job.pencil.size

    def delayed(factors, *_):
        counts["fronts with delayed pivots"] += factors.delays > 0

    def used(label, result, *_):
        counts[label] += result is not None

    with contextlib.ExitStack() as stack:
        for (name, route), method in itertools.product(planner.ROUTES.items(), ("enclose", "exceeds")):
            stack.enter_context(_after(route, method, functools.partial(settled, name)))
        stack.enter_context(_after(inverse, "factorise", delayed))
        for owner, function, label in (
            (whole, "_directly", "route whole, by products"),
            (whole, "_bisected", "route whole, by bisection"),
        ):
            stack.enter_context(_after(owner, function, functools.partial(used, label)))
        yield


def crossing(system, kappa, start, stop, energy=0.0):
    """A point between two others where the gap closes, or None if their markers agree."""
    localizer = loctk.Localizer(system, kappa, tol=1e-13)
    first, last = localizer.probe([start, stop], energy, gap=False).marker

    def signed_gap(fraction):
        found = localizer.probe([start + fraction * (stop - start)], energy)
        return found.gap[0] * found.resolved[0] * (1 if found.marker[0] == first else -1)

    if first == last:
        return None
    return start + optimize.brentq(signed_gap, 0, 1, xtol=1e-16, maxiter=25, disp=False) * (stop - start)


def _probes(sample, kappa, rng, count):
    """Inside, on sites, at the edge, outside, far away, and ever closer to where the gap closes."""
    system, length, d = sample.system, sample.length, sample.system.dimension
    sites = system.positions[rng.integers(system.size, size=count)]
    middle, energy = sample.middle, 0.0
    spreads = rng.choice([0, 0.15, 1, 4, 1e3], (count, 1), p=[0.2, 0.4, 0.25, 0.1, 0.05])
    positions = np.where(rng.random((count, 1)) < 0.4, middle, sites)
    positions = positions + length * spreads * rng.normal(size=(count, d))
    energies = np.zeros(count)
    if system.symmetries.az_class in ANY_ENERGY:
        energy = sample.energy * rng.choice([0, 0.2, -0.4])
        scales = rng.choice([0, 1, 30, 1e4], count, p=[0.7, 0.2, 0.06, 0.04])
        energies += energy + sample.energy * scales * rng.normal(size=count)
    direction = rng.normal(size=d)
    direction /= np.linalg.norm(direction)
    start = middle + 0.03 * length * rng.normal(size=d)
    closed = crossing(
        system, kappa, start, start + direction * np.ptp(system.positions, axis=0).max(), energy
    )
    if closed is not None:
        # Neighbours on both sides widen the window that these probes share.
        positions[-2:] = closed + np.outer([-1, 1], direction) * sample.energy / kappa
        near = count // 3
        gaps = rng.choice([1, -1], near) * 10 ** rng.uniform(-12, -1, near) * (np.arange(near) > 0)
        positions[:near], energies[:near] = closed + np.outer(gaps * sample.energy / kappa, direction), energy
    return positions, energies


def examine(seed, tally, rows=ROWS, count=COUNT, route=None):
    """Probe one sample with and without gaps: on one ``route``, or as planned and then on one other."""
    rng = np.random.default_rng(seed)
    az_class, d = CELLS[seed % len(CELLS)]
    traits = [trait for trait in TRAITS if rng.random() < (0.5 if trait in ("basis", "disorder") else 0.12)]
    # A marker other than 0 needs two sites a side, and so up to 512 rows in 4D.
    large = d > 2 and formula(az_class, d) != "zero"
    sample = awkward(az_class, d, rng, rng.choice(rows[-2:] if large else rows), traits)
    kappa = 10 ** (rng.uniform(-2, 1) if rng.random() < 0.35 else rng.uniform(-1.05 + 0.25 * d, 0.15))
    kappa, tol = kappa * sample.energy / sample.length, 10.0 ** rng.choice([-12, -9, -6, -6, -3, -1])
    positions, energies = _probes(sample, kappa, rng, count)
    exact = [sample.dense.probe(kappa, *probe) for probe in zip(positions, energies, strict=True)]
    localizer, hopping = (
        loctk.Localizer(sample.system, kappa, tol=tol),
        largest_hopping(sample.dense.hamiltonian),
    )
    # The compiled windows come first in nearly every plan, and need no turn of their own.
    others = ["pivoted", *list(planner.ROUTES)[1:]]
    third = [] if route else [(rng.random() < 0.7, others[(seed + seed // len(CELLS)) % len(others)])]
    for gap, forced in ((True, route), (False, route), *third):
        with routes(tally.counts), contextlib.ExitStack() as stack:
            if forced:
                stack.enter_context(alone(forced))
            if forced == "energy":
                stack.enter_context(proper_windows(tally.counts))
            if route == "compiled":
                stack.enter_context(wide_windows(tally.counts, rng.random() < 0.7, rng.integers(-1, 2)))
            found = localizer.probe(positions, energies, gap=gap)
        label = f"seed {seed} ({az_class}, {d}D, {traits}, tol={tol:g}, gap={gap}, forced={forced})"
        tally.judge(found, exact, tol, hopping, label)
    for marker, gap, _ in exact:
        tally.counts.update(["probes", (az_class, d), *["non-zero markers"] * bool(marker)])
        tally.counts["closed gaps" if marker is None else "open gaps below 1e-4"] += (
            gap < 1e-4 * sample.energy
        )
        tally.counts[az_class, d, "non-zero"] += bool(marker)


def _examined(arguments, seed):
    warnings.filterwarnings("ignore", "Every orbital has the same")  # Some samples are flat on purpose.
    tally = Tally()
    try:
        if arguments.route == "gain":
            referee_gain.examine(seed, tally, count=arguments.count)
        else:
            examine(seed, tally, arguments.rows, arguments.count, arguments.route)
    except Exception as error:
        tally.faults.append(f"seed {seed}: {error!r}")
    return tally


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--probes", type=int, default=10_000, help="the least number of probes")
    parser.add_argument("--seed", type=int, default=0, help="the seed of the first sample")
    parser.add_argument("--rows", type=int, nargs="+", default=ROWS, help="sizes of localizer, ascending")
    parser.add_argument("--route", choices=planner.ROUTES, help="give every probe to this route alone")
    parser.add_argument(
        "--gain", dest="route", action="store_const", const="gain", help="add gain and loss of every strength"
    )
    parser.add_argument("--count", type=int, default=COUNT, help="the probes of each sample")
    parser.add_argument("--jobs", type=int, default=2, help="the number of processes")
    arguments, tally = parser.parse_args(), Tally()
    seeds = range(arguments.seed, arguments.seed + math.ceil(arguments.probes / arguments.count))
    with ProcessPoolExecutor(arguments.jobs) as pool:
        for one in pool.map(functools.partial(_examined, arguments), seeds):
            tally.counts.update(one.counts)
            tally.faults, tally.worst = tally.faults + one.faults, max(tally.worst, one.worst)
            for fault in one.faults:
                print(fault, flush=True)
    counts = tally.counts
    print("Probes (with a non-zero marker)\n" + " " * 5 + "".join(f"{d}D".rjust(12) for d in range(1, 5)))
    for name in CLASSES:
        print(
            name.ljust(5)
            + "".join(f"{counts[name, d]} ({counts[name, d, 'non-zero']})".rjust(12) for d in range(1, 5))
        )
    for name in sorted({"markers that differ", *(name for name in counts if isinstance(name, str))}):
        print(f"{name}: {counts[name]}")
    print(f"worst gap error over its allowance: {tally.worst:.3f}\nfaults: {len(tally.faults)}")
    return int(bool(tally.faults))


if __name__ == "__main__":
    sys.exit(main())
