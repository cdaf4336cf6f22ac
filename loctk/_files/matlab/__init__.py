"""Read the numeric variables of MATLAB files, and those in their structures."""

import struct
from pathlib import Path

from loctk._core.errors import InputError
from loctk._files.matlab import version5, version73
from loctk._files.paths import reading
from loctk._files.variables import Variables


def matlab_variables(path: Path) -> Variables:
    """The numeric variables. Cells, objects and text are passed over."""
    with reading(path) as stream:
        header = stream.read(128)
    order = {b"IM": "<", b"MI": ">"}.get(header[126:])
    if order is None:
        raise InputError(
            f"{path} is not a MATLAB file of version 5 to 7.3: it may be of version 4, text from Octave or "
            "-ascii, or damaged. Save it with '-v7'."
        )
    if struct.unpack_from(f"{order}H", header, 124)[0] == 0x100:
        return version5.variables(path, order)
    return version73.variables(path)
