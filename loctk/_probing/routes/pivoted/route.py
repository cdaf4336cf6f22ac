"""When a pivoted window is worth trying."""

from typing import Self

import attrs

from loctk._core.types import FloatArray
from loctk._kernels.simd import WIDTH
from loctk._probing.routes.pencil import Pencil
from loctk._probing.routes.protocol import Bounds, Job
from loctk._probing.routes.sizes import (
    WindowRoute,
    certificate_cost,
    factorisation_cost,
    pilot,
    tile_nodes,
    usual_depth,
)

#: The whole system needs one factorisation where a window needs several, so it is the cheaper beyond 40%
#: of the nodes, or beyond these shares where that one factorisation is real.
_SHARES = {"determinant": 0.15, "pfaffian": 0.3}
_SMALL = 256


def most_nodes(pencil: Pencil) -> float:
    """A window of more nodes had better be the whole system."""
    return _SHARES.get(pencil.kind, 0.4) * pencil.size if pencil.size * len(pencil.grades) > _SMALL else -1


@attrs.frozen(eq=False, kw_only=True)
class PivotedWindow(WindowRoute):
    """Refuses a probe at once if its window is a large share of the sample."""

    @classmethod
    def offer(cls, job: Job) -> Self | None:
        pencil = job.pencil
        if most_nodes(pencil) < 0:
            return None
        nodes = tile_nodes(pilot(job).at(slice(0, None, WIDTH)), usual_depth(job))[0]
        cost = 1.5 * (factorisation_cost(pencil, nodes) + certificate_cost(pencil, nodes))
        return cls(cost=min(cost, factorisation_cost(pencil, pencil.size)))

    def enclose(self, job: Job, upper: FloatArray) -> Bounds:
        from loctk._probing.routes.pivoted.settling import settle

        return settle(job, float(upper[0]), most_nodes(job.pencil))
