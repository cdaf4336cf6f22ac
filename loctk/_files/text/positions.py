"""Read positions from CSV or text, as people and spreadsheets save it."""

import re
from pathlib import Path

import numpy as np

from loctk._core.errors import InputError
from loctk._core.types import FloatArray
from loctk._files.text.tables import Table, value

_INDEX_NAME = re.compile(r"#|i|id|idx|index|n|no|nr|num|number|row|site|orb|orbital|atom|unnamed: \d+")
_AXIS_NAME = re.compile(r"(?:(?:pos(?:ition)?|coord(?:inate)?|r)[ _.]?)?([xyz]|x_?[1-9])(?![a-z0-9])(.*)")
_AXIS_ROLE = re.compile(r"^[ _.-]*(?:pos(?:ition)?|coord(?:inate)?)s?")
#: A cell that is, or was meant to be, a number. Labels such as "Mo1" and "2px" are not.
_NUMBER_LIKE = re.compile(r"(?:^|\s)[-+(\[]*[.,]?\d+(?:[.,]\d|[eE][-+]?\d|[^a-zA-Z\d]|$)|^[-+]?(?i:nan|inf)$")
_NAME_COLUMNS = "Add a header that names the columns, such as 'index,x,y'."


def _axis(name: str) -> tuple[str, str] | None:
    """The axis and the unit that a column's name gives: ``x (nm)`` is ``("x", "nm")``."""
    match = _AXIS_NAME.fullmatch(name)
    return match and (match[1].replace("_", ""), _AXIS_ROLE.sub("", match[2]).strip(" _/()[]"))


def _named_columns(table: Table) -> list[int]:
    """The columns that the header names as coordinates, in the order x, y, z."""
    found = sorted((axis, at) for at, name in enumerate(table.names) if (axis := _axis(name)))
    plain = [entry for entry in found if not entry[0][1]]
    if len({axis for (axis, _), _ in found}) == len(plain):
        found = plain  # Columns such as x_error stand beside x.
    axes, units = [axis for (axis, _), _ in found], {unit for (_, unit), _ in found if unit}
    if axes not in (list("xyz"[: len(axes)]), [f"x{j + 1}" for j in range(len(axes))]) or len(units) > 1:
        raise InputError(
            f"{table.path} has the columns {', '.join(table.names[at] for _, at in found):.100}, but needs "
            "x, y and z as far as the dimension goes, once each and in one unit."
        )
    return [at for _, at in found]


def _counts_rows(cells: list[str]) -> tuple[bool, bool]:
    """Whether a column holds each row number once, from 0 or from 1, and whether it does so in order."""
    values = np.array([value(cell) for cell in cells], dtype=float)
    expected = np.arange(len(values)) + (values.min() == 1)
    return bool(np.array_equal(np.sort(values), expected)), bool(np.array_equal(values, expected))


def _unnamed_columns(table: Table, indices: list[int]) -> list[int]:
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
    first = table.column(columns[0])
    counts, ordered = _counts_rows(first)
    integers = all(map(str.isdecimal, first))
    if indices or len(columns) == 1 or len(first) == 1 or not counts or (len(columns) == 2 and not integers):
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


def read_table(path: Path, text: str, orbitals: int) -> FloatArray:
    """The coordinates in the table, a row for each of its rows. The Hamiltonian has ``orbitals`` rows."""
    table = Table(path, text, orbitals, _axis)
    names = [name.strip(" .") for name in table.names]
    indices = [at for at, name in enumerate(names) if _INDEX_NAME.fullmatch(name) or (at, name) == (0, "")]
    indices = [at for at in indices if at in table.numeric]
    if any(_counts_rows(table.column(at)) == (True, False) for at in indices):
        raise InputError(f"The rows of {path} are not in the order of its index. Sort them by orbital.")
    columns = _named_columns(table) or _unnamed_columns(table, indices)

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
    return positions
