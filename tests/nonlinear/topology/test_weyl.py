import attrs
import numpy as np
import pytest

import loctk


@pytest.mark.parametrize("seed", range(3))
def test_certified_probes_keep_their_marker(seed):
    model = loctk.Model(loctk.lattices["haldane"](nx=6, ny=3))
    change = 0.1 * loctk.disorder(model.system, ["mass", "t1", "t2"], seed=seed) + 0.2 * np.eye(78)
    xs, energies = np.linspace(-4, 4, 9), np.linspace(0, 2, 21)
    certificate = loctk.certify(model.localizer(kappa=1.0), change, xs, 0.0, energy=energies)
    norm = np.linalg.norm(change, 2)
    assert norm <= certificate.norm < 1.00001 * norm
    after, safe = (
        model.perturbed(change).localizer(kappa=1.0).map(xs, 0.0, energy=energies),
        certificate.certified,
    )
    assert set(certificate.before.marker[safe]) == {0, 1}
    assert np.array_equal(after.marker[safe], certificate.before.marker[safe])
    assert (after.marker != certificate.before.marker).any()
    assert (after.gap + after.gap_error >= certificate.margin).all()


def test_a_change_equal_to_the_gap_is_not_certified():
    localizer = loctk.Localizer(loctk.System([[0.5]], [[0.0, 0.0]]), 1.0)
    assert not loctk.certify(localizer, [[-0.5]], 0, 0).certified
    assert loctk.certify(localizer, 0.499, 0, 0).certified


def test_a_change_that_breaks_the_class_is_refused():
    localizer = loctk.Model("ssh").localizer(kappa=0.2)
    with pytest.raises(loctk.SymmetryError, match="breaks it by"):
        loctk.certify(localizer, 1e-3 * np.eye(40), 0.0)
    with pytest.raises(loctk.InputError, match="at least 0"):
        loctk.certify(localizer, -1, 0.0)


def test_a_change_must_pass_the_representations_own_check():
    class Conserving(type(loctk.clifford_reps["A"]())):
        def check(self, system):
            if system.hamiltonian[0, 1]:
                raise loctk.SymmetryError("The spin must be conserved.")

    localizer = loctk.Localizer(loctk.System(np.diag([1, -1]), np.zeros((2, 2))), 1.0, Conserving())
    assert loctk.certify(localizer, 0.1 * np.eye(2), 0, 0).certified
    with pytest.raises(loctk.SymmetryError, match="conserved"):
        loctk.certify(localizer, [[0, 0.1], [0.1, 0]], 0, 0)


def test_with_gain_a_change_need_not_be_hermitian():
    system = attrs.evolve(loctk.lattices["haldane"](4, 3).build(), gain=-0.1)
    change = np.random.default_rng(0).normal(size=(system.size,) * 2) * 0.02
    certificate = loctk.certify(loctk.Localizer(system, 1.0), change, [0, 1.5, 2, 4], 0.0)
    assert certificate.norm == pytest.approx(np.linalg.norm(change, 2), rel=1e-5)
    assert certificate.certified.any() and not certificate.certified.all()
    for x, marker, safe in zip([0, 1.5, 2, 4], certificate.before.marker, certificate.certified, strict=True):
        matrix = loctk.Localizer(system, 1.0).matrix([x, 0]).toarray()
        matrix += np.block([[change, 0 * change], [0 * change, -change.T]])
        assert not safe or np.sign(np.linalg.eigvals(matrix).real).sum() / 2 == marker


def test_an_overlap_is_refused():
    system = loctk.System(np.diag([1, -1]), [0, 1], overlap=[[1, 0.1], [0.1, 1]])
    with pytest.raises(loctk.InputError, match="overlap"):
        loctk.certify(loctk.Localizer(system, 1.0), 0.1, 0.0)
