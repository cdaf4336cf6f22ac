"""Settle a tile's probes one after the other, each starting from the vectors of those before."""

from typing import NamedTuple

import numpy as np

from loctk._core.tasks import stop_if_abandoned
from loctk._core.types import BoolArray, ComplexArray, FloatArray
from loctk._probing.routes.energy.ladder import Rung
from loctk._probing.routes.energy.polishing import GROWTH, Polisher
from loctk._probing.routes.energy.search import Count, Estimate, Search
from loctk._probing.routes.energy.symmetry import z2_marker
from loctk._probing.routes.energy.window import Window
from loctk._probing.routes.protocol import Bounds, Job, lower_target

#: The most counts in one rung, and the most steps and vectors in polishing.
_ROUNDS, _STEPS, _VECTORS = 6, 30, 48
#: The share of the estimated gap that is proved when only the marker is wanted.
_DISC = 0.85


class _Proof(NamedTuple):
    """Bounds on a gap, and the rung's matrix whose invariant is the marker."""

    lower: float
    upper: float
    count: Count
    rung: Rung
    matrix: ComplexArray | None


class _Probe(NamedTuple):
    """The step from the middle of the sample and of the window, and the errors allowed and expected."""

    step: FloatArray
    slack: float
    floor: float

    def target(self, lower: float, upper: float) -> float:
        """The shift at which to count, given estimates of the gap."""
        return _DISC * lower if self.slack == np.inf else float(lower_target(upper, self.slack))

    def accepts(self, lower: float, upper: float) -> bool:
        """Whether these bounds are an answer."""
        return lower > 2 * self.floor and (self.slack == np.inf or upper - lower <= self.slack)


class Walk:
    """The running state of one tile."""

    def __init__(self, job: Job, window: Window, rungs: tuple[Rung, ...]) -> None:
        self._job, self._window, self._rungs, pencil = job, window, rungs, job.pencil
        self._mirror = None if pencil.basis is None else pencil.kind
        self._searches = {len(rung.fixed): Search(len(rung.fixed), self._mirror) for rung in rungs}
        self._polisher = Polisher(pencil, window, rungs[-1].frame, job.kappa)
        self._steps = job.probes - np.append(pencil.corners.mean(axis=0), window.centre)
        self._steps[:, :-1] *= job.kappa

    def _counted(self, matrices: list[ComplexArray], shift: float) -> Count:
        stop_if_abandoned()
        return Count.of(matrices[: 1 if self._mirror else 2], shift)

    def _in_rung(self, probe: _Probe, rung: Rung) -> _Proof | None:
        search, moved = self._searches[len(rung.fixed)], rung.moved(probe.step)
        matrices = [rung.corrected[0] + moved, rung.corrected[1] - moved]
        ceiling, gaps = rung.level - abs(probe.step[-1]), probe.slack < np.inf
        if search.cold:
            known = search.refined(matrices, self._counted(matrices, 0.0), None, 5)
        else:
            known = search.estimate(matrices, [])
        if gaps and known.lower > ceiling and rung is not self._rungs[-1] and not search.cold:
            return None
        for _ in range(_ROUNDS):
            count = self._counted(matrices, min(probe.target(known.lower, known.upper), ceiling))
            error = rung.error + count.error + probe.floor
            lower, upper = count.shift - error, known.upper + error if known.upper <= ceiling else np.inf
            if not count.missing and probe.accepts(lower, upper):
                search.remember(count, known)
                return _Proof(lower, upper, count, rung, None)
            if not count.missing and count.shift == ceiling:
                search.remember(count, known)
                return None
            known = search.refined(matrices, count, known, 1 if known.spread > probe.slack else 3)
            # A count is worth repeating only at a lower shift that the window's corrections leave room for.
            target = probe.target(known.lower, known.upper)
            if target >= count.shift or known.spread > probe.slack:
                break
        search.remember(count, known)
        return self._polished(probe, rung, matrices, count, known) if rung.kept.all() else None

    def _polished(
        self, probe: _Probe, rung: Rung, matrices: list[ComplexArray], count: Count, known: Estimate
    ) -> _Proof | None:
        polisher, search = self._polisher, self._searches[len(rung.fixed)]
        offset, wanted, caution = abs(probe.step[-1]), max(count.missing, 2), 1.0
        if wanted > _VECTORS or 4 * (rung.error + probe.floor) > probe.slack / 8:
            return None
        polisher.move(probe.step)

        def seed() -> None:
            each = -(-wanted // 2) + 1 if self._mirror else wanted
            polisher.extend(polisher.lifted(np.hstack(search.refined(matrices, count, known, 3, each).vectors)))

        if len(polisher) < wanted or polisher.lowest(wanted).upper > 1.5 * known.upper + known.spread:
            seed()
        for _ in range(_STEPS):
            found = polisher.lowest(wanted)
            goal = probe.target(0.8 * found.upper / caution, found.upper)
            shift = min(goal, rung.level - offset)
            weight = (1 + 1 / GROWTH) / (self._window.room(self._job.kappa) - offset - shift)
            doubt = caution * weight * np.linalg.norm(found.residuals, axis=0) ** 2
            rough = abs(found.values) - doubt < goal + 0.05 * (found.upper - goal)
            if rough.any():
                which = np.flatnonzero(rough & (found.values >= 0) if self._mirror else rough)
                if not polisher.improve(found, which if len(which) else np.flatnonzero(rough), count):
                    break
                continue
            parts = polisher.certificate(found, rung, rung.moved(probe.step), shift, weight)
            if parts is None or not probe.accepts(shift, found.upper):
                break
            corrected, plain, gain = parts
            error = gain * (rung.error + probe.floor)
            final = self._counted(corrected, shift + error)
            lower, upper = shift - error - final.error, found.upper + probe.floor
            if not final.missing:
                polisher.remember(found)
                return _Proof(lower, upper, final, rung, plain) if probe.accepts(lower, upper) else None
            wanted, caution = len(found.values) + max(final.missing, 2), 2 * caution
            if wanted > _VECTORS or caution > 16:
                break
            seed()
        return None

    def _marker(self, at: int, proof: _Proof) -> int | None:
        """The marker, unless it must be read on the whole sample."""
        job, pencil, rung = self._job, self._job.pencil, proof.rung
        if pencil.kind == "signature":
            excess = 2 * proof.count.factors[0].positive - len(rung.fixed)
            return round((excess - pencil.trace * float(pencil.signs.sum())) / 2)
        if self._mirror is None:
            return 0 if pencil.kind == "zero" else None
        matrix = rung.fixed + rung.moved(self._steps[at]) if proof.matrix is None else proof.matrix
        marker, misfit = z2_marker(pencil.kind, matrix)
        return marker if misfit + 16 * rung.leak * pencil.scale(job.kappa, job.probes[at]) < proof.lower / 2 else None

    def _next(self, waiting: BoolArray, radius: float) -> int:
        """A probe whose disc, if it has this radius, covers the first that is waiting and the most others."""
        left = np.flatnonzero(waiting)
        near = left[self._job.distance(left, left[0]) <= radius]
        return int(near[(self._job.distance(near[:, None], left) <= radius).sum(axis=1).argmax()])

    def run(self) -> Bounds:
        """Try every probe, but for those whose marker a neighbour's disc gives."""
        job, everyone = self._job, np.arange(len(self._job))
        found = Bounds.of(len(job), reach=np.inf, alone=True)
        waiting, radius = np.ones(len(job), bool), 0.0
        while waiting.any():
            at = self._next(waiting, radius)
            waiting[at], probe = False, _Probe(self._steps[at], job.slack[at], job.floor[at])
            proof = next(filter(None, (self._in_rung(probe, rung) for rung in self._rungs)), None)
            if proof is None:
                continue
            distance = job.distance(everyone, at)
            joined = np.flatnonzero(found.read & (distance < 0.999 * (found.lower + proof.lower)))
            marker = found.marker[joined[0]] if len(joined) else self._marker(at, proof)
            left = proof.lower - distance * (1 + 1e-12)
            which = (everyone == at) | (waiting & (left > 2 * job.floor) & (job.error is None))
            found.settled[which], found.lower[which], found.upper[at] = True, left[which], proof.upper
            found.marker[which], found.read[which] = marker or 0, marker is not None
            waiting[which], radius = False, 0.8 * proof.lower * (job.error is None)
        return found
