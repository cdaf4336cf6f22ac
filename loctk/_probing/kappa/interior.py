"""Where a sample's edges are, and how much room there is around the places inside it."""

import functools
from typing import TYPE_CHECKING

import attrs
import numpy as np

from loctk._core.types import BoolArray, FloatArray, IntArray, Sparse
from loctk._probing.kappa.hops import hop_lengths

if TYPE_CHECKING:
    from scipy.spatial import KDTree

#: A place is a void if it is this many hops from every orbital.
_VOID = 1.5
#: The most points in the grid that finds voids, and of those the most that can be the centre of a ball.
_GRID, _CENTRES = 40_000, 2500
#: A sample with this many holes is porous, and they belong to its lattice.
_PORES = 9
#: The number of anchors in a sample that has room for them. A twentieth of it then holds one.
_ANCHORS = 40


def _tree(points: FloatArray) -> "KDTree":
    from scipy.spatial import KDTree

    return KDTree(points, balanced_tree=False, compact_nodes=False)


def _distances(points: FloatArray, others: FloatArray) -> FloatArray:
    """Rounded, so that a tie stays one in any units."""
    from scipy.spatial.distance import cdist

    return np.asarray(cdist(points, others).round(6))


def _voids(empty: BoolArray) -> BoolArray:
    """The points of a grid that are outside or in a hole, but not in a pore of the lattice."""
    from scipy import ndimage

    labels, count = ndimage.label(empty, np.ones([3] * empty.ndim))
    if count <= _PORES or empty.ndim == 1:
        return empty
    sizes = np.bincount(labels.ravel())
    return np.asarray(empty & ((sizes[labels] > 4 * np.median(sizes[1:])) | (labels == labels.flat[0])))


@attrs.frozen(eq=False, slots=False)
class Interior:
    """A sample in coordinates that start at its middle and count hops, along the axes where it has a size.

    Attributes
    ----------
    middle, axes, hop
        The middle of the bounding box, which axes count, and the length of a hop along each of those.
    orbitals
        A tree of the orbitals.
    edge
        The orbitals that are nearest to a void, so the rim of a hole too.
    centres
        A grid of points inside the sample.
    """

    middle: FloatArray
    axes: BoolArray
    hop: FloatArray
    orbitals: "KDTree"
    edge: FloatArray
    centres: FloatArray

    @classmethod
    def of(cls, matrix: Sparse, positions: FloatArray) -> "Interior":
        """Look at the sample once. The time is linear in its size. It must have more than one site."""
        sides = np.ptp(positions, axis=0)
        middle, axes = positions.min(axis=0) + sides / 2, sides > 1e-9 * sides.max()
        hop = hop_lengths(matrix, positions[:, axes])
        tree = _tree((positions - middle)[:, axes] / hop)
        half, d = sides[axes] / hop / 2, len(hop)
        step = 0.7 if d > 1 else 0.35
        while np.prod(2 * np.ceil((half + 3) / step) + 1) > max(_GRID, 5**d):
            step *= 1.1
        # The lopsided shift breaks the ties of a regular lattice, whatever the order of its orbitals.
        shift = 0.003 * np.sqrt(2 + np.arange(d))
        counts = np.ceil((half + 3) / step).astype(int)
        indices = np.moveaxis(np.indices(2 * counts + 1), 0, -1) - counts
        grid = step * indices + shift
        distance, nearest = map(np.asarray, tree.query(grid, distance_upper_bound=4 + step * np.sqrt(d)))
        # Molecules lie further apart than their strongest hops are long.
        between = distance[(abs(grid) <= half + 0.1).all(axis=-1) & (distance < 4)]
        void = _voids(distance > max(_VOID, 2.2 * np.median(between) if between.size else 0))
        edge = tree.data[np.unique(nearest[void & np.isfinite(distance)])]
        stride = int(np.ceil(((~void).sum() / _CENTRES) ** (1 / d))) or 1
        inside = ~void & (abs(grid) <= half + 0.1).all(axis=-1) & ~(indices % stride).any(axis=-1)
        return cls(middle, axes, hop, tree, edge, grid[inside])

    def stretched(self, factors: FloatArray) -> "Interior":
        """The same sample, whose balls are ellipsoids that are longer by these factors."""
        tree = _tree(self.orbitals.data / factors)
        return Interior(
            self.middle, self.axes, self.hop * factors, tree, self.edge / factors, self.centres / factors
        )

    @functools.cached_property
    def spacing(self) -> float:
        """The length of a hop, as a mean over the axes."""
        return float(np.exp(np.log(self.hop).mean()))

    def place(self, point: FloatArray) -> FloatArray:
        """A point in the user's coordinates."""
        position = np.tile(self.middle, (*point.shape[:-1], 1))
        position[..., self.axes] += point * self.hop
        return position

    def point(self, position: FloatArray) -> FloatArray:
        """The inverse of `place`."""
        return np.asarray((position - self.middle)[..., self.axes] / self.hop)

    def within(self, point: FloatArray, radius: float) -> IntArray:
        """The orbitals of an open ball."""
        return np.array(self.orbitals.query_ball_point(point, radius * (1 - 1e-6), return_sorted=True), int)

    @functools.cached_property
    def _rim(self) -> "KDTree":
        return _tree(self.edge)

    def room(self, points: FloatArray) -> FloatArray:
        """The radius of the largest ball about each point that holds no orbital of an edge."""
        return np.asarray(self._rim.query(points)[0] if len(self.edge) else np.zeros(points.shape[:-1]))

    @functools.cached_property
    def depth(self) -> FloatArray:
        """The `room` at each of the centres."""
        return self.room(self.centres)

    @functools.cached_property
    def anchors(self) -> FloatArray:
        """Centres that each stand for a like part of the sample. The first is the deepest."""
        usable = self.depth >= min(1.5, 0.7 * self.depth.max())
        points = self.centres[usable]
        chosen = [int(np.argmax(self.depth[usable] - 0.01 * np.linalg.norm(points, axis=1)))]
        distance = np.linalg.norm(points - points[chosen[0]], axis=1)
        while len(chosen) < _ANCHORS and distance.max() > 2:
            chosen.append(int(np.argmax(distance.round(6))))
            distance = np.minimum(distance, np.linalg.norm(points - points[chosen[-1]], axis=1))
        # Each was as far as can be from those before. Lloyd's steps draw them away from the rim.
        for _ in range(3):
            owners = _distances(points, points[chosen]).argmin(axis=1)
            means = np.array([points[owners == at].mean(axis=0) for at in range(len(chosen))])
            chosen = list(dict.fromkeys([chosen[0], *_distances(means[1:], points).argmin(axis=1).tolist()]))
        return np.asarray(points[chosen])

    @property
    def anchor_spacing(self) -> float:
        """The furthest that a centre is from every anchor."""
        return float(_distances(self.centres, self.anchors).min(axis=1).max())

    def fitted(self, point: FloatArray, radius: float) -> tuple[FloatArray, float]:
        """The centre and radius of a ball that fits near a point. It shrinks rather than move far."""
        if self.room(point) >= radius and self.orbitals.query(point)[0] < _VOID:
            return point, radius
        radii = np.minimum(self.depth, radius)
        best = np.argmax((radii - 0.3 * np.linalg.norm(self.centres - point, axis=1)).round(6))
        return self.centres[best], float(radii[best])
