"""What the whole sample costs."""

from typing import Self

import attrs

from loctk._core.types import FloatArray
from loctk._probing.routes.protocol import Bounds, Job, Route
from loctk._probing.routes.sizes import factorisation_cost


@attrs.frozen(eq=False, kw_only=True)
class WholeSample(Route):
    """Refuses nothing."""

    @classmethod
    def offer(cls, job: Job) -> Self:
        return cls(cost=factorisation_cost(job.pencil, job.pencil.size))

    def enclose(self, job: Job, upper: FloatArray) -> Bounds:
        from loctk._probing.routes.whole.settling import settle

        return settle(job)
