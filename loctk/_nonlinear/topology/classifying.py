"""Decide whether a mode changes the marker of its lattice."""

import numpy as np

from loctk._core.errors import InputError, warn
from loctk._core.inputs import real_number
from loctk._core.interfaces import only_zero_energy
from loctk._core.registry import clifford_reps, name_of
from loctk._core.system import uneven_gain
from loctk._core.types import FloatArray
from loctk._nonlinear.equation import Equation
from loctk._nonlinear.modes.mode import Mode
from loctk._nonlinear.modes.solving import require_mode
from loctk._nonlinear.topology.change import Change, default_min_gap
from loctk._nonlinear.topology.covering import Reach
from loctk._nonlinear.topology.kappa_search import contrasting_kappa
from loctk._nonlinear.topology.largest_gap import THOROUGH, THRIFTY, Maximum, Search
from loctk._nonlinear.topology.verdict import Verdict
from loctk._probing import Localizer, scales
from loctk._probing.assembly import invariant_of
from loctk._probing.localizer import bulk_scales, retuned
from loctk._probing.notices import Tuning, held, warn_if_out_of_range
from loctk._probing.soundings import Soundings

#: Where probes are dear, the error allowed in the maps' gaps, as a part of the default ``min_gap``.
_MAP_ERROR = 0.02


def _markerless(change: Change, empty: Localizer) -> bool:
    """Whether both markers are 0 everywhere, by symmetry. It warns if the class is to blame."""
    system, clifford = change.occupied.system, change.occupied.clifford
    invariant = invariant_of(clifford, system)
    if invariant is None or any(uneven_gain(one) is not None for one in (system, empty.system)):
        return False
    if invariant.kind == "zero":
        warn(
            f"Class {name_of(clifford_reps, clifford)} has no marker in {system.dimension}D, so every mode "
            "is trivial in it. Use a class that has one, with a nonlinearity that keeps its symmetries."
        )
        return True
    # In the plane, a real H mirrors the localizer's spectrum about zero.
    real = not any(one.hamiltonian.data.imag.any() for one in (system, empty.system))
    return real and invariant.kind == "signature" and system.dimension == 2


def _map_axes(box: FloatArray, extent: FloatArray | None, *, dear: bool) -> list[FloatArray]:
    """A grid with about ten probes or more across the domain, or over the searched box if there is none."""
    d = box.shape[1]
    counts = {1: [201], 2: [13, 13] if dear else [41, 41], 3: [11, 11, 3]}.get(d, [7, 7] + [3] * (d - 2))
    if extent is not None:
        # In round parts of the box, so that the last digits of the search do not move the grid.
        middle, side = box.mean(axis=0), np.ptp(box, axis=0).max()
        wanted = np.ptp(extent, axis=0).max() * (1.0 if dear else 1.6)
        width = side * 2 ** (np.ceil(3 * np.log2(wanted / side)) / 3)
        centre = middle + np.rint((extent.mean(axis=0) - middle) / width * 8 + 0.01) * width / 8
        box = np.array([np.maximum(centre - width / 2, box[0]), np.minimum(centre + width / 2, box[1])])
    return [np.linspace(low, high, count) for low, high, count in zip(*box, counts, strict=True)]


def _plane(box: FloatArray, centre: FloatArray, radius: float) -> list[FloatArray]:
    """A coarse grid through a mode that changes nothing, for where probes are dear."""
    low, high = np.maximum(centre - radius, box[0]), np.minimum(centre + radius, box[1])
    count = {1: 51, 2: 9}.get(len(centre), 5)
    return [*np.linspace(low[:2], high[:2], count).T, *centre[2:, None]]


def _search(
    change: Change, empty: Localizer, energy: float, kappa: float, min_gap: float, bulk: tuple[float, float]
) -> tuple[Search, FloatArray]:
    """A search that has not begun, and the box in which a marker may have changed."""
    positions, sizes = empty.system.positions, [scales(one.system) for one in (change.occupied, empty)]
    hop, fastest, norm = max(s.spacing for s in sizes), max(s.velocity for s in sizes), change.sizes.max()
    # On a fine grid the fastest states are far from the energy. Those near it have the gap times its length.
    width = float(np.sqrt(min(fastest, 2 * bulk[0] * bulk[1] or fastest) / kappa))
    strong = change.sizes > min_gap if norm > 2 * min_gap else change.weights > change.weights.max() / 100
    reach = Reach(positions[strong], width, hop)
    # Outside the sample's bounding box every marker is the vacuum's.
    low = np.maximum(positions[strong].min(axis=0) - reach.radius, positions.min(axis=0) - hop / 2)
    high = np.minimum(positions[strong].max(axis=0) + reach.radius, positions.max(axis=0) + hop / 2)
    dear = change.is_dear(reach.radius)
    occupied, bare = (Soundings(one, kappa, energy, width * dear) for one in (change.occupied, empty))
    effort = THRIFTY if dear else THOROUGH
    return Search(occupied, bare, min_gap, norm, bulk[0] or norm, reach, effort), np.array([low, high])


def _maximum(search: Search, change: Change, box: FloatArray) -> Maximum:
    """Run a search. A thrifty one starts from small boxes, many of which one probe rules out."""
    positions, kappa, d = change.occupied.system.positions, search.occupied.kappa, box.shape[1]
    radius, most = min(search.scale / kappa, 0.49 * search.reach.width), 2000
    if search.effort is THRIFTY:
        search.start(np.array([change.centre, positions[change.weights.argmax()]]))
        # Orbitals that change by less than the two gaps together cannot beat the best place by themselves.
        needed = search.floor + search.min_gap
        search.reach.core = positions[change.sizes >= min(needed, search.norm / 2)]
        radius, most = min(radius, max(needed, search.scale / 5) / (4 * kappa)), 20_000
    low, high = np.maximum(box[0], positions.min(axis=0)), np.minimum(box[1], positions.max(axis=0))
    counts = np.clip(np.ceil((high - low) * np.sqrt(d) / (2 * radius) - 1e-6), 3, most ** (1 / d)).astype(int)
    axes = [np.linspace(a, b, 2 * count + 1)[1::2] for a, b, count in zip(low, high, counts, strict=True)]
    centres = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, d)
    return search.maximum(centres, (high - low) / counts / 2)


def classify(equation: Equation, mode: Mode, kappa: float | str, min_gap: float | None) -> Verdict:
    """See `Model.classify`."""
    require_mode(equation, mode)
    automatic = isinstance(kappa, str) and kappa == "auto"
    given = 0.0 if automatic else real_number(kappa, 'kappa, if not "auto",', positive=True)
    if min_gap is not None and (min_gap := real_number(min_gap, "min_gap")) < 0:
        raise InputError(f"min_gap is an energy and must be at least 0, not {min_gap:g}.")
    energy = 0.0 if only_zero_energy(equation.clifford) else mode.energy
    change, empty = Change.of(equation, mode.psi), equation.localizer()
    markerless = _markerless(change, empty)
    warn_if_out_of_range(equation.system.parameters, energy)
    bulk = bulk_scales(empty, energy, change.centre)
    usual = default_min_gap(empty, bulk[0], float(change.sizes.max()))
    min_gap = usual if min_gap is None else min_gap
    # To change a marker, H must change by the sum of the two gaps.
    possible, tuning = not markerless and change.sizes.max() > 2 * min_gap, Tuning(given, None)
    if automatic:
        changes = [change] if possible else []
        tuning = contrasting_kappa(empty, changes, np.array([energy]), max(min_gap, usual / 100))
        tuning = tuning._replace(doubt="") if markerless else tuning
    search, box = _search(change, empty, energy, tuning.kappa, min_gap, bulk)
    found = _maximum(search, change, box) if possible else Maximum(None, 0.0, None)
    dear = search.effort is THRIFTY
    axes = _map_axes(box, found.extent, dear=dear)
    if dear and found.extent is None:
        axes = _plane(box, change.centre, max(2 * change.spread, search.reach.width / 3))
    with held():
        if dear:
            maps = [side.map(axes, _MAP_ERROR * usual) for side in (search.occupied, search.empty)]
        else:
            maps = [retuned(one, tuning.kappa).map(*axes, energy=energy) for one in (change.occupied, empty)]
        if found.position is None:
            gap, error = 0.0, 0.0 if found.bound <= min_gap * 1.001 else found.bound
        else:
            probe = retuned(change.occupied, tuning.kappa).probe(found.position[None], energy)
            gap = float(np.max(np.asarray(probe.gap)))
            error = max(found.bound - gap, 0.0) + probe.gap_error
    if found.position is None and error:
        warn(
            f"No changed marker was found, but a domain with a gap below {found.bound:.3g} could not be "
            f"ruled out. Raise min_gap from {min_gap:.3g} for a sure answer."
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
