"""A checkpoint serves only its own job, and neither damage nor a full disk ends a run.

Run as a script, this fuzzes the file for longer: ``python tests/probing/jobs/test_checkpoints.py SECONDS``.
"""

import dataclasses
import functools
import os
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import attrs
import numpy as np
import pytest
from scipy import sparse

import loctk
from loctk._probing.jobs import identity, running
from loctk._probing.jobs.checkpoint import resumed
from loctk._probing.jobs.fingerprint import fingerprint

SYSTEM = loctk.lattices["bhz"](nx=4, ny=4).build()
SPIN = SYSTEM.operators["spin"].diagonal().real


class Sector(loctk.CliffordRep):
    """The Chern marker of one spin, which is read from ``self.source``."""

    def __init__(self, source, read=lambda source: source):
        self.source, self.read = source, read

    def generators(self, d):
        return loctk.clifford_reps["A"]().generators(d)

    def marker(self, system, matrix):
        rows = np.flatnonzero(np.tile(self.read(self.source) == SPIN, 2))
        return loctk.linalg.signature(matrix[rows][:, rows]) // 2


@attrs.frozen
class Frozen(Sector):
    source: object
    read: object = staticmethod(lambda source: source)


@dataclasses.dataclass(frozen=True, slots=True)
class Box:
    spin: int


def called(source):
    return source()


def of_a_class(spin):
    return type(
        "Made", (Sector,), {"source": spin, "read": staticmethod(int), "__init__": lambda self: None}
    )()


def in_a_script(text):
    space = {}
    exec(text, space)
    return Sector(space["spin"], called)


def hidden(spin):
    """The spin lies beyond what a repr shows."""
    values = np.zeros(5000)
    values[2500] = spin
    return values


KINDS = {
    "plain attribute": Sector,
    "large array": lambda spin: Frozen(hidden(spin), np.sum),
    "sparse matrix": lambda spin: Frozen(sparse.diags_array(hidden(spin)), lambda matrix: matrix.sum()),
    "closure": lambda spin: Frozen(lambda: spin, called),
    "default": lambda spin: Frozen(lambda value=spin: value, called),
    "partial": lambda spin: Frozen(functools.partial(int, spin), called),
    "bound method": lambda spin: Frozen(hidden(spin).sum, called),
    "cached function": lambda spin: Frozen(functools.cache(lambda: spin), called),
    "dataclass": lambda spin: Frozen(Box(spin), lambda box: box.spin),
    "set": lambda spin: Frozen({spin}, max),
    "system": lambda spin: Frozen(loctk.System([[spin]], [0]), lambda it: it.hamiltonian.sum()),
    "class attribute": of_a_class,
    "code": lambda spin: in_a_script(f"def spin(): return {spin}"),
    "global": lambda spin: in_a_script(f"S = dict(z={spin})\ndef spin(): return [S[k] for k in 'z'][0]"),
    "beside a lock": lambda spin: Frozen((spin, threading.Lock(), np.sin), lambda source: source[0]),
}


def mapped(clifford, path):
    return loctk.Localizer(SYSTEM, 0.7, clifford).map([0.1], [0.2], checkpoint=path).marker.item()


@pytest.mark.parametrize("kind", KINDS)
def test_a_plugin_with_other_parameters_is_another_job(kind, tmp_path, monkeypatch):
    make, path = KINDS[kind], tmp_path / "map.checkpoint"
    up = mapped(make(1), path)
    assert abs(up) == 1 and mapped(make(-1), None) == -up
    with pytest.raises(loctk.InputError, match="another map"):
        mapped(make(-1), path)
    monkeypatch.setattr(running, "answer", None)
    assert mapped(make(1), path) == up


def test_another_process_gives_the_same_fingerprints():
    script = "from test_checkpoints import *; print(fingerprint({'a', 'b'}, [f(1) for f in KINDS.values()]))"
    path = os.pathsep.join([str(Path(__file__).parent), *sys.path])
    first, second = (
        subprocess.check_output(
            [sys.executable, "-c", script], env=os.environ | {"PYTHONHASHSEED": seed, "PYTHONPATH": path}
        )
        for seed in "12"
    )
    assert first == second and len(first.strip()) == 48


def test_values_with_the_same_bytes_differ():
    one = sparse.eye_array(SYSTEM.size)
    values = [
        np.zeros(4),
        np.zeros((2, 2)),
        np.zeros(4, int),
        [0],
        [[0]],
        0,
        "0",
        None,
        ["a", "b"],
        ["ab", ""],
    ]
    values += [SYSTEM, attrs.evolve(SYSTEM, gain=one), attrs.evolve(SYSTEM, overlap=2 * one)]
    assert len({fingerprint(value) for value in values}) == len(values)


def test_a_parameter_that_cannot_be_read_is_never_taken_for_the_same(tmp_path):
    def make(spin):
        return Frozen((spin for _ in range(9)), next)

    with pytest.warns(UserWarning, match="cannot be recognised"):
        assert mapped(make(1), tmp_path / "file") == mapped(Sector(1), None)
        with pytest.raises(loctk.InputError, match="another map"):
            mapped(make(-1), tmp_path / "file")


@pytest.mark.parametrize(
    ("clifford", "told"), [(Frozen(1, None), True), (Sector(1), False), (Frozen(hidden(1), None), False)]
)
def test_a_file_of_0_1_0_is_trusted_only_if_it_recorded_the_whole_plugin(clifford, told):
    assert identity._faithful(clifford) == told


@pytest.mark.parametrize("room", [0, 30, 15_000])
def test_a_full_disk_costs_only_the_checkpoint(room, tmp_path):
    resource = pytest.importorskip("resource")
    localizer, xs, path = (
        loctk.Localizer(chain(0), 0.5),
        np.linspace(-25, 25, 1500),
        tmp_path / "full.checkpoint",
    )
    whole, before = localizer.map(xs), resource.getrlimit(resource.RLIMIT_FSIZE)
    with pytest.warns(UserWarning, match="full.checkpoint cannot be written") as said:
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, before[1]))
        try:
            found = localizer.map(xs, checkpoint=path)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert len(said) == 1 and path.stat().st_size == room
    assert np.array_equal(found.gap, whole.gap)
    assert np.array_equal(localizer.map(xs, checkpoint=path).gap, whole.gap)


def test_a_path_that_is_no_file_is_refused_by_name(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for path in (tmp_path, tmp_path / "pipe", tmp_path / "absent" / "file", 7):
        with pytest.raises(loctk.InputError, match=f"{path} cannot be opened"):
            mapped("A", path)


def test_records_of_any_height(tmp_path):
    answer = np.arange(12.0).reshape(6, 2)
    with resumed(tmp_path / "file", lambda: "job", 6) as (_, record):
        record(3, answer)
    with resumed(tmp_path / "file", lambda: "job", 6) as (finished, _):
        assert list(finished) == [3] and np.array_equal(finished[3], answer)
    with resumed(tmp_path / "file", lambda: "job", 6, lambda index, columns: index < 3) as (finished, _):
        assert not finished


def chain(seed):
    return loctk.disordered(loctk.lattices["dirac"]("BDI", 1, 12).build(), 0.8, seed=seed)


def mutated(data, other, rng):
    """Damage of the kinds that crashes, editors and transfers cause. ``other`` is another job's file."""
    at, to = np.sort(rng.integers(rng.choice([120, len(data)]), size=2))
    return [
        data[:at],
        data[:at] + rng.bytes(1) + data[at + 1 :],
        data[:at] + bytes(int(to - at)) + data[to:],
        data[:at] + b"\xff" * 8 + data[at + 8 :],
        data[:at] + data[to:],
        data[:to] + data[at:],
        data[:at] + rng.bytes(9) + data[at:],
        data[:at] + other[at:],
        data.partition(b"\n")[0] + b"\n" + other.partition(b"\n")[2],
        data.replace(b" 512\n", b" %d\n" % rng.choice([0, 256, 511, 10**8, 10**12]), 1),
        data.replace(b"\n", b"\r\n"),
        data + other,
    ][rng.integers(12)]


def fuzz(folder, go_on):
    """Each damaged file gives the right map, or an error that names it and leaves it alone."""
    path, xs, outcomes = (
        Path(folder, "fuzzed.checkpoint"),
        np.linspace(-9, 9, 1100),
        {"mended": 0, "refused": 0},
    )
    files, rng = [], np.random.default_rng(0)
    for seed in (1, 0):
        path.unlink(missing_ok=True)
        localizer = loctk.Localizer(chain(seed), 0.5, tol=1e-2)
        whole = localizer.map(xs, checkpoint=path)
        files.append(path.read_bytes())
    while go_on(sum(outcomes.values())):
        path.write_bytes(content := mutated(files[1], files[0], rng))
        try:
            found = localizer.map(xs, checkpoint=path)
        except loctk.InputError as error:
            assert path.name in str(error) and path.read_bytes() == content
            outcomes["refused"] += 1
        else:
            assert np.array_equal(found.marker, whole.marker)
            assert abs(found.gap - whole.gap).max() <= whole.gap_error
            outcomes["mended"] += 1
    return outcomes


def test_a_slice_of_the_fuzzer(tmp_path):
    assert min(fuzz(tmp_path, lambda done: done < 100).values()) > 10


if __name__ == "__main__":
    import resource

    resource.setrlimit(resource.RLIMIT_AS, (4 << 30, 4 << 30))
    end = time.monotonic() + float(sys.argv[1])
    with tempfile.TemporaryDirectory() as scratch:
        print(fuzz(scratch, lambda done: time.monotonic() < end))
