"""Read positions from CSV or text, as people and spreadsheets save it."""

import re
from pathlib import Path

import numpy as np

from loctk._core.errors import InputError, warn
from loctk._core.types import FloatArray
from loctk._files.text.tables import Table, value

_INDEX_NAME = re.compile(r"#|i|id|idx|index|n|no|nr|num|number|row|site|orb|orbital|atom|unnamed: \d+")
_PARTNERS = {"i": {"j"}, "n": {"m"}, "row": {"col", "column"}}
_ROLE = r"(?:pos(?:ition)?|coord(?:inate)?)s?"
_AXIS_NAME = re.compile(
    rf"(?:(?:{_ROLE}|r)[ _.]?)?([xyzw])(?:[_\[]?([0-9])\]?)?(?:[ _.-]*{_ROLE})?(?![a-z0-9])(.*)"
)
#: A name that may be that of a coordinate, unless it is that of its error.
_SUSPECT_NAME = re.compile(r"^[xyz]+(?![a-z])|^[xyz][a-z]$|[ _.][xyz]$|pos|coord|height|depth|altitude")
_ERROR_NAME = re.compile(r"err|std|sigma|unc|tol")
#: A cell that is, or was meant to be, a number. Labels such as "Mo1" and "2px" are not.
_NUMBER_LIKE = re.compile(r"(?:^|\s)[-+(\[]*[.,]?\d+(?:[.,]\d|[eE][-+]?\d|[^a-zA-Z\d]|$)|^[-+]?(?i:nan|inf)$")
_NAME_COLUMNS = "Add a header that names the columns, such as 'index,x,y'."


def _axis(name: str) -> tuple[str, str] | None:
    """The axis and the unit that a column's name gives: ``x (nm)`` is ``("x", "nm")``."""
    match = _AXIS_NAME.fullmatch(name)
    return match and (match[1] + (match[2] or ""), match[3].strip(" _/()[]"))


def _is_a_set(axes: list[str]) -> bool:
    """Whether these begin x, y, z, w; or x1, y1, z1; or x0, x1, x2; or x1, x2, x3."""
    lettered = [letter + axes[0][1:] for letter in "xyzw"]
    numbered = ([f"x{first + j}" for j in range(len(axes))] for first in (0, 1))
    return axes == lettered[: len(axes)] or axes in numbered


def _named_columns(table: Table) -> list[int]:
    """The columns that the header names as coordinates, in the order x, y, z."""
    found = [(*axis, at) for at, name in enumerate(table.names) if (axis := _axis(name))]
    found.sort(key=lambda entry: ("xyzw".index(entry[0][0]), entry))
    if not any(axis[0] == "z" for axis, _, _ in found):
        found = [entry for entry in found if entry[0][0] != "w"]  # It is a weight or a width.
    if any(axis == "x" for axis, _, _ in found):
        found = [entry for entry in found if len(entry[0]) == 1]  # Columns such as x0 stand beside x,
    plain = [entry for entry in found if not entry[1]]
    if len({axis for axis, _, _ in found}) == len(plain):
        found = plain  # and so do those such as x_error.
    axes, columns = [axis for axis, _, _ in found], [at for _, _, at in found]
    if not found:
        return []
    if not _is_a_set(axes) or len({unit for _, unit, _ in found if unit}) > 1:
        raise InputError(
            f"{table.path} has the columns {', '.join(table.names[at] for at in columns):.100}, but needs "
            "x, y and z as far as the dimension goes, once each and in one unit."
        )
    if axes[-1][0] == "w":
        warn(
            f"The column {table.names[columns[-1]]!r:.40} of {table.path} is taken for a fourth coordinate. "
            "If it is not one, rename it. If it is, the header x1,x2,x3,x4 says so."
        )
    return columns


def _name_the_rest(table: Table, columns: list[int], indices: list[int]) -> None:
    """Warn of columns of numbers that are not used, and may be coordinates."""
    rest = [
        (at, table.names[at]) for at in table.numeric if at not in columns + indices and at < len(table.names)
    ]
    doubts = [
        f"{name!r:.40}" if name else f"number {at + 1}"
        for at, name in rest
        if (not name or _SUSPECT_NAME.search(name)) and not _ERROR_NAME.search(name)
    ]
    if doubts:
        warn(
            f"The column {' and the column '.join(doubts[:4])} of {table.path} may hold a coordinate, but "
            f"only {', '.join(table.names[at] for at in columns):.100} are used. Name each coordinate x, y "
            "or z."
        )


def _counts_rows(cells: list[str]) -> tuple[bool, bool]:
    """Whether a column holds each row number once, from 0 or from 1, and whether it does so in order."""
    values = np.array([value(cell) for cell in cells], dtype=float)
    expected = np.arange(len(values)) + (values.min() == 1)
    return bool(np.array_equal(np.sort(values), expected)), bool(np.array_equal(values, expected))


def _unnamed_columns(table: Table, indices: list[int], indexed: bool) -> list[int]:
    """The columns of numbers, less one that only counts the rows."""
    for at in sorted(set(range(table.width)) - set(table.numeric)):
        for row, cell in enumerate(table.column(at)):
            if _NUMBER_LIKE.search(cell):
                raise table.fault(
                    row, f"column {at + 1} holds neither plain numbers nor labels. {_NAME_COLUMNS}"
                )
    columns = [at for at in table.numeric if at not in indices]
    if not columns:
        raise InputError(f"{table.path} has no column of coordinates. {_NAME_COLUMNS}")
    if indices or not indexed:
        return columns
    first = table.column(columns[0])
    counts, ordered = _counts_rows(first)
    integers = all(map(str.isdecimal, first))
    if len(columns) == 1 or len(first) == 1 or not counts or (len(columns) == 2 and not integers):
        return columns
    if integers and ordered and len(columns) > 2 and len(first) > 3:
        return columns[1:]
    raise InputError(f"The first column of {table.path} may be an index or the x coordinate. {_NAME_COLUMNS}")


def _require_one_decimal_mark(table: Table, cells: list[str]) -> None:
    commas = [cell for cell in cells if "," in cell]
    if not commas:
        return
    mixed = next((cell for cell in cells if "." in cell), None)
    grouped = all(re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", cell) for cell in commas)
    if mixed or (grouped and table.delimiter != ";" and len(commas) < len(cells)):
        raise InputError(
            f"{table.path} has {commas[0]!r:.30}{f' and {mixed!r:.30}' if mixed else ''}: the comma may mark "
            "decimals or thousands. Save it with decimal points and without thousands separators."
        )


def read_table(path: Path, text: str, orbitals: int, *, indexed: bool = True) -> FloatArray:
    """The coordinates in the table, a row for each of its rows. The Hamiltonian has ``orbitals`` rows."""
    table = Table(path, text, orbitals, _axis)
    names = [name.strip(" .") for name in table.names]
    indices = [at for at, name in enumerate(names) if _INDEX_NAME.fullmatch(name) or (at, name) == (0, "")]
    indices = [at for at in indices if at in table.numeric]
    # The cells of a lattice go by the same names as an index does.
    if not any(map(_axis, names)):
        indices = [at for at in indices if not _PARTNERS.get(names[at], set()).intersection(names)]
    if any(_counts_rows(table.column(at)) == (True, False) for at in indices):
        raise InputError(f"The rows of {path} are not in the order of its index. Sort them by orbital.")
    columns = _named_columns(table) or _unnamed_columns(table, indices, indexed)

    chosen = [table.column(at) for at in columns]
    positions = np.array([[value(cell) for cell in cells] for cells in chosen], dtype=float).T
    if not np.isfinite(positions).all():
        row, at = np.argwhere(~np.isfinite(positions))[0]
        problem = f"column {columns[at] + 1} holds {chosen[at][row]!r:.30}, but needs a plain, finite number."
        raise table.fault(row, problem)
    width = max(table.width, len(names))
    for row, cells in enumerate(table.body):
        if len(cells) > width and any(map(_NUMBER_LIKE.search, cells[width:])):
            raise table.fault(row, f"this row has more numbers than the first, which has {width} columns.")
    _require_one_decimal_mark(table, [cell for cells in chosen for cell in cells])
    _name_the_rest(table, columns, indices)
    return positions
