"""Parts of different kinds, built in or from the example package, work together or say why not."""

import re

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import loctk
from parts import parts_of

LATTICES, NONLINEARITIES = parts_of("lattices"), parts_of("nonlinearities")
#: Those that conserve the power and act on the field itself. The others have no modes of a given power here.
CLOSED = {name: part for name, part in NONLINEARITIES.items() if part.hermitian and name != "floquet_kerr"}
pytestmark = pytest.mark.filterwarnings("ignore:.*harmonics of this floquet lattice")
SYSTEMS = {name: lattice.build() for name, lattice in LATTICES.items()}
#: What a nonlinearity needs of a lattice. The others work on any.
NEEDS = {
    "saturable": lambda system: system.sublattice is not None and set(system.sublattice) <= {1, -1},
    "nnn_kerr": lambda system: "next_nearest" in system.bonds,
    "bond_kerr": lambda system: "nearest" in system.bonds,
}
#: The pairs for which a solver's method is not valid, by what is held, with words from the reason.
INVALID = {
    ("petviashvili", "power"): "fixed energy",
    ("petviashvili", "saturable"): "homogeneous",
    ("petviashvili", "cubic_quintic"): "homogeneous",
    ("self_consistent", "energy"): "holds the power",
}
#: The pairs for which the mode used here repels the solver's iteration.
UNSTABLE = {("petviashvili", "nnn_kerr"), ("petviashvili", "bond_kerr")}


def state(size):
    return np.random.default_rng(size).normal(size=(size, 2)) @ [0.4, 0.4j]


def names(error, *parts):
    """Whether the message names one of the parts, by its registered name or its class."""
    text = str(error).lower().replace("_", "")
    return any(re.search(rf"\b{part.lower().replace('_', '')}\b", text) for part in parts)


def test_the_example_package_takes_part():
    if "kagome" not in LATTICES:
        pytest.skip("plugins/example is not installed")
    assert "cubic_quintic" in NONLINEARITIES


@pytest.mark.parametrize("nonlinearity", CLOSED)
def test_a_nonlinearity_on_every_lattice_gives_the_whole_localizers_answer_or_a_reason(nonlinearity):
    part, worked = NONLINEARITIES[nonlinearity], 0
    for system in SYSTEMS.values():
        psi, model = state(system.size), loctk.Model(system, part)
        if not NEEDS.get(nonlinearity, lambda system: True)(system):
            with pytest.raises(loctk.InputError, match="Declare it with") as refusal:
                model.localizer(psi, 1.0)
            assert names(refusal.value, type(part).__name__)
            continue
        try:
            localizer = model.localizer(psi, 1.0)
        except loctk.SymmetryError as error:
            assert names(error, nonlinearity)
            remedy = re.search(r'clifford="(\w+)"', str(error))[1]
            localizer = loctk.Model(system, part, remedy).localizer(psi, 1.0)
        position = system.positions.mean(axis=0) + 0.13
        probe, matrix = localizer.probe(position), localizer.matrix(position)
        assert probe.gap == pytest.approx(abs(np.linalg.eigvalsh(matrix.toarray())).min(), abs=1e-5)
        assert probe.marker == localizer.clifford.marker(localizer.system, matrix)
        worked += 1
    assert worked


@pytest.mark.parametrize("name", parts_of("clifford_reps"))
def test_a_representation_on_every_lattice_gives_its_own_marker_or_a_reason(name):
    rep = parts_of("clifford_reps")[name]
    own = loctk.lattices["dirac"](az_class=name, n=4) if name.isupper() else loctk.lattices["bhz"](nx=4, ny=4)
    for system in [own.build(), *SYSTEMS.values()]:
        try:
            localizer = loctk.Model(system, clifford=name).localizer(kappa=1.0)
        except loctk.InputError as error:
            assert system in SYSTEMS.values()
            assert name not in ("A", system.symmetries.az_class)
            assert names(error, name)
        else:
            position = system.positions.mean(axis=0) + 0.13
            assert localizer.probe(position, gap=False).marker == rep.marker(
                system, localizer.matrix(position)
            )


def solved_by(solver, lattice, nonlinearity):
    """A mode that Newton's method finds is found again from near it, at fixed energy and at fixed power."""
    system, part = SYSTEMS[lattice], NONLINEARITIES[nonlinearity]
    reference = loctk.Model(system, part)
    # The lowest state of the lattice with a strong spot in its middle.
    spot = 2.0 * (np.arange(system.size) == np.argmin(np.linalg.norm(system.positions - 0.1, axis=1)))
    guess = spot + 0j
    for _ in range(30):
        guess = (
            2
            * np.linalg.eigh(reference.hamiltonian(np.sqrt((abs(guess) ** 2 + spot**2) / 2)).toarray())[1][
                :, 0
            ]
        )
        spot = abs(guess)
    mode = reference.solve(guess, power=4.0)
    model = loctk.Model(system, part, solver=solver)
    for held in ("energy", "power"):
        near, target = mode.psi + 1e-3 * state(system.size) * abs(mode.psi), {held: getattr(mode, held)}
        if reason := INVALID.get((solver, held)) or INVALID.get((solver, nonlinearity)):
            with pytest.raises(loctk.InputError, match=reason):
                model.solve(near, **target)
        else:
            try:
                found = model.solve(near, **target)
            except loctk.ConvergenceError as error:
                assert (solver, nonlinearity) in UNSTABLE
                assert 'Use solver="newton"' in str(error)
                continue
            assert model.hamiltonian(found.psi) @ found.psi == pytest.approx(
                mode.energy * found.psi, abs=1e-6
            )
            assert found.power == pytest.approx(mode.power)


#: Every nonlinearity on one lattice, and one nonlinearity on every lattice.
PAIRS = sorted({("haldane", name) for name in CLOSED} | {(name, "kerr") for name in LATTICES})


@pytest.mark.parametrize("solver", parts_of("solvers"))
@pytest.mark.parametrize(("lattice", "nonlinearity"), PAIRS)
def test_every_solver_finds_the_same_mode_or_says_why_it_cannot(lattice, nonlinearity, solver):
    solved_by(solver, lattice, nonlinearity)


@pytest.mark.parametrize(
    ("lattice", "nonlinearity"), [*PAIRS, ("haldane", "saturable_gain"), ("haldane", "all at once")]
)
def test_every_integrator_follows_the_same_driven_trajectory(lattice, nonlinearity):
    system, parts = SYSTEMS[lattice], NONLINEARITIES.get(nonlinearity, list(CLOSED.values()))
    psi0, source = state(system.size) / 2, loctk.GaussianSource(1, 2.0, center=0.05, width=0.1)
    hamiltonian, drive = loctk.Model(system, parts).hamiltonian, np.eye(system.size)[1]
    exact = solve_ivp(
        lambda t, psi: -1j * (hamiltonian(psi) @ psi + source(t) * drive),
        (0, 0.05),
        psi0,
        rtol=1e-7,
        atol=1e-8,
    ).y[:, -1]
    for integrator in parts_of("integrators").values():
        psi = loctk.Model(system, parts, integrator=integrator).evolve([0.05], psi0, [source]).psi[0]
        assert psi == pytest.approx(exact, abs=3e-4)
