"""Checkpoints that release 0.1.0 wrote still serve their maps."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import loctk
from awkward import dense_of
from loctk._probing.jobs import running

FOLDER = Path(__file__).with_name("checkpoints")
#: The class, dimension, size, kappa and grid of each file's map, and whether it has gaps.
JOBS = {
    "chern": ("A", 2, 8, 0.5, [np.arange(-12, 13) / 2] * 2, True),
    "markers": ("A", 2, 8, 0.5, [np.arange(-12, 13) / 2] * 2, False),
    "majorana": ("D", 1, 40, 0.25, [np.arange(-400, 400) / 16], True),
    "chiral": ("AIII", 1, 6, 0.25, [np.arange(-4.0, 5)], True),
}


def mapped(name, path, shift=0.0):
    az_class, d, n, kappa, axes, gap = JOBS[name]
    system = loctk.lattices["dirac"](az_class, d, n).build()
    return system, loctk.Localizer(system, kappa + shift).map(*axes, gap=gap, checkpoint=path)


@pytest.mark.parametrize("name", JOBS)
def test_a_checkpoint_of_0_1_0_is_used_whole_or_in_part(name, tmp_path, monkeypatch):
    path = Path(shutil.copy(FOLDER / f"{name}.checkpoint", tmp_path))
    with monkeypatch.context() as patch:
        patch.setattr(running, "answer", None)
        system, found = mapped(name, path)
    path.write_bytes(path.read_bytes()[:-9])
    assert np.array_equal(mapped(name, path)[1].marker, found.marker)

    kappa, axes = JOBS[name][3:5]
    places = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))
    dense, step = dense_of(system), len(places) // 9
    exact = [dense.probe(kappa, place) for place in places[::step]]
    assert found.marker.ravel()[::step].tolist() == [one.marker or 0 for one in exact]
    assert found.marker.any()
    if found.gap is not None:
        assert abs(found.gap.ravel()[::step] - [one.gap for one in exact]).max() < 1e-6
    with pytest.raises(loctk.InputError, match="another map"):
        mapped(name, path, shift=1e-9)
