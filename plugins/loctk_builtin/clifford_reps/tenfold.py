"""The ten Altland-Zirnbauer classes, from one construction."""

from collections.abc import Sequence
from typing import Any, ClassVar

import attrs
from scipy import sparse

import loctk
from loctk_builtin.clifford_reps import algebra
from loctk_builtin.clifford_reps.algebra import REAL_CLASSES

_T, _C, _S = "time_reversal", "particle_hole", "chiral"


@attrs.frozen
class Tenfold(loctk.CliffordRep):
    """The localizer and marker of the class after which a subclass is named."""

    az_class: ClassVar[str]

    def _reduced(self, d: int) -> bool:
        return _S in self.requires and d % 2 == 1

    def _level(self, d: int) -> int:
        return d // 2 if self._reduced(d) else (d + 1) // 2

    def generators(self, d: int) -> Sequence[algebra.Matrix]:
        """``d`` of them for a chiral class in odd dimensions, else ``d + 1``."""
        return algebra.generators(self._level(d))[: d if self._reduced(d) else d + 1]

    def check(self, system: loctk.System) -> None:
        """Refuse operators whose squares belong to another class."""
        found = system.symmetries.az_class
        for name, need, have in zip(
            "TC", REAL_CLASSES.get(self.az_class, ()), REAL_CLASSES.get(found, ()), strict=False
        ):
            if need and need != have:
                raise loctk.SymmetryError(
                    f"Class {self.az_class} needs {name}^2 = {need:+d}, but the declared symmetries are of "
                    f'class {found}. Use clifford="{found}", or declare other operators.'
                )

    def invariant(self, system: loctk.System) -> loctk.Invariant:
        """A signature for the groups Z and 2Z, a determinant or a Pfaffian for Z2."""
        d, symmetries = system.dimension, system.symmetries
        if self.az_class not in REAL_CLASSES:
            return loctk.Invariant("signature" if (_S in self.requires) == (d % 2 == 1) else "zero")
        place = (list(REAL_CLASSES).index(self.az_class) - d) % 8
        if place not in (1, 2):
            return loctk.Invariant("zero" if place % 4 else "signature")
        level = self._level(d)
        gamma, flip = algebra.generators(level), algebra.conjugation(level)

        def kron(left: algebra.Matrix, right: Any) -> Any:
            return sparse.kron(sparse.csr_array(left), right, format="csr")

        # B (x) U_T takes the full localizer to (-1)^level times itself, and B G_{d+1} (x) U_C to minus that.
        if self._reduced(d):
            conjugation = kron(flip, symmetries.particle_hole if place == 2 else symmetries.time_reversal)
        elif level % 2 == place - 1:
            conjugation = kron(flip, symmetries.time_reversal)
        else:
            conjugation = kron(flip @ gamma[d], symmetries.particle_hole)
        if place == 2:
            return loctk.Invariant("pfaffian", conjugation=conjugation)
        one = sparse.eye_array(system.size)
        grading = kron(gamma[d + 1], one) if d % 2 else kron(gamma[d], symmetries.chiral)
        return loctk.Invariant("determinant", conjugation=conjugation, grading=grading)

    def marker(self, system: loctk.System, matrix: sparse.csr_array) -> int:
        """The invariant of ``matrix``, relative to the vacuum on the left."""
        d = system.dimension
        right: Any = system.symmetries.chiral if self._reduced(d) else sparse.eye_array(system.size)
        vacuum = sparse.kron(sparse.csr_array(self.generators(d)[0]), right, format="csr")
        return loctk.linalg.marker(Tenfold.invariant(self, system), matrix, vacuum)


@attrs.frozen
class A(Tenfold):
    """No symmetry: an integer in even dimensions (a Chern marker in 2D)."""

    az_class, requires = "A", ()


@attrs.frozen
class AIII(Tenfold):
    """Chiral symmetry: an integer winding marker in odd dimensions."""

    az_class, requires = "AIII", (_S,)


@attrs.frozen
class AI(Tenfold):
    """T^2 = +1: an even integer in 4D."""

    az_class, requires = "AI", (_T,)


@attrs.frozen
class BDI(Tenfold):
    """T^2 = +1 and C^2 = +1: an integer in 1D."""

    az_class, requires = "BDI", (_T, _C, _S)


@attrs.frozen
class D(Tenfold):
    """C^2 = +1: Z2 in 1D, an integer in 2D."""

    az_class, requires = "D", (_C,)


@attrs.frozen
class DIII(Tenfold):
    """T^2 = -1 and C^2 = +1: Z2 in 1D and 2D, an integer in 3D."""

    az_class, requires = "DIII", (_T, _C, _S)


@attrs.frozen
class AII(Tenfold):
    """T^2 = -1: Z2 in 2D and 3D, an integer in 4D."""

    az_class, requires = "AII", (_T,)


@attrs.frozen
class CII(Tenfold):
    """T^2 = -1 and C^2 = -1: an even integer in 1D, Z2 in 3D and 4D."""

    az_class, requires = "CII", (_T, _C, _S)


@attrs.frozen
class C(Tenfold):
    """C^2 = -1: an even integer in 2D, Z2 in 4D."""

    az_class, requires = "C", (_C,)


@attrs.frozen
class CI(Tenfold):
    """T^2 = +1 and C^2 = -1: an even integer in 3D."""

    az_class, requires = "CI", (_T, _C, _S)


CLASSES = (A, AIII, AI, BDI, D, DIII, AII, CII, C, CI)
