"""Wannier models from other projects, against the values published with the reference data."""

import os
import shutil

import numpy as np
import pytest

import loctk
from reference import case_path
from samples import dense_probe

slow = pytest.mark.skipif(not os.environ.get("LOCTK_SLOW"), reason="takes minutes: set LOCTK_SLOW=1")


def seed(name):
    folder, prefix = name.split("/")
    return case_path(f"wannier90/{folder}") / prefix


def centre(system):
    return system.positions.mean(axis=0)


def bands(prefix, k, reach):
    """The bulk bands, from the rows of the middle cell of a flake that holds all of its hoppings."""
    side = 2 * reach + 1
    system = loctk.from_wannier90(prefix, (side,) * 3)
    size, middle = system.parameters["num_wann"], side**3 // 2
    blocks = system.hamiltonian[middle * size : (middle + 1) * size].toarray().reshape(size, -1, size)
    phases = np.exp(2j * np.pi * (np.array(list(np.ndindex(side, side, side))) - reach) @ k)
    return np.linalg.eigvalsh(np.einsum("mrn,r->mn", blocks, phases))


def test_silicon_with_and_without_its_shifts(tmp_path):
    prefix, k = seed("silicon/silicon"), [3 / 8, 3 / 8, 3 / 4]
    assert bands(prefix, k, 4)[:3] == pytest.approx([-2.0432, -0.9946, 1.9596], abs=5e-5)
    for ending in ("_hr.dat", ".win", "_centres.xyz"):
        shutil.copy(f"{prefix}{ending}", tmp_path)
    assert bands(tmp_path / "silicon", k, 4)[:3] == pytest.approx([-2.0579, -1.0975, 1.8662], abs=5e-5)


def test_gallium_arsenide_from_a_lone_tb_file():
    expected = np.repeat([-5.1208, 7.3854, 7.7209, 8.1237, 11.1995, 11.3932], [2, 2, 4, 2, 2, 4])
    assert bands(seed("gaas/GaAs"), [0, 0, 0], 1) == pytest.approx(expected, abs=5e-5)


@pytest.mark.parametrize(
    ("name", "cells", "kappa", "marker", "gap"),
    [
        ("chern", 12, 0.001, 0, 0.013350),
        ("chern", 12, 0.01, 1, 0.078532),
        ("chern", 12, 0.05, 1, 0.182331),
        ("chern", 12, 0.2, 1, 0.141204),
        ("chern", 12, 1, 0, 0.503580),
        ("chern", 20, 0.05, 1, 0.185500),
        ("trivial", 12, 0.05, 0, 0.200000),
    ],
)
def test_haldane(name, cells, kappa, marker, gap):
    system = loctk.from_wannier90(seed(f"haldane_wt/haldane_{name}"), (cells, cells))
    probe = loctk.Localizer(system, kappa, tol=1e-8).probe(centre(system))
    assert (probe.marker, probe.gap) == (marker, pytest.approx(gap, abs=6e-7))


def test_mos2_centres_from_the_wout_and_its_inexact_symmetry(tmp_path):
    prefix = seed("mos2_1tp/wannier90")
    for ending in ("_hr.dat", ".wout"):
        shutil.copy(f"{prefix}{ending}", tmp_path)
    usual, from_wout = (loctk.from_wannier90(name, (2, 2)) for name in (prefix, tmp_path / "wannier90"))
    np.testing.assert_allclose(from_wout.positions, usual.positions, atol=1e-6)
    with pytest.raises(loctk.SymmetryError, match=r"fails by 0\.029 .*symmetrized"):
        loctk.from_wannier90(prefix, (4, 4), symmetries=loctk.Symmetries.spin_half("blocked", 48))


def test_a_kerr_mode_in_the_imported_haldane_model_is_solved_classified_and_mapped():
    system = loctk.from_wannier90(seed("haldane_wt/haldane_chern"), (8, 8))
    model = loctk.Model(system, loctk.nonlinearities["kerr"](g=-2.0))
    mode = model.find_modes(centre(system), energy=0.0)[0]
    empty, positions = system.hamiltonian.toarray(), system.positions
    occupied = empty - 2 * np.diag(abs(mode.psi) ** 2)
    assert mode.power > 1 and np.linalg.norm(occupied @ mode.psi) < 1e-9

    verdict = model.classify(mode)
    before, after = (dense_probe(h, positions, verdict.kappa, verdict.position) for h in (empty, occupied))
    assert verdict.topological and before[0] == 1 != after[0]
    assert verdict.gap == pytest.approx(after[1], abs=1e-5)

    x, y = (verdict.position + np.array([[-20], [-3], [0], [3]])).T
    found = model.localizer(mode.psi, verdict.kappa).map(x, y, energy=mode.energy)
    expected = [[dense_probe(occupied, positions, verdict.kappa, [a, b]) for b in y] for a in x]
    np.testing.assert_allclose(np.stack([found.marker, found.gap], -1), expected, atol=1e-6)


@pytest.mark.parametrize(
    ("cells", "kappa", "marker", "gap"),
    [
        ((14, 8), 0.01, 1, 0.0131),
        pytest.param((10, 6), 0.01, 0, 0.0055, marks=slow),
        pytest.param((10, 6), 0.03, 1, 0.0161, marks=slow),
        pytest.param((10, 6), 0.1, 0, 0.0422, marks=slow),
        pytest.param((14, 8), 0.003, 1, 0.0024, marks=slow),
        pytest.param((14, 8), 0.03, 1, 0.0106, marks=slow),
        pytest.param((20, 10), 0.01, 1, 0.0185, marks=slow),
        pytest.param((20, 11), 0.005, 1, 0.0169, marks=slow),
    ],
)
def test_the_z2_marker_of_mos2(cells, kappa, marker, gap):
    rough = loctk.from_wannier90(seed("mos2_1tp/wannier90"), cells)
    system = rough.symmetrized(loctk.Symmetries.spin_half("blocked", 48))
    probe = loctk.Localizer(system, kappa).probe(centre(system), -3.589)
    assert (probe.marker, probe.gap) == (marker, pytest.approx(gap, abs=5e-5))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["haldane_wt/haldane_chern", "mos2_1tp/wannier90"])
def test_wt_in_alone_gives_the_same_flake(tmp_path, name):
    prefix = seed(name)
    for path in (f"{prefix}_hr.dat", prefix.with_name("wt.in")):
        shutil.copy(path, tmp_path)
    usual, alone = (loctk.from_wannier90(source, (2, 2)) for source in (prefix, tmp_path))
    assert (usual.hamiltonian != alone.hamiltonian).nnz == 0
    np.testing.assert_allclose(alone.positions, usual.positions, atol=1e-6)
