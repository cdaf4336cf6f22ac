"""`classify` where probes are dear, against maps that probe everywhere."""

import numpy as np
import pytest

import loctk
from continuum import landau
from loctk._nonlinear.topology import change

SITE_KERR = loctk.nonlinearities["site_kerr"]


def widest_change(model, mode, verdict, count):
    """The largest gap at a changed marker, on a grid over the whole sample."""
    positions, energy = model.system.positions, verdict.energy
    axes = np.linspace(positions.min(axis=0), positions.max(axis=0), count).T
    sides = [model.localizer(psi, verdict.kappa) for psi in (mode.psi, None)]
    one, other = (side.map(*axes, energy=energy, gap=False).marker for side in sides)
    places = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)[one != other]
    if not len(places):
        return 0.0
    gap, bare = (side.probe(places, energy).gap for side in sides)
    return gap[np.minimum(gap, bare) > verdict.min_gap].max(initial=0)


def test_a_condensate_between_landau_levels_has_the_largest_gap_of_a_map():
    model = loctk.Model(landau(27, 0.4), SITE_KERR(1.0, "kerr"))
    mode = model.solve(0.4 * np.exp(-(model.system.positions**2).sum(axis=1) / 4), energy=1.0)
    verdict = model.classify(mode)
    assert verdict.topological and verdict.conclusive
    assert 1e-3 < verdict.gap_error / verdict.gap < 0.2
    assert verdict.gap == pytest.approx(widest_change(model, mode, verdict, 21), rel=1e-3)
    for psi, found in ((mode.psi, verdict.occupied), (None, verdict.empty)):
        exact = model.localizer(psi, verdict.kappa).map(*(x[::2] for x in found.axes.values()), energy=1.0)
        assert np.array_equal(found.marker[::2, ::2], exact.marker)
        assert found.gap[::2, ::2] == pytest.approx(exact.gap, abs=found.gap_error + exact.gap_error)


@pytest.mark.parametrize(("edge", "topological"), [(0.0, False), (1.0, True)])
def test_a_faint_change_at_an_edge_is_found_beside_a_strong_one_that_changes_nothing(
    edge, topological, monkeypatch
):
    """The state is an eigenvector of H + V, and the Kerr coefficient of each site makes its term V."""
    monkeypatch.setattr(change, "_DEAR", 0)
    flake = loctk.lattices["haldane"](10, 6, t2=0.2).build()
    x = flake.positions
    potential = edge * flake.sublattice * np.exp(-((x - [0, x[:, 1].max()]) ** 2).sum(axis=1) / 4)
    potential[np.argmin(np.linalg.norm(x - [0, -2], axis=1))] += 10
    levels, states = np.linalg.eigh(flake.hamiltonian.toarray() + np.diag(potential))
    energy, psi = levels[at := np.argmin(abs(levels))], states[:, at]
    system = loctk.System(flake.hamiltonian, x, operators={"chi": np.diag(potential / abs(psi) ** 2)})
    model = loctk.Model(system, SITE_KERR(1.0, "chi"))
    mode = model.solve(psi, energy=energy)
    verdict = model.classify(mode, 0.5)
    widest = widest_change(model, mode, verdict, 81)
    assert verdict.topological == (widest > 0) == topological
    assert widest <= verdict.gap + verdict.gap_error <= 1.5 * widest


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_real_hamiltonian_in_the_plane_is_trivial_whatever_kappa():
    x, h = np.linspace(-4, 4, 17, retstep=True)
    model = loctk.Model(
        loctk.lattices["schrodinger"]((x[:, None] ** 2 + x**2) / 2, h), SITE_KERR(1.0, "kerr")
    )
    mode = model.find_modes([0, 0], energy=1.5)[0]
    verdict = model.classify(mode)
    assert (verdict.topological, verdict.gap_error, verdict.conclusive) == (False, 0, True)
    assert not model.localizer(mode.psi, verdict.kappa).map(x, x, energy=1.5, gap=False).marker.any()
