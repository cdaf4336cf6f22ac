"""Read ``.npy`` and ``.npz`` files, trusting no size or index that they state, and never unpickling."""

import contextlib
import math
import warnings
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np
from scipy import sparse

from loctk._core.errors import InputError
from loctk._core.limits import require_memory
from loctk._core.types import Array
from loctk._files.paths import MAX_EXPANSION, decoding, reading, require_orbitals, require_within_limit

_CHUNK = 1 << 24


def _header(stream: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    old = np.lib.format.read_magic(stream) == (1, 0)
    header = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
    with warnings.catch_warnings(action="ignore"):
        return header(stream)


def _array(stream: IO[bytes], size: int, name: str) -> Array:
    """The array in the ``size`` bytes of an ``.npy`` stream."""
    shape, fortran, dtype = _header(stream)
    if dtype.hasobject:
        raise InputError(
            f"{name} holds pickled Python objects, which loctk never loads. Save a dense array with "
            "numpy.save, and a sparse matrix with scipy.sparse.save_npz."
        )
    if dtype.kind not in "biufcSU" or not dtype.itemsize:
        raise InputError(f"{name} has the type {dtype!s:.60}, but must be a plain array of numbers.")
    claimed, held = math.prod(shape) * dtype.itemsize, size - stream.tell()
    if claimed != held:
        raise InputError(
            f"{name} is damaged or cut short: its header claims shape {shape}, which is {claimed:,} bytes, "
            f"but it holds {held:,}."
        )
    require_memory(claimed, name, "Use a larger machine.")
    raw = np.empty(claimed, np.uint8)
    for start in range(0, claimed, _CHUNK):
        raw[start : start + _CHUNK].data[:] = stream.read(min(_CHUNK, claimed - start))
    return raw.view(dtype).reshape(shape, order="F" if fortran else "C")


def read_npy(path: Path) -> Array:
    """The array in an ``.npy`` file."""
    with reading(path) as stream, decoding(path):
        return _array(stream, path.stat().st_size, str(path))


class Archive:
    """An open ``.npz`` file whose table of contents has been checked."""

    def __init__(self, path: Path, contents: zipfile.ZipFile) -> None:
        self.path, self.contents = path, contents
        members = contents.infolist()
        packed = [member for member in members if member.compress_type != zipfile.ZIP_STORED]
        require_within_limit(sum(member.file_size for member in packed), f"{path} unpacks to")
        if any(member.compress_type != zipfile.ZIP_DEFLATED for member in packed):
            raise InputError(f"{path} is damaged, or compressed in a way that NumPy is not. Unpack it first.")
        for member in members:
            growth = 1 if member.compress_type == zipfile.ZIP_STORED else MAX_EXPANSION
            if member.file_size > growth * member.compress_size:
                raise ValueError(f"it claims {member.file_size:,} bytes in {member.compress_size:,}")
        claimed, held = sum(member.compress_size for member in members), path.stat().st_size
        if claimed > held:
            raise ValueError(f"it claims {claimed:,} bytes, but holds {held:,}")
        self.names = [name.removesuffix(".npy") for name in contents.namelist() if name.endswith(".npy")]

    def claim(self, name: str) -> tuple[tuple[int, ...], bool]:
        """The shape that one of the arrays claims, and whether it is a pickle."""
        with self.contents.open(f"{name}.npy") as stream:
            shape, _, dtype = _header(stream)
        return shape, dtype.hasobject

    def array(self, name: str) -> Array:
        """One of the arrays in ``names``."""
        member = self.contents.getinfo(f"{name}.npy")
        with self.contents.open(member) as stream:
            return _array(stream, member.file_size, f"{name} in {self.path}")


@contextlib.contextmanager
def open_archive(path: Path) -> Iterator[Archive]:
    """The archive. What goes wrong while it is open is reported as damage."""
    with reading(path) as stream, decoding(path), zipfile.ZipFile(stream) as contents:
        yield Archive(path, contents)


def _indices(values: Array) -> Array:
    if values.dtype.kind not in "iu":
        raise ValueError(f"the indices of a sparse matrix have the type {values.dtype}")
    return values if values.dtype == np.int32 else values.astype(np.int64, copy=False)


def _native(values: Array) -> Array:
    return values.astype(np.promote_types(values.dtype, np.bool_), copy=False)


def _require_structure(indices: Array, starts: Array, entries: int, rows: int, columns: int) -> None:
    """SciPy's compiled loops follow these arrays without checking them."""
    if starts.shape != (rows + 1,) or starts[0] or (starts[1:] < starts[:-1]).any():
        raise ValueError(f"a sparse matrix claims {rows:,} rows or columns, but does not say where each is")
    if indices.shape != (entries,) or starts[-1] != entries:
        raise ValueError(f"a sparse matrix claims {starts[-1]:,} entries, but holds {entries:,}")
    if entries and not 0 <= indices.min() <= indices.max() < columns:
        raise ValueError("a sparse matrix has an entry outside its shape")


def compressed_rows(data: Array, indices: Array, starts: Array, rows: int, columns: int) -> Any:
    """A CSR matrix from arrays that may be damaged."""
    indices, starts = _indices(indices), _indices(starts)
    _require_structure(indices, starts, len(data), rows, columns)
    return sparse.csr_array((_native(data), indices, starts), shape=(rows, columns))


def scipy_matrix(part: Callable[[str], Array], names: list[str], path: Path) -> Any:
    """The matrix that ``scipy.sparse.save_npz`` stored as these parts, in any of its five layouts."""
    layout = part("format").astype(str).item()
    rows, columns = _indices(part("shape")).tolist()
    require_orbitals(max(rows, columns), path)
    data = _native(part("data"))
    if layout == "csr":
        return compressed_rows(data, part("indices"), part("indptr"), rows, columns)
    if layout == "csc":
        return compressed_rows(data, part("indices"), part("indptr"), columns, rows).T
    if layout == "bsr":
        indices, starts = _indices(part("indices")), _indices(part("indptr"))
        count, height, width = data.shape
        if rows % height or columns % width:
            raise ValueError("its blocks do not fit its shape")
        _require_structure(indices, starts, count, rows // height, columns // width)
        return sparse.bsr_array((data, indices, starts), shape=(rows, columns))
    if layout == "dia":
        offsets = _indices(part("offsets"))
        inside = (-rows < offsets) & (offsets < columns)
        return sparse.dia_array((data[inside], offsets[inside]), shape=(rows, columns))
    if layout == "coo":
        row, column = part("coords") if "coords" in names else (part("row"), part("col"))
        return sparse.coo_array((data, (_indices(row), _indices(column))), shape=(rows, columns))
    raise ValueError(f"{layout!r} is not a layout of sparse matrix")
