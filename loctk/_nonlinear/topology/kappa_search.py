"""Search for the kappa at which a state's change of the marker shows best.

The sample's own default is too small to see a domain of a few sites, so this probes where H has changed.
"""

from typing import NamedTuple

import numpy as np

from loctk._core.inputs import largest_hopping
from loctk._core.system import System
from loctk._core.tasks import progress
from loctk._core.types import ComplexArray, FloatArray, IntArray, Sparse
from loctk._nonlinear.equation import Equation
from loctk._nonlinear.topology.largest_gap import probed
from loctk._probing.kappa import Scales
from loctk._probing.localizer import retuned

#: The default ``min_gap``, as a fraction of the largest hopping.
_MIN_GAP = 0.05
#: The search looks around this many of the sites that change most, at this many sites each.
_STRONGEST, _AROUND = 3, 12
#: The accuracy of its gaps, in hoppings.
_TOL = 1e-3


def default_min_gap(empty: Sparse, change: float) -> float:
    """The gap below which a changed marker does not count. ``change`` sets the scale if ``empty`` is zero."""
    return _MIN_GAP * (largest_hopping(empty) or change or 1.0)


def trial_places(system: System, weights: FloatArray, spacing: float) -> FloatArray:
    """The weights' centre, the heaviest sites, their midpoints, and the sites around them.

    The last are there because light on an edge changes the marker further in.
    """
    labels = system.sites
    sites = system.positions[np.unique(labels, return_index=True)[1]]
    shares = np.bincount(labels, weights)
    # Rounding leaves ties to the order of the sites' positions, which is not that of the orbitals.
    strongest = sites[np.argsort(-(shares / shares.max()).round(6), kind="stable")[:_STRONGEST]]
    distances = (np.linalg.norm(sites - site, axis=1) / spacing for site in strongest)
    around = np.unique([np.argsort(row.round(6), kind="stable")[:_AROUND] for row in distances])
    return np.vstack([shares @ sites / shares.sum(), (strongest[0] + strongest[1:]) / 2, sites[around]])


def ladder(sizes: Scales, lowest: float) -> FloatArray:
    """Kappas that fall by the square root of 2, from where the sites decouple to about ``lowest``."""
    highest = sizes.velocity / sizes.spacing**2
    return np.asarray(highest * 2 ** -np.arange(0, max(np.log2(highest / lowest), 0) + 0.25, 0.5))


class Contrast(NamedTuple):
    """For each kappa: the widest gap, with and without the state, at a changed marker, or else 0; and the
    empty lattice's marker at the first probe."""

    gap: FloatArray
    empty: IntArray


def contrast(
    equation: Equation,
    psi: ComplexArray,
    places: FloatArray,
    energies: FloatArray,
    kappas: FloatArray,
    min_gap: float,
) -> Contrast:
    """How well each kappa shows what ``psi`` changes, at every place and energy."""
    occupied, empty = (equation.localizer(state, kappas[0], tol=_TOL) for state in (psi, None))
    rows, levels = np.repeat(places, len(energies), axis=0), np.tile(energies, len(places))
    gaps, markers = [], []
    with progress(len(kappas), "Choosing kappa") as advance:
        for kappa in kappas:
            boxes = probed((retuned(occupied, kappa), retuned(empty, kappa)), levels, rows, 0 * rows[0])
            gaps.append(boxes.gap.min(axis=0).max(where=boxes.changed(min_gap), initial=0))
            markers.append(boxes.marker[1, 0])
            advance(1)
    return Contrast(np.array(gaps), np.array(markers))
