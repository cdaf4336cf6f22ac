"""One lattice Dirac model for every symmetry class and dimension."""

import functools
import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np

import loctk
from loctk.validators import count, finite, positive
from loctk_builtin.clifford_reps.algebra import REAL_CLASSES
from loctk_builtin.lattices.cubic import MAX_DIMENSION, ONE, Matrix, X, Y, Z, cubic

#: The squares of time reversal and particle-hole symmetry, or 0 where there is none.
_SQUARES = {"A": (0, 0), "AIII": (0, 0), **REAL_CLASSES}


def _representations(number: int) -> Iterator[list[Matrix]]:
    """Sets of ``number`` anticommuting matrices: irreducible, doubled, and with both orientations."""
    generators = loctk.clifford_reps["A"]().generators
    irreducible = list(generators(number - 1))
    yield irreducible
    yield [np.kron(gamma, ONE) for gamma in irreducible]
    yield list(generators(number + 1))[:number]


def _antiunitary(gammas: Sequence[Matrix], signs: Sequence[int], square: int) -> Matrix | None:
    """A real product U of Pauli matrices with ``U gamma* U^T = sign gamma`` and ``U U = square``, if any."""
    size = len(gammas[0])
    for factors in itertools.product((ONE, Z, X, (1j * Y).real), repeat=size.bit_length() - 1):
        u: Matrix = functools.reduce(np.kron, factors)
        if np.array_equal(u.T, square * u) and all(
            np.allclose(u @ gamma.conj(), sign * gamma @ u) for gamma, sign in zip(gammas, signs, strict=True)
        ):
            return u
    return None


@functools.cache
def _algebra(az_class: str, d: int) -> tuple[list[Matrix], dict[str, Matrix]]:
    """The d + 1 matrices of the model, the mass last, and the symmetry operators.

    The smallest representation that admits the symmetries is irreducible, and so generates the class's group.
    """
    t, c = _SQUARES[az_class]
    chiral = az_class == "AIII" or bool(t and c)
    signs = [-1] * d + [1] + [t * c] * chiral if t else [1] * d + [-1]
    for gammas in _representations(d + 1 + chiral):
        operators = {"chiral": gammas[-1]} if chiral else {}
        if t or c:
            u = _antiunitary(gammas, signs, t or c)
            if u is None:
                continue
            operators["time_reversal" if t else "particle_hole"] = u
        # Reflect one axis where that makes the integer marker positive just below m = d.
        return [(-1) ** (d // 2 + 1) * gammas[0], *gammas[1 : d + 1]], operators
    raise AssertionError(f"No representation of class {az_class} in {d} dimensions.")


def _known_class(part: object, field: object, value: object) -> None:
    if not isinstance(value, str) or value not in _SQUARES:
        raise loctk.InputError(f"Dirac's az_class must be one of {', '.join(_SQUARES)}, not {value!r:.60}.")


def _dimension(part: object, field: "attrs.Attribute[Any]", value: Any) -> None:
    count(part, field, value)
    if value > MAX_DIMENSION:
        raise loctk.InputError(f"Dirac's dimension must be at most {MAX_DIMENSION}, not {value}.")


@attrs.frozen(kw_only=True)
class Dirac(loctk.Lattice):
    r"""The lattice Dirac model of any class in any dimension, with the fewest orbitals on a site.

    .. math:: H(k) = \sum_{j=1}^d \sin k_j\, \Gamma_j + \Big(m - \sum_{j=1}^d \cos k_j\Big)\, \Gamma_0,

    with anticommuting :math:`\Gamma`. The gap closes at :math:`m = d, d - 2, \dots, -d`. For
    :math:`d - 2r - 2 < m < d - 2r` let :math:`N = (-1)^r \binom{d - 1}{r}`, and for :math:`|m| > d` let
    :math:`N = 0`. The marker is :math:`N` where the class has the group Z, :math:`2N` for 2Z, :math:`N`
    modulo 2 for Z2, and 0 where it has none. The operator ``"mass"`` is :math:`\Gamma_0`.

    Parameters
    ----------
    az_class
        ``"A"``, ``"AIII"``, ``"AI"``, ``"BDI"``, ``"D"``, ``"DIII"``, ``"AII"``, ``"CII"``, ``"C"`` or
        ``"CI"``.
    dimension
        :math:`d`, from 1 to 8.
    n
        The number of sites along each side. The default is 20, 10 and 5 in one to three dimensions, and 4 in
        more.
    m
        The mass, in units of the hopping. The default, :math:`d - 1`, is the middle of the phase
        :math:`N = 1`.
    a
        The lattice constant.
    """

    az_class: str = attrs.field(default="A", validator=_known_class, kw_only=False)
    dimension: int = attrs.field(default=2, validator=_dimension, kw_only=False)
    n: int | None = attrs.field(default=None, validator=attrs.validators.optional(count), kw_only=False)
    m: float | None = attrs.field(default=None, validator=attrs.validators.optional(finite))
    a: float = attrs.field(default=1.0, validator=positive)

    def build(self) -> loctk.System:
        """The hypercube, centred on the origin."""
        d = self.dimension
        n, m = self.n or {1: 20, 2: 10, 3: 5}.get(d, 4), d - 1.0 if self.m is None else self.m
        (*gammas, mass), operators = _algebra(self.az_class, d)
        return cubic(
            [n] * d,
            self.a,
            m * mass,
            sines=gammas,
            cosines=[-mass] * d,
            symmetries=loctk.Symmetries(**operators),
            operators={"mass": mass},
            parameters=attrs.evolve(self, n=n, m=m),
        )
