import warnings

import attrs
import numpy as np
import pytest
from scipy import sparse

import loctk
from solitons import KERR, chain, dimer, flake, rescaled


def soliton(n, centre, energy=1.0):
    model = loctk.Model(rescaled(chain(n), energy, 1.0), KERR(g=-energy))
    x = model.system.positions[:, 0] - 3
    return model, model.solve(2 * np.exp(-abs(x - x[n // 2] - centre)), energy=-3.5 * energy)


@pytest.mark.parametrize("resolution", [None, 0.01])
@pytest.mark.parametrize("power", [1.0, 1.9, 2.1, 6.0])
def test_the_even_dimer_mode_turns_unstable_at_power_two(power, resolution):
    found = dimer().stability(dimer().solve([1, 1], power=power), resolution=resolution)
    value = np.sqrt(2 * (power - 2) + 0j)
    assert found.growth_rate == pytest.approx(value.real)
    if resolution is None:
        assert np.sort(abs(found.eigenvalues)) == pytest.approx([0, 0, abs(value), abs(value)], abs=1e-9)


def test_a_site_soliton_is_stable_and_a_bond_soliton_is_not_in_any_units():
    model, mode = soliton(41, 0.0)
    assert (model.stability(mode).growth_rate, model.stability(mode).direction) == (0, None)
    rates = [model.stability(mode).growth_rate for model, mode in (soliton(41, 0.5), soliton(41, 0.5, 1e-20))]
    assert rates[0] == pytest.approx(rates[1] * 1e20)
    assert rates[0] > 1


@pytest.mark.parametrize("parts", [[KERR(g=-1.0)], [KERR(g=-1.0), loctk.nonlinearities["bond_kerr"](g=0.03)]])
def test_the_growth_rate_is_that_seen_in_evolve(parts):
    model = loctk.Model(loctk.lattices["ssh"](n=10, v=-1.0, w=-1.0), parts)
    mode = model.solve(2 * np.exp(-2 * abs(model.system.positions[:, 0])), energy=-3.5)
    found = model.stability(mode)
    times = np.array([7.0, 10.0]) / found.growth_rate
    noise = 1e-8 * np.random.default_rng(0).normal(size=20)
    sizes = np.linalg.norm(abs(model.evolve(times, mode.psi + noise).psi) - abs(mode.psi), axis=1)
    assert np.log(sizes[1] / sizes[0]) == pytest.approx(3, rel=0.01)
    end = model.evolve(times[:1], mode.psi + 1e-7 * found.direction).psi[0] * np.exp(-3.5j * times[0])
    assert np.linalg.norm(end - mode.psi) == pytest.approx(1e-7 * np.exp(7), rel=0.01)


def test_a_large_sample_is_searched_sparsely():
    (small, bond), (large, wide) = soliton(61, 0.5), soliton(3001, 0.5)
    found = large.stability(wide)
    assert found.resolution > 0
    assert found.growth_rate == pytest.approx(small.stability(bond).growth_rate)
    model, mode = soliton(1001, 0.0)
    with pytest.warns(UserWarning, match="may miss a rate below"):
        found = model.stability(mode)
    assert found.growth_rate == 0
    assert "no growth above" in repr(found)


def test_the_sparse_search_finds_a_weak_oscillating_instability():
    model, mode = flake()
    whole, searched = model.stability(mode), model.stability(mode, resolution=2e-3)
    assert whole.growth_rate > 2e-3
    assert abs(whole.eigenvalues[0].imag) > 1
    assert searched.growth_rate == pytest.approx(whole.growth_rate)
    assert all(abs(whole.eigenvalues - value).min() < 1e-8 for value in searched.eigenvalues)


def test_the_default_search_finds_the_weak_instability_of_the_papers_mode():
    small, mode = flake()
    # Orbitals that nothing reaches leave the growth as it is, but take the sample past the dense limit.
    matrix = sparse.block_diag([small.system.hamiltonian, sparse.eye_array(460)])
    model = loctk.Model(
        loctk.System(matrix, np.pad(small.system.positions, [(0, 460), (0, 0)])), KERR(g=-2.0)
    )
    found = model.stability(model.solve(np.pad(mode.psi, (0, 460)), energy=mode.energy))
    assert found.resolution > 0
    assert found.growth_rate == pytest.approx(0.0034, abs=5e-5)


class TwoColours(loctk.Nonlinearity):
    """Kerr with cross-phase modulation, which leaves each of a site's two orbitals its own phase."""

    def term(self, system, psi):
        intensity = abs(psi.reshape(-1, 2)) ** 2
        return sparse.diags_array(-(intensity + intensity[:, ::-1] / 2).ravel())


@pytest.mark.parametrize("offset", [0.0, 1e6])
@pytest.mark.parametrize("error", [-1e-7, 1e-7])
def test_a_second_free_phase_is_no_instability(offset, error):
    matrix = sparse.kron(chain(7).hamiltonian, np.eye(2)) + offset * sparse.eye_array(14)
    model = loctk.Model(loctk.System(matrix, np.arange(14) // 2), TwoColours())
    mode = model.solve(np.exp(-abs(np.arange(14) // 2 - 3)), power=8.0)
    with warnings.catch_warnings(action="ignore" if offset else "error"):
        assert model.stability(attrs.evolve(mode, energy=mode.energy + error)).growth_rate == 0


def test_the_sparse_search_is_not_misled_by_the_drift_of_a_second_free_phase():
    model = loctk.Model(
        loctk.System(sparse.kron(chain(21).hamiltonian, np.eye(2)), np.arange(42) // 2), TwoColours()
    )
    mode = model.solve(np.exp(-abs(np.arange(42) // 2 - 10)), power=8.0)
    assert model.stability(mode, resolution=2e-3).growth_rate == 0


def test_the_sparse_search_keeps_slow_growth_that_it_was_asked_for():
    rate = 9e-5
    mode = dimer().solve([1, 1], power=2 + rate**2 / 2)
    assert dimer().stability(mode, resolution=8e-5).growth_rate == pytest.approx(rate, rel=1e-3)


def test_the_default_search_follows_the_mode_and_not_the_grid():
    """The even mode of a double well, past its symmetry breaking. The hopping is 10^5 times its growth."""
    rates = []
    for nodes in (201, 1201):
        x, h = np.linspace(-6, 6, nodes, retstep=True)
        model = loctk.Model(loctk.lattices["schrodinger"]((x**2 - 4) ** 2 / 8, h), KERR(g=-1 / h))
        found = model.stability(model.solve(np.exp(-((abs(x) - 2) ** 2)), power=0.5))
        rates.append(found.growth_rate)
    assert 0 < found.resolution < 0.01 < rates[0]
    assert rates[1] == pytest.approx(rates[0], rel=0.01)
