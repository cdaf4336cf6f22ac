"""Gather a periodic model from its files."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from loctk._core.errors import InputError, warn
from loctk._core.types import BoolArray, FloatArray
from loctk._files.paths import PathLike
from loctk._files.wannier90.centres import fitted
from loctk._files.wannier90.folder import Folder, find
from loctk._files.wannier90.hoppings import Hoppings, hermitian
from loctk._files.wannier90.shifts import repeat_with, shifted
from loctk._files.wannier90.sources import Sources, require_ordinary


class Crystal(NamedTuple):
    """Hoppings in eV, with lattice vectors and centres as rows in ångström, and the files that gave them."""

    hoppings: Hoppings
    lattice: FloatArray
    centres: FloatArray
    files: list[str]
    fermi_energy: float | None


def _require_cell(lattice: FloatArray, name: object) -> None:
    require_ordinary(lattice, name)
    sizes = np.linalg.svd(lattice, compute_uv=False)
    if sizes[-1] <= 1e-7 * sizes[0] + 1e-50:
        raise InputError(f"The lattice vectors in {name} lie in a plane, but must span a cell.")


def _lacking(folder: Folder, lattice: bool, centres: bool) -> InputError:
    seed, wants = folder.seed, []
    if lattice:
        wants.append(f"no lattice vectors: they come from unit_cell_cart in {seed}.win, wt.in or lattice=")
    if centres:
        origins = f"{seed}_centres.xyz (write_xyz = true), .wout, wt.in or centres="
        wants.append(f"no Wannier centres: they come from {origins}")
    return InputError(f"{folder.hoppings} has {'; and '.join(wants)}.")


def read_crystal(
    prefix: PathLike,
    kept: BoolArray,
    lattice: ArrayLike | PathLike | None,
    centres: ArrayLike | PathLike | None,
) -> Crystal:
    """The model, for a flake that extends along the ``kept`` vectors. What is given wins over the files."""
    folder = find(prefix)
    sources = Sources(folder)
    found = sources.lattices() if lattice is None else [sources.given_lattice(lattice, kept)]
    vectors, origin = next(((value, path) for value, path in found if value is not None), (None, None))
    if vectors is None:
        raise _lacking(folder, True, centres is None and not sources.centres(np.eye(3)))
    _require_cell(vectors, origin or "the argument lattice")
    if lattice is None:
        sources.compare_lattices(vectors, origin)
    if centres is None:
        places = sources.centres(vectors)
    else:
        places = [sources.checked(sources.given_centres(centres, vectors))]
    if not places:
        raise _lacking(folder, False, True)

    hoppings, fermi_energy = sources.hoppings, None
    require_ordinary(hoppings.values, folder.hoppings)
    if folder.tools and (folder.tools in (origin, places[0].path) or sources.names_the_hoppings()):
        tools = sources.tools(folder.tools)
        tools.require_plain_hoppings()
        hoppings = hoppings._replace(values=hoppings.values * tools.energy_unit)
        fermi_energy = tools.fermi_energy
    if path := folder.files.get("_sr.dat"):
        warn(
            f"{path} looks like an overlap, which from_wannier90 does not read: the orbitals are taken as "
            "orthonormal."
        )
    if shifts := folder.files.get("_wsvec.dat"):
        hoppings, exact = shifted(hoppings, shifts, folder.hoppings)
    else:
        hoppings, exact = hermitian(hoppings, folder.hoppings), False
    grid = [0, 0, 0] if exact else sources.grid()
    if grid and not exact and not repeat_with(hoppings, grid):
        grid = None
    hoppings, chosen = fitted(hoppings, vectors, places, grid, kept)
    used = [path.name for path in (folder.hoppings, origin, chosen.path, shifts) if path]
    return Crystal(hoppings, vectors, chosen.places, list(dict.fromkeys(used)), fermi_energy)
