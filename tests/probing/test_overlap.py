"""H c = E S c, against the dense pencil, Löwdin's orthogonalisation and momentum space."""

import pickle

import attrs
import numpy as np
import pytest
from scipy import linalg, sparse

import loctk
from awkward import dense_of
from dense import Dense
from loctk._probing import engine
from reference import case_names, load_case


def haldane(nx=6, ny=4):
    system = loctk.lattices["haldane"](nx, ny, t1=-1).build()
    neighbours = 0.2 * abs(system.bonds["nearest"]) + 0.05 * abs(system.bonds["next_nearest"])
    return attrs.evolve(system, overlap=sparse.eye_array(system.size) + neighbours)


def inverse_root(matrix):
    values, vectors = np.linalg.eigh(matrix)
    return vectors / np.sqrt(values) @ vectors.conj().T


def pencil(system, energy):
    overlap = system.overlap.toarray()
    z = inverse_root(overlap * (system.positions[:, None] == system.positions).all(axis=2))
    return z @ (system.hamiltonian.toarray() - energy * overlap) @ z


@pytest.mark.parametrize("name", case_names("overlap"))
@pytest.mark.filterwarnings("ignore:The orbitals are nearly dependent")
def test_the_reference_cases(name):
    case = load_case("overlap", name)

    def matrix(key):
        return sparse.csr_array(tuple(case[f"{key}_{part}"] for part in ("data", "indices", "indptr")))

    symmetries = loctk.Symmetries(matrix("T")) if "T_data" in case else None
    system = loctk.System(matrix("H"), case["positions"], symmetries, overlap=matrix("S"))
    found = loctk.Localizer(system, case["kappa"], tol=1e-9).probe(case["points"], case["energies"])
    assert np.array_equal(found.marker, case["marker"])
    assert abs(found.gap - case["gap"]).max() < 1e-6


def test_a_map_over_energy_is_that_of_the_dense_pencil_and_reads_what_lowdin_does():
    system, xs, energies = haldane(), [0.1, 2.6, 9.0], [-4.0, 0.2, 0.3, 9.0]
    localizer = loctk.Localizer(system, 0.5)
    found = localizer.map(xs, 0.2, energy=energies)
    root = inverse_root(system.overlap.toarray())
    lowdin = Dense("A", root @ system.hamiltonian @ root, system.positions)
    for j, energy in enumerate(energies):
        dense = Dense("A", pencil(system, energy), system.positions)
        exact = [dense.probe(0.5, [x, 0.2]) for x in xs]
        assert found.marker[:, j].tolist() == [one.marker for one in exact]
        assert abs(found.gap[:, j] - [one.gap for one in exact]).max() <= found.gap_error < 1e-5
        assert found.marker[0, j] == lowdin.probe(0.5, [0.1, 0.2], energy).marker
    assert found.marker[0].tolist() == [0, 1, 1, 0]
    assert np.array_equal(localizer.map(xs, 0.2, energy=energies, gap=False).marker, found.marker)
    assert np.allclose(localizer.matrix([0.1, 0.2], 9.0).toarray(), dense.matrix(0.5, [0.1, 0.2]))
    assert abs(localizer.spectrum([0.1, 0.2], energies, k=2)).min(axis=1) == pytest.approx(
        found.gap[0], abs=1e-5
    )


@pytest.mark.parametrize(
    ("az_class", "d", "n"), [("AII", 2, 4), ("DIII", 1, 14), ("BDI", 1, 14), ("C", 2, 4)]
)
def test_a_change_of_basis_within_sites_changes_nothing(az_class, d, n):
    plain, rng = loctk.lattices["dirac"](az_class, d, n).build(), np.random.default_rng(0)
    same = (plain.positions[:, None] == plain.positions).all(axis=2)
    root = same * rng.normal(size=(plain.size, 2 * plain.size)).view(complex)
    rough = loctk.System(
        np.zeros(same.shape), plain.positions, overlap=np.eye(plain.size) + root @ root.conj().T
    )
    overlap = rough.symmetrized(plain.symmetries).overlap.toarray()
    root = linalg.sqrtm(overlap) * same
    system = attrs.evolve(plain, hamiltonian=root @ plain.hamiltonian @ root, overlap=overlap)
    place = np.full(d, 0.1)
    found, exact = loctk.Localizer(system, 0.6).probe(place), dense_of(plain).probe(0.6, place)
    assert (found.marker, found.gap) == (exact.marker, pytest.approx(exact.gap, abs=2e-6)) and found.marker
    with pytest.raises(loctk.SymmetryError, match="The overlap breaks"):
        attrs.evolve(plain, overlap=rough.overlap)


def test_the_zero_of_energy_changes_nothing_and_copies_keep_the_overlap():
    system = haldane()
    moved = attrs.evolve(system, hamiltonian=system.hamiltonian + 1e3 * system.overlap)
    moved = pickle.loads(pickle.dumps(moved))
    first, second = (loctk.Localizer(one).probe([0.1, 0], 0.3 + c) for one, c in ((system, 0), (moved, 1e3)))
    assert first.marker == 1 and first.conclusive
    assert (second.marker, second.kappa, second.gap) == pytest.approx((1, first.kappa, first.gap), rel=1e-4)
    left = system.positions[:, 0] < 0
    assert not (loctk.cut(system, lambda x, y: x < 0).overlap != system.overlap[left][:, left]).nnz


def test_a_map_over_energy_resumes_from_its_own_checkpoint_only(tmp_path, monkeypatch):
    system, path = haldane(3, 2), tmp_path / "map"

    def mapped(system):
        return loctk.Localizer(system, 0.5).map([0, 1], 0.2, energy=[0.1, 0.3], checkpoint=path)

    first = mapped(system)
    monkeypatch.setattr(engine, "run", None)
    again = mapped(haldane(3, 2))
    assert np.array_equal(again.gap, first.gap) and again.gap_error == first.gap_error > 0
    with pytest.raises(loctk.InputError, match="another"):
        mapped(attrs.evolve(system, overlap=1.1 * system.overlap))


def test_a_bad_or_nearly_dependent_overlap_is_named():
    def chain(coupling, diagonal=1.0):
        """The least eigenvalue is a little above ``diagonal - 2 * coupling``."""
        hops = sparse.eye_array(200, k=1) + sparse.eye_array(200, k=-1)
        return loctk.System(hops, np.arange(200), overlap=diagonal * sparse.eye_array(200) + coupling * hops)

    assert chain(0.47).overlap[0, 1] == 0.47
    with pytest.warns(UserWarning, match="nearly dependent") as caught:
        chain(0.48e-6, 1e-6)
    assert caught[0].filename == __file__
    with pytest.raises(loctk.InputError, match="positive definite, but has an eigenvalue"):
        chain(0.51)
    with pytest.raises(loctk.InputError, match="Include the diagonal"):
        chain(0.2, 0.0)
    with pytest.raises(loctk.InputError, match="overlap is not Hermitian"):
        loctk.System(np.eye(2), [0, 1], overlap=[[1, 0.2], [0, 1]])
