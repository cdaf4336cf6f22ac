"""Find the translations that map a sample's sites onto each other. They affect time, never answers."""

import numpy as np

from loctk._core.types import FloatArray

#: A smaller sample is not looked at. Of a larger one, a box of so many nodes is.
_FEWEST, _BOX = 1500, 4096
#: The sites that a translation is tried on, the share of them that it must map onto sites, and the tries.
_TRIED, _SHARE, _CANDIDATES = 24, 0.75, 160


def periods_of(positions: FloatArray) -> FloatArray:
    """The shortest independent translations as rows, for nodes in k-d order. There may be none."""
    count, d = positions.shape
    found = np.zeros((0, d))
    if count < _FEWEST or d == 1:
        return found
    start = count // (3 * _BOX) * _BOX
    box = positions[start : start + _BOX]
    box = box[np.append(True, np.diff(box, axis=0).any(axis=1))]
    with np.errstate(all="ignore"):
        steps = box - box[np.linalg.norm(box - box.mean(axis=0), axis=1).argmin()]
        steps = steps[np.argsort(np.linalg.norm(steps, axis=1), kind="stable")[: 6 * _CANDIDATES]]
        if len(steps) < _TRIED or not 1e-100 < (least := np.linalg.norm(steps[1])) < 1e100:
            return found
        weights = (1 + np.sqrt(np.arange(d) + 0.3)) ** 7

        def keys(places: FloatArray) -> FloatArray:
            return np.asarray((np.rint(places / (0.00731 * least)) * weights).sum(axis=-1))

        candidates, known = steps[1:_CANDIDATES], np.sort(keys(steps))
        moved = keys(candidates[:, None] + steps[:_TRIED])
        hits = known[np.searchsorted(known, moved).clip(max=len(known) - 1)] == moved
    for step in candidates[hits.mean(axis=1) >= _SHARE]:
        free = step - step @ np.linalg.pinv(found) @ found if len(found) else step
        if np.linalg.norm(free) > 0.3 * np.linalg.norm(step) and len(found := np.vstack([found, step])) == d:
            break
    return found
