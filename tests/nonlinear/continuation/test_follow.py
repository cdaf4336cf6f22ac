import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from scipy import optimize

import loctk
from reference import case_matrix
from solitons import KERR, PlainKerr, apart, chain, dimer, flake, paper_case, rescaled

TILT = np.diag([1.0, -1.0])


def astroid(power):
    """The tilt at which the dimer's mode on the rising site folds: Stoner and Wohlfarth's curve."""
    return ((power / 2) ** (2 / 3) - 1) ** 1.5


def assert_stationary(model, branch, perturbation):
    for w, mode in zip(branch.strength, branch.modes, strict=True):
        image = (model.hamiltonian(mode.psi) + w * perturbation) @ mode.psi
        assert np.linalg.norm(image - mode.energy * mode.psi) < 1e-9


@pytest.mark.parametrize("power", [2.1, 3.0, 20.0])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_dimer_folds_on_the_astroid(power, sign):
    model = dimer()
    mode = model.solve([1, 1 / (power / 2 + np.sqrt(power**2 / 4 - 1))], power=power)
    branch = model.follow(mode, sign * TILT, sign * 50.0)
    assert branch.fold == branch.strength[-1] == pytest.approx(sign * astroid(power), rel=1e-6)
    assert not branch.completed
    assert branch.power == pytest.approx(power)
    assert_stationary(model, branch, sign * TILT)


def test_a_goal_just_short_of_the_fold_is_reached():
    mode, goal = dimer().solve([2, 0.5], power=4.0), astroid(4.0) * (1 - 1e-4)
    branch = dimer().follow(mode, TILT, goal)
    assert (branch.completed, branch.fold, branch.strength[-1]) == (True, None, goal)
    assert_stationary(dimer(), branch, TILT)


def test_a_fold_does_not_depend_on_units_or_on_having_a_jacobian():
    model = loctk.Model(rescaled(chain(2), 1e9, 1e-6, 1e13), PlainKerr(-1e21))
    branch = model.follow(model.solve([2e-6, 5e-7], power=4e-12), 1e3 * TILT, 1e7)
    assert branch.fold == pytest.approx(1e6 * astroid(4.0), rel=1e-5)


def test_a_narrow_avoided_crossing_is_not_stepped_over():
    """A level that sweeps past, coupled by 0.001, ends a branch from above and bends it from below."""
    model = loctk.Model(loctk.System([[0, 1e-3], [1e-3, 0.0]], [0.0, 1.0]), KERR(g=-1.0))
    branch = model.follow(model.solve([1, 0], power=1.0), np.diag([0.0, -1.0]), 3.0)
    assert branch.fold == pytest.approx(2e-3 * astroid(1e3), rel=1e-6)
    model = model.perturbed(np.diag([0.0, -2.0]))
    branch = model.follow(model.solve([1, 0], power=1.0), np.diag([0.0, 1.0]), 2.0)
    assert abs(branch.psi[-1]) ** 2 == pytest.approx([0.5, 0.5])


@pytest.mark.parametrize("hop", [1e-3, 3e-6])
@pytest.mark.parametrize(("g", "level"), [(-2.0, 0.9), (-2.0, 1.0), (-2.0, 1.1), (-0.5, 1.0)])
def test_a_weakly_coupled_level_is_not_leapt_over(g, level, hop):
    model = loctk.Model(loctk.System([[0, hop], [hop, level]], [0, 1]), KERR(g=g))
    branch = model.follow(model.solve([1, 0], power=1.0), np.diag([1.0, 0.0]), 4.0)
    assert branch.fold == pytest.approx(level + (abs(g) ** (2 / 3) - (2 * hop) ** (2 / 3)) ** 1.5, rel=1e-6)


def test_a_level_that_is_not_coupled_is_passed():
    model = loctk.Model(loctk.System(np.diag([0.0, 1.0]), [0, 1]), KERR(g=-2.0))
    branch = model.follow(model.solve([1, 0], power=1.0), np.diag([1.0, 0.0]), 4.0)
    assert branch.completed
    assert branch.energy == pytest.approx(branch.strength - 2)


def test_a_branch_that_ends_without_a_fold_says_why():
    model = loctk.Model(loctk.System([[0.0]], [0.0]), KERR(g=-2.0))
    mode = model.solve([1], energy=-3.0)
    with pytest.warns(UserWarning, match="at strength -3.*faded"):
        assert not model.follow(mode, [[1.0]], -4.0, hold="energy").completed
    with pytest.warns(UserWarning, match="1 of 2 branches stop short. Branch 1 .*faded"):
        model.ensemble(mode, [[[-1.0]], [[1.0]]], -4.0, hold="energy")
    # Any polarisation is a mode, until the perturbation chooses two of them.
    spinor = loctk.Model(loctk.System(np.zeros((2, 2)), [0, 0]), loctk.nonlinearities["site_kerr"](g=-1.0))
    with pytest.warns(UserWarning, match="several of equal energy"):
        spinor.follow(spinor.solve([1, 0.5], power=1.0), TILT, 0.5)
    assert spinor.follow(spinor.solve([1, 0], power=1.0), TILT, 0.5).energy[-1] == pytest.approx(-0.5)


def test_holding_the_energy_of_a_lone_site():
    model = loctk.Model(loctk.System([[0.0]], [0.0]), KERR(g=-2.0))
    mode = model.solve([1], energy=-3.0)
    branch = model.follow(mode, [[1.0]], 4.0, hold="energy")
    assert branch.completed
    assert branch.power == pytest.approx((3 + branch.strength) / 2)
    assert branch.change == pytest.approx(0, abs=1e-9)


def test_nothing_to_follow():
    mode = dimer().solve([1, 1], power=1.0)
    assert dimer().follow(mode, TILT, 0).strength.tolist() == [0]
    branch = dimer().follow(mode, 0 * TILT, 0.5)
    assert branch.completed
    assert branch.energy == pytest.approx(mode.energy)


@pytest.mark.parametrize("name", ["early_fold", "late_fold", "no_fold", "fixed_energy"])
def test_reference_branches(name):
    case, model = paper_case(f"continuation_{name}")
    mode, perturbation = model.solve(case["psi"][0], energy=case["energy"][0]), case_matrix(case, "dh")
    branch = model.follow(mode, perturbation, case["w_f"], hold=case["hold"])
    assert branch.completed == np.isnan(case["w_fold"]) == (branch.fold is None)
    if not branch.completed:
        assert branch.fold == pytest.approx(case["w_fold"], rel=1e-5)
        assert branch.change[-1] == pytest.approx(case["delta_h_norm_fold"], rel=1e-2)
    for at in (1, -1):
        part = model.follow(mode, perturbation, case["w"][at], hold=case["hold"])
        assert apart(part.psi[-1], case["psi"][at]) < 1e-6
        found = part.energy[-1], part.power[-1], part.change[-1]
        assert found == pytest.approx([case[key][at] for key in ("energy", "power", "delta_h_norm")])


def test_a_like_mode_outlives_the_early_fold():
    case, model = paper_case("continuation_early_fold")
    mode, perturbation = model.solve(case["psi"][0], energy=0.6), case_matrix(case, "dh")
    branch = model.follow(mode, perturbation, 1.15 * case["w_fold"], jump=True)
    assert branch.completed
    assert branch.fold == pytest.approx(case["w_fold"], rel=1e-5)
    assert abs(np.vdot(branch.psi[-1], mode.psi)) > 0.8 * mode.power
    assert_stationary(model, branch, perturbation)


def test_a_jump_passes_a_resonance_but_never_takes_an_unlike_mode():
    model = loctk.Model(loctk.System([[0, 1e-3], [1e-3, 0.0]], [0.0, 1.0]), KERR(g=-1.0))
    sweep = np.diag([0.0, -1.0])
    branch = model.follow(model.solve([1, 0], power=1.0), sweep, 2.5, jump=True)
    assert (branch.completed, len(branch.jumps)) == (True, 1)
    assert branch.strength[branch.jumps[0] - 1] == branch.fold
    assert abs(branch.psi[-1]) == pytest.approx([1, 0], abs=1e-3)
    assert_stationary(model, branch, sweep)
    assert not dimer().follow(dimer().solve([2, 0.5], power=4.0), TILT, 50.0, jump=True).completed


def test_the_change_is_the_spectral_norm():
    model, mode = flake()
    perturbation = loctk.disorder(model.system, ["mass", "t1", "t2"], seed=0)
    branch = model.follow(mode, perturbation, 0.01)
    change = 0.01 * perturbation.toarray() - 2 * np.diag(abs(branch.psi[-1]) ** 2 - abs(mode.psi) ** 2)
    assert branch.change[[0, -1]] == pytest.approx([0, np.linalg.norm(change, 2)])


def test_a_family_passes_a_branch_point():
    family = dimer().family(dimer().solve([1, 1], power=0.5), power=6.0)
    assert family.completed
    assert family.power[-1] == pytest.approx(6.0)
    assert family.energy == pytest.approx(-1 - family.power / 2)


def test_a_family_turns_at_its_least_power():
    """With the sites detuned by 0.6, the mode on the upper one exists above the astroid's power."""
    model = dimer().perturbed(0.3 * TILT)
    with pytest.warns(UserWarning, match="does not reach power 1.*run away"):
        family = model.family(model.solve([2.4, 0.4], power=6.0), power=1.0)
    least = optimize.brentq(lambda power: astroid(power) - 0.3, 2, 6)
    assert family.power[family.folds] == pytest.approx([least], rel=1e-6)
    assert not family.completed


def test_a_family_ends_where_it_fades():
    with pytest.warns(UserWarning, match="comes closest at -1.*faded"):
        family = dimer().family(dimer().solve([1, 1], power=0.5), energy=0.0)
    assert not family.completed
    assert family.energy[-1] == pytest.approx(-1, abs=1e-6)


def test_an_ensemble_does_not_depend_on_the_workers():
    model = loctk.Model(chain(21), KERR(g=-1.0))
    mode = model.solve(np.exp(-abs(model.system.positions[:, 0])), power=3.0)
    perturbations = [loctk.disorder(model.system, "onsite", seed=seed) for seed in range(4)]
    serial = [model.follow(mode, perturbation, 3.0, jump=True) for perturbation in perturbations]
    assert len({branch.energy[-1] for branch in serial}) == 4
    spawned = ProcessPoolExecutor(2, mp_context=multiprocessing.get_context("spawn"))
    with ThreadPoolExecutor(3) as threads, spawned:
        for executor in (None, threads, spawned):
            ensemble = model.ensemble(mode, iter(perturbations), 3.0, jump=True, executor=executor)
            assert ensemble.change.tolist() == [branch.change[-1] for branch in serial]
            assert all(np.array_equal(a.psi, b.psi) for a, b in zip(ensemble.branches, serial, strict=True))


def test_bad_arguments():
    model, mode = dimer(), dimer().solve([1, 1], power=1.0)
    for call, message in [
        (lambda: model.follow(mode, [[0, 1], [0, 0]], 1), "not Hermitian"),
        (lambda: model.follow(mode, np.eye(3), 1), r"\(3, 3\)"),
        (lambda: model.follow(mode, TILT, np.inf), "finite"),
        (lambda: model.follow(mode, TILT, 1, hold="phase"), "hold must be"),
        (lambda: model.ensemble(mode, TILT, 1), "single matrix"),
        (lambda: model.ensemble(mode, [], 1), "one or more"),
        (lambda: model.family(mode), "exactly one"),
    ]:
        with pytest.raises(loctk.InputError, match=message):
            call()
