"""A few vectors on the whole sample that a tile's probes share, and the best of them for each probe."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from loctk._core.types import ComplexArray, FloatArray
from loctk._kernels.multifrontal import EPSILON
from loctk._probing.routes.energy.blocks import overlaps
from loctk._probing.routes.energy.spinors import Spinors
from loctk._probing.routes.energy.symmetry import with_partners

#: The size at which the basis is cut down, and to how many of the latest probes' vectors.
_LARGEST, _KEPT = 144, 96


class Lowest(NamedTuple):
    """The orthonormal Ritz vectors that a probe's localizer shrinks most, by their ``weights`` in the basis.

    The localizer is diagonal among them, with these ``values``, and its ``square`` is right to ``rounding``.
    """

    values: FloatArray
    weights: ComplexArray
    square: ComplexArray
    rounding: float
    upper: float

    @property
    def misfits(self) -> FloatArray:
        """The squared norm of each vector's residual."""
        return np.asarray(np.maximum(self.square.diagonal().real - self.values**2, 0))


def _bordered(matrices: ComplexArray, columns: ComplexArray) -> ComplexArray:
    """A stack of Hermitian matrices with new last columns, which are given side by side."""
    old, new = matrices.shape[1], len(columns) - matrices.shape[1]
    matrices = np.pad(matrices, [(0, 0), (0, new), (0, new)])
    for matrix, part in zip(matrices, np.split(columns, len(matrices), axis=1), strict=True):
        matrix[:, old:], matrix[old:, :old] = part, part[:old].conj().T
    return matrices


class Basis:
    """Orthonormal vectors, and their images under the localizer at the middle of the sample and the window.

    The localizer and its square are polynomials in a probe's step from there. Their coefficients within the
    basis are kept, so that a probe for which it is good enough needs nothing of the sample's length.
    """

    def __init__(self, spinors: Spinors) -> None:
        pencil, self._spinors = spinors.pencil, spinors
        self._axes, k = np.eye(pencil.positions.shape[1] + 1), len(pencil.grades)
        # The vectors and the images as rows, with room for more, and their parts in the window as columns.
        self._rows = np.zeros((2, 0, k * pencil.size), complex)
        self._inside = np.zeros((2, k * len(spinors.window.levels), 0), complex)
        self._plain = self._squares = np.zeros((len(self._axes) + 1, 0, 0), complex)
        self._latest = np.zeros((0, 0), complex)

    def __len__(self) -> int:
        return len(self._latest)

    def _overlaps(self, which: int, block: ComplexArray) -> ComplexArray:
        """Of the vectors (0) or their images (1) with columns."""
        return np.asarray((self._rows[which, : len(self)] @ block.conj()).conj())

    def _combined(self, which: int, weights: ComplexArray) -> ComplexArray:
        return np.ascontiguousarray((weights.T @ self._rows[which, : len(self)]).T)

    def _fresh(self, block: ComplexArray) -> ComplexArray:
        """Orthonormal columns for what is new in a block and in its partners under the symmetries."""
        block = with_partners(self._spinors.pencil, block / (np.linalg.norm(block, axis=0) + 1e-300))
        for least in (1e-12, 0.1):
            block = block - self._combined(0, self._overlaps(0, block))
            squares, turn = np.linalg.eigh(overlaps(block, block))
            block = block @ (turn[:, squares > least] / np.sqrt(squares[squares > least]))
        return block

    def extend(self, block: ComplexArray) -> bool:
        """Add columns. False if there is nothing new in them."""
        spinors, block = self._spinors, self._fresh(block)
        old, new = len(self), block.shape[1]
        if not new:
            return False
        if old + new > self._rows.shape[1]:
            rows, self._rows = self._rows, np.empty((2, 2 * max(old + new, _LARGEST), len(block)), complex)
            self._rows[:, :old] = rows[:, :old]
        image = spinors.localized(block)
        self._rows[0, old : old + new], self._rows[1, old : old + new] = block.T, image.T
        self._latest, both = np.pad(self._latest, [(0, new), (0, 0)]), np.hstack([block, image])
        self._inside = np.concatenate([self._inside, np.split(spinors.inside(both), 2, axis=1)], axis=2)
        moved = [spinors.moved(axis, both) for axis in self._axes]
        first = np.hstack([image, *(one[:, :new] for one in moved)])
        plain, squares = self._overlaps(0, first), self._overlaps(1, first)
        squares[:, new:] += self._overlaps(0, np.hstack([one[:, new:] for one in moved]))
        self._plain, self._squares = _bordered(self._plain, plain), _bordered(self._squares, squares)
        return True

    def lowest(self, step: FloatArray, count: int) -> Lowest:
        """At least ``count`` vectors, and all of a degenerate level."""
        terms, last = np.append(1.0, step), min(count + 8, len(self)) - 1
        matrix = np.tensordot(terms, self._squares, 1) + step @ step * np.eye(len(self))
        try:
            squares, turn = linalg.eigh(matrix, subset_by_index=(0, last), check_finite=False)
        except linalg.LinAlgError:  # The solver for a subset can fail on a tight cluster.
            squares, turn = np.linalg.eigh(matrix)
        turn = turn[:, squares <= squares[min(count - 1, last)] + 1e-12 * abs(matrix).max()]
        square = overlaps(turn, matrix @ turn)
        lengths = np.sqrt(abs(self._squares[0].diagonal())) + np.linalg.norm(step)
        rounding = 64 * EPSILON * float(np.sum((lengths @ abs(turn)) ** 2))
        values, within = np.linalg.eigh(overlaps(turn, np.tensordot(terms, self._plain, 1) @ turn))
        upper = float(np.sqrt(abs(square[0, 0]) + rounding))
        return Lowest(values, turn @ within, overlaps(within, square @ within), rounding, upper)

    def inside(self, weights: ComplexArray) -> ComplexArray:
        """The parts in the window of some combinations of the vectors, and of their images."""
        return np.asarray(self._inside @ weights)

    def residuals(self, steps: FloatArray, values: FloatArray, weights: ComplexArray) -> ComplexArray:
        """Of combinations on the whole sample, each with a step and a Ritz value of its own."""
        vectors = self._combined(0, weights)
        return self._combined(1, weights) + self._spinors.shifted(steps, vectors) - vectors * values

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
            self._plain, self._squares = (turn.conj().T @ one @ turn for one in (self._plain, self._squares))
            self._inside, self._latest = self._inside @ turn, latest
