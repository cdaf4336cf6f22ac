"""Why a kappa could not be confirmed, and what to try next."""

import numpy as np

from loctk._core.types import FloatArray
from loctk._probing.kappa.balls import Ball
from loctk._probing.kappa.confirming import Reading
from loctk._probing.kappa.survey import Survey

_SCAN = "look for a plateau with scan and give that kappa"


def _at(position: FloatArray, ball: Ball) -> str:
    """A place, to a tenth of a hop."""
    digits = int(np.ceil(1 - np.log10(ball.interior.spacing)))
    return f"({', '.join(f'{round(float(x), digits) + 0.0:.10g}' for x in position)})"


def _size(sides: FloatArray) -> str:
    return " x ".join(f"{side:.3g}" for side in sides)


def too_small(sides: FloatArray) -> str:
    """``sides`` are those of a sample that would do."""
    return (
        "No place in the sample is more than a hop or two from an edge, so it has no bulk. Try a solid "
        f"sample of at least {_size(sides)}, or {_SCAN}."
    )


def no_gap(found: Survey, energy: float, sides: FloatArray) -> str:
    """For a survey that left anchors open."""
    ball = found.widest(found.open[0])
    where = f" in {len(found.open) / len(found.tried[0].interior.anchors):.0%} of the sample," * bool(
        found.gapped
    )
    if found.gapped:  # The widest ball holds other domains too.
        near = (
            one for one in found.tried if one.distance(found.open[0]) < 1 and not one.swallows(found.gapped)
        )
        ball = min(near, key=lambda one: one.gap, default=ball)
    larger = "" if found.cut_short else f"a sample of at least {_size(2 * sides)}, or "
    small = "is too small for this search" if found.cut_short else "needs more room than it has"
    return (
        f"No gap was resolved at the energy {energy:.6g}{where} around {_at(found.open[0], ball)}: "
        f"that is a metal, or its gap is below {ball.gap:.2g} and {small}. Try {larger}an energy in a gap "
        f"(Localizer.local_gap shows them), or {_SCAN}."
    )


def no_plateau(ball: Ball, energy: float, sides: FloatArray) -> str:
    """For a gapped ball whose marker changes with kappa."""
    return (
        f"At the energy {energy:.6g} the local gap around {_at(ball.position, ball)} is {ball.gap:.2g}, "
        "but the marker there is fragile or changes with kappa. Try a sample of at least "
        f"{_size(2 * sides)}, or {_SCAN}."
    )


def fast_band(sides: FloatArray) -> str:
    """For a marker that changes away from 0 as kappa grows."""
    return (
        "Another marker appears at a larger kappa: a much faster band may be topological too, and the sample "
        f"too small to show both at once. Try a sample of at least {_size(2 * sides)}, or {_SCAN}."
    )


def no_single_kappa(readings: list[Reading]) -> str:
    """For markers that were each confirmed, at kappas too far apart."""
    ends = min(readings, key=lambda one: one.kappa), max(readings, key=lambda one: one.kappa)
    low, high = (
        f"{one.kappa:.3g} for the marker {one.marker} at {_at(one.ball.position, one.ball)} and the energy "
        f"{one.energy:.6g}"
        for one in ends
    )
    return f"No single kappa serves: it takes {low}, but {high}. Probe them apart, and give each its kappa."
