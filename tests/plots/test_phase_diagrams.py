"""Sweeps of any kind of parameter are drawn under the names that they were given."""

import attrs
import numpy as np
import pytest

import loctk
from drawn import around, colour_at, words
from loctk._plots import style


def made_up(marker, axes, **more):
    marker = np.asarray(marker)
    ones, axes = np.ones(marker.shape), {name: np.array(values) for name, values in axes.items()}
    return loctk.Sweep(
        marker=marker, gap=ones, resolved=ones > 0, axes=axes, kappas=ones, energies=ones, **more
    )


@pytest.mark.parametrize("name", ["%", "$", r"$\frac$ of a_b^", "cost in $ or $", "time", "x", "E", "é"])
def test_any_name_stays_as_it_was_typed(ax, name):
    made_up(np.zeros((2, 2, 2), int), {name: [0, 1], "energy": [0, 1], name + "$ $": ["$a^$", "$b^$"]}).plot(
        ax=ax
    )
    assert words(ax)
    assert ax.get_xlabel().replace(r"\$", "$") in (name, f"${name}$")
    assert ax.get_xlabel() != ax.get_ylabel()
    assert ax.get_title().replace(r"\$", "$") == name + "$ $ = $b^$"


def test_a_slice_is_picked_by_a_number_or_by_a_word(ax):
    marker = np.zeros((2, 2, 3, 2), int)
    marker[1, 0, 2, 1] = -1
    found = made_up(marker, {"kind": ["b", "a"], "m": [1, 2], "seed": [5, 6, 7], "flip": [False, True]})
    found.plot(ax=ax, kind="a", seed=7)
    assert [colour_at(ax, *at) for at in [(1, 1), (2, 1)]] == [
        style.marker_colour(-1),
        style.marker_colour(0),
    ]
    assert [text.get_text() for text in ax.get_yticklabels()] == ["False", "True"]
    with pytest.raises(loctk.InputError, match="no kind = 'c'"):
        found.plot(kind="c")


def test_a_mean_has_its_error_bars_and_colours_between_those_of_the_markers(ax):
    marker = np.array([[1, 1, 1, 1], [1, 0, 1, 0]])
    bars = made_up(marker, {"w": [0, 1], "seed": range(4)}).mean("seed").plot(ax=ax).collections[0]
    assert bars.get_segments()[1][:, 1] == pytest.approx(0.5 + np.array([-1, 1]) / 12**0.5)
    plane = made_up([marker, 0 * marker], {"m": [0, 1], "w": [0, 1], "seed": range(4)}).mean("seed")
    ax = plane.plot(ax=style.page(3, 3).add_subplot())
    whole, half, none = (around(ax, *at, 0) for at in [(0, 0), (0, 1), (1, 0)])
    assert (colour_at(ax, 0, 0), half) == (
        style.marker_colour(1),
        pytest.approx((whole + none) / 2, abs=0.01),
    )


def test_only_inconclusive_points_are_hatched(ax):
    found = made_up(np.zeros((2, 2), int), {"a": [0, 1], "b": [0, 1]})
    attrs.evolve(found, conclusive=np.array([[True, False], [True, True]])).plot(ax=ax)
    assert around(ax, 0, 1, 9).std() > 0.05 > around(ax, 1, 0, 9).std()
    assert "inconclusive" in words(ax)


def test_the_complex_plane_is_not_stretched(ax):
    made_up(np.zeros((2, 2), int), {"re": [0, 3], "im": [0, 1]}).plot(ax=ax)
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_aspect()) == ("Re $E$", "Im $E$", 1)
