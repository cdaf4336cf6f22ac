"""The pictures show the data where it is. They are read back from their pixels and their artists."""

import attrs
import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot

import loctk
from drawn import colour_at, made_up, words
from loctk._plots import style


@pytest.fixture(scope="module")
def localizer():
    return loctk.Localizer(loctk.lattices["haldane"](nx=4, ny=2).build(), kappa=1.0)


@pytest.mark.parametrize("xs", [[0, 1, 2], [2, 1, 0], [2, 0, 1]])
def test_each_probe_has_its_markers_colour_at_its_own_place(ax, xs):
    marker = np.array([[1, 0], [-1, 2], [0, 0]])
    resolved = np.array([[1, 1], [1, 1], [0, 1]], bool)
    assert made_up(marker, resolved, x=xs, y=[5, 6]).plot(ax=ax) is ax
    for (i, j), value in np.ndenumerate(marker):
        assert colour_at(ax, xs[i], 5 + j) == (
            style.marker_colour(value) if resolved[i, j] else style.UNRESOLVED
        )
    names = [text.get_text() for text in ax.child_axes[0].get_yticklabels()]
    assert names == ["\N{MINUS SIGN}1", "0", "1", "2", "gap\nclosed"]


def test_a_closed_gap_is_black_in_a_gap_map_too(ax):
    made_up([[0, 0], [0, 0]], [[True, False], [True, True]], x=[0, 1], y=[0, 1]).plot("gap", ax=ax)
    assert colour_at(ax, 0, 1) == style.UNRESOLVED != colour_at(ax, 0, 0)


@pytest.mark.parametrize(
    ("names", "at", "index", "labels"),
    [
        (("x", "y", "z"), {}, np.s_[:, :, 1], ("$x$", "$y$")),
        (("x", "y", "z"), {"x": 1.8}, np.s_[2], ("$y$", "$z$")),
        (("time", "x", "y"), {}, np.s_[1], ("$x$", "$y$")),
        (("time", "x", "y"), {"time": 0}, np.s_[0], ("$x$", "$y$")),
        (("x", "y", "energy"), {"y": 2}, np.s_[:, 2], ("$x$", "$E$")),
    ],
)
def test_a_slice_is_the_plane_that_was_asked_for(ax, names, at, index, labels):
    found = made_up(np.zeros((3, 3, 3), int), **dict.fromkeys(names, range(3)))
    found.plot("gap", ax=ax, **at)
    assert np.array_equal(ax.collections[0].get_array(), found.gap[index].T)
    assert (ax.get_xlabel(), ax.get_ylabel()) == labels
    assert " = " in ax.get_title()


def test_a_chain_in_time_has_time_upwards(ax):
    found = made_up(np.zeros((2, 3), int), time=[0, 1], x=[0, 1, 2])
    assert np.array_equal(found.plot("gap", ax=ax).collections[0].get_array(), found.gap)
    assert ax.get_ylabel() == "$t$"


def test_a_line_of_markers_is_broken_where_the_gap_is_closed(ax):
    made_up([[0], [0], [-1]], [[True], [False], [True]], x=[0, 1, 2], y=[4]).plot(ax=ax)
    assert np.array_equal(ax.lines[0].get_ydata(), [0, np.nan, -1], equal_nan=True)
    assert ax.lines[1].get_xdata() == [1]


def test_the_pseudospectrum_of_one_site_is_circles(ax):
    xs = np.linspace(-1, 1, 41)
    loctk.Localizer(loctk.System([[0.0]], [[0, 0]]), 2.0).map(xs, xs).plot("pseudospectrum", ax=ax)
    lines = ax.collections[1]
    assert len(lines.levels) > 2
    for level, path in zip(lines.levels, lines.get_paths(), strict=True):
        assert 2 * np.linalg.norm(path.vertices, axis=1) == pytest.approx(level, abs=0.02)


@pytest.mark.parametrize(
    ("draw", "reason"),
    [
        (lambda loc: loc.map([0, 1], [0, 1]).plot("chern"), "must be one of"),
        (lambda loc: loc.map([0, 1], [0, 1], gap=False).plot("gap"), "gap=True"),
        (lambda loc: loc.map([0, 1], [0, 1]).plot(z=0), "no axis z"),
        (lambda loc: loc.map([0, 1], [0, 1]).plot(y=7), "outside the map"),
        (lambda loc: loc.map([0, 1], 0).plot("pseudospectrum"), "two axes"),
        (lambda loc: loc.map(0, 0).plot(), "One probe"),
        (lambda loc: loc.plot_spectrum([0, 0]), "needs a path"),
        (lambda loc: loc.system.plot([1, 2]), "one amplitude per orbital"),
        (lambda loc: loc.system.plot(ax=style.page(2, 2).subplots(2)), "one matplotlib Axes"),
    ],
)
def test_what_cannot_be_drawn_is_refused_and_opens_no_window(localizer, draw, reason):
    before = pyplot.get_fignums()
    with pytest.raises(loctk.InputError, match=reason):
        draw(localizer)
    assert pyplot.get_fignums() == before


def test_the_flow_of_one_site_is_a_hyperbola(ax):
    xs = np.linspace(-1, 1, 9)
    lone = loctk.Localizer(loctk.System([[0.3]], [[0, 0]]), 2.0)
    x, levels = lone.plot_spectrum(np.c_[xs, 0 * xs], ax=ax).lines[1].get_data()
    assert abs(levels) == pytest.approx(np.hypot(2 * x, 0.3))
    assert (ax.get_xlabel(), len(x)) == ("$x$", 18)


@pytest.mark.parametrize("k", [1, 3])
def test_the_flow_joins_the_same_eigenvalue_of_the_dense_localizer_even_through_zero(ax, localizer, k):
    path = [(x, 0.1) for x in np.linspace(-3, 0, 13)]
    whole = {x: np.linalg.eigvalsh(localizer.matrix([x, y]).toarray()) for x, y in path}
    links = np.array(localizer.plot_spectrum(path, k=k, ax=ax).collections[0].get_segments())
    assert all(len({np.argmin(abs(whole[x] - level)) for x, level in link}) == 1 for link in links)
    assert (links[:, :, 1].prod(axis=1) < 0).sum() == 1


def test_a_flow_is_plotted_against_what_changes(localizer):
    def name(*probes):
        return localizer.plot_spectrum(*probes, k=2, ax=style.page(2, 2).add_subplot()).get_xlabel()

    assert name([0, 0], [0, 1]) == "$E$"
    assert name([[0, 1], [0, 0]]) == "$y$"
    assert name([[0, 0], [1, 1]]) == name([[0, 0], [1, 0], [0, 0]]) == "distance along the path"


def test_a_scan_shows_its_gaps_and_its_plateau(ax, localizer):
    scan = localizer.scan([0, 0], kappas=[8, 1, 0.5, 0.001])
    in_use, plateau, gap, too_high = scan.plot(ax=ax).lines
    assert (list(in_use.get_xdata()), list(plateau.get_xdata())) == ([1, 1], [0.5, 1])
    assert np.array_equal(gap.get_ydata(), scan.gap[::-1])
    assert list(too_high.get_xdata()) == [8]


def test_a_site_shows_the_norm_over_its_orbitals_and_only_the_shortest_bonds(ax):
    flake = loctk.lattices["kane_mele"](nx=3, ny=2).build()
    psi = np.zeros(flake.size, complex)
    psi[4:6] = 3, 4j
    bonds, dots = loctk.System(flake.hamiltonian, flake.positions).plot(psi, ax=ax).collections
    assert (len(dots.get_array()), dots.get_array()[-1]) == (flake.size // 2, 5)
    assert np.array_equal(dots.get_offsets()[-1], flake.positions[4])
    assert np.linalg.norm(np.diff(bonds.get_segments(), axis=1), axis=2) == pytest.approx(3**-0.5)


@pytest.mark.parametrize("dimension", [1, 2, 3, 4])
@pytest.mark.parametrize(("n", "amplitude"), [(1, None), (2, 0.0), (2, 1.0)])
@pytest.mark.filterwarnings("error")
def test_any_system_is_drawn_without_a_warning_or_a_change_of_settings(dimension, n, amplitude):
    system = loctk.lattices["dirac"](dimension=dimension, n=n).build()
    settings = dict(matplotlib.rcParams)
    ax = system.plot(None if amplitude is None else np.full(system.size, amplitude))
    ax.figure.canvas.draw()
    pyplot.close(ax.figure)
    assert (ax.name == "3d") == (dimension > 2)
    assert dict(matplotlib.rcParams) == settings


@pytest.mark.parametrize("conclusive", [None, True, False])
def test_an_inconclusive_result_says_so(localizer, conclusive):
    for found in (made_up([0, 1], x=[0, 1]), localizer.scan([0, 0], kappas=[1, 2])):
        ax = attrs.evolve(found, conclusive=conclusive).plot(ax=style.page(3, 2).add_subplot())
        assert ("inconclusive" in words(ax)) == (conclusive is False)


def test_a_flow_is_at_the_energy_asked_for(ax):
    lone = loctk.Localizer(loctk.System([[0.3]], [[0, 0]]), 2.0)
    x, levels = lone.plot_spectrum([[0, 0], [1, 0]], 1.3, ax=ax).lines[1].get_data()
    assert abs(levels) == pytest.approx(np.hypot(2 * x, 1.0))
