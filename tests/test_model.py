import pickle
from concurrent.futures import ThreadPoolExecutor

import attrs
import numpy as np
import pytest
from scipy import sparse

import loctk
from solitons import KERR, PlainKerr, chain

PARTS = loctk.nonlinearities


def state(n, seed=0):
    return np.random.default_rng(seed).normal(size=2 * n).view(complex)


def from_term(function):
    return type("Custom", (loctk.Nonlinearity,), {"term": lambda self, system, psi: function(system, psi)})()


def assert_jacobian(model, psi):
    a, b = model.jacobian(psi)
    step = 1e-5 * state(len(psi), 1)
    ahead, behind = (model.hamiltonian(psi + s) @ (psi + s) for s in (step, -step))
    assert a @ step + b @ step.conj() == pytest.approx((ahead - behind) / 2, abs=1e-10)


def test_nonlinearities_are_summed_and_the_system_stays_bare():
    lattice = loctk.lattices["haldane"](nx=3, ny=2)
    model = loctk.Model(lattice, [KERR(g=-2.0), PARTS["saturable"](m0=1.5, gamma=0.5)])
    system, psi = lattice.build(), state(model.system.size)
    bare = system.hamiltonian.toarray()
    shifts = -2 * abs(psi) ** 2 + 1.5 * system.sublattice / (1 + 0.5 * abs(psi) ** 2)
    assert model.hamiltonian(psi).toarray() == pytest.approx(bare + np.diag(shifts))
    assert model.system.hamiltonian.toarray() == pytest.approx(bare)
    empty = model.localizer(kappa=1.0).system.hamiltonian.toarray()
    assert empty == pytest.approx(bare + np.diag(1.5 * system.sublattice))
    assert_jacobian(model, psi)
    assert (pickle.loads(pickle.dumps(model)).hamiltonian(psi) != model.hamiltonian(psi)).nnz == 0


def test_parts_by_name():
    model = loctk.Model("ssh", solver="petviashvili")
    assert isinstance(model.clifford, loctk.clifford_reps["BDI"])
    assert isinstance(model.solver, loctk.solvers["petviashvili"])
    with pytest.raises(loctk.InputError, match="with its parameters"):
        loctk.Model("ssh", "kerr")
    with pytest.raises(loctk.PluginError, match="Did you mean 'newton'"):
        loctk.Model("ssh", solver="newtn")


def smeared(reach):
    def term(system, psi):
        x = system.positions[:, 0]
        return sparse.diags_array(
            np.exp(-abs(x - x[:, None]) / 9) * (abs(x - x[:, None]) <= reach) @ abs(psi) ** 2
        )

    return term


def exchange(system, psi):
    return abs(system.hamiltonian).multiply(np.outer(psi, psi.conj()))


@pytest.mark.parametrize("term", [smeared(0), smeared(1), smeared(3), smeared(100), exchange])
def test_jacobian_from_a_term_alone_of_any_range(term):
    assert_jacobian(loctk.Model(chain(24), from_term(term)), state(24))


def test_a_term_that_reaches_across_unconnected_orbitals():
    model = loctk.Model(chain(12, 0.0), from_term(lambda system, psi: np.diag(abs(psi[::-1]) ** 2)))
    assert_jacobian(model, state(12))


def test_differencing_costs_no_more_evaluations_in_a_larger_sample():
    def evaluations(n):
        calls = []

        def term(system, psi):
            calls.append(1)
            return sparse.diags_array(np.convolve(abs(psi) ** 2, [1, 2, 1], "same"))

        loctk.Model(chain(n), from_term(term)).jacobian(state(n))
        return len(calls)

    assert evaluations(3000) == evaluations(30) < 30


def test_a_subclass_with_a_new_term_does_not_inherit_its_parents_physics():
    class Quintic(KERR):
        def term(self, system, psi):
            return sparse.diags_array(self.g * abs(psi) ** 4)

    model, psi = loctk.Model(chain(6), Quintic(g=0.1)), state(6)
    assert model.hamiltonian(psi).diagonal() == pytest.approx(0.1 * abs(psi) ** 4)
    assert_jacobian(model, psi)


@pytest.mark.parametrize(
    ("term", "message"),
    [
        (lambda system, psi: np.eye(3), r"Custom.term has shape \(3, 3\)"),
        (lambda system, psi: np.diag(1j * abs(psi)), "Custom.term is not Hermitian"),
        (lambda system, psi: np.full((4, 4), np.nan), "finite"),
        (lambda system, psi: 1 / 0, "Custom.term raised ZeroDivisionError"),
        (lambda system, psi: np.diag(psi.real), "global phase"),
    ],
)
def test_a_faulty_term_is_named(term, message):
    with pytest.raises(loctk.PluginError, match=message):
        loctk.Model(chain(4), from_term(term)).solve(state(4), power=1)


def test_a_response_that_is_not_the_term_is_refused():
    class Split(PlainKerr):
        def response(self, system):
            return loctk.Response(coupling=np.eye(system.size), function=lambda i: 5 * i)

    model = loctk.Model(chain(4), Split(1.0))
    model.hamiltonian()
    with pytest.raises(loctk.PluginError, match="differs from its response"):
        model.hamiltonian(state(4))


def test_a_term_cannot_change_the_callers_state():
    def term(system, psi):
        psi *= 0
        return np.eye(4)

    psi = state(4)
    loctk.Model(chain(4), from_term(term)).hamiltonian(psi)
    assert np.array_equal(psi, state(4))


def test_on_site_kerr_on_ssh_is_refused_with_place_and_remedy():
    parts = [PARTS["bond_kerr"](g=5.0), KERR(g=0.5)]
    model, psi = loctk.Model(loctk.lattices["ssh"](n=10), parts), 0.8 * (np.arange(20) == 12)
    assert model.localizer(kappa=0.2).probe(0.0).marker == -1
    message = (
        r'BDI needs chiral symmetry, but kerr breaks it by 0.64 at orbital 12 \(position 1.25\).*bonds.*"AI"'
    )
    with pytest.raises(loctk.SymmetryError, match=message):
        model.localizer(psi, 0.2)
    assert attrs.evolve(model, clifford="AI").localizer(psi, 0.2).system.symmetries.az_class == "AI"


def test_the_symmetry_is_checked_for_each_occupation():
    model = loctk.Model(loctk.lattices["bhz"](nx=3, ny=3), KERR(g=1.0))
    assert model.localizer(np.ones(36), 1.0).system.symmetries.az_class == "AII"
    with pytest.raises(loctk.SymmetryError, match=r'time-reversal.*clifford="A"'):
        model.localizer(np.arange(36) == 0, 1.0)


def test_a_perturbed_model_keeps_its_marker_and_refuses_a_broken_class():
    model = loctk.Model(loctk.lattices["ssh"](n=10))
    assert model.perturbed(0.1 * model.system.bonds["nearest"]).localizer(kappa=0.2).probe(0.0).marker == -1
    with pytest.raises(loctk.SymmetryError):
        model.perturbed(0.1 * np.eye(20)).localizer(kappa=0.2)


class HalfJacobian(PlainKerr):
    """It forgets that the term itself changes."""

    def jacobian(self, system, psi):
        return self.term(system, psi), 0 * self.term(system, psi)


@pytest.mark.parametrize(
    "call",
    [
        lambda model, mode: model.stability(mode),
        lambda model, mode: model.follow(mode, np.diag([1.0, -1.0]), 0.1),
        lambda model, mode: model.family(mode, power=1.0),
    ],
)
def test_a_wrong_jacobian_gives_no_growth_rate_and_no_fold(call):
    model = loctk.Model(chain(2), HalfJacobian(g=-1.0))
    with pytest.raises(loctk.PluginError, match="Jacobian of HalfJacobian"):
        call(model, model.solve([1, 1], power=6.0))


def test_a_response_that_agrees_only_in_faint_light_gives_no_mode():
    class Saturating(loctk.Nonlinearity):
        def term(self, system, psi):
            return np.diag(np.tanh(abs(psi) ** 2))

        def response(self, system):
            return loctk.Response(coupling=np.eye(system.size), function=lambda i: i)

    with pytest.raises(loctk.PluginError, match="differs from its response"):
        loctk.Model(chain(2), Saturating()).solve([1e-4, 1e-4], power=2.0)


@pytest.mark.parametrize("part", [KERR(g=-1.0), PlainKerr(-1.0)])
def test_threads_that_share_one_model_get_the_serial_results(part):
    def work(model, power):
        mode = model.solve(np.exp(-abs(np.arange(8) - 3.5)), power=power)
        return *abs(mode.psi), model.stability(mode).growth_rate, *abs(model.evolve(0.2, 2 * mode.psi).psi[0])

    powers, shared = [4.0, 5.0, 6.0, 7.0], loctk.Model(chain(8), part)
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(work, [shared] * 4, powers))
    assert found == [work(loctk.Model(chain(8), part), power) for power in powers]
