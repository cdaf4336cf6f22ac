"""Answer one tile of neighbouring probes. This is the unit of work for threads and executors alike."""

import attrs
import numpy as np

from loctk._core.types import Array, FloatArray
from loctk._probing.jobs.markers import OwnMarker, read_markers
from loctk._probing.jobs.settling import settle, settle_by_discs
from loctk._probing.routes.pencil import PieceTooSmallError
from loctk._probing.routes.protocol import Job, Route


@attrs.frozen(eq=False)
class Tile:
    """Probes in k-d order, with all of the system or the piece of it around them."""

    job: Job
    routes: tuple[Route, ...]
    own: OwnMarker | None

    def at(self, probes: FloatArray) -> "Tile":
        """The same for other probes."""
        return attrs.evolve(self, job=attrs.evolve(self.job, probes=probes))


def answer(tile: Tile) -> Array | None:
    """Three rows: marker, gap, and a lower bound that is positive if resolved.

    None if the tile needs more of the system.
    """
    try:
        return _answer(tile)
    except PieceTooSmallError:
        return None


def _answer(tile: Tile) -> Array:
    job, routes, own = tile.job, tile.routes, tile.own
    job, found, anchors = settle_by_discs(job, routes) if job.error is None else (job, *settle(job, routes))
    resolved = found.lower[anchors] > 0
    if own is not None and own.orbitals is None:
        marker = np.zeros(len(anchors), int)
        marker[resolved] = [
            own.read(job.kappa, probe, job.pencil.unit) for probe in tile.job.probes[resolved]
        ]
        return np.array([marker, found.upper[anchors], found.lower[anchors]])
    return np.array(
        [read_markers(job, found, routes[0], own)[anchors], found.upper[anchors], found.lower[anchors]]
    )


def piece(tile: Tile, reach: float) -> Tile:
    """The tile with only the nodes that windows of up to this reach can touch."""
    pencil, kappa, places = tile.job.pencil, tile.job.kappa, tile.job.probes[:, :-1]
    if np.isinf(reach):
        return tile
    low, high = places.min(axis=0), places.max(axis=0)
    nodes = pencil.within(
        kappa, (low + high) / 2, 1.01 * (reach + float(np.linalg.norm(kappa * (high - low))) / 2)
    )
    outside = np.maximum(np.maximum(low - pencil.positions[nodes], pencil.positions[nodes] - high), 0)
    nodes = pencil.surrounded(nodes[np.linalg.norm(kappa * outside, axis=1) <= 1.001 * reach])
    if not len(nodes) or 2 * len(nodes) > pencil.size:
        return tile
    (count, sign), (own_count, own_sign) = pencil.left(low), pencil.left(low, nodes)
    cut = pencil.cut(nodes, trusted=reach, before=(float(count - own_count), float(sign - own_sign)))
    return Tile(attrs.evolve(tile.job, pencil=cut), tile.routes, tile.own and tile.own.cut(nodes))
