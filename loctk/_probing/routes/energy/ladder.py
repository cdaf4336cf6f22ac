"""The dense matrices of a window in energy at one kappa, for all of its states and for fewer."""

import attrs
import numpy as np
from scipy import linalg

from loctk._core.types import Array, BoolArray, ComplexArray, FloatArray
from loctk._probing.routes.energy.blocks import hermitian
from loctk._probing.routes.energy.symmetry import Operators, mirror_image
from loctk._probing.routes.energy.window import Window
from loctk._probing.routes.pencil import Pencil

#: Each narrower window holds about this share of the states of the one before, and at least so many rows.
_SHARE, _FEWEST = 0.55, 96


@attrs.frozen(eq=False, kw_only=True)
class Rung:
    """The localizer within the states ``kept``, with the state as the slow index, or in a Z2 class's frame.

    Attributes
    ----------
    frame, leak
        The change to the real form, if any, and how far the symmetries lead out of the window.
    fixed, slopes
        The localizer at the middle of the sample and of the window, and the generators with which it falls
        along each axis and the energy.
    corrected, level, error
        Plus and minus ``fixed``, each less what the far part can take from it at shifts up to the level.
        They are exact for a localizer that differs by the error.
    """

    kept: BoolArray
    frame: ComplexArray | None
    leak: float
    fixed: ComplexArray
    slopes: ComplexArray
    corrected: tuple[ComplexArray, ...] = ()
    level: float = 0.0
    error: float = 0.0

    def moved(self, step: FloatArray) -> ComplexArray:
        """What the localizer gains by a step in kappa times the position, and in the energy."""
        used = len(step) - (not step[-1])
        parts = self.slopes[:used].view(float).reshape(used, -1)
        return np.asarray((-step[:used] @ parts).view(complex).reshape(self.fixed.shape))

    def matrices(self, step: FloatArray) -> list[ComplexArray]:
        """The two corrected matrices at a probe."""
        moved = self.moved(step)
        return [self.corrected[0] + moved, np.subtract(self.corrected[1], moved, out=moved)]

    def rough(self, step: FloatArray, sides: int) -> list[Array]:
        """So many of those in single precision, which is enough to steer an iteration."""
        moved, pairs = self.moved(step), list(zip((np.add, np.subtract), self.corrected, strict=True))
        return [join(one, moved, out=np.empty(one.shape, np.complex64)) for join, one in pairs[:sides]]


def _framed(frame: ComplexArray | None, matrix: ComplexArray) -> ComplexArray:
    return matrix if frame is None else hermitian(frame.conj().T @ matrix @ frame)


def _narrower(window: Window, k: int) -> list[BoolArray]:
    """Ever fewer states, cut where the levels are far apart so that degenerate ones stay together."""
    distances = abs(window.levels - window.centre)
    ordered, count, found = np.sort(distances), len(distances), []
    while k * (count := int(_SHARE * count)) >= _FEWEST:
        first = int(0.85 * count)
        steps = np.diff(ordered[first : count + 1])
        if steps.max() > 1e-5 * ordered[-1]:
            found.append(distances <= ordered[first + steps.argmax()])
    return found


class Ladder:
    """Makes the rungs of a window at one kappa."""

    def __init__(self, pencil: Pencil, window: Window, operators: Operators | None, kappa: float) -> None:
        self._pencil, self._window, self._operators, self._kappa = pencil, window, operators, kappa
        self._sides = (1, -1) if operators is None else (1,)
        self._energies = np.kron(window.levels - window.centre, pencil.grades)
        self._fixed = np.diag(self._energies) + kappa * sum(map(np.kron, window.positions, pencil.gamma))

    def _bare(self, states: BoolArray) -> Rung | None:
        pencil, kept = self._pencil, np.repeat(states, len(self._pencil.grades))
        signs = self._window.signs[np.ix_(states, states)]
        slopes = [np.kron(signs, gamma) for gamma in pencil.gamma]
        slopes.append(np.diag(np.tile(pencil.grades, len(signs))).astype(complex))
        frame, leak = None, 0.0
        if self._operators is not None:
            operators = self._operators.narrowed(kept)
            if (frame := operators.frame(slopes[0])) is None:
                return None
            leak = operators.leak
        return Rung(
            kept=kept,
            frame=frame,
            leak=leak,
            fixed=_framed(frame, self._fixed[np.ix_(kept, kept)]),
            slopes=np.array([_framed(frame, slope) for slope in slopes]),
        )

    def _corrected(self, bare: Rung, level: float) -> Rung | None:
        """The rows that are left out count exactly: those of the right sign are eliminated at the level."""
        matrices, worst = [], 0.0
        for side in self._sides:
            correction, error = self._window.correction(self._pencil, self._kappa, level, side)
            whole, outer = side * self._fixed - correction, ~bare.kept & (side * self._energies > 0)
            matrix = whole[np.ix_(bare.kept, bare.kept)]
            if outer.any():
                try:
                    root = linalg.cholesky(whole[np.ix_(outer, outer)] - level * np.eye(outer.sum()), True)
                except linalg.LinAlgError:
                    return None
                half = linalg.solve_triangular(root, whole[np.ix_(outer, bare.kept)], lower=True)
                matrix -= half.conj().T @ half
                error += 2.0**-50 * (np.linalg.norm(root) ** 2 + np.linalg.norm(half) ** 2)
            matrices.append(_framed(bare.frame, hermitian(matrix)))
            worst = max(worst, float(error))
        if len(matrices) == 1:
            matrices.append(mirror_image(self._pencil.kind, matrices[0]))
        return attrs.evolve(bare, corrected=tuple(matrices), level=level, error=worst + self._window.residual)

    def widest(self, levels: list[float]) -> list[Rung]:
        """All the states, at each level."""
        bare = self._bare(np.ones(len(self._window.levels), bool))
        return [rung for level in levels if bare and (rung := self._corrected(bare, level))]

    def narrower(self, spread: float, fraction: float) -> list[Rung]:
        """From the narrowest, each at a level that is ``spread`` and a fraction of the rest of its width."""
        window, rungs = self._window, []
        # A chiral operator's eigenvectors are not those of H, and would join the states kept to the others.
        for states in () if self._pencil.reduced else _narrower(window, len(self._pencil.grades)):
            room = min(abs(window.levels[~states] - window.centre).min(), window.room(self._kappa))
            bare = self._bare(states) if room > 2 * spread else None
            if bare is None or not (rung := self._corrected(bare, spread + fraction * (room - spread))):
                break
            rungs.append(rung)
        return rungs[::-1]
