"""Find where a sample has a gap at one energy, with balls that grow until one serves each anchor."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import attrs
import numpy as np

from loctk._core.types import FloatArray, Sparse
from loctk._probing.kappa.balls import STEP, Ball, most_orbitals
from loctk._probing.kappa.interior import Interior

#: A gapped ball speaks for the places within this many radii: walls and defects there are no metal.
_COVER = 1.5
#: Until some ball is gapped, those of one size may hold this many orbitals together.
_SCOUTING = 1500


class Survey(NamedTuple):
    """The gapped balls, and for each anchor that none of them speaks for the widest ball tried near it.

    ``share`` is those anchors' part of all, and ``cut_short`` says that the sample has room for wider balls.
    """

    gapped: list[Ball]
    open: list[Ball]
    anchors: FloatArray
    share: float
    cut_short: bool


def _sizes(interior: Interior) -> Iterator[tuple[Interior, float]]:
    """Radii up to the largest that fits. A long sample then gets a long ball."""
    deepest = float(interior.depth.max())
    radii = (2.83 * STEP**k for k in itertools.count())
    yield from ((interior, radius) for radius in itertools.takewhile(lambda r: r < deepest / 1.2, radii))
    yield interior, deepest
    sides = np.ptp(interior.edge, axis=0)
    if sides.max() > 1.5 * sides.min() > 0:
        longer = interior.stretched(np.minimum(sides / sides.min(), 3))
        yield longer, float(longer.depth.max())


@attrs.define
class _Pass:
    """The balls of one size that have been tried, and those of them that are gapped."""

    matrix: Sparse
    interior: Interior
    radius: float
    earlier: list[Ball]
    tried: list[Ball] = attrs.Factory(list)
    gapped: list[Ball] = attrs.Factory(list)

    @property
    def found(self) -> list[Ball]:
        return self.earlier + self.gapped

    @property
    def hopeless(self) -> bool:
        """Whether enough has been spent on balls that are too small."""
        return not self.found and len(self.tried) >= 3 and sum(b.size for b in self.tried) > _SCOUTING

    def covers(self, position: FloatArray) -> bool:
        return any(ball.distance(position) <= _COVER for ball in self.gapped)

    def look(self, point: FloatArray, apart: float) -> Ball:
        """The ball that fits near a point, or one within ``apart`` radii of it that was tried."""
        centre, radius = self.interior.fitted(point, self.radius)
        for ball in self.tried:
            if np.linalg.norm(ball.centre - centre) < apart * radius:
                return ball
        ball = Ball.measured(self.matrix, self.interior, centre, radius, self.tried)
        self.tried.append(ball)
        # A puddle of metal in an insulator has levels of its own, and between them a gap that means nothing.
        around = any(ball.distance(other.position) < 1 and other.gap > 3 * ball.gap for other in self.earlier)
        if ball.gapped and not around:
            self.gapped.append(ball)
        return ball

    def settles(self, position: FloatArray) -> bool:
        """Whether an anchor lies by a gapped ball, or in an arm that is too narrow to tell."""
        if self.covers(position):
            return True
        ball = self.look(self.interior.point(position), 0.7)
        cramped = ball.radius < 0.98 * self.radius and any(ball.follows(other) for other in self.found)
        return ball in self.gapped or cramped

    def settles_aside(self, position: FloatArray) -> bool:
        """Whether a ball beside an anchor is gapped, as it is if the anchor lies on a wall or a defect."""
        d = len(self.interior.hop)
        steps = [*np.eye(d), *(np.array([[1, 1], [1, -1]]) / STEP if d == 2 else ())]
        for length, step, sign in itertools.product((0.95 * _COVER, 0.5), steps, (1, -1)):
            if self.covers(position):
                break
            self.look(self.interior.point(position) + length * self.radius * sign * step, length / 3)
        return self.covers(position)


def survey(matrix: Sparse, interior: Interior) -> Survey:
    """Survey a sample, which must have room for a ball. The cost does not grow with its size."""
    anchors = np.array([interior.place(point) for point in interior.centres[interior.anchors]])
    waiting, gapped = anchors, list[Ball]()
    widest, cut_short = list[Ball](), False
    for frame, radius in _sizes(interior):
        if cut_short := any(ball.size * STEP ** len(frame.hop) > most_orbitals(frame) for ball in widest):
            break
        balls = _Pass(matrix, frame, radius, gapped)
        waiting = waiting[[balls.hopeless or not balls.settles(place) for place in waiting]]
        if (gapped := balls.found) and radius < 2.1 * gapped[0].radius and len(waiting):
            waiting = waiting[[not balls.settles_aside(place) for place in waiting]]
            gapped = balls.found
        if frame is interior or not len(waiting):
            widest = [min(balls.tried, key=lambda ball: ball.distance(place)) for place in waiting]
        if not len(waiting):
            break
    return Survey(gapped, widest, waiting, len(waiting) / len(anchors), cut_short)
