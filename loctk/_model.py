"""A lattice, its nonlinearity, and the methods that are used on them."""

from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from typing import Any, Literal, SupportsIndex

import attrs
from numpy.typing import ArrayLike

from loctk._core import registry
from loctk._core.errors import InputError
from loctk._core.inputs import hermitian_matrix, real_number
from loctk._core.interfaces import CliffordRep, Integrator, Lattice, Nonlinearity, Solver, built
from loctk._core.result import described
from loctk._core.system import System
from loctk._core.types import ComplexArray, MatrixLike, Sparse
from loctk._dynamics.runs import Evolution
from loctk._dynamics.sources import SourcesLike
from loctk._dynamics.trajectory import Trajectory
from loctk._nonlinear.continuation import branches, families, switching
from loctk._nonlinear.continuation.results import Branch, Ensemble, Family
from loctk._nonlinear.equation import Equation
from loctk._nonlinear.modes import finding, open_states, solving, stability
from loctk._nonlinear.modes.mode import Mode
from loctk._nonlinear.modes.results import Stability
from loctk._nonlinear.topology import classifying
from loctk._nonlinear.topology.verdict import Verdict
from loctk._probing import Localizer


@attrs.frozen(eq=False, init=False, repr=False)
class Model:
    r"""A lattice whose Hamiltonian depends on the state: :math:`H(\psi) = H_0 + \sum_k N_k(\psi)`.

    Each part is an instance, or a registered name that is built with its defaults.

    Parameters
    ----------
    lattice
        A `Lattice`, or a `System`.
    nonlinearity
        One `Nonlinearity`, a sequence that is summed, or None. Kept as a tuple.
    clifford
        The `CliffordRep` of the marker; by default the class of the declared symmetries.
    solver
        The `Solver` for stationary modes.
    integrator
        The `Integrator` for `evolve`, which uses ``"dop853"`` if there is none.

    Attributes
    ----------
    system
        The lattice alone, :math:`H_0`, without any nonlinear term.
    """

    lattice: Lattice | System
    nonlinearity: tuple[Nonlinearity, ...]
    clifford: CliffordRep
    solver: Solver
    integrator: Integrator | None
    system: System = attrs.field(init=False)
    _equation: Equation = attrs.field(init=False)

    def __init__(
        self,
        lattice: Lattice | System | str,
        nonlinearity: Nonlinearity | str | Sequence[Nonlinearity | str] | None = None,
        clifford: CliffordRep | str | None = None,
        solver: Solver | str = "newton",
        integrator: Integrator | str | None = None,
    ) -> None:
        if not isinstance(lattice, System):
            lattice = registry.resolve(registry.lattices, lattice)
        if isinstance(nonlinearity, str) or not isinstance(nonlinearity, Sequence):
            nonlinearity = () if nonlinearity is None else (nonlinearity,)
        parts = tuple(registry.resolve(registry.nonlinearities, part) for part in nonlinearity)
        system = built(lattice)
        if system.overlap is not None:
            raise InputError(
                "A Model needs orthonormal orbitals, but this system has an overlap, in which no on-site "
                "term is defined. Probe it with loctk.Localizer, or orthogonalise it first."
            )
        clifford = system.symmetries.az_class if clifford is None else clifford
        self.__attrs_init__(
            lattice,
            parts,
            registry.resolve(registry.clifford_reps, clifford),
            registry.resolve(registry.solvers, solver),
            None if integrator is None else registry.resolve(registry.integrators, integrator),
        )
        object.__setattr__(self, "system", system)
        names = (field.name for field in attrs.fields(Model) if field.init)
        record = {name: described(getattr(self, name)) for name in names}
        object.__setattr__(self, "_equation", Equation.of(system, parts, self.clifford, record))

    @property
    def parameters(self) -> dict[str, Any]:
        """The parts and their settings as plain data, as results record them."""
        return self._equation.parameters

    def hamiltonian(self, psi: ArrayLike | None = None) -> Sparse:
        r"""The occupied matrix :math:`H(\psi)`, as CSR. ``psi`` has shape ``(n,)``; None means zero.

        With gain or loss it is not Hermitian, but :math:`A + i\Gamma`.
        """
        return self._equation.hamiltonian(self._equation.state(psi))

    def jacobian(self, psi: ArrayLike) -> tuple[Sparse, Sparse]:
        r"""Sparse ``(A, B)`` with :math:`d[H(\psi)\psi] = A\,d\psi + B\,d\psi^*`.

        A nonlinearity that has no Jacobian of its own is differenced, to about eight digits.
        """
        return self._equation.jacobian(self._equation.state(psi))

    def correction(
        self, psi: ArrayLike, energy: float, *, power: float | None = None
    ) -> tuple[ComplexArray, float]:
        r"""For solvers: the ``(dpsi, dE)`` that solves :math:`H(\psi)\psi = E\psi` to first order.

        The phase is fixed by :math:`\mathrm{Im}\langle\psi, d\psi\rangle = 0`. With no ``power``, ``dE`` is
        zero; with one, the step reaches that power to first order. It costs one sparse factorisation.

        No step is taken along a direction in which the equation changes by less than a millionth of the
        state's energy scale, such as the zero mode at the far end of a long chain. Open models are refused.
        """
        solving.require_closed(self._equation, "correction")
        power = None if power is None else real_number(power, "power", positive=True)
        return self._equation.correction(self._equation.state(psi), real_number(energy, "energy"), power)

    def perturbed(self, perturbation: MatrixLike) -> "Model":
        """This model with the Hermitian matrix ``perturbation``, ``n x n``, added to its lattice.

        Symmetries that it breaks are no longer declared. The Clifford representation stays.
        """
        matrix = hermitian_matrix(perturbation, "The perturbation", self.system.size)
        return attrs.evolve(self, lattice=self._equation.perturbed(matrix).system)

    def localizer(
        self,
        psi: ArrayLike | None = None,
        kappa: float | Literal["auto"] = "auto",
        *,
        tol: float = 1e-6,
        energy: float = 0.0,
    ) -> Localizer:
        r"""The `Localizer` of :math:`H(\psi)`, frozen at this occupation. None means ``psi = 0``.

        Raises `SymmetryError` if the occupation breaks a symmetry that the marker needs. Other declared
        symmetries that it breaks are dropped. The other arguments are those of `Localizer`.
        """
        return self._equation.localizer(self._equation.state(psi), kappa, tol=tol, energy=energy)

    def solve(
        self,
        guess: ArrayLike,
        *,
        energy: float | None = None,
        power: float | None = None,
        drive: ArrayLike | None = None,
    ) -> Mode:
        r"""The stationary state that the solver reaches from ``guess``, shape ``(n,)``.

        - In a closed model, give the ``energy`` or the ``power``. Zero is never a mode.
        - With gain and loss, give neither for a lasing mode: their balance fixes both.
        - With a ``drive`` :math:`F`, shape ``(n,)``, and its ``energy``, this solves
          :math:`H(\psi)\psi + F = E\psi`, the steady state under the source :math:`F e^{-iEt}`. The guess may
          be zero. If it leads to no state, the drive is raised from zero, through any folds.

        Raises `ConvergenceError`, which carries the last iterate, if none is found.
        """
        equation = self._equation
        if drive is not None:
            if energy is None or power is not None:
                raise InputError(
                    "With drive=, give its energy= and no power=: the drive determines the power."
                )
            return families.driven(equation, self.solver, guess, real_number(energy, "energy"), drive)
        if not equation.open:
            return solving.solve(equation, solving.Method(self.solver, self), guess, energy, power)
        if energy is not None or power is not None:
            raise InputError(
                "In an open model neither energy= nor power= can be held, since the balance of gain and loss "
                "fixes both. Give neither for a lasing mode, or energy= with drive= for a driven state."
            )
        return open_states.lasing(equation, self.solver, guess)

    def find_modes(
        self,
        position: ArrayLike,
        *,
        energy: float | None = None,
        power: float | None = None,
        radius: float | None = None,
    ) -> list[Mode]:
        """The distinct modes near ``position``, shape ``(d,)``, at this energy or this power, nearest first.

        The guesses are levels of ever larger clusters there, dipoles and vortices among them. A mode counts
        if half of its power lies within ``radius``. By default that is three times the radius of the tightest
        mode found, and at least three hopping lengths. Others may exist. None is a `ConvergenceError`.
        """
        solving.require_closed(self._equation, "find_modes")
        return finding.find_modes(
            self._equation, solving.Method(self.solver, self), position, energy, power, radius
        )

    def classify(
        self, mode: Mode, kappa: float | Literal["auto"] = "auto", *, min_gap: float | None = None
    ) -> Verdict:
        """Whether ``mode`` changes the marker of the empty lattice anywhere, and the gap that protects that.

        Parameters
        ----------
        mode
            A mode of this model. The probe energy is its own, or 0 in the classes that allow no other.
        kappa
            One value for both lattices. ``"auto"`` takes the one that shows a change at the mode best.
        min_gap
            A marker counts as changed only where the gaps with and without the mode both exceed this
            energy. By default it is a tenth of the empty lattice's local gap, and at most 5% of its hopping.
        """
        return classifying.classify(self._equation, mode, kappa, min_gap)

    def follow(
        self,
        mode: Mode,
        perturbation: MatrixLike,
        strength: float,
        *,
        hold: Literal["power", "energy"] = "power",
        jump: bool = False,
    ) -> Branch:
        """Continue ``mode`` as ``w * perturbation`` is added to the lattice, from w = 0 to ``strength``.

        Parameters
        ----------
        perturbation
            A Hermitian ``n x n`` matrix, such as one from `disorder`.
        strength
            The last w, of either sign.
        hold
            ``"power"`` or ``"energy"``: which of the two keeps its value.
        jump
            The branch ends at its first fold. With ``jump``, a like mode is sought on another branch at
            most 10% further in w, and followed in turn. Like means a squared overlap of at least 0.5 with
            ``mode``, or 0.9 with the mode at the fold.
        """
        return branches.follow(self._equation, mode, perturbation, strength, hold, jump)

    def ensemble(
        self,
        mode: Mode,
        perturbations: Iterable[MatrixLike],
        strength: float,
        *,
        hold: Literal["power", "energy"] = "power",
        jump: bool = False,
        executor: Executor | None = None,
    ) -> Ensemble:
        """`follow` for each of ``perturbations``, on all cores or on ``executor``, with the same result."""
        return branches.ensemble(self._equation, mode, perturbations, strength, hold, jump, executor)

    def family(
        self,
        mode: Mode,
        *,
        energy: float | None = None,
        power: float | None = None,
        scale: float | None = None,
    ) -> Family:
        """Continue ``mode`` in the same lattice, through folds and bifurcations, to this energy or power.

        A driven state is continued to ``scale`` times its drive, or to another energy of the drive. If the
        family ends short of its goal, a warning says where and why.
        """
        return families.family(self._equation, mode, energy, power, scale)

    def switch(self, family: Family, index: SupportsIndex) -> list[Mode]:
        """Modes a little way along the families that cross ``family`` at the step ``index``.

        ``index`` is an entry of ``family.bifurcations``. Where one family crosses there are two modes, one on
        each side, such as the mirror images of a broken symmetry. Pass any of them to `family`.
        """
        return switching.switch(self._equation, family, index)

    def stability(self, mode: Mode, *, resolution: float | None = None) -> Stability:
        """The spectrum of the dynamics linearised about ``mode``.

        ``resolution`` is the slowest growth rate that must not be missed. With 0 the whole spectrum is
        computed densely; otherwise a sparse search finds growing eigenvalues, in a time that goes as
        ``n / resolution``. By default it is 0 up to 800 orbitals, and beyond that 0.1% of the mode's own
        energy scale, with a warning if that finds no growth. Open models and driven states allow only 0.
        """
        return stability.stability(self._equation, mode, resolution)

    def evolve(
        self,
        times: ArrayLike,
        psi0: ArrayLike | None = None,
        sources: SourcesLike = (),
        *,
        start: float = 0.0,
    ) -> Trajectory:
        r"""Integrate :math:`i\,d\psi/dt = H(\psi)\psi + \text{sources}`, and keep the state at ``times``.

        ``psi0`` is the state at ``start``, zero by default.
        """
        return Evolution(self._equation, self.integrator, self).run(times, psi0, sources, start)

    def __repr__(self) -> str:
        parts = " + ".join(registry.name_of(registry.nonlinearities, part) for part in self.nonlinearity)
        marker = registry.name_of(registry.clifford_reps, self.clifford)
        sample = f"{self.system.size} orbitals, {self.system.dimension}D"
        return f"Model({sample}, {parts or 'linear'}, class {marker})"


def scan_amplitude(
    model: Model,
    times: ArrayLike,
    sources: SourcesLike,
    factors: ArrayLike,
    *,
    psi0: ArrayLike | None = None,
    start: float = 0.0,
    executor: Executor | None = None,
) -> list[Trajectory]:
    """`Model.evolve` once for each of ``factors``, with every source multiplied by it.

    With sources of amplitude 1, the factors are the amplitudes. ``rk4`` advances eight runs at once in the
    lanes of a vector, and the runs are spread over all cores, or over ``executor``.

    Parameters
    ----------
    model, times, sources, psi0, start
        As for `Model.evolve`.
    factors
        Real, shape ``(m,)``.

    Returns
    -------
    list of Trajectory
        One for each factor, in order.
    """
    if not isinstance(model, Model):
        raise InputError(f"model must be a loctk.Model, not {model!r:.60}.")
    evolution = Evolution(model._equation, model.integrator, model)
    return evolution.scan(times, psi0, sources, start, factors, executor)
