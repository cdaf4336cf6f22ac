"""Save and load systems and results, in the format that docs/file-format.md describes."""

import json
import zipfile
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from loctk._core.errors import InputError
from loctk._core.result import Result
from loctk._core.version import __version__
from loctk._files.archives import Archive, open_archive
from loctk._files.paths import PathLike, as_path, reading, replacing
from loctk._files.values import Decoder, Encoder

FORMAT_VERSION = 1
HEADER = "loctk.json"
_MAX_HEADER = 256 * 10**6
_OTHER_FORMATS = (".png", ".pdf", ".svg", ".jpg", ".gif", ".csv", ".txt", ".mat", ".nc")

if TYPE_CHECKING:

    class Loaded(Result, Any):  # type: ignore[misc]
        """A result whose class the file decides. It may be assigned to a variable of that class."""

else:
    Loaded = Result


def save(result: Result, path: PathLike) -> None:
    """Write ``result`` to exactly ``path``, which is either replaced whole or left as it was."""
    if str(path).lower().endswith(_OTHER_FORMATS):
        raise InputError(
            f"save writes an archive for loctk.load, which {path} would misname. Use the suffix .npz; for a "
            "picture, call .plot().figure.savefig(path)."
        )
    encoder = Encoder()
    versions = {"format_version": FORMAT_VERSION, "loctk_version": __version__}
    header = json.dumps({**versions, "value": encoder.encode(result)}, allow_nan=False)
    if len(header) > _MAX_HEADER:
        raise InputError(f"Cannot save {len(header):,} bytes of plain values: the limit is {_MAX_HEADER:,}.")
    with replacing(path) as stream, zipfile.ZipFile(stream, "w") as archive:
        archive.writestr(zipfile.ZipInfo(HEADER), header)
        for name, array in encoder.arrays.items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)


def is_stored(archive: Archive) -> bool:
    """Whether `save` wrote this archive."""
    return HEADER in archive.contents.namelist()


def _foreign(path: Path) -> InputError:
    return InputError(
        f"{path} was not written by loctk's save, or is damaged. For a matrix from elsewhere, use "
        "loctk.read_system."
    )


def load(path: PathLike) -> Loaded:
    """Read a `System` or a result that its ``save`` method wrote.

    The plugins that made it are not needed, and nothing in the file is executed or unpickled. Its settings
    are in ``.parameters``. A live object that it referred to, such as its `Model`, is None.

    Raises
    ------
    InputError
        If the file is missing or damaged, or needs a newer loctk.
    """
    file = as_path(path)
    with reading(file) as stream:
        if stream.read(2) != b"PK":
            raise _foreign(file)
    with open_archive(file) as archive:
        if not is_stored(archive):
            raise _foreign(file)
        if (size := archive.contents.getinfo(HEADER).file_size) > _MAX_HEADER:
            raise InputError(f"{file} has a header of {size:,} bytes, past the limit of {_MAX_HEADER:,}.")
        with archive.contents.open(HEADER) as member:
            header = json.loads(member.read(size))
        version, writer = header["format_version"], str(header.get("loctk_version"))
        if version > FORMAT_VERSION:
            raise InputError(
                f"{file} has the newer format version {version}, from loctk {writer:.20}. This loctk "
                f"{__version__} reads up to version {FORMAT_VERSION}: upgrade it."
            )
        result = Decoder(archive, writer).decode(header["value"])
        if not isinstance(result, Result):
            raise ValueError("it holds no result")
        return cast(Loaded, result)
