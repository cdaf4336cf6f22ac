"""The shapes that a mode near a place may have: the levels of balls around it, cut out of the lattice."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from loctk._core.types import ComplexArray, FloatArray, IntArray, Sparse
from loctk._nonlinear.modes.levels import DENSE, levels_near, lowest_levels

#: The radii of the first clusters, in hopping lengths, beyond the orbitals nearest to their centre.
_RADII = (0.0, 0.9, 1.7, 3.0, 6.0)
#: From there on they grow by this factor, up to this many orbitals.
_GROWTH, _LARGEST = 1.5, 100_000
#: How many levels are taken from each part of a cluster's spectrum.
_LEVELS = 8
#: A splitting, or a coupling to the outside, is small below this fraction of the distance to other levels.
_APART = 0.25


class Cluster(NamedTuple):
    """The orbitals within ``reach`` of a centre, their offsets from it, and an envelope on them."""

    orbitals: IntArray
    offsets: FloatArray
    envelope: FloatArray
    reach: float
    central: bool


class Shapes(NamedTuple):
    """Unit vectors on the whole lattice.

    ``plain`` are the extreme and the most central levels. ``bound`` are those that the lattice itself holds
    in the cluster, as it does an end state or the levels of a trap. ``excited`` are others, with nodes.
    """

    plain: list[ComplexArray]
    bound: list[ComplexArray]
    excited: list[ComplexArray]


def clusters(positions: FloatArray, place: FloatArray, length: float, *, grid: bool) -> Iterator[Cluster]:
    """Ever larger ones about the place. On a lattice, small ones also about two sites and their midpoint."""
    nearest = positions[np.argsort(np.linalg.norm(positions - place, axis=1), kind="stable")[:DENSE]]
    second = nearest[np.argmax(np.linalg.norm(nearest - nearest[0], axis=1) > 1e-6 * length)]
    centres = [place] if grid else [place, nearest[0], second, (nearest[0] + second) / 2]
    distances = [np.linalg.norm(positions - centre, axis=1) for centre in centres]
    seen = set()
    for reach in itertools.chain(_RADII[2 * grid :], (_RADII[-1] * _GROWTH**k for k in itertools.count(1))):
        for at, distance in enumerate(distances[: 1 if reach > 12 else None]):
            beyond = (distance - distance.min()) / length
            orbitals = np.flatnonzero(beyond <= reach + 1e-6)
            if len(orbitals) > _LARGEST:
                return
            if (not at or not reach or len(orbitals) <= DENSE) and orbitals.tobytes() not in seen:
                seen.add(orbitals.tobytes())
                envelope = np.exp(-0.5 * (beyond[orbitals] / (reach or 1)) ** 2)
                yield Cluster(orbitals, positions[orbitals] - centres[at], envelope, reach * length, not at)
            if not at and len(orbitals) == len(positions) and reach > 12:
                return


def _combined(
    values: FloatArray, vectors: ComplexArray, offsets: FloatArray
) -> Iterator[tuple[int, ComplexArray, float]]:
    """Each level with its index and its distance from the others.

    Nearly equal ones come as the dipoles, vortices and end states that they combine to.
    """
    gaps, at = np.concatenate([[np.inf], np.diff(values), [np.inf]]), 0
    # A lopsided quadratic form parts them by axis, and by their distance from the centre.
    form, skew = offsets**2 @ (1 + np.arange(offsets.shape[1])), offsets.sum(axis=1) ** 2
    while at < len(values):
        ends = range(min(at + 4, len(values)), at + 1, -1)
        apart = (
            end for end in ends if values[end - 1] - values[at] < _APART * min(gaps[at], gaps[end]) < np.inf
        )
        end = next(apart, at + 1)
        group = vectors[:, at:end]
        members = list((group @ np.linalg.eigh(group.conj().T @ (form[:, None] * group))[1]).T)
        for one, other in list(itertools.combinations(members[:3], 2)):
            turn = np.exp(1j * np.angle(np.vdot(other, skew * one)))
            members += [(one + phase * turn * other) / np.sqrt(2) for phase in (1, -1, 1j, -1j)]
        yield from ((at, member, min(gaps[at], gaps[end])) for member in members)
        at = end


def shapes(empty: Sparse, cluster: Cluster, energy: float | None, *, grid: bool) -> Shapes:
    """Levels of the cluster at the ends of its spectrum and near ``energy``. A grid's top is its pixels'."""
    columns, envelope = empty[cluster.orbitals].conj().T.tocsr(), cluster.envelope
    matrix = columns[cluster.orbitals]
    outward = columns[np.setdiff1d(np.flatnonzero(np.diff(columns.indptr)), cluster.orbitals)]
    if len(envelope) <= DENSE and not grid:
        values, vectors = np.linalg.eigh(matrix.toarray())
        parts: list[tuple[FloatArray, ComplexArray]] = [(values, vectors)]
        inside = np.argsort(-np.linalg.norm(vectors * envelope[:, None], axis=0))
        plain = [vectors[:, at] for at in list(dict.fromkeys([0, len(values) - 1, *inside]))[:_LEVELS]]
        middle = 0 if energy is None else np.searchsorted(values, energy)
        wanted = {at for centre in (0, middle, len(values)) for at in range(centre - 3, centre + 3)}
    else:
        parts = [lowest_levels(sign * matrix, _LEVELS) for sign in ((1,) if grid else (1, -1))]
        plain, wanted = [vector for _, vectors in parts for vector in vectors.T[:1]], set(range(_LEVELS))
        parts += [] if energy is None else [levels_near(matrix, energy, _LEVELS)]

    def whole(vector: ComplexArray) -> ComplexArray:
        shape = np.zeros(empty.shape[0], complex)
        shape[cluster.orbitals] = vector / np.linalg.norm(vector)
        return shape

    bound, excited = [], []
    for at, vector, spacing in (
        level for part in parts if cluster.central for level in _combined(*part, cluster.offsets)
    ):
        if outward.nnz and np.linalg.norm(outward @ vector) < _APART * spacing < np.inf:
            bound.append(vector)
        elif at in wanted:
            excited.append(whole(vector * envelope))
    bound.sort(key=lambda vector: -np.linalg.norm(vector * envelope))
    return Shapes([whole(vector * envelope) for vector in plain], list(map(whole, bound[:_LEVELS])), excited)
