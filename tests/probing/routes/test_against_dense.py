"""Markers, gaps and `resolved` against dense linear algebra."""

import collections
import contextlib
import itertools

import attrs
import numpy as np
import pytest
from scipy import sparse

import loctk
import referee
from awkward import awkward, dense_of
from dense import CLASSES, formula
from loctk._probing.routes import pencil
from loctk._probing.routes.compiled import route as compiled
from loctk._probing.routes.pivoted import settling as pivoted
from referee import Tally, assert_exact, crossing
from reference import case_matrix, case_names, load_case

DIRAC = loctk.lattices["dirac"]
pytestmark = pytest.mark.filterwarnings("ignore:Every orbital has the same")
ROUTES = {"compiled": contextlib.nullcontext, "pivoted": lambda: referee.alone("pivoted")}


def disordered(az_class, d, rows, *traits, seed=0):
    return awkward(az_class, d, np.random.default_rng(seed), rows, ["disorder", "basis", *traits])


def chain(az_class, n=60, seed=0):
    return loctk.disordered(DIRAC(az_class, 1, n, m=0.3).build(), 0.4, seed=seed)


def test_a_slice_of_the_referee_takes_every_route_and_finds_no_fault():
    tally = Tally()
    for seed in range(len(referee.CELLS)):
        referee.examine(seed, tally, rows=(40, 100, 130, 260), count=6)
    assert not tally.faults, "\n".join(tally.faults)
    for kind in (
        "route compiled, under a quarter",
        "route pivoted, under a quarter",
        "route whole",
        "route whole, by products",
        "fronts with delayed pivots",
        "non-zero markers",
        "closed gaps",
        "open gaps below 1e-4",
    ):
        assert tally.counts[kind] >= 5, kind


@pytest.mark.parametrize("route", ROUTES)
def test_windows_that_are_cut_without_proof_are_caught(route, monkeypatch):
    system, prove = chain("AIII"), compiled.prove_either_way
    localizer, places = loctk.Localizer(system, 0.3), np.linspace(-33, 33, 12)
    with ROUTES[route]():
        assert_exact(localizer, dense_of(system), places)
        # Make the windows small, and ask their proofs for a hundredth of the bound that they are given.
        for module in (compiled, pivoted):
            monkeypatch.setattr(module, "lower_target", lambda upper, slack: upper / 100)
        monkeypatch.setattr(
            compiled, "prove_either_way", lambda job, shift, reach, *_: prove(job, shift, reach, shift)
        )
        monkeypatch.setattr(pencil.Pencil, "drift", lambda self, kappa, reach: 0 * reach - 1e9)
        monkeypatch.setattr(pencil.Pencil, "reach", lambda self, kappa, s, depth, near=0: 0 * s + near + 0.4)
        with pytest.raises(AssertionError, match=r"gap out by|marker"):
            assert_exact(localizer, dense_of(system), places)


@pytest.mark.parametrize("name", [name for name in case_names("markers") if "_1d" in name] or ["absent"])
def test_the_dense_reference_gives_the_tabulated_values(name):
    case = load_case("markers", name)
    operators = [case_matrix(case, key) for key in ("time_reversal", "particle_hole", "chiral")]
    system = loctk.System(case_matrix(case, "h"), case["positions"], loctk.Symmetries(*operators))
    exact = dense_of(system).probe(case["kappa"], case["probes"][0, :-1], case["probes"][0, -1])
    assert (exact.marker, exact.gap) == (case["marker"][0], pytest.approx(case["gap"][0], rel=1e-8))


@pytest.mark.parametrize("az_class", ["D", "DIII"])
def test_a_small_gap_between_neighbours_that_share_its_window(az_class):
    for seed in range(3):
        system = chain(az_class, 30, seed)
        dense, closed = dense_of(system), crossing(system, 0.3, np.array([0.1]), np.array([-40.0]))
        for offset in (1e-3, -1e-3, 1e-5, -1e-5):
            assert_exact(loctk.Localizer(system, 0.3, tol=1e-2), dense, closed + np.array([offset, -4, 4]))


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("az_class", ["BDI", "D"])
def test_a_very_distant_probe_does_not_disturb_the_others(az_class, route):
    system = chain(az_class, 30)
    with ROUTES[route]():
        exact = assert_exact(loctk.Localizer(system, 0.5), dense_of(system), [-1e18, -20, 0, 20, 1e18])
    assert [abs(one.marker) for one in exact] == [0, 0, 1, 0, 0]


@pytest.mark.parametrize(("az_class", "d"), [("AIII", 1), ("D", 1), ("DIII", 1), ("A", 2), ("DIII", 2)])
def test_gaps_from_closed_to_small(az_class, d):
    system = loctk.disordered(DIRAC(az_class, d, 30 if d == 1 else 4).build(), 0.3, seed=1)
    closed = crossing(system, 0.5, np.full(d, 0.1), 40 * np.eye(d)[0])
    offsets = np.append(0, np.outer([1, -1], [1e-4, 1e-6, 1e-8, 1e-10, 2e-11]))
    places = closed + np.outer(offsets, np.eye(d)[0])
    localizer = loctk.Localizer(system, 0.5)
    exact = assert_exact(localizer, dense_of(system), places)
    assert localizer.probe(places).resolved.tolist() == [False] + [True] * 10
    assert len({one.marker for one in exact[1:]}) == 2


@pytest.mark.parametrize("az_class", CLASSES)
@pytest.mark.parametrize("d", [1, 2, 3, 4])
def test_one_site_and_no_hamiltonian(az_class, d):
    system = awkward(az_class, d, np.random.default_rng(d), 1, ["adatoms"] * (d % 2)).system
    places = np.vstack([system.positions[0], system.positions[0] + np.outer([-1, 1], np.ones(d))])
    assert_exact(loctk.Localizer(system, 0.7), dense_of(system), places)
    empty = attrs.evolve(system, hamiltonian=0 * system.hamiltonian)
    exact = assert_exact(loctk.Localizer(empty), dense_of(empty), places)
    assert exact[0].gap == 0


@pytest.mark.parametrize(
    ("operators", "right"),
    [({"chiral": np.diag([1, -1] * 20 + [1])}, -1), ({"particle_hole": np.eye(41)}, 1)],
)
def test_the_vacuum_on_the_right_of_an_odd_chain(operators, right):
    hops = np.diag(1j * np.tile([0.4, 1.0], 20), 1)
    system = loctk.System(hops - hops.T, np.arange(41), loctk.Symmetries(**operators))
    exact = assert_exact(loctk.Localizer(system, 0.3), dense_of(system), np.arange(-12, 60, 3))
    assert (exact[0].marker, exact[-1].marker) == (0, right)


def test_crowded_eigenvalues_are_counted_by_bisection():
    """With next to no kappa, the gap of a long chain is the edge of a band."""
    n, counts = 1500, collections.Counter()
    hops = sparse.diags_array([np.ones(n - 1)] * 2, offsets=[-1, 1])
    with referee.routes(counts), referee.alone("pivoted"):
        found = loctk.Localizer(loctk.System(hops, np.arange(n)), 1e-15, tol=1e-9).probe(0.0, 5.0)
    assert counts["route whole, by bisection"]
    assert found.gap == pytest.approx(5 - 2 * np.cos(np.pi / (n + 1)), abs=1e-9, rel=0)


@pytest.mark.parametrize(
    ("az_class", "d", "n"), [("A", 2, 9), ("AII", 2, 6), ("DIII", 2, 6), ("BDI", 1, 100), ("D", 1, 100)]
)
def test_discs_of_markers_equal_probes_one_by_one(az_class, d, n):
    system = loctk.disordered(DIRAC(az_class, d, n, m=d - 0.7).build(), 1.0, seed=2)
    localizer = loctk.Localizer(system, 0.8, tol=1e-2)
    axes = [np.linspace(-0.6 * n, 0.6 * n, 3001)] if d == 1 else [np.linspace(0.2 * n, 0.55 * n, 36)] * 2
    with_gaps, without = localizer.map(*axes), localizer.map(*axes, gap=False)
    assert without.gap is None and without.resolved.all() and len(np.unique(without.marker)) > 1
    np.testing.assert_array_equal(without.marker, with_gaps.marker)
    closest = np.unravel_index(np.argsort(with_gaps.gap, axis=None)[:3], without.marker.shape)
    dense, places = dense_of(system), np.transpose([axis[at] for axis, at in zip(axes, closest, strict=True)])
    assert without.marker[closest].tolist() == [dense.probe(0.8, place).marker for place in places]


@pytest.mark.parametrize("az_class", ["A", "AII"])
def test_a_map_over_position_and_energy(az_class):
    system = loctk.disordered(DIRAC(az_class, 2, 4).build(), 0.5, seed=3)
    xs, energies = np.linspace(3, -1, 8), np.append(np.linspace(-1.2, 1.2, 7), [-1e3, 40])
    dense, tally = dense_of(system), Tally()
    exact = [dense.probe(0.6, [x, 0.2], energy) for x, energy in itertools.product(xs, energies)]
    for gap in (True, False):
        found = loctk.Localizer(system, 0.6).map(xs, 0.2, energy=energies, gap=gap)
        assert found.marker.shape == (8, 9) and found.marker.any()
        tally.judge(found, exact, 1e-6, referee.largest_hopping(dense.hamiltonian), f"gap={gap}")
    assert not tally.faults


@pytest.mark.parametrize(("az_class", "d"), [cell for cell in referee.CELLS[:40] if formula(*cell) != "zero"])
def test_the_matrix_and_the_representations_own_marker(az_class, d):
    sample = disordered(az_class, d, 200)
    localizer = loctk.Localizer(sample.system, 1.0)
    energy = 0.1 * (az_class in ("A", "AI", "AII"))
    for place in (sample.middle + 0.01, sample.middle + 300):
        matrix = localizer.matrix(place, energy)
        np.testing.assert_allclose(matrix.toarray(), sample.dense.matrix(1.0, place, energy), atol=1e-12)
        own = localizer.clifford.marker(sample.system, matrix)
        assert own == localizer.probe([place], energy).marker == sample.dense.probe(1.0, place, energy).marker


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize(("az_class", "d"), [("AIII", 1), ("DIII", 1), ("D", 1), ("AII", 2), ("DIII", 2)])
def test_symmetries_that_hold_only_to_their_tolerance(az_class, d, route):
    """The gap is that of the matrix as it was given, and no marker rests on a gap below the defect."""
    clean, rng = (
        loctk.disordered(DIRAC(az_class, d, 20 if d == 1 else 4).build(), 0.3, seed=1),
        np.random.default_rng(0),
    )
    system = attrs.evolve(
        clean,
        hamiltonian=clean.hamiltonian + sparse.diags_array(rng.uniform(-1e-10, 1e-10, clean.size)),
        positions=clean.positions + rng.uniform(-5e-13, 5e-13, clean.positions.shape),
    )
    closed = crossing(clean, 0.5, np.full(d, 0.1), 40 * np.eye(d)[0])
    places = closed + np.outer([1e-11, -1e-11, 1e-8, -1e-8, 1, -1], np.eye(d)[0])
    with ROUTES[route]():
        found = loctk.Localizer(system, 0.5, tol=1e-12).probe(places)
    assert found.resolved.tolist() == [False] * 2 + [True] * 4
    assert found.marker[2:].tolist() == [dense_of(clean).probe(0.5, place).marker for place in places[2:]]
    gaps = [abs(dense_of(system).spectrum(0.5, place)).min() for place in places]
    assert abs(found.gap - gaps).max() <= found.gap_error < 1e-9


@pytest.mark.parametrize(("kappa", "distance"), [(2.0, 100.0), (2.0, 1000.0), (30.0, 0.4)])
def test_windows_suffice_where_a_hop_is_longer_than_the_states_are_wide(kappa, distance):
    system, counts = loctk.disordered(loctk.lattices["haldane"](8, 5), 0.5, seed=0), collections.Counter()
    places = system.positions.max(axis=0) * [[1, 0], [0, 1]] + distance * np.eye(2)
    with referee.routes(counts):
        assert_exact(loctk.Localizer(system, kappa), dense_of(system), places)
    assert not counts["route whole"]


@pytest.mark.parametrize("hopping", [1e-300, 1e-80, 1e-12])
@pytest.mark.parametrize(("az_class", "d"), [("AIII", 1), ("A", 2), ("AII", 2)])
def test_hopping_that_is_negligible_beside_the_diagonal(az_class, d, hopping):
    system = DIRAC(az_class, d, 4, m=0.5).build()
    same = (system.positions[:, None] == system.positions).all(axis=2)
    system = attrs.evolve(system, hamiltonian=system.hamiltonian.toarray() * np.where(same, 1, hopping))
    places = np.outer([0, 0.5, 1.4, 9], np.ones(d))
    for kappa in (1.0, 1e-200, "auto"):
        assert_exact(loctk.Localizer(system, kappa), dense_of(system), places)
