"""The largest gap over the positions where two localizers' markers differ, by branch and bound.

Two facts bound the gap ``mu`` in a box from a few probes, with gain too. It moves by at most kappa per unit
length, and a marker changes only where it is zero. And ``mu**2 - kappa**2 |x|**2`` is a minimum of linear
functions, so concave: within ``r`` of the centre,
``mu**2 <= 2 mu(centre)**2 - min(mu(corners))**2 + 2 (kappa r)**2``.
"""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import attrs
import numpy as np

from loctk._core.types import BoolArray, FloatArray, IntArray
from loctk._probing import Localizer
from loctk._probing.localizer import trial


class Effort(NamedTuple):
    """How far a search goes.

    The maximum is found to the fraction ``accuracy`` in the ``polished`` best boxes of each size. The others
    are split until they cannot beat it by the fraction ``slack``, but no more than ``boxes`` of one size.
    """

    accuracy: float
    polished: int
    slack: float
    boxes: int


#: Where probes are cheap, and where each takes a window of hundreds of orbitals.
THOROUGH, THRIFTY = Effort(2e-6, 64, 0.0, 5000), Effort(5e-4, 2, 0.2, 150)


class Gaps(NamedTuple):
    """Markers, and bounds on their gaps."""

    marker: IntArray
    low: FloatArray
    high: FloatArray


class Maximum(NamedTuple):
    """Where the largest gap is, a bound on it from above, and a box about the domain. Or only the bound."""

    position: FloatArray | None
    bound: float
    extent: FloatArray | None


@attrs.frozen(eq=False)
class Search:
    """Two localizers at one kappa and energy.

    ``norm`` bounds the difference of the Hamiltonians, and so the sum of the gaps where the markers differ.
    ``relevant(centres, r)`` says which balls need searching at all. A thrifty search also leaves out the
    balls below the radius ``fine`` where both gaps are below ``rim`` and nearly equal: edges out of reach.
    """

    occupied: Localizer
    empty: Localizer
    energy: float
    kappa: float
    min_gap: float
    norm: float
    relevant: Callable[[FloatArray, float], BoolArray]
    effort: Effort
    fine: float
    rim: float

    def gaps(self, localizer: Localizer, places: FloatArray, error: float) -> Gaps:
        """Probe, with this error allowed."""
        rows = np.column_stack([places, np.full(len(places), self.energy)])
        found = trial(localizer, rows, self.kappa, error)
        return Gaps(found.marker, (found.gap - found.error).clip(0), found.gap + found.error)

    def _curved(self, centres: FloatArray, high: FloatArray, offsets: FloatArray, error: float) -> FloatArray:
        """The bound from concavity. Shared corners are probed once."""
        corners = (centres[:, None] + offsets).reshape(-1, centres.shape[1])
        cells = np.rint((corners - corners[0]) / abs(offsets[0])).astype(np.int64)
        _, first, which = np.unique(cells, axis=0, return_index=True, return_inverse=True)
        least = (
            self.gaps(self.occupied, corners[first], error).low[which.reshape(len(centres), -1)].min(axis=1)
        )
        reach = self.kappa * np.linalg.norm(offsets[0])
        return np.asarray(np.sqrt((2 * high**2 - least**2 + 2 * reach**2).clip(0)))

    def _ceiling(self, occupied: Gaps, empty: Gaps, radius: float, floor: float) -> FloatArray:
        """The most that the gap can be in each box's part of the domain."""
        reach, same = self.kappa * radius, occupied.marker == empty.marker
        differs = ~same | (reach - empty.low > self.min_gap) | (occupied.low * empty.low == 0)
        ceiling = np.where(differs, reach + occupied.high, reach - occupied.low)
        ceiling = np.minimum(ceiling, self.norm - np.maximum(empty.low - reach, self.min_gap))
        possible = empty.high + reach > self.min_gap
        if self.effort.slack and radius < self.fine:
            apart = np.maximum(occupied.high - empty.low, empty.high - occupied.low)
            apart = np.where(same, apart, occupied.high + empty.high)
            possible &= (empty.high > self.rim) | (3 * apart > floor + self.min_gap)
        return np.asarray(ceiling * possible)

    def _rim_of(self, position: FloatArray, radius: float) -> FloatArray:
        """Just beyond the domain, either way along each axis. It holds a ball of this radius, or nearly."""
        d = len(position)
        steps = np.vstack([np.eye(d), -np.eye(d)])[:, None] * radius * 1.4 ** np.arange(1, 7)[:, None]
        places = position + steps
        rows = np.column_stack([places.reshape(-1, d), np.full(places.size // d, self.energy)])
        one, other = (trial(side, rows, self.kappa, None).marker for side in (self.occupied, self.empty))
        beyond = (one == other).reshape(2 * d, -1)
        beyond[:, -1] = True
        return np.asarray(places[np.arange(2 * d), beyond.argmax(axis=1)])

    def maximum(self, centres: FloatArray, half: FloatArray) -> Maximum:
        """Search boxes of one size, which are halved together."""
        effort, signs = self.effort, np.array(list(itertools.product((-1, 1), repeat=len(half))))
        best, position, bound, corners = 0.0, None, 0.0, []
        empty = Gaps(np.zeros(len(centres), int), np.zeros(len(centres)), np.full(len(centres), np.inf))
        while len(centres):
            radius = float(np.linalg.norm(half))
            reach, floor = self.kappa * radius, max(best, self.min_gap)
            error = min(
                reach / 50,
                max(floor, self.rim / 5) / 50,
                np.inf if effort.slack else reach**2 / self.rim / 50,
            )
            error = max(error, effort.accuracy * (floor or self.rim) / 100)
            near = self.relevant(centres, radius)
            centres, empty = centres[near], Gaps(empty.marker[near], empty.low[near], empty.high[near])
            occupied = self.gaps(self.occupied, centres, error)
            # The empty lattice's marker is often known from the box that was split, or of no interest.
            unknown = (empty.low - reach <= self.min_gap) & (occupied.high + reach > floor)
            for part, found in zip(empty, self.gaps(self.empty, centres[unknown], error), strict=True):
                part[unknown] = found
            least = np.minimum(occupied.low, empty.low)
            changed = (occupied.marker != empty.marker) & (least > self.min_gap)
            corners += [centres[changed] + side * least[changed, None] / self.kappa for side in (-1, 1)]
            if (inside := occupied.low * changed).max(initial=0) > best:
                best, position = float(inside.max()), centres[np.argmax(inside)]
            floor = max(best, self.min_gap) * (1 + effort.accuracy)
            ceiling = self._ceiling(occupied, empty, radius, floor)
            smooth = np.flatnonzero((ceiling > floor) & changed & (reach < occupied.low / 3))
            if smooth.size and not effort.slack:
                curved = self._curved(centres[smooth], occupied.high[smooth], signs * half, error)
                ceiling[smooth] = np.minimum(ceiling[smooth], curved)
            # The most promising first: by the gap where the centre counts, else by how nearly it does.
            promise = np.where(changed, inside, np.minimum(ceiling - reach, empty.high) - self.min_gap)
            order = np.argsort(-promise, kind="stable")
            order = order[ceiling[order] > floor]
            wanted = (np.arange(len(order)) < effort.polished) | (ceiling[order] > floor * (1 + effort.slack))
            room = effort.boxes if reach > best / 8 else effort.polished
            kept = order[wanted][: room if reach > effort.accuracy * (floor or self.rim) / 4 else 0]
            bound = max(bound, float(np.delete(ceiling, kept).max(initial=0)))
            centres, half = (centres[kept, None] + signs * half / 2).reshape(-1, len(half)), half / 2
            inherited = empty.marker, (empty.low - reach / 2).clip(0), empty.high + reach / 2
            empty = Gaps(*(np.repeat(part[kept], len(signs)) for part in inherited))
        if position is None:
            return Maximum(None, bound, None)
        ends = np.vstack([*corners, self._rim_of(position, best / self.kappa)])
        return Maximum(position, max(bound, best), np.array([ends.min(axis=0), ends.max(axis=0)]))
