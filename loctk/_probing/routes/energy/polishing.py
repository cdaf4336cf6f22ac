"""Improve a window's lowest vectors on the whole sample, and count again with them in the window's place."""

from collections.abc import Iterator

import attrs
import numpy as np
from scipy import linalg

from loctk._core.tasks import stop_if_abandoned
from loctk._core.types import ComplexArray, FloatArray, IntArray
from loctk._probing.routes.energy.basis import Basis, Lowest
from loctk._probing.routes.energy.blocks import hermitian, overlaps
from loctk._probing.routes.energy.probes import Loose, Proof
from loctk._probing.routes.energy.search import Count, Search
from loctk._probing.routes.energy.window import Window
from loctk._probing.routes.pencil import Pencil

#: The share by which the corrections grow, so that the residuals can be bounded apart from them.
_GROWTH = 0.25
#: The most steps for a probe, the most vectors, and the most counts.
_STEPS, _VECTORS, _COUNTS = 30, 48, 5


def _replaced(matrix: ComplexArray, inner: ComplexArray, cross: ComplexArray, own: ComplexArray) -> ComplexArray:
    """Give the matrix the block ``own`` on the orthonormal ``inner``, and ``cross`` from there to the rest."""
    image = matrix @ inner
    change = cross - image
    change += inner @ ((own - inner.conj().T @ image) / 2 - inner.conj().T @ change)
    matrix += np.hstack([change, inner]) @ np.hstack([inner, change]).conj().T
    return matrix


class _WindowStep:
    """Jacobi and Davidson's step within the window, which stays orthogonal to the vectors ``inner``."""

    def __init__(self, count: Count, inner: ComplexArray, values: FloatArray) -> None:
        self._inner, self._sides = inner, []
        sides = (values < 0) * (len(count.factors) - 1)
        for side in np.unique(sides):
            self._sides.append((sides == side, 1 - 2 * side, count.factors[side], count.factors[side].solve(inner)))

    def __call__(self, residuals: ComplexArray) -> ComplexArray:
        step = np.zeros_like(residuals)
        for chosen, sign, factors, along in self._sides:
            free = factors.solve(residuals[:, chosen])
            back = np.linalg.lstsq(overlaps(self._inner, along), overlaps(self._inner, free), rcond=None)[0]
            step[:, chosen] = sign * (along @ back - free)
        return step


@attrs.define(eq=False)
class _Task:
    """A probe, how many vectors it needs, and how many of its counts have failed."""

    loose: Loose
    wanted: int
    failures: int = 0


class Polisher:
    """Takes several probes at a time, since a pass over H or its factors costs little more for each."""

    def __init__(self, pencil: Pencil, window: Window, frame: ComplexArray | None, kappa: float) -> None:
        self._pencil, self._window, self._frame, self._room = pencil, window, frame, window.room(kappa)
        self._basis, self._mirrored = Basis(pencil, kappa, window.centre), pencil.basis is not None

    def _inside(self, block: ComplexArray) -> ComplexArray:
        """The parts of columns that lie in the window, in its rows."""
        inner = overlaps(self._window.vectors, block.reshape(self._pencil.size, -1)).reshape(-1, block.shape[1])
        return inner if self._frame is None else overlaps(self._frame, inner)

    def _lifted(self, inner: ComplexArray) -> ComplexArray:
        """Columns in the window's rows, on the whole sample."""
        inner, vectors = inner if self._frame is None else self._frame @ inner, self._window.vectors
        return (vectors @ inner.reshape(vectors.shape[1], -1)).reshape(-1, inner.shape[1])

    def _corrections(self, rough: list[tuple[Loose, Lowest, IntArray]]) -> ComplexArray:
        """A step in the window, one outside it from the factors of H, and the first again."""
        basis, ends = self._basis, np.cumsum([len(which) for _, _, which in rough])
        residuals = np.hstack([found.residuals[:, which] for _, found, which in rough])
        inner = self._inside(np.hstack([residuals, *(found.vectors for _, found, _ in rough)]))
        near, *inners = np.split(inner, np.cumsum([ends[-1], *(len(found.values) for _, found, _ in rough)]), 1)
        steps = [
            _WindowStep(loose.count, vectors, found.values[which])
            for (loose, found, which), vectors in zip(rough, inners, strict=False)
        ]

        def in_window(right: ComplexArray) -> ComplexArray:
            parts = zip(steps, np.split(right, ends[:-1], axis=1), strict=True)
            return self._lifted(np.hstack([step(part) for step, part in parts]))

        far = residuals + basis.placed(in_window(near))
        far -= self._lifted(self._inside(far))
        outside = -basis.graded(self._window.inverse.solve(far.reshape(self._pencil.size, -1)).reshape(far.shape))
        return outside + in_window(near + self._inside(basis.placed(outside)))

    def _counted(self, loose: Loose, found: Lowest, shift: float, price: float) -> Proof | int:
        """Count with the vectors in place of their parts in the window. On failure, how many are missing."""
        probe, rung, count = loose.probe, loose.rung, len(found.values)
        inside = self._inside(both := np.hstack([found.vectors, found.images]))
        squares, turn = linalg.eigh(overlaps(inside[:, :count], inside[:, :count]))
        if squares[0] < 0.25:
            return 0
        turn = np.kron(np.eye(2), turn / np.sqrt(squares))
        inside, both = inside @ turn, both @ turn
        inner, cross = np.split(inside, 2, axis=1)
        metric, own = map(hermitian, np.split(overlaps(both[:, :count], both), 2, axis=1))
        far_vectors, far_images = np.split(both - self._lifted(inside), 2, axis=1)
        moved, matrices, largest = rung.moved(probe.step), [], 0.0
        for side, corrected in list(zip((1, -1), rung.corrected, strict=True))[: 2 - self._mirrored]:
            residuals = side * far_images - shift * far_vectors
            block = side * own - shift * (metric - np.eye(count)) - price * overlaps(residuals, residuals)
            grown = (1 + _GROWTH) * corrected + side * (moved - _GROWTH * rung.fixed)
            matrices.append(_replaced(grown, inner, side * cross, block))
            largest = max(largest, float(np.linalg.norm(residuals)))
        error = 8 * (1 + price * largest) * (rung.error + probe.floor)
        final = Count.of(matrices, shift)
        if final.missing:
            return final.missing
        plain = _replaced(moved + rung.fixed, inner, cross, own) if self._mirrored else None
        return Proof(probe, shift - error - final.error, found.upper + probe.floor, rung, final.signature, plain, True)

    def _seeds(self, task: _Task, search: Search) -> ComplexArray:
        """The window's own vectors."""
        loose, each = task.loose, task.wanted // 2 + 1 if self._mirrored else task.wanted
        if each <= loose.vectors[0].shape[1] and not task.failures:
            return np.hstack(loose.vectors)
        return np.hstack(search.refined(loose.rung.matrices(loose.probe.step), loose.count, [], 3, each).vectors)

    def _needs_seeds(self, task: _Task) -> bool:
        if len(self._basis) < task.wanted or task.loose.probe.slack == np.inf:
            return True
        return self._basis.lowest(task.loose.probe.step, 1).upper > 1.5 * task.loose.upper

    def _aim(self, task: _Task, found: Lowest) -> tuple[float, float, IntArray]:
        """The shift at which to count, the price of a residual there, and the vectors too rough for it."""
        probe, rung, caution = task.loose.probe, task.loose.rung, 2**task.failures
        goal = probe.target(0.7 * found.upper / caution, found.upper, rung)
        price = (1 + 1 / _GROWTH) / (self._room - abs(probe.step[-1]) - goal)
        doubt = caution * price * np.linalg.norm(found.residuals, axis=0) ** 2
        rough = abs(found.values) - doubt < goal + 0.05 * (found.upper - goal)
        # The mirror image of a step serves the mirror image of its vector.
        if self._mirrored and (rough & (found.values > 0)).any():
            rough &= found.values > 0
        return goal, price, np.flatnonzero(rough)

    def proofs(self, probes: list[Loose], search: Search) -> Iterator[Proof]:
        """For those of the probes that polishing settles."""
        self._basis.trim()
        tasks = [_Task(loose, max(loose.count.missing, 2)) for loose in probes if loose.count.missing <= _VECTORS]
        seeds = [self._seeds(task, search) for task in tasks if self._needs_seeds(task)]
        if seeds:
            self._basis.extend(self._lifted(np.hstack(seeds)))
        for _ in range(_STEPS):
            stop_if_abandoned()
            rough, seeds, left = [], [], []
            for task in tasks:
                found = self._basis.lowest(task.loose.probe.step, task.wanted)
                shift, price, which = self._aim(task, found)
                if len(which):
                    rough.append((task.loose, found, which))
                elif not task.loose.probe.accepts(shift, found.upper):
                    continue
                elif isinstance(outcome := self._counted(task.loose, found, shift, price), Proof):
                    self._basis.remember(found)
                    if task.loose.probe.accepts(outcome.lower, outcome.upper):
                        yield outcome
                    continue
                else:
                    task.wanted, task.failures = len(found.values) + max(outcome, 2), task.failures + 1
                    if not outcome or task.wanted > _VECTORS or task.failures == _COUNTS:
                        continue
                    seeds.append(self._lifted(self._seeds(task, search)))
                left.append(task)
            steps, tasks = [self._corrections(rough)] if rough else [], left
            if not tasks or not (self._basis.extend(np.hstack(steps + seeds)) or seeds):
                return
