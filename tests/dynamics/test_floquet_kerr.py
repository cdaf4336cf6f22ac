import numpy as np
import pytest
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.sparse.linalg import spsolve

import loctk
from continuum import helix
from driven_models import KERR, flake, random_state

FLOQUET_KERR = loctk.nonlinearities["floquet_kerr"]


@pytest.mark.parametrize("harmonics", [1, 3])
def test_the_term_is_the_kerr_shift_of_the_field_in_time(harmonics):
    system, m = helix(2, 1, harmonics).build(), np.arange(-harmonics, harmonics + 1)
    psi, waves = random_state(system.size), np.exp(-2j * np.pi * np.outer(np.arange(32) / 32, m))
    field = waves @ psi.reshape(len(m), -1)
    expected = waves.conj().T @ (-0.7 * abs(field) ** 2 * field) / 32
    np.testing.assert_allclose(FLOQUET_KERR(-0.7).term(system, psi) @ psi, expected.ravel(), atol=1e-13)
    assert {"hermiticity", "jacobian"} < set(loctk.testing.check(FLOQUET_KERR(-0.7), system=system))


CENTRE = [-0.5, -0.5 / np.sqrt(3)]


def soliton(lattice):
    """The mode at the quasi-energy 0.1, from the state that a well at `CENTRE` binds in the gap."""
    model = loctk.Model(lattice, FLOQUET_KERR(g=-1))
    system = model.system
    distance = np.linalg.norm(system.positions - CENTRE, axis=1)
    there = distance < 0.01
    well = system.hamiltonian - sparse.diags_array(0.1 + 1.5 * there)
    guess = (system.operators["harmonic"].diagonal() == 0) * there + 0j
    for _ in range(2):
        guess = spsolve(well.tocsc(), guess * (distance < 1.5))
    return model, model.solve(np.sqrt(5.6) * guess / np.linalg.norm(guess), energy=0.1)


def test_the_soliton_of_the_helix_changes_the_marker():
    model, mode = soliton(helix())
    assert mode.power == pytest.approx(5.611, abs=1e-3)
    empty, full = (model.localizer(psi, 0.4).probe(CENTRE, 0.1) for psi in (None, mode.psi))
    assert (empty.marker, full.marker) == (1, 0)
    assert (empty.gap, full.gap) == pytest.approx((0.279, 0.053), abs=1e-3)


@pytest.mark.parametrize(("harmonics", "most"), [(2, 2e-2), (4, 3e-4)])
def test_the_soliton_returns_after_a_period_of_the_drive_itself(harmonics, most):
    lattice = helix(harmonics=harmonics)
    first, period = lattice.samples[0], 2 * np.pi / 6
    field = soliton(lattice)[1].psi.reshape(-1, first.size).sum(axis=0)
    into = first.bonds["nearest"].multiply(first.sublattice[:, None] > 0).tocoo()
    into.eliminate_zeros()
    theta = np.angle((first.positions[into.row] - first.positions[into.col]) @ [1, 1j])

    def rate(t, psi):
        into.data = np.exp(1.4j * np.cos(6 * t - theta))
        return -1j * (into @ psi + into.conj().T @ psi - abs(psi) ** 2 * psi)

    later = solve_ivp(rate, (0, period), field, "DOP853", rtol=1e-9, atol=1e-11).y[:, -1]
    assert np.linalg.norm(later - np.exp(-0.1j * period) * field) < most * np.linalg.norm(field)


def test_a_lattice_without_harmonics_is_refused():
    with pytest.raises(loctk.InputError, match=r"lattices\[.floquet.\].*or use kerr"):
        loctk.Model(flake(), FLOQUET_KERR(g=1)).hamiltonian()


def test_harmonics_may_be_interleaved_but_not_cut_apart():
    system = helix(2, 1).build()
    psi, part = random_state(system.size), FLOQUET_KERR(g=1)

    def taken(order):
        harmonic = sparse.diags_array(system.operators["harmonic"].diagonal()[order])
        matrix = system.hamiltonian[order][:, order]
        return loctk.System(matrix, system.positions[order], operators={"harmonic": harmonic})

    order = np.arange(system.size).reshape(5, -1).T.ravel()
    found = part.term(taken(order), psi[order]) @ psi[order]
    np.testing.assert_allclose(found, (part.term(system, psi) @ psi)[order], atol=1e-13)
    for wrong in (order[1:], np.r_[1, 0, 2 : system.size]):
        with pytest.raises(loctk.InputError, match="same orbitals"):
            part.term(taken(wrong), psi[wrong])


def test_a_static_nonlinearity_on_harmonics_warns():
    with pytest.warns(UserWarning, match="floquet_kerr"):
        loctk.Model(helix(2, 1), KERR(g=1)).hamiltonian()
