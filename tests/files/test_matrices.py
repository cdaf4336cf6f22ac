"""Matrix Market, NumPy, SciPy and MATLAB files, and their limits."""

import gzip
import io
import pickle
import struct
import tracemalloc
import zipfile
import zlib
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from scipy import sparse

import loctk
import samples
from loctk._files import paths
from loctk._files.matlab import matlab_variables

H, POSITIONS = samples.flake(samples.haldane_blocks(), (2, 3))


@pytest.fixture
def read(tmp_path):
    def read(name, contents, orbitals=2):
        (tmp_path / name).write_bytes(contents if isinstance(contents, bytes) else contents.encode())
        np.save(tmp_path / "x.npy", np.arange(orbitals))
        return loctk.read_system(tmp_path / name, tmp_path / "x.npy").hamiltonian.toarray()

    return read


def written(write, *arguments, **options):
    stream = io.BytesIO()
    write(stream, *arguments, **options)
    return stream.getvalue()


@pytest.mark.parametrize("name", samples.MATRIX_WRITERS)
def test_every_format_gives_the_matrix_and_the_positions(tmp_path, name):
    system = loctk.read_system(*samples.write_matrix(tmp_path, name, H, POSITIONS))
    np.testing.assert_allclose(system.hamiltonian.toarray(), H, atol=1e-15)
    assert np.array_equal(system.positions, POSITIONS)


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("r.npy", np.save),
        ("r.npz", np.savez),
        ("r.mtx", scipy.io.mmwrite),
        ("r.mat", lambda path, r: scipy.io.savemat(path, {"sites": r})),
        ("xy.mat", lambda path, r: scipy.io.savemat(path, {"x": r[:, 0], "y": r[:, 1]})),
    ],
)
def test_positions_in_binary_files(tmp_path, name, write):
    np.save(tmp_path / "h.npy", H)
    write(tmp_path / name, POSITIONS)
    np.testing.assert_allclose(loctk.read_system(tmp_path / "h.npy", tmp_path / name).positions, POSITIONS)


def test_the_contents_decide_the_format_and_symmetries_are_declared(tmp_path):
    (tmp_path / "H.DAT").write_bytes(written(np.savez, H=H.real, pos=POSITIONS))
    system = loctk.read_system(str(tmp_path / "H.DAT"), symmetries=loctk.Symmetries(time_reversal=[[1]]))
    assert system.symmetries.az_class == "AI"
    system.save(tmp_path / "saved")
    assert loctk.read_system(tmp_path / "saved").symmetries.az_class == "AI"
    assert loctk.read_system(tmp_path / "saved", symmetries=loctk.Symmetries()).symmetries.az_class == "A"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("coordinate real symmetric\n% note\n\n2 2 2\n1 1 1.5D+02\n\n2 1 3", [[150, 3], [3, 0]]),
        ("COORDINATE Complex Hermitian\r\n2 2 1\r\n1 2 0 1\r\n", [[0, 1j], [-1j, 0]]),
        ("coordinate complex skew-symmetric\n2 2 1\n2 1 0 1\n", [[0, -1j], [1j, 0]]),
        ("array complex skew-symmetric\n2 2\n0 1\n", [[0, -1j], [1j, 0]]),
        ("coordinate pattern symmetric\n2 2 1\n2 1\n", [[0, 1], [1, 0]]),
        ("coordinate integer general\n2 2 2\n1 1 2\n1 1 3\n", [[5, 0], [0, 0]]),
        ("coordinate unsigned-integer symmetric\n2 2 1\n2 1 1\n", [[0, 1], [1, 0]]),
        ("coordinate real general\n2 2 0\n", [[0, 0], [0, 0]]),
    ],
)
@pytest.mark.parametrize("encoding", ["ascii", "utf-16"])
def test_matrix_market_variants(read, text, expected, encoding):
    assert read("h.mtx", f"%%MatrixMarket matrix {text}".encode(encoding)).tolist() == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("coordinate real general\n2 2 1\n1 2 1\n", r"asymmetry is 1, where \[0, 1\]"),
        ("coordinate real symmetric\n2 2 2\n1 2 1\n2 1 1\n", "line 3 .* one triangle"),
        ("coordinate real general\n2 2 1\n0 0 1\n", "line 3 .* from 1 to 2"),
        ("coordinate real general\n2 2 1\n1 1 1,5\n", "line 3"),
        ("coordinate real general\n2 2 1\n1 1 1 2\n", "line 3 .* real matrix"),
        ("coordinate real general\n2 2 1\n1 1 nan\n", "line 3 .* finite"),
        ("coordinate real general\n2 2 1\n1 1 1\n2 2 1\n", "claims 1 entries, but holds 2"),
        ("coordinate real general\n2 3 0\n", r"\(2, 3\), but must be square"),
        ("coordinate quaternion general\n2 2 0\n", "banner"),
        ("coordinate real general\n", "cut short"),
    ],
)
def test_bad_matrix_market_files_name_the_cause(read, text, cause):
    with pytest.raises(loctk.InputError, match=cause):
        read("h.mtx", f"%%MatrixMarket matrix {text}")


def test_matlab_files_that_matlab_wrote_agree_with_scipy():
    files = sorted((Path(scipy.io.matlab.__file__).parent / "tests" / "data").glob("test*_[67].[145]*.mat"))
    files += [path.with_name("logical_sparse.mat") for path in files[:1]]
    if not files:
        pytest.skip("SciPy is installed without its test data")
    compared = 0
    for path in (path for path in files if "hdf5" not in path.name):
        for name, variable in matlab_variables(path).items():
            top, *fields = name.split(".")
            mine, theirs = variable.read(), scipy.io.loadmat(path)[top]
            for field in fields:
                theirs = theirs[field][0, 0]
            assert np.array_equal(*(a.toarray() if sparse.issparse(a) else a for a in (mine, theirs))), path
            compared += 1
    assert compared > 20


def mat(**variables):
    return written(scipy.io.savemat, variables)


class Bomb:
    def __reduce__(self):
        return pytest.fail, ("The file was unpickled.",)


@pytest.mark.parametrize(
    ("name", "contents", "cause"),
    [
        ("h.mat", b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM" + bytes(400), "MATLAB 7.3.*'-v7'"),
        ("h.mat", written(scipy.io.savemat, {"H": np.eye(2)}, format="4"), "'-v7'"),
        ("h.mat", "# Created by Octave\n# name: H\n", "'-v7'"),
        ("h.mat", mat(A=np.eye(2), B=np.eye(2)), "no matrix named H: its numeric arrays are A, B"),
        ("h.npy", written(np.save, np.array([Bomb()])), "pickled"),
        ("h.npz", written(np.savez, H=np.array([Bomb()])), "pickled"),
        ("h.npz", written(np.savez, H=sparse.eye(2), U=np.eye(2)), "H in .* pickled"),
        ("h.npz", written(np.savez, H=np.eye(2), S=sparse.eye(2)), "S in .* pickled"),
        ("h.pkl", pickle.dumps(Bomb()), "pickle"),
        ("h.npy", written(np.save, np.ones((2, 2, 2))), "must be square"),
        ("h.npy", written(np.save, [["a", "b"], ["c", "d"]]), "must hold numbers"),
        ("h.npy.gz", gzip.compress(written(np.save, np.eye(2))), "Unpack it"),
        ("h.h5", b"\x89HDF\r\n\x1a\n" + bytes(200), "HDF5 file that MATLAB did not write"),
        ("h.xls", b"\xd0\xcf\x11\xe0" + bytes(200), "spreadsheet"),
        ("h.mat", mat(a={"H": np.eye(2)}, b={"H": np.eye(2)}), r"both a\.H and b\.H"),
        ("h.csv", "1,0\n0,1\n", "not a matrix that loctk reads"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_files_that_are_refused_by_name(read, name, contents, cause):
    with pytest.raises(loctk.InputError, match=cause):
        read(name, contents)


@pytest.mark.parametrize(
    ("variables", "cause"),
    [
        ({}, "no positions.*file of positions"),
        ({"X": [[0, 1], [1, 0]]}, "X in .* is not diagonal"),
        ({"X": [0, 1, 2]}, r"\(1, 3\).*\(2, 2\)"),
        ({"X": [0, 1], "Z": [0, 1]}, "no Y"),
    ],
)
def test_bad_positions_beside_the_matrix(tmp_path, variables, cause):
    scipy.io.savemat(tmp_path / "h.mat", {"H": np.eye(2), **variables})
    with pytest.raises(loctk.InputError, match=cause):
        loctk.read_system(tmp_path / "h.mat")


@pytest.mark.parametrize(
    ("path", "cause"), [("absent", "No such file"), (".", "folder"), (3, "path of a file")]
)
def test_bad_paths(tmp_path, monkeypatch, path, cause):
    monkeypatch.chdir(tmp_path)
    for reader in (loctk.read_system, loctk.load):
        with pytest.raises(loctk.InputError, match=cause):
            reader(path)


def npy_claiming(shape):
    header = {"descr": "<f8", "fortran_order": False, "shape": shape}
    return written(np.lib.format.write_array_header_1_0, header) + bytes(32)


def zipped(member, claimed=None):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("H.npy", member)
        archive.filelist[0].file_size = claimed or len(member)
    return stream.getvalue()


def packed_mat(claimed):
    plain = mat(H=np.eye(2))
    packed = zlib.compress(struct.pack("<II", 14, claimed) + plain[136:])
    return plain[:128] + struct.pack("<II", 15, len(packed)) + packed


def scipy_npz(**changes):
    parts = {"format": "csr", "shape": (2, 2), "data": [1.0], "indices": [0], "indptr": [0, 1, 1]}
    return written(np.savez, **(parts | changes))


MTX = "%%MatrixMarket matrix coordinate real general\n"
CLAIMS = {
    "entries.mtx": (MTX + "2 2 900000000000\n1 1 1\n", "900,000,000,000 entries"),
    "orbitals.mtx": (MTX + "3000000000 3000000000 0\n", "3,000,000,000 orbitals"),
    "fewer positions.mtx": (MTX + "40000000 40000000 0\n", "40000000, 40000000"),
    "dense.mtx": (MTX.replace("coordinate", "array") + "90000 90000\n1\n", "8,100,000,000 entries"),
    "shape.npy": (npy_claiming((10**6, 10**6)), "8,000,000,000,000 bytes"),
    "shape.npz": (zipped(npy_claiming((20000, 20000))), "3,200,000,000 bytes"),
    "unpacks.npz": (zipped(npy_claiming((2, 2)), 5 * 10**10), "50,000,000,000 bytes.*limit of 4 GB"),
    "member.npz": (zipped(npy_claiming((20000, 20000)), 3200000128), "3,200,000,128 bytes"),
    "orbitals.npz": (scipy_npz(shape=(10**12, 10**12)), "1,000,000,000,000 orbitals"),
    "index.npz": (scipy_npz(indices=[10**9]), "outside its shape"),
    "starts.npz": (scipy_npz(indptr=[0, 10**9, 1]), "damaged"),
    "unpacks.mat": (packed_mat(2**32 - 8), "4,294,967,288 bytes.*limit of 4 GB"),
    "member.mat": (packed_mat(3 * 10**9), "3,000,000,000 bytes"),
    "shape.mat": (
        mat(H=np.eye(2)).replace(struct.pack("<ii", 2, 2), struct.pack("<ii", 9**7, 9**7)),
        "4782969",
    ),
}


@pytest.mark.parametrize("name", CLAIMS)
def test_a_false_or_huge_size_is_refused_before_memory_is_taken(read, name):
    contents, size = CLAIMS[name]
    tracemalloc.start()
    try:
        with pytest.raises(loctk.InputError, match=size):
            read(name, contents)
        assert tracemalloc.get_traced_memory()[1] < 5e6
    finally:
        tracemalloc.stop()


def test_the_limit_counts_text_and_unpacked_bytes_but_not_plain_arrays(read, monkeypatch):
    monkeypatch.setattr(paths, "MAX_BYTES", 5000)
    zeros = np.zeros((30, 30))
    assert read("h.npz", written(np.savez, zeros), 30).shape == (30, 30)
    for name, contents in {
        "h.npz": written(np.savez_compressed, zeros),
        "h.mat": written(scipy.io.savemat, {"H": zeros}, do_compression=True),
        "h.mtx": MTX + "30 30 0\n" + "%" * 7200,
    }.items():
        with pytest.raises(loctk.InputError, match=r"7,\d\d\d bytes.*past the limit"):
            read(name, contents, 30)
