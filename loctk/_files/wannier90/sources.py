"""The lattices and centres that are at hand for a file of hoppings: in its folder, or given by the user."""

import contextlib
import functools
import os
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from loctk._core.errors import InputError, warn
from loctk._core.inputs import real_array
from loctk._core.types import BoolArray, FloatArray
from loctk._files.matrices import read_positions
from loctk._files.paths import PathLike, as_path
from loctk._files.wannier90.centres import Centres
from loctk._files.wannier90.folder import Folder
from loctk._files.wannier90.geometry import read_centres, read_r, read_win, read_wout
from loctk._files.wannier90.hoppings import Hoppings, read_hr, read_tb
from loctk._files.wannier90.wanniertools import WannierToolsInput


def _in_space(value: ArrayLike, name: str) -> FloatArray:
    """Rows of up to three coordinates, filled up with zeros."""
    rows = real_array(value, name)
    rows = rows.reshape(-1, 1) if rows.ndim < 2 else rows
    if rows.ndim != 2 or not 1 <= rows.shape[1] <= 3:
        raise InputError(f"{name} has shape {rows.shape}, but needs rows of up to three coordinates.")
    return np.pad(rows, ((0, 0), (0, 3 - rows.shape[1])))


def _completed(value: ArrayLike, name: str, kept: BoolArray) -> FloatArray:
    """Three lattice vectors. Those that a chain or a sheet leaves out are long, and normal to it."""
    vectors = _in_space(value, name)
    if not 1 <= len(vectors) <= 3 or (np.ndim(value) == 1 and len(vectors) > 1):
        raise InputError(
            f"{name} has shape {np.shape(value)}, but needs a row for each of up to three vectors."
        )
    if kept[len(vectors) :].any():
        raise InputError(
            f"{name} has {len(vectors)} vector(s), but cells asks for vector {np.flatnonzero(kept)[-1] + 1}."
        )
    normals = np.linalg.svd(vectors)[2][len(vectors) :]
    return np.vstack([vectors, 100 * abs(vectors).max() * normals])


class Sources:
    """What the files beside the hoppings say. Each is read once, and only if it is asked for."""

    def __init__(self, folder: Folder) -> None:
        self.folder, self.files = folder, folder.files
        self.tb = functools.cache(read_tb)
        self.win, self.wout = functools.cache(read_win), functools.cache(read_wout)
        self.tools: Callable[[Path], WannierToolsInput] = functools.cache(WannierToolsInput)
        self.combined = folder.hoppings if folder.is_combined else self.files.get("_tb.dat")
        self.hoppings: Hoppings = (
            self.tb(folder.hoppings)[0] if folder.is_combined else read_hr(folder.hoppings)
        )

    def names_the_hoppings(self) -> bool:
        """Whether there is a ``wt.in`` that was written for these hoppings."""
        with contextlib.suppress(InputError):
            if path := self.folder.tools:
                return self.folder.hoppings.name.startswith(self.tools(path).hoppings_file.name)
        return False

    def _lattice_readers(self) -> list[tuple[Path, Callable[[Path], FloatArray | None]]]:
        readers: list[tuple[Path | None, Callable[[Path], FloatArray | None]]] = [
            (self.files.get(".win"), lambda path: self.win(path).lattice),
            (self.files.get(".wout"), lambda path: self.wout(path).lattice),
            (self.folder.tools, lambda path: self.tools(path).lattice()),
        ]
        readers.insert(0 if self.folder.is_combined else 2, (self.combined, lambda path: self.tb(path)[1]))
        return [(path, read) for path, read in readers if path]

    def lattices(self) -> Iterator[tuple[FloatArray | None, Path]]:
        """The lattice vectors of each file, the most trusted first."""
        return ((read(path), path) for path, read in self._lattice_readers())

    def compare_lattices(self, lattice: FloatArray, origin: Path | None) -> None:
        """Name a file of this model that has another lattice than ``origin``."""
        for path, read in self._lattice_readers():
            with contextlib.suppress(InputError):
                other = read(path) if path != self.folder.tools or self.names_the_hoppings() else None
                if (
                    other is not None
                    and (abs(other - lattice).max(axis=1) > abs(lattice).max(axis=1) / 100).any()
                ):
                    warn(
                        f"The lattices in {origin} and {path} differ. The first is used: pass lattice= to "
                        "choose."
                    )
                    return

    def grid(self) -> list[int] | None:
        """The k-points along each vector, if a file says."""
        for ending, read in ((".win", self.win), (".wout", self.wout)):
            with contextlib.suppress(InputError):
                if ending in self.files and (grid := read(self.files[ending]).grid):
                    return list(grid)
        return None

    def _wrapped(self) -> bool:
        with contextlib.suppress(InputError):
            return ".win" in self.files and bool(self.win(self.files[".win"]).wrapped)
        return False

    def centres(self, lattice: FloatArray) -> list[Centres]:
        """The centres of each file, the most trusted first. A fault counts only in the first that has any."""
        found: list[Centres] = []
        readers: list[tuple[Path | None, Callable[[Path], FloatArray | Centres | None]]] = [
            (self.files.get(".wout"), lambda path: self.wout(path).translated),
            (self.files.get(".wout"), lambda path: self.wout(path).centres),
            (self.combined, lambda path: self.tb(path)[2]),
            (self.folder.tools, lambda path: self.tools(path).centres(lattice, self.hoppings.size)),
        ]
        readers.insert(3 if self._wrapped() else 0, (self.files.get("_centres.xyz"), read_centres))
        readers.insert(4, (self.files.get("_r.dat"), lambda path: None if found else read_r(path)))
        for path, read in readers:
            if path is None or (found and path == self.folder.tools and not self.names_the_hoppings()):
                continue
            with contextlib.suppress(InputError) if found else contextlib.nullcontext():
                if (places := read(path)) is not None:
                    centres = places if isinstance(places, Centres) else Centres(places, str(path), path)
                    found.append(self.checked(centres))
        return found

    def checked(self, centres: Centres) -> Centres:
        """The centres, if there is one for each orbital."""
        if len(centres.places) != self.hoppings.size:
            remedy = "It is cut short or from another run" if centres.path else "Give a row for each orbital"
            raise InputError(
                f"{centres.name} has {len(centres.places)} Wannier centres, but {self.folder.hoppings} has "
                f"{self.hoppings.size} orbitals. {remedy}."
            )
        require_ordinary(centres.places, centres.name)
        return centres

    def given_lattice(self, value: ArrayLike | PathLike, kept: BoolArray) -> tuple[FloatArray, Path | None]:
        """The argument ``lattice``."""
        if not isinstance(value, str | os.PathLike):
            return _completed(value, "lattice", kept), None
        path = as_path(value)
        if path.suffix in (".win", ".wout"):
            vectors = (self.win if path.suffix == ".win" else self.wout)(path).lattice
        elif path.suffix == ".in":
            vectors = self.tools(path).lattice()
        else:
            vectors = np.atleast_2d(read_positions(path, 3, indexed=False))
            if vectors.shape != (len(vectors),) * 2:
                raise InputError(f"{path} has numbers of shape {vectors.shape}, but a lattice needs (3, 3).")
        if vectors is None:
            raise InputError(f"{path} has no lattice vectors.")
        return _completed(vectors, str(path), kept), path

    def given_centres(self, value: ArrayLike | PathLike, lattice: FloatArray) -> Centres:
        """The argument ``centres``."""
        if not isinstance(value, str | os.PathLike):
            return Centres(_in_space(value, "centres"), "the argument centres")
        path, size = as_path(value), self.hoppings.size
        if path.suffix == ".in" and (centres := self.tools(path).centres(lattice, size)):
            return centres
        if path.suffix == ".wout":
            places = self.wout(path).centres
        else:
            places = read_centres(path) if path.name.endswith("centres.xyz") else read_positions(path, size)
        if places is None:
            raise InputError(f"{path} has no Wannier centres.")
        return Centres(_in_space(places, str(path)), str(path), path)


def require_ordinary(values: ArrayLike, name: object) -> None:
    """Refuse numbers whose products would overflow."""
    if not np.abs(values).max(initial=0) <= 1e50:
        raise InputError(f"{name} is damaged: it holds a number larger than 1e50.")
