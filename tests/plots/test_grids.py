"""Pictures of crystals, potentials, drives and gain show the physical quantities."""

import attrs
import numpy as np
import pytest
from matplotlib import colors

import loctk
from continuum import helix, omega2, yig
from drawn import around, colour_at, made_up, words
from loctk._plots import style


def image_at(ax, x, y):
    (image,) = ax.images
    left, right, bottom, top = image.get_extent()
    rows, columns = image.get_array().shape
    return image.get_array()[
        int((y - bottom) / (top - bottom) * rows), int((x - left) / (right - left) * columns)
    ]


@pytest.fixture(scope="module")
def block():
    """Glass where x > 0 and y > 0.2, in air."""
    epsilon = np.ones((12, 8))
    epsilon[6:, 6:] = 9
    return loctk.lattices["maxwell"](epsilon, 0.1).build()


def test_a_crystal_shows_its_material_in_place(ax, block):
    block.plot(ax=ax)
    assert [image_at(ax, *at) for at in [(0.3, 0.3), (-0.3, 0.3), (0.3, -0.3)]] == [9, 1, 1]
    assert "permittivity" in words(ax)


def test_a_mode_of_light_shows_the_electric_field_and_the_frequency(ax, block):
    # psi is omega h sqrt(epsilon) E_z.
    psi = np.full(block.size, np.pi * 0.1, complex)
    loctk.Mode(psi=psi, energy=np.pi**2, power=1.0, residual=0.0, system=block).plot(ax=ax)
    assert [image_at(ax, 0.3, 0.3), image_at(ax, -0.3, 0.3)] == pytest.approx([1 / 3, 1])
    assert "$f$ = 0.5" in ax.get_title()


def test_an_axis_of_omega_squared_has_the_frequency_opposite(ax):
    loctk.Localizer(yig(3).build(), 1.0).map(0, 0, energy=omega2(np.array([0.5, 0.55])), gap=False).plot(
        ax=ax
    )
    assert "frequency" in words(ax)
    assert ax.get_xlabel() == r"$\omega^2$"
    across = ax.child_axes[0].transData.transform((0.52, 0))[0]
    assert across == pytest.approx(ax.transData.transform(((2 * np.pi * 0.52) ** 2, 0))[0])


def test_a_solid_grid_is_sliced_through_the_state(ax):
    box = loctk.lattices["schrodinger"](np.zeros((5, 5, 5)), 1.0).build()
    box.plot(3.0 * (box.positions == [1, -2, -1]).all(axis=1), ax=ax)
    assert (ax.get_title(), image_at(ax, 1, -2), image_at(ax, -2, 1)) == ("$z$ = \N{MINUS SIGN}1", 3, 0)


def test_a_map_shows_whole_beneath_a_field(ax):
    box = loctk.lattices["schrodinger"](np.zeros((3, 3)), 1.0).build()
    run = loctk.Trajectory(times=np.zeros(1), psi=np.eye(9, dtype=complex)[[0]], system=box)
    run.plot(0, made_up(np.ones((1, 2, 2), int), time=[0], x=[-4, 4], y=[-4, 4]), ax=ax)
    assert colour_at(ax, 1, 1) == colour_at(ax, 7, -7) == style.marker_colour(1) != colour_at(ax, -1, -1)


def test_a_driven_lattice_shows_the_mean_intensity_over_a_period(ax):
    system = helix(2, 2).build()
    psi = np.random.default_rng(0).normal(size=(system.size, 2)) @ [1, 1j]
    dots = system.plot(psi, ax=ax).collections[-1]
    here = (system.positions == dots.get_offsets()[-1]).all(axis=1)
    turns = np.outer(np.arange(16) / 16, system.operators["harmonic"].diagonal()[here])
    assert dots.get_array()[-1] ** 2 == pytest.approx(
        np.mean(abs(np.exp(-2j * np.pi * turns) @ psi[here]) ** 2)
    )


def test_weak_gain_and_loss_show_beside_an_absorber(ax):
    square = loctk.lattices["cubic"]((2, 2)).build()
    attrs.evolve(square, gain=[0.01, 0, -0.1, -20]).plot(ax=ax)
    warmth = [np.subtract(*colors.to_rgb(colour_at(ax, *place))[::2]) for place in square.positions]
    assert np.sign(np.round(warmth, 1)).tolist() == [1, 0, -1, -1]


def test_a_chain_that_hops_more_to_the_right_shows_both_strengths(ax):
    matrix = np.eye(4, k=-1) + 0.5 * np.eye(4, k=1)
    loctk.System((matrix + matrix.T) / 2, np.arange(4), gain=(matrix - matrix.T) / 2j).plot(ax=ax)
    assert around(ax, 1.5, 1).min() < 0.5
    assert around(ax, 1.5, -0.5).min() < 0.5
    assert colour_at(ax, 1.5, 0.5) == "#ffffff"
