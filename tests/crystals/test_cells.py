import itertools

import numpy as np
import pytest

import loctk

SQUARE = {"vectors": np.eye(2), "basis": [[0, 0], [0.5, 0]], "hoppings": [(1, 0, 1, (0, 0))], "cells": 3}


@pytest.mark.parametrize("seed", range(8))
def test_random_crystal_equals_a_plain_loop(seed):
    random = np.random.default_rng(seed)
    p, b = 1 + seed % 3, 1 + seed // 3
    vectors, basis = random.normal(size=(p, p + seed % 2)), random.normal(size=(b, p + seed % 2))
    counts, energies = random.integers(1, 5, p), random.normal(size=b)
    hoppings = [
        (
            complex(*random.normal(size=2)),
            *random.integers(b, size=2),
            (first, *random.integers(-2, 3, p - 1)),
        )
        for first in (1, 1, 1, 2, 7)
    ]
    system = loctk.crystal(vectors, basis, hoppings, counts, onsite=energies)

    index = {cell: b * at for at, cell in enumerate(itertools.product(*map(range, counts)))}
    half = np.diag(np.tile(energies, len(index))) / 2 + 0j
    for cell, (amplitude, i, j, step) in itertools.product(index, hoppings):
        if (there := tuple(np.add(cell, step))) in index:
            half[index[cell] + i, index[there] + j] += amplitude
    assert np.allclose(system.hamiltonian.toarray(), half + half.conj().T)
    shifts = system.positions - [cell @ vectors + place for cell in index for place in basis]
    assert np.allclose(shifts, shifts[0])
    assert np.allclose(system.positions.min(axis=0), -system.positions.max(axis=0))


def test_uniform_chain_has_the_levels_of_a_box():
    chain = loctk.crystal(1, [0], [(-1, 1)], 9, onsite=0.5)
    levels = 0.5 - 2 * np.cos(np.pi * np.arange(1, 10) / 10)
    assert np.linalg.eigvalsh(chain.hamiltonian.toarray()) == pytest.approx(levels)


def test_default_bonds_are_the_phases_of_the_two_shortest_hoppings():
    system = loctk.crystal(2, [0], [(0.1, 3), (-3j, 1), (0.5, -2)], 6)
    assert np.allclose(system.bonds["nearest"].toarray(), -1j * np.eye(6, k=1) + 1j * np.eye(6, k=-1))
    assert np.allclose(system.bonds["next_nearest"].toarray(), np.eye(6, k=2) + np.eye(6, k=-2))


@pytest.mark.parametrize(
    ("within", "onsite"),
    [([(0.5, 0, 1, 0)], 0.0), ([], [[0.3, 0.5], [0.5, 0]]), ([(0.5, 0, 1, 0), (0, 0, 0, 1)], 0.0)],
    ids=["as a hopping", "in onsite", "beside a zero"],
)
def test_default_bonds_do_not_depend_on_how_the_hamiltonian_is_written(within, onsite):
    system = loctk.crystal(1, [0, 0.5], [*within, (2, 1, 0, 1)], 4, onsite=onsite)
    assert list(system.bonds) == ["nearest"]
    assert np.array_equal(system.bonds["nearest"].toarray(), np.eye(8, k=1) + np.eye(8, k=-1))


def test_direction_in_which_a_hopping_is_listed_does_not_matter():
    forward = loctk.crystal(1, [0, 0], [(2, 0, 0, 1), (0.5j, 0, 1, 1)], 4)
    mixed = loctk.crystal(1, [0, 0], [(2, 0, 0, 1), (-0.5j, 1, 0, -1)], 4)
    assert abs(forward.hamiltonian - mixed.hamiltonian).max() == 0
    assert abs(mixed.bonds["nearest"] - forward.hamiltonian / 2).max() == 0


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"vectors": [[1, 0], [2, 0]]}, "linearly independent"),
        ({"basis": [0, 0]}, "row of 2 coordinates"),
        ({"cells": (3, 3, 3)}, "one count for each"),
        ({"cells": 2.5}, "whole number"),
        ({"cells": 10**7}, "GB of memory"),
        ({"hoppings": [(1, 0, 1)]}, r"\(amplitude, i, j, step\)"),
        ({"hoppings": {(1, 0): 1}}, "must be a list"),
        ({"hoppings": [(1, 0, 2, (0, 0))]}, "numbered 0 to 1"),
        ({"hoppings": [(1, 0, 1, (0.5, 0))]}, "2 whole numbers"),
        ({"hoppings": [(np.nan, 0, 1, (1, 0))]}, "finite"),
        ({"hoppings": [(1, 1, 1, (0, 0))]}, "onsite"),
        ({"hoppings": [(1, 0, 1, (1, 0)), (1, 1, 0, (-1, 0))]}, "list it once"),
        ({"hoppings": [([[0, 1], [1, 0]], (0, 0))]}, "list it once"),
        ({"hoppings": [(np.eye(3), (1, 0))]}, "cell has 2 orbitals"),
        ({"onsite": [1j, 0]}, "not Hermitian"),
        ({"onsite": [1, 2, 3]}, "onsite has shape"),
        ({"sublattice": [1]}, "cell has 2 orbitals"),
        ({"bonds": [(1, 0, 1, (0, 0))]}, "dictionary"),
        ({"symmetries": loctk.Symmetries(chiral=np.eye(2))}, "chiral symmetry"),
    ],
)
def test_bad_description_is_refused_with_its_cause(change, message):
    with pytest.raises(loctk.InputError, match=message):
        loctk.crystal(**SQUARE | change)


ROOT3 = 3**0.5
CELLS = {
    "honeycomb": ([[1, 0], [0.5, ROOT3 / 2]], [[0, 0], [0, 1 / ROOT3]]),
    "kagome": ([[1, 0], [0.5, ROOT3 / 2]], [[0, 0], [0.5, 0], [0.25, ROOT3 / 4]]),
    "wide honeycomb": ([[1, 0], [0, ROOT3]], [[0, 0], [0, 1 / ROOT3], [0.5, ROOT3 / 2], [0.5, 2.5 / ROOT3]]),
    "thirds": ([[1]], [[0], [1 / 3], [2 / 3]]),
}


@pytest.mark.parametrize("name", CELLS)
def test_cell_typed_to_three_digits_has_the_bonds_of_the_exact_one(name):
    vectors, basis = map(np.array, CELLS[name])
    steps = [
        step for step in itertools.product((-1, 0, 1), repeat=len(vectors)) if step > (0,) * len(vectors)
    ]
    ones, typed = np.ones((len(basis),) * 2), np.vectorize(lambda value: float(f"{value:.3g}"))

    def bonds(*cell):
        return loctk.crystal(*cell, [(ones, step) for step in steps], 3, onsite=ones).bonds

    exact = bonds(vectors, basis)
    for unit in 1, 2.46e-10, 1.505, 1.22, *10 ** np.random.default_rng(0).uniform(0, 1, 6):
        rounded = bonds(typed(unit * vectors), typed(unit * basis))
        assert all(abs(rounded[kind] - exact[kind]).max() == 0 for kind in ("nearest", "next_nearest"))


def test_lengths_that_really_differ_stay_apart_and_a_rounded_site_stays_one():
    strained = loctk.crystal([[1, 0], [0, 1.02]], [[0, 0]], [(1, (1, 0)), (1, (0, 1))], (3, 2))
    assert [bonds.nnz // 2 for bonds in strained.bonds.values()] == [4, 3]
    chain = loctk.crystal(1, [0.333, 1 / 3], [(1, 0, 1, 0), (1, 0, 0, 1)], 3)
    assert np.array_equal(chain.bonds["nearest"].diagonal(2), [1, 0, 1, 0])
    assert list(chain.bonds) == ["nearest"]


def test_overlap_and_gain_are_repeated_with_the_cell():
    chain = loctk.crystal(1, [0], [(-1, 1)], 5, overlap=[(0.2, 1)])
    assert np.array_equal(chain.overlap.toarray(), np.eye(5) + 0.2 * (np.eye(5, k=1) + np.eye(5, k=-1)))
    assert loctk.crystal(**SQUARE, gain=[0.1, -0.3]).gain.diagonal().tolist() == [0.1, -0.3] * 9
