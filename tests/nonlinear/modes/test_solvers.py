import numpy as np
import pytest

import loctk
from solitons import KERR, PlainKerr, apart, chain, dimer, flake, paper_case, rescaled


def test_lone_site_has_energy_g_times_power():
    model = loctk.Model(loctk.System([[0.0]], [[0.0, 0.0]]), KERR(g=-2.0))
    assert model.solve([1j], power=1.5).energy == pytest.approx(-3.0)
    assert model.solve([1.0], energy=-3.0).power == pytest.approx(1.5)


def test_dimer_modes_in_closed_form():
    assert dimer().solve([1, 0.9], power=1.0).energy == pytest.approx(-1.5)
    uneven = dimer().solve([2, 0.4], energy=-5.0)
    assert abs(uneven.psi) ** 2 == pytest.approx((5 + np.array([1, -1]) * 21**0.5) / 2)


@pytest.mark.parametrize("solver", ["newton", "petviashvili"])
def test_broad_soliton_is_the_continuum_sech(solver):
    model = loctk.Model(chain(301), KERR(g=-2.0), solver=solver)
    x = model.system.positions[:, 0]
    mode = model.solve(0.1 * np.exp(-((x / 15) ** 2)), energy=-2.01)
    assert abs(mode.psi) == pytest.approx(0.1 / np.cosh(0.1 * x), abs=3e-4)


@pytest.mark.parametrize("name", ["topological", "topological_site", "trivial"])
def test_reference_modes(name):
    case, model = paper_case(f"mode_{name}")
    modes = [
        model.solve(case["guess"], energy=case["energy"]),
        model.solve(case["guess_near"], power=case["power"]),
        loctk.Model(model.system, PlainKerr(case["g"])).solve(case["guess"], energy=case["energy"]),
    ]
    other = loctk.Model(model.system, model.nonlinearity, solver="petviashvili")
    if case["petviashvili_converges"]:
        modes.append(other.solve(case["guess"], energy=case["energy"]))
    else:
        with pytest.raises(loctk.ConvergenceError, match="newton"):
            other.solve(case["guess"], energy=case["energy"])
    for mode in modes:
        assert apart(mode.psi, case["psi"]) < 1e-8
        assert (mode.energy, mode.power) == pytest.approx((case["energy"], case["power"]))


@pytest.mark.parametrize(("energy", "amplitude", "offset"), [(1e10, 1e-7, 2e14), (1e-22, 1e9, 0.0)])
@pytest.mark.parametrize("solver", ["newton", "petviashvili"])
def test_units_and_the_zero_of_energy_do_not_matter(solver, energy, amplitude, offset):
    model, mode = flake()
    system = rescaled(model.system, energy, 1e-6, offset)
    scaled = loctk.Model(system, KERR(g=-2 * energy / amplitude**2), solver=solver)
    guess = amplitude * mode.psi.round(2)
    assert apart(scaled.solve(guess, energy=0.6 * energy + offset).psi / amplitude, mode.psi) < 1e-7
    if solver == "newton":
        found = scaled.solve(guess, power=mode.power * amplitude**2)
        assert (found.energy - offset) / energy == pytest.approx(0.6)


@pytest.mark.parametrize("power", [None, 2.0])
@pytest.mark.parametrize("energy", [0.0, 0.3])
def test_correction_is_the_dense_bordered_solution(energy, power):
    """At energy 0 the dark orbitals have a zero diagonal."""
    model = loctk.Model(loctk.lattices["haldane"](nx=3, ny=2, phi=1.0), KERR(g=-2.0))
    n = model.system.size
    psi = np.random.default_rng(0).normal(size=2 * n).view(complex) * (np.arange(n) < 4)
    linear = model.system.hamiltonian.toarray() + np.diag(-4 * abs(psi) ** 2 - energy)
    columns = np.column_stack(
        [linear - np.diag(2 * psi**2), 1j * (linear + np.diag(2 * psi**2)), 1j * psi, -psi]
    )
    rows = [np.concatenate([v.real, v.imag, [0, 0]]) for v in (1j * psi, psi)]
    if power is None:
        rows[1] = np.eye(2 * n + 2)[-1]
    defect = energy * psi - model.hamiltonian(psi) @ psi
    last = 0 if power is None else (power - np.vdot(psi, psi).real) / 2
    solution = np.linalg.solve(
        np.vstack([columns.real, columns.imag, *rows]), [*defect.real, *defect.imag, 0, last]
    )
    step, shift = model.correction(psi, energy, power=power)
    assert np.concatenate([step.real, step.imag, [shift]]) == pytest.approx(np.delete(solution, -2), abs=1e-6)


def test_a_linear_model_gives_an_eigenvector_at_fixed_power():
    model = loctk.Model(chain(9))
    assert model.solve(np.ones(9), power=2).energy == pytest.approx(-2 * np.cos(np.pi / 10))
    with pytest.raises(loctk.InputError, match="power="):
        model.solve(np.ones(9), energy=0.0)


def test_zero_is_never_a_mode():
    model, mode = flake()
    with pytest.raises(loctk.InputError, match=r"zero everywhere.*find_modes"):
        model.solve(np.zeros(350), energy=0.6)
    with pytest.raises(loctk.ConvergenceError, match="stronger guess") as error:
        model.solve(1e-3 * mode.psi, energy=0.6)
    assert error.value.psi.shape == (350,)
    # At a level of the empty lattice, a fading eigenvector has an ever smaller residual.
    with pytest.raises(loctk.ConvergenceError):
        dimer().solve([1, 1], energy=-1.0)


@pytest.mark.parametrize("solver", ["newton", "petviashvili"])
def test_an_energy_without_modes_is_an_error(solver):
    with pytest.raises(loctk.ConvergenceError, match="find_modes"):
        loctk.Model(chain(9), KERR(g=-1.0), solver=solver).solve(np.ones(9), energy=3.0)


@pytest.mark.parametrize(
    ("guess", "options", "message"),
    [
        ([1, 1], {}, "exactly one"),
        ([1, 1], {"energy": 1, "power": 1}, "exactly one"),
        ([1, 1], {"power": -1}, "greater than 0"),
        ([1, np.nan], {"power": 1}, r"guess\[1\]"),
        ([1, 1, 1], {"power": 1}, r"\(3,\).*\(2,\)"),
    ],
)
def test_bad_arguments(guess, options, message):
    with pytest.raises(loctk.InputError, match=message):
        dimer().solve(guess, **options)


def test_petviashvili_says_where_it_is_not_valid():
    lattice = loctk.lattices["haldane"](nx=3, ny=2)
    guess = np.arange(28) == 10
    saturable = loctk.Model(
        lattice, loctk.nonlinearities["saturable"](m0=2.0, gamma=1.0), solver="petviashvili"
    )
    with pytest.raises(loctk.InputError, match=r"homogeneous.*newton"):
        saturable.solve(guess, energy=0.5)
    kerr = loctk.Model(
        lattice, [KERR(g=-2.0), loctk.nonlinearities["nnn_kerr"](g=0.05)], solver="petviashvili"
    )
    with pytest.raises(loctk.InputError, match="fixed power"):
        kerr.solve(guess, power=1.0)
    newton = loctk.Model(lattice, kerr.nonlinearity).solve(1.6 * guess, energy=-6.0)
    assert apart(kerr.solve(guess, energy=-6.0).psi, newton.psi) < 1e-8


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (([1, 0], -1.5), "residual"),
        (([0, 0], -1.5), "psi = 0"),
        (([1, 1], -2.0), "power 2, not 1"),
        (([1, np.nan], -1.5), "finite"),
        (None, r"must return \(psi, energy\)"),
    ],
)
def test_a_solvers_answer_is_checked(answer, message):
    class Careless(loctk.Solver):
        def solve(self, model, guess, *, energy, power):
            return answer

    with pytest.raises(loctk.PluginError, match=f"Careless.solve.*{message}"):
        loctk.Model(chain(2), KERR(g=-1.0), solver=Careless()).solve([1, 1], power=1.0)


def test_the_papers_mode_is_found_without_a_guess():
    model, mode = flake()
    found = model.find_modes([0, 0], energy=0.6, radius=1.0)
    assert apart(found[0].psi, mode.psi) < 1e-8
    assert all(apart(one.psi, other.psi) > 1e-3 for at, one in enumerate(found) for other in found[:at])


@pytest.mark.parametrize(("energy", "amplitude"), [(1.0, 1.0), (1e9, 1e-8)])
def test_site_and_bond_solitons_are_found_in_any_units(energy, amplitude):
    model = loctk.Model(rescaled(chain(31), energy, amplitude), KERR(g=energy / amplitude**2))
    for held in ({"energy": 3 * energy}, {"power": 4 * amplitude**2}):
        modes = model.find_modes(3 * amplitude, **held)
        centres = [mode.center[0] / amplitude - 3 for mode in modes]
        assert centres[0] == pytest.approx(0, abs=1e-6)
        assert any(abs(abs(centre) - 0.5) < 1e-4 for centre in centres)


def test_finding_nothing_says_what_to_try():
    model = loctk.Model(chain(31), KERR(g=-1.0))
    with pytest.raises(loctk.ConvergenceError, match="Try a larger radius"):
        model.find_modes(0, energy=3.0)
    with pytest.raises(loctk.InputError, match="nearest is 85"):
        model.find_modes(100, energy=-3.0)
