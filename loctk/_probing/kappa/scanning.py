"""The range of a scan, and which of its markers are those of single bonds."""

import numpy as np

from loctk._core.types import BoolArray, FloatArray, IntArray
from loctk._probing.kappa.choosing import Chooser
from loctk._probing.kappa.hops import Scales
from loctk._probing.kappa.judging import Choice
from loctk._probing.results import runs


def default_kappas(scale: Scales, choice: Choice, kappa: float) -> FloatArray:
    """Steps of the square root of 2 through ``kappa``, from below the material's plateau to above it.

    They end where the sites decouple, or on a fine grid where one hop spans many gaps.
    """
    low = min(kappa, choice.kappa, scale._replace(radius=min(scale.radius, 8 * scale.spacing)).kappa) / 16
    high = min(4 * scale.velocity / scale.spacing**2, 64 * choice.gap / scale.spacing)
    first, last = np.rint(2 * np.log2(np.array([low, high]) / kappa))
    return np.asarray(kappa * 2 ** (np.arange(first, max(last, 2) + 1) / 2))


def single_bonds(
    chooser: Chooser, row: FloatArray, kappas: FloatArray, marker: IntArray, gap: FloatArray
) -> BoolArray | None:
    """Where a scan's marker is not 0 only because kappa has torn the lattice into bonds.

    Such a marker has a gap below kappa times a hop, and is gone where that product is below the bulk's gap.
    """
    if chooser.interior is None:
        return None
    torn, hop = np.zeros(len(kappas), bool), chooser.interior.spacing
    for run in runs(kappas, marker):
        if (gap[run] < kappas[run] * hop).all():
            bulk = chooser.choice(row[-1]).gap
            if kappas[run[0]] > (safe := bulk / hop / 2):
                torn[run] = chooser.measure(row[None], safe, None)[0][0] != marker[run[0]]
    return torn if torn.any() else None
