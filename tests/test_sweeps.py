import copy
import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import attrs
import numpy as np
import pytest
from scipy import sparse, stats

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
        with pytest.warns(loctk.InconclusiveWarning) as caught:
            metal = loctk.sweep(attrs.evolve(CHAIN, n=40), {"v": [0.2, 1.0, -1.0, 4.0]}, executor=pool)
    assert [one.filename for one in caught] == [__file__]
    assert "2 of the 4 samples of this sweep. At v = 1 " in str(caught[0].message)
    assert metal.conclusive.tolist() == [True, False, False, True]
    assert repr(metal).endswith("2 inconclusive)")
    assert remote.conclusive is None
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
        ((CHAIN, {}), "one or more"),
        ((CHAIN, {"v": [1, "2"]}), "must hold numbers"),
        ((CHAIN, {"energy": ["low"]}), "must hold numbers"),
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


def dirty_chain(v, strength, seed, kind="intercell"):
    return loctk.disordered(loctk.lattices["ssh"](12, v=v), strength, kind, seed=seed)


@pytest.fixture(scope="module")
def dirty():
    return loctk.sweep(dirty_chain, {"v": [0.1, 0.8], "seed": range(6), "strength": [0.0, 2.0]}, kappa=0.1)


def test_any_number_of_axes_come_in_their_order():
    over = {
        "seed": [4, 5],
        "kind": ["intercell", "intracell"],
        "energy": [0],
        "v": [0.3],
        "strength": [1, 2, 3],
    }
    found = loctk.sweep(dirty_chain, over, kappa=0.2)
    assert found.marker.shape == found.kappas.shape == found.energies.shape == (2, 2, 1, 1, 3)
    for i, j, k in np.ndindex(2, 2, 3):
        alone = loctk.Localizer(dirty_chain(0.3, k + 1, i + 4, over["kind"][j]), 0.2).probe(0)
        assert (found.marker[i, j, 0, 0, k], found.gap[i, j, 0, 0, k]) == (alone.marker, alone.gap)
    ax = found.plot("gap", ax=style.page(4, 3).add_subplot(), seed=5, v=0.3, energy=0)
    assert np.array_equal(ax.collections[0].get_array(), found.gap[1, :, 0, 0].T)


def test_mean_has_the_standard_error_and_is_saved_and_drawn(dirty, tmp_path):
    dirty.mean("seed").save(tmp_path / "mean.npz")
    mean = loctk.load(tmp_path / "mean.npz")
    assert list(mean.axes) == ["v", "strength"]
    assert mean.marker == pytest.approx(dirty.marker.mean(axis=1))
    assert mean.marker_error == pytest.approx(stats.sem(dirty.marker, axis=1))
    assert mean.marker_error.any()
    assert mean.gap == pytest.approx(dirty.gap.mean(axis=1))
    assert (mean.kappas == 0.1).all()
    ax = mean.plot(ax=style.page(4, 3).add_subplot())
    assert np.array_equal(ax.collections[0].get_array(), mean.marker.T)
    mean.mean("v").mean("strength").save(tmp_path / "all.npz")
    assert repr(loctk.load(tmp_path / "all.npz")).startswith(
        f"Sweep(mean marker {dirty.marker.mean():.3g} +/-"
    )
    with pytest.raises(loctk.InputError, match=r"no parameter 'seed'.*'v', 'strength'"):
        mean.mean("seed")


@pytest.mark.filterwarnings("error")
def test_mean_leaves_out_markers_that_are_not_defined():
    zeros, resolved = np.zeros((3, 3)), np.array([[1, 0, 1], [0, 0, 1], [0, 0, 0]], bool)
    axes, marker = {"w": np.arange(3), "seed": np.arange(3)}, resolved * [1, 0, 2]
    mean = loctk.Sweep(
        marker=marker,
        gap=None,
        resolved=resolved,
        axes=axes,
        kappas=zeros,
        energies=zeros,
        conclusive=marker < 2,
    ).mean("seed")
    assert mean.marker == pytest.approx([1.5, 2, np.nan], nan_ok=True)
    assert mean.marker_error == pytest.approx([0.5, np.nan, np.nan], nan_ok=True)
    assert mean.conclusive.tolist() == [False, False, True]
    assert mean.mean("w").marker == 1.75


def test_energy_function_takes_the_parameters_that_it_names():
    found = loctk.sweep(CHAIN, OVER, energy=lambda w: w / 2, kappa=0.2, clifford="AI", gap=False)
    assert found.energies.tolist() == [[0.25, 0.9]] * 3


@pytest.mark.parametrize("name", ["gap", "marker", "E", "%", "$", "lattice", "self", "a b", "conclusive"])
def test_any_name_of_a_parameter_is_saved_drawn_and_labelled(name, tmp_path):
    found = loctk.sweep(lambda **values: attrs.evolve(CHAIN, v=values[name]), {name: [0.2, 3], "energy": [0]})
    found.save(tmp_path / "sweep.npz")
    back = loctk.load(tmp_path / "sweep.npz")
    back.plot(ax=style.page(2, 2).add_subplot()).figure.draw_without_rendering()
    pytest.importorskip("xarray")
    labelled = back.to_xarray()
    assert labelled[name].values.tolist() == [0.2, 3]
    assert len(labelled.data_vars) == 6


def test_energies_that_a_model_does_not_cover_give_one_warning():
    box = loctk.lattices["maxwell"](np.ones((4, 4)), 1.0)
    with pytest.warns(UserWarning, match=r"2 of the 3 samples.*pixel = 2: .*too coarse") as caught:
        found = loctk.sweep(box, {"pixel": [0.5, 2.0, 3.0]}, energy=1.0, kappa=1.0)
    assert len(caught) == 1
    assert found.parameters["system"]["energy"] == "omega^2"


@pytest.mark.parametrize("extra", ["overlap", "gain"])
def test_overlap_and_gain_are_probed(extra):
    def sample(size):
        system = loctk.lattices["haldane"](3, 2).build()
        more = size * system.bonds["nearest"] + (extra == "overlap") * sparse.eye_array(system.size)
        return attrs.evolve(system, **{extra: more})

    found = loctk.sweep(sample, {"size": [0.0, 0.2]}, energy=0.3, kappa=0.7)
    assert found.gap[1] == loctk.Localizer(sample(0.2), 0.7).probe([0, 0], 0.3).gap != found.gap[0]


class Counting(ThreadPoolExecutor):
    submitted = 0

    def submit(self, *arguments, **keywords):
        self.submitted += 1
        return super().submit(*arguments, **keywords)


def test_sweep_of_a_lattice_resumes_from_a_file_that_was_cut_short(found, tmp_path):
    path = tmp_path / "sweep.checkpoint"
    loctk.sweep(CHAIN, OVER, kappa=0.2, checkpoint=path)
    path.write_bytes(path.read_bytes()[:-5])
    with Counting(1) as pool:
        again = loctk.sweep(CHAIN, OVER, kappa=0.2, checkpoint=path, executor=pool)
    assert pool.submitted == 1
    assert np.array_equal(again.marker, found.marker)
    assert again.gap == pytest.approx(found.gap, abs=1e-12)


def test_sweep_of_a_function_resumes_after_an_error_with_its_doubts(tmp_path, monkeypatch):
    over, path, chain = {"v": [1.0, 0.2, 4.0]}, tmp_path / "sweep.checkpoint", attrs.evolve(CHAIN, n=40)
    monkeypatch.setenv("LOCTK_NUM_THREADS", "1")
    with pytest.raises(loctk.InputError, match="At v = 4"):
        loctk.sweep(lambda v: attrs.evolve(chain, v=v if v < 2 else np.nan), over, checkpoint=path)
    probed, probe = [], loctk.Localizer.probe
    monkeypatch.setattr(loctk.Localizer, "probe", lambda *args, **kw: probed.append(1) or probe(*args, **kw))
    with pytest.warns(loctk.InconclusiveWarning, match="At v = 1 "):
        found = loctk.sweep(lambda v: attrs.evolve(chain, v=v), over, checkpoint=path)
    assert len(probed) == 1
    assert found.conclusive.tolist() == [False, True, True]
    assert found.marker[1:].tolist() == [-1, 0]


@pytest.mark.parametrize(
    "change",
    [
        {"lattice": attrs.evolve(CHAIN, w=1.1)},
        {"lattice": lambda v: attrs.evolve(CHAIN, v=v)},
        {"over": {"w": [0.2, 0.4]}},
        {"over": {"v": [0.4, 0.2]}},
        {"position": 1.0},
        {"energy": 0.1},
        {"kappa": 0.3},
        {"clifford": "A"},
        {"gap": False},
    ],
)
def test_checkpoint_serves_only_its_own_sweep(change, tmp_path):
    path = tmp_path / "sweep.checkpoint"
    call = {"lattice": CHAIN, "over": {"v": [0.2, 0.4]}, "kappa": 0.2, "clifford": "AI", "checkpoint": path}
    loctk.sweep(**call)
    before = path.read_bytes()
    with pytest.raises(loctk.InputError, match="belongs to another"):
        loctk.sweep(**call | change)
    assert path.read_bytes() == before


def test_checkpoint_notices_that_a_file_behind_the_model_has_changed(tmp_path):
    def sample(index):
        return loctk.load(tmp_path / f"{index}.npz")

    for index in range(3):
        attrs.evolve(CHAIN, v=index).build().save(tmp_path / f"{index}.npz")
    loctk.sweep(sample, {"index": range(3)}, kappa=0.2, checkpoint=tmp_path / "checkpoint")
    attrs.evolve(CHAIN, v=3.0).build().save(tmp_path / "1.npz")
    with pytest.raises(loctk.InputError, match="another sample at index = 1"):
        loctk.sweep(sample, {"index": range(3)}, kappa=0.2, checkpoint=tmp_path / "checkpoint")


def test_generator_that_each_task_copies_is_noticed():
    def sample(v, trial):
        return dirty_chain(v, 1.0, copy.deepcopy(generator))

    generator = np.random.default_rng(0)
    with pytest.warns(UserWarning, match="Every value of 'trial' gave the same sample"):
        loctk.sweep(sample, {"v": [0.1, 0.2], "trial": range(2)}, kappa=0.2)
