"""Runs with gain and loss."""

import itertools
import re

import attrs
import numpy as np
import pytest
from scipy import linalg, sparse
from scipy.integrate import solve_ivp

import loctk
from driven_models import DOP853, KERR, RK4, TermOnly, flake, random_state
from loctk._dynamics.rate import RateEquation

GAIN = loctk.nonlinearities["saturable_gain"]
both = pytest.mark.parametrize("integrator", [RK4(dt=0.004), DOP853()], ids=["rk4", "dop853"])


def site(gain, energy=0.0):
    return loctk.System([[energy]], [0.0], gain=gain)


def random_gain(size, seed):
    """Hermitian, with complex entries on a few bonds."""
    rng = np.random.default_rng(seed)
    bonds = (rng.random((size, size)) < 1 / size) * (rng.normal(size=(size, size, 2)) @ [0.1, 0.1j])
    return np.diag(rng.uniform(-0.5, 0.2, size)) + bonds + bonds.conj().T


class TwoPhoton(loctk.Nonlinearity):
    """Loss, or with the other sign gain, in proportion to the intensity."""

    hermitian = False

    def __init__(self, sign=-1):
        self.sign = sign

    def term(self, system, psi):
        return sparse.diags_array(1j * self.sign * abs(psi) ** 2)


@both
@pytest.mark.parametrize("shift", [-6, 0, 6], ids=["decays", "stays", "grows"])
def test_a_linear_run_is_the_matrix_exponential_at_every_size_of_the_state(integrator, shift):
    gain, psi0, times = random_gain(28, 1) + shift * np.eye(28), random_state(28), [0.3, 10.0]
    run = loctk.Model(attrs.evolve(flake(), gain=gain), integrator=integrator).evolve(times, psi0)
    for t, psi in zip(times, run.psi, strict=True):
        expected = linalg.expm(-1j * t * (flake().hamiltonian.toarray() + 1j * gain)) @ psi0
        assert np.linalg.norm(psi - expected) < 1e-6 * np.linalg.norm(expected)


@both
def test_a_lone_laser_follows_its_closed_form_from_a_faint_seed(integrator):
    g, loss, gamma, alpha, seed = 1.5, 0.5, 2.0, 0.7, 1e-16
    net, final = g - loss, np.array([1e-8, 0.1, 1.0, 1.9])  # gamma times the intensity
    times = (np.log(final / seed) - g / loss * np.log((net - loss * final) / (net - loss * seed))) / (2 * net)
    phases = -alpha * (np.log(final / seed) / 2 + loss * times)
    model = loctk.Model(site(-loss), GAIN(g, gamma, alpha), integrator=integrator)
    run = model.evolve(times, [np.sqrt(seed / gamma)])
    np.testing.assert_allclose(run.psi[:, 0], np.sqrt(final / gamma) * np.exp(1j * phases), rtol=1e-8)


@both
def test_two_photon_loss_makes_the_intensity_fall_as_one_over_time(integrator):
    run = loctk.Model(site(None), TwoPhoton(), integrator=integrator).evolve([1.0, 3.0], [2.0])
    np.testing.assert_allclose(run.power, 4 / (1 + 8 * run.times), rtol=1e-7)


@both
def test_a_driven_cavity_fills_and_then_rings_down(integrator):
    pole, energy, off, times = 1 - 0.8j, 0.4, 5.001, np.array([2.0, 5.0, 40.0])
    model = loctk.Model(site(pole.imag, pole.real), integrator=integrator)
    run = model.evolve(times, sources={0: lambda t: np.exp(-1j * energy * t) * (t < off)})
    lit = np.minimum(times, off)
    filled = (np.exp(-1j * energy * lit) - np.exp(-1j * pole * lit)) / (energy - pole)
    np.testing.assert_allclose(run.psi[:, 0], filled * np.exp(-1j * pole * (times - lit)), rtol=1e-8)


def random_laser(seed):
    gain, pump = random_gain(28, seed), np.random.default_rng(seed).uniform(-0.3, 1, 28)
    parts = [GAIN(pump, gamma=0.7, alpha=-1.3), KERR(g=0.6)]

    def force(psi):
        shifts = (1j - 1.3) * pump / (1 + 0.7 * abs(psi) ** 2) + 0.6 * abs(psi) ** 2
        return matrix @ psi + shifts * psi

    matrix = flake().hamiltonian.toarray() + 1j * gain
    return attrs.evolve(flake(), gain=gain), parts, force


@pytest.mark.parametrize("loop", ["compiled", "plain", "dop853"])
def test_a_scan_of_a_random_laser_agrees_with_scipy(loop, monkeypatch):
    system, parts, force = random_laser(2)
    if loop == "compiled":
        monkeypatch.delattr(RateEquation, "__call__")
    parts = [TermOnly(part) for part in parts] if loop == "plain" else parts
    model = loctk.Model(system, parts, integrator=DOP853() if loop == "dop853" else RK4(dt=0.005))
    pulse, psi0 = loctk.GaussianSource(4, 2, 0.2, 0.2, 1.0), random_state(28)
    factors = np.arange(9) / 4 if loop == "compiled" else [0, 1.5]
    runs = loctk.scan_amplitude(model, 0.4, pulse, factors, psi0=psi0)
    for run, factor in zip(runs, factors, strict=True):

        def rate(t, psi, factor=factor):
            return -1j * (force(psi) + factor * pulse(t) * (np.arange(28) == 4))

        expected = solve_ivp(rate, (0, 0.4), psi0, "DOP853", rtol=1e-11, atol=1e-12).y[:, -1]
        np.testing.assert_allclose(run.psi[0], expected, atol=1e-7)


def test_an_ssh_laser_settles_at_the_power_that_its_threshold_gives():
    chain = attrs.evolve(loctk.lattices["ssh"](n=20).build(), gain=-0.1)
    v, w = abs(chain.hamiltonian.diagonal(1)[:2])
    threshold = np.roots([0.1, w**2 - v**2 - 0.01, -0.1 * w**2]).max()
    first = np.arange(chain.size) == 0
    run = loctk.Model(chain, GAIN(0.3 * first), integrator=RK4(dt=0.02)).evolve(300, 1e-3 * first)
    assert run.power[0] == pytest.approx((0.3 - threshold) / 0.1, rel=1e-6)


@both
def test_gain_that_never_saturates_is_named_when_the_state_overflows(integrator):
    fast = attrs.evolve(integrator, tol=1e-6) if isinstance(integrator, DOP853) else integrator
    with pytest.raises(loctk.ConvergenceError, match=r"t = 35\.\d.*the gain exceeds the loss"):
        loctk.Model(site(10.0), integrator=fast).evolve(100, [1.0])


@both
def test_a_blow_up_in_a_finite_time_is_placed_and_laid_to_the_gain(integrator):
    with pytest.raises(loctk.ConvergenceError, match=r"t = 0\.(5|49\d*)\b.*[Gg]ain that"):
        loctk.Model(site(None), TwoPhoton(+1), integrator=integrator).evolve(1, [1.0])


def test_with_gain_or_loss_every_step_is_either_refused_or_nearly_right():
    """Errors are judged against the state that is returned, however much that has grown or decayed."""
    errors = []
    for pole, dt in itertools.product([1 - 2j, 3 + 1j, -2j, 2 - 0.01j], [0.4, 0.2, 0.1, 0.05]):
        try:
            run = loctk.Model(site(pole.imag, pole.real), integrator=RK4(dt=dt)).evolve(60, [1.0])
        except loctk.ConvergenceError:
            errors.append(np.nan)
        else:
            errors.append(abs(run.psi[0, 0] * np.exp(60j * pole) - 1))
    assert 4 < np.isnan(errors).sum() < 12
    assert np.nanmax(errors) < 0.012


def test_errors_that_loss_has_damped_do_not_count_against_a_long_run():
    tone = loctk.GaussianSource(0, 1.0, 0.0, 1e9, energy=2.0)
    run = loctk.Model(site(-0.5, 2.0), integrator=RK4(dt=0.1)).evolve(1e4, sources=tone)
    assert run.psi[0, 0] == pytest.approx(-2j * np.exp(-2e4j), rel=1e-3)


def test_a_bad_step_is_refused_though_loss_hides_it_by_the_end():
    model = loctk.Model(site(-0.5, 20.0), integrator=RK4(dt=0.1))
    with pytest.raises(loctk.ConvergenceError, match="too large"):
        model.evolve([1, 200], [1.0], loctk.GaussianSource(0, 1.0, 0.0, 1e9))


def heun(slope):
    """An integrator that knows nothing of gain, with the right-hand side ``slope(rate, t, psi)``."""

    class Older(loctk.Integrator):
        def integrate(self, rate, psi0, times):
            states = [psi0]
            for left, right in itertools.pairwise(times):
                first, step = slope(rate, left, states[-1]), right - left
                states.append(states[-1] + step / 2 * (first + slope(rate, right, states[-1] + step * first)))
            return states

    return Older()


def from_responses(rate, t, psi):
    if rate.responses is None:
        return rate(t, psi)
    shifts = sum(one.coupling.diagonal() * one.function(abs(psi) ** 2) for one in rate.responses)
    return -1j * (rate.model.system.hamiltonian @ psi + shifts * psi)


def from_the_lattice(rate, t, psi):
    terms = (part.term(rate.model.system, psi) for part in rate.model.nonlinearity)
    return -1j * sum(terms, rate.model.system.hamiltonian) @ psi


def from_the_hermitian_part(rate, t, psi):
    matrix = rate.model.hamiltonian(psi)
    return -0.5j * (matrix + matrix.conj().T) @ psi


class Doubled(loctk.Nonlinearity):
    def response(self, system):
        return loctk.Response(coupling=sparse.eye_array(system.size), function=lambda i: i, factor=2)

    def term(self, system, psi):
        return sparse.diags_array(2 * abs(psi) ** 2)


@pytest.mark.parametrize(("gain", "part"), [(-0.3, None), (None, GAIN(0.5)), (None, Doubled())])
def test_an_older_loop_over_responses_gets_none_that_it_would_misread(gain, part):
    model, times = loctk.Model(attrs.evolve(flake(), gain=gain), part), np.linspace(0, 0.1, 51)
    found = attrs.evolve(model, integrator=heun(from_responses)).evolve(times, random_state(28))
    np.testing.assert_allclose(found.psi[-1], model.evolve(0.1, random_state(28)).psi[0], atol=2e-4)


@pytest.mark.parametrize(
    ("slope", "gain", "part"),
    [
        (from_the_lattice, -0.3, KERR(g=1)),
        (from_the_lattice, -1e-7, None),
        (from_the_lattice, -0.01 * (np.arange(28) == 20), GAIN(1.0)),
        (from_the_hermitian_part, None, GAIN(0.5)),
    ],
)
def test_an_older_integrator_that_leaves_out_the_gain_is_refused(slope, gain, part):
    system, psi0 = attrs.evolve(flake(), gain=gain), np.eye(28)[0]
    with pytest.raises(loctk.InputError, match="Older leaves out the gain"):
        loctk.Model(system, part, integrator=heun(slope)).evolve(0.01, psi0)
    assert loctk.Model(system, part, integrator=heun(from_responses)).evolve(0.01, psi0).psi.any()


def test_a_subclass_with_its_own_loop_does_not_inherit_open():
    class Mine(RK4):
        def integrate(self, rate, psi0, times):
            return heun(from_responses).integrate(rate, psi0, times)

    run = loctk.Model(site(-1.0), integrator=Mine(dt=1)).evolve(np.linspace(0, 1, 101), [1.0])
    assert run.psi[-1, 0] == pytest.approx(np.exp(-1), rel=1e-4)


def test_the_kit_holds_an_open_integrator_to_its_word():
    class Claims(type(heun(from_responses))):
        open = True

    assert "gain" in loctk.testing.check(DOP853())
    assert "gain" not in loctk.testing.check(heun(lambda rate, t, psi: rate(t, psi)))

    def dropping(rate, t, psi):
        gain = rate.model.system.gain
        return rate(t, psi) - (0 if gain is None else gain @ psi)

    Claims.integrate = type(heun(dropping)).integrate
    with pytest.raises(loctk.PluginError, match="check 'gain': open is True"):
        loctk.testing.check(Claims())


def test_a_complex_factor_needs_a_term_that_is_declared_not_hermitian():
    class Undeclared(TwoPhoton):
        hermitian = True

        def response(self, system):
            return loctk.Response(coupling=np.eye(system.size), function=lambda i: i, factor=-1j)

    with pytest.raises(loctk.PluginError, match="not Hermitian"):
        loctk.Model(site(None), Undeclared(), integrator=RK4(dt=0.01)).evolve(1, sources=(0, np.cos))
    with pytest.raises(loctk.PluginError, match="hermitian = False"):
        loctk.testing.check(Undeclared())
    assert "hermiticity" not in loctk.testing.check(TwoPhoton())


def test_saturable_gain_is_its_formula_and_is_a_value():
    pump, psi = np.linspace(-1, 1, 28), random_state(28)
    part = GAIN(pump, gamma=0.3, alpha=2)
    expected = np.diag((2 + 1j) * pump / (1 + 0.3 * abs(psi) ** 2))
    np.testing.assert_allclose(part.term(flake(), psi).toarray(), expected, atol=1e-14)
    assert {"jacobian", "fast_path"} < set(loctk.testing.check(part, system=flake()))
    assert len({part, GAIN(pump.tolist(), 0.3, 2), GAIN(-pump, 0.3, 2)}) == 2


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: GAIN(1j), "real"),
        (lambda: GAIN([1, np.nan]), "finite"),
        (lambda: GAIN(np.eye(2)), "one for each orbital"),
        (lambda: GAIN([1, [2]]), "one for each orbital"),
        (lambda: GAIN(1, gamma=-1), "pole"),
        (lambda: loctk.Model(flake(), GAIN([1, 2])).hamiltonian(), "2 entries, but the system has 28"),
        (lambda: loctk.Response(coupling=[[1]], function=abs, factor=[1, 2]), "factor"),
    ],
)
def test_bad_settings_are_refused(make, message):
    with pytest.raises(loctk.InputError, match=re.escape(message)):
        make()
