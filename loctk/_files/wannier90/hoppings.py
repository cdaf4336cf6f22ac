"""Read the matrix elements in ``_hr.dat`` and ``_tb.dat``."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from loctk._core.errors import InputError
from loctk._core.inputs import HERMITIAN_TOLERANCE
from loctk._core.types import BoolArray, ComplexArray, FloatArray, IntArray
from loctk._files.paths import require_orbitals
from loctk._files.text.decoding import Rows, number, read_text, whole

#: The most cells that a hopping may span along a lattice vector.
MAX_REACH = 500
_SPAN = 4 * MAX_REACH + 41  # Room for a lattice vector, its shift and a move between layers.
#: ``_hr.dat`` has six decimals, so an element and its conjugate may differ by this many eV.
_ROUNDING = 1.5e-6


class Hoppings(NamedTuple):
    """The elements ``values[k] = <rows[k], 0|H|columns[k], cells[k]>`` among ``size`` orbitals."""

    size: int
    cells: IntArray
    rows: IntArray
    columns: IntArray
    values: ComplexArray

    def only(self, which: Any) -> "Hoppings":
        """The elements that an index or a mask picks."""
        return Hoppings(self.size, *(part[which] for part in self[1:]))

    def followed_by(self, other: "Hoppings") -> "Hoppings":
        """The elements of both."""
        joined: list[Any] = [np.concatenate(pair) for pair in zip(self[1:], other[1:], strict=True)]
        return Hoppings(self.size, *joined)

    def keys(self) -> IntArray:
        """One integer for each (R, m, n) among these elements."""
        cells = cell_keys(self.cells)
        if self.size**2 * _SPAN**3 >= 2**63:
            cells = np.unique(cells, return_inverse=True)[1]
        pairs: IntArray = (cells * self.size + self.rows) * self.size + self.columns
        return pairs

    def off_diagonal(self) -> BoolArray:
        """Which elements are not on-site energies."""
        moves: BoolArray = self.cells.any(axis=1) | (self.rows != self.columns)
        return moves

    def label(self, at: int) -> str:
        """An element as the files number it."""
        return f"R = {tuple(self.cells[at].tolist())}, m = {self.rows[at] + 1}, n = {self.columns[at] + 1}"


def cell_keys(cells: IntArray) -> IntArray:
    """One integer for each lattice vector."""
    keys: IntArray = (cells + _SPAN // 2) @ np.array([_SPAN**2, _SPAN, 1])
    return keys


def cell_columns(rows: Rows, values: FloatArray, which: range | IntArray) -> IntArray:
    return rows.integers(values, which, -MAX_REACH, MAX_REACH, "each component of a lattice vector")


def orbital_columns(rows: Rows, values: FloatArray, which: range | IntArray, size: int) -> IntArray:
    return rows.integers(values, which, 1, size, "each orbital index").T - 1


def titled_rows(path: Path) -> tuple[Rows, int]:
    """The rows below the title, and the first of them that begins with a number."""
    rows = Rows(path, read_text(path), titled=True)
    starts = (at for at, line in enumerate(rows.lines) if number(line.split()[0]) is not None)
    return rows, next(starts, len(rows))


def _counts(rows: Rows, at: int) -> tuple[int, IntArray, int]:
    """The number of orbitals and the degeneracies, which begin at row ``at``; and the row after them."""
    sizes = []
    for what in ("Wannier functions", "lattice vectors"):
        if at >= len(rows):
            raise InputError(f"{rows.path} is cut short: it ends before the number of {what}.")
        if not (count := whole(rows.lines[at].split()[0])):
            raise rows.fault(at, f"expected the number of {what}.")
        sizes.append(count)
        at += 1
    size, vectors = sizes
    if size**2 * vectors > len(rows) - at - 1:
        raise _miscounted(rows, size, vectors, max(len(rows) - at - (vectors + 14) // 15, 0))
    degeneracies: list[int] = []
    while len(degeneracies) < vectors:
        words = rows.lines[at].split()[: vectors - len(degeneracies)]
        found = [value for word in words if (value := whole(word)) and value < 10**6]
        if len(found) < len(words) or at + 1 == len(rows):
            raise rows.fault(
                at, f"expected {vectors - len(degeneracies)} more degeneracies, each at least 1."
            )
        degeneracies += found
        at += 1
    return size, np.array(degeneracies), at


def _miscounted(rows: Rows, size: int, vectors: int, held: int) -> InputError:
    claimed = size**2 * vectors
    cause = "It is cut short, or its header is wrong" if held < claimed else "Correct its header"
    return InputError(
        f"{rows.path} claims {size:,} Wannier functions and {vectors:,} lattice vectors, which is "
        f"{claimed:,} matrix elements, but holds {held:,}. {cause}."
    )


def _weighted(rows: Rows, which: range | IntArray, raw: Hoppings, degeneracies: IntArray) -> Hoppings:
    """The elements over their degeneracies, which are listed as the lattice vectors first appear."""
    heads, block = cell_keys(raw.cells[:: raw.size**2]), raw.size**2
    if (cell_keys(raw.cells).reshape(-1, block) == heads[:, None]).all():
        # Scripts pad a file with blocks of zeros, under a lattice vector that it has already.
        wanted = np.count_nonzero(raw.values.reshape(-1, block), axis=1) > 0
        wanted[np.unique(heads, return_index=True)[1]] = True
        if not wanted.all():
            entries = np.repeat(wanted, block)
            raw, which, degeneracies = raw.only(entries), np.asarray(which)[entries], degeneracies[wanted]
    _, first, vector = np.unique(cell_keys(raw.cells), return_index=True, return_inverse=True)
    if len(first) != len(degeneracies):
        raise InputError(f"{rows.path} claims {len(degeneracies)} lattice vectors, but has {len(first)}.")
    new = np.zeros(len(which), bool)
    new[np.unique(raw.keys(), return_index=True)[1]] = True
    rows.require(new, which, "this matrix element has been given before, so another is missing.")
    return raw._replace(values=raw.values / degeneracies[np.argsort(np.argsort(first))[vector]])


def _elements(rows: Rows, at: int, size: int) -> Hoppings:
    body = range(at, len(rows))
    table = rows.table(body, 7, "R1 R2 R3 m n Re Im")
    m, n = orbital_columns(rows, table[:, 3:5], body, size)
    return Hoppings(size, cell_columns(rows, table[:, :3], body), m, n, table[:, 5] + 1j * table[:, 6])


def _sparse_form(rows: Rows, at: int) -> Hoppings | None:
    """The elements, if the file is in WannierTools' sparse form.

    Its header is the number of elements and that of the orbitals. Older files go on with the number of
    lattice vectors and a 1 for each.
    """
    header = [whole(line.split()[0]) for line in rows.lines[at : at + 2]]
    if len(rows) < at + 3 or not (count := header[0]) or not (size := header[1]):
        return None
    start, listed = at + 2, list[int | None]()
    while start < len(rows) and all(numbers := [whole(word) for word in rows.lines[start].split()]):
        listed += numbers
        start += 1
    held = len(rows) - start
    # Whole numbers after the header are the dense form's degeneracies, unless only the other adds up.
    older = len(listed) - 1 in (0, *listed[:1]) and set(listed[1:]) <= {1}
    if listed and (not older or held == count**2 * size or (held != count and len(listed) in (1, size))):
        return None
    if not listed and held != count and (held > count or len(rows.lines[start].split()) != 7):
        return None
    if held != count:
        raise InputError(
            f"{rows.path} has no degeneracy for each lattice vector, so it is in the sparse form. Then it "
            f"claims {count:,} matrix elements, but holds {held:,}. It is cut short, or its header is wrong."
        )
    require_orbitals(size, rows.path)
    return _elements(rows, start, size)


def read_hr(path: Path) -> Hoppings:
    """The elements in an ``_hr.dat``."""
    rows, at = titled_rows(path)
    if hoppings := _sparse_form(rows, at):
        return hoppings
    size, degeneracies, at = _counts(rows, at)
    count = size**2 * len(degeneracies)
    while len(rows) - at > count and all(map(whole, rows.lines[at].split())):
        at += 1  # Scripts that write this format often list too many degeneracies.
    if len(rows) - at != count:
        raise _miscounted(rows, size, len(degeneracies), len(rows) - at)
    return _weighted(rows, range(at, len(rows)), _elements(rows, at, size), degeneracies)


def read_tb(path: Path) -> tuple[Hoppings, FloatArray, FloatArray | None]:
    """The elements, the lattice vectors and the centres in a ``_tb.dat``. It may end before the centres."""
    rows, at = titled_rows(path)
    size, degeneracies, start = _counts(rows, at + 3)
    lattice = rows.table(range(at, at + 3), 3, "a lattice vector")
    section = len(degeneracies) * (1 + size**2)
    if len(rows) - start not in (section, 2 * section):
        raise InputError(
            f"{path} claims {size:,} Wannier functions and {len(degeneracies):,} lattice vectors, which is "
            f"{2 * section:,} rows, but holds {len(rows) - start:,}. It is cut short, or its header is wrong."
        )
    blocks = start + np.arange(section).reshape(len(degeneracies), -1)
    heads, body = blocks[:, 0], blocks[:, 1:].ravel()
    cells = cell_columns(rows, rows.table(heads, 3, "R1 R2 R3"), heads)
    table = rows.table(body, 4, "m n Re Im")
    m, n = orbital_columns(rows, table[:, :2], body, size)
    raw = Hoppings(size, np.repeat(cells, size**2, axis=0), m, n, table[:, 2] + 1j * table[:, 3])
    hoppings = _weighted(rows, body, raw, degeneracies)
    if len(rows) - start == section:
        return hoppings, lattice, None

    home = np.flatnonzero(~rows.table(heads + section, 3, "R1 R2 R3").any(axis=1))
    if len(home) != 1:
        raise InputError(f"{path} must have one block of positions for R = 0, but has {len(home)}.")
    body = blocks[home[0], 1:] + section
    table = rows.table(body, 8, "m n and the complex x, y and z")
    m, n = orbital_columns(rows, table[:, :2], body, size)
    if not np.array_equal(np.sort(m[m == n]), np.arange(size)):
        raise InputError(f"{path} must have one centre for each of its {size} Wannier functions.")
    return hoppings, lattice, table[m == n][np.argsort(m[m == n]), 2::2] / degeneracies[home[0]]


def hermitian(hoppings: Hoppings, path: Path) -> Hoppings:
    """One element for each (R, m, n), averaged with its conjugate. More than rounding is refused."""
    given = hoppings.only(hoppings.values != 0)
    both = given.followed_by(
        Hoppings(given.size, -given.cells, given.columns, given.rows, given.values.conj())
    )
    _, first, element = np.unique(both.keys(), return_index=True, return_inverse=True)
    halves = np.zeros((2, len(first)), complex)
    np.add.at(halves, (np.repeat([0, 1], len(given.values)), element), both.values / 2)
    merged = both.only(first)._replace(values=halves[0] + halves[1])
    asymmetry, sizes = abs(halves[0] - halves[1]), abs(merged.values)
    scale = sizes.max(where=merged.off_diagonal(), initial=0) or sizes.max(initial=0)
    if asymmetry.max(initial=0) > max(HERMITIAN_TOLERANCE * scale, min(_ROUNDING, 0.01 * scale)) / 2:
        at = int(np.argmax(asymmetry))
        raise InputError(
            f"{path} is not Hermitian: the largest asymmetry is {2 * float(asymmetry[at]):.3g}, between the "
            f"element {merged.label(at)} and the conjugate of that at -R, n, m. The file must list both, and "
            "from_wannier90 takes no gain or loss."
        )
    return merged
