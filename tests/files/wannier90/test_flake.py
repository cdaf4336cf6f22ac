"""Wannier90's files, against flakes built directly from the same blocks."""

import re

import numpy as np
import pytest

import loctk
import samples
from samples import BOHR, HONEYCOMB, SITES, flake, hr_text, tb_text, win_text, wout_text, write_seed, xyz_text

BLOCKS = samples.haldane_blocks()
HR = hr_text(BLOCKS)
WEIGHTS = [1, 2, 3, 4, 2, 3, 4]


def assert_flake(system, expected, accuracy=1e-9):
    np.testing.assert_allclose(system.hamiltonian.toarray(), expected[0], atol=1e-9)
    np.testing.assert_allclose(system.positions, expected[1], atol=accuracy)


def with_header(*header):
    return "\n".join([*header, *HR.splitlines()[4:]])


def by_orbitals(text):
    lines = text.splitlines()
    return "\n".join(lines[:4] + sorted(lines[4:], key=lambda line: line.split()[3:5]))


BOHR_WIN = "BEGIN : Unit_Cell_Cart ! cell\n  Bohr\n{}\nEnd UNIT_CELL_CART\n".format(
    "\n".join(", ".join(f"{v:.12e}".replace("e", "D") for v in row) + " # a" for row in HONEYCOMB / BOHR)
)
SAME = {
    "plain": {},
    "degeneracies": {"hr": hr_text(BLOCKS, WEIGHTS)},
    "second index fastest": {"hr": hr_text(BLOCKS, WEIGHTS, first_fastest=False)},
    "lattice vector fastest": {"hr": by_orbitals(hr_text(BLOCKS, WEIGHTS))},
    "comments": {
        "hr": with_header("2 bands", "# by hand", "2 ! num_wann", "7 nrpts", "1 1 1 1 ! a", "1 1 1")
    },
    "blank title": {"hr": with_header("", "2", "7", "1 1 1 1 1 1 1")},
    "surplus degeneracies": {"hr": with_header("title", "2", "7", "1 " * 15, "1 " * 7)},
    "Windows": {"hr": "\ufeff" + HR.replace("\n", "\r\n") + "\r\n"},
    "Fortran numbers": {"hr": HR.replace("1.0000000000", "0.1000000D+01")},
    "Bohr": {"win": BOHR_WIN},
    "a commented block": {"win": "!begin unit_cell_cart\n!end unit_cell_cart\n" + win_text()},
    "underscores": {"win": win_text().replace("n unit", "n_unit").replace("end ", "end_")},
    "unit in brackets": {"win": win_text().replace("cart\n", "cart\n[Angstrom]\n", 1)},
    "repeats and labels": {"win": win_text(HONEYCOMB[:2]).replace("end", "2*0.0, 10 a3\nend")},
    "a block of zeros again": {
        "hr": with_header("", "2", "8", "1 " * 8)
        + "".join(f"\n0 0 0 {m} {n} 0 0" for m in "12" for n in "12")
    },
    "touching numbers": {"hr": re.sub(r" +-(?=0\.)", "-", HR)},
    "all on one row": {"win": BOHR_WIN.replace("! cell\n", "").replace("# a\n", "", 2)},
    "a k-grid that is not that of the hoppings": {"win": win_text() + "mp_grid = 1 1 1\n"},
    "nor is this one": {"win": win_text() + "mp_grid = 2 2 1\n"},
    "centres from r": {"xyz": None, "r": samples.r_text()},
    "no atoms": {"xyz": xyz_text(atoms=())},
    "blank comment": {"xyz": xyz_text().replace(" Wannier centres", "")},
    "lone tb": {"hr": None, "win": None, "xyz": None, "tb": tb_text(BLOCKS, degeneracies=[2, *WEIGHTS[1:]])},
    "geometry from tb": {"win": None, "xyz": None, "tb": tb_text(BLOCKS)},
    "centres from wout": {"xyz": None, "wout": wout_text()},
    "all from wout in Bohr": {"xyz": None, "win": None, "wout": wout_text(unit="Bohr")},
    "last run of wout": {"xyz": None, "wout": wout_text(centres=SITES + 1) + wout_text(unit="Bohr")},
    "translated centres": {
        "win": win_text() + "Translate_Home_Cell : T\n",
        "xyz": xyz_text(SITES + np.outer([0, 1], HONEYCOMB[0])),
        "wout": wout_text(),
    },
    "no shifts": {"wsvec": samples.wsvec_text(BLOCKS, {})},
    "shifts applied already": {"wsvec": "## use_ws_distance=.true. write_ndegen_applied=.true.\n0 0 0 1 1\n"},
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", SAME)
def test_every_way_to_write_the_model_gives_the_same_flake(tmp_path, name):
    system = loctk.from_wannier90(write_seed(tmp_path, **SAME[name]), (3, 4))
    assert_flake(system, flake(BLOCKS, (3, 4)), 1e-5 if "wout" in SAME[name] else 1e-9)


def test_any_file_of_the_seed_names_it_and_the_default_is_12_by_12(tmp_path):
    write_seed(tmp_path, tb=tb_text(samples.haldane_blocks(mass=0.7)))
    for name, mass in (("seed", 0.2), ("seed.win", 0.2), ("seed_hr.dat", 0.2), ("seed_tb.dat", 0.7)):
        system = loctk.from_wannier90(str(tmp_path / name))
        assert (system.size, system.hamiltonian[0, 0]) == (288, mass)


@pytest.mark.parametrize(("cells", "reach"), [((5,), (2, 0, 0)), ((2, 3), (2, 1, 0)), ((2, 1, 3), (1, 1, 1))])
def test_flakes_of_each_dimension(tmp_path, cells, reach):
    blocks, lattice = samples.random_blocks(3, 0, reach), np.array([[2, 0, 0], [1, 3, 0], [0.5, 0.2, 4]])
    centres = np.random.default_rng(0).random((3, 3))
    system = loctk.from_wannier90(write_seed(tmp_path, blocks, lattice, centres), cells)
    assert_flake(system, flake(blocks, cells, lattice, centres))


def test_shifts_share_an_element_among_lattice_vectors(tmp_path):
    blocks = {(0, 0, 0): np.array([[0, 3j], [-3j, 0]])}
    shifts = {((0, 0, 0), 0, 1): [(0, 0, 0), (-2, 0, 0)], ((0, 0, 0), 1, 0): [(2, 0, 0), (0, 0, 0)]}
    prefix = write_seed(tmp_path, blocks, wsvec=samples.wsvec_text(blocks, shifts))
    half = np.array([[0, 1.5j], [0, 0]])
    expected = samples.with_conjugates({(0, 0, 0): half, (-2, 0, 0): half})
    assert_flake(loctk.from_wannier90(prefix, (4, 1)), flake(expected, (4, 1)))


@pytest.mark.parametrize("angle", [10, 60, 90])
@pytest.mark.parametrize("mirror", [1, -1])
def test_a_tilted_layer_keeps_its_distances_and_its_sense(tmp_path, angle, mirror):
    c, s = np.cos(np.radians(angle)), np.sin(np.radians(angle))
    turn = np.diag([1, mirror, 1]) @ [[1, 0, 0], [0, c, s], [0, -s, c]]
    positions = loctk.from_wannier90(
        write_seed(tmp_path, BLOCKS, HONEYCOMB @ turn, SITES @ turn), (2, 2)
    ).positions
    flat = flake(BLOCKS, (2, 2))[1]
    motion = np.linalg.lstsq(flat - flat[0], positions - positions[0], rcond=None)[0]
    np.testing.assert_allclose(motion @ motion.T, np.eye(2), atol=1e-8)
    assert np.linalg.det(motion) == pytest.approx(mirror if angle < 90 else 1)


def test_a_wire_along_the_third_vector(tmp_path):
    blocks = samples.random_blocks(2, 1, (0, 0, 1))
    matrix, positions = flake(blocks, (1, 1, 4))
    system = loctk.from_wannier90(write_seed(tmp_path, blocks), (None, None, 4))
    assert_flake(system, (matrix, positions[:, 2:]))


def test_a_layer_that_straddles_the_cell_is_not_torn(tmp_path):
    centres = SITES * [1, 1, 0] + [[0, 0, 0.2], [0, 0, 9.8]]
    blocks = {}
    for (a, b, _), block in BLOCKS.items():
        blocks |= {(a, b, -1): np.triu(block, 1), (a, b, 0): block * np.eye(2), (a, b, 1): np.tril(block, -1)}
    assert_flake(
        loctk.from_wannier90(write_seed(tmp_path, blocks, centres=centres), (3, 3)), flake(BLOCKS, (3, 3))
    )


def test_a_slice_of_a_bulk_crystal_warns(tmp_path):
    blocks = samples.random_blocks(2, 2)
    with pytest.warns(UserWarning, match="one cell thick along lattice vector 3"):
        assert_flake(loctk.from_wannier90(write_seed(tmp_path, blocks), (2, 2)), flake(blocks, (2, 2)))


def test_the_cutoff_reports_a_bound_on_what_it_dropped(tmp_path):
    prefix = write_seed(tmp_path, samples.haldane_blocks(mass=0.01))
    whole, cut = (loctk.from_wannier90(prefix, (8, 8), cutoff=cutoff) for cutoff in (0, 0.1))
    assert_flake(cut, flake(samples.haldane_blocks(mass=0.01, t2=0), (8, 8)))
    dropped = np.linalg.norm((whole.hamiltonian - cut.hamiltonian).toarray(), 2)
    assert dropped <= cut.parameters["dropped_norm"] < 1.5 * dropped
    assert whole.parameters["dropped_norm"] == 0


def test_rounding_to_six_decimals_is_accepted_in_a_narrow_band(tmp_path):
    blocks = {(1, 0, 0): np.array([[0.002001]]), (-1, 0, 0): np.array([[0.002]])}
    system = loctk.from_wannier90(write_seed(tmp_path, blocks, centres=SITES[:1]), (2,))
    assert system.hamiltonian[0, 1] == pytest.approx(0.0020005, abs=1e-12)


@pytest.mark.parametrize("order", ["interleaved", "blocked"])
def test_spin_orders(tmp_path, order):
    def spinful(up, down):
        pairs = (np.diag([1, 0]), up), (np.diag([0, 1]), down)
        return sum(np.kron(*(pair if order == "blocked" else pair[::-1])) for pair in pairs)

    blocks = {cell: spinful(block, block.conj()) for cell, block in BLOCKS.items()}
    prefix = write_seed(tmp_path, blocks, centres=SITES[[0, 1, 0, 1] if order == "blocked" else [0, 0, 1, 1]])
    system = loctk.from_wannier90(prefix, (3, 3), symmetries=loctk.Symmetries.spin_half(order, 4))
    assert system.symmetries.az_class == "AII"
    wrong = loctk.Symmetries.spin_half("blocked" if order == "interleaved" else "interleaved", 4)
    with pytest.raises(loctk.SymmetryError, match=f"other spin order, {order}, would fit"):
        loctk.from_wannier90(prefix, (3, 3), symmetries=wrong)


def without_last(text, lines=1):
    return "\n".join(text.splitlines()[:-lines])


NO_HR = {"hr": None, "win": None, "xyz": None}
REFUSED = {
    "no Hamiltonian": ({"hr": None}, "no .*seed_hr.dat or .*seed_tb.dat"),
    "no centres": ({"xyz": None}, "no Wannier centres.*seed_centres.xyz"),
    "no lattice": ({"win": None}, "no lattice vectors.*seed.win"),
    "no lattice in win": ({"win": "num_wann = 2\n"}, "no lattice vectors.*unit_cell_cart"),
    "neither": ({"win": None, "xyz": None}, "no lattice vectors.*no Wannier centres"),
    "unfinished run": ({"xyz": None, "wout": wout_text().split("Final")[0]}, "no Wannier centres"),
    "one-sided wsvec": (
        {"wsvec": samples.wsvec_text(BLOCKS, {((0, 0, 0), 0, 1): [(1, 0, 0)]})},
        r"shifts in .*seed_wsvec\.dat .* seed_hr\.dat is sound",
    ),
    "unit": ({"win": win_text().replace("cart\n", "cart\nnm\n", 1)}, "line 3.*ang or bohr"),
    "fewer centres": ({"xyz": xyz_text(SITES[:1])}, "1 Wannier centres.*2 orbitals"),
    "more centres": ({"xyz": xyz_text(SITES[[0, 1, 1]])}, "3 Wannier centres.*2 orbitals"),
    "short xyz": ({"xyz": without_last(xyz_text(), 3)}, "claims 4 .* cut short"),
    "short hr": ({"hr": without_last(HR)}, "28 matrix elements, but holds 27.*cut short"),
    "short row": ({"hr": HR[:-20]}, "line 32.*cut short"),
    "short header": ({"hr": "title\n2\n"}, "cut short.*number of lattice vectors"),
    "short tb": (NO_HR | {"tb": without_last(tb_text(BLOCKS))}, "cut short"),
    "short wout": ({"xyz": None, "wout": without_last(wout_text(), 2)}, "1 Wannier centres.*cut short"),
    "short win": ({"win": without_last(win_text())}, "a begin and an end"),
    "short wsvec": ({"wsvec": without_last(samples.wsvec_text(BLOCKS, {}), 3)}, "27 .* 28 .* cut short"),
    "other wsvec": (
        {"wsvec": samples.wsvec_text({(9, j, 0): np.eye(2) for j in range(7)}, {})},
        "other matrix",
    ),
    "overflow": ({"xyz": None, "wout": wout_text().replace("  5.000000", "*" * 10)}, r"'\*+'"),
    "flat cell": ({"win": win_text(HONEYCOMB[[0, 1, 1]])}, "must span a cell"),
    "needle": (
        {"win": win_text(np.array([[2, 9e5, 0], [0, 2, 0], [0, 0, 9]]))},
        r"seed\.win .* must span a cell",
    ),
    "huge claim": ({"hr": with_header("", "100000", "700000", "1")}, "7,000,000,000,000,000 matrix elements"),
    "zero degeneracy": ({"hr": with_header("", "2", "7", "1 1 1 0 1 1 1")}, "line 4.*degeneracies"),
    "repeated row": ({"hr": without_last(HR) + "\n" + HR.splitlines()[-2]}, "line 32.*given before"),
    "half of the hoppings": (
        {"hr": hr_text({R: b for R, b in BLOCKS.items() if min(R) == 0})},
        "not Hermitian",
    ),
}


@pytest.mark.parametrize("name", REFUSED)
def test_refusals_name_what_is_missing(tmp_path, name):
    files, cause = REFUSED[name]
    with pytest.raises(loctk.InputError, match=cause):
        loctk.from_wannier90(write_seed(tmp_path, **files))


@pytest.mark.parametrize("cells", [12, (), (0, 3), (2.5, 3), (1, 2, 3, 4), (None,), "12", (10**6, 10**6)])
def test_bad_cells(tmp_path, cells):
    with pytest.raises(loctk.InputError, match="cells"):
        loctk.from_wannier90(write_seed(tmp_path), cells)
