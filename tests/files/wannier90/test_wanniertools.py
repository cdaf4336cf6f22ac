"""The ``wt.in`` of WannierTools, the names that a model goes by, and geometry given by hand."""

import bz2
import gzip
import lzma
import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose

import loctk
import samples
from samples import BOHR, HONEYCOMB, SITES, flake, hr_text, write_seed, wt_text

pytestmark = pytest.mark.filterwarnings("error")
BLOCKS = samples.haldane_blocks()
WT = wt_text()


def assert_haldane(system):
    matrix, positions = flake(BLOCKS, (2, 3))
    assert_allclose(system.hamiltonian.toarray(), matrix, atol=1e-9)
    assert_allclose(system.positions, positions, atol=1e-8)


def alone(folder, text=WT, **files):
    write_seed(folder, win=None, xyz=None, **files)
    (folder / "wt.in").write_bytes(text if isinstance(text, bytes) else text.encode())
    return folder / "wt.in"


SAME = {
    "plain": WT,
    "lower case": WT.lower(),
    "upper case": WT.upper().replace("SEED_HR.DAT", "seed_hr.dat"),
    "Windows": ("\ufeff" + WT.replace("\n", "\r\n")).encode(),
    "old Mac": WT.replace("\n", "\r"),
    "UTF-16": WT.encode("utf-16"),
    "code page": ("! Ångström\n" + WT).encode("cp1252"),
    "comments": WT.replace("\n", " ! LATTICE Hrfile = 'old' \n\n# a note\n"),
    "one line": WT.replace("&TB_FILE\n", "&TB_FILE ")
    .replace("'\nPackage", "', Package")
    .replace("'\n/", "'/"),
    "double quotes": WT.replace("'", '"'),
    "tabs": WT.replace(" ", "\t"),
    "repeats": WT.replace("1 1\n", "2*1 number of projectors\n"),
    "counts on two rows": WT.replace("1 1\n", "1,\n1\n"),
    "a vector on two rows": WT.replace("10.0000000000", "\n1.0d1 third"),
    "magnetic moments": WT.replace("0.5000000000", "0.5 0 0 2.1"),
    "cards in any order": WT[WT.index("PROJECTORS") :] + WT[: WT.index("PROJECTORS")],
    "an unfolded cell first": "LATTICE_UNFOLD\nBohr\n1 0 0\n0 1 0\n0 0 1\n" + WT,
    "Bohr": wt_text(unit="Bohr"),
    "Cartesian": wt_text(mode="Cartisen"),
    "Cartesian in Bohr": wt_text(unit="Bohr", mode="Cartesian"),
    "direct centres": wt_text(atoms=0 * SITES, centres=SITES),
    "Cartesian centres": wt_text(atoms=0 * SITES, centres=SITES, mode="Cartesian") + "\nSURFACE\n1 0 0\n",
    "centres in ångström beside Bohr": wt_text(centres=SITES * BOHR, unit="Bohr", mode="Cartesian"),
    "centers": wt_text(atoms=0 * SITES, centres=SITES).replace("CENTRES", "CENTERS"),
}


@pytest.mark.parametrize("name", SAME)
def test_every_way_to_type_it_gives_the_same_flake(tmp_path, name):
    assert_haldane(loctk.from_wannier90(alone(tmp_path, SAME[name]), (2, 3)))


def test_the_fermi_energy_is_recorded_and_not_subtracted(tmp_path):
    system = loctk.from_wannier90(alone(tmp_path), (2, 3))
    assert (system.parameters["fermi_energy"], system.hamiltonian[0, 0]) == (-1.5, 0.2)
    assert system.parameters["files"] == ["seed_hr.dat", "wt.in"]


def test_cartesian_angstroms_beside_a_lattice_in_bohr(tmp_path):
    text = wt_text(atoms=SITES * BOHR, unit="Bohr", mode="Cartesian")
    with pytest.warns(UserWarning, match="better in ångström"):
        assert_haldane(loctk.from_wannier90(alone(tmp_path, text), (2, 3)))


@pytest.mark.parametrize("order", ["blocked", "interleaved"])
@pytest.mark.parametrize("package", ["VASP", "QE"])
@pytest.mark.parametrize("listed", [None, [0, 1, 0, 1], [0, 0, 1, 1]])
def test_the_centres_follow_the_spin_order_of_the_hoppings(tmp_path, recwarn, order, package, listed):
    pairs = {cell: (np.eye(2), block) for cell, block in BLOCKS.items()}
    blocks = {cell: np.kron(*pair[:: 1 if order == "blocked" else -1]) for cell, pair in pairs.items()}
    text = wt_text(centres=listed and SITES[listed]).replace("VASP", package).replace("SOC = 0", "SOC = 1")
    system = loctk.from_wannier90(alone(tmp_path, text, hr=hr_text(blocks)), (2, 2))
    assert_allclose(
        system.positions[:4], SITES[[0, 1, 0, 1] if order == "blocked" else [0, 0, 1, 1], :2], atol=1e-8
    )
    stated = "interleaved" if package == "QE" or listed == [0, 0, 1, 1] else "blocked"
    assert len(recwarn) == (stated != order)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("Angstrom", "nm", "line .*Angstrom or Bohr"),
        ("Direct\n", "", "line .*Direct or Cartesian"),
        ("1 1\n", "1 2\n", "3 projectors, but the hoppings have 2"),
        ("1 1\n", "999999999*7\n", "14 projectors"),
        ("\n2\n", "\n900000000000\n", "line .*900000000000 atoms"),
        ("10.0000000000", "10.0O", "line .*'10.0O'"),
        ("SURFACE", "WANNIER_CENTRES\nCartesian\n0 0 0\nSURFACE", "1 Wannier centres.*2 orbitals"),
        ("seed_hr", "other_hr", "other_hr.dat.*folder has seed_hr.dat"),
        ("Package", "Orthogonal_Basis=.F., Overlapfile='S.dat'\nPackage", "overlap in S.dat"),
    ],
)
def test_faults_name_the_file_and_the_cause(tmp_path, old, new, cause):
    with pytest.raises(loctk.InputError, match=rf"wt\.in.*{cause}"):
        loctk.from_wannier90(alone(tmp_path, WT.replace(old, new)))


@pytest.mark.parametrize("setting", ["Add_Zeeman_Field = T", "Electric_field_in_eVpA = 0.1"])
def test_a_field_that_wanniertools_would_add_is_named(tmp_path, setting):
    with pytest.warns(UserWarning, match=f"{setting.split()[0]}, which loctk does not add"):
        loctk.from_wannier90(alone(tmp_path, WT.replace("SOC", f"{setting}\nSOC")), (2, 2))


def test_an_overlap_beside_the_hoppings_is_named(tmp_path):
    (tmp_path / "seed_sr.dat").write_text("")
    with pytest.warns(UserWarning, match=r"seed_sr\.dat looks like an overlap"):
        loctk.from_wannier90(write_seed(tmp_path), (2, 2))


def test_a_file_that_is_not_needed_may_be_damaged(tmp_path):
    assert_haldane(loctk.from_wannier90(write_seed(tmp_path, wt=WT[:150], wout="\0", tb="junk"), (2, 3)))


@pytest.mark.parametrize("name", ["", "wt.in", "seed", "seed_hr.dat"])
@pytest.mark.parametrize("packing", [None, gzip, bz2, lzma, "gztar", "zip"])
def test_a_folder_opens_as_it_is_shipped(tmp_path, name, packing):
    hoppings = alone(tmp_path).with_name("seed_hr.dat")
    if isinstance(packing, str):
        shutil.make_archive(hoppings, packing, tmp_path, hoppings.name)
    elif packing:
        suffix = {gzip: "gz", bz2: "bz2", lzma: "xz"}[packing]
        (tmp_path / f"seed_hr.dat.{suffix}").write_bytes(packing.compress(hoppings.read_bytes()))
    if packing:
        hoppings.unlink()
    assert_haldane(loctk.from_wannier90(tmp_path / name, (2, 3)))


@pytest.mark.parametrize("name", ["seed_hr.dat_sym", "seed_HR.DAT", "seed_hr_symmetrized.dat", "seed.txt"])
def test_hoppings_under_another_name(tmp_path, name):
    write_seed(tmp_path, samples.haldane_blocks(mass=3))
    (tmp_path / name).write_text(hr_text(BLOCKS))
    assert_haldane(loctk.from_wannier90(tmp_path / name, (2, 3)))


def test_a_folder_of_several_models_lists_them(tmp_path):
    write_seed(tmp_path)
    shutil.copy(tmp_path / "seed_hr.dat", tmp_path / "other_hr.dat")
    with pytest.raises(loctk.InputError, match=r"other_hr\.dat, seed_hr\.dat: give the path of one"):
        loctk.from_wannier90(tmp_path)


@pytest.mark.parametrize("header", ["", "7\n", "7 ! R points\n1 1 1 1\n1 1 1\n"])
def test_the_sparse_form(tmp_path, header):
    text = samples.sparse_hr_text(BLOCKS, header)
    assert_haldane(loctk.from_wannier90(alone(tmp_path, hr=text), (2, 3)))
    with pytest.raises(loctk.InputError, match="cut short"):
        loctk.from_wannier90(alone(tmp_path, hr=text.rsplit("\n", 2)[0]))


def test_the_sparse_form_of_openmx_is_in_hartree(tmp_path):
    text = WT.replace("'VASP'", "'OPENMX', Is_Sparse_Hr = T")
    system = loctk.from_wannier90(alone(tmp_path, text, hr=samples.sparse_hr_text(BLOCKS)), (2, 2))
    assert system.hamiltonian[0, 1] == pytest.approx(27.2114, rel=1e-5)


def test_a_given_lattice_and_centres_win_over_the_files(tmp_path):
    prefix = write_seed(tmp_path, lattice=2 * HONEYCOMB, centres=2 * SITES)
    np.savetxt(tmp_path / "a.txt", HONEYCOMB, header="vectors")
    np.savetxt(tmp_path / "c.csv", SITES, delimiter=",", header="x,y,z", comments="")
    (tmp_path / "other.in").write_text(WT)
    for lattice, centres in (
        (HONEYCOMB, SITES),
        (HONEYCOMB[:2, :2].tolist(), SITES[:, :2].tolist()),
        (tmp_path / "a.txt", str(tmp_path / "c.csv")),
        (tmp_path / "other.in", tmp_path / "other.in"),
    ):
        assert_haldane(system := loctk.from_wannier90(prefix, (2, 3), lattice=lattice, centres=centres))
        given = {name: system.parameters[name] for name in ("lattice", "centres")}
        assert_haldane(loctk.from_wannier90(prefix, (2, 3), **given))


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"lattice": np.ones((3, 3))}, "argument lattice lie in a plane"),
        ({"lattice": [1, 2, 3]}, r"lattice has shape \(3,\)"),
        ({"lattice": HONEYCOMB[:1]}, "lattice has 1 vector.*vector 2"),
        ({"centres": SITES.T}, "3 Wannier centres.*2 orbitals"),
        ({"centres": SITES * np.nan}, "must be finite"),
        ({"centres": "absent.xyz"}, "absent.xyz"),
    ],
)
def test_bad_geometry_by_hand(tmp_path, given, cause):
    with pytest.raises(loctk.InputError, match=cause):
        loctk.from_wannier90(write_seed(tmp_path), **given)


def test_a_file_of_lattice_vectors_is_a_table_without_an_index(tmp_path):
    prefix, path = (
        write_seed(tmp_path, samples.random_blocks(1, 0, (1, 1, 0)), centres=SITES[:1]),
        tmp_path / "a.csv",
    )
    for text in ("2 0 0\n1 2 0\n0 0 9", '"2","0","0"\n"1","2","0"\n"0","0","9"', "a1;2,0;0\na2;1,0;2"):
        path.write_text(text)
        positions = loctk.from_wannier90(prefix, (2, 2), lattice=path).positions
        assert_allclose(positions - positions[0], [[0, 0], [1, 2], [2, 0], [3, 2]])
    path.write_text("n/a,0,0\n1,2,0\n0,0,9")
    with pytest.raises(loctk.InputError, match=r"a\.csv"):
        loctk.from_wannier90(prefix, (2, 2), lattice=path)
