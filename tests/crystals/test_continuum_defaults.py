"""The main job on grids and drives with default arguments, and the limits of those lattices."""

import tracemalloc

import numpy as np
import pytest

import loctk
from continuum import anomalous, driven_honeycomb, helix, landau, omega2, yig
from loctk._core import limits

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.mark.parametrize(
    ("lattice", "energy", "marker"),
    [(landau(25, 0.45), 1.0, 1), (helix(8, 5), 0.0, 1), (helix(8, 5), 3.0, 0), (anomalous(8, 5), 2.25, 1)],
    ids=["Landau", "helix", "helix at the zone's edge", "anomalous"],
)
def test_automatic_kappa_is_confirmed(lattice, energy, marker):
    probe = loctk.Localizer(lattice.build()).probe([0, 0], energy, gap=False)
    assert (probe.marker, probe.conclusive) == (marker, True)


def test_vortex_in_a_yig_rod_changes_the_marker():
    model = loctk.Model(yig(chi=1.0), loctk.nonlinearities["site_kerr"](-1.0, "kerr"))
    z = model.system.positions @ [1, 1j]
    mode = model.solve(40 * z * np.exp(-(abs(z / 0.13) ** 2)), energy=omega2(0.55))
    assert mode.power == pytest.approx(48.779, abs=1e-3)
    chi = (model.system.operators["epsilon"].diagonal().real - 1) / 14
    field = model.system.operators["field"] @ mode.psi / np.sqrt(mode.energy)
    assert (chi * abs(field) ** 2).max() == pytest.approx(3.41, abs=0.01)
    probe = model.localizer(mode.psi, 2.0).probe([0, 0], mode.energy)
    assert (probe.marker, probe.gap) == (0, pytest.approx(0.3122, abs=1e-4))


def test_condensate_is_found_and_followed_as_a_uniform_potential_raises_it():
    model = loctk.Model(landau(21, 0.45), loctk.nonlinearities["site_kerr"](1.0, "kerr"))
    mode = model.find_modes([0, 0], energy=1.0)[0]
    assert mode.power == pytest.approx(9.35, rel=0.05)
    branch = model.follow(mode, np.eye(model.system.size), 0.3)
    assert branch.energy[-1] == pytest.approx(1.3)


@pytest.mark.parametrize(
    ("lattice", "inside", "outside", "message"),
    [
        (yig(1), omega2(0.55), omega2(0.61), "too coarse for frequencies above f = 0.57"),
        (yig(1), 0.0, -1.0, "omega"),
        (loctk.lattices["maxwell"](np.full((9, 9), 4.0), 0.1), 24.0, 26.0, "too coarse"),
        (landau(5, 0.5), 2.0, 4.0, "smaller spacing"),
        (helix(2, 2, harmonics=1), 3.0, 3.5, "harmonics=1 or more"),
        (driven_honeycomb(2, 2, lambda angle: 1 + np.cos(angle), 1.0), None, 0.0, "harmonics=4 or more"),
    ],
)
def test_energy_that_the_model_cannot_hold_warns(lattice, inside, outside, message):
    localizer = loctk.Localizer(lattice.build(), 1.0)
    if inside is not None:
        localizer.probe([0.01, 0], inside, gap=False)
    with pytest.warns(UserWarning, match=message):
        localizer.probe([0.01, 0], outside, gap=False)


@pytest.mark.parametrize(
    "lattice",
    [yig(5, chi=1.0), landau(60), loctk.lattices["schrodinger"](np.ones((15,) * 3), 1.0), helix(12, 8)],
    ids=["maxwell", "plane", "space", "floquet"],
)
def test_a_sample_is_refused_if_building_it_would_overrun_the_memory(lattice, monkeypatch):
    lattice.build()  # What it imports is not counted.
    tracemalloc.start()
    lattice.build()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    monkeypatch.setattr(limits, "_memory", lambda: 2.5 * peak)
    lattice.build()
    monkeypatch.setattr(limits, "_memory", lambda: 0.8 * peak)
    with pytest.raises(loctk.InputError, match="GB of memory"):
        lattice.build()
