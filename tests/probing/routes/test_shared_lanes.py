"""Distant probes share lanes by the lattice's periods, and wide windows a nested dissection."""

import collections
import concurrent.futures
import pickle

import numpy as np
import pytest
from scipy import sparse

import loctk
import referee
from awkward import dense_of
from loctk._probing.routes.periods import periods_of
from wide_windows import wide_windows

DIRAC = loctk.lattices["dirac"]


def _cell_volume(periods):
    return np.sqrt(np.linalg.det(periods @ periods.T))


def _by_distance(positions):
    return positions[np.argsort(np.linalg.norm(positions - positions.mean(axis=0), axis=1), kind="stable")]


@pytest.mark.parametrize("seed", range(6))
def test_the_periods_span_the_cell_of_a_lattice_with_a_basis(seed):
    rng, d = np.random.default_rng(seed), 2 + seed % 2
    vectors = (np.eye(d) + 0.2 * rng.normal(size=(d, d))) * 10 ** rng.uniform(-9, 3)
    cells = np.indices([40 if d == 2 else 12] * d).reshape(d, -1).T
    places = ((cells[:, None] + rng.random((2, d))) @ vectors).reshape(-1, d)
    found = periods_of(_by_distance(places))
    steps = found @ np.linalg.inv(vectors)
    assert len(found) == d and np.allclose(steps, np.rint(steps), atol=1e-6)
    assert _cell_volume(found) == pytest.approx(_cell_volume(vectors))


def test_an_amorphous_sample_has_no_periods():
    assert periods_of(np.random.default_rng(0).random((3000, 2))).shape == (0, 2)


def _spoiled(system, rng):
    """With vacancies, and with bonds that all differ."""
    sites = np.unique(system.positions, axis=0, return_inverse=True)[1].ravel()
    kept = np.flatnonzero((rng.random(sites.max() + 1) > 0.04)[sites])
    weights = rng.uniform(0.9, 1.1, sites.max() + 1)[sites[kept]]
    hamiltonian = sparse.csr_array(system.hamiltonian)[kept][:, kept] * np.outer(weights, weights)
    return loctk.System(hamiltonian, system.positions[kept])


@pytest.mark.parametrize(("dissected", "roomy"), [(False, 0), (True, 0), (True, 1), (False, -1)])
def test_overlays_with_edges_vacancies_and_uneven_bonds(dissected, roomy):
    rng, counts = np.random.default_rng(3), collections.Counter()
    system = _spoiled(loctk.lattices["haldane"](11, 6, t2=0.4).build(), rng)
    places = rng.uniform(system.positions.min(axis=0) - 1, system.positions.max(axis=0) + 1, (16, 2))
    with referee.routes(counts), referee.alone("compiled"), wide_windows(counts, dissected, roomy):
        exact = referee.assert_exact(loctk.Localizer(system, 1.5, tol=1e-3), dense_of(system), places, 0.1)
    assert len({one.marker for one in exact}) > 1 and not counts["route whole"]
    assert bool(counts["proofs from two windows"]) == bool(roomy)
    for name in ("dissections in lanes", "overlays with hops that differ", "overlays with empty slots"):
        assert bool(counts[name]) == dissected, name


@pytest.mark.parametrize(("az_class", "d", "n"), [("AII", 2, 8), ("D", 2, 11), ("AII", 3, 3), ("AIII", 3, 3)])
def test_dissections_in_lanes(az_class, d, n):
    system, counts = loctk.disordered(DIRAC(az_class, d, n).build(), 0.6, seed=1), collections.Counter()
    places = np.outer([0.01, 0.1, 0.2, 0.45, 0.6, -0.52, -0.7], n * np.array([1, 0.3, 0.1])[:d])
    with referee.routes(counts), referee.alone("compiled"), wide_windows(counts, roomy=1):
        exact = referee.assert_exact(loctk.Localizer(system, 0.9), dense_of(system), places)
    assert len({one.marker for one in exact}) > 1 and not counts["route whole"]
    assert counts["dissections in lanes, with several fronts"]


def test_a_spread_map_is_the_same_on_an_executor_and_probe_by_probe():
    system = loctk.disordered(loctk.lattices["haldane"](60, 35, t2=0.5).build(), 1.0, "onsite", seed=0)
    localizer = loctk.Localizer(system, 2.0)
    axes = [np.linspace(column.min() - 1, column.max() + 1, 12) for column in system.positions.T]
    found = localizer.map(*axes)

    class Pickling(concurrent.futures.ThreadPoolExecutor):
        def submit(self, *arguments):
            return super().submit(*pickle.loads(pickle.dumps(arguments)))

    with Pickling(1) as executor:
        sent = localizer.map(*axes, executor=executor)
    assert (sent.marker == found.marker).all() and (sent.gap == found.gap).all()
    for i, j in np.random.default_rng(0).integers(12, size=(20, 2)):
        one = localizer.probe([axes[0][i], axes[1][j]])
        assert one.marker == found.marker[i, j]
        assert one.gap == pytest.approx(found.gap[i, j], abs=found.gap_error)
