"""The checks of a `Lattice`."""

import functools
from typing import Any

from loctk._core.errors import InputError, SymmetryError
from loctk._core.symmetry_checks import require_symmetric
from loctk._core.system import System
from loctk.testing._common import Call, Checks, Fault, require


class LatticeChecks(Checks):
    names = ("shapes", "hermiticity", "declared_symmetries")

    @functools.cached_property
    def built(self) -> Any:
        """What ``build`` returns, or the error with which `System` refused its arguments."""
        try:
            return self.call("build")
        except InputError as error:
            return error

    def calls(self) -> list[Call]:
        return [("build", {})]

    def shapes(self) -> None:
        built = self.built
        if isinstance(built, InputError):
            if not (isinstance(built, SymmetryError) or "not Hermitian" in str(built)):
                raise Fault(str(built)) from built
        else:
            require(isinstance(built, System), f"build must return a loctk.System, not {built!r:.60}.")

    def hermiticity(self) -> None:
        if not isinstance(self.built, System | SymmetryError):
            raise Fault(str(self.built)) from self.built

    def declared_symmetries(self) -> None:
        if isinstance(self.built, SymmetryError):
            raise Fault(str(self.built)) from self.built
        require_symmetric(self.built.hamiltonian, self.built.positions, self.built.symmetries)
