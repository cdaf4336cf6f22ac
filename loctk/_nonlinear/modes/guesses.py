"""Turn shapes into guesses: give each its amplitude and its tails, and rank them."""

import contextlib
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from loctk._core.types import ComplexArray
from loctk._kernels.norms import row_sums
from loctk._nonlinear.equation import Equation

#: How much of each smoothing step is taken. In a gap the band on the other side makes whole steps overshoot.
_SHARES = (1.0, 0.4, 0.4, 0.4)


class Guess(NamedTuple):
    """A state, its residual at the energy that fits it best, and that as a fraction of the nonlinear pull."""

    psi: ComplexArray
    residual: float
    misfit: float


class Guesser:
    """Makes guesses at one energy or one power."""

    def __init__(self, equation: Equation, energy: float | None, power: float | None) -> None:
        self._equation, self._energy, self._power = equation, energy, power
        self.empty = equation.hamiltonian()
        self.grid = "grid" in equation.system.parameters
        self._hops = self.empty - sparse.diags_array(self.empty.diagonal(), format="csr")
        self._onset: float | None = None
        self._green: Callable[[ComplexArray], ComplexArray] | None = None
        if energy is not None:
            with contextlib.suppress(RuntimeError):
                linear = energy * sparse.eye_array(equation.system.size) - self.empty
                self._green = splu(sparse.csc_array(linear)).solve

    def roughness(self, psi: ComplexArray) -> float:
        """On a grid of step h, the mean of ``(k h)**2`` over the state's waves. On a lattice, 0."""
        if not self.grid:
            return 0.0
        flat = float(row_sums(self._hops) @ abs(psi) ** 2) or 1.0
        return 2 * self._equation.system.dimension * (1 + float(np.vdot(psi, self._hops @ psi).real) / flat)

    def _faint_power(self, shape: ComplexArray, energy: float) -> float | None:
        """A power at which the nonlinearity has done about a hundredth of what is needed, or less."""
        needed = np.linalg.norm(self.empty @ shape - energy * shape)
        for amplitude in 10.0 ** np.arange(-30, 31):
            if np.linalg.norm(self._equation.force(amplitude * shape)) > 1e-2 * needed * amplitude:
                return float(amplitude / 10) ** 2
        return None

    def _tuned(self, shape: ComplexArray, energy: float, faint: float) -> float | None:
        """The lowest power at which the shape's mean energy is ``energy``, if there is one."""
        needed = energy - np.vdot(shape, self.empty @ shape).real
        low, below, high = 0.0, 0.0, faint
        for _ in range(24 if abs(needed) > 1e-13 * abs(energy) else 0):
            above = np.vdot(shape, self._equation.force(np.sqrt(high) * shape)).real / np.sqrt(high) / needed
            if above >= 1:
                return float(low + (high - low) * (1 - below) / (above - below))
            if above < -1e4:
                break
            # While the shift is still small, it is at most quadratic in the power.
            low, below, high = high, above, high * float(np.clip((abs(above) + 1e-9) ** -0.5, 4, 100))
        return None

    def _guess(self, shape: ComplexArray, faint: float | None) -> Guess | None:
        power = self._power
        if self._energy is not None and faint:
            power = self._tuned(shape, self._energy, faint)
        if not power:
            return None
        force = self._equation.force(np.sqrt(power) * shape) / np.sqrt(power)
        image = self.empty @ shape + force
        residual = float(np.linalg.norm(image - np.vdot(shape, image) * shape))
        return Guess(np.sqrt(power) * shape, residual, residual / (float(np.linalg.norm(force)) or 1e-300))

    def ranked(self, shapes: Sequence[ComplexArray]) -> list[Guess]:
        """The shapes that some amplitude suits, best first."""
        if self._energy is not None and shapes:
            self._onset = self._onset or self._faint_power(shapes[0], self._energy)
        guesses = (self._guess(shape, self._onset) for shape in shapes)
        return sorted(filter(None, guesses), key=lambda guess: guess.residual)

    def smoothed(self, guess: Guess) -> Guess:
        """The best of a few steps of ``psi <- inv(E - H(0)) [H(psi) - H(0)] psi``, of equal symmetry."""
        best = guess
        for share in _SHARES if self._green else ():
            assert self._green is not None
            shape = share * self._green(self._equation.force(guess.psi)) + (1 - share) * guess.psi
            if not 0 < (norm := np.linalg.norm(shape)) < np.inf:
                break
            if (ahead := self._guess(shape / norm, float(np.vdot(guess.psi, guess.psi).real) / 4)) is None:
                break
            guess, best = ahead, min(best, ahead, key=lambda guess: guess.misfit)
        return best
