"""``joined``, ``with_potential`` and ``with_field``."""

import math

import attrs
import numpy as np
import pytest

import loctk
from continuum import helix, landau, yig

pytestmark = pytest.mark.filterwarnings("error")
QWZ, CUBIC = loctk.lattices["qwz"], loctk.lattices["cubic"]


def dense(matrix):
    return matrix.toarray()


def random_system(seed, extra):
    random = np.random.default_rng(seed)
    h, other = (one + one.conj().T for one in random.normal(size=(2, 6, 6, 2)) @ [1, 1j])
    places = np.random.default_rng(0).normal(size=(6, 2))
    more = {"overlap": np.eye(6) + other / 30} if extra == "overlap" else {"gain": other}
    return loctk.System(h, places, bonds={"b": h / abs(h)}, operators={"o": np.diag(h.real[0])}, **more)


@pytest.mark.parametrize("extra", ["overlap", "gain"])
def test_junction_takes_each_side_from_its_own_and_the_mean_across(extra):
    a, b, mask = random_system(1, extra), random_system(2, extra), np.array([1, 0, 0, 1, 1, 0], bool)
    share = np.add.outer(mask / 2, mask / 2)
    both = loctk.joined(a, b, mask)
    for part in (lambda s: s.hamiltonian, lambda s: getattr(s, extra), lambda s: s.bonds["b"]):
        assert dense(part(both)) == pytest.approx(share * dense(part(a)) + (1 - share) * dense(part(b)))
    assert np.array_equal(both.operators["o"].diagonal()[mask], a.operators["o"].diagonal()[mask])
    half = loctk.joined(attrs.evolve(a, **{extra: None}), b, mask)
    absent = np.eye(6) * (extra == "overlap")
    assert dense(getattr(half, extra)) == pytest.approx(
        share * absent + (1 - share) * dense(getattr(b, extra))
    )


def test_each_side_of_a_junction_has_its_own_marker():
    junction = loctk.joined(QWZ(20, 10, u=1.0), QWZ(20, 10, u=-1.0), lambda x, y: x < 0)
    assert loctk.Localizer(junction, 0.5).probe([[-5, 0], [5, 0]]).marker.tolist() == [1, -1]


def test_junction_keeps_shared_symmetries_and_names_lost_ones():
    ssh = loctk.lattices["ssh"]
    assert loctk.joined(ssh(6, v=0.2), ssh(6, v=2.0), lambda x: x < 0).symmetries.az_class == "BDI"
    shifted = loctk.System(dense(ssh(6).build().hamiltonian) + np.eye(12), ssh(6).build().positions)
    with pytest.warns(UserWarning, match="particle-hole and chiral symmetry.*class AI") as caught:
        assert loctk.joined(shifted, ssh(6), lambda x: x < 0).symmetries.az_class == "AI"
    assert [one.filename for one in caught] == [__file__]


def test_junction_of_grids_is_that_of_their_arrays_or_warns():
    mirrored = loctk.joined(yig(2), yig(2, gyration=-12.4), lambda x, y: x < 0)
    whole = attrs.evolve(yig(2), gyration=yig(2).gyration * np.repeat([1, -1], 96)[:, None]).build()
    assert abs(mirrored.hamiltonian - whole.hamiltonian).max() < 1e-10
    assert all(
        mirrored.parameters[key] == whole.parameters[key] for key in ("energy", "grid", "valid_energies")
    )
    with pytest.warns(UserWarning, match="np.where"):
        loctk.joined(landau(6), landau(6, field=0.0), lambda x, y: x < 0.3)


def test_shape_that_leaves_one_material_out_warns():
    with pytest.warns(UserWarning, match="holds no site, so the result is all b"):
        loctk.joined(QWZ(3, 3), QWZ(3, 3, u=3.0), lambda x, y: x > 99)


@pytest.mark.parametrize(
    ("a", "b", "message"),
    [
        (QWZ(3, 3), QWZ(3, 4), "same orbitals"),
        (QWZ(3, 4), QWZ(4, 3), "orbital .* is at"),
        (helix(1, 1), attrs.evolve(helix(1, 1), frequency=7.0), "same frequency"),
        (QWZ(3, 3), np.eye(18), "Expected a loctk.System"),
    ],
)
def test_different_orbitals_are_not_joined(a, b, message):
    with pytest.raises(loctk.InputError, match=message):
        loctk.joined(a, b, lambda x, y: x < 0)


def test_potential_may_be_a_function_of_arrays_or_of_points_or_its_values():
    clean = QWZ(4, 3).build()
    values = np.sin(clean.positions[:, 0]) + clean.positions[:, 1]
    for f in values, lambda x, y: np.sin(x) + y, lambda x, y: math.sin(x) + y:
        assert dense(loctk.with_potential(clean, f).hamiltonian - clean.hamiltonian) == pytest.approx(
            np.diag(values)
        )
    assert (loctk.with_potential(CUBIC(3), lambda x: 2).hamiltonian.diagonal() == 2).all()


@pytest.mark.parametrize("declared", [True, False])
def test_potential_on_a_superconductor_moves_its_chemical_potential(declared):
    wire = loctk.lattices["kitaev"](8, mu=0.5).build()
    gated = loctk.with_potential(wire if declared else attrs.evolve(wire, operators=None), 3.0)
    assert gated.symmetries.az_class == "D"
    assert abs(gated.hamiltonian - loctk.lattices["kitaev"](8, mu=-2.5).build().hamiltonian).max() == 0


def test_potential_names_the_symmetries_that_it_breaks():
    with pytest.warns(UserWarning, match="class AI\\. If"):
        loctk.with_potential(loctk.lattices["ssh"](4), lambda x: x)
    with pytest.warns(UserWarning, match='class AII.*"charge"'):
        loctk.with_potential(loctk.lattices["dirac"]("DIII", 2, 3), 1.0)
    assert loctk.with_potential(loctk.lattices["bhz"](3, 3), lambda x, y: x).symmetries.az_class == "AII"


def test_constant_potential_shifts_every_level_of_an_overlapping_basis():
    system = random_system(3, "overlap")
    shifted = loctk.with_potential(system, 0.7)
    assert dense(shifted.hamiltonian - system.hamiltonian) == pytest.approx(0.7 * dense(system.overlap))


def test_potential_and_field_on_a_grid_give_the_lattice_that_has_them():
    x = 0.25 * np.arange(-3, 4)
    direct = loctk.lattices["schrodinger"](np.add.outer(x, 0 * x), 0.25, field=0.8).build()
    made = loctk.with_field(loctk.with_potential(landau(7, field=0.0), lambda x, y: x), 0.8)
    assert dense(made.hamiltonian) == pytest.approx(dense(direct.hamiltonian))
    assert dense(made.operators["potential"]) == pytest.approx(dense(direct.operators["potential"]))
    assert made.parameters["valid_energies"] == direct.parameters["valid_energies"]


def test_field_on_a_square_lattice_is_hofstadters_model():
    flake = loctk.with_field(CUBIC((5, 4), a=2.0), 2 * np.pi * 0.3 / 4)
    expected = loctk.lattices["hofstadter"](5, 4, flux=0.3, a=2.0).build()
    assert dense(flake.hamiltonian) == pytest.approx(dense(expected.hamiltonian))
    assert dense(flake.bonds["nearest"]) == pytest.approx(dense(expected.bonds["nearest"]))


@pytest.mark.parametrize("extra", ["overlap", "gain"])
def test_every_loop_gains_the_flux_through_it(extra):
    before = random_system(4, extra)
    after, (u, v) = loctk.with_field(before, 0.3), (before.positions[1:3] - before.positions[0]) @ [1, 1j]
    for name in "hamiltonian", extra:
        ratio = dense(getattr(after, name)) / dense(getattr(before, name))
        assert ratio[1, 0] * ratio[2, 1] * ratio[0, 2] == pytest.approx(np.exp(0.15j * (u.conj() * v).imag))


def test_field_leaves_bonds_along_it_alone():
    block = loctk.with_field(CUBIC((3, 3, 2)), 1.0)
    assert (block.hamiltonian.diagonal(1)[::2] == -1).all()
    assert dense(block.hamiltonian)[::2, ::2] == pytest.approx(
        dense(loctk.with_field(CUBIC((3, 3)), 1).hamiltonian)
    )


def test_field_breaks_time_reversal_and_turns_holes_the_other_way():
    with pytest.warns(UserWarning, match="time-reversal symmetry, so the result has class A\\."):
        loctk.with_field(loctk.lattices["bhz"](3, 3), 0.1)
    assert loctk.with_field(loctk.lattices["bhz"](3, 3), 0).symmetries.az_class == "AII"
    with pytest.warns(UserWarning, match="without vortices"):
        paired = loctk.with_field(loctk.lattices["p_ip"](3, 3, mu=0.0), 0.4)
    normal = dense(loctk.with_field(CUBIC((3, 3)), 0.4).hamiltonian)
    assert paired.symmetries.az_class == "D"
    assert dense(paired.hamiltonian)[1::2, 1::2] == pytest.approx(-normal.conj())


@pytest.mark.parametrize(
    ("builder", "argument", "message"),
    [
        (loctk.with_field, 1.0, "one dimension"),
        (loctk.with_field, [0, 0, 1], "B must be one number"),
        (loctk.with_potential, lambda x, y: x, "f must take one argument"),
        (loctk.with_potential, lambda x: 1j * x, "must be real"),
        (loctk.with_potential, lambda x: x * np.nan, "finite"),
        (loctk.with_potential, lambda x: None, "potential f"),
        (loctk.with_potential, [1, 2], "each orbital"),
    ],
)
def test_bad_argument_is_named(builder, argument, message):
    with pytest.raises(loctk.InputError, match=message):
        builder(CUBIC(3), argument)


@pytest.mark.parametrize("extra", ["overlap", "gain"])
def test_overlap_and_gain_are_kept(extra):
    system = random_system(5, extra)
    whole = dense(getattr(system, extra))
    for other in loctk.disordered(system, 0.1, seed=0), loctk.with_potential(system, lambda x, y: x):
        assert np.array_equal(dense(getattr(other, extra)), whole)
    assert np.array_equal(dense(getattr(loctk.cut(system, np.arange(6) > 1), extra)), whole[2:, 2:])


def test_random_function_of_a_point_gives_one_value_to_a_site():
    random = np.random.default_rng(0)
    wire = loctk.with_potential(loctk.lattices["kitaev"](5, mu=0.0), lambda x: random.normal())
    energies = wire.hamiltonian.diagonal()
    assert len(set(energies[::2])) == 5
    assert np.array_equal(energies[::2], -energies[1::2])


def test_parameters_of_the_user_may_have_any_name():
    a, b = (
        attrs.evolve(QWZ(2, 2, u=u).build(), parameters={"steps": 7, "energy": u, "grid": 3}) for u in (1, 3)
    )
    assert loctk.cut(loctk.disordered(a, 1.0, seed=0), lambda x, y: x > 0).parameters["steps"] == 7
    assert loctk.joined(a, b, lambda x, y: x > 0).parameters["b"]["energy"] == 3
    assert loctk.lattices["floquet"]([a] * 9, 20.0).build().size == 5 * a.size
