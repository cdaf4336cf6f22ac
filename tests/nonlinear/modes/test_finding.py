"""Modes of continuous media, found and followed with default arguments."""

import numpy as np
import pytest

import loctk
from continuum import helix, landau, omega2, yig

GRID, SITE_KERR = loctk.lattices["schrodinger"], loctk.nonlinearities["site_kerr"]


def winding(mode):
    """The mean angular momentum of a state on a square grid."""
    x, y = mode.system.positions.T
    side = round(len(x) ** 0.5)
    by_x, by_y = (slope.ravel() for slope in np.gradient(mode.psi.reshape(side, side), y[1] - y[0]))
    return np.vdot(mode.psi, x * by_y - y * by_x).imag / mode.power


@pytest.mark.parametrize(("nodes", "length"), [(201, 1.0), (2001, 1e-6)])
def test_the_sech_soliton_is_found_and_followed_alike_on_any_grid(nodes, length):
    x, h = np.linspace(-12 * length, 12 * length, nodes, retstep=True)
    model = loctk.Model(GRID(0 * x, h, mass=length**-2), SITE_KERR(-length, "kerr"))
    for held in ({"energy": -0.5}, {"power": 2.0}):
        (mode,) = model.find_modes(0, **held)
        assert abs(mode.psi) ** 2 * length / h == pytest.approx(np.cosh(x / length) ** -2, abs=5e-3)
    # The well -w sech^2 leaves the shape as it is, and replaces the share w of the power.
    well = model.system.operators["kerr"].multiply(-h * np.cosh(x / length)[:, None] ** -2)
    branch = model.follow(mode, well, 0.5, hold="energy")
    assert branch.power == pytest.approx(2 * (1 - branch.strength), rel=5e-3)
    assert branch.completed
    assert len(branch.strength) < 15


def test_a_trap_has_a_ground_state_dipoles_and_vortices():
    """Near the level 2 of the oscillator, first order gives E - 2 = P / 4 pi for a vortex, and 3/2 of it."""
    x, h = np.linspace(-4, 4, 33, retstep=True)
    model = loctk.Model(GRID((x[:, None] ** 2 + x**2) / 2, h), SITE_KERR(1.0, "kerr"))
    modes = model.find_modes([0, 0], power=0.2)
    assert modes[0].energy == pytest.approx(1 + 0.2 / (2 * np.pi), abs=0.01)
    first = [mode for mode in modes if abs(mode.energy - 2) < 0.1]
    assert sorted(round(winding(mode)) for mode in first) == [-1, 0, 0, 0, 0, 1]
    assert np.ptp([mode.energy for mode in first]) == pytest.approx(0.2 / (8 * np.pi), rel=0.1)


def test_the_lowest_landau_level_gives_a_mode_for_each_angular_momentum():
    modes = loctk.Model(landau(), SITE_KERR(1.0, "kerr")).find_modes([0, 0], energy=1.0, radius=2.8)
    assert modes[0].power == pytest.approx(9.3503, abs=1e-4)
    assert [round(winding(mode)) for mode in modes[:3]] == [0, 1, 2]


def test_a_rod_of_a_photonic_crystal_holds_a_vortex_and_dipoles():
    model = loctk.Model(yig(chi=1), SITE_KERR(-1.0, "kerr"))
    one, other, vortex, *_ = model.find_modes([0, 0], energy=omega2(0.55))
    assert vortex.power == pytest.approx(48.779, abs=1e-3)
    intensity = [abs(mode.psi).reshape(59, 59) ** 2 for mode in (one, other, vortex)]
    assert np.rot90(intensity[2]) == pytest.approx(intensity[2], abs=1e-6)
    assert np.rot90(intensity[0]) == pytest.approx(intensity[1], abs=1e-6)
    assert abs(intensity[0] - intensity[1]).max() > intensity[0].max() / 2
    assert [field[29, 29] for field in intensity] == pytest.approx([0, 0, 0], abs=1e-9)


def test_a_floquet_soliton_is_found():
    model = loctk.Model(helix(7, 4, 1), loctk.nonlinearities["floquet_kerr"](-1.0))
    mode = model.find_modes([0, 0], energy=0.1)[0]
    harmonic = model.system.operators["harmonic"].diagonal()
    assert np.linalg.norm(mode.psi[harmonic == 0]) ** 2 > 0.8 * mode.power
    assert mode.center == pytest.approx([0, 0], abs=0.1)


def test_modes_of_single_pixels_come_with_a_warning():
    model = loctk.Model(GRID(np.zeros(21), 1.0), SITE_KERR(-1.0, "kerr"))
    with pytest.warns(UserWarning, match="Refine the grid"):
        model.find_modes(0, energy=-3.0)
