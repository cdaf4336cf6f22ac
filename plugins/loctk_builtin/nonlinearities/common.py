"""What the built-in nonlinearities share."""

import abc
import warnings
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

import loctk


class Responsive(loctk.Nonlinearity):
    """A nonlinearity whose term and analytic Jacobian both follow from its `loctk.Response`."""

    @abc.abstractmethod
    def _response(self, system: loctk.System) -> loctk.Response: ...

    def response(self, system: loctk.System) -> loctk.Response:
        """The term as a matrix and a function of the intensity."""
        if "harmonic" in system.operators:
            warnings.warn(
                f"{type(self).__name__} takes the harmonics of this floquet lattice for orbitals, and so "
                "misses the beating of the intensity. The Kerr effect of a driven lattice is floquet_kerr.",
                stacklevel=2,
            )
        return self._response(system)

    def term(self, system: loctk.System, psi: NDArray[Any]) -> sparse.csr_array:
        """The sparse matrix added to H."""
        return self.response(system).term(psi)

    def jacobian(self, system: loctk.System, psi: NDArray[Any]) -> tuple[sparse.csr_array, sparse.csr_array]:
        """The analytic derivatives of ``term(psi) @ psi`` by ``psi`` and by its conjugate."""
        return self.response(system).jacobian(psi)


def proportional(coupling: Any, weights: Any = None) -> loctk.Response:
    """The response with ``f(I) = I``."""
    return loctk.Response(coupling=coupling, function=lambda i: i, derivative=lambda i: 1.0, weights=weights)


def saturating(diagonal: NDArray[Any], gamma: float, factor: complex = 1.0) -> loctk.Response:
    """The on-site response with ``f(I) = 1 / (1 + gamma I)``."""
    return loctk.Response(
        coupling=sparse.diags_array(diagonal, format="csr"),
        function=lambda i: 1 / (1 + gamma * i),
        derivative=lambda i: -gamma / (1 + gamma * i) ** 2,
        factor=factor,
    )


def not_negative(part: object, field: "attrs.Attribute[Any]", gamma: float) -> None:
    """Validate the ``gamma`` of `saturating`."""
    if gamma < 0:
        raise loctk.InputError(
            f"{type(part).__name__}'s gamma must be at least 0, not {gamma:g}, or the term has a pole."
        )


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
