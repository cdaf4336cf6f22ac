"""A zero mode has a partner at the other end, at an energy that differs by next to nothing."""

import numpy as np
import pytest

import loctk
from solitons import apart


def ssh(cells):
    lattice = loctk.lattices["ssh"](cells, v=0.4, w=1.0)
    return loctk.Model(lattice, loctk.nonlinearities["bond_kerr"](g=1.0, bonds="intracell"))


def edge_mode(cells, first):
    amplitudes = [first]
    for _ in range(cells - 1):
        amplitudes.append(-(0.4 + amplitudes[-1] ** 2) * amplitudes[-1])
    return np.kron(amplitudes, [1, 0])


@pytest.mark.parametrize("cells", [18, 24, 30, 60])
def test_the_nonlinear_edge_mode_is_solved_and_continued_at_any_length(cells):
    model, exact, brighter = ssh(cells), edge_mode(cells, 0.45), edge_mode(cells, 0.6)
    mode = model.solve(np.kron((-0.4) ** np.arange(cells), [1, 0]), power=exact @ exact)
    assert apart(mode.psi, exact) < 1e-5
    family = model.family(mode, power=brighter @ brighter)
    assert (family.completed, family.folds.size, family.bifurcations.size) == (True, 0, 0)
    assert apart(family.psi[-1], brighter) < 1e-5
    bonds = np.diag(np.random.default_rng(cells).uniform(-1, 1, 2 * cells - 1), 1)
    branch = model.follow(mode, bonds + bonds.T, 0.05)
    assert (branch.completed, branch.fold) == (True, None)
    assert abs(branch.energy).max() < 1e-6


def test_the_edge_mode_is_found_without_a_guess():
    exact = edge_mode(24, 0.45)
    assert any(apart(one.psi, exact) < 1e-5 for one in ssh(24).find_modes(-12, power=exact @ exact))


def test_an_edge_mode_that_grows_to_reach_the_other_end_says_so():
    model, exact = ssh(20), edge_mode(20, 0.45)
    with pytest.warns(UserWarning, match="does not reach power 6.*zero modes at two ends"):
        family = model.family(model.solve(exact, power=exact @ exact), power=6.0)
    assert not family.completed
    assert family.residual.max() < 2e-6


@pytest.mark.parametrize("sites", [25, 61])
def test_a_majorana_mode_is_found_without_a_guess(sites):
    lattice = loctk.lattices["kitaev"](sites, mu=1.0)
    model = loctk.Model(lattice, loctk.nonlinearities["site_kerr"](g=-1.0, operator="charge"))
    end = model.system.positions.min()
    (mode, *_) = (mode for mode in model.find_modes(end, power=0.5) if abs(mode.energy) < 1e-6)
    assert mode.center[0] < end + 0.5
    assert abs(mode.psi[::2]) == pytest.approx(abs(mode.psi[1::2]), abs=1e-6)


def test_a_chain_too_short_for_an_edge_mode_says_so():
    with pytest.raises(loctk.ConvergenceError, match="two ends of a short chain"):
        ssh(10).solve(edge_mode(10, 0.45), power=0.3)
