"""Pick the positions out of a file's variables: one table, or an array for each axis."""

import math
from typing import Any

import numpy as np

from loctk._core.errors import InputError, warn
from loctk._files.workspace import COORDINATE, Workspace, leaf

_TABLES = ("positions", "position", "pos", "coordinates", "coords", "coord", "xyz", "xy")
_SPELLINGS = ("{}", "{0}{0}", "{}op", "{}_op", "{}mat", "{}pos", "{}_pos", "pos_{}", "{}s", "{}_coord", "{}1")
_AXES = [[spelling.format(axis) for axis in "XYZ"] for spelling in _SPELLINGS]
_AXES += [[f"X{first + j}" for j in range(9)] for first in (0, 1)]


def orbital_shapes(orbitals: int) -> list[tuple[int, ...]]:
    """The shapes of something that has a value on each orbital: a vector or a matrix."""
    return [(orbitals,), (orbitals, 1), (1, orbitals), (orbitals, orbitals)]


def _dense(space: Workspace, name: str, orbitals: int) -> Any:
    if isinstance(value := space.take(name), np.ndarray):
        return value
    if math.prod(value.shape) > 16 * orbitals:
        raise InputError(
            f"{space.where(name)} has shape {value.shape}, but the Hamiltonian has {orbitals} orbitals."
        )
    return value.toarray()


def _coordinate(space: Workspace, name: str, orbitals: int) -> Any:
    """One coordinate of every orbital, from a vector or a position operator."""
    shape = space.variables[name].shape
    if not space.fits(name, orbital_shapes(orbitals)):
        raise InputError(
            f"{space.where(name)} has shape {shape}, but the Hamiltonian has shape ({orbitals}, {orbitals}). "
            "Give a vector with an entry for each orbital, or a diagonal matrix."
        )
    if shape != (orbitals, orbitals):
        return _dense(space, name, orbitals).ravel()
    value = space.take(name)
    entries = np.count_nonzero(value) if isinstance(value, np.ndarray) else value.count_nonzero()
    if entries != np.count_nonzero(value.diagonal()):
        raise InputError(
            f"{space.where(name)} is not diagonal. Use a basis in which each orbital has a position."
        )
    return value.diagonal()


def _axes(space: Workspace, orbitals: int) -> list[str]:
    """The variables X, Y, ... that fit, in the spelling that has the most."""
    fitting = [[space.named([name], *orbital_shapes(orbitals))[:1] for name in names] for names in _AXES]
    names, found = max(
        zip(_AXES, fitting, strict=True), key=lambda pair: bool(pair[1][0]) * sum(map(len, pair[1]))
    )
    axes = [name for (name,) in filter(None, found)] if found[0] else []
    if not all(found[: len(axes)]):
        raise space.missing(names[found.index([])], "Name the coordinates X, Y, Z in order.")
    # After a sound X, a misshapen Y is a fault to report. A y of the other letter case is something else.
    following = filter(space.is_array, space.named(names[len(axes) : len(axes) + 1]) if axes else [])
    return axes + [name for name in following if leaf(name)[0].isupper() == leaf(axes[0])[0].isupper()][:1]


def _name_the_rest(space: Workspace, used: list[str], positions: Any) -> None:
    """Warn of a variable that looks like a coordinate of the orbitals, and is none of those in use."""
    orbitals, columns = len(positions), positions.reshape(len(positions), -1)
    for name in filter(space.is_array, space.free()):
        if COORDINATE.fullmatch(leaf(name)) and space.variables[name].shape in orbital_shapes(orbitals):
            try:
                values = _coordinate(space, name, orbitals)
            except InputError:
                continue
            if not (columns == values[:, None]).all(axis=0).any():
                warn(
                    f"{space.where(name)} looks like a coordinate, but the positions are {', '.join(used)}. "
                    "If it is one, save them all as one array named positions."
                )


def positions_in(space: Workspace, orbitals: int, *, alone: bool) -> Any:
    """The positions, which the file holds ``alone`` or beside the Hamiltonian."""
    named = space.named(_TABLES)
    tables = [name for name in named if space.variables[name].shape[:1] == (orbitals,)]
    axes = [] if tables else _axes(space, orbitals)
    tables = tables or space.named(_TABLES, (1, orbitals)) or named
    if not axes and not tables:
        tables = list(space.variables) if alone and len(space.variables) == 1 else []
        axes = [] if tables else space.named(["X"])[:1]  # It does not fit, which is to be reported.
    if axes:
        positions = np.column_stack([_coordinate(space, name, orbitals) for name in axes])
    elif tables:
        positions = _dense(space, tables[0], orbitals)
        positions = positions.T if positions.shape == (1, orbitals) else positions  # MATLAB has no vectors.
    else:
        remedy = "Name them 'positions', or X, Y and Z." if alone else "Give a file of positions as well."
        raise space.missing("positions", remedy)
    if positions.shape[:1] == (orbitals,):
        _name_the_rest(space, axes or tables[:1], positions)
    return positions
