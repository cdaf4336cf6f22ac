"""A Hamiltonian with a position for each orbital."""

import weakref
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from loctk._core.errors import InputError
from loctk._core.inputs import hermitian_matrix, real_array, square_matrix
from loctk._core.result import Result, described
from loctk._core.symmetries import Symmetries, declared, expanded
from loctk._core.symmetry_checks import averaged, partner_groups, projected, require_symmetric
from loctk._core.types import Array, FloatArray, IntArray, MatrixLike, Sparse

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: Read-only matrices that a system has checked, by id. A changed copy of that system shares them.
_CHECKED: "weakref.WeakValueDictionary[int, Sparse]" = weakref.WeakValueDictionary()


def _hermitian(value: MatrixLike, name: str, size: int | None = None) -> Sparse:
    known = _CHECKED.get(id(value))
    if known is not None and not known.data.flags.writeable and size in (None, known.shape[0]):
        return known
    matrix = hermitian_matrix(value, name, size)
    matrix.data.flags.writeable = False
    _CHECKED[id(matrix)] = matrix
    return matrix


def _record(value: Any) -> Mapping[str, Any]:
    record = described({} if value is None else value)
    if not isinstance(record, dict):
        raise InputError(f"parameters must be a dictionary or an attrs instance, not {value!r:.60}.")
    return record


def _positions(value: Any, size: int) -> FloatArray:
    positions = real_array(value, "positions")
    shape = positions.shape
    if positions.ndim not in (1, 2) or shape[0] != size or not positions.size:
        remedy = "Transpose them." if shape[1:] == (size,) else "Repeat a site's position for each orbital."
        raise InputError(
            f"positions have shape {shape}, but the Hamiltonian has shape ({size}, {size}) and needs one row "
            f"per orbital: ({size}, d). {remedy}"
        )
    return positions.reshape(size, -1)


def _labels(value: Any, size: int) -> Array:
    labels = np.array(value)
    if labels.shape != (size,) or labels.dtype.kind not in "biufU":
        raise InputError(
            f"sublattice has shape {labels.shape} and type {labels.dtype}, but needs one number or string "
            f"per orbital: ({size},)."
        )
    if labels.dtype.kind == "f":
        real_array(labels, "sublattice")
    labels.flags.writeable = False
    return labels


def axis_names(dimension: int) -> list[str]:
    """``x, y, z``, or ``x1, x2, ...`` beyond three dimensions."""
    return list("xyz"[:dimension]) if dimension <= 3 else [f"x{j + 1}" for j in range(dimension)]


def site_labels(positions: FloatArray) -> IntArray:
    """The site of each orbital. Sites are numbered by position, and so not by the order of the orbitals."""
    rounding = 1e-9 * np.ptp(positions, axis=0).max() + 1e-14 * abs(positions).max()
    labels = np.zeros(len(positions), dtype=np.int64)
    for column in positions.T:
        order = np.argsort(column)
        levels = np.zeros_like(labels)
        levels[order[1:]] = np.cumsum(np.diff(column[order]) > rounding)
        labels = np.unique(labels * len(labels) + levels, return_inverse=True)[1]
    return labels


def _named(value: Any, name: str) -> Mapping[str, MatrixLike]:
    if value is not None and not (isinstance(value, Mapping) and all(isinstance(key, str) for key in value)):
        raise InputError(f"{name} must be a dictionary from names to matrices, not {value!r:.60}.")
    return value or {}


@attrs.frozen(eq=False, init=False, repr=False)
class System(Result):
    """A finite sample: a Hermitian matrix and one position per orbital.

    Energies and lengths are in any units, which every result then shares. The arguments are copied.
    ``attrs.evolve(system, hamiltonian=...)`` gives a changed, checked copy.

    Parameters
    ----------
    hamiltonian
        Hermitian, ``n x n``, dense or sparse. Kept as a complex CSR array.
    positions
        Shape ``(n, d)``, or ``(n,)`` in one dimension. Kept as ``(n, d)``.
    symmetries
        Checked against the Hamiltonian and the positions, and kept with ``n x n`` operators.
    sublattice
        A label for each orbital, shape ``(n,)``. Bipartite lattices use +1 and -1.
    bonds
        For each kind of bond (``"nearest"``, ``"next_nearest"``), a Hermitian matrix of its phases.
    operators
        Other ``n x n`` matrices by name, such as a spin or a mirror.
    parameters
        A record of where the system came from, which is saved with it and with its results: a dictionary,
        or the lattice that built it.
    """

    hamiltonian: Sparse
    positions: FloatArray
    symmetries: Symmetries
    sublattice: Array | None = attrs.field(kw_only=True)
    bonds: Mapping[str, Sparse] = attrs.field(kw_only=True)
    operators: Mapping[str, Sparse] = attrs.field(kw_only=True)

    def __init__(
        self,
        hamiltonian: MatrixLike,
        positions: ArrayLike,
        symmetries: Symmetries | None = None,
        *,
        sublattice: ArrayLike | None = None,
        bonds: Mapping[str, MatrixLike] | None = None,
        operators: Mapping[str, MatrixLike] | None = None,
        parameters: "Mapping[str, object] | attrs.AttrsInstance | None" = None,
    ) -> None:
        matrix = _hermitian(hamiltonian, "hamiltonian")
        size = matrix.shape[0]
        places = _positions(positions, size)
        symmetries = expanded(symmetries, size)
        require_symmetric(matrix, places, symmetries)
        places.flags.writeable = False
        bonds, operators = _named(bonds, "bonds"), _named(operators, "operators")
        self.__attrs_init__(
            matrix,
            places,
            symmetries,
            sublattice=None if sublattice is None else _labels(sublattice, size),
            bonds={key: _hermitian(bonds[key], f"bonds[{key!r}]", size) for key in bonds},
            operators={key: square_matrix(operators[key], f"operators[{key!r}]", size) for key in operators},
            parameters=_record(parameters),
        )

    @property
    def size(self) -> int:
        """The number of orbitals, n."""
        return int(self.positions.shape[0])

    @property
    def dimension(self) -> int:
        """The number of position columns, d."""
        return int(self.positions.shape[1])

    @property
    def sites(self) -> IntArray:
        """The site of each orbital, shape ``(n,)``, numbered from 0 in the order of their positions.

        Orbitals share a site if they are within 1e-9 of the sample's extent, or within rounding error.
        """
        return site_labels(self.positions)

    def symmetrized(self, symmetries: Symmetries) -> "System":
        """The nearest system that has ``symmetries``, and declares them.

        The Hamiltonian is averaged with its images under them, and so are the positions of the orbitals
        that they connect.
        """
        symmetries = expanded(symmetries, self.size)
        groups = partner_groups(declared(symmetries).values(), self.size)
        return attrs.evolve(
            self,
            hamiltonian=projected(self.hamiltonian, symmetries),
            positions=averaged(self.positions, groups),
            symmetries=symmetries,
            parameters={**self.parameters, "symmetrized": symmetries.az_class},
        )

    def plot(self, psi: ArrayLike | None = None, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the sites and bonds, with the amplitude of ``psi`` if given. Returns the axes."""
        from loctk._plots.lattice import plot_system

        return plot_system(self, psi, ax=ax)

    def __repr__(self) -> str:
        return f"System({self.size} orbitals, {self.dimension}D, class {self.symmetries.az_class})"


def subsystem(system: System, orbitals: IntArray) -> System:
    """The given orbitals alone. They must include all of their symmetry partners."""

    def cut(matrices: Mapping[str, Sparse]) -> dict[str, Sparse]:
        return {name: matrix[orbitals][:, orbitals] for name, matrix in matrices.items()}

    return System(
        system.hamiltonian[orbitals][:, orbitals],
        system.positions[orbitals],
        Symmetries(**cut(declared(system.symmetries))),
        sublattice=None if system.sublattice is None else system.sublattice[orbitals],
        bonds=cut(system.bonds),
        operators=cut(system.operators),
        parameters=system.parameters,
    )
