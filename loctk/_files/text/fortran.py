"""Read the input files of Fortran programs as those programs do."""

import re
from collections.abc import Iterator

import numpy as np

from loctk._core.errors import InputError
from loctk._core.types import FloatArray
from loctk._files.text.decoding import Rows, number

_REPEAT = re.compile(r"([0-9]{1,9})\*(.+)")
_ASSIGNMENT = re.compile(r"""(?<!\w)(\w+)\s*=\s*(?:'([^'\n]*)'|"([^"\n]*)"|([^\s,!]+))|[!#].*""")


def _items(line: str) -> Iterator[str]:
    for word in re.findall(r"[^\s,]+", line):
        repeat = _REPEAT.fullmatch(word)
        for _ in range(int(repeat[1]) if repeat else 1):
            yield repeat[2] if repeat else word


class Records:
    """List-directed input from some rows.

    Items are parted by spaces or commas, and ``3*0.5`` stands for three. A read runs on over as many rows as
    it needs, and ignores the rest of the last.
    """

    def __init__(self, rows: Rows, start: int, stop: int) -> None:
        self.rows, self.at, self.stop = rows, start, stop

    def _take(self, count: int, what: str) -> Iterator[str]:
        while count:
            if self.at >= self.stop:
                raise InputError(f"{self.rows.path} is cut short or damaged: it lacks {what}.")
            self.at += 1
            for item in _items(self.rows.lines[self.at - 1]):
                yield item
                if not (count := count - 1):
                    return

    def fault(self, problem: str) -> InputError:
        """An error that points at the row that was read last."""
        return self.rows.fault(self.at - 1, problem)

    def word(self, what: str) -> str:
        """The first item of the next row, in lower case and without quotes or brackets."""
        return next(self._take(1, what)).lower().strip("'\"[](){}")

    def numbers(self, count: int, what: str, *, labelled: bool = False) -> FloatArray:
        """The next ``count`` numbers, which follow a label if ``labelled``."""
        items, values = self._take(count + labelled, what), []
        if labelled:
            next(items)
        for item in items:
            if (value := number(item)) is None or abs(value) > 1e100:
                raise self.fault(f"expected {what}, but {item!r:.30} is not a usable number.")
            values.append(value)
        return np.array(values)

    def vectors(self, count: int, what: str, *, labelled: bool = False) -> FloatArray:
        """``count`` reads of three numbers."""
        return np.reshape([self.numbers(3, what, labelled=labelled) for _ in range(count)], (-1, 3))

    def at_number(self) -> bool:
        """Whether there is a next row, and it begins with a number."""
        return self.at < self.stop and number(next(_items(self.rows.lines[self.at]), "")) is not None


def namelist_values(text: str) -> dict[str, str]:
    """The value of each ``name = value``, by its name in lower case. The last one counts."""
    found = (match for match in _ASSIGNMENT.finditer(text) if match[1])
    return {
        match[1].lower(): (match[2] or match[3] or (match[4] or "").rstrip("/")).strip() for match in found
    }


def logical(word: str) -> bool:
    """Whether this is one of Fortran's spellings of true."""
    return word.lower().lstrip(".").startswith("t")
