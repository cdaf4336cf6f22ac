"""Import a finite PythTB model. PythTB is not imported here."""

from typing import Any, Protocol

import numpy as np
from scipy import sparse

from loctk._core.errors import InputError
from loctk._core.symmetries import Symmetries
from loctk._core.system import System


class PythTBModel(Protocol):
    """A ``pythtb.tb_model`` (1.8) or ``pythtb.TBModel`` (2.x)."""

    @property
    def cut_piece(self) -> object: ...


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


def from_pythtb(finite_model: PythTBModel, *, symmetries: Symmetries | None = None) -> System:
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
