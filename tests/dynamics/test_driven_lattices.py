"""A signal that a pump reroutes, and the idler of four-wave mixing."""

import attrs
import numpy as np
import pytest

import loctk
from driven_models import DOP853, KERR, RK4


def tone(site, amplitude, energy):
    return site, lambda t: amplitude * np.exp(-1j * energy * t)


@pytest.mark.parametrize(
    ("g", "power", "shares", "marker", "gap"),
    [
        (0, 1.742379e-4, (0.095630, 0.000151), 1, 0.833888),
        (0.045, 1.860939e-4, (0.000180, 0.081203), 0, 1.146632),
    ],
    ids=["off", "on"],
)
def test_a_pump_reroutes_a_signal(g, power, shares, marker, gap):
    flake = attrs.evolve(loctk.lattices["haldane"](12, 5, t2=1 / 3).build(), gain=-0.05)
    x, y = flake.positions.T
    pump = loctk.nonlinearities["saturable_gain"](g * ((abs(x) < 2.2) & (y < 0)), alpha=100)
    model = loctk.Model(flake, pump, integrator=RK4(dt=0.05))
    state = model.solve(np.zeros(flake.size), energy=0, drive=0.01 * (np.arange(flake.size) == 2))
    paths = (abs(x) < 1.2) & np.array([y < -3, abs(y - 0.5) < 1])
    assert state.power == pytest.approx(power, rel=1e-6)
    assert paths @ abs(state.psi) ** 2 / state.power == pytest.approx(shares, abs=1e-6)
    probe = model.localizer(state.psi, 0.5).probe([0, -2])
    assert (probe.marker, probe.gap) == (marker, pytest.approx(gap, abs=1e-5))
    assert model.stability(state).growth_rate == 0
    settled = model.evolve(2000, sources=loctk.GaussianSource(2, 0.01, 2000, 1e6)).psi[0]
    assert np.linalg.norm(settled - state.psi) < 1e-5 * np.linalg.norm(state.psi)


@pytest.mark.parametrize("integrator", [RK4(dt=0.02), DOP853(tol=1e-10)], ids=["rk4", "dop853"])
def test_a_weak_pump_and_signal_make_the_idler_of_perturbation_theory(integrator):
    flake = attrs.evolve(loctk.lattices["haldane"](4, 3, t2=1 / 3).build(), gain=-0.4)
    g, (pump, signal), (strong, weak) = -1.5, (0.2, 0.7), (0.01, 0.004j)
    matrix, one = flake.hamiltonian.toarray() - 0.4j * np.eye(flake.size), np.eye(flake.size)

    def response(energy, force):
        return -np.linalg.solve(matrix - energy * one, force)

    idler = 2 * pump - signal
    expected = response(
        idler, g * response(pump, strong * one[2]) ** 2 * response(signal, weak * one[4]).conj()
    )
    times = 55 + np.arange(8) / 8 * 2 * np.pi / (signal - pump)
    model = loctk.Model(flake, KERR(g=g), integrator=integrator)
    run = model.evolve(times, sources=[tone(2, strong, pump), tone(4, weak, signal)])
    found = np.exp(1j * idler * times) @ run.psi / len(times)
    assert np.linalg.norm(found - expected) < 1e-3 * np.linalg.norm(expected)
