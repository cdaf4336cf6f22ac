"""The kernels stay within their arrays on inputs that break what they might assume, and sizes are known."""

import attrs
import numpy as np
import pytest
from scipy import sparse

import loctk
from awkward import dense_of
from loctk._kernels.boxes import bounding_boxes, nearest
from loctk._kernels.dissection import dissect
from loctk._kernels.ordering import ranges, tree_order
from loctk._kernels.pfaffian import dense_pfaffian_sign
from loctk._probing.routes import forms, sizes
from loctk._probing.routes.compiled.proofs import prove
from loctk._probing.routes.compiled.route import CompiledWindow
from loctk._probing.routes.preparation import prepare
from loctk._probing.routes.protocol import Job


def pencil_of(system):
    clifford = loctk.Localizer(system, 1.0).clifford
    gamma = np.array(clifford.generators(system.dimension), complex)
    return prepare(system, gamma, clifford.requires, clifford.invariant(system))[0]


def test_hops_without_mirror_images():
    """Each node on a window's rim has 150 of them into the window."""
    system = loctk.disordered(loctk.lattices["dirac"]("AIII", 1, 150, m=0.3).build(), 0.4, seed=0)
    pencil, places = pencil_of(system), np.linspace(-70, 70, 9)
    stray = sparse.csr_array(np.triu(np.full((system.size,) * 2, 1e-30), 150))
    stray += sparse.csr_array(
        np.tril(np.full((system.size,) * 2, 1e-30), -1) * (np.arange(system.size) % 2)[:, None]
    )
    lopsided = attrs.evolve(pencil, hamiltonian=pencil.hamiltonian + stray)
    for place in places:
        job = Job(lopsided, 0.3 / pencil.unit, np.array([[place, 0.0]]), 1e-6)
        found, exact = (
            CompiledWindow(cost=0, depth=3).enclose(job, np.array([np.inf])),
            dense_of(system).probe(0.3, [place]),
        )
        assert found.settled[0] and found.marker[0] == exact.marker
        assert found.upper[0] * pencil.unit == pytest.approx(exact.gap, abs=1e-5)


def test_a_certificate_about_another_centre():
    system = loctk.disordered(loctk.lattices["dirac"]("A", 2, 7).build(), 1.5, seed=0)
    pencil, place = pencil_of(system), np.array([2.3, 0.4])
    values = dense_of(system).spectrum(1.0, place) / pencil.unit
    low, high = values[values < 0].max(), values[values > 0].min()
    ends = np.array(
        [
            [0.99 * low, 0.99 * high],
            [0.2 * low, 1.01 * high],
            [1.01 * low, 0.2 * high],
            [0.1 * low, 0.99 * high],
        ]
    )
    job = Job(pencil, 1 / pencil.unit, np.tile([*place, 0.0], (4, 1)), None)
    shift = np.diff(ends)[:, 0] / 2
    found = prove(job, shift, np.full(4, 30.0), shift / 100, ends.mean(axis=1))
    assert found.settled.tolist() == [True, False, False, True]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("odd", [np.nan, np.inf, 1.7e308, 0.0])
def test_orders_stay_permutations_for_any_coordinates(odd):
    rng = np.random.default_rng(0)
    points = np.where(rng.random((500, 2)) < 0.5, odd, rng.normal(size=(500, 2))) * rng.choice(
        [1, -1], (500, 2)
    )
    assert sorted(tree_order(points, 4)) == list(range(500))
    fronts = dissect(
        sparse.random_array((500, 500), density=0.004, format="csr", random_state=rng), np.arange(500), points
    )
    assert sorted(fronts.rows[ranges(fronts.starts[:-1], fronts.own)]) == list(range(500))


def test_nothing_and_odd_sizes():
    assert nearest(np.zeros((0, 2)), bounding_boxes(np.zeros((1, 2))), 1.0, np.zeros((1, 2))) == np.inf
    assert dense_pfaffian_sign(np.triu(np.ones((3, 3)), 1)) == 0


@pytest.mark.parametrize(("az_class", "d", "n"), [("AIII", 1, 3000), ("A", 2, 50), ("AII", 3, 9)])
def test_the_estimated_size_of_a_factor(az_class, d, n):
    pencil = pencil_of(loctk.lattices["dirac"](az_class, d, n).build())
    fronts = forms.form_of(pencil, hermitian=True).fronts
    entries = sizes._dissected(pencil, pencil.size, fronts.own.sum())[1]
    assert 0.5 < entries / fronts.entries < 2.5
