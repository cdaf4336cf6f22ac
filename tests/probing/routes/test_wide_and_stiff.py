"""Wide windows are certified for each probe apart, and stiff matrices are not iterated on."""

import collections

import numpy as np
import pytest
from scipy.sparse.linalg import eigsh

import continuum
import loctk
import referee
from awkward import dense_of
from loctk._probing.routes import factorising
from loctk._probing.routes.compiled import proofs, wide
from loctk._probing.routes.compiled import route as compiled
from loctk._probing.routes.whole import product

DIRAC = loctk.lattices["dirac"]


@pytest.mark.parametrize(
    ("az_class", "d", "n"),
    [("AIII", 1, 60), ("D", 1, 60), ("DIII", 1, 40), ("A", 2, 11), ("AII", 2, 8), ("AII", 3, 3)],
)
def test_windows_that_the_lanes_decline(az_class, d, n, monkeypatch):
    certify, counted, sizes_seen = proofs.certify, factorising.counted_alone, []

    def declining(*arguments):
        thrifty = arguments[-2]
        return not thrifty and certify(*arguments)

    def counting(*arguments):
        count = counted(*arguments)
        sizes_seen.extend([] if count is None else [len(count.nodes)])
        return count

    monkeypatch.setattr(proofs, "certify", declining)
    monkeypatch.setattr(wide, "_WIDEST", 0)
    monkeypatch.setattr(factorising, "counted_alone", counting)
    system, counts = loctk.disordered(DIRAC(az_class, d, n).build(), 0.6, seed=1), collections.Counter()
    places = np.outer([0.01, 0.2, 0.45, 0.6, -0.52, -0.7], n * np.array([1, 0.3, 0.1])[:d])
    with referee.routes(counts), referee.alone("compiled"):
        exact = referee.assert_exact(loctk.Localizer(system, 0.9), dense_of(system), places)
    assert len({one.marker for one in exact}) > 1 and not counts["route whole"]
    assert len(sizes_seen) >= 2 * len(places) and (d == 3 or min(sizes_seen) < system.size)


def test_a_stiff_matrix_is_not_iterated_on(monkeypatch):
    monkeypatch.setattr(compiled, "upper_bounds", None)
    monkeypatch.setattr(product, "direct_gap", None)
    localizer, energy = loctk.Localizer(continuum.yig(5, 12).build(), 1.0), continuum.omega2(0.55)
    found = localizer.probe([0, 0], energy)
    assert localizer.probe([0, 0], energy, gap=False).marker == found.marker == 1
    matrix = localizer.matrix([0, 0], energy).tocsc()
    assert found.gap == pytest.approx(abs(eigsh(matrix, 1, sigma=0)[0][0]), abs=found.gap_error)
