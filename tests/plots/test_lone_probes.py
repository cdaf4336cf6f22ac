"""A probe that differs from all around it shows, however fine the grid."""

import numpy as np
import pytest

import loctk
from drawn import around, made_up
from loctk._plots import style


def grid(shape):
    return {name: np.arange(float(n)) for name, n in zip("xy", shape, strict=False)}


def marker(odd, ax):
    made_up(odd * -1, **grid(odd.shape)).plot(ax=ax)


def hole(odd, ax):
    made_up(~odd * 1, **grid(odd.shape)).plot(ax=ax)


def closed(odd, ax):
    made_up(0 * odd, ~odd, **grid(odd.shape)).plot(ax=ax)


def open_among_closed(odd, ax):
    made_up(0 * odd, odd, **grid(odd.shape)).plot(ax=ax)


def marker_behind_gap(odd, ax):
    made_up(odd * 1, **grid(odd.shape)).plot("gap", ax=ax)


def closed_in_gap(odd, ax):
    made_up(0 * odd, ~odd, **grid(odd.shape)).plot("gap", ax=ax)


def uncertified(odd, ax):
    loctk.Certificate(before=made_up(0 * odd, **grid(odd.shape)), norm=1.0, margin=0.5 - odd).plot(ax=ax)


def changed(odd, ax):
    occupied, empty = made_up(0 * odd, **grid(odd.shape)), made_up(odd * 1, **grid(odd.shape))
    numbers = {"gap": 1.0, "gap_error": 0.0, "kappa": 1.0, "energy": 0.0, "min_gap": 0.1}
    place = np.ones(odd.ndim)
    loctk.Verdict(topological=True, position=place, occupied=occupied, empty=empty, **numbers).plot(ax=ax)


LINES = [(draw, (n,), 0) for draw in (marker, closed, uncertified, changed) for n in (9, 3001)]
LINES += [(marker_behind_gap, (3001,), 300), (open_among_closed, (9,), 0)]
PLANES = [(draw, (901, 501), None) for draw in (marker, hole, closed, closed_in_gap, uncertified, changed)]


@pytest.mark.parametrize(("draw", "shape", "height"), LINES + PLANES)
def test_a_lone_probe_changes_the_pixels_at_its_place(draw, shape, height):
    place, seen = tuple(2 * n // 3 for n in shape), []
    for at in (place, tuple(n // 3 for n in shape)):
        odd, ax = np.zeros(shape, bool), style.page(4, 3).add_subplot()
        odd[at] = True
        draw(odd, ax)
        if ax.get_legend():
            ax.get_legend().remove()
        seen.append(around(ax, *(*place, height)[:2], reach=10))
    assert abs(seen[0] - seen[1]).max() > 0.15
