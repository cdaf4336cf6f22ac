import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from scipy import sparse

import loctk
from loctk._plots import style

CHAIN = loctk.lattices["ssh"](16)
OVER = {"v": [0.2, -1.0, 3.0], "w": [0.5, 1.8]}


@pytest.fixture(scope="module")
def found():
    return loctk.sweep(CHAIN, OVER, kappa=0.2)


def test_each_point_is_the_dense_answer_for_its_parameters(found):
    assert found.marker.tolist() == [[-1, -1], [0, -1], [0, 0]]
    for i, j in np.ndindex(3, 2):
        hopping = np.diag(np.resize([OVER["v"][i], OVER["w"][j]], 31), 1)
        localizer = hopping + hopping.T + np.diag(0.2 * (np.arange(32) - 15.5) / 2 * np.resize([1, -1], 32))
        assert found.gap[i, j] == pytest.approx(abs(np.linalg.eigvalsh(localizer)).min(), abs=1e-5)


def test_processes_give_the_serial_result(found):
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        remote = loctk.sweep(CHAIN, OVER, kappa=0.2, executor=pool)
    assert np.array_equal(remote.marker, found.marker)
    assert remote.gap == pytest.approx(found.gap, abs=1e-12)


def test_function_may_take_sizes_and_seeds():
    def sample(n, seed):
        return loctk.disordered(loctk.lattices["ssh"](n, v=0.2), 0.2, seed=seed)

    found = loctk.sweep(sample, {"n": [10, 20], "seed": range(3)}, gap=False)
    assert found.gap is None
    assert found.marker.tolist() == [[-1] * 3] * 2
    assert found.kappas[1, 2] == loctk.Localizer(sample(20, 2)).kappa


def test_energy_may_be_an_axis_or_follow_the_parameters():
    lattice = loctk.lattices["hofstadter"](12, 12)
    grid = loctk.sweep(lattice, {"energy": [-1.8, 1.8, 5], "flux": [0.25, -0.25]}, kappa=0.3)
    assert grid.marker.tolist() == [[1, -1], [-1, 1], [0, 0]]
    assert grid.energies[:, 1].tolist() == [-1.8, 1.8, 5]
    assert loctk.sweep(lattice, {"energy": [-1.8, 5]}, kappa=0.3).marker.tolist() == [1, 0]
    assert loctk.sweep(lattice, {"t": [1, 3]}, energy=lambda t: -1.8 * t).marker.tolist() == [1, 1]
    assert loctk.sweep(lattice, {"t": [1]}, (20, 0), -1.8).marker.tolist() == [0]


def test_sweep_is_saved_and_labelled(found, tmp_path):
    found.save(tmp_path / "sweep.npz")
    back = loctk.load(tmp_path / "sweep.npz")
    assert repr(back) == "Sweep(v: 3, w: 2, markers [-1, 0])"
    assert back.parameters["lattice"]["n"] == 16
    pytest.importorskip("xarray")
    point = back.to_xarray().sel(v=-1.0, w=1.8)
    assert (point.marker, point.gap, point.kappas) == (-1, found.gap[1, 1], 0.2)


def test_phase_diagram_has_the_first_parameter_across_and_in_order(found):
    ax = found.plot("gap", ax=style.page(4, 3).add_subplot())
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("$v$", "$w$")
    assert np.array_equal(ax.collections[0].get_array(), found.gap[[1, 0, 2]].T)
    assert loctk.sweep(CHAIN, {"v": [0, 2]}).plot(ax=style.page(4, 3).add_subplot()).get_xlabel() == "$v$"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((CHAIN, {"mass": [1]}), "Its parameters are: n, v, w, a"),
        ((CHAIN, {}), "one or two"),
        ((CHAIN, {"v": 1}), "list of values"),
        ((CHAIN, {"v": [np.nan]}), "finite"),
        ((CHAIN, {"n": [4, 0]}), "At n = 0: SSH's n"),
        ((CHAIN, {"v": np.zeros(10**6), "w": np.zeros(10**6)}), "GB of memory"),
        ((CHAIN, {"energy": [0]}, None, 1.0), "given twice"),
        ((CHAIN, {"v": [0]}, None, lambda m: m), "function for the energy"),
        ((CHAIN, {"v": [0]}, [[0], [1]]), "one probe"),
        ((CHAIN, {"v": [0]}, [0, 1]), "coordinate|shape"),
        ((CHAIN.build(), {"v": [1]}), "no parameters"),
        ((lambda v: v, {"v": [1]}), "Expected a loctk.System"),
    ],
)
def test_bad_sweep_is_refused(arguments, message):
    with pytest.raises(loctk.InputError, match=message):
        loctk.sweep(*arguments)


def test_automatic_kappa_does_not_depend_on_the_zero_of_energy():
    def shifted(offset):
        system = loctk.lattices["qwz"](40, 40).build()
        return loctk.System(system.hamiltonian + offset * sparse.eye_array(system.size), system.positions)

    found = loctk.sweep(shifted, {"offset": [0.0, 50.0]}, energy=lambda offset: offset)
    assert found.marker.tolist() == [1, 1]
    assert found.kappas[1] == pytest.approx(found.kappas[0])
