"""All the eigenvectors of H between two energies, by block Lanczos iteration on a shifted inverse."""

from collections.abc import Callable

import numpy as np
from scipy import linalg

from loctk._core.tasks import stop_if_abandoned
from loctk._core.types import ComplexArray, FloatArray
from loctk._probing.routes.energy.band import Band
from loctk._probing.routes.energy.blocks import (
    Shifted,
    gram_of,
    hermitian,
    noise,
    orthonormal,
    overlaps,
    product,
)
from loctk._probing.routes.pencil import Pencil

#: The residual to aim at, as a fraction of the window's width.
_ACCURACY = 1e-9


def block_size(count: int) -> int:
    """Wider blocks multiply faster, and narrower ones need fewer vectors in all."""
    return int(np.clip(count // 32 * 2, 4, 24))


def expected_size(count: int) -> int:
    """How many Lanczos vectors are usually enough for ``count`` eigenvectors."""
    return int(2.8 * count) + 14 * block_size(count)


def is_dense(size: int, count: int) -> bool:
    """Whether a dense solver is the faster one."""
    return 2 * expected_size(count) > size


def _orthogonalised(block: ComplexArray, rows: ComplexArray, recent: int) -> tuple[ComplexArray, ...]:
    """Q, C and R in ``block = basis C + Q R``. ``rows`` is the basis, transposed.

    Nearly all of C belongs to the ``recent`` vectors, so that one pass over the others is usually enough.
    """
    along = np.zeros((len(rows), block.shape[1]), complex)
    rest, start = np.eye(block.shape[1], dtype=complex), max(len(rows) - recent, 0)
    for attempt in range(6):
        part = (rows[start:] @ block.conj()).conj()
        block, triangle = orthonormal(block - rows[start:].T @ part)
        along[start:] += part @ rest
        rest, start = triangle @ rest, 0
        if attempt and linalg.svdvals(triangle)[-1] > 0.5:
            break
    return block, along, rest


def _converged(
    projection: ComplexArray, shift: float, low: float, high: float, count: int
) -> ComplexArray | None:
    """The weights of the Lanczos vectors in the ``count`` eigenvectors, if those are accurate yet."""
    rows, size = projection.shape
    band = Band(projection[:size], rows - size)
    inverses = band.values[(band.values * (high - shift) > 1) | (band.values * (low - shift) > 1)]
    if len(inverses) != count:
        return None
    # Those nearest to the ends converge last, and are looked at first.
    for wanted in (np.sort(inverses[np.argsort(abs(inverses))[:8]]), inverses):
        turn = band.vectors(wanted)
        if not np.linalg.norm(projection[size:] @ turn / wanted**2) < _ACCURACY * (high - shift):
            return None
    # One more multiplication by the inverse is free, and damps what lies far up in the spectrum.
    return np.asarray(projection @ turn / inverses)


def _by_lanczos(
    inverse: Shifted, size: int, low: float, high: float, count: int, advance: Callable[[float], object]
) -> ComplexArray | None:
    """Columns that span the ``count`` eigenvectors, or None if they do not all turn up."""
    width, expected = block_size(count), expected_size(count)
    most = min(2 * expected, size - width) // width * width
    rows = np.empty((most + width, size), complex)
    projection = np.zeros((most + width, most), complex)
    rows[:width] = orthonormal(noise(size, width))[0].T
    check = float(expected)
    for stop in range(width, most + 1, width):
        stop_if_abandoned()
        last, following = slice(stop - width, stop), slice(stop, stop + width)
        image = inverse.solve(np.ascontiguousarray(rows[last].T))
        block, projection[:stop, last], projection[following, last] = _orthogonalised(
            image, rows[:stop], 2 * width
        )
        rows[following] = block.T
        advance(width / expected * (stop <= expected))
        if stop < min(check, most):
            continue
        check = 1.1 * stop
        if (
            weights := _converged(projection[: stop + width, :stop], inverse.shift, low, high, count)
        ) is not None:
            return np.asarray(rows[: stop + width].T @ weights)
    return None


def _by_sublattice(vectors: ComplexArray, signs: FloatArray) -> ComplexArray:
    """The nearest space that the chiral operator keeps exactly."""
    sides, turn = linalg.eigh(overlaps(vectors, signs[:, None] * vectors))
    return np.asarray(vectors @ turn * (signs[:, None] * sides > 0))


def eigenvectors(
    pencil: Pencil, inverse: Shifted, low: float, high: float, count: int, advance: Callable[[float], object]
) -> tuple[FloatArray, ComplexArray, float] | None:
    """The ``count`` eigenvalues between two energies, their vectors, and a bound on the residual's norm.

    None if they were not found. ``advance`` is given fractions of the work.
    """
    dense = is_dense(pencil.size, count)
    found = None if dense else _by_lanczos(inverse, pencil.size, low, high, count, advance)
    if found is None:
        if not dense and pencil.size > max(12 * count, 1000):
            return None
        levels, everything = linalg.eigh(pencil.hamiltonian.toarray(), overwrite_a=True, driver="evd")
        found = np.ascontiguousarray(everything[:, (low < levels) & (levels < high)])
    if found.shape[1] != count:
        return None
    if pencil.reduced:
        found = _by_sublattice(found, pencil.signs)
    image, gram = product(pencil, found), gram_of(found)
    if np.linalg.norm(gram - np.eye(count)) > 0.1:
        return None
    values, turn = linalg.eigh(hermitian(overlaps(found, image)), gram)
    vectors = found @ turn
    residual = image @ turn - vectors * values
    return values, vectors, float(np.linalg.norm(residual))
