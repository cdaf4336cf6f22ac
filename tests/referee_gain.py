"""The referee's samples with gain and loss, which ``python tests/referee.py --gain`` runs."""

import itertools
import warnings

import attrs
import numpy as np

import loctk
from awkward import TRAITS, awkward
from dense import ANY_ENERGY, EPSILON, DenseOpen

CELLS = [("A", 2), ("AIII", 1), ("A", 2), ("BDI", 1), ("D", 2), ("AIII", 3), ("AI", 2), ("A", 1), ("C", 2)]
CELLS = [*CELLS, ("CII", 1)] * 4 + [("A", 4)]
KINDS = "sites", "region", "sparse", "bonds", "sites", "region", "sparse"
ROWS = 30, 50, 70, 110


def random_gain(sample, kind, strength, rng):
    """A Hermitian matrix, which commutes with the chiral operator of a reduced form."""
    dense = sample.dense
    along = dense.positions @ rng.normal(size=dense.d)
    values = {
        "region": 1.0 * (along > np.quantile(along, rng.choice([0.5, 0.85]))),
        "sparse": rng.normal(size=dense.n) * (rng.random(dense.n) < 0.08),
    }.get(kind, rng.uniform(-1, 1, dense.n))
    gain = np.diag(values + rng.normal()).astype(complex)
    if kind == "bonds":
        pattern = abs(dense.hamiltonian) > 0
        noise = rng.normal(size=(dense.n, 2 * dense.n)).view(complex) * (
            pattern @ pattern if dense.reduced else pattern
        )
        gain += (noise + noise.conj().T) / 8
    if dense.reduced:
        gain = (gain + dense.chiral @ gain @ dense.chiral) / 2
    return strength * sample.energy * (gain + gain.conj().T) / 2


def _near_a_change(localizer, start, stop, energy, rng):
    """Points that close in on where the marker changes, or none."""
    first, last = localizer.probe([start, stop], energy, gap=False).marker
    for _ in range(rng.integers(2, 14) * (first != last)):
        middle = (start + stop) / 2
        start, stop = (
            (middle, stop)
            if localizer.probe([middle], energy, gap=False).marker[0] == first
            else (start, middle)
        )
    return [start, stop]


def examine(seed, tally, rows=ROWS, count=12):
    """Probe one sample with and without gaps. Beta itself is checked at every fourth probe."""
    rng = np.random.default_rng([seed, 1])
    (az_class, d), kind = CELLS[seed % len(CELLS)], KINDS[seed % len(KINDS)]
    traits = [trait for trait in TRAITS if rng.random() < (0.4 if trait in ("basis", "disorder") else 0.1)]
    sample = awkward(az_class, d, rng, {3: 128, 4: 256}.get(d) or rng.choice(rows), traits)
    strength = 10 ** (rng.uniform(-3, 3) if rng.random() < 0.4 else rng.uniform(-1.3, 0.3))
    dense = DenseOpen(sample.dense, random_gain(sample, kind, strength, rng))
    kappa = 10 ** rng.uniform(-1.1 + 0.2 * d, 0.3) * sample.energy / sample.length
    tol = 10.0 ** rng.choice([-8, -6, -6, -3])
    localizer = loctk.Localizer(attrs.evolve(sample.system, gain=dense.gain), kappa, tol=tol)

    sites = sample.system.positions[rng.integers(sample.system.size, size=count)]
    places = np.where(rng.random((count, 1)) < 0.4, sample.middle, sites)
    places = places + sample.length * rng.choice([0, 0.15, 1, 4], (count, 1)) * rng.normal(size=(count, d))
    energy = sample.energy * rng.choice([0, 0.2, -0.4]) * (az_class in ANY_ENERGY)
    outside = sample.middle + np.ptp(sample.system.positions, axis=0).max() * rng.choice([1, -1], d)
    places[:2] = _near_a_change(localizer, sample.middle + 0.03 * sample.length, outside, energy, rng)
    exact = [dense.probe(kappa, place, energy, beta=at % 4 == 0 and d < 4) for at, place in enumerate(places)]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        results = [localizer.probe(places, energy, gap=gap) for gap in (True, False)]
    hopping = abs(dense.closed.hamiltonian - np.diag(dense.closed.hamiltonian.diagonal())).max()
    for found, (at, (marker, gap, norm)) in itertools.product(results, enumerate(exact)):
        faults, rounding, is_beta = [], 65536 * EPSILON * norm, at % 4 == 0 and d < 4
        if found.resolved[at] and found.marker[at] != marker:
            faults.append(f"marker {found.marker[at]}, not {marker}")
            tally.counts["markers that differ"] += 1
        if found.gap is not None:
            error = abs(found.gap[at] - gap) if is_beta else found.gap[at] - gap
            if not error <= found.gap_error + 2e-9 * gap + rounding / 64:
                faults.append(f"gap out by {error:.3g}, with gap_error {found.gap_error:.3g}")
            if is_beta:
                tally.counts["gaps compared"] += 1
                tally.counts["gaps beyond tol, within a widened gap_error"] += error > max(
                    tol * hopping, rounding
                )
                tally.worst = max(tally.worst, error / max(found.gap_error, rounding))
        if not found.resolved[at] and found.gap is not None:
            tally.counts["unresolved"] += 1
            tally.counts["unresolved, with a gap above 1e-4"] += found.gap[at] > 1e-4 * sample.energy
        label = f"seed {seed} ({az_class}, {d}D, {kind} {strength:.2g}, {traits}), probe {at}, gap {gap:.3g}"
        tally.faults += [f"{label}: {text}" for text in faults]
    for place, (marker, _, _) in zip(places, exact, strict=True):
        tally.counts.update(
            ["probes", (az_class, d), *["non-zero markers", (az_class, d, "non-zero")] * bool(marker)]
        )
        tally.counts["markers that the gain changes"] += (
            marker != dense.closed.probe(kappa, place, energy).marker
        )
