"""The automatic kappa is right or says that it cannot tell; local gaps; scans; states."""

import attrs
import numpy as np
import pytest
from scipy import sparse

import loctk
import phases
from continuum import landau
from momentum import expected_marker

pytestmark = pytest.mark.filterwarnings("error")
LATTICES = loctk.lattices
FLAKE = LATTICES["haldane"](12, 7).build()
METAL = LATTICES["haldane"](8, 5, t2=0.0).build()


def test_the_generators_chern_number_has_the_sign_of_the_marker():
    crystal = phases.qwz(1.0)
    assert crystal.gap(1)[2] == expected_marker(crystal.sample(5, 5)) != 0


def test_seeded_samples_are_never_wrong_in_silence_and_most_are_right():
    cases = [phases.case(seed) for seed in range(24)]
    words = [phases.outcome(case)[0] for case in cases]
    assert "wrong" not in words
    assert words.count("right") >= 0.75 * sum(case.marker is not None for case in cases)


def test_a_metal_warns_once_at_the_callers_line_with_the_marker_and_a_size(tmp_path):
    with pytest.warns(loctk.InconclusiveWarning, match=r"marker.*metal.*at least [\d.]+ x") as said:
        found = loctk.Localizer(METAL).map([0.0, 1.0], 0.0, energy=0.5)
    assert [one.filename for one in said] == [__file__]
    found.save(tmp_path / "map.npz")
    assert loctk.load(tmp_path / "map.npz").conclusive is False
    assert "inconclusive" in repr(found)
    assert loctk.Localizer(METAL, 0.3).probe([0, 0], 0.5).conclusive is None


@pytest.mark.parametrize("energy", [0.29, 0.35])
def test_a_lightly_doped_metal_is_not_taken_for_its_gap(energy):
    with pytest.warns(loctk.InconclusiveWarning):
        loctk.Localizer(phases.qwz(1.79).sample(16, 16)).probe([0, 0], energy)


def test_edges_and_an_axis_through_the_bands_are_no_reason_to_warn():
    localizer = loctk.Localizer(FLAKE)
    line = localizer.map(np.linspace(0, 9, 19), 0.0, energy=np.linspace(-4, 4, 17), gap=False)
    assert line.conclusive and (line.marker[0, 8], line.marker[-1, 8]) == (1, 0)
    assert localizer.probe([5.9, 0], 0.6).conclusive
    with pytest.warns(loctk.InconclusiveWarning):
        localizer.map(0, 0, energy=np.linspace(1.6, 2.4, 6), gap=False)


def test_kappa_follows_the_energy_and_not_the_probes_or_what_was_asked_before():
    used, new = loctk.Localizer(FLAKE), loctk.Localizer(FLAKE)
    kappas = [used.probe([0, 0], energy).kappa for energy in (0.0, 0.8)]
    assert kappas[0] == used.kappa > kappas[1] == new.map([3.0, 20.0], 1.0, energy=0.8).kappa
    assert (used.matrix([0, 0], 0.8) != loctk.Localizer(FLAKE, kappas[1]).matrix([0, 0], 0.8)).nnz == 0


def test_a_metallic_half_is_doubted_only_where_it_is_probed():
    system = phases.qwz(1.0).sample(28, 14)
    gate = sparse.diags_array(1.8 * (system.positions[:, 0] > 0))
    localizer = loctk.Localizer(attrs.evolve(system, hamiltonian=system.hamiltonian + gate))
    assert localizer.probe([-8, 0]).marker == phases.qwz(1.0).gap(1)[2]
    with pytest.warns(loctk.InconclusiveWarning, match="of the sample"):
        localizer.probe([8, 0])


def test_a_fast_inverted_band_does_not_hide_behind_a_flat_one():
    system = phases.qwz(3.0, 0.1).beside(phases.qwz(1.97, 8.0), 0.0).sample(12, 12)
    with pytest.warns(loctk.InconclusiveWarning):
        loctk.Localizer(system).probe([0, 0])


def test_a_remote_band_that_is_too_fast_for_the_sample_is_not_left_out_in_silence():
    crystal = phases.qwz(1.4).beside(phases.qwz(1.0, 60.0), 0.05)
    assert crystal.gap(2)[2] == 2 * phases.qwz(1.0).gap(1)[2]
    with pytest.warns(loctk.InconclusiveWarning, match="faster band"):
        loctk.Localizer(crystal.sample(13, 13)).probe([0, 0])


def test_a_fine_grid_reads_landau_levels_to_an_error_far_below_its_hops():
    found = loctk.Localizer(landau(31, 0.35).build(), tol=1e-3).probe([0, 0], 1.0)
    assert found.marker == 1 and found.conclusive
    assert found.gap_error < 1e-3 * 0.9 / (2 * 0.35**2)


def test_an_energy_without_effect_is_named():
    with pytest.warns(UserWarning, match="no effect"):
        loctk.Localizer(FLAKE, 1.0, energy=0.6)
    localizer = loctk.Localizer(FLAKE, energy=0.6)
    assert localizer.probe([0, 0], 0.6).kappa == localizer.kappa
    with pytest.warns(UserWarning, match="probes at the energy 0"):
        assert localizer.probe([0, 0]).energy == 0


@pytest.mark.parametrize(("v", "w"), [(1.0, 0.5), (1.0, 0.85), (0.5, 1.0)])
@pytest.mark.parametrize("kappa", ["auto", 0.2])
def test_a_scan_takes_no_single_bonds_for_a_plateau(v, w, kappa):
    scan = loctk.Localizer(LATTICES["ssh"](61, v=v, w=w).build(), kappa).scan(0.0)
    assert scan.marker.any()
    assert (scan.plateau is None) == (v > w)


def test_a_local_gap_is_the_least_singular_value_of_the_columns_within_its_radius():
    energies, inside = np.array([[0.0, 0.6, 2.0]]), np.linalg.norm(FLAKE.positions - [1, 0], axis=1) <= 4.9
    columns = [(FLAKE.hamiltonian.toarray() - e * np.eye(FLAKE.size))[:, inside] for e in energies[0]]
    found = loctk.Localizer(FLAKE).local_gap([1, 0], energies, radius=4.9)
    np.testing.assert_allclose(found, [np.linalg.svd(columns, compute_uv=False)[:, -1]], rtol=1e-6)


def test_a_local_gap_falls_to_the_bulks_and_sees_no_edge_state():
    localizer = loctk.Localizer(LATTICES["ssh"](2000, v=0.6, w=1.0).build())
    np.testing.assert_allclose(localizer.local_gap(0.0, [0, 0.3, 1.0]), [0.4, 0.1, 0], atol=2e-3)
    end = localizer.system.positions.min()
    assert localizer.local_gap(end) > 0.4 > 1e-3 > localizer.local_gap(end, radius=30)
    for options in ({}, {"radius": 1}, {"radius": 0}):
        with pytest.raises(loctk.InputError, match="radius"):
            localizer.local_gap(5000.0, **options)


@pytest.mark.parametrize(
    ("position", "kappa"), [([0, 0], 0.5), ([0, 5.5], 0.5), ([1, 2], 6.0), ([40, 0], 1.0)]
)
def test_a_state_is_the_lowest_eigenvector_of_the_quadratic_form(position, kappa, tmp_path):
    state = loctk.Localizer(FLAKE, kappa).state(position, 0.2)
    shifted = FLAKE.hamiltonian.toarray() - 0.2 * np.eye(FLAKE.size)
    form = shifted @ shifted + kappa**2 * np.diag(((FLAKE.positions - position) ** 2).sum(axis=1))
    lowest = np.linalg.eigvalsh(form)[0]
    assert state.gap**2 == pytest.approx(lowest, rel=1e-9)
    np.testing.assert_allclose(form @ state.psi, lowest * state.psi, atol=1e-5 * lowest)
    assert state.energy_residual == pytest.approx(np.linalg.norm(shifted @ state.psi))
    state.save(tmp_path / "state.npz")
    assert np.array_equal(loctk.load(tmp_path / "state.npz").psi, state.psi)


def test_with_an_overlap_kappa_ignores_the_zero_of_energy_and_a_state_is_refused():
    overlap = sparse.eye_array(FLAKE.size) + 0.1 * FLAKE.bonds["nearest"]
    plain = attrs.evolve(FLAKE, overlap=overlap)
    moved = attrs.evolve(plain, hamiltonian=FLAKE.hamiltonian + 50 * overlap)
    one, other = loctk.Localizer(plain).probe([0, 0]), loctk.Localizer(moved).probe([0, 0], 50.0)
    assert (other.marker, other.kappa) == (1, pytest.approx(one.kappa))
    with pytest.raises(loctk.InputError, match="overlap"):
        loctk.Localizer(plain, 1.0).state([0, 0])


def test_with_gain_kappa_is_that_of_the_hermitian_part():
    lossy = attrs.evolve(FLAKE, gain=-0.3 * (FLAKE.positions[:, 0] > 0))
    assert loctk.Localizer(lossy).kappa == loctk.Localizer(FLAKE).kappa
