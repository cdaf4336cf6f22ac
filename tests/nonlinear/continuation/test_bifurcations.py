import pickle

import attrs
import numpy as np
import pytest

import loctk
from solitons import KERR, PlainKerr, apart, chain, dimer, rescaled


def ring(n):
    angles = 2 * np.pi * np.arange(n) / n
    hops = -np.roll(np.eye(n), 1, axis=0)
    return loctk.Model(loctk.System(hops + hops.T, np.c_[np.cos(angles), np.sin(angles)]), KERR(g=-1.0))


def even_family(model=None):
    model = model or dimer()
    return model.family(model.solve([1, 1], power=1.0), power=4.0)


@pytest.mark.parametrize(("energy", "amplitude", "offset"), [(1e9, 1e-6, 1e12), (1e-7, 1e3, 0)])
@pytest.mark.parametrize("kerr", [KERR, PlainKerr])
def test_the_dimer_breaks_its_symmetry_at_power_two(kerr, energy, amplitude, offset):
    model, unit = (
        loctk.Model(rescaled(chain(2), energy, 1, offset), kerr(-energy / amplitude**2)),
        amplitude**2,
    )
    family = model.family(model.solve([amplitude] * 2, power=unit), power=4 * unit)
    assert family.power[family.bifurcations] == pytest.approx([2 * unit], rel=1e-6)
    assert not family.folds.size
    left, right = model.switch(family, family.bifurcations[0])
    assert apart(left.psi, right.psi[::-1]) < 1e-6 * amplitude < apart(left.psi, right.psi) / 1e4
    uneven = model.family(left, power=5 * unit)
    assert (uneven.energy - offset) / energy == pytest.approx(-uneven.power / unit)
    assert np.sort(abs(uneven.psi[-1]) ** 2) / unit == pytest.approx((5 + np.array([-1, 1]) * 21**0.5) / 2)


@pytest.mark.parametrize("n", [3, 4, 5, 6])
def test_a_ring_bifurcates_where_a_wave_turns_soft_although_waves_come_in_pairs(n):
    model = ring(n)
    family = model.family(model.solve(np.ones(n), power=0.5), power=2.5 * n)
    waves = 2 * np.pi * np.arange(1, n // 2 + 1) / n
    assert family.power[family.bifurcations] == pytest.approx(n * (1 - np.cos(waves)), rel=1e-6)
    modes = model.switch(family, family.bifurcations[0])
    assert len(modes) == 2 * n  # A peak on each site and on each bond.
    assert all(mode.residual < 1e-9 and np.ptp(abs(mode.psi)) > 1e-3 for mode in modes)


def test_a_level_that_the_mode_does_not_touch_starts_a_family():
    model = loctk.Model(loctk.System(np.diag([0.0, -1.0]), [0, 1]), KERR(g=-1.0))
    family = model.family(model.solve([1, 0], power=0.3), energy=-2.0)
    assert family.energy[family.bifurcations] == pytest.approx([-1])
    for mode in model.switch(family, family.bifurcations[0]):
        assert abs(mode.psi) ** 2 == pytest.approx([-mode.energy, -1 - mode.energy])
        assert abs(mode.psi[1]) > 0.01


def test_an_imperfect_symmetry_has_no_bifurcation():
    family = even_family(dimer().perturbed(np.diag([1e-4, 0])))
    assert (family.completed, family.bifurcations.size) == (True, 0)
    assert abs(family.psi[-1]) ** 2 == pytest.approx(2 + np.array([-1, 1]) * 3**0.5, abs=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_each_change_of_the_dense_morse_index_is_a_bifurcation(seed):
    """In a random sample with a mirror. At fixed power the index changes at folds too."""
    rng = np.random.default_rng(seed)
    half = rng.normal(size=(6, 6))
    matrix = half + half.T + (half + half.T)[::-1, ::-1]
    model = loctk.Model(loctk.System(matrix, np.arange(6)), KERR(g=-1.0))
    family = model.family(model.solve(np.linalg.eigh(matrix)[1][:, 5 - seed], power=0.1), power=60.0)

    def index(at):
        psi = family.psi[at].real
        common = matrix - np.diag(psi**2 + family.energy[at])
        across = np.linalg.svd(psi[None])[2][1:]
        return sum(
            (np.linalg.eigvalsh(across @ (common - k * np.diag(psi**2)) @ across.T) < 0).sum() for k in (0, 2)
        )

    special = np.union1d(family.folds, family.bifurcations)
    plain = np.setdiff1d(np.arange(len(family.power)), special)
    changes = np.diff([index(at) for at in plain]) != 0
    assert changes.tolist() == (np.diff(plain) > 1).tolist()


def test_a_family_that_cannot_reach_its_goal_says_where_to_go_on():
    uneven = dimer().solve([2, 0.3], power=4.0)
    with pytest.warns(UserWarning, match=r"not reach power 1, and comes closest at 2\..*run away.*switch"):
        family = dimer().family(uneven, power=1.0)
    assert family.folds.tolist() == family.bifurcations.tolist()
    assert family.power[family.folds] == pytest.approx([2])
    even = min(dimer().switch(family, family.folds[0]), key=lambda mode: mode.power)
    assert dimer().family(even, power=1.0).energy[-1] == pytest.approx(-1.5)
    assert dimer().family(uneven, power=2.0).completed


def test_a_double_well_on_a_fine_grid_follows_its_two_mode_limit():
    x = np.linspace(-6, 6, 601)
    h = x[1] - x[0]
    potential = (x**2 - 6) ** 2 / 12
    model = loctk.Model(loctk.lattices["schrodinger"](potential, h), KERR(g=-1 / h))
    values, vectors = np.linalg.eigh(model.system.hamiltonian.toarray().real)
    even, odd = vectors.T[:2]
    expected = (values[1] - values[0]) * h / (3 * even**2 @ odd**2 - even**2 @ even**2)
    family = model.family(model.solve(even, power=expected / 3), power=3 * expected)
    assert family.power[family.bifurcations] == pytest.approx([expected], rel=1e-2)
    broken = model.family(model.switch(family, family.bifurcations[0])[0], power=10 * expected)
    assert abs(broken.modes[-1].center[0]) > 2


def test_a_driven_dimer_breaks_its_symmetry_where_its_odd_wave_stops_decaying():
    loss, energy = 0.2, -0.5
    model = loctk.Model(attrs.evolve(chain(2), gain=-loss), KERR(g=-1.0))
    family = model.family(model.solve([0, 0], energy=energy, drive=[0.1, 0.1]), scale=60)
    detuning = 1 - energy
    exact = (2 * detuning + np.array([-1, 1]) * np.sqrt(detuning**2 - 3 * loss**2)) / 3
    assert family.power[family.bifurcations] == pytest.approx(2 * exact, rel=1e-6)
    one, other = model.switch(family, family.bifurcations[0])
    assert one.psi == pytest.approx(other.psi[::-1])
    assert model.hamiltonian(one.psi) @ one.psi + one.drive == pytest.approx(energy * one.psi)
    with pytest.warns(UserWarning, match="closed loop"):
        loop = model.family(one, scale=100)
    assert abs(loop.power[loop.bifurcations][:, None] - 2 * exact).min(axis=1).max() < 1e-5


def test_a_family_knows_its_stability_also_when_stored(tmp_path):
    family = even_family()
    family.save(tmp_path / "family.npz")
    stored = loctk.load(tmp_path / "family.npz")
    assert stored.growth_rate == pytest.approx(np.sqrt(2 * (family.power - 2).clip(0)), abs=1e-6)
    assert len(dimer().switch(stored, stored.bifurcations[0])) == 2

    class Local(PlainKerr):
        pass

    assert pickle.loads(pickle.dumps(even_family(loctk.Model(chain(2), Local(-1.0))))).completed


def test_bad_arguments():
    family = even_family()
    for call, message in [
        (
            lambda: dimer().switch(family, 0),
            rf"family.bifurcations, which are \[{family.bifurcations[0]}\], not 0",
        ),
        (lambda: dimer().switch(family, family.bifurcations), "index must be one of"),
        (lambda: dimer().switch(family.modes[0], 0), "must be a loctk.Family"),
        (lambda: loctk.Model(chain(2), KERR(g=1.0)).switch(family, family.bifurcations[0]), "not stationary"),
        (lambda: dimer().family(family.modes[0], scale=2), "has none"),
    ]:
        with pytest.raises(loctk.InputError, match=message):
            call()
