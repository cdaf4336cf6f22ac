"""A chain, a square or a cubic lattice: the plain one, and what the models on it share."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np
from numpy.typing import NDArray

import loctk
from loctk.validators import count, finite, positive

Matrix: TypeAlias = NDArray[Any]

#: One period of the table of classes. A Dirac model of three sites a side then has some 10^5 orbitals.
MAX_DIMENSION = 8
#: The identity and the Pauli matrices.
ONE: Matrix = np.eye(2)
X: Matrix = np.array([[0, 1], [1, 0]])
Y: Matrix = np.array([[0, -1j], [1j, 0]])
Z: Matrix = np.array([[1, 0], [0, -1]])


def cubic(
    cells: Sequence[int],
    a: float,
    onsite: Matrix,
    sines: Sequence[Matrix],
    cosines: Sequence[Matrix],
    further: Sequence[tuple[Matrix, tuple[int, ...]]] = (),
    **declarations: Any,
) -> loctk.System:
    """The crystal of ``onsite + sum_j (sines[j] sin k_j + cosines[j] cos k_j)``, and ``further`` hoppings."""
    steps = np.eye(len(cells), dtype=int)
    hoppings = [((c - 1j * s) / 2, step) for s, c, step in zip(sines, cosines, steps, strict=True)]
    basis = np.zeros((len(onsite), len(cells)))
    return loctk.crystal(a * steps, basis, [*hoppings, *further], cells, onsite=onsite, **declarations)


def _cells(part: object, field: "attrs.Attribute[Any]", value: Any) -> None:
    sides = list(value) if np.iterable(value) and not isinstance(value, str) else [value]
    if not 1 <= len(sides) <= MAX_DIMENSION:
        raise loctk.InputError(
            f"Cubic's cells must have one count for each dimension, from 1 to {MAX_DIMENSION} of them, not "
            f"{value!r:.60}."
        )
    for side in sides:
        count(part, field, side)
    object.__setattr__(part, field.name, tuple(map(int, sides)))


@attrs.frozen(kw_only=True)
class Cubic(loctk.Lattice):
    r"""A chain, a square or a cubic lattice with one orbital on each site: class A.

    .. math:: H(k) = -2 t \sum_j \cos k_j

    It is a metal, to be given a field or a potential. The sublattice is a checkerboard, and the bonds
    ``"nearest"`` hold 1.

    Parameters
    ----------
    cells
        The number of sites along each side, with one entry for each dimension. A number gives a chain.
    t
        The hopping.
    a
        The lattice constant.
    """

    cells: int | Sequence[int] = attrs.field(validator=_cells, kw_only=False)
    t: float = attrs.field(default=1.0, validator=finite, kw_only=False)
    a: float = attrs.field(default=1.0, validator=positive)

    def build(self) -> loctk.System:
        """The block, centred on the origin."""
        steps = np.eye(np.size(self.cells), dtype=int)
        block = loctk.crystal(steps, 0 * steps[:1], [(1, step) for step in steps], self.cells, bonds={})
        distance = np.rint((block.positions - block.positions[0]).sum(axis=1)).astype(int)
        return loctk.System(
            -self.t * block.hamiltonian,
            self.a * block.positions,
            sublattice=1 - 2 * (distance % 2),
            bonds={"nearest": block.hamiltonian},
            parameters=self,
        )
