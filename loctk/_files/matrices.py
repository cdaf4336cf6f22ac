"""Read a system from files of matrices and coordinates."""

import os
from pathlib import Path
from typing import Any, TypeAlias

import attrs
import numpy as np

from loctk._core.errors import InputError
from loctk._core.symmetries import Symmetries
from loctk._core.system import System
from loctk._core.types import MatrixLike
from loctk._files.companions import GAIN, MASS, name_the_gain, overlap_beside
from loctk._files.coordinates import orbital_shapes, positions_in
from loctk._files.formats import contents
from loctk._files.gain import split_gain
from loctk._files.paths import PathLike, as_path
from loctk._files.text.positions import read_table
from loctk._files.workspace import OVERLAP, Workspace

_Source: TypeAlias = Workspace | System | str


def _source(path: Path) -> _Source:
    found = contents(path)
    return found if isinstance(found, System | str) else Workspace(path, found)


def _arrays(path: Path, source: Workspace | str) -> Workspace:
    if isinstance(source, str):
        raise InputError(
            f"{path} is not a matrix that loctk reads: Matrix Market (which begins with %%MatrixMarket), "
            ".npz, .npy or .mat. For Wannier90's files, use from_wannier90."
        )
    return source


def _hamiltonian(path: Path, source: _Source) -> Any:
    return source.hamiltonian if isinstance(source, System) else _arrays(path, source).hamiltonian()


def _positions(path: Path, source: _Source, orbitals: int, *, alone: bool) -> Any:
    if isinstance(source, System):
        return source.positions
    if isinstance(source, str):
        return read_table(path, source, orbitals)
    return positions_in(source, orbitals, alone=alone)


def read_matrix(path: PathLike) -> Any:
    """The square matrix in a file, dense or sparse."""
    return _hamiltonian(file := as_path(path), _source(file))


def read_positions(path: Path, rows: int, *, indexed: bool = True) -> Any:
    """The coordinates in a file of their own. Unless ``indexed``, no column is an index without saying so."""
    if isinstance(source := _source(path), str):
        return read_table(path, source, rows, indexed=indexed)
    return _positions(path, source, rows, alone=True)


def _from_file(path: Path, what: str, orbitals: int) -> Any:
    """The ``"overlap"`` or the ``"gain"`` in a file."""
    source = _source(path)
    if isinstance(source, System):
        if (value := getattr(source, what)) is None:
            raise InputError(f"The system in {path} has no {what}.")
        return value
    space = _arrays(path, source)
    shapes = [(orbitals, orbitals)] if what == "overlap" else orbital_shapes(orbitals)
    names = space.named(OVERLAP + MASS if what == "overlap" else GAIN[:2], *shapes)
    if not names and len(space.variables) != 1:
        raise space.missing(f"{what} of shape ({orbitals}, {orbitals})", f"Save it under the name {what}.")
    name = names[0] if names else next(iter(space.variables))
    shape = space.variables[name].shape
    if not space.fits(name, shapes):
        raise InputError(
            f"{space.where(name)} has shape {shape}, but the {what} needs ({orbitals}, {orbitals})."
        )
    value = space.take(name)
    if shape == (orbitals, orbitals):
        return value
    return np.ravel(value if isinstance(value, np.ndarray) else value.toarray())


def _given(orbitals: int, **arguments: Any) -> dict[str, Any]:
    """The ``overlap`` and ``gain`` that the arguments settle. None and True leave that to the files."""
    parts = {}
    for name, given in arguments.items():
        if isinstance(given, str | os.PathLike):
            parts[name] = _from_file(as_path(given), name, orbitals)
        elif not isinstance(given, bool | np.bool_ | None):
            parts[name] = given
        elif given is not None and not given:
            parts[name] = None
    return parts


def read_system(
    hamiltonian_path: PathLike,
    positions_path: PathLike | None = None,
    *,
    symmetries: Symmetries | None = None,
    overlap: PathLike | MatrixLike | None = None,
    gain: PathLike | MatrixLike | None = None,
) -> System:
    """Read a Hamiltonian and its positions from files. Their formats are recognised by their contents.

    Parameters
    ----------
    hamiltonian_path
        An ``n x n`` matrix as Matrix Market, ``.npy``, ``.npz`` (from SciPy or NumPy) or MATLAB ``.mat``; or
        a saved `System`. Among several arrays it is named ``H`` or ``hamiltonian``.
    positions_path
        One row of coordinates per orbital, as CSV, text or any of the formats above. Among several arrays
        they are ``positions``, of shape ``(n, d)``, or ``X``, ``Y`` and ``Z``, as vectors or diagonal
        matrices. Leave it out if they are in the Hamiltonian's file.
    symmetries
        To declare and check. By default none, or those of a saved system.
    overlap
        The S of H c = E S c, or a file that holds it. By default it is the matrix named ``S`` or ``overlap``
        in the other files, if there is one. False reads none.
    gain
        True takes a non-Hermitian matrix, and splits it into A + iΓ. Or Γ itself as for `System`, or a file
        that holds it. By default there is none, or that of a saved system. False reads none.
    """
    path, other = as_path(hamiltonian_path), None if positions_path is None else as_path(positions_path)
    source = _source(path)
    matrix = _hamiltonian(path, source)
    orbitals, second = matrix.shape[0], _source(other) if other else source
    positions = _positions(other or path, second, orbitals, alone=bool(other))
    if np.shape(positions)[:1] != (orbitals,):
        # Found here, a wrong size in a header costs no memory.
        shape = np.shape(positions)
        remedy = "Transpose them." if shape[1:] == (orbitals,) else "Give a row for each orbital."
        raise InputError(
            f"The positions in {other or path} have shape {shape}, but the Hamiltonian in {path} has shape "
            f"({orbitals}, {orbitals}). {remedy}"
        )
    spaces = [space for space in (source, second if other else None) if isinstance(space, Workspace)]
    files = [as_path(file) for file in (path, other, overlap, gain) if isinstance(file, str | os.PathLike)]
    parts = _given(orbitals, overlap=overlap, gain=gain)
    if "overlap" not in parts and getattr(source, "overlap", None) is None:
        parts["overlap"] = overlap_beside(spaces, orbitals)
        if overlap and parts["overlap"] is None:
            raise InputError(f"{path} has no overlap. Pass the matrix, or the file that holds it.")
    if gain is None:
        name_the_gain(spaces, orbitals)
    try:
        if "gain" not in parts and gain and getattr(source, "gain", None) is None:
            matrix, parts["gain"] = split_gain(matrix, "the Hamiltonian")
        if isinstance(source, System):
            return attrs.evolve(
                source, positions=positions, symmetries=symmetries or source.symmetries, **parts
            )
        record = {"source": "files", "files": list(dict.fromkeys(file.name for file in files))}
        return System(matrix, positions, symmetries, parameters=record, **parts)
    except InputError as error:
        problem, open_system, _ = str(error).partition(" If it has gain or loss")
        remedy = " If it has gain or loss, read it with gain=True." if open_system else ""
        raise type(error)(f"In {' and '.join(map(str, dict.fromkeys(files)))}: {problem}{remedy}") from None
