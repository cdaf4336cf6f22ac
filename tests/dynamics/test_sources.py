"""Sources that are sharp, brief, fast or late, against the exact answer of a linear chain."""

import warnings

import numpy as np
import pytest

import loctk
from driven_models import DOP853, LONE_SITE, RK4

pytestmark = pytest.mark.filterwarnings("error")
both = pytest.mark.parametrize("integrator", [RK4(dt=0.02), DOP853()], ids=["rk4", "dop853"])
CHAIN = loctk.crystal(1, [0], [(-1, 0, 0, 1)], 6)
LEVELS, VECTORS = np.linalg.eigh(CHAIN.hamiltonian.toarray())


def miss(integrator, bursts, times, start=0.0):
    """The relative error at the end, for a source made of ``(on, off, amplitude, energy)``."""
    end, exact = np.max(times) - start, np.zeros(6, complex)
    for on, off, amplitude, energy in bursts:
        beat = LEVELS - energy
        exact += amplitude * (np.exp(1j * beat * on) - np.exp(1j * beat * min(off, end))) / beat
    exact = VECTORS @ (VECTORS[0].conj() * np.exp(-1j * LEVELS * end) * exact)

    def source(t):
        return sum(a * np.exp(-1j * e * (t - start)) for on, off, a, e in bursts if on < t - start < off)

    run = loctk.Model(CHAIN, integrator=integrator).evolve(times, sources=(0, source), start=start)
    return np.linalg.norm(run.psi[-1] - exact) / np.linalg.norm(exact)


CASES = {
    "square": ([(13.3, 13.35, 1, 0)], 20),
    "edges on the steps": ([(0, 4, 1, 0)], [2, 4, 6]),
    "briefer than a step, with a time in it": ([(3.30001, 3.30002, 1, 0)], [3.300015, 9]),
    "weak after strong": ([(1, 1.5, 1e3, 0), (1.5, 2, -1e3, 0), (7.003, 7.011, 1, 0)], 9),
    "a blip on a tone": ([(0, 9, 1, 0.3), (4.001, 4.009, 0.1, 0)], 9),
    "a train": ([(k + 0.1, k + 0.13, (-1) ** k, 0) for k in range(8)], 9),
    "ends with the run": ([(2.9, 3, 1, 0)], 3),
}


@both
@pytest.mark.parametrize("case", CASES)
def test_sharp_edges_cost_no_accuracy(integrator, case):
    assert miss(integrator, *CASES[case]) < 2e-6


@both
def test_random_bursts_are_followed(integrator):
    rng = np.random.default_rng(0)
    for _ in range(4):
        ons, lengths = rng.uniform(0, 4, 3), 10 ** rng.uniform(-2.5, 0, 3)
        bursts = list(zip(ons, ons + lengths, rng.normal(size=3), rng.uniform(-3, 3, 3), strict=True))
        assert miss(integrator, bursts, 5) < 2e-6


@both
@pytest.mark.parametrize("turns", [1, 2], ids=["one turn a step", "one turn a stage"])
def test_a_carrier_faster_than_the_step_does_not_alias(integrator, turns):
    assert miss(integrator, [(0, 0.507, 1, turns * 2 * np.pi / 0.02)], 0.6) < 1e-3


@both
def test_a_late_switch_on_and_a_late_start_are_followed(integrator):
    assert miss(integrator, [(995.123, 1e9, 1, 0.5)], 1000) < 2e-6
    assert miss(integrator, [(1.234, 1.3, 1, 0)], 1e7 + 3, start=1e7) < 2e-6


@both
@pytest.mark.parametrize(
    ("source", "area"),
    [
        (lambda t: np.exp(-0.5 * ((t - 1.2345) / 1e-3) ** 2), 1e-3 * np.sqrt(2 * np.pi)),
        (lambda t: max(0.0, 1 - abs(t - 1.2345) / 0.004), 0.004),
        (lambda t: np.sqrt(max(0.0, t - 1.999)), 2 / 3 * 0.001**1.5),
    ],
    ids=["smooth", "kinked", "steep"],
)
def test_a_brief_pulse_of_any_shape_leaves_its_area(integrator, source, area):
    run = loctk.Model(LONE_SITE, integrator=integrator).evolve(2, sources=(0, source))
    assert run.psi[0, 0] == pytest.approx(-1j * area, rel=1e-4)


def test_a_short_gaussian_long_after_the_start_is_not_called_a_blow_up():
    run = loctk.Model(LONE_SITE).evolve(1e8, sources=loctk.GaussianSource(0, 1, 0.9e8, 1e-2, 30.0))
    area = 1e-2 * np.sqrt(2 * np.pi) * np.exp(-0.5 * 0.3**2)
    assert abs(run.psi[0, 0]) == pytest.approx(area, rel=1e-5)


@pytest.mark.parametrize(("integrator", "setting"), [(RK4(dt=0.02), "dt"), (DOP853(), "max_step")])
def test_a_pulse_that_no_sample_meets_is_reported_with_the_remedy(integrator, setting):
    with pytest.warns(UserWarning, match=f"site 0 was zero wherever it was sampled.*{setting} below"):
        assert miss(integrator, [(1.23456789, 1.23456790, 1, 0)], 3) == 1


@both
@pytest.mark.parametrize("pole", [1.0, 0.77])
def test_a_source_with_a_pole_stops_the_run_there(integrator, pole):
    with pytest.raises(loctk.ConvergenceError, match=f"from t = {pole:g}: .* source on site 0"):
        loctk.Model(LONE_SITE, integrator=integrator).evolve(
            [1, 2], sources=(0, lambda t: 1 / ((t - pole) ** 2 + 1e-200))
        )


@pytest.mark.parametrize("kind", ["random", "fast"])
def test_rk4_runs_on_noise_but_says_that_the_result_depends_on_the_step(kind, monkeypatch):
    monkeypatch.setattr("loctk_builtin.integrators.survey._MOST_CALLS", 20_000)
    rng = np.random.default_rng(0)
    noise = (lambda t: rng.random()) if kind == "random" else (lambda t: 1e9 * t * t * np.pi % 1)
    with pytest.warns(UserWarning, match="is noise.*depends on dt"):
        run = loctk.Model(LONE_SITE, integrator=RK4(dt=0.002, tol=1)).evolve(1, [1], (0, noise))
    assert run.psi[0, 0] == pytest.approx(1 - 0.5j, abs=0.1)


@pytest.mark.parametrize(("center", "words"), [(-50, "over before start = 0"), (50, "after the last time")])
def test_a_pulse_outside_the_run_is_not_taken_in_silence(center, words):
    with pytest.warns(UserWarning, match=words) as caught:
        loctk.Model(CHAIN).evolve(1, sources=loctk.GaussianSource(0, 1, center, 1))
    assert caught[0].filename == __file__


def test_a_run_may_go_on_from_a_state_with_the_pulse_that_made_it():
    model, pulse = loctk.Model(CHAIN), loctk.GaussianSource(0, 1, 1, 0.1)
    whole = model.evolve([3, 4], sources=pulse)
    np.testing.assert_allclose(model.evolve(4, whole.psi[0], pulse, start=3).psi[0], whole.psi[1], atol=1e-10)


def test_a_factor_of_zero_is_no_missed_pulse():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        runs = loctk.scan_amplitude(loctk.Model(LONE_SITE), 1, (0, np.cos), [0, 2])
    np.testing.assert_allclose([run.psi[0, 0] for run in runs], [0, -2j * np.sin(1)], atol=1e-10)


def test_a_photonic_crystal_is_not_evolved_as_if_its_energy_were_a_frequency():
    crystal = loctk.lattices["maxwell"](np.ones((4, 4)), 1.0)
    with pytest.warns(UserWarning, match=r"omega\^2"):
        loctk.Model(crystal).evolve(0.1, np.ones(9))
