"""Probes too far apart for their discs to meet share a marker only across an open gap."""

import attrs
import numpy as np
import pytest
from scipy import sparse

import loctk
from awkward import dense_of
from loctk._probing.jobs import markers, patches


def striped(az_class, d, n):
    """Topological where x < 0, and trivial beyond."""
    left, right = (loctk.lattices["dirac"](az_class, d, n, m=m).build() for m in (d - 1.0, d + 1.0))
    inside = sparse.diags_array(1.0 * (left.positions[:, 0] < 0))
    system = attrs.evolve(
        left, hamiltonian=right.hamiltonian + inside @ (left.hamiltonian - right.hamiltonian)
    )
    return loctk.disordered(system, 0.3, seed=0)


@pytest.mark.parametrize(("az_class", "d", "n"), [("D", 1, 150), ("DIII", 1, 80), ("AII", 2, 8)])
def test_bridges_join_a_domain_and_never_cross_its_wall(az_class, d, n, monkeypatch):
    system, kappa = striped(az_class, d, n), 0.8
    xs = np.arange(-21.8, 22, 4.0) if d == 1 else np.arange(-8.0, 9, 3.0)
    places = np.stack(np.meshgrid(xs, *[[-1.4, 1.5]] * (d - 1)), axis=-1).reshape(-1, d)
    dense = dense_of(system)
    expected = [dense.probe(kappa, place).marker for place in places]
    assert set(expected) == {0, 1}

    read, readings = markers._read, []
    monkeypatch.setattr(markers, "_read", lambda *arguments: readings.append(1) or read(*arguments))
    assert loctk.Localizer(system, kappa).probe(places).marker.tolist() == expected
    assert len(readings) <= len(places) / 2

    # The walls do lie on bridges that are tried: without the proof, the markers come out wrong.
    monkeypatch.setattr(
        patches, "_bridged", lambda job, lower, route, these, those: np.ones(len(these), bool)
    )
    assert loctk.Localizer(system, kappa).probe(places).marker.tolist() != expected
