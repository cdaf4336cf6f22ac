"""Decide whether a mode changes the marker of its lattice."""

import numpy as np

from loctk._core.errors import InputError, warn
from loctk._core.inputs import largest_hopping, real_number
from loctk._core.interfaces import only_zero_energy
from loctk._core.registry import clifford_reps, name_of
from loctk._core.system import uneven_gain
from loctk._core.types import BoolArray, FloatArray
from loctk._nonlinear.equation import Equation
from loctk._nonlinear.modes.mode import Mode
from loctk._nonlinear.modes.solving import require_mode
from loctk._nonlinear.topology.change import Change, default_min_gap
from loctk._nonlinear.topology.kappa_search import contrasting_kappa
from loctk._nonlinear.topology.largest_gap import THOROUGH, THRIFTY, Maximum, Search
from loctk._nonlinear.topology.verdict import Verdict
from loctk._probing import Localizer, scales
from loctk._probing.assembly import invariant_of
from loctk._probing.localizer import bulk_scales, retuned
from loctk._probing.notices import Tuning, held, warn_if_out_of_range

#: How far from the mode a marker can change, in units of the width of the localizer's lowest states.
_REACH = 3
#: Probes are dear if this many orbitals lie within that reach, and from three dimensions on.
_DEAR = 500


def _warn_if_markerless(change: Change) -> None:
    system, clifford = change.occupied.system, change.occupied.clifford
    invariant = invariant_of(clifford, system)
    if invariant is not None and invariant.kind == "zero" and uneven_gain(system) is None:
        warn(
            f"Class {name_of(clifford_reps, clifford)} has no marker in {system.dimension}D, so every mode "
            "is trivial in it. Use a class that has one, with a nonlinearity that keeps its symmetries."
        )


def _map_axes(box: FloatArray, extent: FloatArray | None, *, dear: bool) -> list[FloatArray]:
    """A grid with about ten probes or more across the domain, or over the searched box if there is none."""
    d = box.shape[1]
    counts = {1: [201], 2: [15, 15] if dear else [41, 41], 3: [11, 11, 3]}.get(d, [7, 7] + [3] * (d - 2))
    if extent is not None:
        # In round parts of the box, so that the last digits of the search do not move the grid.
        middle, side = box.mean(axis=0), np.ptp(box, axis=0).max()
        wanted = np.ptp(extent, axis=0).max() * (1.0 if dear else 1.6)
        width = side * 2 ** (np.ceil(3 * np.log2(wanted / side)) / 3)
        centre = middle + np.rint((extent.mean(axis=0) - middle) / width * 8 + 0.01) * width / 8
        box = np.array([np.maximum(centre - width / 2, box[0]), np.minimum(centre + width / 2, box[1])])
    return [np.linspace(low, high, count) for low, high, count in zip(*box, counts, strict=True)]


def _searched(
    change: Change, empty: Localizer, energy: float, kappa: float, min_gap: float, bulk: tuple[float, float]
) -> tuple[Maximum, FloatArray, bool]:
    """The maximum, the box that was searched, and whether probes are dear."""
    from scipy.spatial import KDTree

    # To change a marker, H must change by the sum of the two gaps within reach of the probe. And outside
    # the sample's bounding box every marker is the vacuum's.
    positions, sizes = empty.system.positions, [scales(one.system) for one in (change.occupied, empty)]
    hop, fastest, norm = max(s.spacing for s in sizes), max(s.velocity for s in sizes), change.sizes.max()
    # On a fine grid the fastest states are far from the energy. Those near it have the gap times its length.
    width = float(np.sqrt(min(fastest, 2 * bulk[0] * bulk[1] or fastest) / kappa))
    reach, possible = _REACH * width + hop, norm > 2 * min_gap
    sources = positions[change.sizes > min_gap if possible else change.weights > change.weights.max() / 100]
    low = np.maximum(sources.min(axis=0) - reach, positions.min(axis=0) - hop / 2)
    high = np.minimum(sources.max(axis=0) + reach, positions.max(axis=0) + hop / 2)
    box, d = np.array([low, high]), len(low)
    dear = d > 2 or np.count_nonzero(np.linalg.norm(positions - change.centre, axis=1) < reach) > _DEAR
    if not possible:
        return Maximum(None, 0.0, None), box, bool(dear)
    tree, scale = KDTree(sources), bulk[0] or norm

    def relevant(centres: FloatArray, radius: float) -> BoolArray:
        return np.asarray(tree.query(centres)[0] <= reach + radius)

    low, high = np.maximum(low, positions.min(axis=0)), np.minimum(high, positions.max(axis=0))
    radius = min(scale / kappa, 0.49 * width)
    counts = np.clip(np.ceil((high - low) * np.sqrt(d) / (2 * radius) - 1e-6), 3, 2000 ** (1 / d))
    axes = [
        np.linspace(a, b, 2 * int(count) + 1)[1::2] for a, b, count in zip(low, high, counts, strict=True)
    ]
    centres = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, d)
    effort = THRIFTY if dear else THOROUGH
    search = Search(
        change.occupied, empty, energy, kappa, min_gap, norm, relevant, effort, width / 2, scale / 2
    )
    return search.maximum(centres, (high - low) / counts.astype(int) / 2), box, bool(dear)


def classify(equation: Equation, mode: Mode, kappa: float | str, min_gap: float | None) -> Verdict:
    """See `Model.classify`."""
    require_mode(equation, mode)
    automatic = isinstance(kappa, str) and kappa == "auto"
    given = 0.0 if automatic else real_number(kappa, 'kappa, if not "auto",', positive=True)
    if min_gap is not None and (min_gap := real_number(min_gap, "min_gap")) < 0:
        raise InputError(f"min_gap is an energy and must be at least 0, not {min_gap:g}.")
    energy = 0.0 if only_zero_energy(equation.clifford) else mode.energy
    change, empty = Change.of(equation, mode.psi), equation.localizer()
    _warn_if_markerless(change)
    warn_if_out_of_range(equation.system.parameters, energy)
    bulk = bulk_scales(empty, energy, change.centre)
    usual = default_min_gap(empty, bulk[0], float(change.sizes.max()))
    min_gap = usual if min_gap is None else min_gap
    tuning = Tuning(given, None)
    if automatic:
        changes = [change] if change.sizes.max() > 2 * min_gap else []
        tuning = contrasting_kappa(empty, changes, np.array([energy]), max(min_gap, usual / 100))
    found, box, dear = _searched(change, empty, energy, tuning.kappa, min_gap, bulk)

    axes, hopping = _map_axes(box, found.extent, dear=dear), largest_hopping(empty.system.hamiltonian)
    tol = 0.02 * usual / hopping if dear and hopping else None
    with held():
        maps = [retuned(one, tuning.kappa, tol).map(*axes, energy=energy) for one in (change.occupied, empty)]
        if found.position is None:
            gap, error = 0.0, 0.0 if found.bound <= min_gap * 1.001 else found.bound
        else:
            probe = retuned(change.occupied, tuning.kappa).probe(found.position[None], energy)
            gap = float(np.max(np.asarray(probe.gap)))
            error = max(found.bound - gap, 0.0) + probe.gap_error
    if found.position is None and found.bound > 2 * min_gap:
        warn(
            f"No changed marker was found, but a domain with a gap below {found.bound:.2g} could not be "
            f"ruled out. Raise min_gap from {min_gap:.2g} for a sure answer."
        )
    tuning.warn(f"the verdict {'trivial' if found.position is None else 'topological'!r}")
    occupied, bare = (tuning.marked(one) for one in maps)
    verdict = Verdict(
        topological=found.position is not None,
        gap=gap,
        gap_error=error,
        position=found.position,
        kappa=tuning.kappa,
        energy=energy,
        min_gap=min_gap,
        occupied=occupied,
        empty=bare,
        parameters=equation.parameters | {"energy": mode.energy, "power": mode.power},
    )
    return tuning.marked(verdict)
