import attrs
import numpy as np
import pytest
from scipy import sparse
from scipy.integrate import solve_ivp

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


def soliton(harmonics):
    """The helix's model, and its mode at the quasi-energy 0.1 around the middle."""
    model = loctk.Model(helix(harmonics=harmonics), FLOQUET_KERR(g=-1))
    system = model.system
    distance = np.linalg.norm(system.positions, axis=1)
    centre = system.positions[np.argmin(distance)]
    return model, model.find_modes(centre, energy=0.1), centre


def test_explore():
    model, modes, centre = soliton(2)
    print([m.power for m in modes])
    assert 0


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
