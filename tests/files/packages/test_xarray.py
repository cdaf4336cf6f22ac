"""Results as xarray datasets."""

import json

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
