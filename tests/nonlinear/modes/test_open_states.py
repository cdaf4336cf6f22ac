"""Lasers and driven cavities."""

import attrs
import numpy as np
import pytest
from scipy import linalg

import loctk
from solitons import KERR, chain, dimer

GAIN = loctk.nonlinearities["saturable_gain"]


def lossy(lattice, loss):
    return attrs.evolve(lattice.build(), gain=-loss)


def leading(model, mode):
    """The first eigenvalue that is not the phase's."""
    return next(value for value in model.stability(mode).eigenvalues if abs(value) > 1e-8)


def ssh_laser(pump):
    return loctk.Model(lossy(loctk.lattices["ssh"](n=20), 0.1), GAIN(g=pump * (np.arange(40) == 0)))


@pytest.mark.parametrize("guess", [np.eye(40)[0], 1e-6j * np.eye(40)[0], 1e4 * np.eye(40)[0], np.ones(40)])
def test_the_ssh_laser_clamps_its_gain_at_the_threshold(guess):
    lattice, loss, pump = loctk.lattices["ssh"](n=20), 0.1, 0.3
    threshold = np.roots([loss, lattice.w**2 - lattice.v**2 - loss**2, -loss * lattice.w**2]).max()
    model = ssh_laser(pump)
    mode = model.solve(guess)
    assert mode.energy == pytest.approx(0, abs=1e-9)
    assert abs(mode.psi[0]) ** 2 == pytest.approx(pump / threshold - 1)
    assert mode.power == pytest.approx((pump - threshold) / loss)
    assert leading(model, mode) == pytest.approx(-0.098367 + 0.826562j, abs=1e-6)


def test_the_occupied_system_of_a_laser_has_its_saturated_gain():
    model = ssh_laser(0.3)
    probe = model.localizer(model.solve(np.eye(40)[0]).psi, 0.25).probe(0)
    assert (probe.marker, probe.gap) == (-1, pytest.approx(0.489156, abs=3e-6))
    probe = edge_laser(0).localizer(edge_mode(0.11).psi, 1.0).probe([0, 0], 0.1102056)
    assert (probe.marker, probe.gap) == (1, pytest.approx(0.804342, abs=3e-6))


def test_below_threshold_nothing_lases():
    with pytest.raises(loctk.ConvergenceError, match="below threshold: no level"):
        ssh_laser(0.13).solve(np.eye(40)[0])
    assert ssh_laser(0.133).solve(np.eye(40)[0]).power == pytest.approx((0.133 - 0.132754) / 0.1, rel=0.01)


def edge_laser(alpha):
    system = lossy(loctk.lattices["haldane"](6, 4, t2=1 / 3), 0.1)
    edge = abs(system.bonds["nearest"]).sum(axis=1) < 2.5
    return loctk.Model(system, GAIN(g=0.2 * edge, alpha=alpha))


def edge_mode(energy):
    values, vectors = np.linalg.eig(edge_laser(0).hamiltonian().toarray())
    return edge_laser(0).solve(vectors[:, np.argmin(abs(values - energy - 0.05j))])


@pytest.mark.parametrize(
    ("alpha", "energy", "power", "value"),
    [
        (0, 0.1102056, 20.442209, -0.000207 + 0.430863j),
        (0, 0.7442127, 18.247467, 0.001656 + 0.210376j),
        (1, 0.2104990, 20.308806, -0.003016 + 0.431521j),
    ],
)
def test_the_edge_laser(alpha, energy, power, value):
    model = edge_laser(alpha)
    mode = model.solve(edge_mode(0.11 if alpha else energy).psi)
    assert (mode.energy, mode.power, leading(model, mode)) == pytest.approx((energy, power, value), abs=1e-6)
    assert model.stability(mode).growth_rate == pytest.approx(max(value.real, 0), abs=1e-6)


def test_a_driven_kerr_site_is_bistable_between_its_two_folds():
    energy, amplitude = 1e9, 1e-7
    g, detuning, loss = 1.5, 2.0, 0.3
    model = loctk.Model(loctk.System([[0.0]], [0.0], gain=-loss * energy), KERR(g=g * energy / amplitude**2))
    weak = model.solve([0], energy=detuning * energy, drive=[0.1 * energy * amplitude])
    family = model.family(weak, scale=30)
    intensity = family.power / amplitude**2
    assert (0.1 * family.scale) ** 2 == pytest.approx(intensity * ((g * intensity - detuning) ** 2 + loss**2))
    folds = (2 * detuning + np.array([-1, 1]) * np.sqrt(detuning**2 - 3 * loss**2)) / (3 * g)
    assert intensity[family.folds] == pytest.approx(folds, rel=1e-4)
    assert (family.completed, family.scale[-1], family.bifurcations.size) == (True, pytest.approx(30), 0)
    rates = -loss + np.sqrt((g * intensity) ** 2 - (2 * g * intensity - detuning) ** 2 + 0j).real
    assert family.growth_rate / energy == pytest.approx(rates.clip(0), abs=2e-6)
    # From the unstable branch, the goal lies behind the fold that leads away from it.
    middle = family.modes[family.folds.sum() // 2]
    assert model.family(weak, scale=0).power[-1] == pytest.approx(0, abs=1e-15 * amplitude**2)
    assert model.family(middle, scale=10).completed
    # Beyond the fold no state is near zero.
    assert model.solve([0], energy=weak.energy, drive=30 * weak.drive).psi == pytest.approx(family.psi[-1])


def test_a_resonance_curve_leans_over():
    model = loctk.Model(loctk.System([[0.0]], [0.0], gain=-0.1), KERR(g=1.0))
    family = model.family(model.solve([0], energy=-2.0, drive=[0.2]), energy=8.0)
    assert family.power * ((family.power - family.energy) ** 2 + 0.01) == pytest.approx(0.04)
    assert (family.completed, len(family.folds), family.scale) == (True, 2, None)


def bistable():
    model = loctk.Model(lossy(loctk.lattices["haldane"](6, 3), 0.2), KERR(g=-2.0))
    drive = np.isin(np.arange(model.system.size), [32, 45])
    return model, model.family(model.solve(0 * drive, energy=0.6, drive=0.1 * drive), scale=12), drive


def test_the_three_states_of_a_driven_flake(tmp_path):
    model, family, drive = bistable()
    assert 0.1 * family.scale[family.folds] == pytest.approx([0.924765, 0.485259], abs=1e-6)
    assert family.power[family.folds] == pytest.approx([1.908640, 4.720459], rel=1e-4)
    steps = np.flatnonzero(np.diff(np.sign(family.scale - 7)))
    modes = [model.solve(family.psi[at], energy=0.6, drive=0.7 * drive) for at in steps]
    assert [mode.power for mode in modes] == pytest.approx([0.639817, 3.534195, 5.583678], abs=1e-6)
    values = [-0.197276 + 0.248118j, 0.418561, -0.076412 + 0.776661j]
    assert [leading(model, mode) for mode in modes] == pytest.approx(values, abs=1e-6)
    probes = [model.localizer(mode.psi, 2.0).probe([0, 0], 0.6) for mode in modes]
    assert [probe.marker for probe in probes] == [1, 0, 0]
    assert [probe.gap for probe in probes] == pytest.approx([0.512126, 0.102534, 0.658894], abs=3e-6)
    modes[0].save(tmp_path / "mode.npz")
    assert loctk.load(tmp_path / "mode.npz").drive == pytest.approx(0.7 * drive)


@pytest.mark.parametrize("seed", range(4))
def test_a_linear_lattice_responds_by_its_green_function(seed):
    rng = np.random.default_rng(seed)
    matrix, drive = rng.normal(size=(7, 14)).view(complex), rng.normal(size=14).view(complex)
    gain = (matrix - matrix.conj().T) / 2j
    model = loctk.Model(loctk.System((matrix + matrix.conj().T) / 2, np.arange(7), gain=gain))
    assert model.hamiltonian().toarray() == pytest.approx(matrix)
    mode = model.solve(np.zeros(7), energy=0.3, drive=drive)
    assert mode.psi == pytest.approx(linalg.solve(0.3 * np.eye(7) - matrix, drive))
    assert model.stability(mode).growth_rate == pytest.approx(max(linalg.eigvals(matrix).imag.max(), 0))
    assert model.perturbed(np.eye(7)).hamiltonian().toarray() == pytest.approx(matrix + np.eye(7))


def test_what_is_not_supported_is_refused_by_name():
    laser, guess, change = ssh_laser(0.3), np.eye(40)[0], np.eye(40)
    mode, driven = laser.solve(guess), dimer().solve([0, 0], energy=0.0, drive=[0.1, 0])
    other = attrs.evolve(laser, solver="petviashvili")
    for call, message in [
        (lambda: laser.solve(guess, energy=0.0), "neither energy= nor power="),
        (lambda: laser.solve(guess, power=1.0), "neither energy= nor power="),
        (lambda: laser.solve(guess, drive=guess), "give its energy="),
        (lambda: laser.solve(guess, energy=0.0, drive=guess[:3]), "drive"),
        (lambda: laser.solve(guess, energy=0.0, drive=0 * guess), "drive is zero"),
        (lambda: laser.solve(0 * guess), "guess is zero"),
        (lambda: other.solve(guess), "not by petviashvili"),
        (lambda: other.solve(guess, energy=0.0, drive=guess), "not by petviashvili"),
        (lambda: loctk.Model(laser.system).solve(guess), "nothing limits the gain"),
        (lambda: laser.follow(mode, change, 1.0), "follow does not work on an open model"),
        (lambda: laser.ensemble(mode, [change], 1.0), "ensemble does not work on an open model"),
        (lambda: laser.find_modes(0, power=1.0), "find_modes does not work on an open model"),
        (lambda: laser.correction(guess, 0.0), "correction does not work on an open model"),
        (lambda: laser.family(mode, power=2.0), "isolated"),
        (lambda: laser.stability(mode, resolution=0.1), "no resolution above 0"),
        (lambda: dimer().follow(driven, np.eye(2), 1.0), "follow does not work on a driven state"),
        (lambda: dimer().family(driven, power=1.0), "one of scale= and energy="),
        (lambda: dimer().family(driven, scale=-1), "at least 0"),
        (lambda: loctk.Model(attrs.evolve(chain(2), overlap=np.eye(2))), "overlap"),
    ]:
        with pytest.raises(loctk.InputError, match=message):
            call()


def test_a_drive_at_a_level_without_loss_has_no_linear_steady_state():
    with pytest.raises(loctk.ConvergenceError, match="no loss"):
        loctk.Model(chain(2)).solve([0, 0], energy=1.0, drive=[1, 0])
