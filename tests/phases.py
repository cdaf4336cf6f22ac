"""Seeded samples whose marker is known from momentum space, and a score of the default arguments on them.

``python tests/phases.py FIRST COUNT [STEP]`` scores that many seeds, and lists those that were not right.
The kinds take turns, so a step of 12 stays with one.
"""

import collections
import functools
import itertools
import sys
import time
import warnings
from typing import NamedTuple

import attrs
import numpy as np
from scipy import sparse

import loctk
from dense import X, Y, Z
from momentum import expected_marker

ONE = np.eye(2)


class Case(NamedTuple):
    """``marker`` is the truth at ``position``, or None for a metal."""

    system: loctk.System
    position: np.ndarray
    energy: float
    marker: int | None
    about: str


@attrs.frozen
class Crystal:
    """A square lattice, with <0|H|R> for R = 0 and for one of each pair R, -R."""

    blocks: dict

    def bands(self, side):
        k = 2 * np.pi * np.indices((side, side)).T / side
        half = sum(
            np.exp(1j * k @ step)[..., None, None] * block / (1 if any(step) else 2)
            for step, block in self.blocks.items()
        )
        return np.linalg.eigh(half + half.conj().swapaxes(-1, -2))

    def gap(self, filled, side=72):
        """The band edges above this many bands, and their marker, from Fukui's plaquettes."""
        values, states = self.bands(side)
        u = states[..., :filled]
        up, right = (np.linalg.det(u.conj().swapaxes(-1, -2) @ np.roll(u, -1, axis)) for axis in (0, 1))
        flux = np.angle(right * np.roll(up, -1, 1) / np.roll(right, -1, 0) / up)
        return values[..., filled - 1].max(), values[..., filled].min(), round(flux.sum() / (2 * np.pi))

    def matrix(self, nx, ny, closed=False):
        def shift(n, by):
            return sparse.csr_array(np.roll(np.eye(n), by, 1) if closed else np.eye(n, k=by))

        half = sum(
            sparse.kron(sparse.kron(shift(nx, i), shift(ny, j)), block / (1 if i or j else 2))
            for (i, j), block in self.blocks.items()
        )
        return sparse.csr_array(half + half.conj().T)

    def sample(self, nx, ny):
        cells = np.indices((nx, ny)).reshape(2, -1).T - [(nx - 1) / 2, (ny - 1) / 2]
        return loctk.System(self.matrix(nx, ny), np.repeat(cells, len(self.blocks[0, 0]), axis=0))

    def beside(self, other, coupling):
        """Both as layers, joined on each site."""
        zero = [0 * crystal.blocks[0, 0] for crystal in (self, other)]
        blocks = {
            step: sparse.block_diag([self.blocks.get(step, zero[0]), other.blocks.get(step, zero[1])])
            .toarray()
            .astype(complex)
            for step in self.blocks | other.blocks
        }
        blocks[0, 0] += coupling * np.kron(X, ONE)
        return Crystal(blocks)


def qwz(mass, scale=1.0, vx=1.0, vy=1.0, reach=1):
    """sin(kx) X + sin(ky) Y + (mass - cos kx - cos ky) Z. With ``reach``, kx is multiplied by it."""
    blocks = {(0, 0): mass * Z, (reach, 0): -(Z + 1j * vx * X) / 2, (0, 1): -(Z + 1j * vy * Y) / 2}
    return Crystal({step: scale * block for step, block in blocks.items()})


def spread(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def near_transition(rng, low=0.12, high=1.0):
    """A mass on either side of 2."""
    return 2 + spread(rng, low, high) * rng.choice([-1, -1, 1])


def in_gap(rng, crystal, filled, nx, ny, about):
    low, high, marker = crystal.gap(filled)
    energy = (low + high) / 2 + rng.uniform(-0.2, 0.2) * (high - low)
    if -0.02 < high - low < 0.02:
        return None
    return Case(crystal.sample(nx, ny), np.zeros(2), energy, marker if high > low else None, about)


#: Each class that has a marker, by dimension.
CLASSES = {1: "AIII BDI D DIII CII", 2: "A D DIII AII C", 3: "AIII DIII AII CII CI"}


@functools.cache
def dirac_marker(name, d, inverted):
    """The gap closes only at the masses d, d - 2, ..., so one mass stands for its phase."""
    return expected_marker(loctk.lattices["dirac"](name, d, 3, m=d - 1.0 if inverted else d + 1.0).build())


def tenfold(rng):
    d = int(rng.choice([1, 1, 1, 2, 2, 2, 2, 3]))
    name = str(rng.choice(CLASSES[d].split()))
    n = {1: int(spread(rng, 30, 400)), 2: int(rng.integers(10, 19)), 3: 6 if name in ("CII", "CI") else 7}[d]
    mass = d + spread(rng, {1: 0.02, 2: 0.25, 3: 0.7}[d], 1) * rng.choice([-1, -1, 1])
    system = loctk.lattices["dirac"](name, d, n, m=mass).build()
    return Case(system, np.zeros(d), 0.0, dirac_marker(name, d, mass < d), f"{name} {d}D n={n} m={mass:.2f}")


def narrow(rng):
    mass, n, vy = near_transition(rng, 0.1, 0.5), int(rng.integers(16, 35)), spread(rng, 0.5, 1.2)
    return in_gap(rng, qwz(mass, vy=vy), 1, n, n, f"n={n} m={mass:.2f} vy={vy:.2f}")


def random_bands(rng):
    bands, reach, n = int(rng.integers(2, 4)), int(rng.integers(1, 3)), int(rng.integers(14, 25))
    blocks = qwz(rng.uniform(-2.6, 2.6), reach=reach).blocks
    for step in [(0, 0), (1, 0), (0, 1), (1, 1), (1, -1), (2, 0)][: 4 + reach]:
        noise = 0.07 * (rng.normal(size=(bands, bands)) + 1j * rng.normal(size=(bands, bands)))
        blocks[step] = np.pad(blocks.get(step, 0 * ONE), (0, bands - 2)) + noise
    blocks[0, 0] = (blocks[0, 0] + blocks[0, 0].conj().T) / 2 + np.diag([0, 0, 2.0][:bands])
    return in_gap(rng, Crystal(blocks), 1, n, n, f"{bands} bands, reach {reach}, n={n}")


def field(rng):
    """Hofstadter's model at a flux of p / q, in one of its gaps or in a band."""
    q = int(spread(rng, 3, 50))
    p = 1 if q > 11 else int(rng.choice([p for p in range(1, q) if np.gcd(p, q) == 1]))
    filled, n = int(rng.integers(1, min(4, (q + 1) // 2))), int(rng.integers(20, 41))
    # A cell is q sites along x.
    inner = -np.eye(q, k=1) - np.eye(q, k=-1)
    phases = -np.diag(np.exp(2j * np.pi * p / q * np.arange(q)))
    low, high, marker = Crystal({(0, 0): inner, (1, 0): -np.eye(q, k=1 - q), (0, 1): phases}).gap(filled, 12)
    along = sparse.diags_array(np.exp(2j * np.pi * p / q * np.arange(n)))
    half = sparse.kron(sparse.eye_array(n, k=1), sparse.eye_array(n)) + sparse.kron(
        along, sparse.eye_array(n, k=1)
    )
    system = loctk.System(-half - half.conj().T, np.indices((n, n)).reshape(2, -1).T - (n - 1) / 2)
    energy = (low + high) / 2 + rng.uniform(-0.15, 0.15) * (high - low)
    return Case(system, np.zeros(2), energy, marker, f"flux {p}/{q}, gap {filled}, n={n}")


def layers(rng):
    """A second layer that is wide and remote, or one like the first with a gap of its own."""
    n, mass = int(rng.integers(12, 21)), near_transition(rng, 0.3)
    scale = spread(rng, 0.3, 60)
    other = rng.choice([1.0, 3.0, 4.0]) if scale > 3 else near_transition(rng, 0.2)
    crystal = qwz(mass).beside(qwz(other, scale, vy=rng.choice([-1, 1])), 0.05)
    return in_gap(rng, crystal, 2, n, n, f"n={n} m={mass:.2f}, and m={other:.2f} times {scale:.1f}")


def wire(rng, pairing=True):
    """A Majorana wire in meV. Its Pfaffians at k = 0 and pi differ where B^2 > delta^2 + mu^2."""
    t, alpha, delta, mu = spread(rng, 5, 40), spread(rng, 0.7, 2), spread(rng, 0.15, 0.5), rng.uniform(0, 0.4)
    n, critical = int(spread(rng, 120, 500)), np.hypot(delta, mu)
    zeeman = critical * rng.choice([rng.uniform(0, 0.7), rng.uniform(1.4, 3), rng.uniform(1.4, 3)])
    onsite = (2 * t - mu) * np.kron(Z, ONE) + zeeman * np.kron(ONE, Z) + pairing * delta * np.kron(X, ONE)
    hop = -t * np.kron(Z, ONE) - 1j * alpha * np.kron(Z, Y)
    symmetries = loctk.Symmetries(particle_hole=np.kron(Y, Y))
    system = loctk.crystal(1, [0] * 4, [(hop, 1)], n, onsite=onsite, symmetries=symmetries)
    marker = int(zeeman > critical) if pairing else None
    return Case(system, np.zeros(1), 0.0, marker, f"wire n={n} t={t:.0f} B/Bc={zeeman / critical:.2f}")


def chain(rng):
    """The SSH chain, whose h(k) = v + w exp(ik) winds once where w > v, with its two sites apart."""
    n, ratio = int(spread(rng, 15, 300)), 1 + spread(rng, 0.03, 2)
    v, w = (1, ratio) if rng.random() < 0.5 else (ratio, 1)
    marker = expected_marker(loctk.lattices["ssh"](5, v=1.0, w=2.0 if w > v else 0.5).build())
    system = loctk.lattices["ssh"](n, v=v, w=w).build()
    return Case(system, rng.uniform(-1, 1, 1), 0.0, marker, f"SSH n={n} w/v={w / v:.2f}")


def disorder(rng):
    """Random site energies, as long as the gap of the sample closed to a torus stays open while they grow."""
    n, mass = int(rng.integers(12, 17)), near_transition(rng, 0.4)
    crystal, strength = qwz(mass), spread(rng, 0.3, 1.8)
    noise = sparse.diags_array(rng.uniform(-strength, strength, 2 * n * n))
    torus = crystal.matrix(n, n, closed=True)
    for share in (0.5, 0.8, 1):
        levels = np.linalg.eigvalsh((torus + share * noise).toarray())[n * n - 1 : n * n + 1]
        if not levels[0] < -0.1 < 0.1 < levels[1]:
            return None
    clean = crystal.sample(n, n)
    system = attrs.evolve(clean, hamiltonian=clean.hamiltonian + noise)
    return Case(system, np.zeros(2), 0.0, crystal.gap(1)[2], f"n={n} m={mass:.2f} W={2 * strength:.1f}")


def mixed(one, other, where):
    """``one`` where the mask holds and ``other`` elsewhere. They differ only on the sites."""
    change = sparse.diags_array((one.hamiltonian - other.hamiltonian).diagonal() * where)
    return attrs.evolve(other, hamiltonian=other.hamiltonian + change)


def domains(rng):
    """An island of at least a twentieth of the sample, or a half of it, probed in one of the two parts."""
    n, gaps = int(rng.integers(22, 33)), [spread(rng, 0.3, 1) for _ in range(2)]
    masses = (2 + rng.permutation([-1, 1]) * gaps).tolist()
    one, other = (qwz(mass).sample(n, n) for mass in masses)
    if rng.random() < 0.3:
        wall, inner = rng.uniform(-2, 2), True
        where, position, about = one.positions[:, 0] > wall, np.array([(wall + n / 2) / 2, 0]), "junction"
    else:
        radius, inner = n * rng.uniform(0.127, 0.25), rng.random() < 0.75
        centre = rng.uniform(-1, 1, 2) * (n / 2 - radius - 2)
        where, about = np.linalg.norm(one.positions - centre, axis=1) < radius, f"island r={radius:.1f}"
        position = centre if inner else -np.sign(centre) * n * 0.3
        if not inner and np.linalg.norm(position - centre) < radius + 4:
            return None
    marker = qwz(masses[0 if inner else 1]).gap(1)[2]
    about += f" n={n} m={masses[0]:.2f} in m={masses[1]:.2f}, {'in' if inner else 'out'}side"
    return Case(mixed(one, other, where), position, 0.0, marker, about)


def shapes(rng):
    mass, width, kind = near_transition(rng, 0.4), int(rng.integers(8, 15)), rng.integers(3)
    about = f"{('ribbon', 'ring', 'oblong cells')[kind]} width={width} m={mass:.2f}"
    case = in_gap(rng, qwz(mass), 1, *[(5 * width, width), (3 * width,) * 2, (2 * width,) * 2][kind], about)
    hamiltonian, positions = case.system.hamiltonian, case.system.positions
    if kind == 1:
        kept = np.flatnonzero(abs(np.linalg.norm(positions, axis=1) - width) < width / 2)
        ring = loctk.System(hamiltonian[kept][:, kept], positions[kept])
        return case._replace(system=ring, position=np.array([0.0, width]))
    return case._replace(system=loctk.System(hamiltonian, positions * [1, spread(rng, 1, 6) if kind else 1]))


def metal(rng):
    kind, n, mass = rng.integers(7), int(rng.integers(10, 29)), near_transition(rng, 0.2)
    if kind == 0:
        return wire(rng, pairing=False)
    if kind == 1:
        d = int(rng.integers(1, 4))
        name, n = str(rng.choice(CLASSES[d].split()[:3])), {1: 8 * n, 2: min(n, 18), 3: 6}[d]
        system = loctk.lattices["dirac"](name, d, n, m=float(d)).build()
        return Case(system, np.zeros(d), 0.0, None, f"critical {name} {d}D n={n}")
    if kind == 2:
        energy = rng.choice([0, rng.uniform(-2.5, 2.5)])
        system = loctk.lattices["haldane"](n, n * 3 // 5, t2=0.0).build()
        return Case(system, np.zeros(2), energy, None, f"graphene n={n} E={energy:.2f}")
    crystal = qwz(mass)
    if kind == 3:
        n, crystal = min(n, 18), crystal.beside(qwz(3.0, 0.05), 0.0).blocks
        crystal[0, 0][2:, 2:] += (abs(mass - 2) + 0.4) * ONE  # A flat band beside the energy.
        energy = abs(mass - 2) + 0.05
        return Case(Crystal(crystal).sample(n, n), np.zeros(2), energy, None, f"masked n={n} m={mass:.2f}")
    energy = crystal.gap(1)[1] + spread(rng, 0.02, 1.5)
    system, about = crystal.sample(n, n), f"doped n={n} m={mass:.2f} E={energy:.2f}"
    if kind == 4:
        noise = sparse.diags_array(rng.uniform(-0.4, 0.4, system.size))
        system, about = attrs.evolve(system, hamiltonian=system.hamiltonian + noise), f"dirty {about}"
    if kind == 5 and n > 16:
        gated = attrs.evolve(system, hamiltonian=system.hamiltonian + energy * sparse.eye_array(system.size))
        where = np.linalg.norm(system.positions, axis=1) < 0.3 * n
        system, about = mixed(system, gated, where), f"puddle {about}"
    return Case(system, np.zeros(2), energy, None, about)


KINDS = tenfold, narrow, random_bands, field, layers, wire, chain, disorder, domains, shapes, metal, metal


def case(seed):
    """The sample of a seed, in units of its own and away from the origin."""
    rng = np.random.default_rng(seed)
    kind = KINDS[seed % len(KINDS)]
    found = next(filter(None, (kind(rng) for _ in itertools.count())))
    unit, length, system = spread(rng, 1e-3, 1e3), spread(rng, 1e-3, 1e3), found.system
    origin = rng.normal(size=system.dimension) * 50
    system = attrs.evolve(
        system, hamiltonian=unit * system.hamiltonian, positions=length * (system.positions + origin)
    )
    about = f"{kind.__name__}: {found.about}"
    return Case(system, length * (found.position + origin), unit * found.energy, found.marker, about)


def outcome(case):
    """What the default arguments make of a case: right, inconclusive or wrong. And the marker read."""
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        found = loctk.Localizer(case.system).probe([case.position], case.energy, gap=False)
    assert [one.category for one in said] == [loctk.InconclusiveWarning] * (not found.conclusive)
    marker = int(found.marker[0])
    return "inconclusive" if said else "right" if marker == case.marker else "wrong", marker


def main(first, count, step=1):
    tally, spent = collections.Counter(), 0.0
    for seed in range(first, first + count * step, step):
        one = case(seed)
        start = time.process_time()
        word, marker = outcome(one)
        spent += time.process_time() - start
        kind = "metals" if one.marker is None else one.about.partition(":")[0]
        tally[kind, word] += 1
        tally[kind, "read"] += word == "inconclusive" and marker == one.marker
        if word != ("inconclusive" if one.marker is None else "right"):
            print(f"{seed:6} {word:12} truth {one.marker!s:>4}, read {marker:2}  {one.about}", flush=True)
    print(f"\n{'':14}right  inconclusive (marker right)  wrong")
    for kind in sorted({kind for kind, _ in tally}):
        right, unsure, read, wrong = (tally[kind, w] for w in ("right", "inconclusive", "read", "wrong"))
        print(f"{kind:14}{right:5}{unsure:14}{f'({read})':>15}{wrong:7}")
    print(f"{count} cases, {spent:.0f} s of CPU")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
