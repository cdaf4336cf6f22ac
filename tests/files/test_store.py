"""Saving and loading."""

import json
import os
import signal
import subprocess
import sys
import zipfile

import attrs
import numpy as np
import pytest

import loctk
import samples

SYSTEM = loctk.System(*samples.flake(samples.haldane_blocks(t2=0.3), (3, 3)))
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX files and signals")


@pytest.fixture(scope="module")
def found():
    return loctk.Localizer(SYSTEM, 0.4).map([-9, 3, 4], 2, energy=[0, 5])


@pytest.fixture
def path(tmp_path, found):
    found.save(tmp_path / "map.npz")
    return tmp_path / "map.npz"


def rewrite(path, change):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    header = json.loads(members["loctk.json"])
    change(header)
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in (members | {"loctk.json": json.dumps(header)}).items():
            archive.writestr(name, data)


def test_the_file_is_plain_numpy_and_json(path, found):
    with np.load(path, allow_pickle=False) as data:
        header = json.loads(data["loctk.json"])
        assert np.array_equal(data["gap"], found.gap) and data["axes.x"].tolist() == [-9, 3, 4]
    assert (header["format_version"], header["loctk_version"]) == (1, loctk.__version__)
    assert header["value"]["object"]["kind"] == "Map"


def test_every_type_of_value_comes_back(tmp_path, found):
    plain = {
        "a": (1, [2.5, None]),
        "array": "text",
        "é b": {"float": -np.inf},
        "z": 1 + 2j,
        "n": 10**30,
        "t": True,
    }
    arrays = {"p q": np.arange(3, dtype="i1"), "p/q": np.eye(2)[:, ::-1].T, "empty": np.zeros((0, 3))}
    attrs.evolve(found, parameters=plain | arrays, gap=None).save(tmp_path / "no suffix")
    loaded = loctk.load(tmp_path / "no suffix")
    assert {key: loaded.parameters[key] for key in plain} == plain and loaded.gap is None
    for key, array in arrays.items():
        assert np.array_equal(loaded.parameters[key], array) and loaded.parameters[key].dtype == array.dtype
    assert os.listdir(tmp_path) == ["no suffix"]


def test_a_subclass_from_a_plugin_loads_as_its_base(tmp_path):
    class Mine(loctk.System):
        pass

    Mine([[1]], [0]).save(tmp_path / "s")
    assert type(loctk.load(tmp_path / "s")) is loctk.System


@pytest.mark.parametrize("value", [print, np.array([None]), {1: 2}])
def test_what_would_need_a_pickle_is_refused(path, found, value):
    before = path.read_bytes()
    with pytest.raises(loctk.InputError, match=r"Cannot save parameters\.odd"):
        attrs.evolve(found, parameters={"odd": value}).save(path)
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (
            lambda header: header.update(format_version=2, loctk_version="9.0"),
            "version 2, from loctk 9.0.*upgrade",
        ),
        (lambda header: header["value"]["object"].update(kind="os.system"), "os.system.*Upgrade"),
        (lambda header: header["value"]["object"]["fields"].update(new=1), r"Map\.new.*Upgrade"),
        (lambda header: header["value"]["object"]["fields"].pop("marker"), "damaged.*marker"),
        (lambda header: header["value"]["object"]["fields"].update(kappa=[]), "damaged"),
        (lambda header: header.update(value=3), "damaged"),
    ],
)
def test_newer_and_inconsistent_files(path, change, cause):
    rewrite(path, change)
    with pytest.raises(loctk.InputError, match=cause):
        loctk.load(path)


def test_only_what_can_be_passed_over_is_stored_where_an_older_release_does_not_look(path, found):
    for conclusive, place in ((True, "extras"), (False, "fields")):
        attrs.evolve(found, conclusive=conclusive).save(path)
        with np.load(path) as data:
            assert json.loads(data["loctk.json"])["value"]["object"][place]["conclusive"] is conclusive
        rewrite(
            path, lambda header: header["value"]["object"].setdefault("extras", {}).update(new={"odd": 1})
        )
        assert loctk.load(path).conclusive is conclusive


def test_a_changed_byte_never_changes_the_result(path, found):
    data, refused = path.read_bytes(), 0
    for at in range(0, len(data), 7):
        path.write_bytes(data[:at] + bytes([data[at] ^ 4]) + data[at + 1 :])
        try:
            loaded = loctk.load(path)
        except loctk.InputError:
            refused += 1
        else:
            assert np.array_equal(loaded.gap, found.gap) and np.array_equal(loaded.marker, found.marker)
            assert (loaded.parameters, loaded.fixed) == (found.parameters, found.fixed)
    assert refused > len(data) / 14


def test_short_and_foreign_files(path):
    with pytest.raises(loctk.InputError, match="holds a Map, not a System"):
        loctk.read_system(path)
    path.write_bytes(path.read_bytes()[:-30])
    with pytest.raises(loctk.InputError, match="damaged or cut short"):
        loctk.load(path)
    np.savez(path, H=np.eye(2))
    with pytest.raises(loctk.InputError, match="read_system"):
        loctk.load(path)


@posix
@pytest.mark.parametrize("ending", ["full disk", "kill"])
def test_a_failed_write_leaves_the_old_file_whole(path, ending):
    # A limit on the size of files fails the write as a full disk does, or kills the process in its middle.
    script = f"""
import resource, signal, sys, numpy, loctk
system = loctk.System(numpy.ones((100, 100)), range(100))
signal.signal(signal.SIGXFSZ, signal.{"SIG_DFL" if ending == "kill" else "SIG_IGN"})
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))
system.save(sys.argv[1])
"""
    before = path.read_bytes()
    done = subprocess.run([sys.executable, "-B", "-c", script, path], capture_output=True, text=True)
    assert path.read_bytes() == before
    if ending == "kill":
        assert done.returncode == -signal.SIGXFSZ
    else:
        assert "File too large" in done.stderr and os.listdir(path.parent) == [path.name]


@posix
def test_saving_follows_links_and_keeps_the_mode(path):
    path.chmod(0o640)
    (link := path.with_name("link.npz")).symlink_to(path)
    SYSTEM.save(link)
    assert link.is_symlink() and loctk.load(path).size == 18 and path.stat().st_mode & 0o777 == 0o640


@pytest.mark.parametrize(
    ("name", "cause"), [("absent/s.npz", "no folder"), (".", "folder"), ("s" * 300, "long")]
)
def test_bad_places_to_save(tmp_path, name, cause):
    with pytest.raises(loctk.InputError, match=cause):
        SYSTEM.save(tmp_path / name)


@pytest.mark.parametrize("name", ["map.png", "map.CSV", "map.mat"])
def test_a_suffix_that_promises_another_format_is_refused(tmp_path, name):
    with pytest.raises(loctk.InputError, match=r"suffix \.npz"):
        loctk.System([[0.0]], [0.0]).save(tmp_path / name)
    assert not any(tmp_path.iterdir())
