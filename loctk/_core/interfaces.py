"""The five kinds of part. The abstract methods are the whole contract; the others buy speed or checks."""

import abc
from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar, Protocol, overload

from loctk._core.errors import InputError, PluginError
from loctk._core.invariant import Invariant
from loctk._core.parts import blaming
from loctk._core.response import Response
from loctk._core.system import System
from loctk._core.types import Array, ComplexArray, FloatArray, MatrixLike, Sparse

if TYPE_CHECKING:
    from loctk._model import Model


class Lattice(abc.ABC):
    """A recipe for a linear sample."""

    @abc.abstractmethod
    def build(self) -> System:
        """The sample, with its symmetries, sublattices and bonds declared."""


def built(sample: object) -> System:
    """A system as it is, or the one that a lattice builds."""
    if isinstance(sample, System):
        return sample
    if not isinstance(sample, Lattice):
        raise InputError(
            f"Expected a loctk.System or a loctk.Lattice with its parameters, not {sample!r:.60}."
        )
    with blaming(sample, "build"):
        system = sample.build()
    if not isinstance(system, System):
        raise PluginError(f"{type(sample).__name__}.build must return a loctk.System, not {system!r:.60}.")
    return system


class Nonlinearity(abc.ABC):
    r"""A term :math:`N(\psi)` that the state adds to the Hamiltonian: :math:`H(\psi) = H_0 + N(\psi)`.

    Attributes
    ----------
    hermitian
        Set it to False for a term with gain or loss, which may then be any matrix.
    """

    hermitian: ClassVar[bool] = True

    @abc.abstractmethod
    def term(self, system: System, psi: ComplexArray) -> MatrixLike:
        """The sparse ``n x n`` matrix added to H, unchanged by a global phase of ``psi``."""

    def jacobian(self, system: System, psi: ComplexArray) -> tuple[MatrixLike, MatrixLike] | None:
        r"""Optional: sparse ``(A, B)`` with :math:`d[N(\psi)\psi] = A\,d\psi + B\,d\psi^*`.

        Without it the Jacobian comes from `response`, or else from differences of `term`.
        """
        return None

    def response(self, system: System) -> Response | None:
        """Optional: `term` in the form that compiled integrators run."""
        return None


class CliffordRep(abc.ABC):
    """How the localizer is put together, and which marker is read from it.

    Attributes
    ----------
    requires
        The symmetries that the marker needs, out of ``"time_reversal"``, ``"particle_hole"`` and
        ``"chiral"``. They must be declared, and are checked for every occupation. With either of the last
        two, only the energy 0 may be probed.
    """

    requires: ClassVar[tuple[str, ...]] = ()

    @abc.abstractmethod
    def generators(self, d: int) -> Sequence[Array]:
        r"""Hermitian matrices that square to 1 and anticommute, for ``d`` dimensions.

        With :math:`\xi_j = \kappa (X_j - x_j)`, ``d + 1`` of them give
        :math:`L = \sum_j G_j \otimes \xi_j + G_{d+1} \otimes (H - E)`, and ``d`` of them give the reduced
        form :math:`L = \sum_j G_j \otimes \xi_j S + 1 \otimes H` with the chiral operator :math:`S`.
        """

    @abc.abstractmethod
    def marker(self, system: System, matrix: Sparse) -> int:
        """The marker of the whole sparse localizer ``matrix``, which is invertible."""

    def check(self, system: System) -> None:  # noqa: B027
        """Optional: raise `loctk.InputError` if the marker is not defined for this system."""

    def invariant(self, system: System) -> Invariant | None:
        """Optional: say what `marker` computes, so that it can be read in a window."""
        return None


def only_zero_energy(clifford: CliffordRep) -> bool:
    """Whether the marker needs a symmetry that reverses the energy, and so exists only at 0."""
    return not {"particle_hole", "chiral"}.isdisjoint(clifford.requires)


class Solver(abc.ABC):
    r"""A method for stationary modes, :math:`H(\psi)\psi = E\psi`."""

    @abc.abstractmethod
    def solve(
        self, model: "Model", guess: ComplexArray, *, energy: float | None, power: float | None
    ) -> tuple[ComplexArray, float]:
        """``(psi, energy)`` for a `loctk.Model`, holding whichever of ``energy`` and ``power`` is given.

        Raise `loctk.ConvergenceError` on failure, and `loctk.InputError` where the method is not valid.
        """


class Drive(Protocol):
    """A source as an integrator sees it: a signal that is added on one orbital."""

    @property
    def site(self) -> int:
        """The index of the orbital."""

    @overload
    def __call__(self, t: float, /) -> complex: ...
    @overload
    def __call__(self, t: FloatArray, /) -> ComplexArray: ...


class Rate(Protocol):
    """The right-hand side that an `Integrator` is given: ``rate(t, psi)`` is dpsi/dt."""

    @property
    def model(self) -> "Model":
        """The `loctk.Model` that is evolved."""

    @property
    def sources(self) -> Sequence[Drive]:
        """The sources that drive it: ``source(t)``, for a time or an array, is added at ``source.site``."""

    @property
    def responses(self) -> Sequence[Response] | None:
        """The model's nonlinearities for a compiled loop, or None if one of them supplies only ``term``.

        With gain or loss it is None too, unless the integrator is `Integrator.open`.
        """

    def reached(self, t: float) -> None:
        """Move the progress bar to ``t``. Calling the rate does that too: only compiled loops need this."""

    def __call__(self, t: float, psi: ComplexArray) -> ComplexArray:
        """dpsi/dt, shape ``(n,)``."""


class Integrator(abc.ABC):
    """A method for the rate equation.

    Attributes
    ----------
    open
        Set it to True if the method takes account of ``system.gain`` and of each `Response`'s ``factor``
        wherever it does not call the rate. Otherwise, on a model with gain or loss, it is given no
        responses, and is refused if a trial step shows that it leaves the gain out.
    """

    open: ClassVar[bool] = False

    @abc.abstractmethod
    def integrate(self, rate: Rate, psi0: ComplexArray, times: FloatArray) -> ComplexArray:
        """The state at each of the increasing ``times``, a row each, with ``psi0`` at ``times[0]``."""

    def scan(
        self, rate: Rate, psi0: ComplexArray, times: FloatArray, factors: FloatArray
    ) -> ComplexArray | None:
        """Optional: `integrate` with the sources multiplied by each of ``factors``, all at once.

        The shape is ``(len(factors), len(times), n)``. With None, the runs are made one by one.
        """
        return None
