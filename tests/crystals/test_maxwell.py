import numpy as np
import pytest

import loctk
from bands import grid_gaps, photonic_gaps
from continuum import haldane_raghu, omega2, rods, triangular_rods, yig

Maxwell = loctk.lattices["maxwell"]
AIR = np.ones((4, 6))


@pytest.mark.parametrize(
    ("gyration", "frequency", "marker", "gap"),
    [(12.4, 0.55, 1, 0.86570), (-12.4, 0.39, 0, 1.8508)],
)
def test_yig_rods_have_the_reference_markers_and_gaps(gyration, frequency, marker, gap):
    probe = loctk.Localizer(yig(gyration=gyration).build(), 1.0).probe([0, 0], omega2(frequency))
    assert (probe.marker, probe.gap) == (marker, pytest.approx(gap, abs=1e-4))


@pytest.mark.filterwarnings("ignore:.*too coarse")
@pytest.mark.parametrize(("gyration", "marker"), [(-12.4, -1), (0.0, 0)])
def test_marker_follows_the_static_field(gyration, marker):
    crystal = yig(3, gyration=gyration).build()
    assert loctk.Localizer(crystal, 1.0).probe([0, 0], omega2(0.55), gap=False).marker == marker


@pytest.mark.parametrize(
    ("pixels", "second", "third", "marker", "gap"),
    [(12, (0.521, 0.570), (0.597, 0.625), 1, 0.86570), (20, (0.527, 0.576), (0.612, 0.628), -1, 0.96912)],
)
@pytest.mark.filterwarnings("ignore:.*too coarse")
def test_yig_rods_have_the_reference_bands_and_a_coarse_grid_misreads_the_third_gap(
    pixels, second, third, marker, gap
):
    gaps = grid_gaps(yig(3, pixels).build().hamiltonian, (3 * pixels - 1,) * 2, (pixels, pixels))
    edges = np.sqrt([gaps[2][:2], gaps[3][:2]]) / (2 * np.pi)
    assert edges == pytest.approx(np.array([second, third]), abs=1e-3)
    found = loctk.Localizer(yig(5, pixels).build(), 1.0).probe([0, 0], omega2(np.array([0.55, 0.62])))
    assert found.marker.tolist() == [gaps[2][2], gaps[3][2]] == [1, marker]
    assert found.gap[0] == pytest.approx(gap, abs=1e-4)


def test_te_rods_on_a_triangular_lattice_have_the_reference_gap_and_the_marker_of_plane_waves():
    x, y = ((np.arange(count) + 0.5) / count for count in (280, 160))
    rod = triangular_rods(np.sqrt(3) * x[:, None], y)
    # The rectangular cell holds two rods, so four bands lie below the second gap.
    low, high, marker = photonic_gaps(1.0, 1 + 13 * rod, 0.4 * ~rod, sides=(np.sqrt(3), 1), waves=7, grid=6)[
        4
    ]
    assert low < omega2(0.36) < high
    probe = loctk.Localizer(haldane_raghu().build(), 0.5).probe([0, 0], omega2(0.36))
    assert (probe.marker, probe.gap) == (marker, pytest.approx(0.457, abs=5e-4))
    assert marker == -1


def posts(pixels):
    side = abs((np.arange(pixels) + 0.5) / pixels - 0.5) < 0.14
    return side[:, None] & side


ROUND, SQUARE, THICK = rods(1, 96, 0.16), posts(96), rods(1, 96, 0.35)


@pytest.mark.parametrize(
    ("polarization", "w", "m", "g", "markers"),
    [
        ("TM", 1 + 9 * ROUND, 1 + 3 * ROUND, -3.2 * ROUND, {1: 0, 2: -1, 3: 1}),
        ("TM", 1 + 7 * SQUARE, 1 + 2 * SQUARE, 2.4 * SQUARE, {2: 1}),
        ("TE", 1 + 0 * THICK, 1 + 11 * THICK, 0.7 * ~THICK, {2: -1}),
    ],
    ids=["ferrite rods", "square posts", "gyroelectric host"],
)
def test_markers_are_minus_the_chern_numbers_of_plane_waves(polarization, w, m, g, markers):
    gaps = photonic_gaps(w, m, g)
    w, m, g = (np.tile(values, (4, 4)) for values in (w, m, g))
    epsilon, mu = (w, m) if polarization == "TM" else (m, w)
    crystal = Maxwell(epsilon, 1 / 96, mu=mu, gyration=g, polarization=polarization, coarsen=8).build()
    energies = [(gaps[below][0] + gaps[below][1]) / 2 for below in markers]
    found = loctk.Localizer(crystal, 1.0).probe([0, 0], energies, gap=False)
    assert found.marker.tolist() == [gaps[below][2] for below in markers] == list(markers.values())


@pytest.mark.parametrize(("polarization", "first"), [("TM", 1), ("TE", 0)])
def test_filled_box_has_the_modes_of_a_cavity(polarization, first):
    box = Maxwell(np.full((8, 5), 3.0), 0.1, mu=2.0, polarization=polarization).build()
    x, y = ((20 * np.sin(np.pi * np.arange(first, n + 1 - first) / (2 * n))) ** 2 for n in (8, 5))
    levels = np.sort(np.add.outer(x, y), axis=None) / 6
    assert np.linalg.eigvalsh(box.hamiltonian.toarray()) == pytest.approx(levels, abs=1e-10)
    assert box.positions.max(axis=0) == pytest.approx(np.array([0.4, 0.25]) - 0.1 * first)


@pytest.mark.parametrize("polarization", ["TM", "TE"])
def test_random_materials_equal_a_loop_over_the_pixels(polarization):
    fine = np.random.default_rng(0).uniform(1, 3, (4, 8, 6)) - [[[0]], [[0]], [[2]], [[2]]]
    w, m, g, chi = fine.reshape(4, 4, 2, 3, 2).mean(axis=(2, 4))
    stiffness, weight, kerr, h = np.zeros((20, 20), complex), np.zeros(20), np.zeros(20), 0.6
    for i, j in np.ndindex(4, 3):
        corners = 4 * i + j + np.array([0, 4, 5, 1])
        weight[corners] += w[i, j] / 4
        kerr[corners] += chi[i, j] / 4
        inverse = (m[i, j] + 1j * g[i, j]) / (m[i, j] ** 2 - g[i, j] ** 2) / (2 * h**2)
        for a, b in zip(corners, np.roll(corners, -1), strict=True):
            stiffness[np.ix_([a, b], [a, b])] += [[inverse.real, -inverse], [-inverse.conj(), inverse.real]]
    if polarization == "TM":
        system = Maxwell(fine[0], 0.3, mu=fine[1], gyration=fine[2], chi=fine[3], coarsen=2).build()
        kept = np.arange(20).reshape(5, 4)[1:-1, 1:-1].ravel()
        assert system.operators["kerr"].diagonal() == pytest.approx((kerr / (weight * h) ** 2)[kept])
        assert system.operators["epsilon"].diagonal() == pytest.approx(weight[kept])
    else:
        system = Maxwell(fine[1], 0.3, mu=fine[0], gyration=fine[2], polarization="TE", coarsen=2).build()
        kept = np.arange(20)
    expected = stiffness / np.sqrt(np.outer(weight, weight))
    assert system.hamiltonian.toarray() == pytest.approx(expected[np.ix_(kept, kept)])
    assert np.linalg.eigvalsh(system.hamiltonian.toarray())[0] > -1e-12


def test_kerr_mode_solves_maxwells_equation():
    x = np.linspace(-1, 1, 12)
    epsilon, h = 1 + 3 * np.exp(-4 * np.add.outer(x**2, x**2)), 0.2
    linear = Maxwell(epsilon, h, chi=0.7).build()
    levels, states = np.linalg.eigh(linear.hamiltonian.toarray())
    model = loctk.Model(linear, loctk.nonlinearities["site_kerr"](-1.0, "kerr"))
    shift = linear.operators["kerr"].diagonal().real @ abs(states[:, 0]) ** 4  # Per power, to first order.
    mode = model.solve(np.sqrt(0.2 * levels[0] / shift) * states[:, 0], energy=0.8 * levels[0])
    field = np.pad((linear.operators["field"] @ mode.psi).reshape(11, 11), 1) / np.sqrt(mode.energy)
    laplacian = (np.diff(field, 2, axis=0)[:, 1:-1] + np.diff(field, 2, axis=1)[1:-1]) / h**2
    field, at_nodes = field[1:-1, 1:-1], linear.operators["epsilon"].diagonal().reshape(11, 11)
    assert 0.7 * abs(field).max() ** 2 > 0.5
    assert -laplacian == pytest.approx(mode.energy * (at_nodes + 0.7 * abs(field) ** 2) * field, abs=1e-7)
    assert mode.power == pytest.approx(mode.energy * h**2 * (at_nodes * abs(field) ** 2).sum())


def test_units_of_length_change_nothing():
    unit, metres = (Maxwell(1 + rods(2, 6, 0.3), pixel, gyration=0.3).build() for pixel in (1.0, 1e-7))
    assert abs(1e-14 * metres.hamiltonian - unit.hamiltonian).max() < 1e-12
    highest = [system.parameters["valid_energies"]["high"] for system in (unit, metres)]
    assert 1e-14 * highest[1] == pytest.approx(highest[0])


def test_arrays_are_copied_and_different_ones_leave_different_records():
    epsilon = np.ones((40, 40), np.uint8)
    lattice = Maxwell(epsilon, 0.1)
    epsilon[3, 3] = 200
    assert lattice.build().operators["epsilon"].diagonal().real.max() == 1
    assert Maxwell(epsilon, 0.1).build().parameters != lattice.build().parameters
    assert len(str(lattice.build().parameters)) < 1000


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"epsilon": AIR - 3 * np.eye(4, 6, 1)}, r"epsilon is -2 at \[0, 1\].*metals"),
        ({"epsilon": 9 * AIR - 10 * np.eye(4, 6), "coarsen": 2}, "metals"),
        ({"epsilon": AIR + 0.1j}, "loss"),
        ({"mu": 0}, "mu is 0"),
        ({"gyration": -1.0}, "below mu"),
        ({"epsilon": 2 * AIR, "mu": 9, "gyration": 3, "polarization": "TE"}, "below epsilon"),
        ({"mu": AIR.T}, r"epsilon has shape \(4, 6\), mu has shape \(6, 4\)"),
        ({"chi": AIR[:1]}, "one shape"),
        ({"epsilon": 2.0}, "all are numbers"),
        ({"epsilon": np.ones((4, 4, 3))}, "two-dimensional"),
        ({"epsilon": [[1, 2], [1]]}, "rectangular"),
        ({"epsilon": lambda x, y: 1}, "Evaluate"),
        ({"epsilon": np.inf * AIR}, "finite"),
        ({"epsilon": np.ma.masked_equal(AIR, 1)}, "masked"),
        ({"epsilon": AIR[:1]}, "no node"),
        ({"coarsen": 4}, "must divide"),
        ({"pixel": 0}, "pixel"),
        ({"polarization": "s"}, "polarization"),
        ({"polarization": "TE", "chi": 1.0}, "TM only"),
    ],
)
def test_what_the_equations_do_not_cover_is_refused(change, message):
    with pytest.raises(loctk.InputError, match=message):
        Maxwell(**{"epsilon": AIR, "pixel": 0.1} | change)
