"""The parts of the localizer, applied to columns on the whole sample."""

import copy

import numpy as np

from loctk._core.types import Array, ComplexArray, FloatArray
from loctk._probing.routes.energy.blocks import overlaps
from loctk._probing.routes.energy.window import Window, along_generators, applied, offsets
from loctk._probing.routes.pencil import Pencil


class Spinors:
    """Columns have the node as their slow index. Those in the window are in its ``frame``, if it has one."""

    def __init__(self, pencil: Pencil, window: Window, frame: ComplexArray | None, kappa: float) -> None:
        self.pencil, self.window, self._frame, self._places = pencil, window, frame, kappa * offsets(pencil)
        self._vectors: Array = window.vectors

    def rough(self) -> "Spinors":
        """The same, but with the window's states in single precision."""
        other = copy.copy(self)
        other._vectors = self._vectors.astype(np.complex64)
        other._frame = None if self._frame is None else self._frame.astype(np.complex64)
        return other

    def _by_node(self, block: ComplexArray) -> ComplexArray:
        return block.reshape(self.pencil.size, len(self.pencil.grades), block.shape[1])

    def _graded(self, block: ComplexArray) -> ComplexArray:
        return (self.pencil.grades[:, None] * self._by_node(block)).reshape(block.shape)

    def placed(self, block: ComplexArray) -> ComplexArray:
        """The position part at the middle of the sample."""
        return along_generators(self.pencil, self._places, self._by_node(block)).reshape(block.shape)

    def localized(self, block: ComplexArray) -> ComplexArray:
        """The whole localizer at the middle of the sample and of the window."""
        image = applied(self.pencil, self._by_node(block)).reshape(block.shape)
        return image + self.placed(block) - self.window.centre * self._graded(block)

    def moved(self, axis: FloatArray, block: ComplexArray) -> ComplexArray:
        """What it gains by a unit step along an axis, of which the last is the energy."""
        if axis[-1]:
            return -self._graded(block)
        weights = np.outer(self.pencil.signs, -axis[:-1])
        return along_generators(self.pencil, weights, self._by_node(block)).reshape(block.shape)

    def shifted(self, steps: FloatArray, block: ComplexArray) -> ComplexArray:
        """What it gains by a step that differs from column to column."""
        return np.asarray(sum(self.moved(axis, block) * (steps @ axis) for axis in np.eye(steps.shape[1])))

    def inside(self, block: ComplexArray) -> ComplexArray:
        """The parts in the window, in its rows."""
        columns = np.asarray(block.reshape(self.pencil.size, -1), self._vectors.dtype)
        inner = overlaps(self._vectors, columns).reshape(-1, block.shape[1])
        return np.asarray(inner if self._frame is None else overlaps(self._frame, inner), complex)

    def lifted(self, inner: ComplexArray) -> ComplexArray:
        """Columns in the window's rows, on the whole sample."""
        inner, vectors = np.asarray(inner, self._vectors.dtype), self._vectors
        inner = inner if self._frame is None else self._frame @ inner
        return np.asarray(vectors @ inner.reshape(vectors.shape[1], -1), complex).reshape(-1, inner.shape[1])

    def solved(self, block: ComplexArray) -> ComplexArray:
        """The inverse of the hopping part alone, on what lies outside the window."""
        far = (block - self.lifted(self.inside(block))).reshape(self.pencil.size, -1)
        return self._graded(self.window.inverse.solve(far).reshape(block.shape))
