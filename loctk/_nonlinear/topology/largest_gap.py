"""The largest gap over the positions where two localizers' markers differ, by branch and bound.

Two facts bound the gap ``mu`` in a box from a few probes. It moves by at most kappa per unit length, and a
marker changes only where it is zero. And ``mu**2 - kappa**2 |x|**2`` is a minimum of linear functions, so
concave: within ``r`` of the centre, ``mu**2 <= 2 mu(centre)**2 - min(mu(corners))**2 + 2 (kappa r)**2``.
"""

import itertools
from collections.abc import Callable

import attrs
import numpy as np

from loctk._core.types import BoolArray, FloatArray, IntArray
from loctk._probing import Localizer

#: The maximum is wanted to this fraction of itself.
_ACCURACY = 2e-5


@attrs.frozen(eq=False)
class Boxes:
    """Boxes of one size, with both markers and gaps at their centres. Row 0 is with the mode."""

    centres: FloatArray
    half: FloatArray
    marker: IntArray
    gap: FloatArray

    def changed(self, min_gap: float) -> BoolArray:
        """Whether each centre is in the changed domain."""
        return np.asarray((self.marker[0] != self.marker[1]) & (self.gap.min(axis=0) > min_gap))

    def ceiling(self, reach: float, min_gap: float) -> FloatArray:
        """The most that the gap can be in each box's part of the domain, if gaps move by ``reach``."""
        occupied, empty = self.gap
        differs = (self.marker[0] != self.marker[1]) | (reach - empty > min_gap)
        return np.where(empty + reach > min_gap, np.where(differs, reach + occupied, reach - occupied), 0.0)


def probed(
    pair: tuple[Localizer, Localizer], energy: float | FloatArray, centres: FloatArray, half: FloatArray
) -> Boxes:
    """Boxes about these centres."""
    probes = [localizer.probe(centres, energy) for localizer in pair]
    gaps = np.array([np.where(probe.resolved, np.asarray(probe.gap), 0) for probe in probes])
    return Boxes(centres, half, np.array([probe.marker for probe in probes]), gaps)


def _least_at_corners(
    localizer: Localizer, energy: float, centres: FloatArray, offsets: FloatArray
) -> FloatArray:
    """The smallest gap at each box's corners. Shared corners are probed once."""
    corners = (centres[:, None] + offsets).reshape(-1, centres.shape[1])
    cells = np.rint((corners - corners[0]) / abs(offsets[0])).astype(np.int64)
    _, first, which = np.unique(cells, axis=0, return_index=True, return_inverse=True)
    probe = localizer.probe(corners[first], energy)
    least = (np.asarray(probe.gap) - probe.gap_error).clip(0)
    return np.asarray(least[which.reshape(len(centres), -1)].min(axis=1))


def largest_gap(
    pair: tuple[Localizer, Localizer],
    energy: float,
    boxes: Boxes,
    min_gap: float,
    norm: float,
    relevant: Callable[[FloatArray, float], BoolArray],
) -> tuple[float, FloatArray | None, float]:
    """The maximum (0 if the domain is empty), its position, and a bound on it from above.

    ``norm`` bounds the difference of the Hamiltonians, and so the sum of the gaps where the markers differ.
    ``relevant(centres, r)`` says which balls need searching at all.
    """
    signs = np.array(list(itertools.product((-1, 1), repeat=boxes.centres.shape[1])))
    # How many boxes of one size are split: until a domain is found, then, and once gaps vary across a box by
    # less than a share of the best. From three dimensions on, probes are dear and boxes many, and a looser
    # bound is the price of an answer.
    searched, widened, polished, share = (
        (5000, 5000, 64, 1 / 8)
        if len(boxes.half) < 3
        else (5000 // len(signs), max(384 // len(signs), 3), 3, 1 / 2)
    )
    best, position, bound = 0.0, None, 0.0
    while True:
        inside = np.where(changed := boxes.changed(min_gap), boxes.gap[0], 0)
        if inside.max() > best:
            best, position = float(inside.max()), boxes.centres[np.argmax(inside)]
        radius = float(np.linalg.norm(boxes.half))
        reach, floor = pair[0].kappa * radius, max(best, min_gap) * (1 + _ACCURACY)
        ceiling = boxes.ceiling(reach, min_gap) * relevant(boxes.centres, radius)
        ceiling = np.minimum(ceiling, norm - np.maximum(boxes.gap[1] - reach, min_gap))
        smooth = np.flatnonzero((ceiling > floor) & changed & (reach < boxes.gap[0] / 3))
        if smooth.size and len(boxes.half) < 3:
            least = _least_at_corners(pair[0], energy, boxes.centres[smooth], signs * boxes.half)
            curved = np.sqrt((2 * boxes.gap[0, smooth] ** 2 - least**2 + 2 * reach**2).clip(0))
            ceiling[smooth] = np.minimum(ceiling[smooth], curved)
        # The most promising first: by the gap where the centre counts, else by how nearly it does.
        promise = np.where(changed, inside, np.minimum(ceiling - reach, boxes.gap[1]) - min_gap)
        order = np.argsort(-promise, kind="stable")
        room = searched if not best else widened if reach > share * best else polished
        kept = order[ceiling[order] > floor][: room if reach > _ACCURACY * floor / 4 else 0]
        bound = max(bound, float(np.delete(ceiling, kept).max(initial=0)))
        if not kept.size:
            return best, position, max(bound, best)
        centres = boxes.centres[kept, None] + signs * boxes.half / 2
        boxes = probed(pair, energy, centres.reshape(-1, len(boxes.half)), boxes.half / 2)
