"""The gaps at many places near one probe, from that probe's factorisation alone.

A step s in kappa times the position turns L**2 into ``L**2 - 2 s.Y + s**2``, where Y is kappa times the
positions from the probe. So with ``z = L u``, the gap after the step is at least t if and only if

    1 - K >= 0,    K = inv(L) (t**2 - s**2 + 2 s.Y) inv(L).

Take any space Z, outside which ``|inv(L) z| <= |z| / room``. There ``1 - K`` is at least
``theta = (1 - |s| / room)**2 - (t / room)**2``, and by Schur's complement it is enough that within Z

    1 - K - R' R / theta >= 0,

where R is the part of K that leads out of Z. K is linear in d + 1 matrices that no step changes, so a place
costs a small dense eigenvalue, which bounds its gap from above, and a Cholesky factorisation. Where that
fails, Z gains the residual of the vector that is to blame.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg

from loctk._core.errors import InputError
from loctk._core.limits import require_memory
from loctk._core.tasks import stop_if_abandoned
from loctk._core.types import ComplexArray, FloatArray
from loctk._kernels.inverse import factorise_within
from loctk._kernels.multifrontal import EPSILON
from loctk._kernels.singular import largest_singular_value
from loctk._probing.routes.forms import form_of
from loctk._probing.routes.pencil import Pencil

#: The vectors that are added at a time, the most states to start from, and the most vectors in all.
_BLOCK, _STATES, _VECTORS = 8, 36, 136
#: The longest step that is tried, as a part of the room. Longer ones need too many vectors.
_LONGEST = 0.5
#: The room is found to this factor.
_MARGIN = 1.08
#: Solving for a block at once pays only if the factors have more entries in a row than this.
_WIDE = 150


class Enclosure(NamedTuple):
    """Each gap lies within the error below ``gap``, which is NaN where nothing was proved.

    After a step s in kappa times the position, its square is at most ``gap**2 + 2 s.slope + s**2``.
    """

    gap: FloatArray
    slope: FloatArray


def _outside(rows: ComplexArray, basis: ComplexArray) -> ComplexArray:
    """The rows, less their parts along orthonormal ones."""
    return np.asarray(rows - (rows.conj() @ basis.T).conj() @ basis)


def _orthonormal(rows: ComplexArray, basis: ComplexArray) -> ComplexArray:
    """Orthonormal rows for most of what these add to a basis."""
    for _ in range(2):
        rows = _outside(rows, basis)
        gram = rows.conj() @ rows.T
        norms = np.sqrt(gram.diagonal().real) + 1e-150
        squares, turn = np.linalg.eigh(gram / norms / norms[:, None])
        kept = squares > 1e-4
        rows = (turn[:, kept] / np.sqrt(squares[kept]) / norms[:, None]).T @ rows
    return rows


def _lowest(matrix: ComplexArray) -> tuple[float, ComplexArray]:
    """The lowest eigenvalue of a Hermitian matrix, and its vector."""
    values, vectors = linalg.lapack.zheevx(matrix, range="I", il=1, iu=1, lower=1)[:2]
    return float(values[0]), vectors[:, 0]


def _lowest_states(solve: Callable[[ComplexArray], ComplexArray], size: int, room: float) -> ComplexArray:
    """Roughly the eigenvectors below ``room``, by block Lanczos iteration on the inverse."""
    most = 2 * _STATES + 3 * _BLOCK
    basis, inverse = np.empty((most, size), complex), np.zeros((most, most), complex)
    block, used = solve(np.random.default_rng(0).standard_normal((_BLOCK // 2, 2 * size)).view(complex)), 0
    while True:
        block = _orthonormal(block, basis[:used])
        new, used = slice(used, used + len(block)), used + len(block)
        basis[new], block = block, solve(block)
        inverse[new, :used] = block.conj() @ basis[:used].T
        values, turn = np.linalg.eigh(inverse[:used, :used])
        count = int(np.clip(np.count_nonzero(abs(values) * room > 1), 4, _STATES))
        if used >= 2 * count + 2 * _BLOCK or not len(block):
            return np.asarray(turn[:, np.argsort(-abs(values))[:count]].T @ basis[:used])


def fits(pencil: Pencil) -> bool:
    """Whether the localizer is much larger than Z can be, and Z leaves most of the memory free."""
    rows = pencil.size * len(pencil.grades)
    try:
        require_memory(8 * 16.0 * rows * _VECTORS * (pencil.positions.shape[1] + 2), "A vicinity", "")
    except InputError:
        return False
    return rows > 3 * _VECTORS


class Vicinity:
    """A probe of a Hermitian pencil, made for places up to ``radius`` away. Its units are the user's.

    It learns from the places that it is given, so the last digits of a gap depend on those before.
    """

    def __init__(self, pencil: Pencil, kappa: float, row: FloatArray, radius: float) -> None:
        self.centre, self._unit, self._kappa = row[:-1], pencil.unit, kappa / pencil.unit
        probe, form = np.append(self.centre, row[-1] / pencil.unit), form_of(pencil, hermitian=True)
        self._scale = float(pencil.scale(self._kappa, probe))
        matrix = form.matrix(self._kappa, probe, self._scale)
        self._factors = factorise_within(matrix, "signature", form.fronts, 1e-12, keep=True)
        self._in_blocks = form.fronts.entries > _WIDE * matrix.shape[0]
        self._floor = float(pencil.floor(self._kappa, probe))
        weights = np.column_stack([np.ones(pencil.size), self._kappa * (pencil.positions - self.centre)])
        self._weights = np.repeat(weights.T, len(pencil.grades), axis=1)
        terms, size = self._weights.shape
        self._basis = np.empty((_VECTORS, size), complex)
        self._images = np.empty((_VECTORS, terms, size), complex)
        self._inner = np.zeros((terms, _VECTORS, _VECTORS), complex)
        self._gram = np.zeros((terms, terms, _VECTORS, _VECTORS), complex)
        self._used, self._measured, self._room = 0, 0, 0.0
        # On a closed gap the inverse is of no use.
        with np.errstate(over="ignore", invalid="ignore"):
            image = self._solve(np.random.default_rng(0).standard_normal((1, 2 * size)).view(complex))
            usable = np.linalg.norm(image) * self._kappa * radius < 1e4
        if usable:
            self._extend(_lowest_states(self._solve, size, _MARGIN * self._kappa * radius / _LONGEST))

    @property
    def radius(self) -> float:
        """How far away a place may be."""
        return _LONGEST * self._room / self._kappa

    def _solve(self, rows: ComplexArray) -> ComplexArray:
        solve, together = self._factors.solve, rows.ndim == 1 or self._in_blocks
        images = solve(rows.T).T if together else np.reshape([solve(row) for row in rows], rows.shape)
        return np.asarray(images / self._scale, complex)

    def _measure(self) -> None:
        """Find the room. It only grows with Z, so an old one stays true."""
        basis = self._basis[: self._used]

        def apply(vector: ComplexArray, adjoint: bool) -> ComplexArray:
            return _outside(self._solve(vector), basis) if adjoint else self._solve(_outside(vector, basis))

        found = largest_singular_value(apply, basis.shape[1], lambda value: _MARGIN * value, 100)
        self._measured = self._used
        if found.converged:
            self._room = max(self._room, 1 / (_MARGIN * found.value))

    def _extend(self, rows: ComplexArray) -> None:
        """Add to Z, and take all matrices to the basis in which those of 1 and of L**2 are diagonal."""
        stop_if_abandoned()
        rows = _orthonormal(rows, self._basis[: self._used])
        (terms, size), count = self._weights.shape, len(rows)
        new, used = slice(self._used, self._used + count), self._used + count
        images = self._solve((self._solve(rows)[:, None] * self._weights).reshape(-1, size))
        self._basis[new], self._images[new], self._used = rows, images.reshape(count, terms, size), used
        inner, gram, images = self._inner[:, :used, :used], self._gram[..., :used, :used], images.conj()
        inner[:, new] = (images @ self._basis[:used].T).reshape(count, terms, used).transpose(1, 0, 2)
        inner[..., new] = inner[:, new].conj().transpose(0, 2, 1)
        products = images @ self._images[:used].reshape(-1, size).T
        gram[:, :, new] = products.reshape(count, terms, used, terms).transpose(1, 3, 0, 2)
        gram[..., new] = gram[:, :, new].conj().transpose(1, 0, 3, 2)
        values, turn = np.linalg.eigh(inner[0])
        self._squares = 1 / np.maximum(values, EPSILON * values[-1])
        self._turn = turn * np.sqrt(self._squares)
        back = self._turn.conj().T
        self._positions = (back @ inner[1:] @ self._turn).reshape(terms - 1, -1)
        self._residuals = (back @ (gram - inner[:, None] @ inner) @ self._turn).reshape(terms**2, -1)
        if used >= 2.5 * self._measured:
            self._measure()

    def _attempt(self, step: FloatArray, error: float) -> tuple[float, ...] | ComplexArray | None:
        """The gap and slope; or the weights of the images that make up what Z lacks; or None to refuse."""
        used, length = self._used, float(np.linalg.norm(step))
        matrix = (-2 * step @ self._positions).reshape(used, used)
        matrix.flat[:: used + 1] += self._squares + length**2
        square, vector = _lowest(matrix)
        gap = float(np.sqrt(max(square, 0)))
        # Rounding in a square of the gap: that of the factors and of the dense matrices, and how the inverse
        # magnifies both.
        least = float(np.sqrt(self._squares[-1]))
        size = length + gap + least
        blur = self._factors.error * self._scale * size + EPSILON * self._squares[0]
        blur *= 16 * (size / least) ** 3
        if blur > 0.05 * error * max(gap, error) or self._floor > 0.1 * error:
            return None
        if (target := gap - 0.6 * error) > 0:
            if (theta := (1 - length / self._room) ** 2 - (target / self._room) ** 2) < 0.05:
                return None
            weights = np.append(target**2 - length**2, 2 * step)
            matrix -= (np.outer(weights, weights / theta).ravel() @ self._residuals).reshape(used, used)
            matrix.flat[:: used + 1] -= target**2
            if linalg.lapack.zpotrf(matrix)[1]:
                sizes = 1 / np.sqrt(self._squares + length**2)
                worst = _lowest(matrix * np.outer(sizes, sizes))[1]
                return np.outer(self._turn @ (sizes * worst), weights).ravel()
        mean = (self._positions @ np.outer(vector.conj(), vector).ravel()).real
        return float(np.sqrt(gap**2 + blur)) + self._floor, *(step - mean)

    def _learn(self, lacking: list[ComplexArray], length: float, error: float) -> None:
        """Add what some steps lack. A whole block costs little more, so others of this length fill it up."""
        steps = np.random.default_rng(self._used).standard_normal((_BLOCK - len(lacking), len(self.centre)))
        others = (self._attempt(step * length / np.linalg.norm(step), error) for step in steps)
        weights = np.array([*lacking, *(one for one in others if isinstance(one, np.ndarray))])
        self._extend(weights @ self._images[: self._used].reshape(-1, self._basis.shape[1]))

    def _settled(self, steps: FloatArray, error: float) -> FloatArray:
        found, failed = np.full((len(steps), 1 + len(self.centre)), np.nan), dict[int, ComplexArray]()
        # Places that fail together should lie apart, so that each teaches something else.
        waiting: list[int] = np.random.default_rng(0).permutation(len(steps)).tolist()
        while waiting:
            outcome = self._attempt(steps[at := waiting.pop()], error)
            if isinstance(outcome, tuple):
                found[at] = outcome
            elif outcome is not None and self._used + _BLOCK <= _VECTORS:
                failed[at] = outcome
            if failed and (len(failed) == _BLOCK or not waiting):
                used = self._used
                self._learn([*failed.values()], np.linalg.norm(steps[[*failed]], axis=1).mean(), error)
                waiting += failed if self._used > used else ()
                failed = {}
        return found

    def enclose(self, places: FloatArray, error: float) -> Enclosure:
        """Bound the gaps at those of the places that are near enough. The nearer ones may make more room."""
        found = np.full((len(places), 1 + len(self.centre)), np.nan)
        distances, done = np.linalg.norm(places - self.centre, axis=1), 0.0
        while done < self.radius:
            near, done = (done <= distances) & (distances < self.radius), self.radius
            found[near] = self._settled(self._kappa * (places[near] - self.centre), error / self._unit)
            beyond = np.count_nonzero((done <= distances) & (distances < 1.25 * done))
            if beyond >= _BLOCK and 1.3 * self._measured < self._used < _VECTORS - 3 * _BLOCK:
                self._measure()
        return Enclosure(self._unit * found[:, 0], self._unit * found[:, 1:])
