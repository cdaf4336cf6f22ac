"""Find a mode, classify it and follow it, on each kind of grid and drive, with default arguments."""

import numpy as np
import pytest
from scipy import sparse

import loctk
from continuum import haldane_raghu, helix, omega2, yig

PARTS = loctk.nonlinearities


def assert_a_uniform_potential_raises_it(model, mode):
    branch = model.follow(mode, sparse.eye_array(model.system.size), 0.05)
    assert branch.energy[-1] == pytest.approx(mode.energy + 0.05)


@pytest.mark.parametrize(
    ("lattice", "kerr", "energy", "host"),
    [
        (yig(chi=1.0), PARTS["site_kerr"](-1.0, "kerr"), omega2(0.53), 1),
        (haldane_raghu(6, 10), PARTS["kerr"](-1.0), omega2(0.36), -1),
        (helix(7, 4, 1), PARTS["floquet_kerr"](-1.0), 0.1, 1),
    ],
    ids=["TM", "TE", "floquet"],
)
@pytest.mark.filterwarnings("ignore::loctk.InconclusiveWarning")  # The samples are small.
def test_a_mode_in_a_topological_gap_changes_the_marker(lattice, kerr, energy, host):
    model = loctk.Model(lattice, kerr)
    mode = model.find_modes([0, 0], energy=energy)[0]
    verdict = model.classify(mode)
    assert verdict.topological
    assert verdict.gap_error < 0.25 * verdict.gap
    # The signatures of the whole localizers, which rest on no window and no disc.
    occupied, empty = (
        loctk.linalg.signature(model.localizer(psi, verdict.kappa).matrix(verdict.position, energy)) // 2
        for psi in (mode.psi, None)
    )
    assert occupied != empty == host
    assert (verdict.occupied.marker != verdict.empty.marker).sum() > 10
    assert_a_uniform_potential_raises_it(model, mode)


@pytest.mark.parametrize(("dimension", "nodes"), [(1, 61), (3, 13)])
def test_a_trapped_condensate_is_trivial_where_its_class_has_no_marker(dimension, nodes):
    """First order gives E - d/2 = P / (2 pi)^(d/2)."""
    x, h = np.linspace(-3.0, 3.0, nodes, retstep=True)
    trap = loctk.lattices["schrodinger"](sum(axis**2 for axis in np.meshgrid(*[x] * dimension)) / 2, h)
    model = loctk.Model(trap, PARTS["site_kerr"](1.0, "kerr"))
    mode = model.find_modes([0] * dimension, power=0.2 * (2 * np.pi) ** (dimension / 2))[0]
    assert mode.energy - dimension / 2 == pytest.approx(0.2, abs=0.05)
    with pytest.warns(UserWarning, match=f"no marker in {dimension}D"):
        verdict = model.classify(mode)
    assert (verdict.topological, verdict.gap_error, verdict.conclusive) == (False, 0, True)
    assert "no marker changed" in [text.get_text() for text in verdict.plot().get_legend().get_texts()]
    assert_a_uniform_potential_raises_it(model, mode)
