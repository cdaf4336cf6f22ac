"""Read lattice vectors and Wannier centres, in ångström, from ``.win``, ``_centres.xyz`` and ``.wout``."""

import re
from pathlib import Path

import numpy as np

from loctk._core.errors import InputError
from loctk._core.types import FloatArray
from loctk._files.text.decoding import Rows, number, read_text, whole

_BOHR = 0.529177210903


def _vectors(words: list[str], path: Path, what: str) -> FloatArray:
    """Numbers as rows of three."""
    values = np.array([number(word) for word in words], dtype=float)
    if not np.isfinite(values).all():
        raise InputError(f"{path} has {words[np.argmin(np.isfinite(values))]!r:.40} in {what}, not a number.")
    if len(values) % 3:
        raise InputError(f"{path} is cut short or damaged: {what} must have three numbers each.")
    return values.reshape(-1, 3)


def _lattice(words: list[str], path: Path) -> FloatArray:
    vectors = _vectors(words, path, "the lattice vectors")
    if len(vectors) != 3:
        raise InputError(f"{path} has {len(vectors)} lattice vectors, but needs three.")
    return vectors


def read_win(path: Path) -> tuple[FloatArray | None, bool]:
    """The lattice vectors if there are any, and whether ``_centres.xyz`` has its centres moved."""
    text = re.sub(r"[!#].*", "", read_text(path)).lower()
    translated = bool(re.search(r"(?m)^[ \t]*translate_home_cell[ \t=:]+\.?t", text))
    parts = re.split(r"(?:begin|end)[ \t=:]*unit_cell_cart", text)
    if len(parts) == 1:
        return None, translated
    if len(parts) != 3:
        raise InputError(f"{path} must have one unit_cell_cart block, with a begin and an end.")
    words = parts[1].replace(",", " ").split()
    unit = words.pop(0) if words and words[0].startswith(("ang", "bohr")) else "ang"
    return _lattice(words, path) * (_BOHR if unit.startswith("bohr") else 1), translated


def read_centres(path: Path) -> FloatArray:
    """The rows labelled X. The others are atoms."""
    text = read_text(path)
    count = re.search(r"(?m)^[ \t]*(\d+)[ \t]*(?:[!#].*)?\n.*", text)
    if count is None or (claimed := whole(count[1])) is None:
        raise InputError(f"{path} is cut short or damaged: it must begin with the number of its rows.")
    rows = Rows(path, "\n" * text.count("\n", 0, count.end()) + text[count.end() :])
    if len(rows) < claimed:
        raise InputError(
            f"{path} claims {claimed:,} centres and atoms, but holds {len(rows):,}. It is cut short, or its "
            "first line is wrong."
        )
    words = []
    for at, line in enumerate(rows.lines):
        label, *values = line.split()
        if label.upper() == "X":
            if len(values) < 3:
                raise rows.fault(at, "expected X and three coordinates. The file is cut short or damaged.")
            words += values[:3]
    return _vectors(words, path, "the centres")


def read_wout(path: Path) -> tuple[FloatArray | None, FloatArray | None]:
    """The lattice vectors and the final centres of the last run that got as far, where there are any."""
    text = read_text(path)
    before, final, after = text.rpartition("Final State")
    if not final:
        before, after = after, ""
    units = re.findall(r"(?:Lattice Vectors \(|Length Unit[ :]+)(Ang|Bohr)", before, re.I)
    scale = _BOHR if units and units[-1].lower() == "bohr" else 1
    lattice = centres = None
    if vectors := re.findall(r"\ba_[123] (.*)", before):
        # Wide numbers fill their columns and touch.
        lattice = _lattice(re.sub(r"(?<=\d)-", " -", " ".join(vectors[-3:])).split(), path) * scale
    if final:
        block = re.split(r"Sum of centres|Initial State", after, maxsplit=1)[0]
        found = re.findall(r"WF centre and spread[ \t\d]+\(([^()\n]*)\)", block)
        centres = _vectors(" ".join(found).replace(",", " ").split(), path, "the final centres") * scale
    return lattice, centres
