"""MATLAB 7.3 files, which are HDF5, through h5py."""

import math
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from loctk._core.errors import InputError
from loctk._core.limits import require_memory
from loctk._core.types import Array
from loctk._files.archives import compressed_rows
from loctk._files.paths import MAX_EXPANSION, decoding, require_orbitals, require_within_limit
from loctk._files.variables import MAX_DEPTH, Variable, Variables

_NUMERIC = (
    "double",
    "single",
    "logical",
    *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)),
)


def _open(path: Path) -> Any:
    try:
        import h5py
    except ImportError:
        raise InputError(
            f"{path} is a MATLAB 7.3 (HDF5) file, which needs h5py: pip install 'loctk[matlab]'. Or write it "
            "again in MATLAB, with save('model.mat', 'H', 'X', 'Y', '-v7')."
        ) from None
    try:
        return h5py.File(path, "r", locking=False)  # The file systems of clusters often have no locks.
    except OSError as error:
        raise InputError(
            f"{path} has the header of a MATLAB 7.3 file, but is damaged or cut short: {error!s:.200}. Copy "
            "it again, or save it with '-v7'."
        ) from error


def _members(group: Any) -> dict[str, Any]:
    """What a group holds itself. Links to other places and other files are not followed."""
    import h5py

    return {name: group[name] for name in group if isinstance(group.get(name, getlink=True), h5py.HardLink)}


def _require_plain(dataset: Any) -> None:
    """HDF5's compiled code trusts the type of an array, and a damaged one can make it write astray."""
    import h5py

    if dataset.id.get_type() != h5py.h5t.py_create(dataset.dtype):
        raise ValueError("an array has a type that MATLAB does not write")


def _array(dataset: Any, where: str) -> Array:
    if dataset.is_virtual or dataset.external:
        raise InputError(
            f"{where} keeps its numbers in another file, which MATLAB never does. Save it again."
        )
    _require_plain(dataset)
    size, held = math.prod(dataset.shape) * dataset.dtype.itemsize, dataset.id.get_storage_size()
    if size > held:
        require_within_limit(size, f"{where} unpacks to")
    if size > MAX_EXPANSION * held + 10**6:
        raise ValueError(f"it claims {size:,} bytes in {held:,}")
    require_memory(3 * size, where, "Store it as a sparse matrix.")
    values: Array = np.asarray(dataset[()])
    if values.dtype.names == ("real", "imag"):
        parts, values = values, values["real"].astype(complex)
        values.imag = parts["imag"]
    if values.dtype.kind not in "biufc":
        raise ValueError(f"an array has the type {values.dtype}")
    return values


def _read(path: Path, name: str, shape: tuple[int, ...]) -> Any:
    where = f"{name[1:].replace('/', '.')} in {path}"
    with decoding(path), _open(path) as file:
        node = file[name]
        if "MATLAB_sparse" not in node.attrs:
            return _array(node, where).T  # MATLAB's first index runs fastest, and HDF5's last.
        require_orbitals(max(shape), where)
        parts = _members(node)
        starts = _array(parts["jc"], where).ravel()
        count = int(starts[-1])  # A matrix of zeros has no other parts.
        values, rows = (
            _array(parts[part], where).ravel()[:count] if count else starts[:0] for part in ("data", "ir")
        )
        return compressed_rows(values, rows, starts, shape[1], shape[0]).T


def _walk(path: Path, group: Any, depth: int) -> Iterator[tuple[str, Variable]]:
    for node in _members(group).values():
        kind = np.asarray(node.attrs.get("MATLAB_class", b"")).astype(str).item()
        if kind == "struct" and depth < MAX_DEPTH and not hasattr(node, "shape"):
            yield from _walk(path, node, depth + 1)
        elif kind in _NUMERIC and not node.attrs.get("MATLAB_empty"):
            if "MATLAB_sparse" in node.attrs:
                shape = (np.asarray(node.attrs["MATLAB_sparse"]).item(), _members(node)["jc"].size - 1)
            else:
                shape = node.shape[::-1]
            yield node.name[1:].replace("/", "."), Variable(shape, partial(_read, path, node.name, shape))


def variables(path: Path) -> Variables:
    """The numeric variables."""
    with decoding(path), _open(path) as file:
        return dict(_walk(path, file, 0))
