"""Find where a sample has a gap at one energy, with balls that grow until one serves each anchor."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import attrs
import numpy as np

from loctk._core.types import BoolArray, FloatArray, Sparse
from loctk._probing.kappa.balls import STEP, Ball, most_orbitals
from loctk._probing.kappa.interior import Interior

#: A gapped ball speaks for the places within this many radii: walls and defects there are no metal.
_COVER = 1.5
#: Until some ball is gapped, those of one size may hold this many orbitals together.
_SCOUTING = 1500


class Survey(NamedTuple):
    """All the balls that were tried, the gapped ones, and the anchors that none of those speaks for.

    ``cut_short`` says that the sample has room for wider balls than can be afforded.
    """

    tried: list[Ball]
    gapped: list[Ball]
    open: FloatArray
    cut_short: bool

    def widest(self, position: FloatArray) -> Ball:
        """The round ball nearest to an anchor, of the last size that was tried."""
        balls = [ball for ball in self.tried if ball.interior is self.tried[0].interior]
        largest = max(ball.radius for ball in balls)
        balls = [ball for ball in balls if ball.radius > largest / 1.19]
        return min(balls, key=lambda ball: ball.distance(position).round(6))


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


def speaks_for(ball: Ball, positions: FloatArray) -> BoolArray:
    """Whether positions are within the ball, or no further beyond it than the states of a wall reach."""
    return np.asarray(ball.distance(positions) <= 1 + (_COVER - 1) * min(1, 2.8 / (ball.decay or 1)))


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
        return any(speaks_for(ball, position) for ball in self.gapped)

    def look(self, point: FloatArray, apart: float) -> Ball:
        """The ball that fits near a point, or one within ``apart`` radii of it that was tried."""
        centre, radius = self.interior.fitted(point, self.radius)
        for ball in self.tried:
            if np.linalg.norm(ball.centre - centre) < apart * radius:
                return ball
        ball = Ball.measured(self.matrix, self.interior, centre, radius, self.tried)
        self.tried.append(ball)
        if ball.gapped and not ball.swallows(self.earlier):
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
    waiting, tried, gapped, cut_short = interior.place(interior.anchors), list[Ball](), list[Ball](), False
    for frame, radius in _sizes(interior):
        if cut_short := any(ball.size * STEP ** len(frame.hop) > most_orbitals(frame) for ball in tried):
            break
        balls = _Pass(matrix, frame, radius, gapped)
        waiting = waiting[[balls.hopeless or not balls.settles(place) for place in waiting]]
        if balls.found and radius < 2.1 * balls.found[0].radius and len(waiting):
            waiting = waiting[[not balls.settles_aside(place) for place in waiting]]
        tried, gapped = tried + balls.tried, balls.found
        if not len(waiting):
            break
    if gapped and 0 < len(waiting) < len(interior.anchors) / 4:
        # Between a wall and the sample's edge there may be no room for a ball. That counts as the edge.
        waiting = waiting[interior.room(interior.point(waiting)) > 0.7 * gapped[0].radius]
    return Survey(tried, gapped, waiting, cut_short)


def pocket(matrix: Sparse, found: Survey, position: FloatArray) -> Ball | None:
    """The ball that best fills a domain which lies around an open anchor: the most decay lengths wide."""
    near = [ball for ball in found.tried if ball.distance(position) < 0.7 and not ball.swallows(found.gapped)]
    best = max(near, key=lambda ball: round(ball.decay, 2), default=None)
    if best is None or best.size > _SCOUTING:
        return best
    interior, d = best.interior, len(best.centre)
    for length, growth in ((0.3, 1.2), (0.3, 1.2), (0.15, 1.1)):
        moves = [
            *((step, 1.0) for step in (*np.eye(d), *-np.eye(d))),
            (np.zeros(d), growth),
            (np.zeros(d), 1 / growth),
        ]
        for step, factor in moves:
            centre, radius = interior.fitted(best.centre + length * best.radius * step, factor * best.radius)
            ball = Ball.plain(matrix, interior, centre, radius)
            if (
                ball.decay > 1.01 * best.decay
                and ball.distance(position) < 1
                and not ball.swallows(found.gapped)
            ):
                best = ball
    return attrs.evolve(best, fall=best.fall_from(matrix, STEP))
