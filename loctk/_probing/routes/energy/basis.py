"""A few vectors on the whole sample that a tile's probes share, and the best of them for each probe."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from loctk._core.types import ComplexArray, FloatArray
from loctk._probing.routes.energy.blocks import hermitian, overlaps
from loctk._probing.routes.energy.symmetry import with_partners
from loctk._probing.routes.energy.window import along_generators, applied, offsets
from loctk._probing.routes.pencil import Pencil

#: The size at which the basis is cut down, and to how many of the latest probes' vectors.
_LARGEST, _KEPT = 112, 64


class Lowest(NamedTuple):
    """The Ritz vectors that a probe's localizer shrinks most, and the upper bound that they give its gap."""

    upper: float
    values: FloatArray
    weights: ComplexArray
    vectors: ComplexArray
    images: ComplexArray

    @property
    def residuals(self) -> ComplexArray:
        """What keeps each from being an eigenvector."""
        return self.images - self.vectors * self.values


class Basis:
    """Orthonormal vectors, and the localizer at the middle of the sample and the energy ``centre`` times them.

    A probe is a *step* from there, in kappa times the position and in the energy. The square of its localizer
    is a polynomial in the step, whose coefficients within the basis are kept.
    """

    def __init__(self, pencil: Pencil, kappa: float, centre: float) -> None:
        self._pencil, self._places, self._centre = pencil, kappa * offsets(pencil), centre
        self._axes = np.eye(pencil.positions.shape[1] + 1)
        # Vectors and images are rows here, with room for more.
        self._rows = np.zeros((2, 0, len(pencil.grades) * pencil.size), complex)
        self._squares = np.zeros((len(self._axes) + 1, 0, 0), complex)
        self._latest = np.zeros((0, 0), complex)

    def __len__(self) -> int:
        return len(self._latest)

    def _spinors(self, block: ComplexArray) -> ComplexArray:
        return block.reshape(self._pencil.size, len(self._pencil.grades), block.shape[1])

    def graded(self, block: ComplexArray) -> ComplexArray:
        """The energy's generator times columns."""
        return (self._pencil.grades[:, None] * self._spinors(block)).reshape(block.shape)

    def placed(self, block: ComplexArray) -> ComplexArray:
        """The position part of the localizer at the middle, times columns."""
        return along_generators(self._pencil, self._places, self._spinors(block)).reshape(block.shape)

    def _moved(self, step: FloatArray, block: ComplexArray) -> ComplexArray:
        """What the localizer gains by a step, times columns."""
        image = along_generators(self._pencil, np.outer(self._pencil.signs, -step[:-1]), self._spinors(block))
        return image.reshape(block.shape) - step[-1] * self.graded(block)

    def _overlaps(self, which: int, block: ComplexArray) -> ComplexArray:
        """Of the vectors (0) or their images (1) with columns."""
        return np.asarray((self._rows[which, : len(self)] @ block.conj()).conj())

    def _combined(self, which: int, weights: ComplexArray) -> ComplexArray:
        return np.ascontiguousarray((weights.T @ self._rows[which, : len(self)]).T)

    def extend(self, block: ComplexArray) -> bool:
        """Add columns and their partners under the symmetries. False if there is nothing new in them."""
        block = with_partners(self._pencil, block / (np.linalg.norm(block, axis=0) + 1e-300))
        for least in (1e-12, 0.1):
            block = block - self._combined(0, self._overlaps(0, block))
            squares, turn = linalg.eigh(overlaps(block, block), check_finite=False)
            block = block @ (turn[:, squares > least] / np.sqrt(squares[squares > least]))
            if not block.size:
                return False
        image = applied(self._pencil, self._spinors(block)).reshape(block.shape)
        image += self.placed(block) - self._centre * self.graded(block)
        old, new = len(self), block.shape[1]
        if old + new > self._rows.shape[1]:
            self._rows = np.pad(self._rows[:, :old], [(0, 0), (0, old + new), (0, 0)])
        self._rows[:, old : old + new] = block.T, image.T
        self._latest = np.pad(self._latest, [(0, new), (0, 0)])
        columns = self._overlaps(1, np.hstack([image, *(self._moved(axis, block) for axis in self._axes)]))
        columns[:, new:] += self._overlaps(0, np.hstack([self._moved(axis, image) for axis in self._axes]))
        self._squares = np.pad(self._squares, [(0, 0), (0, new), (0, new)])
        for square, part in zip(self._squares, np.split(columns, len(self._squares), axis=1), strict=True):
            square[:, old:], square[old:, :old] = part, part[:old].conj().T
        return True

    def lowest(self, step: FloatArray, count: int) -> Lowest:
        """At least ``count`` vectors, and all of a degenerate level."""
        matrix = np.tensordot(np.append(1.0, step), self._squares, 1)
        last = min(count + 8, len(self)) - 1
        squares, turn = linalg.eigh(matrix, subset_by_index=(0, last), check_finite=False)
        edge = squares[min(count - 1, last)]
        turn = turn[:, squares <= edge + 1e-12 * abs(matrix).max()]
        vectors = self._combined(0, turn)
        images = self._combined(1, turn) + self._moved(step, vectors)
        upper = float(np.linalg.norm(images[:, 0]) / np.linalg.norm(vectors[:, 0]))
        values, within = linalg.eigh(hermitian(overlaps(vectors, images)), check_finite=False)
        return Lowest(upper, values, turn @ within, vectors @ within, images @ within)

    def remember(self, found: Lowest) -> None:
        """Keep a probe's vectors when the basis is next cut down."""
        weights = np.pad(found.weights, [(0, len(self) - len(found.weights)), (0, 0)])
        older = self._latest if self._latest.shape[1] < _KEPT else self._latest[:, : -weights.shape[1]]
        self._latest = np.hstack([weights, older])

    def trim(self) -> None:
        """Cut a large basis down to the vectors of the latest probes."""
        if len(self) > _LARGEST:
            turn, latest = np.linalg.qr(self._latest)
            self._rows[:, : len(latest)] = turn.T @ self._rows[:, : len(self)]
            self._squares, self._latest = turn.conj().T @ self._squares @ turn, latest
