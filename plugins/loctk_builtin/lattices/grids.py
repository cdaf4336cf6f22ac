"""What the continuum models share: arrays of materials, and a matrix on the nodes of a square grid."""

import hashlib
import math
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np
from scipy import sparse

import loctk
from loctk_builtin.lattices.cubic import Matrix


def real_values(part: object, field: "attrs.Attribute[Any]", value: Any) -> None:
    """Require finite real numbers, and leave them in the field as a float or a read-only copy."""
    name = f"{type(part).__name__}'s {field.name}"
    if np.ma.is_masked(value):
        raise loctk.InputError(f"{name} has masked entries. Fill them in.")
    try:
        given = np.asarray(value)
    except ValueError:
        given = np.array(None)
    if given.dtype.kind not in "biufc" or not given.size:
        remedy = " Evaluate the function on the grid." * callable(value)
        raise loctk.InputError(
            f"{name} must be a number or a rectangular array of numbers, not {value!r:.60}.{remedy}"
        )
    require(np.isfinite(given), given, name, "Every value must be finite.")
    if given.dtype.kind == "c":
        rule = "An imaginary part is loss or gain, which this model does not cover: give the real part."
        require(given.imag == 0, given, name, rule)
    values = np.array(given.real, float, order="C")
    values.flags.writeable = False
    object.__setattr__(part, field.name, values if values.ndim else float(values))


def require(holds: Matrix, values: Matrix, name: str, rule: str) -> None:
    """Raise an error that shows the first of ``values`` for which the rule does not hold."""
    if not holds.all():
        index = [int(i) for i in np.unravel_index(np.argmin(holds), holds.shape)]
        value = np.broadcast_to(values, holds.shape)[tuple(index)]
        raise loctk.InputError(f"{name} is {value:g}{f' at {index}' * bool(index)}. {rule}")


def _record(lattice: Any) -> dict[str, Any]:
    """The lattice's fields. Results carry only the shape of a large array, so a checksum stands for it."""
    fields = attrs.asdict(lattice, recurse=False)
    checksums = {
        name: hashlib.sha256(value.data).hexdigest()[:16]
        for name, value in fields.items()
        if isinstance(value, np.ndarray)
    }
    return {"type": type(lattice).__name__, **fields, "checksums": checksums}


def grid_system(
    lattice: loctk.Lattice,
    step: float,
    onsite: Matrix,
    hops: Sequence[Matrix],
    diagonals: Mapping[str, Matrix | float],
    notes: Mapping[str, object],
) -> loctk.System:
    """One orbital on each node of a grid that is centred on the origin, with the last index running fastest.

    ``hops[j]`` holds the entries of H in the row of a node and the column of the next one along axis ``j``.
    ``diagonals`` become operators, and ``notes`` join the lattice's fields in ``parameters``.
    """
    shape, size = onsite.shape, onsite.size
    bands, offsets = [onsite.ravel()], [0]
    for axis, hop in enumerate(hops):
        if shape[axis] > 1:
            stride = math.prod(shape[axis + 1 :])
            band = np.pad(hop, [(0, int(j == axis)) for j in range(len(shape))]).ravel()[:-stride]
            bands += [band, band.conj()]
            offsets += [stride, -stride]
    nodes = np.indices(shape).reshape(len(shape), size).T
    return loctk.System(
        sparse.diags_array(bands, offsets=offsets, format="csr"),
        step * (nodes - (np.array(shape) - 1) / 2),
        operators={
            name: sparse.diags_array(np.broadcast_to(values, shape).ravel(), format="csr")
            for name, values in diagonals.items()
        },
        parameters={**_record(lattice), **notes},
    )
