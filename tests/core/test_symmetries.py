"""Declared symmetries: their class, their checks, and the nearest system that has them."""

import itertools

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.stats import unitary_group

from loctk import InputError, Symmetries, SymmetryError, System

ONE, X, IY, Z = np.eye(2), np.array([[0, 1], [1, 0]]), np.array([[0, 1], [-1, 0]]), np.diag([1, -1])
#: U_T and U_C on four orbitals, with T^2 and C^2 as in the periodic table.
PAIRS = {
    "BDI": (np.kron(ONE, ONE), np.kron(X, ONE)),
    "DIII": (np.kron(ONE, IY), np.kron(X, ONE)),
    "CII": (np.kron(ONE, IY), np.kron(Z, IY)),
    "CI": (np.kron(ONE, ONE), np.kron(IY, ONE)),
}
OPERATORS = {
    "A": {},
    "AIII": {"chiral": Z},
    "AI": {"time_reversal": ONE},
    "AII": {"time_reversal": IY},
    "D": {"particle_hole": X},
    "C": {"particle_hole": IY},
    **{name: {"time_reversal": t, "particle_hole": c} for name, (t, c) in PAIRS.items()},
}

# Random matrices are made symmetric on purpose.
pytestmark = pytest.mark.filterwarnings("ignore:Imposing class")


def hermitian(size, seed):
    matrix = np.random.default_rng(seed).normal(size=(size, size, 2)) @ [1, 1j]
    return matrix + matrix.conj().T


def images(symmetries, matrix):
    for name, sign in (("time_reversal", 1), ("particle_hole", -1), ("chiral", -1)):
        if (operator := getattr(symmetries, name)) is not None:
            u = operator.toarray()
            yield sign * u @ (matrix if name == "chiral" else matrix.conj()) @ u.conj().T


@pytest.mark.parametrize("name", OPERATORS)
@pytest.mark.parametrize("unit", [1e-20, 1e12])
def test_symmetrized_is_the_orthogonal_projection_in_every_class(name, unit):
    symmetries = Symmetries(**OPERATORS[name])
    assert symmetries.az_class == name
    rough = System(unit * hermitian(12, 0), np.random.default_rng(0).random((12, 2)))
    exact = rough.symmetrized(symmetries)
    matrix = exact.hamiltonian.toarray() / unit
    assert exact.symmetries.az_class == name and abs(matrix).max() > 1
    assert all(np.allclose(image, matrix) for image in images(exact.symmetries, matrix))
    other = System(hermitian(12, 1), np.zeros(12)).symmetrized(symmetries).hamiltonian.toarray()
    assert abs(np.vdot(hermitian(12, 0) - matrix, other)) < 1e-10
    assert np.allclose(exact.positions.mean(axis=0), rough.positions.mean(axis=0))
    if name != "A":
        with pytest.raises(SymmetryError, match=r"fails by .*symmetrized"):
            System(rough.hamiltonian, exact.positions, symmetries)


@pytest.mark.parametrize("name", PAIRS)
@pytest.mark.parametrize("seed", range(3))
def test_any_two_operators_give_the_third_in_any_basis_and_phase(name, seed):
    basis = unitary_group.rvs(4, random_state=seed)
    t, c = (np.exp(1j * seed * j) * basis @ u @ basis.T for j, u in enumerate(PAIRS[name], 1))
    full = System(hermitian(4, seed), np.zeros(4)).symmetrized(Symmetries(t, c))
    given = {"time_reversal": t, "particle_hole": c, "chiral": full.symmetries.chiral.toarray()}
    assert np.allclose(given["chiral"] @ given["chiral"], np.eye(4))
    for count in (2, 3):
        for keys in itertools.combinations(given, count):
            symmetries = Symmetries(**{key: given[key] for key in keys})
            found = list(images(symmetries, full.hamiltonian.toarray()))
            assert symmetries.az_class == name and len(found) == 3
            assert np.allclose(found, full.hamiltonian.toarray())


def test_blocks_of_different_sizes_repeat():
    system = System(np.zeros((8, 8)), np.zeros(8), Symmetries(IY, chiral=np.kron(Z, ONE)))
    assert system.symmetries.az_class == "CII"
    assert np.array_equal(system.symmetries.time_reversal.toarray(), np.kron(np.eye(4), IY))


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Symmetries(2 * ONE), "unitary"),
        (lambda: Symmetries(block_diag(ONE, IY)), r"U U\* = \+1 or -1"),
        (lambda: Symmetries(chiral=IY), r"S\^2 = 1"),
        (lambda: Symmetries(ONE, np.diag([1, 1j])), "phase"),
        (lambda: Symmetries(ONE, X, Z), "phase"),
        (lambda: System(np.eye(3), range(3), Symmetries(IY)), r"\(2, 2\).*\(3, 3\)"),
        (lambda: System(np.eye(2), [0, 1], Symmetries(IY)), "orbitals 0 and 1, whose positions are 1 apart"),
        (lambda: System(np.eye(2), [0, 0], {"time_reversal": IY}), "must be a loctk.Symmetries"),
        (lambda: Symmetries.spin_half("mixed"), "interleaved"),
        (lambda: Symmetries.spin_half("blocked"), "orbitals"),
        (lambda: Symmetries.spin_half("blocked", 3), "even"),
    ],
)
def test_refusals(make, cause):
    with pytest.raises(InputError, match=cause):
        make()


def test_partners_move_to_their_mean_and_equal_ones_stay():
    system = System(np.eye(4), [0.1, 0.1, 1, 2]).symmetrized(Symmetries.spin_half())
    assert system.positions.ravel().tolist() == [0.1, 0.1, 1.5, 1.5]


@pytest.mark.parametrize(("true", "declared"), list(itertools.permutations([2, 6, 12], 2)))
def test_the_message_names_the_spin_order_that_fits(true, declared):
    right, wrong = (Symmetries.spin_half("blocked", period) for period in (true, declared))
    system = System(hermitian(12, 0), np.arange(12) ** 1.5).symmetrized(right)
    remedy = r'spin_half\("interleaved"\)' if true == 2 else rf'spin_half\("blocked", {true}\)'
    with pytest.raises(SymmetryError, match=remedy):
        System(system.hamiltonian, system.positions, wrong)


def test_no_other_order_is_suggested_for_a_broken_symmetry():
    with pytest.raises(SymmetryError) as refusal:
        System(hermitian(12, 0), np.arange(12) // 2, Symmetries.spin_half())
    assert "other spin order" not in str(refusal.value)
