"""The importer, against Kwant itself."""

import numpy as np
import pytest

import loctk

SX, SY, SZ = np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1, -1])


def spectrum(system):
    return np.linalg.eigvalsh(system.hamiltonian.toarray())


@pytest.fixture
def kwant():
    return pytest.importorskip("kwant")


def test_kwant_sites_with_mixed_orbital_counts(kwant):
    one, two = kwant.lattice.square(norbs=1, name="a"), kwant.lattice.Monatomic(np.eye(2), (0.5, 0.5), "b", 2)
    builder = kwant.Builder()
    for j in range(3):
        builder[one(j, 0)] = lambda site, slope: slope * site.pos[0]
        builder[two(j, 0)] = (10 + j + 0.5) * np.eye(2) + SY
        builder[one(j, 0), two(j, 0)] = np.array([[1, 2j]])
    source = builder.finalized()
    system = loctk.from_kwant(source, {"slope": 1.0})
    assert np.array_equal(system.hamiltonian.toarray(), source.hamiltonian_submatrix(params={"slope": 1.0}))
    # Each on-site energy was made to give away its orbital's position.
    assert np.array_equal(system.hamiltonian.diagonal(), system.positions @ [1, 20])
    assert np.array_equal(spectrum(loctk.from_kwant(builder, {"slope": 1.0})), spectrum(system))
    with pytest.raises(loctk.InputError, match="params for slope"):
        loctk.from_kwant(source)
    with pytest.raises(loctk.InputError, match="could not build"):
        loctk.from_kwant(source, {"slope": None})


def test_gain_and_loss_are_refused_or_kept(kwant):
    chain, builder = kwant.lattice.chain(norbs=1), kwant.Builder()
    builder[chain(0)], builder[chain(1)], builder[chain(0), chain(1)] = 1 + 0.2j, -0.3j, 2
    with pytest.raises(loctk.InputError, match="gain"):
        loctk.from_kwant(builder)
    system = loctk.from_kwant(builder, gain=True)
    assert system.hamiltonian.toarray().tolist() == [[1, 2], [2, 0]]
    assert system.gain.toarray().tolist() == [[0.2, 0], [0, -0.3]]


def test_a_kwant_chern_insulator_with_a_lead(kwant):
    lattice = kwant.lattice.square(norbs=2)
    builder = kwant.Builder()
    builder[(lattice(x, y) for x in range(7) for y in range(7))] = SZ
    builder[kwant.HoppingKind((1, 0), lattice)] = (SZ + 1j * SX) / 2
    builder[kwant.HoppingKind((0, 1), lattice)] = (SZ + 1j * SY) / 2
    lead = kwant.Builder(kwant.TranslationalSymmetry((-1, 0)))
    lead[lattice(0, 0)] = lambda site, bias: bias * SZ
    lead[lattice.neighbors()] = SZ
    builder.attach_lead(lead)
    system = loctk.from_kwant(builder.finalized())
    assert system.size == 98
    assert abs(loctk.Localizer(system, 0.5).probe([3, 3]).marker) == 1
    for periodic in (lead, lead.finalized(), kwant.wraparound.wraparound(lead).finalized()):
        with pytest.raises(loctk.InputError, match="periodic"):
            loctk.from_kwant(periodic, {"bias": 0, "k_x": 0})
