"""Minimise f(eta), the least singular value of ``L - i eta``, with a proof.

``f**2 - eta**2`` is concave. So between two rungs f is at least the distance to the apex of the triangle
whose base joins them, and whose other sides are their values of f.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from loctk._core.tasks import stop_if_abandoned
from loctk._core.types import BoolArray, FloatArray, IntArray

#: A matrix that is far from normal has a flat, tiny f, and would need rungs without end.
MOST_RUNGS = 200
#: Lower and upper bounds on f, for some of the probes at a height each.
Measure = Callable[[IntArray, FloatArray], tuple[FloatArray, FloatArray]]


class Ladder(NamedTuple):
    """For each probe: bounds on the least f, and its ascending rungs over the lower bounds on f there."""

    lower: FloatArray
    upper: FloatArray
    rungs: list[FloatArray]


def _least(eta: FloatArray, low: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The lower bound on f over each row of rungs, and the height at which it is least."""
    base, left, right = np.diff(eta), low[:, :-1], low[:, 1:]
    with np.errstate(divide="ignore", invalid="ignore"):
        foot = (base + (left - right) * (left + right) / base) / 2
        flat = np.maximum((base - left + right) * (base + left - right), 0)
        apex = np.sqrt(flat * np.maximum(left + right - base, 0) * (left + right + base)) / (2 * base)
    inside = (foot > 0) & (foot < base)
    bound = np.where(inside, apex, np.minimum(left, right))
    # Where several stretches are not yet proved at all, the widest hole comes first.
    worst = np.arange(len(eta)), np.argmin(np.where(bound > 0, bound, left + right - base), axis=1)
    return bound.min(axis=1), (eta[:, :-1] + np.where(inside, foot, base / 2))[worst]


def climb(
    measure: Measure, ends: FloatArray, done: Callable[[IntArray, FloatArray, FloatArray], BoolArray]
) -> Ladder:
    """Add rungs between the ``ends``, shape ``(2, probes)``, until ``done(probes, lower, upper)``."""
    count = ends.shape[1]
    left, lower = np.arange(count), np.zeros(count)
    rungs: list[FloatArray] = [np.zeros((2, 0))] * count
    (first, above), (last, also_above) = measure(left, ends[0]), measure(left, ends[1])
    eta, low, upper = ends.T, np.column_stack([first, last]), np.minimum(above, also_above)
    while True:
        stop_if_abandoned()
        lower[left], height = _least(eta, low)
        finished = done(left, lower[left], upper[left]) | (eta.shape[1] >= MOST_RUNGS)
        for at, pair in zip(left[finished], np.stack([eta, low], axis=1)[finished], strict=True):
            rungs[at] = pair
        if finished.all():
            return Ladder(lower, upper, rungs)
        left, eta, low, height = left[~finished], eta[~finished], low[~finished], height[~finished]
        below, above = measure(left, height)
        upper[left] = np.minimum(upper[left], above)
        eta, low = np.column_stack([eta, height]), np.column_stack([low, below])
        order = np.argsort(eta, axis=1)
        eta, low = np.take_along_axis(eta, order, 1), np.take_along_axis(low, order, 1)
