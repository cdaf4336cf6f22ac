"""The importer, against PythTB itself."""

import numpy as np
import pytest

import loctk

SX, SY, SZ = np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1, -1])
VECTORS, ORBITALS = np.array([[1.0, 0.0], [0.5, 0.75**0.5]]), [[1 / 3, 1 / 3], [2 / 3, 2 / 3]]


def honeycomb(spinful):
    pythtb = pytest.importorskip("pythtb")
    if hasattr(pythtb, "TBModel"):
        return pythtb.TBModel(pythtb.Lattice(VECTORS, ORBITALS, periodic_dirs=[0, 1]), spinful=spinful)
    return pythtb.tb_model(2, 2, VECTORS.tolist(), ORBITALS, nspin=1 + spinful)


def haldane(spinful=False, t2=0.15j):
    model = honeycomb(spinful)
    model.set_onsite([-0.2, 0.2])
    for step in ([0, 0], [-1, 0], [0, -1]):
        model.set_hop(-1.0, 0, 1, step)
    for step in ([1, 0], [-1, 1], [0, -1]):
        model.set_hop(t2, 0, 0, step)
        model.set_hop(-t2, 1, 1, step)
    return model


def finite(model, cells):
    return model.cut_piece(cells, 0).cut_piece(cells, 1)


def spectrum(system):
    return np.linalg.eigvalsh(system.hamiltonian.toarray())


def test_a_spinful_pythtb_model_with_matrix_terms():
    model = haldane(True, 0.1j * SZ)
    model.set_onsite([0.3 * SX + 0.1 * SY, [0.1, 0, 0.2, 0.4]], mode="add")
    model.set_hop(0.2j * SX + 0.3 * SY + 0.1 * SZ, 0, 1, [1, 0])
    piece = finite(model, 3)
    system = loctk.from_pythtb(piece)
    if hasattr(piece, "solve_ham"):
        energies, states = piece.solve_ham(return_eigvecs=True)
    else:
        energies, states = piece.solve_all(eig_vectors=True)
    states = states.reshape(36, 36).T
    np.testing.assert_allclose(system.hamiltonian @ states, states * energies, atol=1e-12)
    sites = {
        tuple(((np.add(o, [i, j])) @ VECTORS).round(9)) for o in ORBITALS for i in range(3) for j in range(3)
    }
    assert np.array_equal(system.positions[::2], system.positions[1::2])
    assert set(map(tuple, system.positions.round(9))) == sites


def test_kane_mele_from_pythtb_has_z2_marker_1():
    piece = finite(haldane(True, 0.15j * SZ), 6)
    system = loctk.from_pythtb(piece, symmetries=loctk.Symmetries.spin_half())
    assert loctk.Localizer(system, 0.5).probe(system.positions.mean(axis=0)).marker == 1


@pytest.mark.parametrize("t2", [0.15j, -0.15j])
def test_the_marker_is_minus_pythtbs_berry_flux(t2):
    import pythtb

    model = haldane(t2=t2)
    if hasattr(pythtb, "TBModel"):
        chern = model.chern_number(plane=(0, 1), nks=(30, 30), occ_idxs=[0])
    else:
        grid = pythtb.wf_array(model, [15, 15])
        grid.solve_on_grid([0.0, 0.0])
        chern = grid.berry_flux([0]) / (2 * np.pi)
    system = loctk.from_pythtb(finite(model, 7))
    assert abs(chern) == pytest.approx(1, abs=1e-3)
    assert loctk.Localizer(system, 0.5).probe(system.positions.mean(axis=0)).marker == -round(chern)


def test_a_pythtb_model_without_hoppings():
    model = honeycomb(False)
    model.set_onsite([1.0, 2.0])
    assert spectrum(loctk.from_pythtb(finite(model, 1))).tolist() == [1, 2]


def test_periodic_pythtb_models_and_other_objects_are_refused():
    with pytest.raises(loctk.InputError, match=r"periodic in 1 direction.*cut_piece"):
        loctk.from_pythtb(haldane().cut_piece(3, 0))
    for importer in (loctk.from_pythtb, loctk.from_kwant):
        with pytest.raises(loctk.InputError, match="needs a"):
            importer(np.eye(2))


def test_unset_parameters_of_pythtb_2_are_refused():
    pytest.importorskip("pythtb", minversion="2")
    model = haldane()
    model.set_hop("far", 0, 1, [1, 0])
    piece = finite(model, 3)
    with pytest.raises(loctk.InputError, match="values for far"):
        loctk.from_pythtb(piece)
    piece = piece.with_parameters(far=0.3)
    np.testing.assert_allclose(spectrum(loctk.from_pythtb(piece)), piece.solve_ham(), atol=1e-12)
