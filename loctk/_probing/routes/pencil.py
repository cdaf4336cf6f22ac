"""The localizers of a system at every probe and kappa, in the order and basis that the kernels use."""

import math
from typing import Any, cast

import attrs
import numpy as np
from scipy import sparse

from loctk._core.types import Array, ComplexArray, FloatArray, IntArray, Sparse
from loctk._kernels.boxes import bounding_boxes, nearest, within
from loctk._kernels.inverse import ROUNDING
from loctk._kernels.ordering import ranges
from loctk._kernels.simd import WIDTH
from loctk._probing.routes.window import Sample


class PieceTooSmallError(Exception):
    """A task needs more of the system than it was sent."""


@attrs.frozen(eq=False, kw_only=True)
class Pencil:
    """``L = (H - E) (x) diag(grades) + signs xi . gamma``, with the node as the slow index.

    A node is an orbital, after a rotation within each site that makes a reduced form's chiral operator
    diagonal. Energies and kappa are in multiples of ``unit``. A *reach* is kappa times a distance.

    Attributes
    ----------
    sites
        A label for each node, in ascending runs. Symmetry partners share one, and one position.
    kind, basis
        The invariant, and for a Z2 one the change of basis to its real form.
    bounds
        Pairs ``(c, b)``. In every row, the hops up to some length sum to at most c when weighted by their
        length, and the longer ones to at most b.
    hopping, norm, defect, displacement
        The largest hop, a bound on H, and how far H and the positions were moved onto their symmetries.
    size, corners
        The whole system's number of nodes and bounding box, of which this may be a piece.
    periods
        Translations that map most sites onto sites, as rows.
    reduced, gain
        Whether this is the reduced form; and an uneven gain, which only `loctk._probing.gain` reads.
    trusted, before
        A piece holds all that a window of reach ``trusted`` needs. In 1D, ``before`` is the number and the
        total sign of the missing nodes on its left.
    """

    hamiltonian: Sparse
    positions: FloatArray
    signs: FloatArray
    sites: IntArray
    gamma: ComplexArray
    grades: FloatArray
    kind: str
    basis: Sparse | None
    unit: float
    bounds: tuple[tuple[float, float], ...]
    hopping: float
    norm: float
    defect: float
    displacement: float
    size: int
    corners: FloatArray
    periods: FloatArray
    reduced: bool
    gain: Sparse | None = None
    trusted: float = math.inf
    before: tuple[float, float] = (0.0, 0.0)
    #: Whatever is derived on first use. It is not pickled.
    cache: dict[str, Any] = attrs.field(factory=dict, init=False)

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in attrs.fields(Pencil) if field.init}

    def __setstate__(self, state: dict[str, Any]) -> None:
        Pencil.__init__(self, **state)

    @property
    def proof_gives_marker(self) -> bool:
        """Whether a certificate's own count is the marker, so that nothing is left to read."""
        return self.kind in ("signature", "zero")

    @property
    def copies(self) -> int:
        """The lanes work on pairs of components, so an odd number of them is taken twice."""
        return 1 + len(self.grades) % 2

    @property
    def trace(self) -> int:
        """The trace of the first generator, which is zero except in the reduced form in 1D."""
        return round(float(self.gamma[0].trace().real))

    @property
    def sample(self) -> Sample:
        """The arrays for the compiled kernels."""
        if "sample" not in self.cache:
            gamma = np.array([np.kron(np.eye(self.copies), matrix) for matrix in self.gamma])
            used = abs(gamma).max(axis=0) > 1e-16
            arrays = (
                self.positions,
                bounding_boxes(self.positions),
                self.signs,
                self.hamiltonian.indptr.astype(np.int64),
                self.hamiltonian.indices.astype(np.int32, copy=False),
                self.hamiltonian.data,
                np.tile(self.grades, self.copies),
                np.concatenate([[0], np.cumsum(used.sum(axis=1))]),
                np.nonzero(used)[1],
                gamma[:, used].T,
                self.periods,
                np.linalg.pinv(self.periods).T if len(self.periods) else self.periods,
            )
            self.cache["sample"] = Sample(*(np.require(array, requirements=["C", "W"]) for array in arrays))
        return cast(Sample, self.cache["sample"])

    def workspace(self) -> Array:
        """The kernels' scratch space. Only the pages that they touch cost anything."""
        return np.zeros((2 + WIDTH * bool(len(self.periods)), len(self.signs)), np.int32)

    def nearest(self, kappa: float, probes: FloatArray) -> FloatArray:
        """The reach from each probe to its nearest node."""
        return nearest(self.sample.positions, self.sample.boxes, kappa, probes)

    def within(self, kappa: float, centre: FloatArray, reach: float) -> IntArray:
        """The nodes within reach of a point, ascending."""
        room = np.empty(len(self.signs), np.int32)
        return room[: within(self.sample.positions, self.sample.boxes, kappa, centre, reach, room)].copy()

    def require(self, reach: Any) -> None:
        """Raise `PieceTooSmallError` unless windows of this reach are those of the whole system."""
        if np.any(reach > self.trusted):
            raise PieceTooSmallError

    def cell(self, kappa: float) -> float:
        """How much farther than its own reach a window can go in an overlay."""
        return kappa * float(np.linalg.norm(self.periods, axis=1).sum())

    def reach(self, kappa: float, shift: Any, depth: float, near: Any = 0.0) -> Any:
        """A reach at which the far part's gap exceeds ``shift``, for any ``depth`` above 1.

        Eigenvectors fade like a Gaussian, and ``depth`` counts its widths beyond the shift, or beyond the
        reach ``near`` of the nearest node. Far outside the sample a width is less than a hop, and the depth
        counts hops instead.
        """
        reaches = []
        for c, b in self.bounds:
            start, hop = np.maximum(shift + b, near), c and c / min(self.norm, 8 * self.hopping)
            gaussian = np.sqrt(start**2 + depth**2 * kappa * c)
            reaches.append(np.maximum(gaussian, start + (depth - 1) * kappa * hop))
        return np.min(reaches, axis=0) * (1 + 1e-9) + 1e-100

    def drift(self, kappa: float, reach: Any) -> Any:
        """How much hopping can lower the gap of the part beyond ``reach``."""
        return np.min([kappa * c / (2 * reach) + b for c, b in self.bounds], axis=0)

    def scale(self, kappa: float, probes: FloatArray) -> Any:
        """A bound on the norm of the whole localizer."""
        farthest = abs(kappa * (self.corners - probes[..., None, :-1])).max(axis=-2)
        return self.norm + abs(probes[..., -1]) + np.sqrt((farthest**2).sum(axis=-1))

    def floor(self, kappa: float, probes: FloatArray) -> Any:
        """The gap below which a marker is not resolved."""
        return ROUNDING * self.scale(kappa, probes) + self.defect + kappa * self.displacement

    def left(self, probes: FloatArray, nodes: Any = None) -> tuple[Any, Any]:
        """In 1D, the number and total sign of the given nodes, or of all, that are left of each probe."""
        if self.positions.shape[1] > 1:
            return 0, 0
        if nodes is not None:
            chosen = self.signs[nodes][self.positions[nodes, 0] < probes[0]]
            return len(chosen), chosen.sum()
        if "left" not in self.cache:
            self.cache["left"] = np.concatenate([[0], np.cumsum(self.signs)])
        count = np.searchsorted(self.positions[:, 0], probes[..., 0])
        return self.before[0] + count, self.before[1] + self.cache["left"][count]

    def rows(self, nodes: IntArray) -> IntArray:
        """The rows of the localizer that belong to these nodes."""
        k = len(self.grades)
        return (k * nodes[:, None] + np.arange(k)).ravel()

    def surrounded(self, nodes: IntArray) -> IntArray:
        """The nodes, and the whole sites of all that they hop to."""
        hops = [matrix[nodes].indices for matrix in (self.hamiltonian, self.gain) if matrix is not None]
        sites = np.unique(self.sites[np.concatenate([nodes, *hops])])
        starts, stops = np.searchsorted(self.sites, sites), np.searchsorted(self.sites, sites, "right")
        return ranges(starts, stops - starts)

    def cut(self, nodes: IntArray, **changes: Any) -> "Pencil":
        """The ascending ``nodes`` alone, which must be whole sites."""
        rows = self.rows(nodes)
        return attrs.evolve(
            self,
            hamiltonian=self.hamiltonian[nodes][:, nodes],
            gain=None if self.gain is None else self.gain[nodes][:, nodes],
            positions=self.positions[nodes],
            signs=self.signs[nodes],
            sites=np.unique(self.sites[nodes], return_inverse=True)[1],
            basis=None if self.basis is None else self.basis[rows][:, rows],
            **changes,
        )

    def hopping_part(self) -> Sparse:
        """The localizer with no offsets and at energy 0."""
        matrix, k = self.hamiltonian, len(self.grades)
        order = np.arange(k * len(self.signs)).reshape(k, -1).T.ravel()
        indices = matrix.indices.astype(np.int64 if k * matrix.nnz >= 2**31 else np.int32) * k
        parts: list[Sparse] = [
            sparse.csr_array((grade * matrix.data, indices + a, matrix.indptr), (len(self.signs), len(order)))
            for a, grade in enumerate(self.grades.tolist())
        ]
        return sparse.csr_array(sparse.vstack(parts, format="csr"))[order]

    def site_part(self, xi: FloatArray, energy: float, shifts: Any = 0.0) -> Sparse:
        """The rest of the localizer, for offsets ``xi`` of shape ``(nodes, d)``, plus each node's shift."""
        k, count = len(self.grades), len(xi)
        blocks = np.tensordot(xi * self.signs[:, None], self.gamma, 1)
        blocks[:, range(k), range(k)] += np.reshape(shifts, (-1, 1)) - energy * self.grades
        return sparse.bsr_array(
            (blocks, np.arange(count), np.arange(count + 1)), (k * count, k * count)
        ).tocsr()
