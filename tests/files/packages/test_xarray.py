"""Results as xarray datasets."""

import json
from pathlib import Path

import numpy as np
import pytest

import loctk
import samples

xarray = pytest.importorskip("xarray")
SYSTEM = loctk.System(*samples.flake(samples.haldane_blocks(t2=0.3), (3, 3)))


def test_datasets_have_labelled_axes_and_survive_netcdf(tmp_path):
    localizer = loctk.Localizer(SYSTEM, 0.4)
    found = localizer.map([-9, 3, 4], 2, energy=[0, 5])
    data, scan = found.to_xarray(), localizer.scan([3, 2], 0, [0.4, 50]).to_xarray()
    assert (set(data), data.gap.dims, scan.gap.dims) == (
        {"marker", "gap", "resolved"},
        ("x", "energy"),
        ("kappa",),
    )
    marker, gap = samples.dense_probe(SYSTEM.hamiltonian.toarray(), SYSTEM.positions, 0.4, [3, 2])
    for point in (data.sel(x=3, energy=0), scan.sel(kappa=0.4)):
        assert (point.marker, float(point.gap), point.y) == (marker, pytest.approx(gap, abs=1e-6), 2)
    assert json.loads(data.attrs["parameters"])["kappa"] == data.attrs["kappa"] == 0.4
    assert not np.shares_memory(data.gap.values, found.gap)
    for at, dataset in enumerate((data, scan, localizer.map(3, 2, gap=False).to_xarray())):
        dataset.to_netcdf(tmp_path / f"{at}.nc")
        xarray.testing.assert_identical(xarray.load_dataset(tmp_path / f"{at}.nc"), dataset)


def test_a_sweep_of_any_parameters_and_its_means(tmp_path):
    def model(gap, kind, seed):
        return loctk.System(
            *samples.flake(samples.haldane_blocks(gap + 4 * seed * (kind == "b"), 0.3), (3, 3))
        )

    found = loctk.sweep(model, {"gap": [0.2, 4], "kind": ["a", "b"], "seed": [0, 1]}, [3, 2], kappa=0.4)
    data, mean = found.to_xarray(), found.mean("seed").to_xarray()
    assert data.localizer_gap.dims == ("gap", "kind", "seed") and data.gap.values.tolist() == [0.2, 4]
    assert mean.marker.values.tolist() == data.marker.mean("seed").values.tolist() == [[1, 0.5], [0, 0]]
    assert mean.marker_error.sel(gap=0.2, kind="b") == pytest.approx(0.5)
    for at, dataset in enumerate((data, mean, found.mean("seed").mean("gap").mean("kind").to_xarray())):
        dataset.to_netcdf(tmp_path / f"{at}.nc")
        xarray.testing.assert_equal(xarray.load_dataset(tmp_path / f"{at}.nc"), dataset)


@pytest.mark.parametrize("name", ["Map.inconclusive", "Scan.conclusive", "Sweep.conclusive"])
def test_whether_kappa_was_confirmed_is_exported(name):
    data = loctk.load(Path(__file__).parents[1] / "stored" / f"{name}.npz").to_xarray()
    assert (data.conclusive == name.endswith(".conclusive")).all()
