"""What the built-in nonlinearities share."""

import abc
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

import loctk


class Responsive(loctk.Nonlinearity):
    """A nonlinearity whose term and analytic Jacobian both follow from its `loctk.Response`."""

    @abc.abstractmethod
    def response(self, system: loctk.System) -> loctk.Response:
        """The term as a matrix and a function of the intensity."""

    def term(self, system: loctk.System, psi: NDArray[Any]) -> sparse.csr_array:
        """The Hermitian sparse matrix added to H."""
        return self.response(system).term(psi)

    def jacobian(self, system: loctk.System, psi: NDArray[Any]) -> tuple[sparse.csr_array, sparse.csr_array]:
        """The analytic derivatives of ``term(psi) @ psi`` by ``psi`` and by its conjugate."""
        return self.response(system).jacobian(psi)


def proportional(coupling: Any, weights: Any = None) -> loctk.Response:
    """The response with ``f(I) = I``."""
    return loctk.Response(coupling=coupling, function=lambda i: i, derivative=lambda i: 1.0, weights=weights)


def site_sums(system: loctk.System) -> Any:
    """The matrix with a 1 for each pair of orbitals at one position."""
    members = sparse.csr_array((np.ones(system.size), (system.sites, np.arange(system.size))))
    return members.T @ members


def declared(part: object, matrices: Mapping[str, Any], kind: str, name: str) -> Any:
    """The entry ``name`` of a system's ``bonds`` or ``operators``, which ``part`` cannot do without."""
    if name not in matrices:
        present = ", ".join(map(repr, matrices)) or "none"
        raise loctk.InputError(
            f"{type(part).__name__} needs {kind}[{name!r}], but the system's {kind} are: {present}. Declare "
            f"it with System(..., {kind}={{{name!r}: matrix}})."
        )
    return matrices[name]
