import numpy as np
import pytest

import loctk
from continuum import landau

Schrodinger = loctk.lattices["schrodinger"]


def test_marker_counts_the_landau_levels():
    found = loctk.Localizer(landau().build(), 0.1).probe([0, 0], [0.25, 1, 4])
    assert found.marker.tolist() == [0, 1, 4]
    assert found.gap == pytest.approx([0.25935, 0.36218, 0.18168], abs=2e-5)
    assert loctk.Localizer(landau(15, 0.5, -1.0).build(), 0.1).probe([0, 0], 1.0).marker == -1


@pytest.mark.parametrize("shape", [(7,), (4, 3), (1, 5), (3, 4, 2)])
def test_free_particle_has_the_levels_of_a_box(shape):
    box = Schrodinger(np.full(shape, 0.5), 0.3, mass=2).build()
    axes = np.ix_(*(1 - np.cos(np.pi * np.arange(1, n + 1) / (n + 1)) for n in shape))
    levels = np.sort(0.5 + sum(axes) / (2 * 0.3**2), axis=None)
    assert np.linalg.eigvalsh(box.hamiltonian.toarray()) == pytest.approx(levels)
    assert box.positions.max(axis=0) == pytest.approx(0.15 * (np.array(shape) - 1))


def test_trap_in_a_field_has_the_fock_darwin_levels_and_their_rotation():
    x = 0.3 * np.arange(-12, 13)
    trap = Schrodinger(np.add.outer(x**2, x**2) / 2, 0.3, field=1.0).build()
    levels, states = np.linalg.eigh(trap.hamiltonian.toarray())
    assert levels[:2] == pytest.approx([1.25**0.5, 2 * 1.25**0.5 - 0.5], rel=0.02)
    # A positive charge with angular momentum +1 has its moment along the field, and so the lower energy.
    turning = (trap.positions @ [1, 1j]) * states[:, 0]
    assert abs(np.vdot(turning, states[:, 1])) == pytest.approx(np.linalg.norm(turning), rel=1e-3)


def test_each_plaquette_holds_its_own_flux():
    field = np.random.default_rng(0).normal(size=(3, 4))
    h = Schrodinger(np.zeros((4, 5)), 0.5, field=field).build().hamiltonian.toarray()
    for i, j in np.ndindex(3, 4):
        corners = 5 * i + j + np.array([0, 5, 6, 1])
        assert np.angle(h[np.roll(corners, -1), corners].prod()) == pytest.approx(field[i, j] / 4)


def test_soliton_of_gross_pitaevskii_is_a_sech():
    line = Schrodinger(np.zeros(401), 0.05).build()
    exact, to_field = 1 / np.cosh(line.positions[:, 0]), line.operators["field"].diagonal()
    model = loctk.Model(line, loctk.nonlinearities["site_kerr"](-1.0, "kerr"))
    mode = model.solve(0.9 * exact / to_field, energy=-0.5)
    assert abs(to_field * mode.psi) == pytest.approx(exact, abs=1e-3)
    assert mode.power == pytest.approx(2, rel=1e-3)


def test_condensate_between_landau_levels_has_the_reference_power_and_changes_the_marker():
    model = loctk.Model(landau(), loctk.nonlinearities["site_kerr"](1.0, "kerr"))
    mode = model.solve(0.25 * np.exp(-(model.system.positions**2).sum(axis=1) / 4), energy=1.0)
    assert mode.power == pytest.approx(9.3503, abs=1e-4)
    probe = model.localizer(mode.psi, 0.2).probe([0, 0], 1.0)
    assert (probe.marker, probe.gap) == (0, pytest.approx(0.1197, abs=1e-4))


def test_field_that_the_grid_cannot_hold_warns():
    with pytest.warns(UserWarning, match="too coarse for the field") as caught:
        landau(5, 1.0, 2 * np.pi)
    assert caught[0].filename.endswith("continuum.py")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"potential": 0.0}, "np.zeros"),
        ({"potential": np.zeros((2,) * 4)}, "one to three"),
        ({"potential": []}, "array of numbers"),
        ({"potential": [0, -0.1j]}, "loss"),
        ({"potential": [0, np.inf]}, r"inf at \[1\]"),
        ({"potential": np.zeros(4), "field": 1}, "two dimensions"),
        ({"field": np.ones((4, 3))}, r"plaquette.*\(3, 2\)"),
        ({"mass": -1}, "mass"),
        ({"spacing": (0.1, 0.2)}, "spacing"),
    ],
)
def test_bad_grid_is_refused(change, message):
    with pytest.raises(loctk.InputError, match=message):
        Schrodinger(**{"potential": np.zeros((4, 3)), "spacing": 0.1} | change)
