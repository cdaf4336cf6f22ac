"""Pick matrices out of a file's variables, by name and by shape.

A workspace also holds a step ``h``, a probe's ``z`` or a grid ``x``. So a name counts only if the shape fits.
"""

import re
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any

from scipy import sparse

from loctk._core.errors import InputError
from loctk._core.limits import require_memory
from loctk._files.variables import Variables

_HAMILTONIAN = ("H", "hamiltonian", "ham", "HH", "Hmat", "H_mat", "Hmatrix", "H_matrix")
OVERLAP = ("overlap", "S", "Smat", "S_mat", "Smatrix", "S_matrix", "ovl", "ovlp", "olp", "SS")
COORDINATE = re.compile(r"(?:[xyz]+|w|[xyz]_?\d|[xyz]_?(?:op|mat|s))|.*(?:pos|coord).*", re.I)


def leaf(name: str) -> str:
    """A variable's name without that of its structure."""
    return name.rpartition(".")[2]


class Workspace:
    """The variables of a file. Once the Hamiltonian is taken, those in its structure come first."""

    def __init__(self, path: Path, variables: Variables) -> None:
        self.path, self.variables, self._scope, self._taken = path, variables, "", set[str]()

    def where(self, name: str) -> str:
        """The variable and its file, for a message."""
        return f"{name or 'The array'} in {self.path}"

    def free(self) -> list[str]:
        """The variables that may still be taken: not those of another model's structure."""
        names = [name for name in self.variables if name not in self._taken]
        names = [name for name in names if name.startswith(self._scope) or "." not in name]
        return sorted(names, key=lambda name: (not name.startswith(self._scope), name.count(".")))

    def fits(self, name: str, shapes: Collection[tuple[int, ...]]) -> bool:
        """Whether a variable has one of these shapes. A pickle may, and `take` then refuses it."""
        return self.variables[name].shape in shapes or self.variables[name].pickled

    def named(self, names: Iterable[str], *shapes: tuple[int, ...]) -> list[str]:
        """The variables of these names and, if given, shapes. Their own letter case comes first."""
        free = [key for key in self.free() if not shapes or self.fits(key, shapes)]
        ranks = {name.lower(): (at, name) for at, name in enumerate(names)}

        def rank(key: str) -> tuple[bool, int, int, bool]:
            at, name = ranks[leaf(key).lower()]
            return not key.startswith(self._scope), key.count("."), at, leaf(key) != name

        return sorted((key for key in free if leaf(key).lower() in ranks), key=rank)

    def overlaps(self) -> list[str]:
        """The variables whose names are those of an overlap, the plainest first."""
        spelt_out = [name for name in self.free() if "overlap" in leaf(name).lower()]
        return list(dict.fromkeys(self.named(OVERLAP) + spelt_out))

    def missing(self, what: str, remedy: str) -> InputError:
        """An error that lists what the file has instead."""
        held = f": its numeric arrays are {', '.join(self.variables):.200}" if any(self.variables) else ""
        hidden = " Cells, objects and arrays of structs are not looked into." * (self.path.suffix == ".mat")
        return InputError(f"{self.path} has no {what}{held}. {remedy}{hidden}")

    def take(self, name: str) -> Any:
        """Read a variable, which no later search finds."""
        self._taken.add(name)
        value = self.variables[name].read()
        if value.dtype.kind in "SU":
            raise InputError(f"{self.where(name)} must hold numbers, not text.")
        if not sparse.issparse(value):
            require_memory(24 * value.size, self.where(name), "Store it as a sparse matrix.")
        return value

    def is_array(self, name: str) -> bool:
        """Whether a variable is more than a single number."""
        return max(self.variables[name].shape, default=0) > 1 or self.variables[name].pickled

    def _is_square(self, name: str) -> bool:
        shape = self.variables[name].shape
        return len(shape) == 2 and shape[0] == shape[1] > 1

    def hamiltonian(self) -> Any:
        """The square matrix that is named so, or else the only one that has no other role."""
        named = sorted(self.named(_HAMILTONIAN), key=lambda name: -min(self.variables[name].shape, default=0))
        roles = self.overlaps()
        others = [name for name in self.free() if name not in roles and not COORDINATE.fullmatch(leaf(name))]
        squares = [name for name in others if self._is_square(name)]
        # A misshapen array of the right name is a fault to report, but a number is some other quantity.
        found = [*filter(self._is_square, named), *filter(self.is_array, named)]
        for group in (squares, [] if squares else named[:1], others, self.named(["S"]), list(self.variables)):
            found += group if len(group) == 1 else []
        if not found:
            raise self.missing("matrix named H", "Save the matrix under that name.")
        name = found[0]
        twins = [key for key in found if "." in name and key != name and leaf(key) == leaf(name)]
        if twins:
            raise InputError(
                f"{self.path} has both {name:.60} and {twins[0]:.60}. Save only one of the structures."
            )
        shape = self.variables[name].shape
        if not self.fits(name, [shape[:1] * 2] if shape else []):
            raise InputError(f"{self.where(name)} has shape {shape}, but must be square.")
        self._scope = name.removesuffix(leaf(name))
        return self.take(name)
