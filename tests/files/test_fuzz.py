"""Seeded mutations of every kind of file give a result or an InputError that names the file.

LOCTK_FUZZ sets the number of mutations of each file.
"""

import gzip
import io
import os
import random
import re
import shutil
import zipfile
import zlib
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from scipy import sparse

import loctk
import samples

ROUNDS = int(os.environ.get("LOCTK_FUZZ", 60))
BLOCKS = samples.haldane_blocks()
H, POSITIONS = samples.flake(BLOCKS, (2, 2))
WT = samples.wt_text(centres=samples.SITES, unit="Bohr", mode="Cartesian").replace("SOC = 0", "SOC = 1")
STORED = sorted((Path(__file__).parent / "stored").glob("*.npz"))
WORDS = [
    *(
        b"",
        b"0",
        b"1",
        b"-1",
        b"2",
        b"0.5",
        b"1e308",
        b"1e-320",
        b"nan",
        b"-inf",
        b"9" * 12,
        b"9" * 5000,
        b"x",
    ),
    *(b"\n", b" ", b",", b";", b"\t", b'"', b"#", b"\xff\xfe", b"\xc2\xb2", b"\x0c", b"null", b"[]", b"{}"),
    *(
        b"3*1",
        b"999999999*2",
        b"1e49",
        b"1e-49",
        b"-500",
        b"'",
        b"=",
        b"!",
        b"/",
        b"1d400",
        b"\xc2\x85",
        b"\x1c",
    ),
]
BYTES = [b"\0", b"\1", b"\x0e", b"\x7f", b"\xff", b"\xff\xff\xff\x7f", b"\xff\xff\xff\xff", b"\0\0\0\0"]

pytestmark = [
    pytest.mark.filterwarnings("ignore::UserWarning"),
    pytest.mark.filterwarnings("error::RuntimeWarning"),
]


def mutated(data, rng):
    for _ in range(rng.choice([1, 1, 2, 4])):
        at = int(len(data) * rng.random() ** 2)
        lines, words = data.split(b"\n"), list(re.finditer(rb"[\w.+-]+", data))
        match rng.randrange(8):
            case 0:
                data = data[: rng.randint(0, len(data))]
            case 1:
                data = data[:at] + rng.randbytes(1) + data[at + 1 :]
            case 2:
                new = rng.choice(BYTES)
                data = data[: at - at % 4] + new + data[at - at % 4 + len(new) :]
            case 3:
                data = data[:at] + rng.choice(WORDS) + data[at + rng.randrange(9) :]
            case 4:
                line = lines.pop(rng.randrange(len(lines)))
                for _ in range(rng.randrange(3)):
                    lines.insert(rng.randint(0, len(lines)), line)
                data = b"\n".join(lines)
            case _ if words:
                word = words[int(len(words) * rng.random() ** 2)]
                data = data[: word.start()] + rng.choice([*WORDS, rng.choice(words)[0]]) + data[word.end() :]
    return data


def repacked(data, rng):
    """An archive with one member changed and its checksum right, so that the change gets past zipfile."""
    stream = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(stream, "w") as new:
        victim = rng.choice([old.namelist()[0], rng.choice(old.namelist())])
        for name in old.namelist():
            member = old.read(name)
            if name == victim:
                keep = rng.choice([0, 128]) * name.endswith(".npy")
                member = member[:keep] + mutated(member[keep:], rng)
            new.writestr(name, member)
    return stream.getvalue()


def fuzz(path, read):
    """The results that the mutations gave."""
    original, rng, results = path.read_bytes(), random.Random(zlib.crc32(path.name.encode())), []
    read()
    for _ in range(ROUNDS):
        inside = original.startswith(b"PK") and rng.random() < 0.7
        path.write_bytes((repacked if inside else mutated)(original, rng))
        try:
            results.append(read())
        except loctk.InputError as error:
            assert len(str(error)) < 1000 and str(path.parent) in str(error), error
    assert len(results) < ROUNDS
    return results


@pytest.mark.parametrize("name", samples.MATRIX_WRITERS)
def test_matrix_files(tmp_path, name):
    files = samples.write_matrix(tmp_path, name, H, POSITIONS)
    assert all(system.size == 8 for system in fuzz(files[0], lambda: loctk.read_system(*files)))


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("x,y", "{1},{2}"),
        ("", "{0} {1} {2}"),
        ("Title\n;x;y", '{0};"{1}";{2}'),
        ("", "{0},{0}5\t"),
        ("x", "{1}"),
    ],
)
def test_tables(tmp_path, header, row):
    matrix, table = samples.write_matrix(tmp_path, "plain.npy", H, POSITIONS)
    table.write_text(
        "\n".join([header, *(row.format(i, *place) for i, place in enumerate(POSITIONS.round(2)))])
    )
    assert all(system.size == 8 for system in fuzz(table, lambda: loctk.read_system(matrix, table)))


@pytest.mark.parametrize(
    ("ending", "files"),
    [
        ("_hr.dat", {}),
        (".win", {}),
        ("_centres.xyz", {}),
        ("_wsvec.dat", {"wsvec": samples.wsvec_text(BLOCKS, {})}),
        (".wout", {"win": None, "xyz": None, "wout": samples.wout_text()}),
        (".win", {"win": samples.win_text() + "mp_grid = 2 1 1\ntranslate_home_cell = t\n"}),
        ("_hr.dat", {"hr": samples.sparse_hr_text(BLOCKS)}),
        ("_hr.dat", {"hr": samples.sparse_hr_text(BLOCKS, "7\n1 1 1 1 1 1 1\n")}),
        ("_r.dat", {"xyz": None, "r": samples.r_text()}),
        ("wt.in", {"win": None, "xyz": None, "wt": samples.wt_text()}),
        ("wt.in", {"win": None, "xyz": None, "wt": WT}),
        ("_tb.dat", {"hr": None, "win": None, "xyz": None, "tb": samples.tb_text(BLOCKS)}),
    ],
)
def test_wannier90_files(tmp_path, ending, files):
    prefix, path = samples.write_seed(tmp_path, **files), tmp_path / f"seed{ending}".replace("seedwt", "wt")
    results = fuzz(path, lambda: loctk.from_wannier90(prefix, (2, 2), cutoff=0.1))
    assert all(system.size == 8 for system in results)


@pytest.mark.parametrize("packing", ["gz", "gztar", "zip"])
def test_packed_files(tmp_path, packing):
    matrix, table = samples.write_matrix(tmp_path, "general.mtx", H, POSITIONS)
    if packing == "gz":
        (path := tmp_path / "h.gz").write_bytes(gzip.compress(matrix.read_bytes(), mtime=0))
    else:
        path = Path(shutil.make_archive(matrix, packing, tmp_path, matrix.name))
    assert all(system.size == 8 for system in fuzz(path, lambda: loctk.read_system(path, table)))


@pytest.mark.parametrize("compressed", [False, True])
def test_structures(tmp_path, compressed):
    model = {"name": "a", "H": sparse.csc_array(H), "S": np.eye(8), "inner": {"pos": POSITIONS}}
    scipy.io.savemat(path := tmp_path / "m.mat", {"h": 0.1, "model": model}, do_compression=compressed)
    assert all(system.size == 8 for system in fuzz(path, lambda: loctk.read_system(path)))


@pytest.mark.parametrize("stored", STORED, ids=lambda path: path.stem)
def test_stored_files(tmp_path, stored):
    path, kind = Path(shutil.copy(stored, tmp_path)), stored.name.partition(".")[0]
    assert all(repr(loaded).startswith(kind) for loaded in fuzz(path, lambda: loctk.load(path)))
