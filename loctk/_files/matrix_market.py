"""Read Matrix Market files.

SciPy's reader is not used: it reads ``1.5D+02`` and ``1,5`` as other numbers without a word, and doubles
a Hermitian matrix that lists both of its triangles.
"""

from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from loctk._core.errors import InputError
from loctk._files.paths import require_orbitals
from loctk._files.text.decoding import Rows, whole

BANNER = "%matrixmarket"
_VALUE_COLUMNS = {"real": 1, "double": 1, "integer": 1, "unsigned-integer": 1, "complex": 2, "pattern": 0}
_SYMMETRIES = ("general", "symmetric", "skew-symmetric", "hermitian")


def _banner(path: Path, line: str) -> list[str]:
    words = line.lower().split()[1:5]
    choices = (("matrix",), ("coordinate", "array"), _VALUE_COLUMNS, _SYMMETRIES)
    known = len(words) == 4 and all(word in allowed for word, allowed in zip(words, choices, strict=True))
    if not known or words[1:3] == ["array", "pattern"]:
        raise InputError(
            f"{path} begins with {line!r:.80}, but needs a banner such as "
            "'%%MatrixMarket matrix coordinate complex hermitian'."
        )
    return words[1:]


def read_matrix_market(path: Path, text: str, banner: str) -> Any:
    """The matrix, as a COO array."""
    layout, field, symmetry = _banner(path, banner)
    rows, listed = Rows(path, text), layout == "coordinate"
    if not rows:
        raise InputError(f"{path} is cut short: it ends before the size of the matrix.")
    words = rows.lines[0].split()
    sizes = [size for word in words if (size := whole(word)) is not None]
    if not len(words) == len(sizes) == 2 + listed:
        raise rows.fault(0, f"expected the numbers of rows and columns{' and entries' * listed}.")
    height, width = sizes[:2]
    require_orbitals(max(height, width), path)
    if symmetry != "general" and height != width:
        raise rows.fault(0, f"a {symmetry} matrix must be square.")
    skew = symmetry == "skew-symmetric"
    stored = height * width if symmetry == "general" else height * (height + 1) // 2 - skew * height
    count = sizes[2] if listed else stored
    if count != len(rows) - 1:
        cause = "It is cut short, or its header is wrong" if count >= len(rows) else "Correct its header"
        raise InputError(f"{path} claims {count:,} entries, but holds {len(rows) - 1:,}. {cause}.")

    body = range(1, len(rows))
    table = rows.table(body, 2 * listed + _VALUE_COLUMNS[field], f"an entry of a {field} matrix")
    values = np.ones(count) if field == "pattern" else table[:, 2 * listed]
    if field == "complex":
        values = values + 1j * table[:, -1]
    if listed:
        row = rows.integers(table[:, 0], body, 1, height, "the row") - 1
        column = rows.integers(table[:, 1], body, 1, width, "the column") - 1
    elif symmetry == "general":
        column, row = np.divmod(np.arange(count), height or 1)
    else:
        column, row = np.triu_indices(height, int(skew))

    if symmetry != "general":
        off = row != column
        if (row < column).any() and (row > column).any():
            twice = off & np.isin(row * width + column, column * width + row)
            rows.require(~twice, body, f"a {symmetry} file lists only one triangle. Declare it 'general'.")
        mirrored = values[off].conj() if symmetry == "hermitian" else -values[off] if skew else values[off]
        values = np.concatenate([values, mirrored])
        row, column = np.concatenate([row, column[off]]), np.concatenate([column, row[off]])
    return sparse.coo_array((values, (row, column)), shape=(height, width))
