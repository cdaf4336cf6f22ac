"""Find the shift at which to count a window's eigenvalues, from the eigenvectors of the probes before."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from loctk._core.types import ComplexArray
from loctk._probing.routes.energy.blocks import noise, orthonormal
from loctk._probing.routes.energy.inertia import Inertia
from loctk._probing.routes.energy.symmetry import mirrored

#: The eigenvectors followed on each side of zero, and the most vectors remembered.
_FOLLOWED, _REMEMBERED = 2, 36


class Estimate(NamedTuple):
    """What some vectors say about the two corrected matrices of a probe.

    Attributes
    ----------
    lower
        About the least positive eigenvalue of either, from above.
    upper
        One of them has a negative eigenvalue no larger than this, which bounds the gap if their counts agree.
    spread
        About how far the corrections keep the two apart.
    vectors
        For each matrix that is factorised, the vectors of its least positive eigenvalues.
    """

    lower: float
    upper: float
    spread: float
    vectors: list[ComplexArray]


class Count(NamedTuple):
    """The corrected matrices' factors at a shift, and how many eigenvalues they may leave within it."""

    shift: float
    factors: list[Inertia]
    missing: int

    @classmethod
    def of(cls, matrices: list[ComplexArray], shift: float, overwrite: bool = False) -> "Count":
        """Of a mirrored spectrum, one matrix is enough."""
        factors = [Inertia(matrix, shift, overwrite) for matrix in matrices]
        return cls(shift, factors, len(matrices[0]) - factors[0].positive - factors[-1].positive)

    @property
    def signature(self) -> int:
        """That of the window, if nothing is missing."""
        return self.factors[0].positive - self.factors[-1].positive

    @property
    def error(self) -> float:
        """A bound on their backward errors."""
        return sum(one.error for one in self.factors)


class Search:
    """The vectors of a tile's latest probes in one rung. ``mirror`` is the kind of a Z2 marker, or None."""

    def __init__(self, size: int, mirror: str | None) -> None:
        self._size, self._mirror, self._seed = size, mirror, 0
        self.sides = 1 if mirror else 2
        self._memory = np.zeros((size, 0), complex)

    @property
    def cold(self) -> bool:
        """Whether nothing is remembered yet."""
        return not self._memory.size

    def _with_mirror(self, blocks: list[ComplexArray]) -> list[ComplexArray]:
        return blocks + [mirrored(self._mirror, block) for block in blocks if self._mirror]

    def _noise(self, columns: int) -> ComplexArray:
        self._seed += 1
        return noise(self._size, columns, self._seed)

    def estimate(
        self, matrices: list[ComplexArray], fresh: list[ComplexArray], wanted: int = _FOLLOWED
    ) -> Estimate:
        """Harmonic Ritz values, which unlike plain ones never lie nearer to zero than an eigenvalue."""
        basis = orthonormal(np.hstack([*fresh, self._memory]))[0]
        lower, upper, spread, vectors = np.inf, np.inf, 0.0, []
        for matrix, other in list(zip(matrices, matrices[::-1], strict=True))[: self.sides]:
            image = matrix @ basis
            gram = image.conj().T @ image
            gram += np.eye(len(gram)) * (1e-14 * gram.trace().real + 1e-280)
            inverses, turn = linalg.eigh(basis.conj().T @ image, gram, check_finite=False)
            best = basis @ turn[:, : -wanted - 1 : -1]
            vectors.append(best / np.linalg.norm(best, axis=0))
            if inverses[-1] * lower > 1 or (inverses[-1] > 0 and lower == np.inf):
                first = vectors[-1][:, 0]
                lower, spread = 1 / inverses[-1], -np.vdot(first, matrix @ first + other @ first).real
            moved = image @ turn[:, 0]
            if (overlap := np.vdot(basis @ turn[:, 0], moved).real) < 0:
                upper = min(upper, float(-np.vdot(moved, moved).real / overlap))
        return Estimate(float(lower), float(upper), float(spread), vectors)

    def refined(
        self,
        matrices: list[ComplexArray],
        count: Count,
        known: list[ComplexArray],
        steps: int,
        wanted: int = 0,
    ) -> Estimate:
        """A new estimate after some steps of inverse iteration, with noise to find what was overlooked."""
        fresh, wanted = [], max(wanted, _FOLLOWED)
        for side, factors in enumerate(count.factors):
            block = self._noise(wanted + 2 * (not known))
            if known:
                block = np.hstack([known[side], matrices[1 - side] @ known[side][:, :1], block[:, :1]])
            for _ in range(steps):
                block = orthonormal(factors.solve(block))[0]
                fresh.append(block)
        return self.estimate(matrices, self._with_mirror(fresh), wanted)

    def remember(self, count: Count, known: Estimate) -> list[ComplexArray]:
        """Keep and return a probe's vectors, after one step of inverse iteration."""
        pairs = zip(count.factors, known.vectors, strict=True)
        blocks = [orthonormal(factors.solve(vectors))[0] for factors, vectors in pairs]
        self._memory = np.hstack([*self._with_mirror(blocks), self._memory])[:, :_REMEMBERED]
        return blocks
