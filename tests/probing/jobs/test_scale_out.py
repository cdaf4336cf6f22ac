"""Maps on threads, processes and Dask, in pieces and from checkpoints, equal the serial map exactly."""

import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor

import attrs
import numpy as np
import pytest
from scipy import sparse

import loctk
import referee
from dense import X, Y, Z
from loctk._core.tasks import run_all
from loctk._probing.routes.energy.route import EnergyWindow
from loctk._probing.routes.pencil import Pencil

DIRAC = loctk.lattices["dirac"]


def noisy(az_class, d, n, seed=0):
    return loctk.disordered(DIRAC(az_class, d, n, m=d - 0.7).build(), 0.8, seed=seed)


def job():
    """A localizer, and axes that make several tiles."""
    return loctk.Localizer(noisy("A", 2, 30), 1.4, tol=1e-2), [
        np.linspace(-17, 17, 64),
        np.linspace(0, 17, 48),
    ]


def assert_same(found, serial):
    for name in ("marker", "gap", "resolved", "gap_error"):
        np.testing.assert_array_equal(getattr(found, name), getattr(serial, name), err_msg=name)


@pytest.fixture(scope="module")
def serial():
    """This also leaves the compiled kernels in their cache, for the workers."""
    localizer, axes = job()
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("LOCTK_NUM_THREADS", "1")
        found = localizer.map(*axes)
    assert len(np.unique(found.marker)) > 1
    return found


class Wire(Executor):
    """Runs each task at once on a pickled copy, and notes its bytes and whether it was sent back."""

    def __init__(self):
        self.sizes, self.returned = [], 0

    def submit(self, function, *arguments):
        sent, future = pickle.dumps((function, arguments)), Future()
        function, arguments = pickle.loads(sent)
        future.set_result(function(*arguments))
        self.sizes.append(len(sent))
        self.returned += future.result() is None
        return future


@pytest.mark.parametrize("threads", ["2", "7"])
def test_any_number_of_threads(threads, serial, monkeypatch):
    monkeypatch.setenv("LOCTK_NUM_THREADS", threads)
    localizer, axes = job()
    assert_same(localizer.map(*axes), serial)


def test_one_new_localizer_called_from_several_threads():
    system, xs = noisy("AII", 2, 8), np.linspace(-5, 5, 9)
    calls = [
        lambda it: it.map(xs, xs).gap,
        lambda it: it.map(xs, xs, gap=False).marker,
        lambda it: it.scan([0.1, 0], kappas=[0.02, 0.5]).gap,
        lambda it: it.spectrum([0.1, 0], k=2),
    ]
    expected, shared = [call(loctk.Localizer(system, 1.0)) for call in calls], loctk.Localizer(system, 1.0)
    with ThreadPoolExecutor(8) as pool:
        for found, one in zip(pool.map(lambda call: call(shared), calls * 2), expected * 2, strict=True):
            np.testing.assert_array_equal(found, one)


@pytest.mark.filterwarnings("ignore:.*multi-threaded.*fork:DeprecationWarning")
@pytest.mark.parametrize("method", ["threads", *multiprocessing.get_all_start_methods()[:2]])
def test_pools(method, serial):
    localizer, axes = job()
    context = None if method == "threads" else multiprocessing.get_context(method)
    with ProcessPoolExecutor(2, context) if context else ThreadPoolExecutor(3) as pool:
        assert_same(localizer.map(*axes, executor=pool), serial)


@attrs.frozen
class Local(loctk.CliffordRep):
    """The Chern marker, which the representation itself reads from windows."""

    def generators(self, d):
        return [X, Y, Z]

    def marker(self, system, matrix):
        return loctk.linalg.signature(matrix) // 2

    def invariant(self, system):
        return loctk.Invariant("local")


def with_bond(system, first, second, size):
    bond = sparse.coo_array(([size, size], ([first, second], [second, first])), system.hamiltonian.shape)
    return attrs.evolve(system, hamiltonian=system.hamiltonian + bond)


def odd_chain(**operators):
    """Random hops, so that the marker changes many times along it."""
    hops = sparse.diags_array(1j * np.random.default_rng(0).uniform(0.2, 1, 3000), offsets=1)
    return loctk.System(hops - hops.T, np.arange(3001) - 1500, loctk.Symmetries(**operators))


LINE, EDGE = [np.linspace(1400, 1510, 600)], [np.linspace(17, 21, 9), np.linspace(-20, -17, 7)]
PIECES = {
    "winding": (lambda: odd_chain(chiral=sparse.diags_array(np.resize([1.0, -1.0], 3001))), None, LINE),
    "determinant in 1D": (lambda: odd_chain(particle_hole=[[1]]), None, LINE),
    "Pfaffian in 1D": (lambda: noisy("DIII", 1, 3000), None, LINE),
    "Pfaffian": (lambda: noisy("AII", 2, 40), None, EDGE),
    "long bond": (lambda: with_bond(noisy("A", 2, 40), 3050, 100, 0.005), None, EDGE),
    "local": (lambda: noisy("A", 2, 40), Local(), EDGE),
}


@pytest.mark.parametrize("gap", [True, False])
@pytest.mark.parametrize("name", PIECES)
def test_tiles_carry_pieces_that_give_the_same_answers(name, gap):
    build, clifford, axes = PIECES[name]
    localizer, wire = loctk.Localizer(build(), 1.2 if len(axes) > 1 else 0.2, clifford, tol=1e-2), Wire()
    whole = localizer.map(*axes, gap=gap)
    assert_same(localizer.map(*axes, gap=gap, executor=wire), whole)
    assert len(np.unique(whole.marker)) > 1
    assert max(wire.sizes) < len(pickle.dumps(localizer)) / 2


@pytest.mark.parametrize("az_class", ["BDI", "D"])
def test_pivoted_windows_in_pieces(az_class):
    localizer, xs = loctk.Localizer(noisy(az_class, 1, 400), 0.3), np.linspace(-210, 210, 15)
    with referee.alone("pivoted"):
        assert_same(localizer.map(xs, executor=Wire()), localizer.map(xs))


@pytest.mark.parametrize("gap", [True, False])
def test_a_tile_that_needs_a_larger_piece_is_sent_again(gap):
    """Far from the band the gap, and so the window, is much larger than the first piece allows for."""
    localizer, wire = loctk.Localizer(noisy("A", 1, 2000), 0.5), Wire()
    with referee.alone("pivoted"):
        found = localizer.map([-3.0, 500.0], energy=40.0, gap=gap, executor=wire)
        assert_same(found, localizer.map([-3.0, 500.0], energy=40.0, gap=gap))
    assert wire.returned and wire.sizes[0] < wire.sizes[-1] < len(pickle.dumps(localizer)) / 2


@pytest.fixture(scope="module")
def client(serial):
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        yield client


def test_dask_maps_sweeps_and_ensembles(client, serial):
    localizer, axes = job()
    assert_same(localizer.map(*axes, executor=client.get_executor()), serial)

    lattice, masses = DIRAC("A", 2, 5), {"m": [-1, 1, 1, 3]}
    swept = loctk.sweep(lattice, masses, kappa=0.6)
    assert swept.marker.tolist() == [-1, 1, 1, 0]
    assert_same(loctk.sweep(lattice, masses, kappa=0.6, executor=client), swept)

    model = loctk.Model(loctk.lattices["ssh"](n=8), loctk.nonlinearities["bond_kerr"](g=1.0))
    mode = model.solve(abs(model.system.positions[:, 0]) < 1, power=6.0)
    changes = [loctk.disorder(model.system, "t1", seed=seed) for seed in (0, 1, 1)]
    here, there = (model.ensemble(mode, changes, 0.1, executor=one) for one in (None, client.get_executor()))
    for mine, theirs in zip(here.branches, there.branches, strict=True):
        np.testing.assert_array_equal(mine.modes[-1].psi, theirs.modes[-1].psi)


def test_dask_gets_a_window_in_energy_once_and_spreads_its_tiles(client, monkeypatch):
    localizer, axis = loctk.Localizer(noisy("A", 2, 12), 0.05), np.linspace(-7, 7, 12)
    pickled, state, offer = [], Pencil.__getstate__, EnergyWindow.offer
    monkeypatch.setattr(EnergyWindow, "offer", lambda job: attrs.evolve(offer(job), batch=6))
    monkeypatch.setattr(Pencil, "__getstate__", lambda pencil: pickled.append(pencil) or state(pencil))
    with referee.alone("energy"), pytest.importorskip("distributed").get_task_stream(client) as stream:
        here, there = (localizer.map(axis, axis, executor=one) for one in (None, client))
    np.testing.assert_array_equal(there.marker, here.marker)
    # The workers' BLAS may have other threads.
    np.testing.assert_allclose(there.gap, here.gap, rtol=0, atol=here.gap_error)
    assert len(pickled) <= 2 and len(stream.data) > 20  # Dask also pickles what it takes a digest of.
    assert len({task["worker"] for task in stream.data}) == 2


def drawn(task):
    time.sleep(0.02)
    return task, np.random.random()  # noqa: NPY002


def test_dask_neither_merges_tasks_nor_looks_into_them(client):
    tasks = [(abs, -1)] * 3
    answers = run_all(drawn, tasks, "", client.get_executor()) + run_all(drawn, tasks, "", client)
    assert [task for task, _ in answers] == 2 * tasks and len({number for _, number in answers}) == 6


@pytest.mark.filterwarnings("ignore:.*multi-threaded.*fork:DeprecationWarning")
@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
def test_forked_workers_draw_different_numbers_unless_they_are_seeded():
    context = multiprocessing.get_context("fork")
    with ProcessPoolExecutor(2, context) as pool:
        assert len(set(run_all(drawn, [0] * 8, "", pool))) == 8
    with ProcessPoolExecutor(1, context, lambda: np.random.seed(5)) as pool:  # noqa: NPY002
        assert run_all(drawn, [0], "", pool) == [(0, np.random.RandomState(5).random())]


def test_dask_with_a_worker_killed_on_the_way(client, serial):
    executor, victim = client.get_executor(), min(client.run(os.getpid).values())
    futures, unfinished, once = [], [], threading.Lock()

    def kill(_):
        if not all(future.done() for future in futures) and once.acquire(blocking=False):
            unfinished.extend(future for future in futures if not future.done())
            os.kill(victim, getattr(signal, "SIGKILL", signal.SIGTERM))

    class Killer(Executor):
        def submit(self, *task):
            futures.append(executor.submit(*task))
            futures[-1].add_done_callback(kill)
            return futures[-1]

    localizer, axes = job()
    assert_same(localizer.map(*axes, executor=Killer()), serial)
    assert unfinished


#: Maps the pickled job, and stops for good on beginning its fourth tile.
STALLING = """
import pickle, sys, time
from loctk._probing.jobs import running
answer, tiles = running.answer, []
def stalling(tile):
    tiles.append(tile)
    if len(tiles) == 4:
        print("stalled", flush=True)
        time.sleep(600)
    return answer(tile)
running.answer = stalling
localizer, axes = pickle.load(sys.stdin.buffer)
localizer.map(*axes, checkpoint=sys.argv[1])
"""


def test_a_killed_map_resumes_from_its_checkpoint(serial, tmp_path):
    (localizer, axes), path = job(), tmp_path / "map.checkpoint"
    command, environment = [sys.executable, "-c", STALLING, path], os.environ | {"LOCTK_NUM_THREADS": "1"}
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment) as process:
        try:
            process.stdin.write(pickle.dumps((localizer, axes)))
            process.stdin.close()
            assert process.stdout.readline().strip() == b"stalled"
        finally:
            process.kill()
    wires = Wire(), Wire(), Wire()
    for wire, checkpoint in zip(wires, (None, path, path), strict=True):
        assert_same(localizer.map(*axes, executor=wire, checkpoint=checkpoint), serial)
    fresh, resumed, finished = (len(wire.sizes) - wire.returned for wire in wires)
    assert (resumed, finished) == (fresh - 3, 0)


@pytest.mark.parametrize("gap", [True, False])
def test_a_torn_or_damaged_checkpoint_is_mended(gap, tmp_path):
    localizer, path = loctk.Localizer(noisy("BDI", 1, 40), 0.5), tmp_path / "map.checkpoint"
    xs = np.linspace(-25, 25, 1500 if gap else 9000)
    whole = localizer.map(xs, gap=gap, checkpoint=path)
    data = path.read_bytes()
    title = data.index(b"\n") + 1
    damaged = [data[:at] for at in (0, 5, title, title + 7, len(data) // 2, len(data) - 1)]
    damaged += [data[:at] + b"\x7f" + data[at + 1 :] for at in (title + 3, title + 11, len(data) - 100)]
    for content in [*damaged, data + bytes(100)]:
        path.write_bytes(content)
        assert_same(localizer.map(xs, gap=gap, checkpoint=path), whole)
        assert path.stat().st_size == len(data)


def test_the_file_of_another_job_is_left_untouched(tmp_path):
    system, path, xs = noisy("A", 2, 4), tmp_path / "map.checkpoint", np.linspace(-3, 3, 4)
    first = {"system": system, "kappa": 1.0, "clifford": Local(), "tol": 1e-6}
    loctk.Localizer(**first).map(xs, xs, checkpoint=path)
    data = path.read_bytes()
    others = [
        ({"kappa": 1.1}, {}),
        ({"tol": 1e-7}, {}),
        ({"clifford": "A"}, {}),
        ({"system": noisy("A", 2, 4, seed=1)}, {}),
        ({"system": attrs.evolve(system, positions=system.positions + 0.1)}, {}),
        ({"system": attrs.evolve(system, operators={"mass": -np.eye(system.size)})}, {}),
        ({}, {"energy": 0.1}),
        ({}, {"gap": False}),
    ]
    for changes, options in others:
        with pytest.raises(loctk.InputError, match="another map"):
            loctk.Localizer(**first | changes).map(xs, xs, checkpoint=path, **options)
        assert path.read_bytes() == data
    path.write_text("results\n")
    with pytest.raises(loctk.InputError, match="not a checkpoint"):
        loctk.Localizer(**first).map(xs, xs, checkpoint=path)
    assert path.read_text() == "results\n"
