"""Turn the positions, coordinates and energies that users give into rows of (position, energy)."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from loctk._core.errors import InputError
from loctk._core.inputs import real_array
from loctk._core.limits import require_memory
from loctk._core.system import axis_names
from loctk._core.types import FloatArray

#: Probes along the longest side of a default map, by dimension.
_DEFAULT_POINTS = {1: 201, 2: 61, 3: 11}


def probe_rows(positions: ArrayLike, energy: ArrayLike, d: int) -> tuple[FloatArray, bool]:
    """Shape ``(m, d + 1)``, and whether the arguments named a single probe."""
    places, energies = real_array(positions, "positions"), real_array(energy, "energy")
    shape = places.shape
    if d == 1 and places.ndim < 2:
        places = places[..., None]
    if places.ndim not in (1, 2) or places.shape[-1] != d:
        remedy = " Transpose them." if places.ndim == 2 and shape[0] == d else ""
        raise InputError(
            f"The probes' positions have shape {shape}, but the system has {d} position columns: give "
            f"({d},) for one probe or (m, {d}) for m.{remedy}"
        )
    if energies.ndim > 1 or (energies.ndim and places.ndim == 2 and len(places) not in (1, len(energies))):
        raise InputError(
            f"energy has shape {energies.shape} and the positions {shape}. Give one energy, or one for each "
            "probe; for every pair of them use map."
        )
    count = energies.size if energies.ndim else places.size // d
    rows = np.empty((count, d + 1))
    rows[:, :d], rows[:, d] = places, energies
    return rows, places.ndim == 1 and not energies.ndim


def one_row(position: ArrayLike, energy: ArrayLike, d: int) -> FloatArray:
    """Shape ``(d + 1,)``."""
    rows = probe_rows(position, energy, d)[0]
    if len(rows) != 1:
        raise InputError(f"Give one position and one energy here, not {len(rows)} probes.")
    return np.asarray(rows[0])


def covering(positions: FloatArray) -> list[FloatArray]:
    """Coordinates over the sample and a margin. An axis along which it is flat gets one number."""
    low, high = positions.min(axis=0), positions.max(axis=0)
    sides = high - low
    points = _DEFAULT_POINTS.get(len(sides), 5)
    return [
        np.linspace(a - side / 10, b + side / 10, max(math.ceil(points * side / sides.max() - 1e-6), 5) | 1)
        if side
        else np.array(a)
        for a, b, side in zip(low, high, sides, strict=True)
    ]


def grid(
    coordinates: Sequence[ArrayLike], energy: ArrayLike, d: int
) -> tuple[dict[str, FloatArray], FloatArray]:
    """Each coordinate by name, energy last, and the rows of their grid in C order."""
    if len(coordinates) != d:
        raise InputError(
            f"The system has {d} position columns, so map takes {d} coordinates or none, not "
            f"{len(coordinates)}. Give each as a number or a 1D array, and the energy as energy=."
        )
    names = [*axis_names(d), "energy"]
    given = {name: real_array(value, name) for name, value in zip(names, [*coordinates, energy], strict=True)}
    for name, values in given.items():
        if values.ndim > 1 or not values.size:
            raise InputError(
                f"{name} has shape {values.shape}, but must be a number or a 1D array with at least one "
                "value. Give the axes themselves, not a meshgrid; for scattered points use probe."
            )
    shape = [values.size for values in given.values()]
    count = math.prod(shape)
    require_memory(count * (24.0 * d + 72), f"A map of {count:,} probes", "Use a coarser grid, or parts.")
    rows = np.empty((*shape, d + 1))
    for column, values in enumerate(np.ix_(*(values.ravel() for values in given.values()))):
        rows[..., column] = values
    return given, rows.reshape(count, d + 1)
