"""Probe the balls of a survey, to find a kappa at which each reads a marker that can be believed."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from loctk._core.types import FloatArray, IntArray
from loctk._probing.kappa.balls import Ball

#: Markers and gaps (0 if unresolved), given rows of (position, energy), kappa and any error allowed.
Measure = Callable[[FloatArray, float, float | None], tuple[IntArray, FloatArray]]

#: The least localizer gap over the local gap, at a kappa that is shared with other balls.
_OPEN = 0.1
#: Kappa times a hop, over the local gap: the most to start from, and the most to rise to.
_START, _TOP = 0.4, 1.0


class Reading(NamedTuple):
    """A confirmed marker in a ball, and the kappa that suits it."""

    ball: Ball
    energy: float
    kappa: float
    marker: int


def rounded(value: float, unit: float) -> float:
    """To the nearest of four steps in an octave. The offset keeps round numbers away from a tie."""
    return float(unit * 2 ** (np.floor(4 * np.log2(value / unit) + 0.437) / 4))


def _needed(ball: Ball, marker: int) -> float:
    """The least localizer gap over the local gap. The less the ball looks gapped, the more it takes."""
    if ball.sure:
        return 0.3
    if not marker:  # A sample that is too small reads 0 too.
        return 0.55 if ball.gapped or (ball.decay >= 2 and ball.fall < 0.87) else np.inf
    return float(np.interp(ball.fall, [0.78, 0.95, 1.5], [0.33, 0.55, 0.75]))


@attrs.frozen
class Prober:
    """Probes at the centres of balls, at kappas on a ladder that has the rung ``unit``.

    The ladder keeps the last digits of an iteration, which depend on the orbitals' order, out of kappa.
    ``velocity`` bounds that of every band.
    """

    measure: Measure
    unit: float
    velocity: float
    _seen: dict[tuple[Ball, float, float], tuple[int, float]] = attrs.field(factory=dict, init=False)

    def rung(self, kappa: float) -> float:
        """The nearest kappa on the ladder."""
        return rounded(kappa, self.unit)

    def kappa(self, ball: Ball) -> float:
        """The gap over its decay length: as sharp as can be while the localizer provably keeps that gap."""
        return self.rung(ball.gap * min(max(ball.decay, 2) / ball.length, _START / ball.interior.spacing))

    def read(self, ball: Ball, energy: float, kappa: float) -> tuple[int, float]:
        """The marker, and the localizer gap over the local gap."""
        if (key := (ball, energy, kappa)) not in self._seen:
            marker, gap = self.measure(np.append(ball.position, energy)[None], kappa, 0.01 * ball.gap)
            self._seen[key] = int(marker[0]), float(gap[0] / ball.gap)
        return self._seen[key]

    def confirmed(self, ball: Ball, energy: float) -> Reading | None:
        """A marker that holds over a factor of 2 in kappa, with a gap comparable to the local one."""
        start = self.kappa(ball)
        for kappa, other in ((start, 2 * start), (start / 2, start)):
            (marker, health), (second, more) = (self.read(ball, energy, k) for k in (kappa, other))
            needed = _needed(ball, marker)
            if (
                marker == second
                and max(health, more) >= needed
                and min(health, more) >= needed / (3 if ball.gapped else 1.6)
            ):
                return Reading(ball, energy, kappa if health >= min(0.5, more) else other, marker)
        return None

    def hides_a_band(self, reading: Reading) -> bool:
        """Whether a marker appears at a larger kappa, which a band far from the energy then carries.

        A band of velocity v shows only from about v / R^2 on. Beyond their plateaus markers only fall to 0.
        """
        ball, energy, kappa, marker = reading
        needed = self.velocity / (float(ball.interior.room(ball.centre)) * ball.interior.spacing) ** 2
        if kappa > 0.6 * needed:
            return False
        for larger in kappa * 2.0 ** np.arange(1, min(np.log2(2 * needed / kappa), 10) + 1):
            found, health = self.read(ball, energy, larger)
            if health > _OPEN:
                if found * marker < 0 or abs(found) > abs(marker):
                    return True
                marker = found
        return False

    def holds(self, readings: Sequence[Reading], kappa: float, health: float) -> bool:
        """Whether every reading is the same at this kappa, with at least this part of its local gap."""
        found = ((one, *self.read(one.ball, one.energy, kappa)) for one in readings)
        return all(marker == one.marker and ratio > health for one, marker, ratio in found)

    def shared(self, readings: Sequence[Reading]) -> float | None:
        """A kappa that keeps every reading: the smallest of theirs if it will do."""
        low, high = min(one.kappa for one in readings), max(one.kappa for one in readings)
        kappas = dict.fromkeys([low, self.rung(np.sqrt(low * high)), high])
        return next((kappa for kappa in kappas if self.holds(readings, kappa, _OPEN)), None)

    def sharpened(self, readings: Sequence[Reading], kappa: float) -> float:
        """A larger kappa makes maps sharper and faster. Never on a 0, which any large one reads."""
        top = _TOP * min(one.ball.gap / one.ball.interior.spacing for one in readings)
        while (
            all(one.marker for one in readings) and 2 * kappa <= top and self.holds(readings, 2 * kappa, 0.6)
        ):
            kappa *= 2
        return kappa
