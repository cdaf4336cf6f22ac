"""Split a text table into cells: find its delimiter, its decimal mark, its header and its first row."""

import csv
import re
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import numpy as np

from loctk._core.errors import InputError
from loctk._files.text.decoding import Rows, number

#: How many rows at each end of a table are looked at to find its layout.
_SAMPLE = 40
#: A spreadsheet's #N/A and #DIV/0! are bad values, not comments.
_COMMENT = re.compile(r"\s*(?!#N/A|#[A-Z/0]+[!?])[#%!]")
_GROUPED = re.compile(r"[-+]?\d{1,3}(?: \d{3})+(?:[.,]\d+)?")


def value(cell: str) -> float | None:
    """The number in a cell, with either decimal mark."""
    return number(cell.replace(",", "."))


def _split(line: str, delimiter: str) -> list[str]:
    """A space as the delimiter stands for any white space."""
    if delimiter == " ":
        cells = line.split()
    elif '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    return [cell.strip().strip("\"'") for cell in cells]


def _numeric(row: list[str]) -> set[int]:
    return {at for at, cell in enumerate(row) if value(cell) is not None}


def _delimiter(sample: list[str]) -> str:
    def mostly(holds: Callable[[str], object]) -> bool:
        return 2 * sum(bool(holds(line)) for line in sample) > len(sample)

    def spaced(line: str) -> bool:
        """Whether any commas in the line are decimal marks between numbers that white space parts."""
        words = _split(line, " ")
        inside = all(value(word) is not None and word[0] != "," != word[-1] for word in words if "," in word)
        return "," not in line or (inside and len(_numeric(words)) > 1)

    def tabbed(line: str) -> bool:
        cells = _split(line, "\t")
        joined = any(len(_numeric(cell.split())) > 1 and not _GROUPED.fullmatch(cell) for cell in cells)
        return len(cells) > 1 and not joined and not re.search(r",\s*\t|\t\s*,|\t\t\S", line.strip())

    for mark in ";|":
        if mostly(re.compile(re.escape(mark)).search):
            return mark
    if mostly(tabbed):
        return "\t"
    return " " if mostly(spaced) else ","


class Table:
    """The cells of a text table.

    Attributes
    ----------
    body
        The cells of each row of data.
    numeric
        The columns in which most rows have a number.
    names
        The names of the columns in lower case. Empty if there is no header.
    """

    def __init__(self, path: Path, text: str, length: int, is_name: Callable[[str], object]) -> None:
        """``length`` is the number of rows expected, and ``is_name`` knows the names that matter."""
        self.path, self._is_name = path, is_name
        self._rows = Rows(path, re.sub(r"(?m)^[ \t,;|\"]+$", "", text), comments="")
        kept = [at for at, line in enumerate(self._rows.lines) if not _COMMENT.match(line)]
        lines = [re.sub(r"\s[#%!] .*", "", self._rows.lines[at]) for at in kept]
        sample = [line for line in lines[:_SAMPLE] + lines[_SAMPLE:][-_SAMPLE:] if re.search(r"\d", line)]
        sample = sample[-length:] if len(lines) < _SAMPLE else sample
        self.delimiter = _delimiter(sample)
        counts = Counter(at for line in sample for at in _numeric(_split(line, self.delimiter)))
        most = max(counts.values(), default=0)
        self.numeric = sorted(at for at, count in counts.items() if 2 * count > most)
        if not self.numeric:
            raise InputError(
                f"{path} has no rows of numbers. It needs a row of coordinates for each orbital."
            )

        cells = [_split(line, self.delimiter) for line in lines]
        start = self._first_row(cells, length)
        above = self._rows.lines[: kept[start]][-_SAMPLE:]
        self._kept, self.body = kept[start:], cells[start:]
        if self.delimiter in ", " and self._has_one_column(lines[start:], above):
            self.delimiter, self.numeric, self.body = ";", [0], [[line.strip()] for line in lines[start:]]
        self.width = max(self.numeric[-1], *(at for at, cell in enumerate(self.body[0]) if cell), 0) + 1
        self.names = self._header(above, self.delimiter, self.width)

    def _first_row(self, cells: list[list[str]], length: int) -> int:
        start = next((at for at, row in enumerate(cells) if _numeric(row) >= set(self.numeric)), 0)
        labels = [cell for cell in cells[start] if cell]
        if len(cells) - start == length + 1 and labels == [str(j) for j in range(len(labels))]:
            return start + 1  # The header that pandas writes by default.
        if start and len(cells) - start < length:
            named = [any(self._is_name(cell.lower()) for cell in row) for row in cells[:start]]
            spoilt = any(cell.lower().lstrip("+-") in ("nan", "inf") for cell in cells[start - 1])
            if not named[-1] and (any(named) or spoilt or _numeric(cells[start - 1])):
                return start - 1  # A row of data with a bad value, to be reported as that.
        return start

    def _header(self, above: list[str], delimiter: str, width: int) -> list[str]:
        others = []
        for line in reversed(above):
            line = line.lower()
            if delimiter == " ":  # Keep a unit with its name.
                line = re.sub(r"(?<=\S) +(?=[(\[])", "", re.sub(r"[,;]", " ", line))
            bare = re.sub(r"^\s*[#%!]+ *", "", line)
            readings = [_split(bare, delimiter), _split(line, delimiter)] + [bare.split()] * (bare != line)
            for names in readings:
                while names and not names[-1]:
                    names.pop()
                known = list(map(self._is_name, names))
                if 0 < len(names) < width and bare == line and all(known) and delimiter == self.delimiter:
                    self._require_row_names(names, width)
                    names.insert(0, "")
                if any(known) and (len(names) == width or (len(names) > width and delimiter != " ")):
                    return names
                if len(names) == width and bare == line:
                    others.append(names)
        return others[0] if others else []

    def _require_row_names(self, names: list[str], width: int) -> None:
        """A header may be one name short only as R writes it: above a first column that names each row."""
        first = self.column(0)
        if len(names) < width - 1 or len(set(first)) < len(first) or not all(map(str.isalnum, first)):
            raise self.fault(0, f"the header names {len(names)} of its {width} columns. Name them all.")

    def _has_one_column(self, lines: list[str], above: list[str]) -> bool:
        """Whether rows such as ``0,5`` are numbers with decimal commas, and not pairs of whole numbers."""
        pairs = [re.fullmatch(r"\s*-?\d+(?:,(\d{1,30}))?\s*", line) for line in lines]
        tails = {pair[1] for pair in pairs if pair}
        if not all(pairs) or tails == {None} or (above and "," in above[-1] and self._header(above, ",", 2)):
            return False
        padded = None in tails or any(tail[0] == "0" != tail for tail in tails)
        if padded or "x" in self._header(above, ";", 1):
            return True
        if 1 in np.diff(sorted(map(int, tails))):
            return False  # The rows of a square lattice.
        raise InputError(
            f"Rows of {self.path} such as {lines[-1].strip()!r:.30} may be two whole numbers, or one with a "
            "decimal comma. Add the header 'x,y' or 'x'."
        )

    def column(self, at: int) -> list[str]:
        """A cell for each row."""
        return [row[at] if at < len(row) else "" for row in self.body]

    def fault(self, row: int, problem: str) -> InputError:
        """An error that points at a row of the body."""
        return self._rows.fault(self._kept[row], problem)
