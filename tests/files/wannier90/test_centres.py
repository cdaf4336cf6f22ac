"""Centres against hoppings: those that fit are left alone, and the others are mended or named."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose

import loctk
import samples
from samples import HONEYCOMB, SITES, flake, tb_text, win_text, wout_text, write_seed, wt_text, xyz_text

pytestmark = pytest.mark.filterwarnings("error")
BLOCKS = samples.haldane_blocks()
CHAIN = np.diag([3.0, 10, 10])


def assert_same_bonds(system, expected):
    """The same flake, wherever it lies."""
    assert_allclose(system.hamiltonian.toarray(), expected[0], atol=1e-8)
    assert_allclose(system.positions - system.positions[0], expected[1] - expected[1][0], atol=1e-5)


def arrivals(centres):
    """Each way by which centres come: the files to write, and the arguments."""
    return {
        "xyz": ({"xyz": xyz_text(centres)}, {}),
        "wout": ({"xyz": None, "wout": wout_text(centres=centres)}, {}),
        "tb": ({"xyz": None, "hr": None, "tb": tb_text(BLOCKS, centres=centres)}, {}),
        "r": ({"xyz": None, "r": samples.r_text(centres)}, {}),
        "card": ({"xyz": None, "wt": wt_text(centres=centres)}, {}),
        "atoms": ({"xyz": None, "wt": wt_text(atoms=centres)}, {}),
        "argument": ({}, {"centres": centres}),
        "home cell": ({"xyz": xyz_text(centres), "win": win_text() + "translate_home_cell = .true."}, {}),
    }


@pytest.mark.parametrize("way", arrivals(SITES))
@pytest.mark.parametrize("cells", [(1, 0, 0), (0, -1, 0), (-1, -1, 0), (3, 0, 0), (-4, 9, 0)])
def test_a_wrapped_centre_is_moved_back_however_it_arrives(tmp_path, way, cells):
    files, arguments = arrivals(SITES + np.outer([0, 1], cells) @ HONEYCOMB)[way]
    with pytest.warns(UserWarning, match="whole cells away.*orbital 2"):
        system = loctk.from_wannier90(write_seed(tmp_path, **files), (3, 3), **arguments)
    assert_same_bonds(system, flake(BLOCKS, (3, 3)))


def test_the_file_that_fits_is_preferred_without_a_word(tmp_path):
    wrapped = xyz_text(SITES + np.outer([0, 1], HONEYCOMB[0]))
    for files in ({"wout": wout_text()}, {"wt": wt_text(centres=SITES)}):
        system = loctk.from_wannier90(write_seed(tmp_path, xyz=wrapped, **files), (3, 3))
        assert_same_bonds(system, flake(BLOCKS, (3, 3)))
        assert "seed_centres.xyz" not in system.parameters["files"]
        (tmp_path / "seed.wout").unlink(missing_ok=True)


def test_the_centres_of_another_run_are_named(tmp_path):
    prefix = write_seed(tmp_path, xyz=xyz_text(SITES[::-1]), wout=wout_text())
    with pytest.warns(UserWarning, match=r"another run.*seed\.wout are used"):
        assert_same_bonds(loctk.from_wannier90(prefix, (3, 3)), flake(BLOCKS, (3, 3)))


def test_the_lattice_of_another_run_is_named(tmp_path):
    with pytest.warns(UserWarning, match=r"lattices in .*seed\.win and .*seed\.wout differ"):
        loctk.from_wannier90(write_seed(tmp_path, wout=wout_text(lattice=1.05 * HONEYCOMB)), (2, 2))


def chain(*hoppings):
    """Two orbitals, with a hopping from the second of this cell, of the one before, and so on."""
    return samples.with_conjugates({(-j, 0, 0): np.array([[0, t], [0, 0]]) for j, t in enumerate(hoppings)})


def test_transport_moves_the_hoppings_to_the_translated_centres(tmp_path):
    centres = np.array([[2.5, 0, 0], [3.9, 0, 0]])
    blocks = chain(0.5, 1.0)
    blocks = {(-a, b, c): block for (a, b, c), block in blocks.items()}
    translated = " Translated centres\n  WF centre 1 ( 2.5, 0, 0 )\n  WF centre 2 ( 0.9, 0, 0 )\n"
    prefix = write_seed(tmp_path, blocks, CHAIN, centres, wout=wout_text(CHAIN, centres) + translated)
    assert_allclose(loctk.from_wannier90(prefix, (2,)).positions[:, 0], [2.5, 0.9, 5.5, 3.9])


@pytest.mark.parametrize("hoppings", [(1, 0.5), (0.5, 1), (0.15, 1), (0.3, 0.5, 1)])
@pytest.mark.parametrize("second", [0, 0.3, 1.5, 2.7])
def test_a_chain_whose_strongest_bond_joins_two_cells_is_left_alone(tmp_path, hoppings, second):
    centres = np.array([[0, 0, 0], [second, 0, 0]])
    if len(hoppings) == 3 and second == 0.3:
        centres[1, 0] = 1.2
    system = loctk.from_wannier90(write_seed(tmp_path, chain(*hoppings), CHAIN, centres), (4,))
    assert_same_bonds(system, flake(chain(*hoppings), (4,), CHAIN, centres))


def decaying(seed, dimension):
    """A skewed cell of a few atoms with several orbitals each, and random hoppings that decay."""
    rng = np.random.default_rng(seed)
    lattice = np.diag(rng.uniform(3, 6, 3)) + np.tril(rng.uniform(-1.2, 1.2, (3, 3)), -1)
    atoms = rng.random((rng.integers(2, 5), 3)) @ lattice
    centres = np.repeat(atoms, rng.integers(1, 4, len(atoms)), axis=0)
    centres += 0.05 * rng.normal(size=centres.shape)
    blocks = {}
    for cell in itertools.product(*[range(-2, 3)] * dimension, *[[0]] * (3 - dimension)):
        lengths = np.linalg.norm(cell @ lattice + centres - centres[:, None], axis=2)
        blocks[cell] = (np.exp(-np.maximum(lengths, 2) / 1.2) * rng.normal(size=lengths.shape)).round(6)
    return samples.with_conjugates(blocks), lattice, centres


@pytest.mark.parametrize("seed", range(8))
def test_random_crystals_are_left_alone_and_mended_once_wrapped(tmp_path, seed):
    dimension = 2 + seed % 2
    blocks, lattice, centres = decaying(seed, dimension)
    prefix, cells = write_seed(tmp_path, blocks, lattice, centres), (2,) * dimension
    assert_same_bonds(loctk.from_wannier90(prefix, cells), flake(blocks, cells, lattice, centres))
    steps = np.random.default_rng(seed).integers(-2, 3, (len(centres), dimension))
    with pytest.warns(UserWarning, match="whole cells away"):
        system = loctk.from_wannier90(prefix, cells, centres=centres + steps @ lattice[:dimension])
    assert_same_bonds(system, flake(blocks, cells, lattice, centres))


def supercell(side):
    """The Haldane model in a cell of ``side`` by ``side``: its blocks, lattice and centres."""
    grid, blocks = list(itertools.product(range(side), repeat=2)), {}
    for (a, b), ((i, j, _), block) in itertools.product(grid, BLOCKS.items()):
        (far, c), (further, d) = divmod(a + i, side), divmod(b + j, side)
        large = blocks.setdefault((far, further, 0), np.zeros((2 * side**2,) * 2, complex))
        m, n = 2 * grid.index((a, b)), 2 * grid.index((c, d))
        large[m : m + 2, n : n + 2] += block
    return (
        blocks,
        HONEYCOMB * [[side], [side], [1]],
        np.vstack([SITES + cell @ HONEYCOMB[:2] for cell in grid]),
    )


@pytest.mark.parametrize("grid", [(1, 1), (2, 2), (1, 3), (2, 1), None])
@pytest.mark.parametrize("wsvec", [False, True])
def test_bonds_that_too_few_k_points_have_folded_go_to_the_nearest_image(tmp_path, grid, wsvec):
    blocks, lattice, centres = supercell(4)
    periods, folded = (*(grid or (1, 1)), 1), {}
    cells = list(itertools.product(*(range(-(n // 2), n // 2 + 1) for n in periods)))
    for cell in cells:
        aliases = [block for other, block in blocks.items() if not (np.subtract(cell, other) % periods).any()]
        folded[cell] = sum(aliases, 0 * blocks[0, 0, 0]) / sum(
            not (np.subtract(cell, c) % periods).any() for c in cells
        )
    files = {"win": win_text(lattice) + (f"mp_grid : {grid[0]} {grid[1]} 1\n" if grid else "")}
    if wsvec:
        files["wsvec"] = samples.wsvec_text(folded, {}).replace(".true.", ".false.")
    with pytest.warns(UserWarning, match="too few k-points"):
        system = loctk.from_wannier90(write_seed(tmp_path, folded, lattice, centres, **files), (3, 3))
    assert_same_bonds(system, flake(blocks, (3, 3), lattice, centres))


def test_part_of_a_large_cell_that_is_wrapped_is_moved_back(tmp_path):
    blocks, lattice, centres = supercell(4)
    wrapped = (centres @ np.linalg.inv(lattice) + 0.4) % 1 @ lattice
    with pytest.warns(UserWarning, match="whole cells away"):
        system = loctk.from_wannier90(write_seed(tmp_path, blocks, lattice, wrapped), (2, 2))
    assert_same_bonds(system, flake(blocks, (2, 2), lattice, centres))


@pytest.mark.parametrize("fault", ["shuffled", "fractional"])
def test_centres_that_fit_in_no_cell_are_named(tmp_path, fault):
    blocks, lattice, centres = supercell(6)
    wrong = (
        np.random.default_rng(0).permutation(centres)
        if fault == "shuffled"
        else centres @ np.linalg.inv(lattice)
    )
    with pytest.warns(UserWarning) as said:
        loctk.from_wannier90(write_seed(tmp_path, blocks, lattice, wrong), (2, 2))
    assert "do not fit the hoppings" in str(said[-1].message)


def test_a_finite_sample_in_a_placeholder_cell_is_left_alone(tmp_path):
    matrix, positions = flake(BLOCKS, (3, 3))
    prefix = write_seed(tmp_path, {(0, 0, 0): matrix}, np.eye(3), np.pad(positions, ((0, 0), (0, 1))))
    assert_same_bonds(loctk.from_wannier90(prefix, (1, 1)), (matrix, positions))
    with pytest.warns(UserWarning, match="vector 1, so the flake falls into unconnected copies"):
        loctk.from_wannier90(prefix, (2, 1))
