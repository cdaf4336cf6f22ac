"""A family's picture shows where it is stable, folds and branches, as closed forms have it."""

import numpy as np
import pytest

import loctk
from loctk._plots.modes import _stretches


def drawn(ax):
    return {line.get_label(): line.get_xydata().T for line in ax.lines}


def test_the_symmetric_mode_of_a_dimer_turns_unstable_at_its_bifurcation(ax):
    model = loctk.Model(loctk.System([[0, -1], [-1, 0]], [0, 1]), loctk.nonlinearities["kerr"](g=-1.0))
    family = model.family(model.solve([1, 1], power=0.5), power=4.0)
    lines = drawn(family.plot(ax=ax))
    assert lines["bifurcation"].ravel() == pytest.approx([2, -2], abs=1e-4)
    for name, span in {"stable": [0.5, 2], "unstable": [2, 4]}.items():
        assert [np.nanmin(lines[name][0]), np.nanmax(lines[name][0])] == pytest.approx(span, abs=1e-4)
    model.family(model.switch(family, family.bifurcations[0])[0], power=4.0).plot(ax=ax)
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["stable", "unstable", "bifurcation"]


def test_a_driven_site_is_unstable_between_its_folds(ax):
    loss, detuning = 0.2, 1.0
    model = loctk.Model(loctk.System([[0.0]], [0], gain=-loss), loctk.nonlinearities["kerr"](g=1.0))
    lines = drawn(model.family(model.solve([0], energy=detuning, drive=[0.05]), scale=12.0).plot(ax=ax))
    folds = (2 * detuning + np.array([-1, 1]) * np.sqrt(detuning**2 - 3 * loss**2)) / 3
    scales = np.sqrt(folds * ((folds - detuning) ** 2 + loss**2)) / 0.05
    assert lines["fold"] == pytest.approx(np.array([scales, folds]), rel=1e-4)
    assert [np.nanmin(lines["unstable"][1]), np.nanmax(lines["unstable"][1])] == pytest.approx(
        folds, rel=1e-4
    )
    assert ax.get_xlabel() == "scale of the drive"


@pytest.mark.parametrize(
    ("growth", "turns", "halves"),
    [
        ([0, 1, 0], [], [0, 1, 1, 0]),
        ([0, np.nan, 0], [], [0, 0, 0, 0]),
        ([0, np.nan, 1], [], [-1, -1, -1, -1]),
        ([0, 0, np.nan], [], [0, 0, -1, -1]),
        ([0, 0, np.nan], [1], [0, 0, -1, -1]),
        ([0, 0, 1], [1], [0, 0, 1, 1]),
    ],
)
def test_stability_is_not_claimed_where_it_is_not_known(growth, turns, halves):
    assert _stretches(np.array(growth, float), np.array(turns, int)).tolist() == halves
