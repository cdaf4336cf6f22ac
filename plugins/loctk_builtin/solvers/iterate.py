"""A state on its way to a mode, and how far it is from one."""

from collections.abc import Callable
from typing import Any, TypeAlias

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

import loctk

State: TypeAlias = NDArray[np.complexfloating[Any, Any]]
Matrix: TypeAlias = "sparse.csr_array[Any, tuple[int, int]]"


@attrs.frozen(eq=False)
class Iterate:
    """``psi`` and ``energy``, with ``defect = H(psi) psi - E psi``.

    ``pull`` is ``|[H(psi) - H(0)] psi| / |psi|``, and ``rounding`` the residual that rounding alone leaves.
    """

    psi: State
    energy: float
    defect: State
    pull: float
    rounding: float

    @classmethod
    def at(cls, model: loctk.Model, empty: Matrix, psi: State, energy: float | None) -> "Iterate":
        """Evaluate ``psi``, at the energy that fits it best if none is given. ``empty`` is ``H(0)``."""
        matrix, norm = model.hamiltonian(psi), np.linalg.norm(psi)
        image = matrix @ psi
        if energy is None:
            energy = float(np.vdot(psi, image).real / np.vdot(psi, psi).real)
        pull, size = (float(np.linalg.norm(v) / norm) for v in (image - empty @ psi, abs(matrix) @ abs(psi)))
        return cls(psi, energy, image - energy * psi, pull, 1e-15 * (abs(energy) + size))

    @property
    def norm(self) -> float:
        """The square root of the power."""
        return float(np.linalg.norm(self.psi))

    @property
    def residual(self) -> float:
        """The defect per unit amplitude, which does not vanish as the state fades."""
        return float(np.linalg.norm(self.defect)) / self.norm

    def within(self, tol: float) -> bool:
        """Whether the residual is below ``tol`` times the pull, or is rounding error."""
        return self.residual <= tol * self.pull + self.rounding

    def failure(self, what: str, remedy: str) -> loctk.ConvergenceError:
        """The error that carries this iterate."""
        message = (
            f"{what} (residual {self.residual:.2g} at energy {self.energy:.6g} and power "
            f"{self.norm**2:.4g}). {remedy}, or let model.find_modes(position, ...) choose the guesses."
        )
        return loctk.ConvergenceError(message, self.psi, self.energy, self.residual)


def converge(
    now: Iterate, step: Callable[[Iterate], Iterate | None], tol: float, count: int, name: str, remedy: str
) -> tuple[State, float]:
    """Take up to ``count`` steps, until the iterate is within ``tol`` or ``step`` accepts it with None."""
    for _ in range(count):
        if now.within(tol) or (ahead := step(now)) is None:
            return now.psi, now.energy
        now = ahead
    if not now.within(tol):
        raise now.failure(f"{name} found no mode in {count} iterations", remedy)
    return now.psi, now.energy
