"""Files that earlier versions wrote must open for ever, with values that physics predicts."""

import json
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose

import loctk
import samples
from loctk._files.values import stored_kinds

FILES = sorted((Path(__file__).parent / "stored").glob("*.npz"))


def dense(place, energy=0.0, kappa=0.4, mass=0.2, cells=3):
    return samples.dense_probe(
        *samples.flake(samples.haldane_blocks(mass, 0.3), (cells, cells)), kappa, place, energy
    )


def assert_probes(result, expected, gaps=True):
    expected = np.array(expected)
    assert np.array_equal(result.marker, expected[..., 0]) and np.all(result.resolved)
    if gaps:
        assert_allclose(result.gap, expected[..., 1], atol=1e-5)
    else:
        assert result.gap is None
    assert 1 in expected[..., 0]


def check_system(system):
    assert system.hamiltonian.toarray().tolist() == [[0, 2], [2, 0]]
    assert (system.positions.tolist(), system.sublattice.tolist()) == ([[0.5], [1.5]], ["A", "B"])
    assert system.symmetries.az_class == "BDI" and system.symmetries.chiral.diagonal().tolist() == [1, -1]
    assert (system.bonds["nearest"][1, 0], system.operators["raising"][0, 1]) == (1, 1j)
    assert system.parameters == {
        "type": "FromAPluginThatIsGone",
        "sizes": [1, 2.5],
        "limit": np.inf,
        "note": None,
    }


def check_probe(probe):
    assert_probes(probe, dense([3, 2], 0.1))
    assert (probe.positions.tolist(), probe.energy, probe.parameters["class"]) == ([3, 2], 0.1, "A")


def check_map(found):
    assert (list(found.axes), found.fixed, found.kappa) == (["x", "energy"], {"y": 2}, 0.4)
    assert_probes(found, [[dense([x, 2], energy) for energy in (0, 0.1, 5)] for x in (-9, 3)])


def check_scan(scan):
    assert_probes(scan, [dense([3, 2], 0.1, kappa) for kappa in (0.001, 0.4, 50)])
    assert scan.plateau == (0.4, 0.4)


def check_certificate(certificate):
    assert_probes(certificate.before, [dense([x, 2]) for x in (-9, 3)])
    assert certificate.norm == pytest.approx(0.05, rel=1e-3)
    assert_allclose(certificate.margin, certificate.before.gap - 0.05, atol=1e-4)


def check_sweep(sweep):
    assert_probes(sweep, [dense([3, 2], mass=mass) for mass in sweep.axes["mass"]])


def check_map_markers(found):
    assert_probes(found, [[dense([x, y]) for y in (2, 3)] for x in (-9, 3)], gaps=False)


def check_map_point(found):
    assert (found.axes, found.fixed) == ({}, {"x": 3, "y": 2, "energy": 0})
    assert_probes(found, dense([3, 2]))


def check_probe_many(probe):
    assert_probes(probe, [dense([-9, 2]), dense([3, 2], 0.1)], gaps=False)


def check_scan_trivial(scan):
    assert scan.plateau is None
    assert_allclose(scan.gap, [dense([-9, 2], kappa=kappa)[1] for kappa in (0.4, 50)], rtol=1e-5)


def check_sweep_two(sweep):
    assert_probes(sweep, [[dense([3, 2], energy, mass=mass) for energy in (0, 0.1, 5)] for mass in (0.2, 4)])


def check_sweep_markers(sweep):
    assert_probes(sweep, [dense([3, 2], mass=mass) for mass in (0.2, 4)], gaps=False)


def check_system_plain(system):
    assert_allclose(system.hamiltonian.toarray(), samples.flake(samples.haldane_blocks(0.2, 0.3), (3, 3))[0])
    assert (system.sublattice, system.bonds, system.symmetries.az_class) == (None, {}, "A")


def check_system_overlap(system):
    levels = scipy.linalg.eigvalsh(system.hamiltonian.toarray(), system.overlap.toarray())
    assert_allclose(levels, [-1 / 0.75, 1 / 1.25])


def check_system_gain(system):
    levels = np.linalg.eigvals((system.hamiltonian + 1j * system.gain).toarray())
    assert_allclose(np.sort(levels), [-0.8, 0.8])


def check_sweep_mean(sweep):
    markers = np.array([[dense([3, 2], energy, mass=mass)[0] for energy in (0, 0.1, 5)] for mass in (0.2, 4)])
    assert list(sweep.axes) == ["energy"] and sweep.marker.tolist() == markers.mean(axis=0).tolist() == [
        0.5,
        0.5,
        0,
    ]
    assert_allclose(sweep.marker_error, markers.std(axis=0, ddof=1) / 2**0.5)


def check_sweep_conclusive(sweep):
    assert sweep.conclusive.tolist() == [[True], [True]] and sweep.marker.tolist() == [[1], [0]]


def check_state(state):
    shifted = state.system.hamiltonian.toarray() - 0.1 * np.eye(18)
    distances = ((state.system.positions - [3, 2]) ** 2).sum(axis=1)
    assert state.gap**2 == pytest.approx(np.linalg.eigvalsh(shifted @ shifted + np.diag(0.16 * distances))[0])


def check_probe_conclusive(probe):
    assert probe.conclusive is True
    assert_probes(probe, dense([8.5, 5], kappa=probe.kappa, cells=8))


def check_scan_conclusive(scan):
    assert scan.plateau == (0.2, 0.2) and scan.conclusive is True
    assert_probes(scan, [dense([8.5, 5], kappa=kappa, cells=8) for kappa in (0.2, 50)])


def check_map_inconclusive(found):
    assert found.conclusive is False and found.parameters["doubt"] and "inconclusive" in repr(found)


def check_family_bifurcation(family):
    # The odd mode of the dimer breaks its symmetry, and turns unstable, at the power 2 t / |g|.
    assert_allclose(family.power[family.bifurcations], [1], rtol=1e-5)
    assert family.growth_rate[0] < 1e-5 and family.growth_rate[-1] == pytest.approx(2)


def check_mode_driven(mode):
    assert_allclose((abs(mode.psi) ** 2 - 0.5j) * mode.psi, -mode.drive, atol=1e-8)
    assert mode.drive.tolist() == [0.3] and mode.system.gain[0, 0] == -0.5


def check_family_driven(family):
    assert_allclose(family.power * (family.power**2 + 0.25), (0.3 * family.scale) ** 2, atol=1e-8)
    assert family.scale[[0, -1]] == pytest.approx([1, 2]) and family.drive.tolist() == [0.3]


def check_branch_fold(branch):
    # The lopsided mode of a detuned Kerr dimer ends on an astroid.
    assert not branch.completed and branch.fold == pytest.approx((2 ** (2 / 3) - 1) ** 1.5, rel=1e-6)


# The rest come from the even mode of a dimer with hopping 1 and g = -2, whose energy is 1 - power.
def check_mode(mode):
    assert_allclose([mode.energy, mode.power, *abs(mode.psi)], 0.5)
    assert mode.system.size == 2


def check_verdict(verdict):
    assert (verdict.topological, verdict.kappa, verdict.energy) == (False, 2, pytest.approx(0.5))
    for found, shift in ((verdict.empty, 0), (verdict.occupied, -0.5)):
        corner = [found.axes[axis][0] for axis in "xy"]
        dimer = np.array([[shift, 1], [1, shift]]), np.array([[0, 0], [1, 1]])
        assert found.gap[0, 0] == pytest.approx(samples.dense_probe(*dimer, 2, corner, 0.5)[1], abs=1e-2)


def check_map_time(found):
    dimer = np.array([[-0.5, 1], [1, -0.5]]), np.array([[0, 0], [1, 1]])
    assert list(found.axes) == ["time", "y"]
    assert_allclose(
        found.gap, [[samples.dense_probe(*dimer, 2, [0, y], 0.5)[1] for y in (0, 1)]] * 3, atol=1e-4
    )


def check_stability(stability):
    assert stability.growth_rate == pytest.approx(0, abs=1e-6)
    assert abs(stability.eigenvalues).max() == pytest.approx(np.sqrt(2 * 3))


def check_branch(branch, sign=1):
    assert (branch.completed, branch.fold, branch.strength[-1]) == (True, None, pytest.approx(0.3))
    assert_allclose(branch.energy, 0.5 + sign * branch.strength)
    assert_allclose(abs(branch.modes[-1].psi), 0.5)


def check_ensemble(ensemble):
    for branch, sign in zip(ensemble.branches, (1, -1), strict=True):
        check_branch(branch, sign)
    assert ensemble.branches[0].system is ensemble.branches[1].system


def check_family(family):
    assert_allclose(family.energy, 1 - family.power)
    assert_allclose(family.power[[0, -1]], [0.5, 0.8])


def check_trajectory(trajectory):
    assert_allclose(trajectory.psi, np.outer(np.exp(-0.5j * np.arange(3)), [0.5, 0.5]), atol=1e-6)
    assert trajectory.model is None


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_a_stored_file_opens_and_can_be_saved_again(path, tmp_path):
    kind = path.name.partition(".")[0]
    loctk.load(path).save(tmp_path / "again")
    for result in (loctk.load(path), loctk.load(tmp_path / "again")):
        assert type(result) is getattr(loctk, kind) and repr(result).startswith(kind)
        globals()[f"check_{path.stem.lower().replace('.', '_')}"](result)


def test_every_kind_of_result_has_a_stored_file():
    missing = stored_kinds().keys() - {"Symmetries"} - {path.stem for path in FILES}
    assert not missing, "Add each to stored/write_missing.py, run it, and write its check here."


def field_names(path):
    names = set()

    def note(node):
        if "kind" in node and "fields" in node:
            names.update((node["kind"], name) for name in node["fields"])
        return node

    with np.load(path) as data:
        json.loads(data["loctk.json"], object_hook=note)
    return names


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_saving_again_adds_no_field_that_the_writer_of_the_file_would_refuse(path, tmp_path):
    loctk.load(path).save(tmp_path / "again")
    old, new = field_names(path), field_names(tmp_path / "again")
    assert new <= old
    # These are the only fields that 0.1.0 can do without.
    assert {name for kind, name in old - new if kind not in ("System", "Symmetries")} <= {
        "parameters",
        "gap_error",
    }
