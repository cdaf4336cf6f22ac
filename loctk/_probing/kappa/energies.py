"""The local gap against the energy, and the gaps that an axis of energies meets."""

import numpy as np

from loctk._core.errors import InputError
from loctk._core.limits import require_memory
from loctk._core.system import System, at_energy
from loctk._core.tasks import progress
from loctk._core.types import FloatArray, IntArray
from loctk._probing.kappa.balls import Ball, most_orbitals
from loctk._probing.kappa.interior import Interior
from loctk._probing.kappa.local_gap import Region

#: The most energies of an axis that are looked at, and the most orbitals in the ball that looks.
_ENERGIES, _ORBITALS = 65, 6000


def widest_radius(interior: Interior, point: FloatArray) -> float:
    """In hops, that of the largest ball about a point that holds no edge, and is quick to factorise."""
    room, most = float(interior.room(point)), min(_ORBITALS, most_orbitals(interior) // 3)
    return min(room, float(np.min(interior.orbitals.query(point, [most + 1], distance_upper_bound=room)[0])))


def orbitals_within(system: System, position: FloatArray, radius: float) -> IntArray:
    """Those of a ball that the user has chosen."""
    distance = np.linalg.norm(system.positions - position, axis=1)
    orbitals = np.flatnonzero(distance <= radius * (1 + 1e-9))
    if not orbitals.size:
        raise InputError(
            f"No orbital lies within the radius {radius:g} of this position: the nearest is "
            f"{distance.min():.4g} away. Give a larger radius, or a position inside the sample."
        )
    size, per_row = len(orbitals), system.hamiltonian.nnz / system.size
    entries = min(size**2, 8 * per_row * size ** max(1.15, 2 - 2 / system.dimension))
    require_memory(24.0 * entries, f"A local gap on {size:,} orbitals", "Use a smaller radius.")
    return orbitals


def orbitals_around(system: System, interior: Interior | None, position: FloatArray) -> IntArray:
    """Those of the widest ball about a position that holds no edge. At an edge the ball moves inward."""
    if interior is None or interior.depth.max(initial=0) < 1:
        return np.arange(system.size)
    point = interior.point(position)
    if interior.orbitals.query(point)[0] > 3:
        raise InputError(
            f"The position {position.tolist()} is outside the sample. Give one inside it, or a radius."
        )
    centre = interior.fitted(point, 2.0)[0]
    return interior.within(centre, widest_radius(interior, centre))


def local_gaps(system: System, orbitals: IntArray, energies: FloatArray, tol: float) -> FloatArray:
    """The local gap on these orbitals at each energy."""
    gaps = np.empty(len(energies))
    with progress(len(energies), "Local gaps") as advance:
        for at, energy in enumerate(energies):
            plain = system.overlap is None  # Then nothing of the sample's size is built.
            matrix = system.hamiltonian if plain else at_energy(system, energy)
            gaps[at] = Region(matrix, orbitals, energy * plain).gap(tol)
            advance(1)
    return gaps


def _outside_spectrum(system: System, orbitals: IntArray, energy: float) -> bool:
    from loctk.linalg import signature

    return abs(signature(at_energy(system, energy)[orbitals][:, orbitals])) == len(orbitals)


def gap_middles(system: System, interior: Interior, energies: FloatArray) -> FloatArray:
    """Of these ascending energies, the one furthest into each gap, or else the likeliest one."""
    energies = energies[np.unique(np.linspace(0, len(energies) - 1, _ENERGIES).round().astype(int))]
    centre = interior.anchors[0]
    radius = widest_radius(interior, centre)
    orbitals = interior.within(centre, radius)
    gaps = local_gaps(system, orbitals, energies, 2e-3)
    levels = np.pad((gaps / (gaps.max() or 1.0)).round(2), 1, constant_values=-1)
    peaks = [
        at for at in np.argsort(-levels[1:-1], kind="stable") if levels[at] < levels[at + 1] >= levels[at + 2]
    ]
    # Beyond the spectrum the gap is wide and empty. That counts only if the axis meets nothing else.
    beyond = {at for at in (0, len(gaps) - 1) if _outside_spectrum(system, orbitals, float(energies[at]))}
    if len(beyond) < 2 or len(peaks) > 1:
        inner = [at for at in range(len(gaps)) if at not in beyond]
        peaks = [at for at in peaks if at not in beyond] or [min(inner, key=lambda at: levels[at + 1])]
    # A band's gap has ripples, but they fall with the radius.
    balls = [
        Ball.measured(at_energy(system, float(energies[at])), interior, centre, radius, []) for at in peaks
    ]
    return np.asarray(
        energies[[at for at, ball in zip(peaks, balls, strict=True) if ball.gapped or at == peaks[0]]]
    )
