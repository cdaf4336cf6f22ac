from concurrent.futures import ThreadPoolExecutor

import attrs
import numpy as np
import pytest
from matplotlib import pyplot
from PIL import Image

import loctk
from driven_models import KERR, flake
from loctk._paper import figure3

XS = np.linspace(-3, 3, 7)


@pytest.fixture(scope="module")
def run():
    """A pulse that makes the middle of a trivial flake topological."""
    system = flake(nx=5, ny=3, t2=1 / 3, phi=np.pi / 2)
    model = loctk.Model(system, loctk.nonlinearities["saturable"](m0=2.5, gamma=1))
    lit = np.flatnonzero(np.linalg.norm(system.positions, axis=1) < 1.6)
    return model.evolve([0, 0.5, 1, 1.2], sources=[loctk.GaussianSource(site, 8, 0.6, 0.15) for site in lit])


@pytest.fixture(scope="module")
def found(run):
    return run.map(XS, XS, kappa=1.0)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def test_maps_over_time_are_those_of_the_dense_localizer(run, found):
    assert list(found.axes) == ["time", "x", "y"]
    x, y = run.system.positions.T
    for frame, column, row in np.ndindex(4, 7, 2):
        mass = 2.5 * run.system.sublattice / (1 + abs(run.psi[frame]) ** 2)
        h, d = run.system.hamiltonian + np.diag(mass), np.diag(x - XS[column] + 1j * (y - XS[3 * row]))
        values = np.linalg.eigvalsh(np.block([[h, d.conj()], [d, -h]]))
        assert found.marker[frame, column, 3 * row] == np.sign(values).sum() / 2
        assert found.gap[frame, column, 3 * row] == pytest.approx(abs(values).min(), abs=found.gap_error)
    assert found.area()[0] == 0 < found.area()[-1]


@pytest.mark.parametrize("frames", [slice(None), slice(2, None)], ids=["by frame", "by tile"])
def test_an_executor_gives_the_same_maps(run, found, frames):
    part = attrs.evolve(run, times=run.times[frames], psi=run.psi[frames])
    with ThreadPoolExecutor(2) as executor:
        again = part.map(XS, XS, kappa=1.0, gap=False, executor=executor)
    np.testing.assert_array_equal(again.marker, found.marker[frames])
    assert again.gap is None


def test_a_single_probe_and_an_axis_of_energies_keep_time_first(run, found):
    np.testing.assert_array_equal(run.map(0, 0, kappa=1.0).marker, found.marker[:, 3, 3])
    assert list(run.map(XS, 0, energy=[0, 1], kappa=1.0, gap=False).axes) == ["time", "x", "energy"]


def test_automatic_kappa_sees_a_domain_too_small_for_the_lattices_own():
    system = flake(nx=14, ny=8, t2=1 / 3, phi=np.pi / 2)
    model = loctk.Model(system, loctk.nonlinearities["saturable"](m0=4, gamma=1))
    psi = 5 * np.exp(-((np.linalg.norm(system.positions, axis=1) / 1.3) ** 4))
    assert model.localizer(psi, 0.1).probe([0, 0]).marker == 0
    assert model.evolve(0, psi).map(0, 0).marker.tolist() == [1]


def test_automatic_kappa_sees_a_domain_that_is_neither_the_brightest_nor_the_last():
    system = flake(nx=14, ny=8, t2=1 / 3, phi=np.pi / 2)
    model = loctk.Model(system, loctk.nonlinearities["saturable"](m0=4, gamma=1))
    spot = 5 * np.exp(-((np.linalg.norm(system.positions, axis=1) / 1.3) ** 4))
    states = np.array([50 * (np.arange(system.size) == 0), spot, 0 * spot], complex)
    run = attrs.evolve(model.evolve(0, spot), times=np.arange(3.0), psi=states)
    assert run.map(0, 0).marker.tolist() == [0, 1, 0]


def test_automatic_kappa_sees_a_domain_beside_light_on_an_edge():
    run = figure3.driven_flake(0.02).evolve([30, 40], sources=figure3.pulses(4.4))
    assert min(run.map(gap=False).area(1)) > 3


def test_a_linear_model_keeps_the_lattices_own_kappa():
    model = loctk.Model(flake())
    assert model.evolve([0, 1], np.ones(28)).map(0, 0).kappa == model.localizer().kappa


def test_an_occupation_that_breaks_the_class_is_refused():
    chain = loctk.System(
        np.eye(6, k=1) + np.eye(6, k=-1), np.arange(6), loctk.Symmetries(chiral=np.diag([1, -1]))
    )
    with pytest.raises(loctk.SymmetryError, match="kerr"):
        loctk.Model(chain, KERR(g=1)).evolve([0, 1], sources=(0, np.cos)).map(2.5, kappa=1.0)


def test_a_film_that_cannot_fit_is_refused(run):
    with pytest.raises(loctk.InputError, match=r"4 times needs [\d,.]+ GB"):
        run.map(np.arange(1e6), np.arange(1e6))


def test_a_saved_trajectory_plots_but_needs_its_model_for_maps(run, found, tmp_path):
    run.save(tmp_path / "run.npz")
    loaded = loctk.load(tmp_path / "run.npz")
    np.testing.assert_array_equal(loaded.psi, run.psi)
    assert loaded.parameters["sources"][0]["width"] == 0.15
    assert repr(loaded) == repr(run)
    assert loaded.plot(0.9, found).get_title() == "$t$ = 1"
    with pytest.raises(loctk.InputError, match="no model"):
        loaded.map(0, 0)
    np.testing.assert_array_equal(
        attrs.evolve(loaded, model=run.model).map(XS, XS, kappa=1).marker, found.marker
    )


def test_snapshots_share_one_colour_scale(run, found):
    panels = run.snapshots([0.5, 1.2], found).axes
    assert [ax.get_title() for ax in panels] == ["$t$ = 0.5", "$t$ = 1.2"]
    for ax in panels:
        assert ax.collections[-1].get_clim() == pytest.approx((0, abs(run.psi[[1, 3]]).max()))


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_an_animation_has_a_frame_for_each_time(run, found, dimension, tmp_path):
    if dimension != 2:
        positions = np.random.default_rng(0).random((run.system.size, dimension))
        system = attrs.evolve(run.system, positions=positions)
        run = attrs.evolve(run, system=system, model=loctk.Model(system))
        found = run.map(XS / 6 + 0.5, kappa=1.0) if dimension == 1 else None
    run.animate(tmp_path / "film.gif", found, fps=10)
    with Image.open(tmp_path / "film.gif") as film:
        assert (film.format, film.n_frames, film.info["duration"]) == ("GIF", 4, 100)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda run, folder: run.plot(9), "outside the trajectory"),
        (lambda run, folder: run.plot(1, run.map(XS, 0, kappa=1, gap=False)), "time, x, y"),
        (lambda run, folder: run.snapshots([]), "1 to 50"),
        (lambda run, folder: run.animate(folder / "film.mp4"), r"\.gif"),
        (lambda run, folder: run.animate(folder / "film.gif", fps=0), "fps"),
        (lambda run, folder: run.animate(folder / "missing" / "film.gif"), "missing"),
    ],
)
def test_bad_pictures_are_refused_and_leave_no_file(run, call, message, tmp_path):
    with pytest.raises(loctk.InputError, match=message):
        call(run, tmp_path)
    assert not list(tmp_path.iterdir())
