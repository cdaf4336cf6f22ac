"""The state that is best localised at a probe, in position and in energy at once."""

from typing import TYPE_CHECKING

import attrs
import numpy as np
from scipy import sparse

from loctk._core.errors import InputError
from loctk._core.result import Result
from loctk._core.system import System, at_energy
from loctk._core.types import ComplexArray, FloatArray, Sparse
from loctk._probing.kappa.local_gap import definite_solver

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: Up to this many orbitals a dense solver is used.
_DENSE = 100
#: A window grows until the state's residual in the whole sample is below this part of its eigenvalue.
_RESIDUAL = 1e-7


@attrs.frozen(eq=False, repr=False, kw_only=True)
class State(Result):
    r"""The lowest eigenvector of :math:`Q = (H - E)^2 + \kappa^2 \sum_j (X_j - x_j)^2`.

    Attributes
    ----------
    psi
        The state, of norm 1, shape ``(n,)``.
    gap
        :math:`\mu_Q`, the root of its eigenvalue. It does not vanish at an edge, and protects no marker.
    energy_residual, position_residual
        :math:`\|(H - E)\psi\|`, an energy, and the rms distance from the probe, a length. The squares of the
        first and of kappa times the second add up to that of ``gap``.
    position, energy, kappa
        The probe.
    system
        The sample.
    """

    psi: ComplexArray
    gap: float
    energy_residual: float
    position_residual: float
    position: FloatArray
    energy: float
    kappa: float
    system: System

    def plot(self, *, phase: bool = False, ax: "Axes | None" = None, **at: float) -> "Axes":
        """Draw the state on the lattice, with the probe. Returns the axes."""
        from loctk._plots.states import plot_state

        return plot_state(self, phase=phase, at=at, ax=ax)

    def __repr__(self) -> str:
        residuals = f"{self.energy_residual:.4g} in energy and {self.position_residual:.4g} in position"
        return f"State(gap={self.gap:.6g}, residuals {residuals})"


def _lowest(matrix: Sparse) -> tuple[float, ComplexArray]:
    from scipy.sparse.linalg import LinearOperator, eigsh

    size = matrix.shape[0]
    if size <= _DENSE:
        values, vectors = np.linalg.eigh(matrix.toarray())
        return float(values[0]), vectors[:, 0]
    inverse = LinearOperator(matrix.shape, matvec=definite_solver(matrix), dtype=complex)
    start = np.random.default_rng(0).standard_normal(size)
    values, vectors = eigsh(inverse, 1, v0=start, tol=1e-11, ncv=30)
    return float(1 / values[0]), vectors[:, 0]


def localised_state(system: System, kappa: float, position: FloatArray, energy: float) -> State:
    """See `Localizer.state`."""
    for name, reason in (("overlap", "an orthogonal basis"), ("gain", "a Hermitian matrix")):
        if getattr(system, name) is not None:
            raise InputError(
                f"state needs {reason}, but this system has {name}=. Use probe or spectrum instead."
            )
    matrix, distance = at_energy(system, energy), np.linalg.norm(system.positions - position, axis=1)
    offsets = kappa * distance
    # The best single orbital bounds the gap. A lower state has next to no weight far beyond that offset.
    unit = float(np.hypot(np.sqrt(abs(matrix).power(2).sum(axis=1)), offsets).min()) or 1.0
    matrix, offsets = sparse.csr_array(matrix / unit), offsets / unit
    reach, count = 4.0, 0
    while True:
        inside = np.flatnonzero(offsets <= reach)
        reach *= 1.5
        if len(inside) == count:
            continue
        rows, count = matrix[inside], len(inside)
        value, vector = _lowest(
            sparse.csr_array(rows @ rows.conj().T + sparse.diags_array(offsets[inside] ** 2))
        )
        psi = np.zeros(system.size, complex)
        psi[inside] = vector / np.linalg.norm(vector)
        image = matrix @ psi
        if np.linalg.norm(np.delete(matrix @ image, inside)) <= _RESIDUAL * abs(value):
            break
    largest = psi[np.argmax(abs(psi).round(6))]
    residuals = unit * float(np.linalg.norm(image)), float(np.linalg.norm(distance * psi))
    return State(
        psi=psi * abs(largest) / largest,
        gap=float(np.hypot(residuals[0], kappa * residuals[1])),
        energy_residual=residuals[0],
        position_residual=residuals[1],
        position=position,
        energy=energy,
        kappa=kappa,
        system=system,
    )
