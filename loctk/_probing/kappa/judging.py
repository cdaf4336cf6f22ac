"""Choose kappa at one energy: survey the sample, probe what was found, and say what is left in doubt."""

from typing import NamedTuple

import attrs
import numpy as np

from loctk._core.types import FloatArray, Sparse
from loctk._probing.kappa import doubts
from loctk._probing.kappa.balls import Ball
from loctk._probing.kappa.confirming import Prober, Reading
from loctk._probing.kappa.interior import Interior
from loctk._probing.kappa.survey import Survey, pocket, speaks_for, survey

#: The most domains without a resolved gap that are looked into, and the least width of one in decay lengths.
_POCKETS, _POCKET_DECAY = 3, 1.5


class Choice(NamedTuple):
    """A kappa, why it is not confirmed (empty if it is), and the scales of the material that it came from.

    ``gap`` is the local gap of the bulk and ``length`` its decay length. In a metal they are those of the
    widest ball. ``readings`` are the markers that kappa must keep. If the doubt is about a part of the
    sample alone, ``partial`` is the survey that says which.
    """

    kappa: float
    doubt: str
    gap: float
    length: float
    readings: tuple[Reading, ...] = ()
    partial: Survey | None = None

    def doubt_at(self, positions: FloatArray) -> str:
        """The doubt, unless every probe is well within a gapped ball or far from every open anchor."""
        if self.partial is None:
            return self.doubt
        interior = self.partial.tried[0].interior
        for ball in self.partial.gapped:
            positions = positions[ball.distance(positions) > 0.7]
        points, reach = interior.point(positions), 2 * interior.anchor_spacing + self.partial.gapped[0].radius
        near = (
            np.linalg.norm(points - anchor, axis=1) < reach for anchor in interior.point(self.partial.open)
        )
        return self.doubt if any(one.any() for one in near) else ""


def scales_of(ball: Ball) -> tuple[float, float]:
    """The gap and its decay length, which is between a hop and half the radius."""
    return ball.gap, max(ball.length / max(ball.decay, 2), ball.interior.spacing)


def shared(prober: Prober, readings: list[Reading], doubt: str) -> Choice:
    """The choice that keeps all of these readings, if one does."""
    finest, kappa = min(readings, key=lambda one: one.kappa), prober.shared(readings)
    doubt = doubt if kappa else doubts.no_single_kappa(readings)
    return Choice(kappa or finest.kappa, doubt, *scales_of(finest.ball), (*readings,))


def _representatives(balls: list[Ball], prober: Prober) -> list[Ball]:
    """The deepest ball among those that want the smallest kappa, and the same for a much larger one."""
    kappas = np.array([prober.kappa(ball) for ball in balls])
    rooms = np.array([float(ball.interior.room(ball.centre)) for ball in balls]).round(6)
    groups = [kappas < 1.3 * kappas.min(), (kappas > 2.1 * kappas.min()) & (kappas > kappas.max() / 1.3)]
    return [balls[int(np.argmax(rooms * group))] for group in groups if group.any()]


def _vouched(matrix: Sparse, found: Survey, prober: Prober, energy: float) -> tuple[list[Reading], Survey]:
    """Where no gap was resolved, a marker with a wide localizer gap may still speak for itself."""

    def reading(ball: Ball) -> Reading | None:
        return prober.confirmed(ball, energy) if ball.plausible(matrix) else None

    if not found.gapped:
        balls = [found.widest(place) for place in found.open]
        whole = reading(balls[0]) if all(ball.follows(balls[0]) for ball in balls) else None
        return ([whole], found._replace(open=found.open[:0])) if whole else ([], found)
    readings: list[Reading] = []
    while len(found.open) and len(readings) < _POCKETS:
        ball = pocket(matrix, found, found.open[0])
        if ball is None or ball.decay < _POCKET_DECAY or not (one := reading(ball)):
            break
        readings.append(one)
        found = found._replace(gapped=[*found.gapped, ball], open=found.open[~speaks_for(ball, found.open)])
    return readings, found


def judged(matrix: Sparse, interior: Interior, prober: Prober, energy: float, sides: FloatArray) -> Choice:
    """The choice for ``matrix``, which is H - E. ``sides`` are the sample's, for the advice."""
    found = survey(matrix, interior)
    balls = _representatives(found.gapped, prober) if found.gapped else []
    confirmed = [prober.confirmed(ball, energy) for ball in balls]
    doubt = doubts.no_plateau(balls[confirmed.index(None)], energy, sides) if None in confirmed else ""
    readings = [one for one in confirmed if one]
    if len(found.open):
        more, found = _vouched(matrix, found, prober, energy)
        readings += more
    gapless = doubts.no_gap(found, energy, sides) if len(found.open) else ""
    if not readings:
        ball = balls[0] if balls else found.widest(found.open[0])
        # A level that happens to lie at the energy says nothing about the size of kappa.
        ball = attrs.evolve(ball, gap=ball.gap or prober.unit * interior.spacing / ball.radius)
        return Choice(prober.kappa(ball), gapless or doubt, *scales_of(ball))
    choice = shared(prober, readings, doubt)
    if not choice.doubt and prober.hides_a_band(readings[0]._replace(kappa=choice.kappa)):
        choice = choice._replace(doubt=doubts.fast_band(sides))
    if choice.doubt:
        return choice
    if gapless:
        return choice._replace(doubt=gapless, partial=found)
    return choice._replace(kappa=prober.sharpened(readings, choice.kappa))
