"""Join two materials into one sample."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from loctk._core.errors import InputError, warn
from loctk._core.interfaces import Lattice, built
from loctk._core.system import System
from loctk._core.types import BoolArray, Sparse
from loctk._crystals.records import orbital_ranges
from loctk._crystals.shapes import inside
from loctk._crystals.survivors import changed

#: The entries of ``parameters`` that say what the energy of a system is.
_MEANING = ("energy", "frequency", "harmonics")


def _require_alike(a: System, b: System) -> None:
    remedy = "Build both with the same size and lattice constant, and cut them afterwards."
    if a.positions.shape != b.positions.shape:
        raise InputError(f"a and b must have the same orbitals, but a is {a!r} and b is {b!r}. {remedy}")
    apart = abs(a.positions - b.positions).max(axis=1)
    if apart.max() > 1e-6 * np.ptp(a.positions, axis=0).max():
        at = apart.argmax()
        raise InputError(
            f"a and b must have the same orbitals in the same order, but orbital {at} is at "
            f"{a.positions[at]} in a and at {b.positions[at]} in b. {remedy}"
        )
    if any(one.parameters.get("energy") in ("omega^2", "quasi-energy") for one in (a, b)):
        for key in _MEANING:
            if (first := a.parameters.get(key)) != (second := b.parameters.get(key)):
                raise InputError(f"a and b must have the same {key}, not {first!r} and {second!r}.")


def _record(a: System, b: System, in_a: BoolArray) -> dict[str, Any]:
    first, second = a.parameters, b.parameters
    record = {
        key: first[key] for key in (*_MEANING, "grid") if key in first and first[key] == second.get(key)
    }
    if ranges := [one["valid_energies"] for one in (first, second) if "valid_energies" in one]:
        lows, highs = ([one[end] for one in ranges if one.get(end) is not None] for end in ("low", "high"))
        record["valid_energies"] = {
            "low": max(lows, default=None),
            "high": min(highs, default=None),
            "reason": min(ranges, key=lambda one: one.get("high") or np.inf).get("reason", ""),
        }
    return {"type": "joined", "a": first, "b": second, "shape": orbital_ranges(in_a), **record}


def joined(a: System | Lattice, b: System | Lattice, shape: Callable[..., ArrayLike] | ArrayLike) -> System:
    """A heterostructure: ``a`` where ``shape`` holds, and ``b`` elsewhere. A bond across takes their mean.

    The overlap, the gain, the named bonds, and the operators that both declare are joined in the same way.
    There is a warning if a symmetry that either declares is lost.

    Parameters
    ----------
    a, b
        Two samples with the same orbitals in the same order, or lattices that build them.
    shape
        As for `cut`: a function of the coordinates, such as ``lambda x, y: x < 0``, or one boolean for each
        orbital.
    """
    a, b = built(a), built(b)
    _require_alike(a, b)
    in_a = inside(shape, a)
    if in_a.all() or not in_a.any():
        low, high = a.positions.min(axis=0), a.positions.max(axis=0)
        warn(
            f"The shape holds {'every' if in_a.any() else 'no'} site, so the result is all "
            f"{'a' if in_a.any() else 'b'}. The sample reaches from {low} to {high}."
        )
    here, there = (sparse.diags_array(mask / 2, format="csr") for mask in (in_a, ~in_a))
    one = sparse.eye_array(a.size, format="csr")
    if isinstance(a.parameters.get("grid"), dict):
        across = here @ (a.hamiltonian - b.hamiltonian) @ there
        if abs(across).max() > 1e-9 * abs(a.hamiltonian).max():
            warn(
                "The two grids differ along the seam, where the mean of their bonds is no discretisation of "
                "either equation. Join their arrays with np.where, and build one lattice from that."
            )

    def blend(first: Sparse | None, second: Sparse | None, absent: Sparse = 0 * one) -> Sparse | None:
        if first is None and second is None:
            return None
        first, second = (absent if matrix is None else matrix for matrix in (first, second))
        return sparse.csr_array((here @ first + first @ here) + (there @ second + second @ there))

    sublattice = b.sublattice if a.sublattice is None else a.sublattice
    if a.sublattice is not None and b.sublattice is not None:
        alike = (a.sublattice.dtype.kind == "U") == (b.sublattice.dtype.kind == "U")
        sublattice = np.where(in_a, a.sublattice, b.sublattice) if alike else a.sublattice
    return changed(
        a,
        "The junction",
        b.symmetries,
        hamiltonian=blend(a.hamiltonian, b.hamiltonian),
        overlap=blend(a.overlap, b.overlap, one),
        gain=blend(a.gain, b.gain),
        sublattice=sublattice,
        bonds={name: blend(a.bonds.get(name), b.bonds.get(name)) for name in {**a.bonds, **b.bonds}},
        operators={
            key: blend(a.operators[key], b.operators[key]) for key in a.operators if key in b.operators
        },
        parameters=_record(a, b, in_a),
    )
