"""Pictures of samples, of states on them and of their histories."""

import attrs
import numpy as np
import pytest
from matplotlib import pyplot
from scipy import sparse

import loctk
from drawn import around, words
from loctk._plots import style


def hue_of(ax, x, y):
    """The phase whose colour a pixel has."""
    phases = np.linspace(-np.pi, np.pi, 361)
    wheel = style.PHASE(np.linspace(0, 1, 361))[:, :3]
    return phases[np.linalg.norm(wheel - around(ax, x, y, 0), axis=1).argmin()]


@pytest.mark.parametrize("charge", [1, -2])
def test_the_colours_wind_round_a_vortex_even_where_another_orbital_is_stronger(ax, charge):
    system = loctk.lattices["qwz"](nx=6, ny=6).build()
    z = system.positions @ [1, 1j]
    vortex = np.exp(1j * charge * np.angle(z))
    psi = np.where(np.arange(system.size) % 2, vortex, 1.2 * (z == 1.5 + 0.5j))
    system.plot(psi, phase=True, ax=ax)
    for place in (1.5 + 0.5j, -0.5 + 1.5j, 0.5 - 1.5j):
        seen = hue_of(ax, place.real, place.imag)
        assert abs(np.exp(1j * seen) - np.exp(1j * charge * np.angle(place))) < 0.1


def test_the_arches_of_a_chain_are_as_high_as_its_hoppings(ax):
    chain = loctk.lattices["ssh"](4, v=0.3, w=-1.1).build()
    arches = np.array(chain.plot(ax=ax).collections[0].get_segments())
    assert arches[:, :, 1].max(axis=1) == pytest.approx([0.3, 1.1] * 3 + [0.3])
    x = chain.positions[:, 0]
    assert np.sort(arches[:, [0, -1], 0]) == pytest.approx(np.c_[x[:-1], x[1:]])


def test_one_weak_bond_shows_in_a_long_chain(ax):
    hops = np.where(np.arange(19_999) == 7000, 0.4, 1.0)
    loctk.System(sparse.diags_array([hops, hops], offsets=[1, -1]), np.arange(20_000)).plot(ax=ax)
    assert around(ax, 7000, 0.4).min() < 0.5 < around(ax, 9000, 0.4).min()


@pytest.fixture(scope="module")
def solid():
    return loctk.lattices["dirac"](dimension=3, n=3).build()


def test_a_projection_says_so_and_keeps_all_of_the_power(ax, solid):
    psi = np.random.default_rng(0).normal(size=solid.size)
    shown = solid.plot(psi, ax=ax).collections[-1].get_array()
    assert (len(shown), ax.get_title()) == (9, "projected along $z$")
    assert shown @ shown == pytest.approx(psi @ psi)
    beyond = loctk.lattices["dirac"](dimension=4, n=2).build().plot()
    pyplot.close(beyond.figure)
    assert beyond.get_title() == "projected along $x_{4}$"


def test_a_layer_has_its_own_sites_alone(ax, solid):
    psi = np.random.default_rng(0).normal(size=solid.size)
    shown = solid.plot(psi, y=0.8, ax=ax).collections[-1].get_array()
    assert (ax.get_title(), ax.get_xlabel(), ax.get_ylabel()) == ("$y$ = 1", "$x$", "$z$")
    assert shown @ shown == pytest.approx((psi**2)[solid.positions[:, 1] == 1].sum())


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ({"phase": True}, "none was given"),
        ({"phase": "no"}, "True or False"),
        ({"t": 0}, "no axis t"),
        ({"z": 9}, "outside the system"),
        (dict.fromkeys("xyz", 0), "one axis free"),
    ],
)
def test_what_cannot_be_drawn_is_refused_and_opens_no_window(solid, arguments, reason):
    before = pyplot.get_fignums()
    with pytest.raises(loctk.InputError, match=reason):
        solid.plot(**arguments)
    assert pyplot.get_fignums() == before


def test_a_potential_colours_the_sites_but_a_mass_does_not(ax):
    flake = loctk.lattices["haldane"](3, 2, m=0.5).build()
    assert not flake.plot(ax=style.page(2, 2).add_subplot()).child_axes
    gate = np.diag(2.0 * (flake.positions[:, 0] > 0))
    dots = attrs.evolve(flake, hamiltonian=flake.hamiltonian + gate).plot(ax=ax).collections[-1]
    assert np.array_equal(dots.get_array() > 1, dots.get_offsets()[:, 0] > 0)


def test_one_bright_site_shows_among_very_many(ax):
    places = np.indices((700, 100)).reshape(2, -1).T * [1, 7]
    psi = (places == [431, 280]).all(axis=1)
    loctk.System(sparse.eye_array(len(places)), places).plot(psi, ax=ax)
    assert around(ax, 431, 280, 3).max(axis=1).min() < 0.1 < around(ax, 200, 280, 3).min()


def history(psi, times):
    chain = loctk.System(sparse.eye_array(psi.shape[1]), np.arange(psi.shape[1])[::-1])
    return loctk.Trajectory(times=np.array(times, float), psi=psi, system=chain)


def test_a_chain_shows_its_intensity_over_position_and_time(ax):
    psi = np.arange(12).reshape(3, 4) * 1j
    history(psi, [0, 1, 5]).plot(ax=ax)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("$x$", "$t$")
    for (time, x), intensity in {(0.2, 3): 0, (2.5, 0): 49, (4, 1): 100}.items():
        wanted = pyplot.get_cmap(style.AMPLITUDE)(intensity / 121)[:3]
        assert around(ax, x, time, 0)[0] == pytest.approx(wanted, abs=1 / 255)
    assert "$t$ = 1" in words(history(psi, [0, 1, 5]).plot(1.0, ax=style.page(3, 3).add_subplot()))


def test_one_flash_shows_in_a_long_history(ax):
    psi = np.zeros((900, 1100), complex)
    psi[601, 398] = 1
    history(psi, range(900)).plot(ax=ax)
    assert around(ax, 701, 601, 3).max(axis=1).min() < 0.1 < around(ax, 301, 601, 3).min()


def test_the_state_at_a_probe_is_drawn_with_that_probe(ax):
    state = loctk.Localizer(loctk.lattices["haldane"](4, 3).build(), 0.5).state([1.0, -2.0])
    state.plot(ax=ax)
    assert ax.lines[0].get_xydata().tolist() == [[1, -2]]
    assert ax.collections[-1].get_array().tolist() == pytest.approx(sorted(abs(state.psi)))
