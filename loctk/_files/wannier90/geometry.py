"""Read lattice vectors and Wannier centres, in ångström, from the files of Wannier90."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from loctk._core.errors import InputError
from loctk._core.types import FloatArray
from loctk._files.text.decoding import Rows, number, read_text, whole
from loctk._files.text.fortran import Records

BOHR = 0.529177210903
_CELL_BLOCK = re.compile(r"\s*(begin|end)[\W_]*unit_cell_cart")
_COUNT = r"([1-9][0-9]{0,3})\b"


class Run(NamedTuple):
    """What a ``.win`` or a ``.wout`` says of a run, where it says it.

    ``grid`` is the number of k-points along each vector. ``wrapped`` is whether ``_centres.xyz`` was moved
    into the home cell, without the hoppings. ``translated`` are the centres that the hoppings were moved to.
    """

    lattice: FloatArray | None
    grid: tuple[int, ...] | None
    wrapped: bool = False
    centres: FloatArray | None = None
    translated: FloatArray | None = None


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


def _grid(found: list[tuple[str, ...]]) -> tuple[int, ...] | None:
    return tuple(map(int, found[-1])) if found else None


def read_win(path: Path) -> Run:
    """The lattice and the settings."""
    rows = Rows(path, read_text(path).lower(), "!#")
    text = "\n".join(rows.lines)
    wrapped = bool(re.search(r"(?m)^[ \t]*translate_home_cell[ \t=:]+\.?t", text))
    grid = _grid(re.findall(r"(?m)^[ \t]*mp_grid[ \t=:]+" + r"[ \t,]+".join([_COUNT] * 3), text))
    marks = [(at, mark[1]) for at, line in enumerate(rows.lines) if (mark := _CELL_BLOCK.match(line))]
    if not marks:
        return Run(None, grid, wrapped)
    if [word for _, word in marks] != ["begin", "end"]:
        raise InputError(f"{path} must have one unit_cell_cart block, with a begin and an end.")
    (begin, _), (end, _) = marks
    words = " ".join(rows.lines[begin:end]).partition("unit_cell_cart")[2].replace(",", " ").split()
    unit = words.pop(0) if words and words[0].startswith(("ang", "bohr")) else ""
    if len(words) == 9 and None not in map(number, words):  # However they are spread over the rows.
        return Run(_lattice(words, path) * (BOHR if "bohr" in unit else 1), grid, wrapped)
    block = Records(rows, begin + 1, end)
    unit = (unit or "ang") if block.at_number() else block.word("the lattice vectors in unit_cell_cart")
    if "ang" not in unit and "bohr" not in unit:
        raise block.fault("expected a lattice vector, or its unit: ang or bohr.")
    lattice = block.vectors(3, "three lattice vectors in unit_cell_cart")
    if block.at < block.stop:
        raise rows.fault(block.at, "unit_cell_cart has more than three lattice vectors.")
    return Run(lattice * (BOHR if "bohr" in unit else 1), grid, wrapped)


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
        label, *values = line.replace(",", " ").split() or [""]
        if label.upper() == "X":
            if len(values) < 3:
                raise rows.fault(at, "expected X and three coordinates. The file is cut short or damaged.")
            words += values[:3]
    return _vectors(words, path, "the centres")


def read_r(path: Path) -> FloatArray:
    """The diagonal of the position operator at R = 0, from an ``_r.dat``."""
    rows = Rows(path, read_text(path), titled=True)
    table = rows.table(range(2, len(rows)), 11, "R1 R2 R3 m n and the complex x, y and z")
    diagonal = table[(abs(table[:, :3]).sum(axis=1) == 0) & (table[:, 3] == table[:, 4])]
    centres: FloatArray = diagonal[np.argsort(diagonal[:, 3]), 5::2]
    return centres


def read_wout(path: Path) -> Run:
    """The lattice vectors and the final centres of the last run that got as far, where there are any."""
    text = read_text(path)
    before, final, after = text.rpartition("Final State")
    if not final:
        before, after = after, ""
    units = re.findall(r"(?:Lattice Vectors \(|Length Unit[ :]+)(Ang|Bohr)", before, re.I)
    scale = BOHR if units and units[-1].lower() == "bohr" else 1
    lattice = centres = translated = None
    if vectors := re.findall(r"\ba_[123] (.*)", before):
        # Wide numbers fill their columns and touch.
        lattice = _lattice(re.sub(r"(?<=\d)-", " -", " ".join(vectors[-3:])).split(), path) * scale
    if final:
        block = re.split(r"Sum of centres|Initial State", after, maxsplit=1)[0]
        found = re.findall(r"WF centre and spread[ \t\d]+\(([^()\n]*)\)", block)
        centres = _vectors(" ".join(found).replace(",", " ").split(), path, "the final centres") * scale
    if "Translated centres" in after:
        block = after.rpartition("Translated centres")[2].partition("Initial State")[0]
        found = re.findall(r"WF centre[ \t\d]+\(([^()\n]*)\)", block)
        translated = (
            _vectors(" ".join(found).replace(",", " ").split(), path, "the translated centres") * scale
        )
    grid = _grid(re.findall(r"Grid size = *" + " *x *".join([_COUNT] * 3), before))
    return Run(lattice, grid, False, centres, translated)
