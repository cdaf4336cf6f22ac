"""Cut a sample to a shape."""

from collections.abc import Callable

import attrs
import numpy as np
from numpy.typing import ArrayLike

from loctk._core.errors import InputError, SymmetryError
from loctk._core.interfaces import Lattice, built
from loctk._core.symmetries import declared
from loctk._core.symmetry_checks import averaged, partner_groups
from loctk._core.system import System, subsystem
from loctk._core.types import Array, BoolArray
from loctk._crystals.records import after_step, orbital_ranges


def on_orbitals(given: Callable[..., ArrayLike] | ArrayLike, system: System, name: str) -> Array:
    """A user's function of the coordinates at each orbital, or the values that were given in its place."""
    if not callable(given):
        return np.asarray(given)
    sites = system.sites
    positions = averaged(system.positions, sites)
    try:
        answer = np.asarray(given(*positions.T.copy()))
        if answer.ndim:
            return answer
    except (TypeError, ValueError):
        pass  # Written for one point, with `and` or `math`.
    # Once for each site, in the order of the orbitals, so that a random function keeps a site together.
    leaders, which = np.unique(np.unique(sites, return_index=True)[1][sites], return_inverse=True)
    try:
        return np.array([given(*point) for point in positions[leaders]])[which]
    except TypeError as error:
        raise InputError(
            f"{name} must take one argument for each of the {system.dimension} coordinates, as in "
            f"lambda x, y: x**2 + y**2 < 25, but it raised TypeError: {error}"
        ) from error


def inside(shape: Callable[..., ArrayLike] | ArrayLike, system: System) -> BoolArray:
    """Whether each orbital lies in a shape."""
    mask = on_orbitals(shape, system, "shape")
    if mask.shape != (system.size,) or mask.dtype != bool:
        raise InputError(
            f"shape gave {mask.dtype} values of shape {mask.shape}, but must give True or False for each "
            f"orbital: ({system.size},)."
        )
    return mask


def cut(system: System | Lattice, shape: Callable[..., ArrayLike] | ArrayLike) -> System:
    """The part of a sample that lies inside a shape, with all that it declares.

    Parameters
    ----------
    system
        The sample, or a lattice that builds it. The orbitals that stay keep their order and positions.
    shape
        A function of the coordinates that is true inside, such as ``lambda x, y: x**2 + y**2 < 25``; or one
        boolean per orbital, shape ``(n,)``, which must keep symmetry partners together.
    """
    system = built(system)
    keep = inside(shape, system)
    if not keep.any():
        low, high = system.positions.min(axis=0), system.positions.max(axis=0)
        raise InputError(f"The shape holds no site. The sample reaches from {low} to {high}.")
    groups = partner_groups(declared(system.symmetries).values(), system.size)
    orphans = np.flatnonzero(~keep & np.isin(groups, groups[keep]))
    if orphans.size:
        raise SymmetryError(
            f"The shape drops orbital {orphans[0]} but keeps its symmetry partner. Keep or drop whole sites."
        )
    orbitals = np.flatnonzero(keep)
    record = after_step(system, "cut", shape=orbital_ranges(keep))
    record["cut"] = f"{len(orbitals)} of {system.size} orbitals"
    return attrs.evolve(subsystem(system, orbitals), parameters=record)
