"""Which places a mode can reach, and how to cover them with few probes."""

import numpy as np

from loctk._core.types import BoolArray, FloatArray, IntArray

#: How far from the mode a marker can change, in units of the width of the localizer's lowest states.
_WIDTHS = 3
#: So many probes are chosen before their answers are looked at, or this part of those made so far.
_BATCH, _GROWTH = 12, 0.1
#: The most places to choose from.
_SAMPLE = 800


def _distances(sources: FloatArray, places: FloatArray) -> tuple[FloatArray, IntArray]:
    """From each place to the nearest source, and which that is."""
    from scipy.spatial import KDTree

    distances, nearest = KDTree(sources, balanced_tree=False, compact_nodes=False).query(places)
    return np.asarray(distances), np.asarray(nearest)


class Reach:
    """The surroundings of the ``sources``, where H has changed. These are estimates, not proofs.

    The localizer's lowest states fade like a Gaussian of this ``width``, and so does the effect of the
    sources. A search that names their ``core`` also measures that effect. Away from the core it is smooth,
    so where it hardly moves the gap it cannot change a marker a little way off, nor much further out.
    """

    def __init__(self, sources: FloatArray, width: float, hop: float) -> None:
        self.width, self.radius, self._sources = width, _WIDTHS * width + hop, sources
        self.core: FloatArray | None = None
        self._places, self._quiet = sources[:0], np.zeros(0, bool)

    def _distance(self, places: FloatArray) -> FloatArray:
        """From the core."""
        return _distances(self._sources if self.core is None else self.core, places)[0]

    def note(self, places: FloatArray, quiet: BoolArray) -> None:
        """Record where the gaps with and without the mode were compared, and whether they nearly agree."""
        self._places, self._quiet = np.vstack([self._places, places]), np.append(self._quiet, quiet)

    def _spoken_for(self, distances: FloatArray) -> FloatArray:
        """How near a quiet comparison must be to rule out places that are so far from the core."""
        return np.asarray(distances * np.maximum(0.4, distances / (3 * self.width)))

    def _margin(self, own: FloatArray, witness: FloatArray) -> FloatArray:
        """The same, given both distances from the core. A place says less about those that are nearer."""
        return np.asarray(self._spoken_for(own) - (witness - own).clip(0) / 2)

    def excludes(self, centres: FloatArray, radius: float) -> BoolArray:
        """Which balls need no search."""
        beyond = _distances(self._sources, centres)[0] > self.radius + radius
        if self.core is None or not self._quiet.any():
            return beyond
        apart, nearest = _distances(self._places, centres)
        margin = self._margin(self._distance(centres), self._distance(self._places)[nearest])
        return np.asarray(beyond | (self._quiet[nearest] & (apart + radius < margin)))

    def comparisons(self, centres: FloatArray, radius: float, least: FloatArray) -> IntArray:
        """Balls at whose centres a comparison is likely to rule out others, further off than ``least``."""
        if self.core is None:
            return np.zeros(0, int)
        distances, nearest = self._distance(centres), _distances(self._places, centres)[1]
        hopeful = self._quiet[nearest] | (distances > 1.2 * self._distance(self._places)[nearest])
        hopeful &= self._spoken_for(distances) > np.maximum(1.4 * least, 2 * radius)
        which = _sample(np.flatnonzero(hopeful))
        margins = self._margin(distances[which], distances[which, None])
        return which[_greedy(centres[which], margins - radius, len(self._places), 2)]


def _sample(which: IntArray) -> IntArray:
    return which if len(which) <= _SAMPLE else np.random.default_rng(0).choice(which, _SAMPLE, replace=False)


def _greedy(places: FloatArray, radii: FloatArray, made: int, least: int) -> IntArray:
    """Each time, the place that takes in most of those left. ``radii[i, j]`` is how far i reaches for j."""
    from scipy.spatial.distance import cdist

    # Rounding keeps ties on a grid as they are, in any units.
    covers = cdist(places, places) <= radii.clip(0) * (1 + 1e-6)
    gains, left, chosen = covers.sum(axis=1), np.ones(len(places), bool), list[int]()
    while len(chosen) < max(_BATCH, made * _GROWTH) and gains.max(initial=0) >= least:
        chosen.append(int(gains.argmax()))
        gains -= covers[:, taken := left & covers[chosen[-1]]].sum(axis=1)
        left &= ~taken
    return np.array(chosen, int)


def discs(places: FloatArray, radii: FloatArray, made: int) -> IntArray:
    """Where to probe next, after ``made`` probes: at the places whose discs take in most others."""
    which = _sample(np.arange(len(places)))
    return which[_greedy(places[which], radii[which, None], made, 1)]
