"""Files of several variables: MATLAB's workspaces and structures, version 7.3, overlaps and gain."""

import gzip
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose
from scipy import sparse

import loctk
import samples
from loctk._files.matlab import matlab_variables
from loctk._files.text import packed

pytestmark = pytest.mark.filterwarnings("error")
H, POSITIONS = samples.flake(samples.haldane_blocks(), (2, 3))
X, Y = POSITIONS.T
S = np.eye(12) + 0.1 * (abs(H) == 1)
LOSS = -np.linspace(0.1, 0.5, 12)
WRITERS = {
    "5": scipy.io.savemat,
    "7": lambda path, variables: scipy.io.savemat(path, variables, do_compression=True),
    "7.3": samples.write_matlab_73,
}


@pytest.fixture(params=WRITERS)
def read(request, tmp_path):
    def read(variables, **options):
        WRITERS[request.param](tmp_path / "m.mat", variables)
        return loctk.read_system(tmp_path / "m.mat", **options)

    return read


WORKSPACES = {
    "a step h": {"h": 0.1, "Ham": H, "X": X, "Y": Y},
    "a block h": {"h": np.eye(2), "Ham": H, "X": X, "Y": Y},
    "a matrix S alone": {"S": H, "X": X, "Y": Y},
    "a field H": {"H": 2.0, "ham": H, "X": X, "Y": Y},
    "a probe's z": {"H": H, "X": X, "Y": Y, "z": 3.0, "Z": 1.0},
    "a probe's place": {"H": H, "X": X, "Y": Y, "pos": [0.0, 0.0], "x": 1.0, "y": 2.0},
    "grids": {"H": H, "X": X, "Y": Y, "x": np.arange(5.0), "y": np.arange(5.0), "z": np.arange(3.0)},
    "doubled letters": {"HH": sparse.csc_array(H), "XX": sparse.diags(X), "YY": np.diag(Y), "kappa": 1.0},
    "a scalar X": {"H": H, "X": 1.0, "x": X, "y": Y},
    "numbered": {"H": H, "X1": X, "X2": Y},
    "numbered from 0": {"H": H, "x0": X, "x1": Y},
    "the only matrix": {"A": H, "t": 1.0, "energies": np.arange(12.0), "Xop": np.diag(X), "Yop": np.diag(Y)},
    "the same twice": {"H": H, "positions": POSITIONS, "X": np.diag(X), "y": Y},
    "a structure": {"model": {"name": "flake", "H": sparse.csc_array(H), "X": X, "Y": Y}, "t": 1.0},
    "nested": {"run": {"model": {"H": H, "geometry": {"positions": POSITIONS}}}},
    "settings in a structure": {"H": H, "X": X, "Y": Y, "p": {"h": 0.1, "x": 2.0}, "s": 0.5},
}


@pytest.mark.parametrize("name", WORKSPACES)
def test_ordinary_workspaces(read, name):
    system = read(WORKSPACES[name])
    assert np.array_equal(system.hamiltonian.toarray(), H) and np.array_equal(system.positions, POSITIONS)
    assert system.overlap is None


@pytest.mark.parametrize(
    "variables",
    [{"xy": POSITIONS, "z": X + 1}, {"X": X, "Y": Y, "zpos": X + 1}, {"X": X, "Y": Y, "W": np.diag(X + 1)}],
)
def test_a_coordinate_that_is_not_used_is_named(read, variables):
    with pytest.warns(UserWarning, match=f"{list(variables)[-1]} in .* looks like a coordinate"):
        assert np.array_equal(read({"H": H, **variables}).positions, POSITIONS)


@pytest.mark.parametrize("name", ["S", "s", "overlap", "Overlaps", "Smat"])
def test_an_overlap_beside_the_hamiltonian_is_used(read, name):
    variables = {"A": H, name: sparse.csc_array(S), "pos": POSITIONS}
    assert np.array_equal(read(variables).overlap.toarray(), S)
    assert read(variables, overlap=False).overlap is None


@pytest.mark.parametrize(
    ("extra", "cause"),
    [
        ({"M": S}, "M in .* overlap, although it may be one"),
        ({"S_k": S, "Sz": np.diag([1.0, -1] * 6)}, "S_k in .* may be one"),
        ({"S": np.diag([1.0, -1] * 6)}, "S in .* not used as an overlap"),
        ({"overlap": np.eye(3)}, "not used as an overlap.*shape"),
        ({"loss": -LOSS}, "loss in .* looks like gain or loss"),
        ({"gain": np.diag(LOSS)}, "gain in .* looks like gain or loss"),
    ],
)
def test_what_may_be_an_overlap_or_gain_is_named(read, extra, cause):
    with pytest.warns(UserWarning, match=cause):
        system = read({"H": H, "pos": POSITIONS} | extra)
    assert system.overlap is system.gain is None
    read({"H": H, "pos": POSITIONS} | extra, overlap=False, gain=False)


def test_an_overlap_from_elsewhere_gives_the_generalised_marker(tmp_path):
    matrix, positions = samples.flake(samples.haldane_blocks(t2=0.3), (4, 4))
    overlap = np.eye(32) + 0.2 * (abs(matrix) == 1)
    np.savez(tmp_path / "m.npz", H=matrix - 5 * overlap, M=overlap, positions=positions)
    scipy.io.mmwrite(tmp_path / "S.mtx", sparse.coo_array(overlap))
    for given in (tmp_path / "S.mtx", str(tmp_path / "m.npz"), overlap):
        probe = loctk.Localizer(loctk.read_system(tmp_path / "m.npz", overlap=given), 0.4).probe([4, 2.5], -5)
        assert (probe.marker, probe.gap) == pytest.approx(
            samples.dense_probe(matrix, positions, 0.4, [4, 2.5]), abs=1e-5
        )
    np.save(tmp_path / "small.npy", np.eye(3))
    with pytest.raises(loctk.InputError, match=r"small\.npy has shape \(3, 3\)"):
        loctk.read_system(tmp_path / "m.npz", overlap=tmp_path / "small.npy")
    with pytest.raises(loctk.InputError, match=r"m\.npz.*overlap"):
        loctk.read_system(tmp_path / "m.npz", overlap=-overlap)


def test_a_non_hermitian_matrix_is_taken_only_when_asked_for(read, tmp_path):
    open_matrix = H + 1j * np.diag(LOSS) + 0.1 * np.eye(12, k=1)
    with pytest.raises(loctk.InputError, match=r"m\.mat.*not Hermitian.*gain=True"):
        read({"H": open_matrix, "pos": POSITIONS})
    system = read({"H": open_matrix, "pos": POSITIONS}, gain=True)
    assert_allclose((system.hamiltonian + 1j * system.gain).toarray(), open_matrix, atol=1e-15)
    for gain in (LOSS, tmp_path / "m.mat"):
        assert np.array_equal(
            read({"H": H, "pos": POSITIONS, "gain": LOSS}, gain=gain).gain.toarray(), np.diag(LOSS)
        )
    for matrix, cause in ((H, "is Hermitian"), (np.triu(H), "one triangle")):
        with pytest.warns(UserWarning, match=cause):
            read({"H": matrix, "pos": POSITIONS}, gain=True)


@pytest.mark.parametrize("part", [{"overlap": S}, {"gain": np.diag(LOSS)}])
def test_a_saved_system_keeps_its_overlap_or_gain_under_new_positions(tmp_path, part):
    ((name, matrix),) = part.items()
    loctk.System(H, POSITIONS, **part).save(tmp_path / "s.npz")
    np.save(tmp_path / "r.npy", 2 * POSITIONS)
    system = loctk.read_system(tmp_path / "s.npz", tmp_path / "r.npy")
    assert np.array_equal(getattr(system, name).toarray(), matrix) and np.array_equal(
        system.positions, 2 * POSITIONS
    )


def test_a_version_73_file_that_matlab_wrote():
    path = Path(scipy.io.matlab.__file__).parent / "tests" / "data" / "testhdf5_7.4_GLNX86.mat"
    pytest.importorskip("h5py")
    if not path.exists():
        pytest.skip("SciPy is installed without its test data")
    assert_allclose(matlab_variables(path)["testdouble"].read(), [np.arange(9) * np.pi / 4])


def test_version_73_without_h5py_or_with_a_false_size(tmp_path, monkeypatch):
    h5py = pytest.importorskip("h5py")
    samples.write_matlab_73(path := tmp_path / "m.mat", {"x": [0.0, 1.0]})
    with h5py.File(path, "r+") as file:
        file.create_dataset("H", (20000, 20000), float, chunks=(10, 10)).attrs["MATLAB_class"] = np.bytes_(
            "double"
        )
    with pytest.raises(loctk.InputError, match="3,200,000,000 bytes"):
        loctk.read_system(path)
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(loctk.InputError, match=r"loctk\[matlab\].*-v7"):
        loctk.read_system(path)


def test_a_damaged_type_in_version_73_is_not_handed_to_hdf5(tmp_path):
    h5py = pytest.importorskip("h5py")
    samples.write_matlab_73(path := tmp_path / "m.mat", {"x": [0.0, 1.0]})
    (odd := h5py.h5t.IEEE_F64LE.copy()).set_ebias(1000)
    with h5py.File(path, "r+") as file:
        h5py.h5d.create(file.id, b"H", odd, h5py.h5s.create_simple((2, 2)))
        file["H"].attrs["MATLAB_class"] = np.bytes_("double")
    with pytest.raises(loctk.InputError, match=r"m\.mat is damaged.*type that MATLAB does not write"):
        loctk.read_system(path)


def test_packed_text_is_read_within_a_limit(tmp_path, monkeypatch):
    matrix, table = samples.write_matrix(tmp_path, "general.mtx", H, POSITIONS)
    (tmp_path / "r.csv.gz").write_bytes(gzip.compress(table.read_bytes()))
    with zipfile.ZipFile(tmp_path / "H.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(matrix, "H.mtx")
        archive.writestr("__MACOSX/._H.mtx", "")
    system = loctk.read_system(tmp_path / "H.zip", tmp_path / "r.csv.gz")
    assert_allclose(system.hamiltonian.toarray(), H, atol=1e-15)
    monkeypatch.setattr(packed, "MAX_UNPACKED", 100)
    with pytest.raises(loctk.InputError, match=r"H\.zip unpacks to more than the limit"):
        loctk.read_system(tmp_path / "H.zip", table)
