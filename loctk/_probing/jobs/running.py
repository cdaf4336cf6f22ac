"""Split a job into tiles, run them on threads or on an executor, and put the answers together."""

import os
from collections.abc import Callable
from concurrent.futures import Executor

import numpy as np

from loctk._core.tasks import Joint, completed, progress
from loctk._core.types import Array
from loctk._kernels.ordering import tree_order
from loctk._probing.jobs.checkpoint import resumed
from loctk._probing.jobs.identity import name_and_size
from loctk._probing.jobs.markers import OwnMarker
from loctk._probing.jobs.planner import Plan
from loctk._probing.jobs.tiles import Tile, answer, piece
from loctk._probing.routes.protocol import Job


def run(
    job: Job,
    planner: Callable[[Job], Plan],
    own: OwnMarker | None,
    executor: Executor | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
) -> Array:
    """Three rows: marker, gap, and a number that is positive if the marker is resolved."""
    order = tree_order(job.in_energy_units(), 4)
    job = job.at(order)
    plan = planner(job)
    name, size = ("", plan.size) if checkpoint is None else name_and_size(checkpoint, job, own, plan.size)
    parts = [slice(start, start + size) for start in range(0, len(job), size)]
    table: Array = np.empty((3, len(job)))

    def tile(index: int, room: float) -> Tile | Joint[Tile]:
        """For an executor, only a piece of the system: ``room`` times what the first windows reach."""
        whole = common.at(job.probes[parts[index]])
        cut = whole if executor is None else piece(whole, room * plan.routes[0].reach(whole.job))
        return Joint(Tile.at, common, whole.job.probes) if cut is whole else cut

    def fits(index: int, count: int) -> bool:
        return index < len(parts) and count == len(order[parts[index]])

    with resumed(checkpoint, lambda: name, fits=fits) as (finished, record):
        for index, found in finished.items():
            table[:, order[parts[index]]] = found
        waiting, room = [i for i in range(len(parts)) if i not in finished], 2.0
        plan = plan.prepared(job) if waiting else plan
        common = Tile(job.at([]), plan.routes, own)
        with progress(len(parts), "Probing") as advance:
            advance(len(finished))
            while waiting:
                again = []
                for at, answered in completed(
                    answer, (tile(i, room) for i in waiting), len(waiting), executor
                ):
                    if answered is None:
                        again.append(waiting[at])
                        continue
                    table[:, order[parts[waiting[at]]]] = answered
                    record(waiting[at], answered)
                    advance(1)
                waiting, room = again, 3 * room
    return table
