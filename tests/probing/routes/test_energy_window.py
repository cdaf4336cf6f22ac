"""The window in energy against dense matrices, on samples for which it leaves most states out."""

import collections
import contextlib
import pickle
from concurrent.futures import Executor, Future

import attrs
import numpy as np
import pytest
from scipy import linalg, sparse

import loctk
import referee
from continuum import landau, omega2, yig
from dense import Dense
from loctk._core import limits
from loctk._probing.jobs import planner
from loctk._probing.routes.energy import eigenvectors, preparing
from loctk._probing.routes.energy.band import Band
from loctk._probing.routes.energy.inertia import Inertia
from loctk._probing.routes.energy.route import EnergyWindow
from loctk._probing.routes.energy.symmetry import z2_marker


@pytest.fixture
def counts():
    """Every job goes to the window in energy that it would choose, and the proofs are counted."""
    with referee.alone("energy"), referee.routes(counted := collections.Counter()):
        yield counted


@pytest.fixture
def windows(monkeypatch):
    """The windows that are made."""
    made, original = [], preparing.window_of
    monkeypatch.setattr(preparing, "window_of", lambda *given: made.append(original(*given)) or made[-1])
    return made


def dense_of(system):
    return Dense("A", system.hamiltonian.toarray(), system.positions)


def flake(seed=0):
    return loctk.disordered(loctk.lattices["haldane"](8, 5, t2=0.2).build(), 0.5, "onsite", seed=seed)


def line(system, count=6):
    """From near the middle to outside."""
    ends = system.positions.mean(axis=0) + 0.07, 1.15 * system.positions.max(axis=0)
    return np.linspace(*ends, count)


@pytest.mark.filterwarnings("ignore:Every orbital has the same")
def test_every_class_in_every_dimension_agrees_with_dense_matrices():
    tally = referee.Tally()
    for seed in range(40):
        referee.examine(seed, tally, rows=(60, 100), count=3, route="energy")
    assert not tally.faults, "\n".join(tally.faults)
    for kind in ("one-sided", "two-sided", "polished", "narrower rung", "marker not 0"):
        assert tally.counts[f"route energy, {kind}"], kind


@pytest.mark.parametrize(
    ("build", "kappa", "energy"),
    [
        (lambda: loctk.System(*_parts(yig(3, 6))), 1.0, omega2(0.55)),
        (lambda: loctk.System(*_parts(landau(15, 0.5))), 0.1, 1.0),
        (flake, 0.03, 0.1),
    ],
)
def test_the_chosen_window_is_small_and_settles_every_probe(build, kappa, energy, counts, windows):
    system = build()
    exact = referee.assert_exact(loctk.Localizer(system, kappa), dense_of(system), line(system), energy)
    assert {abs(one.marker) for one in exact} == {0, 1}
    assert (counts["route energy"], counts["route whole"]) == (12, 0)
    assert all(len(window.levels) < system.size / 3 for window in windows)


def _parts(lattice):
    """Without the range of energies in which so coarse a grid can be trusted."""
    system = lattice.build()
    return system.hamiltonian, system.positions


def test_a_z2_marker_is_read_in_the_window(counts, monkeypatch):
    system = loctk.disordered(loctk.lattices["kane_mele"](6, 4).build(), 0.3, seed=1)
    dense = Dense(
        "AII", system.hamiltonian.toarray(), system.positions, system.symmetries.time_reversal.toarray()
    )
    monkeypatch.setattr("loctk._probing.jobs.patches.patches", None)
    exact = referee.assert_exact(loctk.Localizer(system, 0.05), dense, line(system))
    assert {one.marker for one in exact} == {0, 1}
    assert not counts["route whole"]


def test_a_closed_gap_goes_to_the_next_route(counts):
    system = flake()
    closed = referee.crossing(system, 0.05, *line(system, 2))
    counts.clear()
    referee.assert_exact(loctk.Localizer(system, 0.05), dense_of(system), [closed, line(system)[0]])
    assert counts["route energy"] == counts["route whole"] == 2


def test_a_failure_of_lapack_passes_the_probes_on(counts, monkeypatch):
    def failing(*arguments):
        raise np.linalg.LinAlgError

    system = flake()
    monkeypatch.setattr("loctk._probing.routes.energy.search.Search.estimate", failing)
    referee.assert_exact(loctk.Localizer(system, 0.03), dense_of(system), line(system, 2))
    assert (counts["route energy"], counts["route whole"]) == (0, 4)


def test_a_level_more_degenerate_than_a_block_is_found_whole(counts, windows, monkeypatch):
    part, lone = flake(), 30
    places = np.random.default_rng(0).uniform(-4, 4, (lone, 2))
    matrix = sparse.block_diag([part.hamiltonian, 0.2 * sparse.eye_array(lone)])
    system = loctk.System(matrix, np.vstack([part.positions, places]))
    monkeypatch.setattr(eigenvectors, "is_dense", lambda size, count: False)
    referee.assert_exact(loctk.Localizer(system, 0.03), dense_of(system), line(system, 3))
    assert np.isclose(windows[0].levels, windows[0].levels[:, None]).sum(0).max() == lone


def test_a_missed_state_is_noticed(counts, monkeypatch):
    """The solver returns true eigenvectors, as many as were counted, but one is from outside the window."""
    system, original = flake(), linalg.eigh

    def careless(inverse, size, low, high, count, advance):
        values, vectors = original(pencils[0].hamiltonian.toarray())
        inside = np.flatnonzero((low < values) & (values < high))
        return vectors[:, [*np.delete(inside, count // 2), inside[-1] + 1]]

    pencils, offer = [], EnergyWindow.offer
    monkeypatch.setattr(EnergyWindow, "offer", lambda job: pencils.append(job.pencil) or offer(job))
    monkeypatch.setattr(eigenvectors, "is_dense", lambda size, count: False)
    monkeypatch.setattr(eigenvectors, "_by_lanczos", careless)
    monkeypatch.setattr(preparing, "_WIDENINGS", 0)
    referee.assert_exact(loctk.Localizer(system, 0.03), dense_of(system), line(system, 2))
    assert (counts["route energy"], counts["route whole"]) == (0, 4)


def test_the_set_up_is_kept_and_changes_no_result(counts, windows):
    system = flake()
    localizer, places = loctk.Localizer(system, 0.03), line(system)
    first = localizer.probe(places)
    again, nearby = localizer.probe(places), localizer.probe(places, 1e-3)
    markers = localizer.probe(places, 0.02, gap=False)
    assert len(windows) == 1
    np.testing.assert_array_equal(again.gap, first.gap)
    np.testing.assert_array_equal(nearby.gap, loctk.Localizer(system, 0.03).probe(places, 1e-3).gap)
    np.testing.assert_array_equal(markers.marker, loctk.Localizer(system, 0.03).probe(places, 0.02).marker)


def test_the_set_up_shows_its_progress(counts, monkeypatch):
    steps = collections.defaultdict(list)

    @contextlib.contextmanager
    def recording(total, label):
        yield lambda amount: steps[label].append(amount / total)

    monkeypatch.setattr(preparing, "progress", recording)
    system = loctk.System(*_parts(yig(3, 8)))
    loctk.Localizer(system, 1.0).probe(line(system), omega2(0.55))
    assert sum(steps["Finding states"]) == pytest.approx(1, abs=0.05)
    assert 0 <= min(steps["Finding states"]) <= max(steps["Finding states"]) <= 0.25


@pytest.mark.parametrize("splitting", [0, 1e-13, 1e-9, 1e-6])
def test_a_band_matrix_gives_orthonormal_vectors_for_close_levels(splitting):
    noise = np.random.default_rng(0).normal(size=(40, 80)).view(complex)
    part = np.tril(np.triu(noise + noise.conj().T, -3), 3)
    matrix = linalg.block_diag(*(part * (1 + step * splitting) for step in (0, 0.7, 1.9, 2.0, 5.0)))
    band = Band(matrix, 3)
    np.testing.assert_allclose(band.values, np.linalg.eigvalsh(matrix), atol=1e-12)
    vectors = band.vectors(band.values[150:])
    inner = vectors.conj().T @ matrix @ vectors
    np.testing.assert_allclose(np.linalg.eigvalsh(inner), band.values[150:], atol=1e-12)
    np.testing.assert_allclose(matrix @ vectors, vectors @ inner, atol=1e-10)


class Pickling(Executor):
    """Runs each task on a copy, as another process would."""

    def submit(self, function, *arguments):
        function, arguments = pickle.loads(pickle.dumps((function, arguments)))
        (future := Future()).set_result(function(*arguments))
        return future


def test_threads_and_executors_share_one_set_up_and_agree_exactly(counts, windows, monkeypatch):
    system, axis, offer = flake(), np.linspace(-8, 8, 4), EnergyWindow.offer
    monkeypatch.setattr(EnergyWindow, "offer", lambda job: attrs.evolve(offer(job), batch=6))
    maps = []
    for threads, executor in [("1", None), ("3", None), ("1", Pickling())]:
        monkeypatch.setenv("LOCTK_NUM_THREADS", threads)
        maps.append(loctk.Localizer(system, 0.03).map(axis, axis, executor=executor))
        np.testing.assert_array_equal(maps[-1].gap, maps[0].gap)
        assert len(windows) == len(maps)
    assert not counts["route whole"]


class ChosenError(Exception):
    pass


def first_route(monkeypatch, system, kappa, count, energy):
    def stop(plan, job):
        raise ChosenError(plan.routes[0])

    monkeypatch.setattr(planner.Plan, "prepared", stop)
    axes = [np.linspace(column.min(), column.max(), count) for column in system.positions.T]
    with pytest.raises(ChosenError) as caught:
        loctk.Localizer(system, kappa).map(*axes, energy=energy, gap=False)
    return caught.value.args[0]


def test_the_planner_takes_it_only_where_it_pays_and_fits(monkeypatch):
    crystal, energy = yig(4, 16).build(), omega2(0.55)
    assert isinstance(first_route(monkeypatch, crystal, 1.0, 41, energy), EnergyWindow)
    assert not isinstance(first_route(monkeypatch, crystal, 1.0, 2, energy), EnergyWindow)
    assert not isinstance(
        first_route(monkeypatch, loctk.lattices["haldane"](30, 18).build(), 1.0, 41, 0), EnergyWindow
    )
    monkeypatch.setattr(limits, "_memory", lambda: 50e6)
    assert not isinstance(first_route(monkeypatch, crystal, 1.0, 41, energy), EnergyWindow)


@pytest.mark.parametrize("size", [1, 2, 7, 150])
def test_dense_factors_count_and_solve(size):
    noise = np.random.default_rng(size).normal(size=(size, 2 * size + 4)).view(complex)
    matrix, right = noise[:, :size] + noise[:, :size].conj().T, noise[:, size:]
    factors = Inertia(matrix, 0.3)
    assert factors.positive == np.count_nonzero(np.linalg.eigvalsh(matrix) > 0.3)
    np.testing.assert_allclose((matrix - 0.3 * np.eye(size)) @ factors.solve(right), right, atol=1e-9)


@pytest.mark.parametrize("size", [40, 460, 462])
def test_the_pfaffian_of_a_window_follows_the_determinant_of_its_basis(size):
    basis = np.random.default_rng(size).normal(size=(size, size))
    vacuum = np.kron(np.eye(size // 2), [[0, 1], [-1, 0]])
    for one in (basis, basis[[1, 0, *range(2, size)]]):
        marker, misfit = z2_marker("pfaffian", 1e-9j * one @ vacuum @ one.T)
        assert marker == (np.linalg.slogdet(one)[0] < 0) and misfit < 1e-15
