"""What a search concludes from its probes, and from one factorisation, against dense localizers."""

import attrs
import numpy as np
import pytest

import loctk
from continuum import landau, omega2, yig
from loctk._probing.soundings import Soundings
from loctk._probing.vicinity import Vicinity

LATTICES = loctk.lattices


def dirty(lattice, kind="symmetric", strength=0.4):
    system = lattice.build()
    change = strength * loctk.disorder(system, kind, seed=0)
    return attrs.evolve(system, hamiltonian=system.hamiltonian + change)


def dense(localizer, places, energy):
    spectra = np.array([np.linalg.eigvalsh(localizer.matrix(place, energy).toarray()) for place in places])
    return np.sign(spectra).sum(axis=1) // 2, abs(spectra).min(axis=1)


def around(centre, radius, count):
    return centre + np.random.default_rng(1).uniform(-radius, radius, (count, len(centre)))


@pytest.mark.filterwarnings("ignore:.*too coarse")
@pytest.mark.parametrize(
    ("system", "kappa", "centre", "energy"),
    [
        (lambda: dirty(LATTICES["haldane"](10, 6), "onsite"), 0.5, [0.3, 3.5], 0.2),
        (lambda: yig(2, 8).build(), 2.0, [0.1, 0.2], omega2(0.55)),
        (lambda: dirty(LATTICES["kane_mele"](7, 4)), 0.5, [2.0, 0.1], 0.0),
        (lambda: dirty(LATTICES["dirac"]("AIII", 3, 4)), 0.7, [0.2, 0.1, 0.6], 0.0),
        (lambda: dirty(LATTICES["ssh"](n=220, v=0.5, w=1.0)), 0.05, [100.0], 0.0),
    ],
    ids=["an edge", "a stiff grid", "Kramers pairs", "a reduced form", "a chain"],
)
def test_a_vicinity_encloses_the_gaps_around_its_probe(system, kappa, centre, energy):
    localizer, centre, error = loctk.Localizer(system(), kappa), np.array(centre), 1e-3
    vicinity = Vicinity(localizer._prepared.engine.hermitian, kappa, np.append(centre, energy), 0.3 / kappa)
    places = around(centre, vicinity.radius, 14)
    gap, slope = vicinity.enclose(places, error)
    true, proved = dense(localizer, places, energy)[1], ~np.isnan(gap)
    assert proved.sum() > 3
    assert np.all((true <= gap + 1e-12)[proved] & (gap - error <= true)[proved])
    # Each place's slope bounds the gap at every other.
    steps = kappa * (places[:, None] - places[proved])
    ceilings = gap[proved] ** 2 + ((2 * slope[proved] + steps) * steps).sum(axis=-1)
    assert np.all(true[:, None] ** 2 <= ceilings + 1e-12)


def test_a_vicinity_on_a_closed_gap_proves_nothing():
    sites = np.stack(np.meshgrid(np.arange(15.0), np.arange(15.0)), axis=-1).reshape(-1, 2)
    pencil = loctk.Localizer(loctk.System(np.zeros((225, 225)), sites), 1.0)._prepared.engine.hermitian
    vicinity = Vicinity(pencil, 1.0, np.array([7.0, 7.0, 0.0]), 1.0)
    assert np.isnan(vicinity.enclose(around(np.array([7.0, 7.0]), 0.1, 5), 1e-3).gap).all()


def test_a_crowded_map_across_an_edge_takes_few_factorisations_and_is_the_dense_one():
    localizer = loctk.Localizer(landau(15, 0.6).build(), 0.2)
    soundings, axes = (
        Soundings(localizer, 0.2, 1.0, width=2.5),
        [np.linspace(2, 3.6, 25), np.linspace(0, 1, 16)],
    )
    soundings.expect(np.array([2.5, 0.5]), 10**6)
    found = soundings.map(axes, 1e-3)
    assert len(soundings._alone) < 40
    places = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)[:, ::5].reshape(-1, 2)
    marker, gap = dense(localizer, places, 1.0)
    assert set(marker) == {0, 1}
    assert found.resolved.all()
    assert np.array_equal(found.marker[:, ::5].ravel(), marker)
    assert found.gap[:, ::5].ravel() == pytest.approx(gap, abs=found.gap_error)
    assert found.gap_error <= 1e-3 * (1 + 1e-9)

    others = around(np.array([2.8, 0.5]), 1.2, 40)
    known, (marker, gap) = soundings.known(others), dense(localizer, others, 1.0)
    assert np.all((known.low <= gap) & (gap <= known.high))
    assert np.all((marker == known.marker) | (gap <= -known.low))
    assert np.mean(known.low > 0) > 0.3
