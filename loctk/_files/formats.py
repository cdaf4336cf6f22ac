"""Tell what a file holds from its first bytes."""

import re
from functools import partial
from pathlib import Path
from typing import Any

from loctk._core.errors import InputError
from loctk._core.system import System
from loctk._files.archives import open_archive, read_npy, scipy_matrix
from loctk._files.matlab import matlab_variables
from loctk._files.matrix_market import BANNER, read_matrix_market
from loctk._files.paths import reading
from loctk._files.store import is_stored, load
from loctk._files.text.decoding import read_text
from loctk._files.variables import ONLY, Variable, Variables, known

#: Formats that are not read, by their first bytes, each with its remedy.
_FOREIGN = {
    b"\x89HDF": "is an HDF5 file that MATLAB did not write, so it does not say which index of a matrix comes "
    "first. Load the arrays with h5py, and pass them to loctk.System",
    b"CDF\x01": "is a netCDF file. Load the arrays with xarray, and pass them to loctk.System",
    b"CDF\x02": "is a netCDF file. Load the arrays with xarray, and pass them to loctk.System",
    b"\xd0\xcf\x11\xe0": "is a spreadsheet or a document. Save the table as CSV",
    b"PAR1": "is a Parquet table. Save it as CSV",
    b"Octave-1-": "is in Octave's own binary format. Save it with '-v7'",
    b"\x80": "is a pickle, which loctk never loads. Use numpy.save or scipy.sparse.save_npz",
}


def _member(path: Path, name: str) -> Any:
    with open_archive(path) as archive:
        return archive.array(name)


def _archived(path: Path) -> Variables | System | None:
    """What an archive holds, or None if it is only a packed file."""
    with open_archive(path) as archive:
        names, members = archive.names, archive.contents.namelist()
        if "[Content_Types].xml" in members or "mimetype" in members:
            raise InputError(f"{path} is a spreadsheet or a document. Save the table as CSV.")
        if is_stored(archive):
            stored: object = load(path)
            if not isinstance(stored, System):
                raise InputError(f"{path} holds a {type(stored).__name__}, not a System. Use loctk.load.")
            return stored
        if {"format", "shape", "data"} <= {*names}:
            return {ONLY: known(scipy_matrix(archive.array, names, path))}
        if members and not names:
            return None
        claims = {name: archive.claim(name) for name in names}
    return {
        name: Variable(shape, partial(_member, path, name), pickled)
        for name, (shape, pickled) in claims.items()
    }


def contents(path: Path) -> Variables | System | str:
    """Arrays by name, a saved system, or plain text."""
    with reading(path) as stream:
        start = stream.read(128)
    zipped = start.startswith((b"PK\x03\x04", b"PK\x05\x06"))
    if start.startswith(b"\x93NUMPY"):
        return {ONLY: known(read_npy(path))}
    if zipped and (archived := _archived(path)) is not None:
        return archived
    for mark, problem in _FOREIGN.items():
        if start.startswith(mark):
            raise InputError(f"{path} {problem}.")
    if path.suffix.lower() == ".mat" or (start[126:] in (b"IM", b"MI") and b"\0" in start[124:]):
        return matlab_variables(path)
    if path.suffix.lower() in (".npy", ".npz") and not zipped:
        raise InputError(
            f"{path} is damaged, or is not the NumPy file that its name promises. Use numpy.save."
        )
    text = read_text(path)
    if banner := re.search(f"%?{BANNER}[^%!#\n]*", text[:10_000], re.I):
        return {ONLY: known(read_matrix_market(path, text, banner[0]))}
    return text
