"""Step from a family on to those that cross it."""

import itertools
import numbers

import numpy as np

from loctk._core.errors import ConvergenceError, InputError
from loctk._core.types import FloatArray
from loctk._nonlinear.continuation.arclength import MARGIN
from loctk._nonlinear.continuation.crossings import crossings
from loctk._nonlinear.continuation.curve import Curve, Point, packed
from loctk._nonlinear.continuation.families import curve_of
from loctk._nonlinear.continuation.results import Family, step_of
from loctk._nonlinear.equation import Equation
from loctk._nonlinear.modes.mode import Mode, distance
from loctk._nonlinear.modes.solving import measured, require_linearisable

#: How far from the family the new modes lie, relative to the norm. The shorter ones are tried if need be.
_DISTANCES = (0.05, 0.01, 0.002)
#: Where several levels cross at once: the most that are told apart, and the angles tried between two.
_LEVELS, _ANGLES = 8, 12


def _null_space(curve: Curve, point: Point, reach: float) -> FloatArray:
    """Orthonormal rows for the directions in which other curves leave ``point``."""
    before, after = (
        curve.linearised(
            point.state + side * point.units * point.tangent, point.scales, point.units, point.tangent
        )
        for side in (-reach, reach)
    )
    rows = np.zeros((0, len(point.state)))
    for seed in range(_LEVELS):
        found = crossings(before, after, seed)
        nearest = min((abs(crossing.at - 0.5) for crossing in found), default=0)
        parts = [
            np.append(part[: len(point.state) - 2], part[-2:])
            for crossing in found
            if abs(crossing.at - 0.5) < nearest + 0.005
            for part in (crossing.vector.real, crossing.vector.imag)
        ]
        if not parts:
            break
        _, sizes, vectors = np.linalg.svd(np.vstack([rows, *parts]), full_matrices=False)
        if (sizes > 1e-2).sum() == len(rows):
            break
        rows = vectors[sizes > 1e-2]
    return rows


def _directions(rows: FloatArray) -> FloatArray:
    """Unit vectors spread over the space of ``rows``, which are first aligned with the brightest entries."""
    from scipy.linalg import qr

    rows = qr(rows, mode="economic", pivoting=True)[0].T @ rows
    rows *= np.sign(rows[np.arange(len(rows)), abs(rows).argmax(axis=1)])[:, None]
    angles = np.pi * np.arange(1, count := _ANGLES if len(rows) == 2 else 4) / count
    mixed = [
        np.cos(a) * one + np.sin(a) * other for one, other in itertools.combinations(rows, 2) for a in angles
    ]
    if len(rows) > 2:
        mixed += list(np.random.default_rng(0).standard_normal((2 * _ANGLES, len(rows))) @ rows)
    return np.array([sign * row / np.linalg.norm(row) for row in (*rows, *mixed) for sign in (1, -1)])


def _beside(
    curve: Curve, point: Point, rows: FloatArray, direction: FloatArray, length: float
) -> FloatArray | None:
    """A solution on another curve, at the distance ``length`` from ``point`` in the space of ``rows``."""
    move = length * direction
    for _ in range(min(len(rows), 2)):
        state = curve.corrected(point.state + point.units * move, point, direction, patient=True)
        if state is None or np.linalg.norm(found := (state - point.state) / point.units) > 10 * length:
            return None
        reached = np.linalg.norm(rows @ found)
        direction, move = rows @ found @ rows / reached, found * (length / reached)
    # The family itself may bend into the plane.
    along = float(found @ point.tangent)
    own = curve.advance(point, along, 0.0) if abs(along) > length else None
    return (
        None
        if own and np.linalg.norm((own.state - point.state) / point.units - found) < length / 10
        else state
    )


def _checked_index(family: object, index: object) -> int:
    if not isinstance(family, Family):
        raise InputError(
            f"family must be a loctk.Family, as from model.family, not a {type(family).__name__}."
        )
    known = family.bifurcations.tolist()
    if not isinstance(index, numbers.Integral) or isinstance(index, bool) or index not in known:
        have = f"which are {known}" if known else "but this family has none"
        raise InputError(f"index must be one of the steps in family.bifurcations, {have}, not {index!r:.60}.")
    return int(index)


def switch(equation: Equation, family: Family, index: object) -> list[Mode]:
    """See `Model.switch`."""
    index = _checked_index(family, index)
    mode, driven = step_of(family, index), family.drive is not None
    require_linearisable(equation, mode)
    curve = curve_of(equation, mode, "energy" if family.scale is None else "strength", 1.0)
    strengths = (
        np.full(len(family.psi), float(driven))
        if family.scale is None
        else family.scale / family.scale[index]
    )
    plain = np.setdiff1d(np.arange(len(family.psi)), np.append(family.bifurcations, family.folds))
    behind, here, ahead = (
        packed(family.psi[at], family.energy[at], strengths[at])
        for at in (plain[plain < index][-1], index, plain[plain > index].min(initial=len(family.psi) - 1))
    )
    units = curve.measures(here)[1]
    point = curve.point(here, (ahead - behind) / units, exact=False)
    rows = _null_space(curve, point, max(float(np.linalg.norm((ahead - behind) / units)) / 2, MARGIN))
    found: list[Mode] = []
    for length in _DISTANCES if len(rows) else ():
        for direction in _directions(rows):
            if (state := _beside(curve, point, rows, direction, length)) is None:
                continue
            psi = state[:-2].view(complex)
            if all(distance(psi, old.psi, driven=driven) > length / 20 for old in found):
                drive = None if mode.drive is None else state[-1] * mode.drive
                found.append(measured(equation, psi, float(state[-2]), None, drive))
        if len(found) >= 2:
            break
    if not found:
        raise ConvergenceError(
            f"No mode was found beside the bifurcation at step {index} (power {mode.power:.6g}, energy "
            f"{mode.energy:.6g}). Try model.solve from a later step, with its stability's direction added."
        )
    return found
