"""The three Altland-Zirnbauer symmetries, and the class that they make."""

import math
from typing import Any, Literal

import attrs
import numpy as np
from scipy import sparse

from loctk._core.errors import InputError, SymmetryError
from loctk._core.frozen import frozen
from loctk._core.inputs import largest_entry, square_matrix, whole_number
from loctk._core.types import MatrixLike, Sparse

#: A relation holds if its residual is below this fraction of the largest entry.
TOLERANCE = 1e-9
#: Each operator's name, with its name in a sentence.
NAMES = {"time_reversal": "time-reversal", "particle_hole": "particle-hole", "chiral": "chiral"}

#: The real classes in Bott order, by the squares of time reversal and particle-hole symmetry.
_REAL_CLASSES = {
    (1, 0): "AI",
    (1, 1): "BDI",
    (0, 1): "D",
    (-1, 1): "DIII",
    (-1, 0): "AII",
    (-1, -1): "CII",
    (0, -1): "C",
    (1, -1): "CI",
}
CLASSES = ("A", "AIII", *_REAL_CLASSES.values())


def repeated(block: Sparse, size: int) -> Sparse:
    """``kron(eye(size // b), block)``."""
    if block.shape[0] == size:
        return block
    return square_matrix(sparse.kron(sparse.eye_array(size // block.shape[0]), block, "coo"), "operator")


def _multiple_of_one(matrix: Sparse, relation: str, allowed: tuple[int, ...] = ()) -> complex:
    """The number z for which ``matrix = z * 1``, taken from ``allowed`` if that is given."""
    first = complex(matrix[0, 0])
    number = min(allowed, key=lambda z: abs(z - first)) if allowed else first / (abs(first) or 1) or 1
    one: Sparse = sparse.eye_array(matrix.shape[0], format="csr")
    residual, row, column = largest_entry(matrix - number * one)
    if residual > TOLERANCE:
        raise SymmetryError(
            f"The symmetry operators must obey {relation}, but the residual is {residual:.3g} at "
            f"[{row}, {column}]. Check their entries, and give them in double precision."
        )
    return number


def _square(operator: Sparse | None, name: str) -> int:
    if operator is None:
        return 0
    return int(_multiple_of_one(operator @ operator.conj(), f"U U* = +1 or -1 for {name}", (1, -1)).real)


def _completed(given: dict[str, Sparse]) -> dict[str, Sparse]:
    """All three operators from two or three, with the relation between them checked."""
    size = math.lcm(*(operator.shape[0] for operator in given.values()))
    if size > max(1024, *(operator.shape[0] for operator in given.values())):
        shapes = ", ".join(f"{name} {operator.shape}" for name, operator in given.items())
        raise SymmetryError(f"The operators' shapes do not fit each other: {shapes}. Give them one size.")
    operators: dict[str, Any] = {name: repeated(operator, size) for name, operator in given.items()}
    t, c, s = map(operators.get, NAMES)
    t = operators["chiral"] @ operators["particle_hole"] if t is None else t
    c = operators["chiral"] @ t if c is None else c
    product = t @ c.conj()
    if s is None:
        phase = _multiple_of_one(product @ product, "(U_T U_C*)^2 = phase")
        s = product / (1j if abs(phase + 1) < 1e-6 else np.sqrt(phase))
    _multiple_of_one(product @ s, "U_T U_C* = phase * S")
    return {name: square_matrix(value, name) for name, value in zip(NAMES, (t, c, s), strict=True)} | given


@attrs.frozen(eq=False, init=False, repr=False)
class Symmetries:
    r"""The unitary parts of time reversal, particle-hole and chiral symmetry.

    .. math:: U_T H^* U_T^\dagger = H, \qquad U_C H^* U_C^\dagger = -H, \qquad S H S = -H.

    Each is ``n x n``, or a ``b x b`` block that stands for ``kron(eye(n // b), block)``, and is kept as a
    CSR matrix. Two give the third. A derived :math:`S` is :math:`U_T U_C^*` over the principal square root
    of that product's square. Its sign sets the sign of an integer marker in odd dimensions: pass ``chiral``
    to choose it.

    Parameters
    ----------
    time_reversal, particle_hole, chiral
        :math:`U_T`, :math:`U_C` and :math:`S`, or None where the symmetry is not declared.

    Attributes
    ----------
    az_class
        The Altland-Zirnbauer class: ``"A"``, ``"AIII"``, ``"AI"``, ... ``"CI"``.
    """

    time_reversal: Sparse | None
    particle_hole: Sparse | None
    chiral: Sparse | None
    az_class: str = attrs.field(init=False)

    def __init__(
        self,
        time_reversal: MatrixLike | None = None,
        particle_hole: MatrixLike | None = None,
        chiral: MatrixLike | None = None,
    ) -> None:
        values = zip(NAMES, (time_reversal, particle_hole, chiral), strict=True)
        given = {name: square_matrix(value, name) for name, value in values if value is not None}
        for name, operator in given.items():
            _multiple_of_one(operator @ operator.conj().T, f"U U^dagger = 1 ({name} is unitary)", (1,))
        if "chiral" in given:
            _multiple_of_one(given["chiral"] @ given["chiral"], "S^2 = 1 and S = S^dagger for chiral", (1,))
        if len(given) > 1:
            given = _completed(given)
        for name in NAMES:
            object.__setattr__(self, name, frozen(given[name]) if name in given else None)
        squares = _square(self.time_reversal, "time_reversal"), _square(self.particle_hole, "particle_hole")
        object.__setattr__(self, "az_class", _REAL_CLASSES.get(squares, "AIII" if given else "A"))

    @classmethod
    def spin_half(
        cls, order: Literal["interleaved", "blocked"] = "interleaved", orbitals: int | None = None
    ) -> "Symmetries":
        r"""Time reversal of spin one half, :math:`U_T = i \sigma_y`: class AII.

        Parameters
        ----------
        order
            ``"interleaved"`` for up, down, up, down; ``"blocked"`` for all up, then all down.
        orbitals
            For ``"blocked"``: the number of orbitals, counting both spins, after which the order repeats.
            That is a unit cell for a Wannier model, and ``n`` if the whole matrix is in two blocks.
        """
        if order not in ("interleaved", "blocked"):
            raise InputError(f'order must be "interleaved" or "blocked", not {order!r}.')
        half = 1
        if order == "blocked":
            half, odd = divmod(whole_number(orbitals, 'With order="blocked", orbitals', least=2), 2)
            if odd:
                raise InputError(f"orbitals counts both spins, so it must be even, not {orbitals}.")
        return cls(time_reversal=sparse.kron(np.array([[0, 1], [-1, 0]]), sparse.eye_array(half), "csr"))

    def __repr__(self) -> str:
        return f"Symmetries(class {', '.join([self.az_class, *declared(self)])})"


def declared(symmetries: Symmetries) -> dict[str, Sparse]:
    """The operators that are present, by name."""
    return {name: getattr(symmetries, name) for name in NAMES if getattr(symmetries, name) is not None}


def expanded(symmetries: Symmetries | None, size: int) -> Symmetries:
    """The same symmetries with every operator ``size x size``."""
    if symmetries is None:
        return Symmetries()
    if not isinstance(symmetries, Symmetries):
        raise InputError(
            f"symmetries must be a loctk.Symmetries, not a {type(symmetries).__name__}. "
            "Write, for example, Symmetries(time_reversal=U)."
        )
    operators = declared(symmetries)
    for name, operator in operators.items():
        if size % operator.shape[0]:
            raise SymmetryError(
                f"{name} has shape {operator.shape}, but the Hamiltonian has shape ({size}, {size}). Give "
                f"the whole operator, or a block whose size divides {size}."
            )
    if all(operator.shape[0] == size for operator in operators.values()):
        return symmetries
    return Symmetries(**{name: repeated(operator, size) for name, operator in operators.items()})
