"""Spectra, scans, the automatic kappa, representations from elsewhere, and bad arguments."""

import _thread
import pickle
import threading

import attrs
import numpy as np
import pytest
from scipy import sparse

import loctk
from awkward import dense_of
from dense import X, Y, Z
from loctk._probing.jobs import running
from loctk._probing.routes.pivoted import settling
from loctk._probing.routes.protocol import Bounds
from referee import alone, assert_exact, crossing

DIRAC, HALDANE = loctk.lattices["dirac"], loctk.lattices["haldane"]
FLAKE = loctk.disordered(DIRAC("A", 2, 6).build(), 0.5, seed=0)


def with_vacancies(system, height):
    heights = sparse.diags_array(height * (np.arange(system.size) % 50 == 0))
    return attrs.evolve(system, hamiltonian=system.hamiltonian + heights)


@pytest.mark.parametrize(
    ("build", "place", "k"),
    [
        pytest.param(lambda: FLAKE, [0.3, 0], 144, id="all"),
        pytest.param(lambda: DIRAC("A", 2, 11).build(), [0, 0], 7, id="symmetric"),
        pytest.param(lambda: DIRAC("C", 2, 8).build(), [0, 0], 10, id="degenerate"),
        pytest.param(lambda: DIRAC("CII", 1, 110, m=0).build(), [54.5], 5, id="zero modes"),
        pytest.param(lambda: with_vacancies(DIRAC("A", 2, 11).build(), 1e9), [0, 0], 8, id="vacancies"),
        pytest.param(lambda: DIRAC("A", 2, 11).build(), [1e3, 0], 4, id="far"),
    ],
)
def test_the_spectrum_is_the_dense_one_nearest_zero(build, place, k):
    system = build()
    found, exact = (
        loctk.Localizer(system, 0.7).spectrum([place], k=k)[0],
        dense_of(system).spectrum(0.7, place),
    )
    error = 1e-9 + 1e-14 * abs(exact).max()
    np.testing.assert_allclose(np.sort(abs(found)), np.sort(abs(exact))[:k], atol=error, rtol=1e-9)
    runs = np.lib.stride_tricks.sliding_window_view(exact, k)
    assert abs(runs - found).max(axis=1).min() < 10 * error + 1e-9 * abs(found).max()


def test_a_level_crosses_zero_where_the_marker_changes():
    system = DIRAC("A", 2, 11).build()
    closed = crossing(system, 0.7, np.array([0.0, 0.2]), np.array([9.0, 0.2]))
    levels = loctk.Localizer(system, 0.7).spectrum(closed + np.outer([-0.01, 0, 0.01], [1, 0]), k=1)[:, 0]
    assert levels[0] * levels[2] < 0 and abs(levels[1]) < 1e-11


def test_a_scan_is_dense_probes_at_each_kappa():
    localizer, dense = loctk.Localizer(FLAKE), dense_of(FLAKE)
    scan = localizer.scan([0.2, 0.1], 0.1)
    exact = [dense.probe(kappa, [0.2, 0.1], 0.1) for kappa in scan.kappas]
    assert scan.marker.tolist() == [one.marker for one in exact]
    np.testing.assert_allclose(scan.gap, [one.gap for one in exact], atol=1e-6)
    assert scan.marker[0] == scan.marker[-1] == 0
    assert scan.plateau[0] < localizer.kappa < scan.plateau[1]


@pytest.mark.parametrize("lattice", [HALDANE(6, 4), HALDANE(36, 22), DIRAC("D", 1, 400, m=0.5)], ids=str)
def test_the_automatic_kappa_follows_units_and_ignores_order_and_origin(lattice):
    system = lattice.build()
    plain = loctk.Localizer(system)
    assert plain.probe([system.positions.mean(axis=0)]).marker != 0
    order = np.random.default_rng(0).permutation(system.size)
    hole = system.symmetries.particle_hole
    moved = loctk.System(
        2.4e14 * system.hamiltonian[order][:, order],
        1e-9 * system.positions[order] + 1e-3,
        loctk.Symmetries(particle_hole=None if hole is None else hole[order][:, order]),
    )
    # The velocity is the end of a continuum of singular values, and is asked for to three digits.
    assert loctk.Localizer(moved).kappa == pytest.approx(2.4e23 * plain.kappa, rel=1e-3)


@pytest.mark.parametrize("mass", [0.0, 0.8, 0.95, 1.05, 2.0])
def test_the_automatic_kappa_stops_falling_and_finds_small_gaps(mass):
    short, long = (loctk.Localizer(DIRAC("AIII", 1, n, m=mass).build()) for n in (1000, 10_000))
    assert long.kappa == pytest.approx(short.kappa, rel=2e-3)
    assert long.probe(0.2).marker == (mass < 1)


@attrs.frozen
class Plain(loctk.CliffordRep):
    """A Chern marker with other generators than class A's, and no invariant."""

    def generators(self, d):
        return [Y, Z, X]

    def marker(self, system, matrix):
        return np.sign(np.linalg.eigvalsh(matrix.toarray())).sum() / 2


def variant(**methods):
    """`Plain`, with methods that return the given values."""
    members = {name: lambda *_, value=value: value for name, value in methods.items()}
    return type("Variant", (Plain,), members)()


@pytest.mark.parametrize("invariant", [None, loctk.Invariant("local"), loctk.Invariant("signature")], ids=str)
def test_a_representation_from_elsewhere(invariant):
    closed = crossing(FLAKE, 1.0, np.array([0.1, 0.1]), np.array([9.0, 0.1]))
    steps = [[1e-5, 0], [-1e-5, 0], [0, 0], [-1, 0], [1, 0], [0, 1], [0, -1], [-2, 0], [50, 0]]
    assert_exact(loctk.Localizer(FLAKE, 1.0, variant(invariant=invariant)), dense_of(FLAKE), closed + steps)


def conjugated(kind, block, **more):
    return loctk.Invariant(kind, conjugation=np.kron(block, np.eye(FLAKE.size)), **more)


@pytest.mark.parametrize(
    ("methods", "message"),
    [
        ({"generators": [X, Y]}, "must give 3 square"),
        ({"generators": [X, X, Z]}, "anticommute"),
        ({"generators": [X, Y, np.nan * Z]}, "anticommute"),
        ({"generators": None}, "generators raised"),
        ({"marker": 0.5}, "must return an integer"),
        ({"marker": np.nan}, "must return an integer"),
        ({"marker": None}, "must return an integer"),
        ({"invariant": "signature"}, "loctk.Invariant or None"),
        ({"invariant": loctk.Invariant("pfaffian", conjugation=np.eye(4))}, "shape"),
        ({"invariant": loctk.Invariant("pfaffian", conjugation=np.eye(144)[::-1])}, "equal positions"),
        ({"invariant": conjugated("pfaffian", Y)}, "symmetric unitary"),
        ({"invariant": conjugated("pfaffian", np.eye(2))}, "breaks the conjugation"),
    ],
)
@pytest.mark.parametrize("gap", [True, False])
def test_a_wrong_representation_is_named(methods, message, gap):
    with pytest.raises(loctk.PluginError, match=message):
        loctk.Localizer(FLAKE, 1.0, variant(**methods)).probe([0.1, 0.1], gap=gap)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda _: loctk.Localizer(np.eye(2)), "System"),
        (lambda _: loctk.Localizer(HALDANE(2, 2)), "build"),
        *(
            (lambda _, kappa=kappa: loctk.Localizer(FLAKE, kappa), "kappa")
            for kappa in (0, -1, np.nan, np.inf)
        ),
        *(
            (lambda _, kappa=kappa: loctk.Localizer(FLAKE, kappa), "kappa")
            for kappa in ("1", None, [1, 2], 1j)
        ),
        (lambda _: loctk.Localizer(FLAKE, 1, tol=0), "tol"),
        (lambda _: loctk.Localizer(FLAKE, 1, "AII"), "time-reversal"),
        (lambda _: loctk.Localizer(DIRAC("D", 1).build()).probe(0, 0.1), "only at energy 0"),
        (lambda _: loctk.Localizer(DIRAC("D", 1).build()).map(0, energy=[0, 1]), "only at energy 0"),
        (lambda _: loctk.Localizer(FLAKE, 1e200).probe([0, 0]), "units"),
        (lambda it: it.probe([1e300, 0]), "units"),
        (lambda it: it.spectrum([0, 0], -1e308), "units"),
        (lambda it: it.probe(0), "shape"),
        (lambda it: it.probe(np.zeros((2, 5))), "Transpose"),
        (lambda it: it.probe([0, np.nan]), "finite"),
        (lambda it: it.probe([[0, 0], [1]]), "rectangular"),
        (lambda it: it.probe(np.zeros((3, 2)), [0, 1]), "one for each"),
        (lambda it: it.probe([0, 0], 1j), "real"),
        (lambda it: it.probe([0, 0], None), "numbers"),
        (lambda it: it.map(0), "takes 2 coordinates"),
        (lambda it: it.map(np.zeros((2, 2)), 0), "meshgrid"),
        (lambda it: it.map([], 0), "at least one"),
        (lambda it: it.map(*[np.zeros(10**6)] * 2), "GB"),
        (lambda it: it.map(0, 0, executor=4), "Executor"),
        (lambda it: it.map(0, 0, checkpoint=True), "cannot be opened"),
        (lambda it: it.map(0, 0, checkpoint="."), "cannot be opened"),
        (lambda it: it.matrix(np.zeros((2, 2))), "one position"),
        (lambda it: it.scan([0, 0], [0, 1]), "one position"),
        *((lambda it, kappas=kappas: it.scan([0, 0], kappas=kappas), "kappas") for kappas in (1, [], [1, 0])),
        *((lambda it, k=k: it.spectrum([0, 0], k=k), "^k ") for k in (0, 2.5, 145)),
    ],
)
def test_bad_arguments_are_refused(call, message):
    with pytest.raises(loctk.InputError, match=message):
        call(loctk.Localizer(FLAKE, 1.0))


def test_no_probes_give_empty_arrays():
    localizer = loctk.Localizer(FLAKE, 1.0)
    assert localizer.probe(np.zeros((0, 2))).marker.shape == (0,)
    assert localizer.spectrum(np.zeros((0, 2)), k=3).shape == (0, 3)


def test_a_used_localizer_pickles_as_small_as_a_new_one():
    localizer = loctk.Localizer(DIRAC("AII", 2, 8).build(), tol=1e-9)
    size, found = len(pickle.dumps(localizer)), localizer.probe([[0, 0.1], [5, 0]])
    assert len(pickle.dumps(localizer)) == size
    again = pickle.loads(pickle.dumps(localizer)).probe([[0, 0.1], [5, 0]])
    assert (again.marker.tolist(), again.gap.tolist()) == ([1, 0], found.gap.tolist())


@pytest.mark.parametrize("threads", ["1", "3"])
def test_ctrl_c_stops_a_map_and_leaves_the_localizer_usable(threads, monkeypatch):
    monkeypatch.setenv("LOCTK_NUM_THREADS", threads)
    localizer, answer, started = loctk.Localizer(FLAKE, 1.0), running.answer, []

    def interrupted(tile):
        started.append(tile)
        if started[0] is tile:
            _thread.interrupt_main()
        return answer(tile)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(running, "answer", interrupted)
        localizer.map(*[np.linspace(-3, 3, 300)] * 2)
    assert sum(len(tile.job) for tile in started) < 300**2 / 10
    assert localizer.probe([0.1, 0.1]).marker == 1


def test_the_automatic_kappa_is_not_lowered_outside_the_band():
    """There every window has the radius gap / kappa."""
    assert loctk.Localizer(DIRAC("A", 1, 1000).build(), energy=20).kappa > 1


def test_after_ctrl_c_the_threads_do_not_finish_their_slow_tiles(monkeypatch):
    monkeypatch.setenv("LOCTK_NUM_THREADS", "2")
    settled, first, left, before = [], threading.Lock(), threading.Event(), set(threading.enumerate())

    def slow(job, upper, most):
        settled.append(job)
        if first.acquire(blocking=False):
            _thread.interrupt_main()
        left.wait(30)
        return Bounds.of(1, settled=True, upper=0.0)

    monkeypatch.setattr(settling, "settle", slow)
    with alone("pivoted"), pytest.raises(KeyboardInterrupt):
        loctk.Localizer(FLAKE, 1.0).map(*[np.linspace(-3, 3, 60)] * 2)
    left.set()
    for thread in set(threading.enumerate()) - before:
        if thread.is_alive():
            thread.join(30)
    assert len(settled) <= 2
