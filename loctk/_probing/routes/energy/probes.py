"""What is asked about one probe, and what is proved."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from loctk._core.types import ComplexArray, FloatArray
from loctk._probing.routes.energy.ladder import Rung
from loctk._probing.routes.energy.search import Count
from loctk._probing.routes.protocol import lower_target

#: The share of the estimated gap that is proved for a marker, if its disc can reach others and if not.
_DISC, _DOT = 0.85, 0.01


class Probe(NamedTuple):
    """The probe number ``at`` of a tile.

    Attributes
    ----------
    step
        From the middle of the sample and of the window, in kappa times the position and in the energy.
    slack, floor
        The error allowed in the gap, and the gap that counts as closed.
    spacing
        The smallest disc that is of use to another probe.
    """

    at: int
    step: FloatArray
    slack: float
    floor: float
    spacing: float

    def ceiling(self, rung: Rung) -> float:
        """The largest shift for which a rung's corrections hold."""
        return float(rung.level - abs(self.step[-1]))

    def target(self, lower: float, upper: float, rung: Rung) -> float:
        """The shift at which to count, given estimates of the gap."""
        if self.slack < np.inf:
            return min(float(lower_target(upper, self.slack)), self.ceiling(rung))
        disc = min(_DISC * min(lower, upper), self.ceiling(rung))
        return disc if disc > self.spacing else _DOT * disc

    def accepts(self, lower: float, upper: float) -> bool:
        """Whether these bounds are an answer."""
        return lower > 2 * self.floor and (self.slack == np.inf or upper - lower <= self.slack)


class Proof(NamedTuple):
    """Bounds on a gap, the signature in a rung, and after polishing the matrix that has the marker."""

    probe: Probe
    lower: float
    upper: float
    rung: Rung
    signature: int
    matrix: Callable[[], ComplexArray] | None = None


class Loose(NamedTuple):
    """A probe for polishing. If the window has tried it: the last count, and the lowest vectors."""

    probe: Probe
    counted: Count | None
    vectors: list[ComplexArray]
