"""Read a system from files of matrices and coordinates."""

import math
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import attrs
import numpy as np
from scipy import sparse

from loctk._core.errors import InputError
from loctk._core.limits import require_memory
from loctk._core.symmetries import Symmetries
from loctk._core.system import System
from loctk._files.archives import open_archive, read_npy, scipy_matrix
from loctk._files.matlab import matlab_variables
from loctk._files.matrix_market import BANNER, read_matrix_market
from loctk._files.paths import PathLike, as_path, reading
from loctk._files.store import is_stored, load
from loctk._files.text.decoding import read_text
from loctk._files.text.positions import read_table

_HAMILTONIAN_NAMES = ("H", "hamiltonian", "ham")
_POSITION_NAMES = ("positions", "position", "pos", "coordinates", "coords", "xy", "xyz")
#: The name given to the contents of a file that holds one array.
_ONLY = ""

_Variables = Mapping[str, Callable[[], Any]]


def _archive_variables(path: Path) -> _Variables | System:
    with open_archive(path) as archive:
        names = archive.names
        if "[Content_Types].xml" in archive.contents.namelist() or "mimetype" in archive.contents.namelist():
            raise InputError(f"{path} is a spreadsheet or a document. Save the table as CSV.")
        if is_stored(archive):
            stored = load(path)
            if not isinstance(stored, System):
                raise InputError(f"{path} holds a {type(stored).__name__}, not a System. Use loctk.load.")
            return stored

    def reader(name: str) -> Callable[[], Any]:
        def read() -> Any:
            with open_archive(path) as archive:
                return archive.array(name) if name else scipy_matrix(archive.array, names, path)

        return read

    return {name: reader(name) for name in ([_ONLY] if {"format", "shape", "data"} <= {*names} else names)}


def _contents(path: Path) -> _Variables | System | str:
    """What the file holds, judged by its first bytes: arrays by name, a saved system, or plain text."""
    with reading(path) as stream:
        start = stream.read(128)
    if start.startswith(b"\x93NUMPY"):
        return {_ONLY: lambda: read_npy(path)}
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _archive_variables(path)
    if path.suffix.lower() == ".mat" or (start[126:] in (b"IM", b"MI") and b"\0" in start[124:]):
        return matlab_variables(path)
    if start.startswith(b"\x80") or path.suffix.lower() in (".npy", ".npz"):
        raise InputError(f"{path} is damaged, or is a pickle, which loctk never loads. Use numpy.save.")
    text = read_text(path)
    if banner := re.search(f"{BANNER}[^%!#\n]*", text[:10_000], re.I):
        return {_ONLY: lambda: read_matrix_market(path, text, banner[0])}
    return text


def _find(variables: _Variables, names: tuple[str, ...]) -> str | None:
    """The first of ``names`` that is present, in its own letter case or else in any."""
    for name in names:
        matches = [name] if name in variables else [key for key in variables if key.lower() == name.lower()]
        if matches:
            return matches[0]
    return None


def _missing(path: Path, variables: _Variables, what: str, remedy: str) -> InputError:
    held = f": its numeric arrays are {', '.join(variables):.200}" if any(variables) else ""
    return InputError(f"{path} has no {what}{held}. {remedy}")


def _matrix(path: Path, contents: _Variables | str) -> Any:
    if isinstance(contents, str):
        raise InputError(
            f"{path} is not a matrix that loctk reads: Matrix Market (which begins with %%MatrixMarket), "
            ".npz, .npy or .mat. For Wannier90's files, use from_wannier90."
        )
    others = [name for name in contents if name.lower() not in ("x", "y", "z", *_POSITION_NAMES)]
    name = _find(contents, _HAMILTONIAN_NAMES) or (others[0] if len(others) == 1 else None)
    if name is None:
        raise _missing(path, contents, "matrix named H", "Save the matrix under that name.")
    matrix = contents[name]()
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"{name or 'The array'} in {path} has shape {matrix.shape}, but must be square.")
    if not sparse.issparse(matrix):
        require_memory(24 * matrix.size, f"The dense matrix in {path}", "Store it as a sparse matrix.")
    return matrix


def read_matrix(path: PathLike) -> Any:
    """The square matrix in a file, dense or sparse."""
    contents = _contents(file := as_path(path))
    return contents.hamiltonian if isinstance(contents, System) else _matrix(file, contents)


def _dense(value: Any, where: str, orbitals: int) -> Any:
    if isinstance(value, np.ndarray):
        return value
    if math.prod(value.shape) > 16 * orbitals:
        raise InputError(f"{where} has shape {value.shape}, but the Hamiltonian has {orbitals} orbitals.")
    return value.toarray()


def _coordinate(value: Any, where: str, orbitals: int) -> Any:
    """One coordinate of every orbital, from a vector or a position operator."""
    if value.shape == (orbitals, orbitals):
        diagonal = value.diagonal()
        entries = np.count_nonzero(value) if isinstance(value, np.ndarray) else value.count_nonzero()
        if entries != np.count_nonzero(diagonal):
            raise InputError(f"{where} is not diagonal. Use a basis in which each orbital has a position.")
        return diagonal
    if value.shape not in ((orbitals,), (orbitals, 1), (1, orbitals)):
        raise InputError(
            f"{where} has shape {value.shape}, but the Hamiltonian has shape ({orbitals}, {orbitals}). Give "
            "a vector with an entry for each orbital, or a diagonal matrix."
        )
    return _dense(value, where, orbitals).ravel()


def _positions(path: Path, contents: _Variables | System | str, orbitals: int, *, alone: bool) -> Any:
    """The positions in a file, which holds them ``alone`` or beside the Hamiltonian."""
    if isinstance(contents, System):
        return contents.positions
    if isinstance(contents, str):
        return read_table(path, contents, orbitals)
    name = _find(contents, _POSITION_NAMES)
    axes = [_find(contents, (axis,)) for axis in "XYZ"]
    if name is None and any(axes):
        present = [axis for axis in axes if axis]
        if present != axes[: len(present)]:
            raise _missing(path, contents, "XYZ"[axes.index(None)], "Name the coordinates X, Y, Z in order.")
        columns = [_coordinate(contents[axis](), f"{axis} in {path}", orbitals) for axis in present]
        if any(column.dtype.kind in "SU" for column in columns):
            raise InputError(f"{', '.join(present)} in {path} must hold numbers, not text.")
        return np.column_stack(columns)
    if name is None and alone and len(contents) == 1:
        (name,) = contents
    if name is None:
        remedy = "Name them 'positions', or X, Y and Z." if alone else "Give a file of positions as well."
        raise _missing(path, contents, "positions", remedy)
    value = _dense(contents[name](), f"{name or 'The array'} in {path}", orbitals)
    return value.T if value.shape == (1, orbitals) else value  # MATLAB has no one-dimensional arrays.


def read_system(
    hamiltonian_path: PathLike,
    positions_path: PathLike | None = None,
    *,
    symmetries: Symmetries | None = None,
) -> System:
    """Read a Hamiltonian and its positions from files. Their formats are recognised by their contents.

    Parameters
    ----------
    hamiltonian_path
        An ``n x n`` matrix as Matrix Market, ``.npy``, ``.npz`` (from SciPy or NumPy) or MATLAB ``.mat``
        up to version 7; or a saved `System`. Among several arrays it is named ``H`` or ``hamiltonian``.
    positions_path
        One row of coordinates per orbital, as CSV, text or any of the formats above. Among several arrays
        they are ``positions``, of shape ``(n, d)``, or ``X``, ``Y`` and ``Z``, as vectors or diagonal
        matrices. Leave it out if they are in the Hamiltonian's file.
    symmetries
        To declare and check. By default none, or those of a saved system.
    """
    path = as_path(hamiltonian_path)
    contents = _contents(path)
    matrix = contents.hamiltonian if isinstance(contents, System) else _matrix(path, contents)
    orbitals = matrix.shape[0]
    other = None if positions_path is None else as_path(positions_path)
    positions = _positions(
        other or path, _contents(other) if other else contents, orbitals, alone=bool(other)
    )
    if isinstance(contents, System):
        if other is None and symmetries is None:
            return contents
        return attrs.evolve(contents, positions=positions, symmetries=symmetries or contents.symmetries)
    if np.shape(positions)[:1] != (orbitals,):
        # Found here, a wrong size in a header costs no memory.
        shape = np.shape(positions)
        remedy = "Transpose them." if shape[1:] == (orbitals,) else "Give a row for each orbital."
        raise InputError(
            f"The positions in {other or path} have shape {shape}, but the Hamiltonian in {path} has shape "
            f"({orbitals}, {orbitals}). {remedy}"
        )
    files = [file.name for file in (path, other) if file]
    return System(matrix, positions, symmetries, parameters={"source": "files", "files": files})
