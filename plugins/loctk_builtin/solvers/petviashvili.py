"""Petviashvili's iteration for stationary modes."""

import attrs
import numpy as np
from scipy import sparse

import loctk
from loctk_builtin.solvers.iterate import Iterate, Matrix, State, converge

_NEWTON = 'Use solver="newton"'


def _degree(model: loctk.Model, empty: Matrix, psi: State) -> float:
    """The p for which the state-dependent part of ``H(psi) psi`` scales as the amplitude to the power p."""
    half, whole, double = ((model.hamiltonian(size * psi) - empty) @ psi for size in (0.5, 1.0, 2.0))
    size = float(np.linalg.norm(whole))
    noise = 1e-14 * float(np.linalg.norm(abs(empty) @ abs(psi)))
    if size <= 1e4 * noise:
        raise loctk.InputError(
            "petviashvili needs a nonlinearity that acts on the guess, and this one is lost in rounding. "
            "Try a stronger guess."
        )
    ratio = float(np.linalg.norm(double)) / size
    misfit = max(np.linalg.norm(double - ratio * whole), np.linalg.norm(ratio * half - whole))
    if ratio <= 1 + 1e-6 or misfit > ratio * (1e-8 * size + noise):
        raise loctk.InputError(
            "petviashvili is valid only for a homogeneous nonlinearity, one that grows as a single power of "
            f"the amplitude as kerr does, and this one does not. {_NEWTON}."
        )
    return 1 + float(np.log2(ratio))


@attrs.frozen(kw_only=True)
class Petviashvili(loctk.Solver):
    r"""Petviashvili's iteration, at fixed energy, for a nonlinearity that is one power of the amplitude.

    With :math:`M = E - H(0)` and :math:`N = [H(\psi) - H(0)]\psi` of degree :math:`p`,

    .. math:: \psi \leftarrow |S|^{p/(p-1)} M^{-1} N, \qquad
              S = \langle\psi, M\psi\rangle / \langle\psi, N\rangle.

    It needs no Jacobian and one factorisation in all, and ignores the amplitude of the guess. It converges
    linearly, and inside a gap not to every mode. A fixed power, or a nonlinearity without a degree, is an
    `InputError`.

    Parameters
    ----------
    tol
        The residual to reach, as a fraction of :math:`\|N\| / \|\psi\|`.
    max_iterations
        How many steps to take before giving up.
    """

    tol: float = attrs.field(default=1e-11, validator=loctk.validators.positive)
    max_iterations: int = attrs.field(default=1000, validator=loctk.validators.count)

    def solve(
        self, model: loctk.Model, guess: State, *, energy: float | None, power: float | None
    ) -> tuple[State, float]:
        """``(psi, energy)`` of the mode that is reached from ``guess``."""
        from scipy.sparse.linalg import splu

        if energy is None:
            raise loctk.InputError(f"petviashvili works at a fixed energy, not at a fixed power. {_NEWTON}.")
        empty = model.hamiltonian()
        degree = _degree(model, empty, guess)
        first = Iterate.at(model, empty, guess, energy)
        linear = sparse.csc_array(energy * sparse.eye_array(len(guess)) - empty)
        try:
            factors = splu(linear)
        except RuntimeError:
            raise loctk.InputError(
                f"petviashvili inverts E - H(0), but {energy:g} is a level of the empty lattice. {_NEWTON}, "
                "or another energy."
            ) from None

        def advance(now: Iterate) -> Iterate:
            image = np.asarray(linear @ now.psi)
            force = now.defect + image
            with np.errstate(all="ignore"):
                factor = abs(np.vdot(now.psi, image).real / np.vdot(now.psi, force).real)
                psi = factor ** (degree / (degree - 1)) * factors.solve(force)
                if not 1e-20 * first.norm < np.linalg.norm(psi) < 1e20 * first.norm:
                    raise now.failure("Petviashvili's iteration fell to psi = 0 or diverged", _NEWTON)
            return Iterate.at(model, empty, psi, energy)

        return converge(first, advance, self.tol, self.max_iterations, "Petviashvili's iteration", _NEWTON)
