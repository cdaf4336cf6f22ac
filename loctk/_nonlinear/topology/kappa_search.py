"""Among the kappas that suit the empty lattice, find the one that shows best what states have changed.

The lattice's own choice can be too small to see a domain of a few sites.
"""

from collections.abc import Sequence

import attrs
import numpy as np

from loctk._core.tasks import progress
from loctk._core.types import FloatArray
from loctk._nonlinear.topology.change import Change
from loctk._probing import Localizer, scales
from loctk._probing.localizer import chosen, keeps_phases
from loctk._probing.notices import Tuning
from loctk._probing.soundings import Soundings

#: The most steps of the square root of 2 from the lattice's own kappa, either way.
_STEPS = 12
#: The error allowed in a gap, as a part of ``min_gap``.
_ERROR = 0.02
#: Where probes are dear, so many places are tried first.
_FIRST = 3


def _changed_gaps(
    occupied: Soundings, empty: Soundings, places: FloatArray, least: float, hop: float
) -> FloatArray:
    """The lesser of the two gaps where the markers differ, and 0 elsewhere.

    Of a long list, every third place is probed first, since their discs may hold the others.
    """
    gaps, error = np.zeros(len(places)), _ERROR * least
    for turn in (np.arange(len(places)) % 3 == 0, np.arange(len(places)) % 3 > 0):
        one, other = occupied.known(places), empty.known(places)
        which = np.flatnonzero(
            turn & ((one.marker != other.marker) | (np.minimum(one.low, other.low) < -least))
        )
        found = occupied.probe(places[which], error)
        # Single bonds read a marker too, but never with a gap above kappa times half their length.
        counts = found.resolved & (
            found.gap > np.maximum(least, occupied.kappa * hop / 2 * (found.marker != 0))
        )
        counts &= (found.marker != other.marker[which]) | (other.low[which] < -least)
        bare = empty.probe(places[which[counts]], error)
        differs = bare.resolved & (found.marker[counts] != bare.marker)
        gaps[which[counts]] = np.minimum(found.gap[counts], bare.gap) * differs
    return gaps * (gaps > least)


@attrs.define
class _Contrast:
    """The rows of (place, energy) at which one change is looked for, the likeliest first.

    No others are tried if the ``first`` so many find a changed marker, and no more than those are kept.
    ``width`` is as in `Soundings`.
    """

    change: Change
    rows: FloatArray
    first: int
    width: float

    def at(self, empty: Localizer, kappa: float, min_gap: float, hop: float) -> float:
        """The widest gap, with and without the state, at a changed marker, or else 0."""
        pairs = {
            energy: [Soundings(one, kappa, energy, self.width) for one in (self.change.occupied, empty)]
            for energy in np.unique(self.rows[:, -1])
        }
        for rows in np.split(self.rows, [self.first]):
            gaps = np.zeros(len(rows))
            for energy, (occupied, bare) in pairs.items():
                level = rows[:, -1] == energy
                gaps[level] = _changed_gaps(occupied, bare, rows[level, :-1], min_gap, hop)
            if gaps.any():  # The domain is found, and other kappas need only its better part.
                best = np.argsort(-gaps, kind="stable")[: self.first]
                self.rows = rows[np.sort(best[gaps[best] > 0.5 * gaps.max()])]
                return float(gaps.max())
        return 0.0


def contrasting_kappa(
    empty: Localizer, changes: Sequence[Change], energies: FloatArray, min_gap: float
) -> Tuning:
    """The kappa with the largest sum of contrasts, or the lattice's own if no marker changes."""
    choice, sizes = chosen(empty, energies), scales(empty.system)
    levels = np.unique([one.energy for one in choice.readings] or energies[len(energies) // 2])
    hop, contrasts = sizes.spacing, []
    for change in changes:
        places = change.trial_places(hop, choice.length)
        rows = np.column_stack([np.repeat(places, len(levels), axis=0), np.tile(levels, len(places))])
        first = _FIRST * len(levels) if change.is_dear(3 * choice.length) else len(rows)
        contrasts.append(_Contrast(change, rows, first, choice.length))
    doubt = choice.doubt_at(np.vstack([one.rows[:, :-1] for one in contrasts] or [empty.system.positions]))
    # A wide domain may have a narrower gap than its host, and the sites decouple at the velocity over a hop.
    widest = max((change.spread for change in changes), default=0.0) + hop
    lowest = min(choice.gap * choice.length, sizes.velocity) / (2 * widest) ** 2
    highest = min(sizes.velocity / hop**2, np.inf if choice.readings else 2 * choice.gap / hop)
    # On a fine grid they never do. But a domain's gap is below the change, and wants about gap**2 / velocity.
    strongest = max((change.sizes.max() for change in changes), default=0.0)
    highest = min(highest, max(4 * choice.kappa, strongest**2 / (choice.gap * choice.length)))
    ends = np.rint(2 * np.log2(np.array([lowest, highest]) / choice.kappa + 1e-300))
    bottom, top = int(np.clip(ends[0], -_STEPS, 0)), int(np.clip(ends[1], 0, _STEPS))
    scores: dict[int, float] = {}

    def suits(step: int) -> bool:
        """Score a step, unless the empty lattice no longer reads its own phases there."""
        kappa = choice.kappa * 2 ** (step / 2)
        if step and not keeps_phases(empty, choice, kappa):
            return False
        scores[step] = sum(one.at(empty, kappa, min_gap, hop) for one in contrasts)
        return True

    with progress(top - bottom + 1, "Choosing kappa") as advance:
        for steps in (range(0, top + 1, 2), range(-2, bottom - 1, -2)) if contrasts else ():
            for step in steps:
                advance(1)
                if not suits(step) or scores[step] < 0.7 * max(scores.values()):
                    break
        best = max(scores, key=scores.__getitem__, default=0)
        between = [best - 1, best + 1] if any(scores.values()) else sorted(step + 1 for step in scores)
        for step in between:
            if bottom <= step <= top:
                suits(step)
                advance(1)
    # Of two that are equal to the accuracy of the gaps, the one nearer to the lattice's own.
    enough = max(scores.values(), default=0) - 2 * _ERROR * min_gap
    best = min((step for step in sorted(scores) if scores[step] >= enough), key=abs, default=0)
    return Tuning(choice.kappa * 2 ** (best / 2), doubt)
