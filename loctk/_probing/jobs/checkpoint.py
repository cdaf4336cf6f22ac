"""A file of finished tasks, from which a job resumes.

It is a line that names the job, and then one record for each task. A record that was cut short, damaged or
made for another job fails its checksum, and is computed again with all that follow it.
"""

import contextlib
import errno
import os
import re
import struct
import zlib
from collections.abc import Callable, Iterator
from typing import BinaryIO

import numpy as np

from loctk._core.errors import InputError, warn
from loctk._core.types import Array

_MAGIC = b"loctk checkpoint "
#: The task's number, the columns of its answer, and the checksum of these two, the answer and the job's name.
_HEADER = struct.Struct("<QII")
#: A name given by release 0.1.0, whose checksums leave it out.
OLD_NAME = re.compile("[0-9a-f]{64}")
_FULL = errno.ENOSPC, errno.EDQUOT, errno.EFBIG


def peek(path: str | os.PathLike[str]) -> tuple[str, int]:
    """The name of a checkpoint's job and the columns in its first record, as far as they can be read."""
    with contextlib.suppress(OSError, TypeError, ValueError), open(_regular(path), "rb") as file:
        title, header = file.readline(200), file.read(_HEADER.size)
        if title.startswith(_MAGIC) and title.endswith(b"\n"):
            return title[len(_MAGIC) : -1].decode(), _HEADER.unpack(header.ljust(_HEADER.size, b"\0"))[1]
    return "", 0


def _regular(path: str | os.PathLike[str]) -> str:
    name = os.path.expanduser(path)
    if os.path.exists(name) and not os.path.isfile(name):
        raise ValueError("it is not a regular file")
    return name


class _Records:
    """The records of one job. If the file cannot take more, the job goes on without it."""

    def __init__(self, path: str | os.PathLike[str], name: str, rows: int) -> None:
        self._path, self._rows, self._title = path, rows, _MAGIC + name.encode() + b"\n"
        self._seed = 0 if OLD_NAME.fullmatch(name) else zlib.crc32(self._title)
        self._file: BinaryIO | None = None
        self._failure: OSError | None = None

    def _checksum(self, index: int, data: bytes) -> int:
        return zlib.crc32(data, zlib.crc32(struct.pack("<QQ", index, len(data)), self._seed))

    def _read(self, file: BinaryIO, fits: Callable[[int, int], bool]) -> tuple[dict[int, Array], int]:
        """The sound records, and where they end."""
        finished: dict[int, Array] = {}
        start, size = file.read(len(self._title)), os.fstat(file.fileno()).st_size
        if not self._title.startswith(start):
            cause = (
                "belongs to another map, sweep or system"
                if start.startswith(_MAGIC)
                else "is not a checkpoint"
            )
            raise InputError(f"{self._path} {cause}, and was left as it is. Give another path, or delete it.")
        end = len(start) * (start == self._title)
        while len(header := file.read(_HEADER.size)) == _HEADER.size:
            index, count, checksum = _HEADER.unpack(header)
            if (length := 8 * self._rows * count) > size or not fits(index, count):
                break
            if len(data := file.read(length)) != length or self._checksum(index, data) != checksum:
                break
            finished[index], end = np.frombuffer(data, "<f8").reshape(self._rows, count), file.tell()
        return finished, end

    def open(self, fits: Callable[[int, int], bool]) -> dict[int, Array]:
        """The answers so far. What follows the last sound one is cut off."""
        finished: dict[int, Array] = {}
        end = 0
        try:
            name = _regular(self._path)
            with contextlib.suppress(FileNotFoundError), open(name, "rb") as file:
                finished, end = self._read(file, fits)
            self._file = open(name, "ab", buffering=0)  # noqa: SIM115
            self._file.truncate(end)
        except InputError:
            raise
        except (OSError, TypeError, ValueError) as error:
            if not (isinstance(error, OSError) and (finished or error.errno in _FULL)):
                raise InputError(
                    f"The checkpoint {self._path} cannot be opened: {error}. Give a writable path."
                ) from error
            self._failure = error
        if not end:
            self._write(self._title)
        return finished

    def _write(self, data: bytes) -> None:
        try:
            while data and self._file is not None and self._failure is None:
                data = data[self._file.write(data) :]
        except OSError as error:
            self._failure = error

    def record(self, index: int, answer: Array) -> None:
        data = answer.astype("<f8").tobytes()
        self._write(_HEADER.pack(index, answer.shape[1], self._checksum(index, data)) + data)
        if self._failure is not None:
            failure, self._failure = self._failure, None
            self.close()
            warn(
                f"The checkpoint {self._path} cannot be written ({failure.strerror}). The work goes on, but "
                "a later call can resume only from what the file holds now."
            )

    def close(self) -> None:
        file, self._file = self._file, None
        if file is not None:
            with contextlib.suppress(OSError):
                file.close()


@contextlib.contextmanager
def resumed(
    path: str | os.PathLike[str] | None,
    job: Callable[[], str],
    rows: int = 3,
    fits: Callable[[int, int], bool] = lambda index, columns: True,
) -> Iterator[tuple[dict[int, Array], Callable[[int, Array], None]]]:
    """Yield the answers recorded so far, by task, and a function that records another.

    An answer is a real array with so many ``rows``. One counts as damaged unless ``fits(task, columns)``.
    """
    if path is None:
        yield {}, lambda index, answer: None
        return
    with contextlib.closing(_Records(path, job(), rows)) as records:
        yield records.open(fits), records.record
