"""A system that was accepted cannot be changed, is not refused later, and may be in any units."""

import copy
import operator
import pickle

import attrs
import numpy as np
import pytest
from scipy import sparse

import loctk
from awkward import dense_of

CHANGES = [
    lambda m: m.setdiag(5.0),
    lambda m: m.setdiag(5.0, k=7),
    lambda m: operator.setitem(m, (0, 9), 1.0),
    lambda m: operator.imul(m, 2),
    lambda m: m.resize((3, 3)),
    lambda m: setattr(m, "data", 2 * m.data),
    lambda m: operator.setitem(m.indices, 0, 5),
    lambda m: operator.setitem(m.T.data, 0, 5),
]


@pytest.mark.filterwarnings("ignore:Changing the sparsity")
@pytest.mark.parametrize("copied", [lambda s: s, copy.deepcopy, lambda s: pickle.loads(pickle.dumps(s))])
def test_no_part_of_a_system_can_be_changed_but_its_copies_can(copied):
    built = loctk.lattices["kane_mele"](2, 2).build()
    system = copied(attrs.evolve(built, gain=np.arange(built.size)))
    parts = system.hamiltonian, system.gain, system.symmetries.time_reversal
    for matrix in (*parts, *system.bonds.values(), *system.operators.values()):
        before = matrix.toarray()
        for change in CHANGES:
            with pytest.raises(ValueError, match=r"read-only|WRITEBACK"):
                change(matrix)
        for free in (matrix.copy(), copy.copy(matrix), copy.deepcopy(matrix), matrix[:], 1 * matrix):
            assert type(free) is sparse.csr_array
            CHANGES[0](free)
        matrix.check_format()
        assert np.array_equal(matrix.toarray(), before)
    for array in (system.positions, system.sublattice):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 1
    with pytest.raises(TypeError, match=r"attrs\.evolve"):
        system.operators["new"] = system.hamiltonian
    assert "new" in attrs.evolve(system, operators=system.operators | {"new": system.hamiltonian}).operators


def test_a_part_of_an_accepted_system_is_not_refused_on_its_own_scale():
    clean = loctk.lattices["bhz"](6, 6).build()
    onsite = np.random.default_rng(0).uniform(-1e-7, 1e-7, clean.size)
    onsite[:4] = 1e4
    system = attrs.evolve(clean, hamiltonian=clean.hamiltonian + sparse.diags_array(onsite))
    part = loctk.disordered(loctk.cut(system, lambda x, y: x > system.positions[0, 0]), 0.1, seed=0)
    assert loctk.Localizer(part, 0.7).probe([0.5, 0.1]).marker == 1


@pytest.mark.parametrize("unit", [1e-170, 1e170])
@pytest.mark.parametrize(("az_class", "d", "n"), [("A", 2, 9), ("D", 1, 60)])
def test_lengths_whose_squares_leave_the_doubles(az_class, d, n, unit):
    system, places = loctk.lattices["dirac"](az_class, d, n).build(), np.outer([0.1, 3.9, 40], np.ones(d))
    exact = [dense_of(system).probe(0.5, place) for place in places]
    localizer = loctk.Localizer(attrs.evolve(system, positions=unit * system.positions), 0.5 / unit)
    for gap in (False, True):
        found = localizer.probe(unit * places, gap=gap)
        assert found.marker.tolist() == [one.marker for one in exact] and found.marker.any()
    assert found.gap == pytest.approx([one.gap for one in exact], abs=1e-6)


def test_symmetrized_says_how_much_it_changed_and_warns_unless_that_is_noise(recwarn):
    exact = loctk.lattices["kane_mele"](4, 3).build()
    order = np.r_[0 : exact.size : 2, 1 : exact.size : 2]

    def rough(zeeman):
        field = sparse.diags_array(np.repeat([zeeman, -zeeman], exact.size // 2))
        return loctk.System(exact.hamiltonian[order][:, order] + field, exact.positions[order])

    blocked = loctk.Symmetries.spin_half("blocked", exact.size)
    record = rough(1e-3).symmetrized(blocked).parameters["symmetrized_by"]
    assert record == pytest.approx({"hamiltonian": 1e-3, "positions": 0}) and not recwarn
    with pytest.warns(UserWarning, match=r"by 0\.3, and moved"):
        rough(0.3).symmetrized(blocked)
    with pytest.warns(UserWarning, match="The other spin order, blocked, would fit"):
        rough(1e-3).symmetrized(loctk.Symmetries.spin_half())
