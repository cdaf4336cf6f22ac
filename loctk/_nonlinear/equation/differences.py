"""The sparse Jacobian of a nonlinearity that has only a term, from central differences.

Amplitudes that act on no common row are varied together, so the number of evaluations does not grow with
the sample. Which rows an amplitude acts on is a guess: each result is checked along a random direction,
and the guess is widened until it holds. At worst every amplitude is varied alone.
"""

from collections.abc import Callable

import attrs
import numpy as np
from scipy import sparse

from loctk._core.inputs import entry_rows
from loctk._core.limits import require_memory
from loctk._core.system import System
from loctk._core.types import ComplexArray, FloatArray, IntArray, Sparse

#: The step relative to the amplitude, near the cube root of the rounding error.
_STEP = 6e-6
#: A guess that would need more than about this many groups is not tried.
_WIDEST = 400

Difference = Callable[[ComplexArray], ComplexArray]


def _colours(pattern: Sparse) -> IntArray:
    """A group for each column, such that no two of a group share a row."""
    conflicts = sparse.csr_array(pattern.T @ pattern)
    neighbours, starts = conflicts.indices, conflicts.indptr.tolist()
    colours = np.full(pattern.shape[0], -1)
    for column in range(len(colours)):
        taken = set(colours[neighbours[starts[column] : starts[column + 1]]].tolist())
        colours[column] = next(colour for colour in range(len(taken) + 1) if colour not in taken)
    return colours


def _wirtinger(difference: Difference, step: FloatArray) -> tuple[ComplexArray, ComplexArray]:
    """``A @ step`` and ``B @ step``."""
    along, across = difference(step + 0j), difference(1j * step)
    return np.asarray((along - 1j * across) / 2), np.asarray((along + 1j * across) / 2)


def _by_groups(
    difference: Difference, steps: FloatArray, pattern: Sparse, colours: IntArray
) -> tuple[Sparse, Sparse]:
    rows, columns = entry_rows(pattern), pattern.indices
    values = np.zeros((2, pattern.nnz), complex)
    groups = colours[columns]
    for colour in range(colours.max() + 1):
        at = np.flatnonzero(groups == colour)
        values[:, at] = np.array(_wirtinger(difference, steps * (colours == colour)))[:, rows[at]]
    a, b = (sparse.csr_array((v / steps[columns], columns, pattern.indptr), pattern.shape) for v in values)
    return a, b


def _by_columns(difference: Difference, steps: FloatArray, noise: float, name: str) -> tuple[Sparse, Sparse]:
    size = len(steps)
    rows, values, starts = [], [], [0]
    for column in range(size):
        pair = np.array(_wirtinger(difference, steps * (np.arange(size) == column)))
        rows.append(np.flatnonzero(abs(pair).max(axis=0) > noise))
        values.append(pair[:, rows[-1]] / steps[column])
        starts.append(starts[-1] + len(rows[-1]))
        require_memory(
            200.0 * starts[-1],
            f"The Jacobian of {name}, which couples distant orbitals,",
            "Cut off its range, or use a solver that needs no Jacobian.",
        )
    indices = np.concatenate(rows)
    a, b = (sparse.csc_array((v, indices, starts), (size, size)).tocsr() for v in np.hstack(values))
    return a, b


@attrs.define(eq=False)
class Differences:
    """The Jacobian of one term on one system. It remembers the last guess that held."""

    term: Callable[[ComplexArray], Sparse]
    system: System
    name: str
    _guess: tuple[Sparse, IntArray] | None = None

    def __call__(self, psi: ComplexArray) -> tuple[Sparse, Sparse]:
        """``(A, B)`` with ``d[N(psi) psi] = A dpsi + B conj(dpsi)``."""
        frozen = self.term(psi)
        if not psi.any():
            return frozen, frozen * 0

        def difference(step: ComplexArray) -> ComplexArray:
            ahead, behind = (self.term(psi + sign * step) for sign in (1, -1))
            return np.asarray((ahead - behind) @ psi / 2)

        steps = _STEP * np.maximum(abs(psi), 1e-3 * abs(psi).max())
        direction = steps * np.exp(2j * np.pi * np.random.default_rng(0).random(len(psi)))
        expected = difference(direction)
        noise = np.finfo(float).eps * float((abs(frozen) @ abs(psi)).max())
        guess = self._guess or self._wider(None, psi + direction / _STEP)
        while guess is not None:
            a, b = _by_groups(difference, steps, *guess)
            error = abs(a @ direction + b @ direction.conj() - expected).max()
            if error <= 1e-7 * abs(expected).max() + 100 * noise:
                self._guess = guess
                return frozen + a, b
            guess = self._wider(guess[0], psi)
        a, b = _by_columns(difference, steps, noise, self.name)
        return frozen + a, b

    def _wider(self, pattern: Sparse | None, psi: ComplexArray) -> tuple[Sparse, IntArray] | None:
        """The term's own pattern at first, then one hop further each time. None once that cannot pay."""
        size = self.system.size
        links = abs(self.term(psi)).sign() + sparse.eye_array(size, format="csr")
        if pattern is not None:
            links = pattern @ (links + abs(self.system.hamiltonian).sign())
            if links.nnz == pattern.nnz:
                return None
        if np.diff(links.indptr).max() > min(_WIDEST, size) / 2:
            return None
        links = sparse.csr_array(links.sign())
        return links, _colours(links)
