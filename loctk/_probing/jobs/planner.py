"""Choose the routes for a job, and the size of its tiles. This affects time, never answers."""

from typing import NamedTuple

from loctk._kernels.simd import WIDTH
from loctk._probing.routes.compiled.route import CompiledWindow
from loctk._probing.routes.energy.route import EnergyWindow
from loctk._probing.routes.pivoted.route import PivotedWindow
from loctk._probing.routes.protocol import Job, Route
from loctk._probing.routes.whole.route import WholeSample

#: Every route. Of two that cost the same, the earlier is tried first.
ROUTES: dict[str, type[Route]] = {
    "compiled": CompiledWindow,
    "pivoted": PivotedWindow,
    "whole": WholeSample,
    "energy": EnergyWindow,
}


class Plan(NamedTuple):
    """The routes in the order to try them, and the probes in a tile. Neither depends on where tiles run."""

    routes: tuple[Route, ...]
    size: int

    def prepared(self, job: Job) -> "Plan":
        """With the routes' set-up done."""
        return self._replace(routes=tuple(route.prepared(job) for route in self.routes))


def ranked(job: Job) -> list[Route]:
    """The routes that can serve, from the cheapest."""

    def total(route: Route) -> float:
        return route.set_up + len(job) * route.cost

    offers: list[Route] = []
    for route in ROUTES.values():
        # An estimate can itself take time, which is spent only on a route that may be the cheapest.
        promising = all(route.least_cost(job) <= total(other) for other in offers)
        if promising and (offer := route.offer(job)) is not None:
            offers.append(offer)
    return sorted(offers, key=total)


def planned(job: Job, *, costly: bool) -> Plan:
    """Plan a job whose probes are in k-d order. A ``costly`` marker gets small tiles."""
    first, *others = ranked(job)
    # A set-up does not pay for the few probes that the first route leaves.
    routes = first, *(route for route in others if not route.set_up)
    if costly:
        return Plan(routes, min(first.batch, WIDTH))
    return Plan(routes, first.batch if job.error is not None else max(first.batch, 64))
