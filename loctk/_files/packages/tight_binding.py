"""Import finite models from Kwant and PythTB. Neither package is imported here: the caller has done so."""

import sys
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from loctk._core.errors import InputError
from loctk._core.symmetries import Symmetries
from loctk._core.system import System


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
    system: Any, params: Mapping[str, Any] | None = None, *, symmetries: Symmetries | None = None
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
    """
    system = _finite_kwant_system(system)
    if params is not None and not isinstance(params, Mapping):
        raise InputError(f"params must be a dictionary from names to values, not {params!r:.60}.")
    params = dict(params or {})
    try:
        matrix, counts, _ = system.hamiltonian_submatrix(params=params, sparse=True, return_norb=True)
    except Exception as error:
        # Checked only now, because Kwant also lists the parameters that only the leads need.
        if missing := sorted(set(system.parameters or ()) - params.keys()):
            raise InputError(f"The Kwant system needs params for {', '.join(missing)}.") from error
        raise InputError(f"Kwant could not build the Hamiltonian: {error.__cause__ or error}") from error
    try:
        places = np.array([site.pos for site in system.sites], dtype=float)
    except (AttributeError, ValueError) as error:
        raise InputError("Every Kwant site needs a position, and all in the same dimension.") from error
    origin = {"source": "Kwant", "params": params}
    return System(matrix, np.repeat(places, counts, axis=0), symmetries, parameters=origin)


def _pythtb_terms(model: Any) -> tuple[int, Any, list[Any], Any]:
    """The number of spins, the on-site terms, the hoppings as (amplitude, i, j), and the positions."""
    recent = hasattr(model, "hoppings") and hasattr(model, "get_orb_vecs")
    if not recent and not hasattr(model, "_hoppings"):
        raise InputError(f"from_pythtb needs a PythTB tb_model or TBModel, not {model!r:.60}.")
    if periodic := (model.dim_k if recent else model._dim_k):
        raise InputError(
            f"The PythTB model is periodic in {periodic} direction{'s' * (periodic > 1)}, but the localizer "
            "needs a finite sample with open edges. Call model.cut_piece(cells, direction) for each."
        )
    if not recent:
        return (
            model._nspin,
            model._site_energies,
            [hop[:3] for hop in model._hoppings],
            model._orb @ model._lat,
        )
    if unset := sorted({name for term in model.parameters for name in term["names"]}):
        raise InputError(f"The PythTB model needs values for {', '.join(unset)}: use with_parameters.")
    hoppings = [(hop["amplitude"], hop["from_orbital"], hop["to_orbital"]) for hop in model.hoppings]
    return model.nspin, model.onsite, hoppings, model.get_orb_vecs(cartesian=True)


def from_pythtb(finite_model: Any, *, symmetries: Symmetries | None = None) -> System:
    """Import a finite model of PythTB 1.8 or 2.x, without forming its dense matrix.

    Positions are Cartesian. Orbital ``i`` with spin ``s`` has the index ``2 i + s`` in a spinful model, so
    its time reversal is ``Symmetries.spin_half()``.

    Parameters
    ----------
    finite_model
        A model with no periodic direction left, cut without gluing its edges.
    symmetries
        To declare and check.
    """
    spins, onsite, hoppings, places = _pythtb_terms(finite_model)
    size = spins * len(places)

    def placed(blocks: Any, rows: Any, columns: Any) -> Any:
        values = np.array(blocks, dtype=complex).reshape(-1, spins, spins)
        term, first, second = np.indices(values.shape).reshape(3, -1)
        where = spins * np.array(rows, int)[term] + first, spins * np.array(columns, int)[term] + second
        return sparse.coo_array((values.ravel(), where), shape=(size, size)).tocsr()

    forward = placed(*([hop[part] for hop in hoppings] for part in range(3)))
    sites = range(len(places))
    matrix = placed(onsite, sites, sites) + forward + forward.conj().T
    return System(matrix, np.repeat(places, spins, axis=0), symmetries, parameters={"source": "PythTB"})
