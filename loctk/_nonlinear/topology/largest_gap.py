"""The largest gap over the positions where two localizers' markers differ, by branch and bound.

Two facts bound the gap ``mu`` in a box from a few probes, with gain too. It moves by at most kappa per unit
length, and a marker changes only where it is zero. And ``mu**2 - kappa**2 |x|**2`` is a minimum of linear
functions, so concave: within ``r`` of the centre,
``mu**2 <= 2 mu(centre)**2 - min(mu(corners))**2 + 2 (kappa r)**2``.
"""

import itertools
from typing import NamedTuple

import attrs
import numpy as np

from loctk._core.types import BoolArray, FloatArray
from loctk._nonlinear.topology.covering import Reach, discs
from loctk._probing.soundings import Known, Soundings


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
THOROUGH, THRIFTY = Effort(2e-6, 64, 0.0, 5000), Effort(5e-4, 2, 0.15, 600)
#: The most boxes that are split once they are small against the best gap.
_SMALL_BOXES = 64
#: About how many probes a thrifty search and its map take around the best place.
_EXPECTED = 300
#: After so many rounds on boxes of one size, the guessed radii are trusted less and less.
_PATIENCE = 50


class Maximum(NamedTuple):
    """Where the largest gap is, a bound on it from above, and a box about the domain. Or only the bound."""

    position: FloatArray | None
    bound: float
    extent: FloatArray | None


class _Boxes(NamedTuple):
    """What is known of some boxes. The ``ceiling`` bounds the gap in their part of the domain."""

    occupied: Known
    empty: Known
    changed: BoolArray
    ceiling: FloatArray


@attrs.define(eq=False)
class Search:
    """Two localizers at one kappa and energy, and the best place so far.

    ``norm`` bounds the difference of the Hamiltonians, and so the sum of the gaps where the markers differ.
    ``scale`` is the size of the empty lattice's gaps.
    """

    occupied: Soundings
    empty: Soundings
    min_gap: float
    norm: float
    scale: float
    reach: Reach
    effort: Effort
    best: float = 0.0
    position: FloatArray | None = None
    _corners: list[FloatArray] = attrs.Factory(list)

    @property
    def _kappa(self) -> float:
        return self.occupied.kappa

    @property
    def floor(self) -> float:
        """The gap that a box must be able to beat."""
        return max(self.best, self.min_gap) * (1 + self.effort.accuracy)

    @property
    def _goal(self) -> float:
        """The same for a box that is not polished. There is no slack until a changed marker is found."""
        return self.floor * (1 + self.effort.slack * (self.position is not None))

    def _error(self, radius: float) -> float:
        """What is allowed in the gaps at the centres of boxes."""
        step, floor = self._kappa * radius, self.floor
        error = min(step / 50, max(floor, self.scale / 10) / 50)
        error = 6 * error if self.effort.slack else min(error, step**2 / self.scale / 25)
        return max(error, self.effort.accuracy * (floor or self.scale / 2) / 100)

    def _seen(self, centres: FloatArray, radius: float) -> _Boxes:
        """Judge boxes by the probes so far, and keep the best of their centres."""
        occupied, empty = self.occupied.known(centres, radius), self.empty.known(centres, radius)
        step, same = self._kappa * radius, occupied.marker == empty.marker
        least = np.minimum(occupied.low, empty.low)
        changed = ~same & (least > self.min_gap)
        if changed.any():
            ends = [centres[changed] + side * least[changed, None] / self._kappa for side in (-1, 1)]
            self._corners += [ends[0].min(axis=0), ends[1].max(axis=0)]
            if occupied.low[at := np.argmax(np.where(changed, occupied.low, 0))] > self.best:
                self.best, self.position = float(occupied.low[at]), centres[at]
        ceiling = np.where(same & (step - empty.low <= self.min_gap), step - occupied.low, np.inf)
        most = np.minimum(occupied.top, self.norm - np.maximum(empty.low - step, self.min_gap))
        return _Boxes(
            occupied, empty, changed, np.where(empty.top > self.min_gap, np.minimum(ceiling, most), 0)
        )

    def _compare(self, places: FloatArray, error: float) -> None:
        """Probe both localizers, and note whether the mode is felt there."""
        one, other = (side.probe(places, error, self.min_gap / 2) for side in (self.occupied, self.empty))
        apart = np.where(one.marker == other.marker, abs(one.gap - other.gap), one.gap + other.gap)
        self.reach.note(places, 3 * (apart + one.error + other.error) < self.floor + self.min_gap)

    def start(self, places: FloatArray) -> None:
        """Try some likely places first, and prepare for many probes around the best."""
        self._compare(places, self.scale / 200)
        self._seen(places, 0.0)
        for side in (self.occupied, self.empty):
            side.expect(places[0] if self.position is None else self.position, _EXPECTED)

    def _likely_radii(self, occupied: Known, empty: Known, goal: FloatArray) -> FloatArray:
        """How far a probe on each side would settle the boxes, if its gap were like the nearest known."""
        below = np.sqrt((goal**2 - occupied.near**2 + occupied.rise**2).clip(0)) - occupied.rise
        same = goal + occupied.near, self.min_gap + empty.near
        other = below, abs(self.min_gap - empty.near)
        return np.asarray(np.where(occupied.marker == empty.marker, same, other) / self._kappa)

    def _decide(self, centres: FloatArray, radius: float, urgent: BoolArray) -> tuple[_Boxes, BoolArray]:
        """Probe until each box is ruled out, or has probes of its own. Also says which are out of reach.

        A thrifty search first takes a few boxes whose probes are likely to rule out many others.
        """
        step, error, thrifty = self._kappa * radius, self._error(radius), bool(self.effort.slack)
        probed, left = np.zeros((2, len(centres)), bool), np.arange(len(centres))
        for rounds in itertools.count():
            occupied, empty, _, ceiling = self._seen(centres[left], radius)
            # The empty lattice's marker is often known throughout the box, or of no interest.
            same = occupied.marker == empty.marker
            unsure = np.where(same, step - empty.low > self.min_gap, empty.low - step <= self.min_gap)
            wanted = ~probed[:, left] & [np.ones(len(left), bool), unsure]
            wanted[0] &= ~wanted[1] | (step - occupied.low > self.floor)
            wanted[1] &= ~wanted[0]
            goal = np.where(urgent[left], self.floor, self._goal)
            live = wanted.any(axis=0) & (ceiling > goal) & ~self.reach.excludes(centres[left], radius)
            if not live.any():
                break
            if (
                thrifty and (wanted[0] & live).any()
            ):  # The empty lattice's wide discs are best placed at once.
                wanted[1] &= ~same
            radii = self._likely_radii(occupied, empty, goal) * 0.8 ** max(rounds - _PATIENCE, 0)
            left, wanted, radii = left[live], wanted[:, live], radii[:, live]
            new = np.flatnonzero(~(probed[:, left].any(axis=0) | urgent[left]))
            chosen = left[new[self.reach.comparisons(centres[left[new]], radius, radii.min(axis=0)[new])]]
            if len(chosen):
                self._compare(centres[chosen], error)
                probed[:, chosen] = True
                continue
            for side, done, which, likely in zip(
                (self.occupied, self.empty), probed, wanted, radii, strict=True
            ):
                chosen = left[which]
                if thrifty:
                    spans = (0.95 * likely[which] - radius) * ~urgent[chosen]
                    chosen = chosen[discs(centres[chosen], spans, len(side))]
                side.probe(centres[chosen], error, self.min_gap / 2)
                done[chosen] = True
        return self._seen(centres, radius), self.reach.excludes(centres, radius)

    def _curved(self, centres: FloatArray, high: FloatArray, offsets: FloatArray, error: float) -> FloatArray:
        """The bound from concavity. Shared corners are probed once."""
        corners = (centres[:, None] + offsets).reshape(-1, centres.shape[1])
        cells = np.rint((corners - corners[0]) / abs(offsets[0])).astype(np.int64)
        _, first, which = np.unique(cells, axis=0, return_index=True, return_inverse=True)
        found = self.occupied.probe(corners[first], error)
        low = (found.gap * found.resolved - found.error).clip(0)
        least, step = (
            low[which.reshape(len(centres), -1)].min(axis=1),
            self._kappa * np.linalg.norm(offsets[0]),
        )
        return np.asarray(np.sqrt((2 * high**2 - least**2 + 2 * step**2).clip(0)))

    def _rim(self, position: FloatArray) -> FloatArray:
        """Just beyond the domain, either way along each axis from the best place."""
        d, radius = len(position), self.best / self._kappa
        steps = radius * np.vstack([np.eye(d), -np.eye(d)])
        inside = np.ones(2 * d, bool)
        for _ in range(9):
            steps[inside] *= 1.25
            places, error = position + steps[inside], self._error(radius)
            one, other = (side.probe(places, error, 0.0) for side in (self.occupied, self.empty))
            inside[inside] = (one.marker != other.marker) & one.resolved & other.resolved
        return np.asarray(position + steps)

    def maximum(self, centres: FloatArray, half: FloatArray) -> Maximum:
        """Search boxes of one size, which are halved together."""
        effort, signs = self.effort, np.array(list(itertools.product((-1, 1), repeat=len(half))))
        bound, urgent = 0.0, np.zeros(len(centres), bool)
        while len(centres):
            radius = float(np.linalg.norm(half))
            (occupied, empty, changed, ceiling), beyond = self._decide(centres, radius, urgent)
            step, floor, ceiling = self._kappa * radius, self.floor, np.where(beyond, 0, ceiling)
            smooth = np.flatnonzero((ceiling > floor) & changed & (step < occupied.low / 3))
            if smooth.size and not effort.slack:
                curved = self._curved(
                    centres[smooth], occupied.high[smooth], signs * half, self._error(radius)
                )
                ceiling[smooth] = np.minimum(ceiling[smooth], curved)
            # The most promising first: by the gap where the centre counts, else by how nearly it does.
            promise = np.where(changed, occupied.low, np.minimum(ceiling - step, empty.high) - self.min_gap)
            order = np.argsort(-promise, kind="stable")
            order = order[ceiling[order] > floor]
            wanted = (np.arange(len(order)) < effort.polished) | (ceiling[order] > self._goal)
            room = effort.boxes if step > self.best / 8 else _SMALL_BOXES
            kept = order[wanted][: room if step > effort.accuracy * (floor or self.scale / 2) / 4 else 0]
            bound = max(bound, float(np.delete(ceiling, kept).max(initial=0)))
            centres, half = (centres[kept, None] + signs * half / 2).reshape(-1, len(half)), half / 2
            urgent = np.arange(len(centres)) < effort.polished * len(signs)
        if self.position is None:
            return Maximum(None, bound, None)
        ends = np.vstack([*self._corners, self._rim(self.position)])
        return Maximum(self.position, max(bound, self.best), np.array([ends.min(axis=0), ends.max(axis=0)]))
