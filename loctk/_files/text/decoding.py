"""Decode text files however they were saved, and turn their rows into numbers."""

import codecs
import re
from pathlib import Path

import numpy as np

from loctk._core.errors import InputError
from loctk._core.limits import require_memory
from loctk._core.types import BoolArray, FloatArray, IntArray
from loctk._files.paths import reading, require_within_limit
from loctk._files.text.packed import is_packed, unpacked

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_REPLACEMENTS = {
    "\u202f": " ",
    "\r\n": "\n",
    "\r": "\n",
    "\x1a": "",
    "\ufeff": "",
    "\u200b": "",
    "\u2212": "-",
    "\xa0": " ",
}
_NUMBER = re.compile(r"([-+]?(?:\d+(?:\.\d*)?|\.\d+))(?:[ed]([-+]?\d+)|([-+]\d{3}))?", re.I | re.A)
_BLOCK = 4096


def _decoded(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return raw.decode(encoding, "replace")
    start = raw[:1024]
    for offset, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if start[offset::2].count(0) > len(start) / 4:
            return raw.decode(encoding, "replace")
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("latin-1")  # Digits and signs are the same in every legacy code page.


def read_text(path: Path) -> str:
    """The file's text, with plain line ends, spaces and minus signs."""
    with reading(path) as stream:
        packed = is_packed(stream.read(512))
        size = path.stat().st_size
        require_within_limit(size, f"{path} holds")
        require_memory(6 * size, f"Reading {path}", "Store it in a binary format.")
        stream.seek(0)
        text = _decoded(unpacked(path, stream) if packed else stream.read())
    if "\0" in text and packed:
        raise InputError(f"{path} is compressed, and holds no text. Unpack it first.")
    if "\0" in text:
        raise InputError(f"{path} is damaged, or is not a text file: it holds zero bytes.")
    for old, new in _REPLACEMENTS.items():
        text = text.replace(old, new)
    return text


def number(word: str) -> float | None:
    """The value of a number as C or Fortran writes it (``1.5d0``, ``0.1-100``), or None."""
    match = _NUMBER.fullmatch(word)
    return match and float(f"{match[1]}e{match[2] or match[3] or 0}")


def whole(word: str) -> int | None:
    """The value of a count, or None."""
    return int(word) if re.fullmatch(r"\+?[0-9]{1,30}", word) else None


class Rows:
    """The rows of a text file that are not blank once comments are removed, with their line numbers."""

    def __init__(self, path: Path, text: str, comments: str = "#!%", *, titled: bool = False) -> None:
        self.path = path
        self.title, _, text = text.partition("\n") if titled else ("", "", text)
        if any(mark in text for mark in comments):
            text = re.sub(f"[{comments}].*", "", text)
        lines = text.split("\n")
        filled = np.fromiter((bool(line.strip()) for line in lines), bool, len(lines))
        self.lines: list[str] = np.array(lines, dtype=object)[filled].tolist()
        self._numbers = np.flatnonzero(filled) + 1 + titled

    def __len__(self) -> int:
        return len(self.lines)

    def fault(self, row: int, problem: str) -> InputError:
        """An error that points at a row."""
        shown = " ".join(self.lines[row][:200].split())
        return InputError(f"{self.path}, line {self._numbers[row]} ({shown!r:.80}): {problem}")

    def _slowly(self, row: int, columns: int, what: str) -> list[float | None]:
        values = [number(word) for word in self.lines[row].split()]
        if len(values) < columns:  # Wide numbers fill Fortran's columns and touch.
            values = [number(word) for word in re.sub(r"(?<=\d)-(?=\d*\.)", " -", self.lines[row]).split()]
        if len(values) != columns or None in values:
            ending = " The file is cut short." if row == len(self) - 1 and len(values) < columns else ""
            raise self.fault(row, f"expected {what}: {columns} number{'s' * (columns > 1)}.{ending}")
        return values

    def table(self, rows: range | IntArray, columns: int, what: str) -> FloatArray:
        """These rows as finite numbers, shape ``(len(rows), columns)``. ``what`` names a row's contents."""
        table = np.empty((len(rows), columns))
        for start in range(0, len(rows), _BLOCK):
            block = rows[start : start + _BLOCK]
            try:
                values = np.loadtxt([self.lines[row] for row in block], comments=None, ndmin=2)
            except ValueError:
                values = np.empty(0)
            if values.shape != (len(block), columns):
                values = np.array([self._slowly(row, columns, what) for row in block])
            table[start : start + _BLOCK] = values
        self.require(np.isfinite(table), rows, "every value must be finite.")
        return table

    def require(self, holds: BoolArray, rows: range | IntArray, rule: str) -> None:
        """Raise for the first of ``rows`` at which ``holds``, a row of truth values for each, fails."""
        if not holds.all():
            raise self.fault(rows[int(np.argwhere(~holds)[0, 0])], rule)

    def integers(
        self, values: FloatArray, rows: range | IntArray, low: int, high: int, what: str
    ) -> IntArray:
        """Columns of a `table` as whole numbers from ``low`` to ``high``."""
        valid = (low <= values) & (values <= high) & (values == np.floor(values))
        self.require(valid, rows, f"{what} must be a whole number from {low} to {high}.")
        return values.astype(np.int64)
