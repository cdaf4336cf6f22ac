"""Improve a window's lowest vectors on the whole sample, and count again with them in the window's place."""

import functools
from collections.abc import Iterator, Sequence

import attrs
import numpy as np
from scipy.linalg import blas

from loctk._core.tasks import stop_if_abandoned
from loctk._core.types import ComplexArray, FloatArray, IntArray
from loctk._probing.routes.energy.basis import Basis, Lowest
from loctk._probing.routes.energy.blocks import hermitian, overlaps
from loctk._probing.routes.energy.ladder import Rung
from loctk._probing.routes.energy.probes import Loose, Probe, Proof
from loctk._probing.routes.energy.search import Count, Search
from loctk._probing.routes.energy.spinors import Spinors

#: The share by which the corrections grow, so that the residuals can be bounded apart from them.
_GROWTH = 0.25
#: The most steps for a probe, the most vectors, and the most counts.
_STEPS, _VECTORS, _COUNTS = 30, 48, 5
#: Single precision steers a window of so many rows, if the gap is at least this part of the room.
_LARGE, _OPEN = 200, 1e-3


def _replace(matrix: ComplexArray, inner: ComplexArray, cross: ComplexArray, own: ComplexArray) -> None:
    """Give the matrix the block ``own`` on the orthonormal ``inner``, and ``cross`` from it to the rest."""
    image = matrix @ inner
    change = cross - image
    change += inner @ ((own - overlaps(inner, image)) / 2 - overlaps(inner, change))
    left, right = np.hstack([change, inner]), np.hstack([inner, change])
    blas.zgemm(1.0, right.conj(), left.T, 1.0, matrix.T, overwrite_c=True)


class _WindowStep:
    """Jacobi and Davidson's step within the window, which stays orthogonal to the vectors ``inner``."""

    def __init__(self, count: Count, inner: ComplexArray, values: FloatArray) -> None:
        sides = (values < 0) * (len(count.factors) - 1)
        self._inner, self._sides, self._factors = inner, sides, count.factors
        self._along = {side: count.factors[side].solve(inner) for side in np.unique(sides)}

    def __call__(self, residuals: ComplexArray) -> ComplexArray:
        step = np.zeros_like(residuals)
        for side, along in self._along.items():
            free = self._factors[side].solve(residuals[:, self._sides == side])
            back = np.linalg.lstsq(overlaps(self._inner, along), overlaps(self._inner, free), rcond=None)[0]
            step[:, self._sides == side] = (1 - 2 * side) * (along @ back - free)
        return step


@attrs.define(eq=False)
class _Task:
    """A probe, how many vectors it needs, the window's own factors there, and how many counts have failed."""

    probe: Probe
    wanted: int
    count: Count | None
    failures: int = 0


class Polisher:
    """Takes several probes at a time, since a pass over H or its factors costs little more for each.

    The ``rungs`` hold all the states of the window, at rising levels.
    """

    def __init__(self, spinors: Spinors, rungs: Sequence[Rung], search: Search, room: float) -> None:
        self._spinors, self._rungs, self._search, self._room = spinors, rungs, search, room
        self._basis, self._mirrored, self._wanted = Basis(spinors), search.sides == 1, 2
        self._grown: dict[tuple[Rung, int], ComplexArray] = {}

    @functools.cached_property
    def _steering(self) -> Spinors:
        return self._spinors.rough() if len(self._rungs[-1].fixed) >= _LARGE else self._spinors

    def _rung(self, probe: Probe, gap: float) -> Rung:
        return next((rung for rung in self._rungs if probe.ceiling(rung) > gap), self._rungs[-1])

    def _factors(self, task: _Task, found: Lowest) -> Count:
        """The window's own count near the gap, which also shows how many vectors are needed."""
        if task.count is None:
            rung = self._rung(task.probe, gap := float(abs(found.values).min()))
            step, sides = task.probe.step, self._search.sides
            rough = len(rung.fixed) >= _LARGE and gap > _OPEN * self._room
            matrices = rung.rough(step, sides) if rough else rung.matrices(step)[:sides]
            task.count = Count.of(matrices, min(gap, task.probe.ceiling(rung)), overwrite=True)
            task.wanted = max(min(task.count.missing, _VECTORS), task.wanted if task.failures else 2)
        return task.count

    def _seeds(self, task: _Task, count: Count) -> ComplexArray:
        """The window's own lowest vectors."""
        matrices = self._rung(task.probe, count.shift).matrices(task.probe.step)
        each = task.wanted // 2 + 1 if self._mirrored else task.wanted
        return np.hstack(self._search.refined(matrices, count, [], 3, each).vectors)

    def _corrections(self, rough: list[tuple[_Task, Lowest, IntArray]]) -> ComplexArray:
        """A step in the window, two outside it from the factors of H, and the first again."""
        basis, spinors, ends = self._basis, self._steering, np.cumsum([len(which) for *_, which in rough])
        steps = [
            _WindowStep(self._factors(task, found), basis.inside(found.weights)[0], found.values[which])
            for task, found, which in rough
        ]

        def in_window(right: ComplexArray) -> ComplexArray:
            parts = zip(steps, np.split(right, ends[:-1], axis=1), strict=True)
            return spinors.lifted(np.hstack([step(part) for step, part in parts]))

        places = np.array([task.probe.step for task, _, which in rough for _ in which])
        residuals = basis.residuals(
            places,
            np.concatenate([found.values[which] for _, found, which in rough]),
            np.hstack([found.weights[:, which] for _, found, which in rough]),
        )
        near = spinors.inside(residuals)
        outside = -spinors.solved(residuals + spinors.placed(in_window(near)))
        # The second term of the series in the position part doubles the rate of convergence.
        outside -= spinors.solved(spinors.placed(outside) + spinors.shifted(places, outside))
        return outside + in_window(near + spinors.inside(spinors.placed(outside)))

    def _at_middle(self, rung: Rung, side: int) -> ComplexArray:
        """A corrected matrix whose correction has grown."""
        if (rung, side) not in self._grown:
            self._grown[rung, side] = (1 + _GROWTH) * rung.corrected[side < 0] - side * _GROWTH * rung.fixed
        return self._grown[rung, side]

    def _counted(self, probe: Probe, found: Lowest, shift: float, price: float) -> Proof | int:
        """Count with the vectors in place of their parts in the window. On failure, how many are missing."""
        rung, (inner, cross) = self._rung(probe, shift), self._basis.inside(found.weights)
        moved, one = rung.moved(probe.step), np.eye(len(found.values))
        squares, turn = np.linalg.eigh(overlaps(inner, inner))
        if squares[0] < 0.25:
            return 0
        turn /= np.sqrt(squares)
        inner, cross = inner @ turn, (cross + moved @ inner) @ turn
        metric, own, square = (
            hermitian(overlaps(turn, matrix @ turn))
            for matrix in (one, np.diag(found.values), found.square + found.rounding * one)
        )
        matrices, largest = [], 0.0
        for side, matrix in [(1, moved)] if self._mirrored else [(1, moved), (-1, -moved)]:
            near = side * cross - shift * inner
            far = square - 2 * side * shift * own + shift**2 * metric - overlaps(near, near)
            matrix += self._at_middle(rung, side)
            matrices.append(matrix)
            _replace(matrix, inner, side * cross, side * own - shift * (metric - one) - price * far)
            largest = max(largest, float(np.sqrt(abs(far.trace()))))
        if (count := Count.of(matrices, shift, overwrite=True)).missing:
            return count.missing

        def plain() -> ComplexArray:
            _replace(matrix := rung.fixed + rung.moved(probe.step), inner, cross, own)
            return matrix

        lower = shift - count.error - 8 * (1 + price * largest) * (rung.error + probe.floor)
        return Proof(probe, lower, found.upper + probe.floor, rung, count.signature, plain)

    def _aim(self, task: _Task, found: Lowest) -> tuple[float, float, IntArray]:
        """The shift at which to count, the price of a residual there, and the vectors too rough for it."""
        probe, caution = task.probe, 2**task.failures
        goal = probe.target(0.7 * found.upper / caution, found.upper, self._rungs[-1])
        price = (1 + 1 / _GROWTH) / (self._room - abs(probe.step[-1]) - goal)
        rough = abs(found.values) - caution * price * found.misfits < goal + 0.05 * (found.upper - goal)
        # The mirror image of a step serves the mirror image of its vector.
        if self._mirrored and (rough & (found.values > 0)).any():
            rough &= found.values > 0
        return goal, price, np.flatnonzero(rough & (found.misfits > found.rounding))

    def _started(self, probes: Sequence[Loose]) -> list[_Task]:
        self._basis.trim()
        tasks, seeds = [], []
        for probe, count, vectors in probes:
            if count is None and len(self._basis):
                tasks.append(_Task(probe, self._wanted, None))
            elif count is not None and count.missing <= _VECTORS:
                tasks.append(task := _Task(probe, max(count.missing, 2), count))
                seeds += vectors if task.wanted <= 2 * vectors[0].shape[1] else [self._seeds(task, count)]
        if seeds:
            self._basis.extend(self._spinors.lifted(np.hstack(seeds)))
        return tasks

    def proofs(self, probes: Sequence[Loose]) -> Iterator[Proof]:
        """For those of the probes that polishing settles."""
        tasks = self._started(probes)
        for _ in range(_STEPS):
            stop_if_abandoned()
            rough, seeds, left = [], [], []
            for task in tasks:
                found = self._basis.lowest(task.probe.step, task.wanted)
                shift, price, which = self._aim(task, found)
                if len(which):
                    rough.append((task, found, which))
                elif not task.probe.accepts(shift, found.upper) and task.failures:
                    continue
                elif isinstance(outcome := self._counted(task.probe, found, shift, price), Proof):
                    self._basis.remember(found)
                    self._wanted = task.wanted
                    if task.probe.accepts(outcome.lower, outcome.upper):
                        yield outcome
                    continue
                else:
                    task.wanted, task.failures = len(found.values) + max(outcome, 2), task.failures + 1
                    if not outcome or task.wanted > _VECTORS or task.failures == _COUNTS:
                        continue
                    seeds.append(self._spinors.lifted(self._seeds(task, self._factors(task, found))))
                left.append(task)
            steps, tasks = [self._corrections(rough)] if rough else [], left
            if not tasks or not (self._basis.extend(np.hstack(steps + seeds)) or seeds):
                return
