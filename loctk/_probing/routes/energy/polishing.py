"""Improve a window's lowest vectors on the whole sample, and count again with them in the window's place."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from loctk._core.tasks import stop_if_abandoned
from loctk._core.types import ComplexArray, FloatArray
from loctk._probing.routes.energy.blocks import hermitian, overlaps
from loctk._probing.routes.energy.ladder import Rung
from loctk._probing.routes.energy.search import Count
from loctk._probing.routes.energy.symmetry import with_partners
from loctk._probing.routes.energy.window import Window, along_generators, applied, offsets
from loctk._probing.routes.pencil import Pencil

#: The share by which the corrections grow, so that the residuals can be bounded apart from them.
GROWTH = 0.25
#: The size at which the basis is cut down, and to how many of the latest probes' vectors.
_LARGEST, _KEPT = 128, 72


class Lowest(NamedTuple):
    """The vectors of the basis that the localizer shrinks most, with an upper bound on the gap."""

    upper: float
    values: FloatArray
    weights: ComplexArray
    vectors: ComplexArray
    images: ComplexArray

    @property
    def residuals(self) -> ComplexArray:
        """What keeps each from being an eigenvector."""
        return self.images - self.vectors * self.values


def _replaced(matrix: ComplexArray, inner: ComplexArray, cross: ComplexArray, own: ComplexArray) -> ComplexArray:
    """The matrix with the block ``own`` on the orthonormal ``inner``, and ``cross`` from there to the rest."""
    image = matrix @ inner
    change = cross - image
    change += inner @ ((own - inner.conj().T @ image) / 2 - inner.conj().T @ change)
    return matrix + np.hstack([change, inner]) @ np.hstack([inner, change]).conj().T


class Polisher:
    """An orthonormal basis on the whole sample that a tile's probes share, and the localizer times it."""

    def __init__(self, pencil: Pencil, window: Window, frame: ComplexArray | None, kappa: float) -> None:
        self._pencil, self._window, self._frame, self._kappa = pencil, window, frame, kappa
        self._places, self._k = kappa * offsets(pencil), len(pencil.grades)
        self._step = np.zeros(pencil.positions.shape[1] + 1)
        self._basis = self._images = np.zeros((self._k * pencil.size, 0), complex)
        self._gram = self._latest = np.zeros((0, 0), complex)

    def __len__(self) -> int:
        return len(self._gram)

    def _spinors(self, block: ComplexArray) -> ComplexArray:
        return block.reshape(self._pencil.size, self._k, block.shape[1])

    def _site_part(self, places: FloatArray, energy: float, block: ComplexArray) -> ComplexArray:
        spinors = self._spinors(block)
        image = along_generators(self._pencil, places, spinors)
        if energy:
            image -= energy * self._pencil.grades[:, None] * spinors
        return image.reshape(block.shape)

    def inside(self, block: ComplexArray) -> ComplexArray:
        """The parts of columns that lie in the window, in its rows."""
        inner = overlaps(self._window.vectors, block.reshape(self._pencil.size, -1)).reshape(-1, block.shape[1])
        return inner if self._frame is None else overlaps(self._frame, inner)

    def lifted(self, inner: ComplexArray) -> ComplexArray:
        """Columns in the window's rows, on the whole sample."""
        inner = inner if self._frame is None else self._frame @ inner
        return (self._window.vectors @ inner.reshape(-1, self._k * inner.shape[1])).reshape(-1, inner.shape[1])

    def move(self, step: FloatArray) -> None:
        """Go to the probe that is this far from the middle of the sample and of the window."""
        if len(self) > _LARGEST:
            turn, self._latest = linalg.qr(self._latest[:, :_KEPT], mode="economic")
            self._basis, self._images = self._basis @ turn, self._images @ turn
        change, self._step = step - self._step, step
        self._images += self._site_part(-np.outer(self._pencil.signs, change[:-1]), change[-1], self._basis)
        self._gram = overlaps(self._images, self._images)

    def extend(self, block: ComplexArray) -> bool:
        """Add columns and their partners to the basis. False if there is nothing new in them."""
        block = with_partners(self._pencil, block / (np.linalg.norm(block, axis=0) + 1e-300))
        for least in (1e-12, 0.1):
            block = block - self._basis @ overlaps(self._basis, block)
            squares, turn = linalg.eigh(overlaps(block, block))
            block = block @ (turn[:, squares > least] / np.sqrt(squares[squares > least]))
            if not block.size:
                return False
        places = self._places - np.outer(self._pencil.signs, self._step[:-1])
        image = applied(self._pencil, self._spinors(block)).reshape(block.shape)
        image += self._site_part(places, self._window.centre + self._step[-1], block)
        cross = overlaps(self._images, image)
        self._gram = np.block([[self._gram, cross], [cross.conj().T, overlaps(image, image)]])
        self._basis, self._images = np.hstack([self._basis, block]), np.hstack([self._images, image])
        self._latest = np.pad(self._latest, [(0, block.shape[1]), (0, 0)])
        return True

    def lowest(self, count: int) -> Lowest:
        """At least ``count`` vectors, and all of a degenerate level."""
        squares, turn = linalg.eigh(self._gram, check_finite=False)
        last = squares[min(count, len(squares)) - 1]
        turn = np.ascontiguousarray(turn[:, squares <= last + 1e-6 * abs(last) + 1e-14 * squares[-1]])
        vectors, images = self._basis @ turn, self._images @ turn
        upper = float(np.linalg.norm(images[:, 0]) / np.linalg.norm(vectors[:, 0]))
        values, within = linalg.eigh(hermitian(overlaps(vectors, images)), check_finite=False)
        return Lowest(upper, values, turn @ within, vectors @ within, images @ within)

    def remember(self, found: Lowest) -> None:
        """Keep a probe's vectors when the basis is next cut down."""
        weights = np.pad(found.weights, [(0, len(self) - len(found.weights)), (0, 0)])
        self._latest = np.hstack([weights, self._latest])[:, :_KEPT]

    def improve(self, found: Lowest, which: FloatArray, count: Count) -> bool:
        """One Jacobi-Davidson step for some vectors, from the window's factors and from those of H."""
        stop_if_abandoned()
        residuals = np.ascontiguousarray(found.residuals[:, which])
        inner, signs = self.inside(found.vectors), np.where(found.values[which] < 0, -1, 1)
        sides = [
            (side, factors, factors.solve(inner))
            for side, factors in zip((1, -1), count.factors, strict=False)
            if side in signs or len(count.factors) == 1
        ]

        def in_window(right: ComplexArray) -> ComplexArray:
            """The step that stays orthogonal to the vectors themselves."""
            step = np.zeros_like(right)
            for side, factors, along in sides:
                chosen = (signs == side) | (len(count.factors) == 1)
                free = factors.solve(right[:, chosen])
                back = np.linalg.lstsq(inner.conj().T @ along, inner.conj().T @ free, rcond=None)[0]
                step[:, chosen] = side * (along @ back - free)
            return step

        near = self.inside(residuals)
        far = residuals + self._site_part(self._places, 0.0, self.lifted(in_window(near)))
        far -= self.lifted(self.inside(far))
        solved = self._window.inverse.solve(far.reshape(self._pencil.size, -1))
        step = (-self._pencil.grades[:, None] * solved.reshape(self._spinors(far).shape)).reshape(far.shape)
        near += self.inside(self._site_part(self._places, 0.0, step))
        return self.extend(step + self.lifted(in_window(near)))

    def certificate(
        self, found: Lowest, rung: Rung, moved: ComplexArray, shift: float, weight: float
    ) -> tuple[list[ComplexArray], ComplexArray, float] | None:
        """The corrected matrices at a shift, the plain one, and by how much they can enlarge an error.

        The vectors take the place of their parts in the window. ``weight`` is the price of their residuals.
        """
        inner = self.inside(found.vectors)
        squares, turn = linalg.eigh(inner.conj().T @ inner)
        if squares[0] < 0.25:
            return None
        turn = turn / np.sqrt(squares)
        inner, vectors, images = inner @ turn, found.vectors @ turn, found.images @ turn
        cross, own, metric = self.inside(images), hermitian(overlaps(vectors, images)), overlaps(vectors, vectors)
        far_vectors, far_images = vectors - self.lifted(inner), images - self.lifted(cross)
        plain, matrices, largest = rung.fixed + moved, [], 0.0
        for side, corrected in zip((1,) if self._pencil.basis is not None else (1, -1), rung.corrected, strict=False):
            residuals = side * far_images - shift * far_vectors
            block = side * own - shift * (metric - np.eye(len(own))) - weight * overlaps(residuals, residuals)
            grown = (1 + GROWTH) * corrected + side * (moved - GROWTH * rung.fixed)
            matrices.append(_replaced(grown, inner, side * cross, block))
            largest = max(largest, float(np.linalg.norm(residuals)))
        return matrices, _replaced(plain, inner, cross, own), 8 * (1 + weight * largest)
