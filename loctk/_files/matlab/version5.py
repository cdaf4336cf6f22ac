"""MATLAB files of versions 5 to 7.

SciPy's reader is not used, because a damaged file can crash the interpreter inside it.
"""

import contextlib
import math
import struct
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from loctk._core.errors import InputError
from loctk._core.limits import require_memory
from loctk._core.types import Array
from loctk._files.archives import compressed_rows
from loctk._files.paths import MAX_EXPANSION, decoding, reading, require_orbitals, require_within_limit
from loctk._files.variables import MAX_DEPTH, Variable, Variables

_TYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
    16: "u1",
}
_MATRIX, _COMPRESSED = 14, 15
_STRUCT_CLASS, _SPARSE_CLASS, _NUMERIC_CLASSES = 2, 5, range(5, 16)
_LOGICAL_FLAG, _COMPLEX_FLAG = 0x200, 0x800
#: Enough of a variable to hold its flags, shape and name.
_HEAD = 4096


class _Elements:
    """The elements that follow each other inside a variable."""

    def __init__(self, body: memoryview, order: str) -> None:
        self.body, self.order, self.at = body, order, 0

    def span(self) -> tuple[int, slice]:
        """The type of the next element, and where its data are."""
        kind, size = struct.unpack_from(f"{self.order}II", self.body, self.at)
        if kind >> 16:  # Up to four bytes are packed into the tag itself.
            kind, size, start, self.at = kind & 0xFFFF, kind >> 16, self.at + 4, self.at + 8
        else:
            start, self.at = self.at + 8, self.at + 8 + size + -size % 8
        if start + size > min(self.at, len(self.body)):
            raise ValueError(f"an array claims {size:,} bytes, but {len(self.body) - start:,} are left")
        return kind, slice(start, start + size)

    def array(self, truths: int = -1) -> Array:
        """The next element. MATLAB tags the ``truths`` of a logical matrix as doubles, and stores bytes."""
        kind, span = self.span()
        if kind not in _TYPES:
            raise ValueError(f"an array has the unknown type {kind}")
        short = 0 <= truths <= span.stop - span.start < 8 * truths
        return np.frombuffer(self.body[span], "u1" if short and kind == 9 else self.order + _TYPES[kind])


def _value(load: Callable[[], memoryview], order: str, path: Path, name: str) -> Any:
    with decoding(path):
        return _matrix(_Elements(load(), order), f"{name} in {path}")


def _matrix(parts: _Elements, where: str) -> Any:
    flags, shape, _ = int(parts.array()[0]), parts.array().tolist(), parts.array()
    structure = (parts.array(), parts.array()) if flags & 0xFF == _SPARSE_CLASS else None
    values = parts.array(int(structure[1][-1]) if structure and flags & _LOGICAL_FLAG else -1)
    if flags & _COMPLEX_FLAG:
        require_memory(32 * values.size, where, "Store it as a sparse matrix.")
        values = values.astype(complex)
        values.imag = parts.array().reshape(values.shape)
    if structure is None:
        if math.prod(shape) != values.size or min(shape) < 0:
            raise ValueError(f"an array claims the shape {tuple(shape)}, but holds {values.size:,} numbers")
        return values.reshape(shape, order="F")
    rows, columns = shape
    require_orbitals(max(shape), where)
    indices, starts = structure
    count = starts[-1]  # MATLAB may store room for more entries than there are.
    return compressed_rows(values[:count], indices[:count], starts, columns, rows).T


def _unpacked(packed: memoryview, size: int, path: Path) -> memoryview:
    require_within_limit(size, f"A variable in {path} unpacks to")
    if size > MAX_EXPANSION * len(packed):
        raise ValueError(f"a variable claims {size:,} bytes in {len(packed):,}")
    unpacker = zlib.decompressobj()
    body = unpacker.decompress(packed, 8 + size + 8)
    if not unpacker.eof or len(body) < 8 + size:
        raise ValueError(f"a variable does not unpack to the {size:,} bytes that it claims")
    return memoryview(body)[8:]


def _part(load: Callable[[], memoryview], span: slice) -> memoryview:
    return load()[span]


def _walk(
    head: memoryview, load: Callable[[], memoryview], order: str, path: Path, name: str = ""
) -> Iterator[tuple[str, Variable]]:
    """The variable that begins with ``head``, or those in it if it is a single structure."""
    parts = _Elements(head, order)
    kind = int(parts.array()[0]) & 0xFF
    if kind != _STRUCT_CLASS and kind not in _NUMERIC_CLASSES:
        return
    shape, own = tuple(parts.array().tolist()), parts.array().tobytes().decode("latin-1")
    name = name or own
    if name and kind in _NUMERIC_CLASSES:
        yield name, Variable(shape, partial(_value, load, order, path, name))
    elif name and shape == (1, 1) and name.count(".") < MAX_DEPTH:
        with contextlib.suppress(InputError):  # One that is too large to unpack may be of no concern.
            whole = _Elements(load() if name == own else head, order)
            whole.at = parts.at
            width, fields = int(whole.array()[0]), whole.array().tobytes()
            for at in range(0, len(fields), width or 1):
                field, span = fields[at : at + width].partition(b"\0")[0].decode("latin-1"), whole.span()[1]
                if whole.body[span]:
                    yield from _walk(
                        whole.body[span], partial(_part, load, span), order, path, f"{name}.{field}"
                    )


def variables(path: Path, order: str) -> Variables:
    """The numeric variables of a file in this byte order."""
    with reading(path) as stream:
        require_memory(2 * path.stat().st_size, f"Reading {path}", "Save only H and the positions.")
        rest = memoryview(stream.read())[128:]
    found: dict[str, Variable] = {}
    with decoding(path):
        while rest:
            kind, size = struct.unpack_from(f"{order}II", rest)
            if size > len(rest) - 8:
                raise ValueError(f"a variable claims {size:,} bytes, but {len(rest) - 8:,} are left")
            head, rest = rest[8 : 8 + size], rest[8 + size :]
            load: Callable[[], memoryview] = head.toreadonly
            if kind == _COMPRESSED:
                start = memoryview(zlib.decompressobj().decompress(head[: 4 * _HEAD], _HEAD))
                kind, size = struct.unpack_from(f"{order}II", start)
                load, head = partial(_unpacked, head, size, path), start[8:]
            if kind != _MATRIX:
                raise ValueError(f"a variable has the unknown type {kind}")
            found.update(_walk(head, load, order, path))
    return found
