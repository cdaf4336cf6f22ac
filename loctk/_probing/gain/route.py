"""Answer probes of a system with uneven gain through jobs for the Hermitian routes."""

import functools
from typing import Self

import attrs
import numpy as np

from loctk._core.tasks import stop_if_abandoned
from loctk._core.types import BoolArray, FloatArray, IntArray
from loctk._probing.gain.counting import counted
from loctk._probing.gain.cutoff import Cutoff, gain_of, range_within
from loctk._probing.gain.ladder import MOST_RUNGS, Ladder, climb
from loctk._probing.gain.rungs import Rungs
from loctk._probing.jobs.planner import Plan, planned
from loctk._probing.jobs.settling import settle
from loctk._probing.routes.compiled.proofs import prove
from loctk._probing.routes.compiled.route import CompiledWindow
from loctk._probing.routes.pivoted.route import PivotedWindow
from loctk._probing.routes.protocol import Bounds, Job, Route
from loctk._probing.routes.sizes import LOOSE, usual_depth
from loctk._probing.routes.whole.route import WholeSample

#: In hoppings: the error of the rungs when only markers are wanted, and on a second try at a tiny gap.
_ROUGH, _FINE = 1e-3, 1e-9
#: In hoppings: what a Hermitian gap gives up so that distant gain can be ignored. These affect only time.
_TOLLS = 0.1, 0.3
#: The ratios of the Hermitian gaps above and below zero that are tried, by their square roots.
_LOPSIDED = 2, 1 / 2, 3, 1 / 3, 4.5, 1 / 4.5


def plan_with_gain(job: Job) -> Plan:
    """The one route for such a job."""
    route = LineGap.offer(job)
    return Plan((route,), route.batch)


@attrs.frozen(eq=False, kw_only=True)
class LineGap(Route):
    """Bounds on beta. A negative ``lower`` is minus the bound of a probe whose marker could not be counted.

    ``hermitian`` are the routes for the system without its gain, and ``singular`` those for the `Rungs`.
    """

    cutoff: Cutoff
    rungs: Rungs
    hermitian: tuple[Route, ...]
    singular: tuple[Route, ...]

    @classmethod
    def offer(cls, job: Job) -> Self:
        kappa, cutoff, rungs = job.pencil.cache.get("gain", (None, None, None))
        if kappa != job.kappa:
            cutoff = Cutoff.of(job.pencil, job.kappa)
            rungs = Rungs.of(job.pencil, job.kappa, cutoff)
            job.pencil.cache["gain"] = job.kappa, cutoff, rungs
        closed = planned(attrs.evolve(job, error=None), costly=False)
        first, depth = closed.routes[0], usual_depth(attrs.evolve(job, error=_ROUGH * job.pencil.hopping))
        singular = CompiledWindow(cost=0, batch=512, depth=depth), PivotedWindow(cost=0), WholeSample(cost=0)
        batch = closed.size if job.error is None else max(closed.size // 16, 1) if rungs.column else 8
        return cls(
            cost=first.cost,
            batch=batch,
            discs=first.discs,
            cutoff=cutoff,
            rungs=rungs,
            hermitian=closed.routes,
            singular=singular,
        )

    def prepared(self, job: Job) -> Self:
        hermitian = tuple(route.prepared(attrs.evolve(job, error=None)) for route in self.hermitian)
        if job.error is None or not self.rungs.column:
            return attrs.evolve(self, hermitian=hermitian)
        middle = np.full(len(job), np.median(gain_of(job.pencil).diagonal().real))
        extended = self.rungs.extended(attrs.evolve(job, error=job.error / 2), middle)
        singular = planned(extended, costly=False).prepared(extended).routes
        return attrs.evolve(self, hermitian=hermitian, singular=singular)

    def reach(self, job: Job) -> float:
        return 1.5 * max(routes[0].reach(job) for routes in (self.hermitian, self.singular))

    @property
    def _spread(self) -> float:
        """A bound on the distance of the gain from a uniform one."""
        return (self.cutoff.high - self.cutoff.low) / 2

    def _level(self, job: Job, shift: FloatArray) -> FloatArray:
        """A Hermitian gap that keeps beta above ``shift`` while the gain shrinks to a uniform one."""
        excess = np.full(len(job), self._spread)
        for toll in (
            np.multiply(_TOLLS, job.pencil.hopping)
            if self._spread > _TOLLS[-1] * job.pencil.hopping > 0
            else ()
        ):
            low, high = range_within(job, self.cutoff.reach(shift, shift + toll))
            excess = np.minimum(excess, (high - low) / 2 + toll)
        return np.asarray(shift + excess + 2 * job.floor)

    def exceeds(self, job: Job, shift: FloatArray, allowed: FloatArray) -> Bounds:
        found = self.hermitian[0].exceeds(job, self._level(job, shift) + allowed, allowed)
        return found._replace(lower=shift * found.settled)

    def _unchanged(self, job: Job) -> Bounds:
        """The markers that are provably those without the gain."""
        shift = 1e-4 * job.pencil.hopping + 8 * job.floor
        if not self.discs:
            level = self._level(job, shift)
            found = settle(attrs.evolve(job, error=float(level.min()) / 8), self.hermitian)[0]
            return Bounds.of(len(job), settled=found.lower > level, lower=shift, marker=found.marker)
        found = self.exceeds(job, shift, shift)
        # Near an edge only one eigenvalue is small, and it is the geometric mean of two that must be large.
        for ratio in _LOPSIDED if isinstance(self.hermitian[0], CompiledWindow) else ():
            rest = job.at(left := np.flatnonzero(~found.settled))
            above, below = ratio * self._spread, self._spread / ratio
            if len(left) and max(above, below) < 2 * job.pencil.hopping:
                half, centre = (above + below) / 2 + 2 * shift[left], np.full(len(left), (above - below) / 2)
                reach = job.pencil.reach(job.kappa, half + abs(centre), 1.2 * LOOSE)
                proof = prove(rest, half, reach, shift[left] / 2, centre)
                found = found.updated(left, proof._replace(lower=shift[left] * proof.settled))
        return found

    def _measure(self, job: Job, which: IntArray, eta: FloatArray) -> tuple[FloatArray, FloatArray]:
        found = self.rungs.apply(lambda one: settle(one, self.singular)[0], job.at(which), eta)
        return np.maximum(found.lower - job.floor[which], 0), found.upper

    def _ends(self, job: Job) -> FloatArray:
        """Heights between which the least singular value is least."""
        ends, hopping = np.outer([self.cutoff.low, self.cutoff.high], np.ones(len(job))), job.pencil.hopping
        if self._spread <= hopping or not hopping:
            return ends
        # A strong absorber far away needs no rungs.
        gap = self._measure(job, np.arange(len(job)), range_within(job, job.near)[0])[1]
        level = 1.5 * gap + hopping
        near = range_within(job, self.cutoff.reach(gap, level)) + np.outer([-1, 1], level)
        return np.asarray(np.clip(near, *ends))

    def _ladder(self, job: Job, error: float, fine: bool) -> Ladder:
        """Bound beta to within the job's error, with rungs of this one. If ``fine``, away from 0 too."""
        slack, rungs = np.maximum(job.slack, 16 * job.floor), attrs.evolve(job, error=error / 2)
        least = np.maximum(error, 16 * job.floor)

        def done(which: IntArray, lower: FloatArray, upper: FloatArray) -> BoolArray:
            sharp = (upper - lower <= slack[which]) & ((lower > upper / 2) | (not fine))
            return np.asarray(sharp | (upper <= 2 * least[which]) & (upper - lower <= least[which]))

        return climb(functools.partial(self._measure, rungs), self._ends(rungs), done)

    def _bounded(self, job: Job) -> Ladder:
        rough, fine = _ROUGH * job.pencil.hopping, _FINE * job.pencil.hopping
        error = rough if job.error is None else job.error
        lower, upper, rungs = self._ladder(job, error, job.error is None)
        capped = np.array([one.shape[1] >= MOST_RUNGS for one in rungs])
        if len(again := np.flatnonzero((lower <= upper / 2) & ~capped)):
            lower[again], upper[again], finer = self._ladder(job.at(again), min(fine, error), True)
            for at, one in zip(again, finer, strict=True):
                rungs[at] = one
        return Ladder(lower * (lower > 8 * job.floor), upper, rungs)

    def enclose(self, job: Job, upper: FloatArray) -> Bounds:
        known = self._unchanged(job)
        lower, marker, read = known.lower * known.settled, known.marker * known.settled, known.settled.copy()
        upper, which = upper.copy(), np.flatnonzero(~read | (job.error is not None))
        if len(which):
            ladder = self._bounded(job.at(which))
            lower[which], upper[which] = np.maximum(lower[which], ladder.lower), ladder.upper
            rungs = dict(zip(which.tolist(), ladder.rungs, strict=True))
        resolved = np.flatnonzero(lower > 0)
        if not read[resolved].all():
            from loctk._probing.jobs.patches import patches

            labels = patches(job.at(resolved), lower[resolved], np.ones(len(resolved), bool), self)
            for label in np.unique(labels[~read[resolved]]):
                stop_if_abandoned()
                patch = resolved[labels == label]
                at = patch[np.lexsort((lower[patch], read[patch]))[-1]]
                value = (
                    marker[at]
                    if read[at]
                    else counted(job.at([at]), self.cutoff, self.rungs, rungs[at], lower[at])
                )
                if value is None:
                    lower[patch] *= -1
                else:
                    marker[patch] = value
        return Bounds.of(len(job), settled=True, lower=lower, upper=upper, marker=marker, read=True)
