"""Unpack a text file from gzip, bzip2, xz, tar or zip."""

import bz2
import contextlib
import gzip
import lzma
import re
import tarfile
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path, PurePosixPath
from typing import IO, Any

from loctk._core.errors import InputError
from loctk._core.limits import require_memory
from loctk._files.paths import decoding

#: What a packed file adds to the name of its contents.
SUFFIXES = (".tar.gz", ".tar.bz2", ".tar.xz", ".tgz", ".tar", ".gz", ".bz2", ".xz", ".zip")
#: The most bytes that packed text may unpack to. Its size shows only as it is unpacked, which takes time.
MAX_UNPACKED = 10**9
_OPENERS: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_ZIP, _ZSTANDARD, _CHUNK = b"PK\x03\x04", b"\x28\xb5\x2f\xfd", 1 << 20


def plain_name(path: Path) -> str:
    """The name of a file, less the suffix of its packing."""
    return next((path.name[: -len(end)] for end in SUFFIXES if path.name.lower().endswith(end)), path.name)


def _is_tar(start: bytes) -> bool:
    return start[257:262] == b"ustar" and b"\0" in start[:257]


def is_packed(start: bytes) -> bool:
    """Whether a file that begins with these 512 bytes is compressed, or an archive."""
    return start.startswith((_ZIP, _ZSTANDARD)) or _is_tar(start) or any(re.match(m, start) for m in _OPENERS)


def _member(path: Path, names: list[str]) -> str:
    """The only file of an archive, or the one that the archive is named after."""
    names = [name for name in names if not PurePosixPath(name).name.startswith(".")]
    chosen = [name for name in names if PurePosixPath(name).name == plain_name(path)] or names
    if len(chosen) != 1:
        raise InputError(f"{path} is an archive of {len(names)} files. Unpack it, and name one of them.")
    return chosen[0]


def _require_size(path: Path, stream: IO[bytes]) -> None:
    size = 0
    while chunk := stream.read(_CHUNK):
        if (size := size + len(chunk)) > MAX_UNPACKED:
            raise InputError(
                f"{path} unpacks to more than the limit of {MAX_UNPACKED:,} bytes. Unpack it first."
            )
    require_memory(6 * size, f"Reading {path}", "Store it in a binary format.")
    stream.seek(0)


@contextlib.contextmanager
def _opened(path: Path, stream: IO[bytes]) -> Iterator[IO[bytes]]:
    start = stream.read(16)
    stream.seek(0)
    if start.startswith(_ZSTANDARD):
        raise InputError(f"{path} is compressed with Zstandard. Unpack it first.")
    if start.startswith(_ZIP):
        with zipfile.ZipFile(stream) as archive:
            name = _member(path, [entry.filename for entry in archive.infolist() if not entry.is_dir()])
            if archive.getinfo(name).compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise InputError(f"{path} is damaged, or compressed in an unusual way. Unpack it first.")
            with archive.open(name) as member:
                yield member
    else:
        opener = next((opener for mark, opener in _OPENERS.items() if re.match(mark, start)), None)
        with opener(stream) if opener else contextlib.nullcontext(stream) as inner:
            yield inner


def unpacked(path: Path, stream: IO[bytes]) -> bytes:
    """The contents of a packed file. Nothing is written to the disk."""
    with decoding(path), _opened(path, stream) as inner:
        _require_size(path, inner)
        start = inner.read(512)
        inner.seek(0)
        if not _is_tar(start):
            return inner.read()
        with tarfile.open(fileobj=inner, mode="r:") as archive:
            files = {entry.name: entry for entry in archive if entry.isfile() and not entry.issparse()}
            member = archive.extractfile(files[_member(path, list(files))])
            return member.read() if member else b""
