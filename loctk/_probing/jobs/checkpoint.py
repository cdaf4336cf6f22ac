"""A file of finished tiles, from which a map resumes.

It is a line that names the job, and then one record for each tile. A record that was cut short or damaged
fails its checksum, and is computed again with all that follow it.
"""

import contextlib
import os
import struct
import zlib
from collections.abc import Callable, Iterator

import numpy as np

from loctk._core.errors import InputError
from loctk._core.types import Array

_MAGIC = b"loctk checkpoint "
#: The tile's number, its probes, and the checksum of these two and its answer.
_HEADER = struct.Struct("<QII")


def _checksum(index: int, data: bytes) -> int:
    return zlib.crc32(data, zlib.crc32(struct.pack("<QQ", index, len(data))))


def peek(path: str | os.PathLike[str]) -> tuple[str, int]:
    """The name of a checkpoint's job and the probes in its first record, as far as they can be read."""
    with contextlib.suppress(OSError, TypeError, ValueError), open(os.path.expanduser(path), "rb") as file:
        title, header = file.readline(200), file.read(_HEADER.size)
        if title.startswith(_MAGIC) and title.endswith(b"\n"):
            return title[len(_MAGIC) : -1].decode(), _HEADER.unpack(header.ljust(_HEADER.size, b"\0"))[1]
    return "", 0


@contextlib.contextmanager
def resumed(
    path: str | os.PathLike[str] | None, job: Callable[[], str]
) -> Iterator[tuple[dict[int, Array], Callable[[int, Array], None]]]:
    """Yield the answers recorded so far, by tile, and a function that records another."""
    if path is None:
        yield {}, lambda index, answer: None
        return
    title, finished = _MAGIC + job().encode() + b"\n", {}
    with contextlib.ExitStack() as stack:
        try:
            file = stack.enter_context(open(os.path.expanduser(path), "a+b"))
        except (OSError, TypeError, ValueError) as error:
            raise InputError(
                f"The checkpoint {path} cannot be opened: {error}. Give a writable path."
            ) from error
        file.seek(0)
        start = file.read(len(title))
        if not title.startswith(start):
            cause = "belongs to another map or system" if start.startswith(_MAGIC) else "is not a checkpoint"
            raise InputError(f"{path} {cause}, and was left as it is. Give another path, or delete it.")
        file.write(title[len(start) :])
        file.seek(good := len(title))
        size = os.fstat(file.fileno()).st_size
        while len(header := file.read(_HEADER.size)) == _HEADER.size:
            index, count, checksum = _HEADER.unpack(header)
            data = file.read(min(24 * count, size))
            if len(data) != 24 * count or _checksum(index, data) != checksum:
                break
            finished[index], good = np.frombuffer(data, "<f8").reshape(3, count), file.tell()
        file.truncate(good)

        def record(index: int, answer: Array) -> None:
            data = answer.astype("<f8").tobytes()
            file.write(_HEADER.pack(index, answer.shape[1], _checksum(index, data)) + data)
            file.flush()

        yield finished, record
