import attrs
import numpy as np
import pytest
from scipy import linalg
from scipy.integrate import solve_ivp

import loctk
from bands import quasi_energies
from continuum import anomalous, driven_honeycomb, helix

Floquet = loctk.lattices["floquet"]
PAIR = loctk.System([[0, 1], [1, 0]], [0, 1])


@pytest.mark.parametrize(
    ("lattice", "markers", "gaps"),
    [(helix, [1, 0], [0.3581, 1.3467]), (anomalous, [1, 1], [0.3997, 0.4659])],
)
def test_both_gaps_have_the_reference_markers(lattice, markers, gaps):
    drive = lattice()
    found = loctk.Localizer(drive.build(), 0.1).probe([0, 0], [0, drive.frequency / 2])
    assert found.marker.tolist() == markers
    assert found.gap == pytest.approx(gaps, abs=1e-4)


@pytest.mark.parametrize(
    ("hop", "frequency", "marker"),
    [
        (lambda angle: 1 + 1.2 * np.cos(angle), 8.0, 1),
        (lambda angle: 0.8 + np.cos(angle + 0.7), 3.6, 0),
        (lambda angle: np.exp(1.7j * np.cos(angle)), 5.0, 1),
    ],
)
def test_markers_of_the_two_gaps_differ_by_that_of_the_band_between(hop, frequency, marker):
    directions = -np.pi / 2 + 2 * np.pi * np.arange(3) / 3

    def bloch(kx, ky, phase):
        # The neighbours of a site +1 lie at -(cos, sin) / sqrt(3) of these directions, and the lattice
        # vectors from the first to the third and to the second are right-handed.
        steps = (0, -kx, -ky)
        entry = sum(hop(phase - theta) * np.exp(1j * k) for theta, k in zip(directions, steps, strict=True))
        return np.moveaxis([[0 * entry, entry], [entry.conj(), 0 * entry]], (0, 1), (2, 3))

    system = driven_honeycomb(8, 5, hop, frequency, steps=16).build()
    below, above = loctk.Localizer(system, 0.1).probe([0, 0], [-frequency / 2, 0], gap=False).marker
    assert above == 1
    assert above - below == quasi_energies(bloch, frequency)[1] == marker


@pytest.mark.parametrize("extra", [None, "overlap", "gain"])
def test_eigenvectors_are_solutions_of_the_driven_equation(extra):
    still, drive, other = np.random.default_rng(1).normal(size=(3, 3, 3, 2)) @ [0.3, 0.3j]
    overlap = np.eye(3) + (extra == "overlap") * other @ other.conj().T

    def hamiltonian(t):
        half = still + drive * np.exp(3j * t) + other * np.sin(6 * t)
        return half + half.conj().T

    def gain(t):
        return (extra == "gain") * np.diag([0.1, -0.2, 0]) * (1 + np.sin(3 * t))

    def sample(t):
        extras = {"overlap": {"overlap": overlap}, "gain": {"gain": gain(t)}}.get(extra, {})
        return loctk.System(hamiltonian(t), range(3), **extras)

    system = Floquet([sample(t) for t in 2 * np.pi / 3 * np.arange(48) / 48], 3.0, harmonics=10).build()
    matrix = system.hamiltonian.toarray() + (1j * system.gain.toarray() if extra == "gain" else 0)
    levels, states = linalg.eig(matrix, system.overlap.toarray() if extra == "overlap" else None)
    energy, harmonics = levels[abs(levels).argmin()], states[:, abs(levels).argmin()].reshape(21, 3)
    run = solve_ivp(
        lambda t, psi: -1j * np.linalg.solve(overlap, (hamiltonian(t) + 1j * gain(t)) @ psi),
        (0, 1.3),
        harmonics.sum(axis=0),
        rtol=1e-9,
        atol=1e-11,
    )
    orders = system.operators["harmonic"].diagonal()[::3]
    assert run.y[:, -1] == pytest.approx(np.exp(-1.3j * (energy + 3 * orders)) @ harmonics, abs=1e-5)


def test_steady_system_gives_uncoupled_copies_with_its_declarations():
    flake = loctk.lattices["kane_mele"](2, 2)
    system, still = Floquet([flake] * 9, 7.0).build(), flake.build()
    assert system.hamiltonian.nnz == 5 * still.hamiltonian.nnz + 4 * still.size
    assert system.symmetries.az_class == "A"
    assert system.bonds.keys() == still.bonds.keys()
    assert np.array_equal(system.operators["spin"].diagonal(), np.tile([1, -1], 5 * still.size // 2))
    change = loctk.disorder(system, "onsite", seed=0).diagonal().reshape(5, -1)
    assert (change == change[0]).all()


def test_period_that_is_sampled_at_both_ends_warns():
    times = np.linspace(0, 2 * np.pi, 10)
    with pytest.warns(UserWarning, match="endpoint=False"):
        Floquet([attrs.evolve(PAIR, hamiltonian=(2 + np.sin(t)) * PAIR.hamiltonian) for t in times], 9.0)


@pytest.mark.parametrize(
    ("samples", "message"),
    [
        ([PAIR] * 8, "needs more than 8"),
        (PAIR, "must be a list"),
        ([np.eye(2)] * 9, r"samples\[0\]"),
        ([PAIR] * 8 + [loctk.System([[0]], [0])], r"samples\[8\] has positions of shape"),
        ([PAIR] * 8 + [attrs.evolve(PAIR, positions=[0, 1.1])], "other positions"),
        ([PAIR] * 8 + [attrs.evolve(PAIR, overlap=2 * np.eye(2))], "overlap"),
        ([loctk.lattices["maxwell"](np.ones((3, 3)), 1.0)] * 9, "omega"),
    ],
)
def test_bad_drive_is_refused(samples, message):
    with pytest.raises(loctk.InputError, match=message):
        Floquet(samples, 5.0)
