"""Import a finite Kwant system. Kwant is not imported here: the caller has done so."""

import sys
from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np

from loctk._core.errors import InputError
from loctk._core.symmetries import Symmetries
from loctk._core.system import System
from loctk._files.gain import split_gain


class KwantBuilder(Protocol):
    """A ``kwant.Builder``."""

    def finalized(self) -> object: ...


class KwantSystem(Protocol):
    """What ``kwant.Builder.finalized`` returns."""

    @property
    def hamiltonian_submatrix(self) -> object: ...


def _finite_kwant_system(system: Any) -> Any:
    kwant = sys.modules.get("kwant")
    if kwant is None or not isinstance(system, kwant.Builder | kwant.system.System):
        raise InputError(f"from_kwant needs a Kwant builder or finalized system, not {system!r:.60}.")
    if isinstance(system, kwant.Builder) and not system.symmetry.num_directions:
        system = system.finalized()
    if not isinstance(system, kwant.system.FiniteSystem) or hasattr(system, "_wrapped_symmetry"):
        raise InputError(
            "The Kwant system is periodic, but the localizer needs a finite sample with open edges. Fill a "
            "kwant.Builder() that has no symmetry: builder.fill(template, shape, start)."
        )
    if not getattr(system, "sites", None):
        raise InputError("The Kwant system has no sites. Make it with a kwant.Builder, on a lattice.")
    return system


def from_kwant(
    system: KwantSystem | KwantBuilder,
    params: Mapping[str, object] | None = None,
    *,
    symmetries: Symmetries | None = None,
    gain: bool = False,
) -> System:
    """Import a finite Kwant system. Leads are left out.

    The orbitals are in Kwant's order, site by site, and each has its site's position. Sites may have
    different numbers of orbitals.

    Parameters
    ----------
    system
        A finalized system, or a ``kwant.Builder`` without translational symmetry.
    params
        The values of its parameters, by name.
    symmetries
        To declare and check. Kwant's own declarations are not carried over.
    gain
        True takes non-Hermitian on-site terms, and splits the matrix into A + iΓ. By default they are
        refused.
    """
    finite = _finite_kwant_system(system)
    if params is not None and not isinstance(params, Mapping):
        raise InputError(f"params must be a dictionary from names to values, not {params!r:.60}.")
    params = dict(params or {})
    try:
        matrix, counts, _ = finite.hamiltonian_submatrix(params=params, sparse=True, return_norb=True)
    except Exception as error:
        # Checked only now, because Kwant also lists the parameters that only the leads need.
        if missing := sorted(set(finite.parameters or ()) - params.keys()):
            raise InputError(f"The Kwant system needs params for {', '.join(missing)}.") from error
        raise InputError(f"Kwant could not build the Hamiltonian: {error.__cause__ or error}") from error
    try:
        places = np.array([site.pos for site in finite.sites], dtype=float)
    except (AttributeError, ValueError) as error:
        raise InputError("Every Kwant site needs a position, and all in the same dimension.") from error
    origin = {"source": "Kwant", "params": params}
    matrix, rates = split_gain(matrix, "the Kwant system") if gain else (matrix, None)
    return System(matrix, np.repeat(places, counts, axis=0), symmetries, gain=rates, parameters=origin)
