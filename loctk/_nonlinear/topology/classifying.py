"""Decide whether a mode changes the marker of its lattice."""

import warnings

import numpy as np

from loctk._core.errors import InputError
from loctk._core.inputs import real_number
from loctk._core.interfaces import only_zero_energy
from loctk._core.types import BoolArray, FloatArray
from loctk._kernels.norms import row_sums
from loctk._nonlinear.equation import Equation
from loctk._nonlinear.modes.mode import Mode
from loctk._nonlinear.modes.solving import require_mode
from loctk._nonlinear.topology.kappa_search import contrast, default_min_gap, ladder, trial_places
from loctk._nonlinear.topology.largest_gap import Boxes, largest_gap
from loctk._nonlinear.topology.verdict import Verdict
from loctk._probing.kappa import scales

#: Probes along each axis of the verdict's maps, by dimension.
_GRID = {1: 201, 2: 41, 3: 7}
#: How far from the mode a marker can change, in units of the width of the localizer's lowest states.
_REACH = 3


def _searched_kappa(
    equation: Equation, mode: Mode, energy: float, weights: FloatArray, min_gap: float
) -> float:
    """The kappa at which a changed marker has the widest two gaps, or else one that suits the lattice."""
    sizes, positions = scales(equation.localizer(None, 1.0).system), equation.system.positions
    places = trial_places(equation.system, weights, sizes.spacing)
    spread = np.sqrt(weights @ ((positions - places[0]) ** 2).sum(axis=1) / weights.sum())
    fitting = sizes._replace(radius=min(spread + sizes.spacing / 2, sizes.radius)).kappa
    kappas = ladder(sizes, fitting / 4)
    gaps, central = contrast(equation, mode.psi, places, np.array([energy]), kappas, min_gap)
    if gaps.any():
        return float(kappas[np.argmax(gaps)])
    # Larger values give sharper and cheaper maps, as long as the empty lattice still reads the same.
    at = int(np.argmin(abs(np.log(kappas / fitting))))
    while at > 2 and central[at - 2] == central[at - 1] == central[at]:
        at -= 1
    return float(kappas[at])


def classify(equation: Equation, mode: Mode, kappa: float | str, min_gap: float | None) -> Verdict:
    """See `Model.classify`."""
    from scipy.spatial import KDTree

    require_mode(equation, mode)
    bare = equation.hamiltonian()
    change = row_sums(equation.hamiltonian(mode.psi) - bare)
    if min_gap is None:
        min_gap = default_min_gap(bare, float(change.max()))
    if (min_gap := real_number(min_gap, "min_gap")) < 0:
        raise InputError(f"min_gap is an energy and must be at least 0, not {min_gap:g}.")
    energy = 0.0 if only_zero_energy(equation.clifford) else mode.energy
    weights = (change / change.max() if change.any() else abs(mode.psi) / abs(mode.psi).max()) ** 2
    if isinstance(kappa, str) and kappa == "auto":
        kappa = _searched_kappa(equation, mode, energy, weights, min_gap)
    kappa = real_number(kappa, 'kappa, if not "auto",', positive=True)
    pair = equation.localizer(mode.psi, kappa), equation.localizer(None, kappa)

    # To change a marker, H must change by the sum of the two gaps within reach of the probe. And outside
    # the sample's bounding box every marker is the vacuum's.
    positions, sizes = equation.system.positions, [scales(localizer.system) for localizer in pair]
    spacing = max(size.spacing for size in sizes)
    reach = _REACH * np.sqrt(max(size.velocity for size in sizes) / kappa) + spacing
    possible = change.max() > 2 * min_gap
    sources = positions[change > min_gap if possible else weights > 1e-2]
    low = np.maximum(sources.min(axis=0) - reach, positions.min(axis=0) - spacing / 2)
    high = np.minimum(sources.max(axis=0) + reach, positions.max(axis=0) + spacing / 2)
    axes = np.linspace(low, high, _GRID.get(len(low), 3)).T
    occupied, empty = maps = [localizer.map(*axes, energy=energy) for localizer in pair]
    gap, position, bound = 0.0, None, 0.0
    if possible:
        tree = KDTree(sources)

        def relevant(centres: FloatArray, radius: float) -> BoolArray:
            return np.asarray(tree.query(centres)[0] <= reach + radius)

        boxes = Boxes(
            np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes)),
            (axes[:, 1] - axes[:, 0]) / 2,
            np.array([found.marker.ravel() for found in maps]),
            np.array([np.where(found.resolved, np.asarray(found.gap), 0).ravel() for found in maps]),
        )
        error = float(max(np.max(found.gap_error) for found in maps))
        gap, position, bound = largest_gap(
            pair, energy, boxes, max(min_gap, 2 * error), change.max(), relevant
        )
    if position is None and bound > 2 * min_gap:
        warnings.warn(
            f"No changed marker was found, but a domain with a gap below {bound:.2g} could not be ruled out. "
            f"Raise min_gap from {min_gap:.2g} for a sure answer.",
            stacklevel=3,
        )
    return Verdict(
        topological=position is not None,
        gap=gap,
        gap_error=0.0 if position is None and bound <= min_gap * 1.001 else bound - gap + error,
        position=position,
        kappa=kappa,
        energy=energy,
        min_gap=min_gap,
        occupied=occupied,
        empty=empty,
        parameters=equation.parameters | {"energy": mode.energy, "power": mode.power},
    )
