"""The window in energy as a route. What it needs is imported only for a job that it may win."""

from typing import TYPE_CHECKING, Self

import attrs
import numpy as np

from loctk._core.types import FloatArray
from loctk._probing.routes.protocol import Bounds, Job, Route

if TYPE_CHECKING:
    from loctk._probing.routes.energy.ladder import Rung
    from loctk._probing.routes.energy.sizing import Choice
    from loctk._probing.routes.energy.window import Window


@attrs.frozen(eq=False, kw_only=True)
class EnergyWindow(Route):
    """Refuses gaps that are closed or reach beyond the window, and errors near that of its eigenvectors."""

    choice: "Choice"
    window: "Window | None" = None
    rungs: "tuple[Rung, ...]" = ()

    @classmethod
    def least_cost(cls, job: Job) -> float:
        return 0.2 + 2e-4 * job.pencil.size + 1e-6 * job.pencil.hamiltonian.nnz + 3e-3 * len(job)

    @classmethod
    def offer(cls, job: Job) -> Self | None:
        from loctk._probing.routes.energy.preparing import is_kept
        from loctk._probing.routes.energy.sizing import choice_for

        if (choice := choice_for(job)) is None:
            return None
        # Markers are the same by every route, whereas a gap's last digits are not.
        set_up = choice.set_up / (8 if job.error is None and is_kept(job, choice.span) else 1)
        # A tile's first probes have no neighbours to start from, so tiles are larger than elsewhere.
        batch = int(np.clip(2 ** np.floor(np.log2(48 / choice.cost)), 64, 256))
        return cls(cost=choice.cost, set_up=set_up, batch=batch, choice=choice)

    def prepared(self, job: Job) -> Self:
        from loctk._probing.routes.energy.preparing import prepared

        window, rungs = prepared(job, self.choice)
        return attrs.evolve(self, window=window, rungs=rungs)

    def enclose(self, job: Job, upper: FloatArray) -> Bounds:
        from loctk._probing.routes.energy.settling import Walk

        if self.window is None or not self.rungs:
            return Bounds.of(len(job), upper=upper)
        found = Walk(job, self.window, self.rungs).run()
        return found._replace(upper=np.where(found.settled, found.upper, upper))
