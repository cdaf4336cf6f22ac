"""All that a search has probed of one localizer at one kappa and energy, and what follows for other places.

The gap moves by at most kappa per unit length, and a marker changes only where the gap is zero.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from loctk._core.inputs import largest_hopping
from loctk._core.types import FloatArray, IntArray
from loctk._probing.jobs import points
from loctk._probing.localizer import Localizer, retuned
from loctk._probing.notices import Tuning
from loctk._probing.results import Map

if TYPE_CHECKING:
    from scipy.spatial import KDTree

    from loctk._probing.engine import Answers
    from loctk._probing.vicinity import Vicinity

#: How many of the nearest probes speak for a place.
_WITNESSES = 10
#: The most discs that are added to join a patch to one whose marker is known.
_CLIMB = 6
#: A vicinity costs about so many probes of the whole sample, and is made for this part of a state's width.
_VICINITY, _RADIUS = 24, 0.5
#: Beyond two, vicinities are kept while their localizers have no more rows than this together.
_ROWS = 40_000


class Known(NamedTuple):
    """What is known about balls.

    Attributes
    ----------
    marker, low
        At a distance r from the centre, the gap is at least ``low - kappa r``, and wherever the marker is
        another it is at most ``kappa r - low``. So the marker is the centre's own if ``low`` is positive.
    high, top
        The most that the gap can be at the centre, and in the ball.
    near, rise
        As a guess: the gap at the nearest probe, and half the slope of its square against kappa r.
    """

    marker: IntArray
    low: FloatArray
    high: FloatArray
    top: FloatArray
    near: FloatArray
    rise: FloatArray


def _tree(places: FloatArray) -> "KDTree":
    from scipy.spatial import KDTree

    return KDTree(places, balanced_tree=False, compact_nodes=False)


class Soundings:
    """The running record.

    For rough probes, give the ``width`` of the localizer's states. Crowded ones then share a `Vicinity`.
    """

    def __init__(self, localizer: Localizer, kappa: float, energy: float, width: float = 0.0) -> None:
        self._localizer, self.kappa, self._energy = localizer, kappa, energy
        # A grid is stiff, and a search's few rough probes never repay the routes that iterate on products.
        stiff = width and "grid" in localizer.system.parameters
        self._prepared = localizer._prepared.factorising if stiff else localizer._prepared
        self._pencil, self._radius = self._prepared.engine.hermitian, _RADIUS * width
        self._places = self._alone = np.zeros((0, localizer.system.dimension))
        #: For each place: marker, low, high, and the slope of `Enclosure` or NaN.
        self._table = np.zeros((0, 3 + localizer.system.dimension))
        self._vicinities: list[Vicinity] = []
        self._tried: list[FloatArray] = []
        self._break_even = 0.0

    def __len__(self) -> int:
        return len(self._places)

    def _rows(self, places: FloatArray) -> FloatArray:
        return np.column_stack([places, np.full(len(places), self._energy)])

    def _record(self, places: FloatArray, *columns: FloatArray | IntArray) -> None:
        self._places = np.vstack([self._places, places])
        self._table = np.vstack([self._table, np.column_stack(columns)])

    def known(self, centres: FloatArray, radius: float = 0.0) -> Known:
        """From the probes so far."""
        if not (len(self._places) and len(centres)):
            zeros, nothing = np.zeros(len(centres)), np.full(len(centres), np.inf)
            return Known(zeros.astype(int), -nothing, nothing, nothing, zeros, zeros)
        count, step = min(_WITNESSES, len(self._places)), self.kappa * radius
        distances, which = map(np.asarray, _tree(self._places).query(centres, np.arange(count) + 1))
        table, steps = self._table[which], self.kappa * distances
        (marker, low, high), slope = np.moveaxis(table[..., :3], -1, 0), table[..., 3:]
        tops, highs = high + steps + step, high + steps
        if self._vicinities:
            moves = self.kappa * (centres[:, None] - self._places[which])
            squares = (high**2 + ((2 * slope + moves) * moves).sum(axis=-1)).clip(0)
            rise = np.linalg.norm(slope + moves, axis=-1)
            tops, highs = (
                np.fmin(tops, np.sqrt(squares + (2 * rise + step) * step)),
                np.fmin(highs, squares**0.5),
            )
        best, rise = (
            (np.arange(len(centres)), (low - steps).argmax(axis=1)),
            np.linalg.norm(slope[:, 0], axis=1),
        )
        bounds = (low - steps)[best], highs.min(axis=1), tops.min(axis=1)
        return Known(marker[best].astype(int), *bounds, high[:, 0], np.fmin(rise, high[:, 0]))

    def _singly(self, places: FloatArray, error: float) -> "Answers":
        found = self._prepared.within(self._rows(places), self.kappa, error)
        high = found.gap + found.error
        low = np.where(found.resolved, (found.gap - found.error).clip(0), -high)
        self._record(places, found.marker, low, high, np.full(places.shape, np.nan))
        self._alone = np.vstack([self._alone, places])
        return found

    def _crowd(self, place: FloatArray) -> float:
        """How many probes cost as much as a vicinity. Windows may be far cheaper than the whole sample."""
        if (pencil := self._pencil) is None or not self._radius:
            return np.inf
        if self._break_even:
            return self._break_even
        from loctk._probing.vicinity import fits

        saving = self._prepared.engine.saving(self._rows(place[None])[0], self.kappa)
        self._break_even = _VICINITY * saving if fits(pencil) else np.inf
        return self._break_even

    def _open(self, candidates: FloatArray) -> "Vicinity":
        """A new vicinity near the middle of these places, but clear of a closed gap."""
        from loctk._probing.vicinity import Vicinity

        assert self._pencil is not None
        middle = candidates.mean(axis=0)
        candidates = np.vstack([middle, candidates])
        gaps = self.known(candidates).low.clip(max=self.kappa * self._radius / 8)
        centre = candidates[np.argmax(gaps - self.kappa * np.linalg.norm(candidates - middle, axis=1) / 4)]
        if len(self._vicinities) >= max(2, _ROWS / (self._pencil.size * len(self._pencil.grades))):
            self._vicinities.pop()
        self._tried.append(middle)
        self._vicinities.append(Vicinity(self._pencil, self.kappa, self._rows(centre[None])[0], self._radius))
        return self._vicinities[-1]

    def expect(self, place: FloatArray, count: int) -> None:
        """Prepare for so many probes around a place."""
        if count >= self._crowd(place):
            self._open(place[None])

    def _crowded(self, places: FloatArray) -> FloatArray | None:
        """The most of these places that one vicinity could serve, if that pays. Earlier probes count too."""
        for middle in self._tried:
            places = places[np.linalg.norm(places - middle, axis=1) > self._radius / 2]
        count = len(places) + len(self._alone)
        if not len(places) or count < _VICINITY or count < (crowd := self._crowd(places[0])):
            return None
        waiting, past = (
            np.asarray(_tree(some).query_ball_point(places, self._radius, return_length=True))
            for some in (places, self._alone)
        )
        at = np.argmax(counts := waiting + np.minimum(past, 3 * waiting))
        near = np.linalg.norm(places - places[at], axis=1) <= self._radius
        return places[near] if counts[at] >= crowd else None

    def _enclosed(self, places: FloatArray, error: float) -> tuple[FloatArray, FloatArray]:
        """The `Enclosure` that the nearest vicinity gives each place."""
        gap, slope = np.full(len(places), np.nan), np.zeros(places.shape)
        if self._vicinities:
            nearest = np.asarray(_tree(np.array([one.centre for one in self._vicinities])).query(places)[1])
            for at in np.unique(nearest):
                gap[nearest == at], slope[nearest == at] = self._vicinities[at].enclose(
                    places[nearest == at], error
                )
        return gap, slope

    def _patches(self, places: FloatArray, low: FloatArray) -> tuple[IntArray, IntArray, FloatArray]:
        """Join overlapping discs. Returns their labels, each patch's widest, and its marker or NaN."""
        from scipy import sparse
        from scipy.sparse.csgraph import connected_components

        count = min(2 * _WITNESSES, len(places))
        distances, others = map(np.asarray, _tree(places).query(places, np.arange(count) + 1))
        rows, at = np.nonzero(self.kappa * distances < low[:, None] + low[others])
        ends = rows.astype(np.int32), others[rows, at].astype(np.int32)  # Older SciPy takes no wider type.
        links = sparse.csr_array((np.ones(len(rows)), ends), shape=(len(places), len(places)))
        patches, labels = connected_components(links, directed=False)
        known, markers = self.known(places), np.full(patches, np.nan)
        joined = known.low + low > 0
        markers[labels[joined]] = known.marker[joined]
        order = np.argsort(-low, kind="stable")
        return labels, order[np.unique(labels[order], return_index=True)[1]], markers

    def _markers(
        self, places: FloatArray, low: FloatArray, slope: FloatArray, error: float, least: float
    ) -> FloatArray:
        """The markers of discs, or NaN in a patch of gaps below ``least``.

        A patch that joins no known disc grows uphill for some steps, which is cheaper than reading it.
        """
        count, grown = len(places), np.zeros(0, int)
        for steps in range(_CLIMB + 1):
            labels, widest, markers = self._patches(places, low)
            unread = np.isnan(markers) & (low[widest] > least)
            tips = np.setdiff1d(widest[unread], grown)
            if steps == _CLIMB or not len(tips):
                break
            # The gap rises by this much for each unit of the step, at first.
            rise = np.linalg.norm(slope[tips], axis=1, keepdims=True) + 1e-300
            length = 1.9 * low[tips, None] / (1 - 0.6 * np.minimum(rise / (low[tips, None] + error), 1))
            piers, grown = places[tips] + slope[tips] / rise * length / self.kappa, np.append(grown, tips)
            gap, slopes = self._enclosed(piers, error)
            kept = gap > error
            places, slope = np.vstack([places, piers[kept]]), np.vstack([slope, slopes[kept]])
            low = np.append(low, gap[kept] - error)
        unread[np.setdiff1d(labels, labels[:count])] = False
        found = self._singly(places[widest[unread]], error)
        markers[unread] = np.where(found.resolved, found.marker, np.nan)
        return np.asarray(markers[labels[:count]])

    def probe(self, places: FloatArray, error: float, least: float | None = None) -> "Answers":
        """Probe, with this error allowed. A marker may be left unresolved if its gap is below ``least``."""
        from loctk._probing.engine import Answers

        if not len(places):
            return self._singly(places, error)
        gap, slope = self._enclosed(places, error)
        while (crowd := self._crowded(places[left := np.isnan(gap)])) is not None:
            gap[left], slope[left] = self._open(crowd).enclose(places[left], error)
        marker, low = np.full(len(places), np.nan), gap - error
        if (gapped := low > 0).any():
            marker[gapped] = self._markers(places[gapped], low[gapped], slope[gapped], error, least or 0.0)
        resolved = ~np.isnan(marker)
        done = resolved if least is None else ~np.isnan(gap)
        marker, low = np.nan_to_num(marker).astype(int), np.where(resolved, low, -gap)
        self._record(places[done], marker[done], low[done], gap[done], slope[done])
        rest = self._singly(places[~done], error)
        marker[~done], gap[~done], resolved[~done] = rest[:3]
        return Answers(marker, gap, resolved, max(rest.error, error * done.any()))

    def map(self, axes: Sequence[FloatArray], error: float) -> Map:
        """As `Localizer.map`, with the error allowed in the gaps as an energy."""
        system = self._localizer.system
        given, rows = points.grid(tuple(axes), self._energy, system.dimension)
        tuned = retuned(self._localizer, self.kappa, error / (largest_hopping(system.hamiltonian) or error))
        return tuned._mapped(given, self.probe(rows[:, :-1], error), Tuning(self.kappa, None), gap=True)
