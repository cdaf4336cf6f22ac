"""What a route is given, what it returns, and what it must offer."""

import abc
import functools
import math
from typing import Any, NamedTuple, Self

import attrs
import numpy as np

from loctk._core.types import BoolArray, FloatArray, IntArray
from loctk._probing.routes.pencil import Pencil


@attrs.frozen(eq=False)
class Job:
    """Rows of (position, energy) at one kappa, in the pencil's unit.

    ``error`` is what is allowed in the gaps, or None if only the markers are wanted.
    """

    pencil: Pencil
    kappa: float
    probes: FloatArray = attrs.field(converter=np.ascontiguousarray)
    error: float | None

    def __len__(self) -> int:
        return len(self.probes)

    def at(self, which: Any) -> "Job":
        """Some of the probes."""
        return attrs.evolve(self, probes=self.probes[which])

    @functools.cached_property
    def floor(self) -> FloatArray:
        """The gap that counts as closed at each probe."""
        return np.asarray(self.pencil.floor(self.kappa, self.probes))

    @functools.cached_property
    def slack(self) -> FloatArray:
        """The error allowed in each gap, which may be infinite."""
        return np.maximum(math.inf if self.error is None else self.error, self.floor)

    @functools.cached_property
    def near(self) -> FloatArray:
        """The reach from each probe to its nearest node."""
        return self.pencil.nearest(self.kappa, self.probes)

    def distance(self, these: Any, those: Any) -> Any:
        """The norm of the change of the localizer from each of these probes to each of those."""
        steps = self.probes[these] - self.probes[those]
        return np.hypot(np.linalg.norm(self.kappa * steps[..., :-1], axis=-1), steps[..., -1])

    def in_energy_units(self) -> FloatArray:
        """``(kappa x, E)`` from the first probe, to find neighbours. A far first probe blurs the others."""
        weights = np.append(np.full(self.probes.shape[1] - 1, self.kappa), 1.0)
        return np.asarray((self.probes - self.probes[:1]) * weights)


class Bounds(NamedTuple):
    """What is proved about each probe of a job.

    Attributes
    ----------
    settled
        Whether the route did what it was asked. If not, only ``upper`` means anything.
    lower, upper
        Bounds on the gap. A settled probe's marker is resolved if ``lower`` is positive.
    marker, read
        The marker, where the proof gave it. The others are read afterwards, one for each patch.
    reach, alone
        The window in position that was certified, and whether it was certified for that probe ``alone``, so
        that the marker can be read in it.
    """

    settled: BoolArray
    lower: FloatArray
    upper: FloatArray
    marker: IntArray
    read: BoolArray
    reach: FloatArray
    alone: BoolArray

    @classmethod
    def of(cls, count: int, **known: Any) -> "Bounds":
        """For ``count`` probes, with each named field a number or an array. Nothing else is known."""
        fields: dict[str, Any] = {"settled": False, "lower": 0.0, "upper": np.inf, "marker": 0}
        fields |= {"read": False, "reach": 0.0, "alone": False}
        return cls(**{key: np.full(count, known.get(key, none), type(none)) for key, none in fields.items()})

    def updated(self, which: Any, others: "Bounds") -> "Bounds":
        """A copy, with ``others`` for these probes."""
        result = Bounds._make(np.array(values) for values in self)
        for values, new in zip(result, others, strict=True):
            values[which] = new
        return result


def lower_target(upper: Any, slack: Any) -> Any:
    """The lower bound to prove, given an upper one. The rest of the slack is left for rounding."""
    return np.maximum(upper - 0.7 * slack, upper / 2)


@attrs.frozen(eq=False, kw_only=True)
class Route(abc.ABC):
    """One way to answer the probes of a job. It is pickled to workers, and keeps no state between calls.

    Nothing here may depend on the clock, the threads or what is cached, or the results would.

    Attributes
    ----------
    cost, set_up
        Estimates, in seconds of a nominal core, for each probe and for `prepared`.
    batch
        How many probes it takes at a time. They should need a fraction of a second, so that Ctrl-C and the
        progress bar stay lively.
    discs
        Whether it has `exceeds`.
    """

    cost: float
    set_up: float = 0.0
    batch: int = 1
    discs: bool = False

    @classmethod
    def least_cost(cls, job: Job) -> float:
        """Seconds that the job needs at least, known without the work of `offer`."""
        return 0.0

    @classmethod
    @abc.abstractmethod
    def offer(cls, job: Job) -> Self | None:
        """The route with its estimates for a job in k-d order, or None if it cannot serve."""

    def prepared(self, job: Job) -> Self:
        """Do the set-up. It is called once for a job, in the caller's process."""
        return self

    def reach(self, job: Job) -> float:
        """About how much of the system a worker needs around these probes."""
        return math.inf

    @abc.abstractmethod
    def enclose(self, job: Job, upper: FloatArray) -> Bounds:
        """Bound each gap to within its slack, or show that it is below its floor, or leave it unsettled.

        ``upper`` holds the bounds from the routes that were tried before, and may be infinite.
        """

    def exceeds(self, job: Job, shift: FloatArray, allowed: FloatArray) -> Bounds:
        """Settle the probes whose gaps are easily shown to exceed ``shift``, less at most ``allowed``."""
        return Bounds.of(len(job))
