"""Markers and gaps from their definitions, by dense linear algebra. Nothing here uses loctk."""

import functools
from typing import NamedTuple

import numpy as np
from pfapack.ctypes import pfaffian

X, Y, Z = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
REAL = ("AI", "BDI", "D", "DIII", "AII", "CII", "C", "CI")
CLASSES = ("A", "AIII", *REAL)
CHIRAL = ("AIII", "BDI", "DIII", "CII", "CI")
#: The classes that can be probed at any energy.
ANY_ENERGY = ("A", "AI", "AII")
EPSILON = 2.0**-52


def formula(az_class, d):
    if az_class not in REAL:
        return "signature" if (az_class == "A") == (d % 2 == 0) else "zero"
    place = (REAL.index(az_class) - d) % 8
    return {0: "signature", 1: "determinant", 2: "pfaffian", 4: "signature"}.get(place, "zero")


def generators(level):
    matrices = [np.eye(1)]
    for _ in range(level):
        one = np.eye(len(matrices[0]))
        matrices = [*(np.kron(X, matrix) for matrix in matrices), np.kron(Y, one), np.kron(Z, one)]
    return matrices


def pfaffian_phase(matrix, size=1.0):
    """``size`` is the geometric mean of the singular values, by which the Pfaffian is kept in range."""
    matrix = (matrix - matrix.T) / (2 * size)
    value = pfaffian(matrix if matrix.imag.any() else matrix.real, avoid_overflow=True)
    return value / abs(value)


class Exact(NamedTuple):
    """``norm`` bounds the localizer's terms. The marker is None where rounding here could change it."""

    marker: int | None
    gap: float
    norm: float


class Dense:
    """The localizer of a dense Hamiltonian, with dense ``n x n`` symmetry operators."""

    def __init__(self, az_class, hamiltonian, positions, time_reversal=None, particle_hole=None, chiral=None):
        self.hamiltonian, self.positions = hamiltonian, positions
        self.time_reversal, self.particle_hole, self.chiral = time_reversal, particle_hole, chiral
        self.n, self.d = positions.shape
        self.formula = formula(az_class, self.d)
        self.reduced = az_class in CHIRAL and self.d % 2 == 1
        self.gamma = generators(self.d // 2 if self.reduced else (self.d + 1) // 2)
        self.factor = chiral if self.reduced else np.eye(self.n)
        self.vacuum = np.kron(self.gamma[0], self.factor)

    def matrix(self, kappa, position, energy=0.0):
        k = len(self.gamma[0])
        last = np.eye(k) if self.reduced else self.gamma[self.d]
        terms = [(last, self.hamiltonian - energy * np.eye(self.n))]
        for gamma, offsets in zip(self.gamma, (self.positions - position).T, strict=False):
            terms.append((gamma, kappa * offsets[:, None] * self.factor))
        blocks = np.zeros((k, self.n, k, self.n), complex)
        for gamma, term in terms:
            for a, b in np.argwhere(gamma):
                blocks[a, :, b] += gamma[a, b] * term
        return blocks.reshape(k * self.n, -1)

    def spectrum(self, kappa, position, energy=0.0):
        return np.linalg.eigvalsh(self.matrix(kappa, position, energy))

    def _block(self, matrix):
        half = len(matrix) // 2
        (a, b), (c, d) = (np.hsplit(rows, 2) for rows in np.vsplit(matrix, 2))
        if self.d % 2:
            return b
        plus = np.kron(np.eye(half // self.n), (np.eye(self.n) + self.chiral) / 2)
        minus = np.eye(half) - plus
        return plus @ (a @ minus + b @ plus) + minus @ (c @ minus + d @ plus)

    @functools.cached_property
    def _conjugation(self):
        flip = functools.reduce(np.matmul, self.gamma[1::2], np.eye(len(self.gamma[0])))
        if self.d % 4 == 2:
            return np.kron(flip, self.time_reversal)
        return np.kron(flip if self.d % 2 else flip @ self.gamma[self.d], self.particle_hole)

    def _phase(self, matrix, size=1.0):
        if self.formula == "determinant":
            return np.linalg.slogdet(self._block(matrix) / size)[0]
        return pfaffian_phase(matrix @ self._conjugation, size)

    @functools.cached_property
    def _vacuum_phase(self):
        return self._phase(self.vacuum)

    def probe(self, kappa, position, energy=0.0):
        matrix = self.matrix(kappa, position, energy)
        values = np.linalg.eigvalsh(matrix)
        farthest = np.linalg.norm(abs(kappa * (self.positions - position)).max(axis=0))
        gap, norm = abs(values).min(), abs(self.hamiltonian).sum(axis=1).max() + abs(energy) + farthest
        if gap <= 32 * EPSILON * norm:
            return Exact(None, gap, norm)
        if self.formula == "zero":
            return Exact(0, gap, norm)
        if self.formula == "signature":
            return Exact(round((np.sign(values).sum() - self.vacuum.trace().real) / 2), gap, norm)
        ratio = self._phase(matrix, np.exp(np.log(abs(values)).mean())) / self._vacuum_phase
        assert abs(ratio.imag) < 0.2, f"The ratio must be real, but its phase is {ratio}."
        return Exact(int(ratio.real < 0), gap, norm)


def distance_to_axis(matrix):
    """Beta: the least over real eta of the smallest singular value of ``matrix - i eta``.

    A singular value equals s at each eta for which i eta is an eigenvalue of [[L, -s], [s, -L']]. The
    midpoints between those lower s quadratically (Boyd and Balakrishnan).
    """
    one = np.eye(len(matrix))

    def least(etas):
        return min(
            (np.linalg.svd(matrix - 1j * eta * one, compute_uv=False)[-1] for eta in etas), default=np.inf
        )

    values = np.linalg.eigvals(matrix)
    best, norm = least(values.imag[np.argsort(abs(values.real))[:3]]), abs(matrix).sum(axis=1).max()
    for _ in range(30):
        level = best - 1e-9 * best - 64 * EPSILON * norm
        values = np.linalg.eigvals(np.block([[matrix, -level * one], [level * one, -matrix.conj().T]]))
        etas = np.sort(values.imag[abs(values.real) < 1e-4 * best + 1e-8 * norm])
        if level <= 0 or (lower := least((etas[1:] + etas[:-1]) / 2)) >= level:
            break
        best = lower
    return best


class DenseOpen:
    """The line-gap marker of a `Dense` localizer with gain."""

    def __init__(self, closed, gain):
        self.closed, self.gain = closed, gain

    def matrix(self, kappa, position, energy=0.0):
        one = np.eye(len(self.closed.gamma[0]))
        return self.closed.matrix(kappa, position, energy) + 1j * np.kron(one, self.gain)

    def probe(self, kappa, position, energy=0.0, beta=True):
        """Without ``beta`` the gap is the least real part of an eigenvalue, which is an upper bound on it."""
        matrix = self.matrix(kappa, position, energy)
        parts, norm = np.linalg.eigvals(matrix).real, abs(matrix).sum(axis=1).max() + abs(energy)
        marker = round((np.sign(parts).sum() - self.closed.vacuum.trace().real) / 2)
        gap = distance_to_axis(matrix) if beta else abs(parts).min()
        return Exact(marker if gap > 32 * EPSILON * norm else None, gap, norm)
