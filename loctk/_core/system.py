"""A Hamiltonian with a position for each orbital."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from loctk._core.errors import InputError, SymmetryError
from loctk._core.frozen import FrozenMatrices, frozen, has_passed
from loctk._core.inputs import complex_number, hermitian_matrix, numbers, real_array, square_matrix
from loctk._core.overlap import normaliser, require_positive
from loctk._core.result import Result, described
from loctk._core.symmetries import Symmetries, declared, expanded
from loctk._core.symmetry_checks import (
    averaged,
    measured_change,
    partner_groups,
    projected,
    projected_overlap,
    require_symmetric,
    require_symmetric_overlap,
)
from loctk._core.types import Array, FloatArray, IntArray, MatrixLike, Sparse

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_OPEN = (
    " If it has gain or loss, pass the Hermitian part (H + H.conj().T) / 2 as hamiltonian, and "
    "gain=(H - H.conj().T) / 2j."
)


def _hermitian(value: Any, name: str, size: int | None = None, remedy: str = "") -> Sparse:
    """A changed copy of a system shares the matrices that the system has checked."""
    if has_passed(value, "hermitian") and size in (None, value.shape[0]):
        return frozen(value)
    return frozen(hermitian_matrix(value, name, size, remedy), "hermitian")


def _gain(value: Any, size: int) -> Sparse:
    if not sparse.issparse(value):
        values = numbers(value, "gain")
        if values.ndim < 2:
            if values.shape not in ((), (size,)):
                raise InputError(
                    f"gain has shape {values.shape}, but must be one number, one for each of the {size} "
                    "orbitals, or a matrix."
                )
            if values.imag.any():
                raise InputError("gain must be real: it is the factor of i in H. A loss is a negative gain.")
            value = sparse.diags_array(np.broadcast_to(real_array(values, "gain"), size))
    return _hermitian(value, "gain", size, " Write gain=(H - H.conj().T) / 2j.")


def _overlap(value: MatrixLike, positions: FloatArray, symmetries: Symmetries) -> Sparse:
    overlap, sites = _hermitian(value, "overlap", len(positions)), site_labels(positions)
    if not has_passed(overlap, "positive"):
        require_positive(overlap, sites)
    require_symmetric_overlap(overlap, sites, symmetries)
    return frozen(overlap, "positive")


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
    r"""A finite sample: a Hermitian matrix and one position per orbital.

    Energies and lengths are in any units, which every result then shares. The arguments are copied, and the
    copies are read-only. ``attrs.evolve(system, hamiltonian=...)`` gives a changed, checked copy.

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
    overlap
        :math:`S` in :math:`H c = E S c`, for orbitals or elements that are not orthonormal: Hermitian and
        positive definite.
    gain
        :math:`\Gamma` in :math:`H = A + i \Gamma`, where :math:`A` is ``hamiltonian``: a real number, one for
        each orbital, or a Hermitian matrix. Loss is negative. Kept as a CSR array. The symmetries are those
        of :math:`A`.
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
    overlap: Sparse | None = attrs.field(default=None, kw_only=True)
    gain: Sparse | None = attrs.field(default=None, kw_only=True)

    def __init__(
        self,
        hamiltonian: MatrixLike,
        positions: ArrayLike,
        symmetries: Symmetries | None = None,
        *,
        sublattice: ArrayLike | None = None,
        bonds: Mapping[str, MatrixLike] | None = None,
        operators: Mapping[str, MatrixLike] | None = None,
        overlap: MatrixLike | None = None,
        gain: MatrixLike | None = None,
        parameters: object = None,
    ) -> None:
        matrix = _hermitian(hamiltonian, "hamiltonian", remedy=_OPEN)
        size = matrix.shape[0]
        places = _positions(positions, size)
        symmetries = expanded(symmetries, size)
        require_symmetric(matrix, places, symmetries)
        if overlap is not None and gain is not None:
            raise InputError(
                "A system with both an overlap and gain is not supported. Orthogonalise the model, and pass "
                "gain alone."
            )
        bonds, operators = _named(bonds, "bonds"), _named(operators, "operators")
        _fill(
            self,
            hamiltonian=matrix,
            positions=places,
            symmetries=symmetries,
            sublattice=None if sublattice is None else _labels(sublattice, size),
            bonds={key: _hermitian(bonds[key], f"bonds[{key!r}]", size) for key in bonds},
            operators={key: square_matrix(operators[key], f"operators[{key!r}]", size) for key in operators},
            overlap=None if overlap is None else _overlap(overlap, places, symmetries),
            gain=None if gain is None else _gain(gain, size),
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
        that they connect. The largest change of each is kept in ``parameters["symmetrized_by"]``. There is a
        warning if that is more than noise, or if another spin order fits far better.
        """
        symmetries = expanded(symmetries, self.size)
        matrix, places, overlap = _projections(self, symmetries)
        change = measured_change(self.hamiltonian, self.positions, symmetries, matrix, places)
        return attrs.evolve(
            self,
            hamiltonian=matrix,
            positions=places,
            symmetries=symmetries,
            overlap=overlap,
            parameters={**self.parameters, "symmetrized": symmetries.az_class, "symmetrized_by": change},
        )

    def doubled(self, energy: complex = 0.0) -> "System":
        r"""The Hermitian system of class AIII whose marker at energy 0 is that of a point gap at ``energy``.

        Its matrix is :math:`[[0, H - E], [(H - E)^\dagger, 0]]` with :math:`H = A + i \Gamma` and a complex
        :math:`E`. Each position is repeated, and the chiral operator is +1 on the first half. In one
        dimension the marker counts the anticlockwise turns of :math:`\det(H(k) - E)`.
        """
        energy, signs = complex_number(energy, "energy"), np.repeat([1, -1], self.size)
        block = _shifted(self, full_hamiltonian(self), energy)
        blocks: list[list[Any]] = [[None, block], [block.conj().T, None]]
        return System(
            sparse.block_array(blocks),
            np.tile(self.positions, (2, 1)),
            Symmetries(chiral=sparse.diags_array(signs.astype(float))),
            sublattice=signs,
            parameters={**self.parameters, "doubled": energy},
        )

    def plot(
        self, psi: ArrayLike | None = None, *, phase: bool = False, ax: "Axes | None" = None, **at: float
    ) -> "Axes":
        """Draw the sample: its sites and bonds, its material if it is a grid, and its gain and loss.

        With ``psi``, draw that state's amplitude, and with ``phase=True`` its phase as a colour. A coordinate
        given by name, such as ``z=0``, picks the nearest layer. Returns the axes.
        """
        from loctk._plots.lattice import plot_system

        return plot_system(self, psi, phase=phase, at=at, ax=ax)

    def __reduce__(self) -> tuple[Any, ...]:
        return _assembled, (attrs.asdict(self, recurse=False),)

    def __repr__(self) -> str:
        extra = ", overlap" * (self.overlap is not None) + ", gain" * (self.gain is not None)
        return f"System({self.size} orbitals, {self.dimension}D, class {self.symmetries.az_class}{extra})"


def _fill(system: System, **fields: Any) -> System:
    """Set the fields, and make them read-only."""
    for matrix in declared(fields["symmetries"]).values():
        frozen(matrix)
    for name, value in fields.items():
        if isinstance(value, np.ndarray):
            value.flags.writeable = False
        elif name in ("bonds", "operators"):
            value = FrozenMatrices({key: frozen(matrix) for key, matrix in value.items()})
        elif isinstance(value, sparse.csr_array):
            frozen(value, "hermitian", *["positive"] * (name == "overlap"))
        object.__setattr__(system, name, value)
    return system


def _assembled(fields: dict[str, Any]) -> System:
    return _fill(object.__new__(System), **fields)


def unchecked(system: System, **changes: Any) -> System:
    """A changed copy that is known to be sound. Checking it again, on another scale, might refuse it."""
    return _assembled(attrs.asdict(system, recurse=False) | changes)


def _projections(system: System, symmetries: Symmetries) -> tuple[Sparse, FloatArray, Sparse | None]:
    """The nearest Hamiltonian, positions and overlap that have the symmetries."""
    places = averaged(system.positions, partner_groups(declared(symmetries).values(), system.size))
    overlap = (
        None if system.overlap is None else projected_overlap(system.overlap, site_labels(places), symmetries)
    )
    return projected(system.hamiltonian, symmetries), places, overlap


def full_hamiltonian(system: System) -> Sparse:
    """H with its gain and loss."""
    return system.hamiltonian if system.gain is None else system.hamiltonian + 1j * system.gain


def uneven_gain(system: System) -> Sparse | None:
    """The gain, unless it is a multiple of the identity, which changes no marker and no gap."""
    gain = system.gain
    if gain is None:
        return None
    uneven = gain - gain[0, 0] * sparse.eye_array(system.size)
    return gain if abs(uneven).sum(axis=1).max() > 1e-15 * abs(gain[0, 0]) else None


def _shifted(system: System, matrix: Sparse, energy: complex) -> Sparse:
    if system.overlap is None:
        return sparse.csr_array(matrix - sparse.diags_array(np.full(system.size, energy)))
    z = normaliser(system.overlap, system.sites)
    return sparse.csr_array(z @ (matrix - energy * system.overlap) @ z)


def at_energy(system: System, energy: float) -> Sparse:
    """The Hermitian matrix in the localizer: H - E, or Z (H - E S) Z with an overlap."""
    matrix = _shifted(system, system.hamiltonian, energy)
    return matrix if system.overlap is None else square_matrix((matrix + matrix.conj().T) * 0.5, "H - E S")


def subsystem(system: System, orbitals: IntArray, *, as_it_is: bool = False) -> System:
    """The given orbitals alone. They must include all of their symmetry partners.

    Noise that the whole system was allowed may be too much on the scale of a part. It is then averaged away,
    unless the part is wanted ``as_it_is``.
    """

    def cut(matrices: Mapping[str, Sparse | None]) -> dict[str, Any]:
        return {name: None if one is None else one[orbitals][:, orbitals] for name, one in matrices.items()}

    part = unchecked(
        system,
        **cut({"hamiltonian": system.hamiltonian, "overlap": system.overlap, "gain": system.gain}),
        positions=system.positions[orbitals],
        symmetries=Symmetries(**cut(declared(system.symmetries))),
        sublattice=None if system.sublattice is None else system.sublattice[orbitals],
        bonds=cut(system.bonds),
        operators=cut(system.operators),
    )
    try:
        return part if as_it_is else attrs.evolve(part)
    except SymmetryError:
        matrix, places, overlap = _projections(part, part.symmetries)
        return attrs.evolve(part, hamiltonian=matrix, positions=places, overlap=overlap)
