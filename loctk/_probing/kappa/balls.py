"""Tell the gap of a material from the gap that any small box has.

The thresholds are empirical: docs/kappa.md gives their rate of errors.
"""

from collections.abc import Sequence

import attrs
import numpy as np

from loctk._core.tasks import stop_if_abandoned
from loctk._core.types import FloatArray, Sparse
from loctk._probing.kappa.interior import Interior
from loctk._probing.kappa.local_gap import Region

#: The ratio of one radius to the next smaller.
STEP = np.sqrt(2)
#: A ball is gapped if its radius is this many decay lengths, which no metal reaches.
_BEYOND_METALS = 2.3
#: Or if its gap and decay length change by less than this power of the radius. A metal's power is 1 or more.
_LEVEL = 0.62
#: That second test needs this many decay lengths, and this many hops unless the sample has no more.
_LEAST_DECAY, _LEAST_HOPS = 0.3, 5.0
#: A gap that falls by this power may grow by no more than this factor when the energy moves by that gap.
_STEEP, _CENTRED = 1.1, 1.4
#: The most orbitals in one ball, in one, two and more dimensions.
_MOST_ORBITALS = 200_000, 60_000, 8000


def most_orbitals(interior: Interior) -> int:
    """The size of the largest ball that is factorised."""
    return _MOST_ORBITALS[min(len(interior.hop), 3) - 1]


@attrs.frozen(eq=False)
class Ball:
    """A ball inside the sample.

    Attributes
    ----------
    centre, radius, size
        In the interior's coordinates, and the number of orbitals.
    gap, decay
        The local gap, and the radius in decay lengths.
    fall
        The power of the radius with which the gap falls, or the decay length grows if that is faster.
        NaN where it was not needed.
    """

    interior: Interior
    centre: FloatArray
    radius: float
    size: int
    gap: float = 0.0
    decay: float = 0.0
    fall: float = np.nan

    @classmethod
    def plain(cls, matrix: Sparse, interior: Interior, centre: FloatArray, radius: float) -> "Ball":
        """Without its ``fall``, from one factorisation."""
        orbitals = interior.within(centre, radius)
        region = Region(matrix, orbitals)
        gap = region.gap()
        return cls(
            interior, centre, radius, len(orbitals), gap, gap and region.decay(interior.orbitals.data, radius)
        )

    @classmethod
    def measured(
        cls, matrix: Sparse, interior: Interior, centre: FloatArray, radius: float, known: Sequence["Ball"]
    ) -> "Ball":
        """This costs two factorisations, or one if a ``known`` ball has the same size and gap."""
        stop_if_abandoned()
        orbitals, positions = interior.within(centre, radius), interior.orbitals.data
        region = Region(matrix, orbitals)
        ball = cls(interior, centre, radius, len(orbitals), region.gap())
        for other in known:
            if other.radius == radius and abs(ball.gap - other.gap) < 0.02 * ball.gap:
                return attrs.evolve(ball, decay=other.decay, fall=other.fall)
        if not ball.gap:
            return ball
        ball, widest = attrs.evolve(ball, decay=region.decay(positions, radius)), 0.8 * interior.depth.max()
        if not _LEAST_DECAY <= ball.decay < _BEYOND_METALS or radius < min(_LEAST_HOPS, widest):
            return ball
        fall = ball.fall_from(matrix, STEP)
        if fall <= _LEVEL and radius < widest:  # A metal's gap has ripples, and one step may meet one.
            fall = max(fall, 0.8 * ball.fall_from(matrix, 2))
        return attrs.evolve(ball, fall=fall)

    def fall_from(self, matrix: Sparse, factor: float) -> float:
        """`fall`, measured against a ball that is smaller by a factor."""
        inner = Ball.plain(matrix, self.interior, self.centre, self.radius / factor)
        if not (inner.size < self.size and self.gap and inner.gap):
            return np.inf
        ratio = max(inner.gap / self.gap, inner.decay * factor / self.decay)
        # A state spills half a hop beyond its orbitals, whose number best measures a small ball.
        growth = (self.radius + 0.5) / (
            self.radius * (inner.size / self.size) ** (1 / len(self.centre)) + 0.5
        )
        return float(np.log(ratio) / np.log(growth))

    def plausible(self, matrix: Sparse) -> bool:
        """Whether a gap that is not resolved may yet be one.

        In a lightly doped metal it falls fast, and the energy is at one end of it.
        """
        if self.fall < _STEEP or not np.isfinite(self.fall):
            return self.fall < _STEEP
        orbitals = self.interior.within(self.centre, self.radius)
        return all(Region(matrix, orbitals, side * self.gap).gap() < _CENTRED * self.gap for side in (1, -1))

    @property
    def sure(self) -> bool:
        """Whether the ball is more decay lengths wide than a metal's can be."""
        return self.decay >= _BEYOND_METALS

    @property
    def gapped(self) -> bool:
        """Whether the local gap is a gap of the material."""
        return self.sure or self.fall <= _LEVEL

    def follows(self, other: "Ball") -> bool:
        """Whether this could be the material of ``other``, in a ball that is no larger."""
        return self.radius <= 1.01 * other.radius and self.gap >= 0.85 * other.gap

    @property
    def position(self) -> FloatArray:
        """The centre in the user's coordinates."""
        return self.interior.place(self.centre)

    @property
    def length(self) -> float:
        """The radius in the user's units, as a mean over the axes."""
        return self.radius * self.interior.spacing

    def distance(self, position: FloatArray) -> FloatArray:
        """Of one position or many from the centre, in radii."""
        return np.asarray(np.linalg.norm(self.interior.point(position) - self.centre, axis=-1) / self.radius)

    def swallows(self, others: Sequence["Ball"]) -> bool:
        """Whether a much wider gap lies inside. Then this one is between the levels of a puddle or wall."""
        return any(other.gap > 3 * self.gap and self.distance(other.position) < 1 for other in others)
