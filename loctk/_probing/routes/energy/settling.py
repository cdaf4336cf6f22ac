"""Settle a tile's probes one after the other, each starting from the vectors of those before."""

import contextlib

import numpy as np

from loctk._core.tasks import stop_if_abandoned
from loctk._probing.routes.energy.ladder import Rung
from loctk._probing.routes.energy.polishing import Polisher
from loctk._probing.routes.energy.probes import Loose, Probe, Proof
from loctk._probing.routes.energy.search import Count, Search
from loctk._probing.routes.energy.spinors import Spinors
from loctk._probing.routes.energy.symmetry import z2_marker
from loctk._probing.routes.energy.window import Window
from loctk._probing.routes.protocol import Bounds, Job

#: The most counts for a probe in one rung, and the probes that are polished together.
_ROUNDS, _GROUP = 6, 8


def in_rung(probe: Probe, rung: Rung, search: Search, last: bool) -> Proof | Loose | None:
    """Try a probe in the rung's dense matrices alone. None if its gap is above the rung's level."""
    matrices, ceiling, gaps = rung.matrices(probe.step), probe.ceiling(rung), probe.slack < np.inf
    if ceiling <= 0:
        return None
    sides, cold = matrices[: search.sides], search.cold
    known = search.refined(matrices, Count.of(sides, 0.0), [], 5) if cold else search.estimate(matrices, [])
    if gaps and known.lower > ceiling and not last:
        return None
    for _ in range(_ROUNDS):
        stop_if_abandoned()
        count = Count.of(sides, probe.target(known.lower, known.upper, rung))
        error = rung.error + count.error + probe.floor
        lower, upper = count.shift - error, known.upper + error if known.upper + error <= ceiling else np.inf
        proved = not count.missing and probe.accepts(lower, upper)
        if proved or (not count.missing and count.shift == ceiling):
            search.remember(count, known)
            return Proof(probe, lower, upper, rung, count.signature) if proved else None
        # A count is worth repeating only at a lower shift that the corrections leave room for.
        if known.spread > 2 * probe.slack or (not gaps and count.shift < probe.spacing):
            break
        known = search.refined(matrices, count, known.vectors, 3)
        target = probe.target(known.lower, known.upper, rung)
        if (target if gaps else known.lower) >= count.shift or known.spread > probe.slack:
            break
    return Loose(probe, count, search.remember(count, known))


class Walk:
    """The running state of one tile. The rungs go from the narrowest to the widest at its highest level."""

    def __init__(self, job: Job, window: Window, rungs: tuple[Rung, ...]) -> None:
        pencil, everyone = job.pencil, np.arange(len(job))
        self._job, self._window, self._rungs = job, window, rungs
        self._mirror = None if pencil.basis is None else pencil.kind
        self._searches = {len(rung.fixed): Search(len(rung.fixed), self._mirror) for rung in rungs}
        spinors, widest = Spinors(pencil, window, rungs[-1].frame, job.kappa), len(rungs[-1].fixed)
        levels = [rung for rung in rungs if rung.kept.all()]
        self._polisher = Polisher(spinors, levels, self._searches[widest], window.room(job.kappa))
        self._steps = window.steps(job)
        self._distances = job.distance(everyone[:, None], everyone)
        self._found, self._waiting = Bounds.of(len(job), reach=np.inf, alone=True), np.ones(len(job), bool)
        # After each failure in a row, a narrow rung is left out for more probes.
        self._failures, self._rests = np.zeros((2, len(rungs)), int)

    def _next(self, radius: float) -> Probe:
        """A probe whose disc, if it has this radius, covers the first that is waiting and the most others."""
        job, left = self._job, np.flatnonzero(self._waiting)
        near = left[self._distances[left[0], left] <= radius]
        at = int(near[(self._distances[np.ix_(near, left)] <= radius).sum(axis=1).argmax()])
        self._waiting[at] = False
        # Discs that only overlap still share the reading of a Z2 marker.
        spacing = np.delete(self._distances[at], at).min(initial=np.inf) / (2 if self._mirror else 1)
        return Probe(at, self._steps[at], job.slack[at], job.floor[at], spacing)

    def _climbed(self, probe: Probe) -> Proof | Loose | None:
        for index, rung in enumerate(self._rungs):
            if self._rests[index]:
                self._rests[index] -= 1
                continue
            outcome = in_rung(probe, rung, self._searches[len(rung.fixed)], rung is self._rungs[-1])
            if isinstance(outcome, Proof) or (outcome is not None and rung.kept.all()):
                self._failures[index] = 0
                return outcome
            if not rung.kept.all():
                self._rests[index] = min(self._failures[index], 4)
                self._failures[index] += 1
        return None

    def _marker(self, proof: Proof) -> int | None:
        """The marker, unless it must be read on the whole sample."""
        job, pencil, rung = self._job, self._job.pencil, proof.rung
        if pencil.kind == "signature":
            return round((proof.signature - pencil.trace * float(pencil.signs.sum())) / 2)
        if self._mirror is None:
            return 0 if pencil.kind == "zero" else None
        matrix = rung.fixed + rung.moved(proof.probe.step) if proof.matrix is None else proof.matrix()
        marker, misfit = z2_marker(pencil.kind, matrix)
        misfit += 16 * rung.leak * pencil.scale(job.kappa, job.probes[proof.probe.at])
        return marker if misfit < proof.lower / 2 else None

    def _record(self, proof: Proof) -> None:
        """Settle the probe, and if only markers are wanted, those that wait within its disc."""
        found, at = self._found, proof.probe.at
        left = proof.lower - self._distances[at] * (1 + 1e-12)
        joined = np.flatnonzero(found.read & (self._distances[at] < 0.999 * (found.lower + proof.lower)))
        marker = found.marker[joined[0]] if len(joined) else self._marker(proof)
        which = self._waiting & (left > 2 * self._job.floor) & (self._job.error is None)
        which[at], found.upper[at] = True, proof.upper
        found.settled[which], found.lower[which], self._waiting[which] = True, left[which], False
        found.marker[which], found.read[which] = marker or 0, marker is not None

    def _polished(self, loose: list[Loose]) -> bool:
        """Whether polishing settles them all."""
        for proof in self._polisher.proofs(loose):
            self._record(proof)
        return all(self._found.settled[one.probe.at] for one in loose)

    def run(self) -> Bounds:
        """Try every probe. If one of LAPACK's iterations fails, the rest are left to the next route."""
        with contextlib.suppress(np.linalg.LinAlgError):
            self._walk()
        return self._found

    def _walk(self) -> None:
        """Once a whole group of gaps has needed polishing, the next ones start there."""
        gaps, error = self._job.error is not None, self._rungs[0].error
        loose: list[Loose] = []
        radius, in_a_row, direct = 0.0, 0, False
        while self._waiting.any():
            probe = self._next(radius)
            skips = direct and probe.ceiling(self._rungs[-1]) > self._job.near[probe.at]
            outcome = Loose(probe, None, []) if skips else self._climbed(probe)
            if isinstance(outcome, Proof):
                self._record(outcome)
                radius, in_a_row = 0.0 if gaps else 0.8 * outcome.lower, 0
            elif outcome is not None and 32 * (error + probe.floor) < probe.slack:
                loose.append(outcome)
                in_a_row += 1
            if len(loose) == _GROUP or (loose and not self._waiting.any()):
                direct, loose = self._polished(loose) and gaps and in_a_row >= _GROUP, []
