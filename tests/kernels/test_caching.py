"""Whatever state the cache's folder is in, a kernel gives its answer."""

import os
import pickle
import runpy

import numba
import numpy as np
import pytest

SOURCE = """
from loctk._kernels.compiling import kernel
from loctk._kernels.simd import load, lowest

@kernel
def scaled(x):
    return 3 * x

@kernel
def least(values, row):
    return lowest(load(values, row))
"""


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Gives the kernels as a new process would have them, with their cache in ``tmp_path / "cache"``."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "code").mkdir()
    (tmp_path / "code" / "small.py").write_text(SOURCE)
    return lambda name="scaled": runpy.run_path(str(tmp_path / "code" / "small.py"), run_name="numba")[name]


def hits(function):
    assert (function(2), function(0.5)) == (6, 1.5)
    return sum(function.stats.cache_hits.values())


def flipped(data):
    middle = len(data) // 2
    return data[:middle] + bytes([data[middle] ^ 1]) + data[middle + 1 :]


DAMAGE = {
    "empty": lambda data, other: b"",
    "cut short": lambda data, other: data[:1000],
    "zeroed": lambda data, other: bytes(len(data)),
    "one bit": lambda data, other: flipped(data),
    "code for other types": lambda data, other: other,
    "another pickle": lambda data, other: pickle.dumps([1]),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_file_is_compiled_again_and_replaced(damage, fresh, tmp_path):
    assert [hits(fresh()), hits(fresh())] == [0, 2]
    first, second = (tmp_path / "cache").rglob("*.nbc")
    first.write_bytes(DAMAGE[damage](first.read_bytes(), second.read_bytes()))
    assert [hits(fresh()), hits(fresh())] == [1, 2]


def test_files_that_are_folders_or_pipes(fresh, tmp_path):
    hits(fresh())
    for path, make in zip(list((tmp_path / "cache").rglob("*.nbc")), (os.mkdir, os.mkfifo), strict=True):
        path.unlink()
        make(path)
    assert hits(fresh()) == 0


def test_a_folder_that_turns_into_a_file(fresh, tmp_path):
    function = fresh()
    (tmp_path / "cache").rename(tmp_path / "gone")
    (tmp_path / "cache").write_text("")
    assert hits(function) == 0


def test_a_full_disk_leaves_nothing_behind(fresh, tmp_path):
    resource = pytest.importorskip("resource")
    function, before = fresh(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, before[1]))
    try:
        found = hits(function)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert found == 0 and not [path for path in (tmp_path / "cache").rglob("*") if path.is_file()]


def test_code_for_an_older_neighbouring_file_is_not_used(fresh, tmp_path):
    from loctk._kernels import caching

    hits(fresh())
    (tmp_path / "code" / "helper.py").write_text("import numba")
    caching._source.cache_clear()
    assert hits(fresh()) == 0


def test_bounds_checks_reach_vectors_and_do_not_use_unchecked_code(fresh, monkeypatch):
    assert fresh("least")(np.arange(16.0), 1) == 8
    monkeypatch.setattr(numba.config, "BOUNDSCHECK", 1)
    least = fresh("least")
    assert least(np.arange(16.0), 1) == 8
    for size, row in ((15, 1), (16, 2), (16, -1)):
        with pytest.raises(IndexError):
            least(np.zeros(size), row)
