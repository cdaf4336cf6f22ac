"""Prepare a system once, and turn probes in the user's units into jobs."""

import abc
import os
from concurrent.futures import Executor
from typing import NamedTuple, TypeAlias

import attrs
import numpy as np

from loctk._core.errors import InputError, warn
from loctk._core.interfaces import CliffordRep
from loctk._core.invariant import Invariant
from loctk._core.symmetries import Symmetries
from loctk._core.system import System, at_energy, unchecked, uneven_gain
from loctk._core.tasks import progress
from loctk._core.types import BoolArray, ComplexArray, FloatArray, IntArray
from loctk._probing.assembly import invariant_of
from loctk._probing.jobs.checkpoint import resumed
from loctk._probing.jobs.fingerprint import fingerprint
from loctk._probing.jobs.markers import OwnMarker
from loctk._probing.jobs.planner import ROUTES, Plan, planned
from loctk._probing.jobs.running import run
from loctk._probing.routes.pencil import Pencil
from loctk._probing.routes.preparation import prepare
from loctk._probing.routes.protocol import Job
from loctk._probing.routes.sizes import factorisation_cost

#: The largest norm of a localizer, in hoppings.
_LARGEST = 1e60


class Answers(NamedTuple):
    """One value for each probe, and a bound on the error of the gaps."""

    marker: IntArray
    gap: FloatArray
    resolved: BoolArray
    error: float


Checkpoint: TypeAlias = str | os.PathLike[str] | None


class Engine(abc.ABC):
    """A system and a representation, ready for any probes and kappa."""

    @staticmethod
    def prepare(system: System, clifford: CliffordRep, gamma: ComplexArray) -> "Engine":
        """Do the work that is linear in the size of the system."""
        if system.overlap is not None:
            return _Overlapping(system, clifford, gamma)
        return _Orthonormal.of(system, clifford, gamma)

    @property
    def hermitian(self) -> Pencil | None:
        """The pencil, if one serves every energy, has no gain, and has a marker that is constant on discs."""
        return None

    def factorising(self) -> "Engine":
        """The same, kept where it can be to the routes that take a pivoted factorisation for each probe."""
        return self

    def saving(self, row: FloatArray, kappa: float) -> float:
        """About how many rough probes near this one cost as much as one of the whole sample."""
        return 1.0

    @abc.abstractmethod
    def run(
        self,
        rows: FloatArray,
        kappa: float,
        tol: float | None,
        executor: Executor | None = None,
        checkpoint: Checkpoint = None,
    ) -> Answers:
        """Answer rows of (position, energy). With no ``tol`` the gaps mean nothing."""

    @abc.abstractmethod
    def spectrum(self, rows: FloatArray, kappa: float, count: int) -> FloatArray:
        """The ``count`` eigenvalues of the whole localizer that are nearest to zero, a row for each probe."""


@attrs.frozen(eq=False)
class _Orthonormal(Engine):
    pencil: Pencil
    own: OwnMarker | None
    pivoted_only: bool = False

    @classmethod
    def of(cls, system: System, clifford: CliffordRep, gamma: ComplexArray) -> "_Orthonormal":
        if system.gain is not None:
            system = unchecked(system, gain=uneven_gain(system))
        # Gain can break the symmetry that makes a signature zero.
        given = invariant_of(clifford, system) if system.gain is None else Invariant("signature")
        whole = given is None or (given.kind == "local" and system.dimension == 1)
        invariant = Invariant("zero") if whole or given is None else given
        pencil, orbitals = prepare(system, gamma, clifford.requires, invariant)
        own = OwnMarker(clifford, gamma, system, None if whole else orbitals)
        return cls(pencil, own if whole or invariant.kind == "local" else None)

    @property
    def hermitian(self) -> Pencil | None:
        return self.pencil if self.pencil.gain is None and self.own is None else None

    def factorising(self) -> Engine:
        return attrs.evolve(self, pivoted_only=self.hermitian is not None)

    def saving(self, row: FloatArray, kappa: float) -> float:
        pencil, (probes, kappa) = self.pencil, self._scaled(np.tile(row, (8, 1)), kappa)
        job = Job(pencil, kappa, probes, 1e-3 * pencil.hopping)
        return max(factorisation_cost(pencil, pencil.size) / self._planned(job).routes[0].cost, 1.0)

    def _planned(self, job: Job) -> Plan:
        if self.pivoted_only:
            offers = filter(None, (ROUTES[name].offer(job) for name in ("pivoted", "whole")))
            return Plan(tuple(sorted(offers, key=lambda route: route.cost)), 1)
        if self.pencil.gain is None:
            return planned(job, costly=self.own is not None and self.own.orbitals is None)
        from loctk._probing.gain.route import plan_with_gain

        return plan_with_gain(job)

    def _scaled(self, rows: FloatArray, kappa: float) -> tuple[FloatArray, float]:
        """In the pencil's unit of energy, in which the kernels must be able to square every term."""
        unit = self.pencil.unit
        with np.errstate(over="ignore", invalid="ignore"):
            probes, scaled = rows / np.append(np.ones(rows.shape[1] - 1), unit), kappa / unit
            ends = np.array([probes.min(axis=0), probes.max(axis=0)]) if len(rows) else probes
            if not (self.pencil.scale(scaled, ends) < _LARGEST).all():
                raise InputError(
                    f"An energy, or kappa = {kappa:g} times a probe's distance from the sample, is more than "
                    f"{_LARGEST:g} times the largest hopping. Check their units."
                )
        return probes, scaled

    def run(
        self,
        rows: FloatArray,
        kappa: float,
        tol: float | None,
        executor: Executor | None = None,
        checkpoint: Checkpoint = None,
    ) -> Answers:
        if not len(rows):
            return Answers(np.zeros(0, int), np.zeros(0), np.zeros(0, bool), 0.0)
        pencil, (probes, kappa) = self.pencil, self._scaled(rows, kappa)
        job = Job(pencil, kappa, probes, None if tol is None else tol * pencil.hopping)
        table = run(job, self._planned, self.own, executor, checkpoint)
        ends = np.array([probes.min(axis=0), probes.max(axis=0)])
        error = 0.0 if job.error is None else max(job.error, pencil.floor(kappa, ends).sum())
        if pencil.gain is not None and job.error is not None:
            error = max(error, (table[1] - abs(table[2])).max())
        if uncounted := np.count_nonzero(table[2] < 0):
            warn(
                f"{uncounted} probes are not resolved although their gaps are open: with this gain their "
                "markers need the eigenvalues of too large a window. Use a larger kappa."
            )
        return Answers(table[0].astype(int), table[1] * pencil.unit, table[2] > 0, float(error) * pencil.unit)

    def spectrum(self, rows: FloatArray, kappa: float, count: int) -> FloatArray:
        from loctk._kernels.eigenvalues import nearest_zero
        from loctk._probing.routes.forms import form_of

        if self.pencil.gain is not None:
            raise InputError(
                "spectrum is not supported with non-uniform gain, where the eigenvalues are complex. Take "
                "those of localizer.matrix(...) for a small sample, or use the gap of probe."
            )
        (probes, kappa), form = self._scaled(rows, kappa), form_of(self.pencil, hermitian=True)
        values = np.empty((len(probes), count))
        with progress(len(probes), "Spectral flow") as advance:
            for row, probe in zip(values, probes, strict=True):
                # Levels are told apart on the scale of the hopping, however high a vacancy or far a probe.
                norm = self.pencil.scale(kappa, probe) or 1.0
                scale = np.clip(16 * self.pencil.hopping or norm, 1e-7 * norm, norm)
                row[:] = (
                    scale
                    * self.pencil.unit
                    * nearest_zero(form.matrix(kappa, probe) / scale, form.fronts, count)
                )
                advance(1)
        return values


@attrs.frozen(eq=False)
class _Overlapping(Engine):
    """Each energy has a matrix of its own, Z (H - E S) Z, which is probed at 0."""

    system: System
    clifford: CliffordRep
    gamma: ComplexArray
    _recent: dict[float, Engine] = attrs.field(factory=dict, init=False)

    def _at(self, energy: float) -> Engine:
        if (engine := self._recent.get(energy)) is None:
            system = self.system
            symmetries = Symmetries(system.symmetries.time_reversal) if energy else system.symmetries
            plain = unchecked(
                system, hamiltonian=at_energy(system, energy), overlap=None, symmetries=symmetries
            )
            engine = _Orthonormal.of(plain, self.clifford, self.gamma)
            for old in list(self._recent)[:-2]:
                self._recent.pop(old, None)
            self._recent[energy] = engine
        return engine

    @staticmethod
    def _groups(rows: FloatArray) -> list[tuple[float, IntArray, FloatArray]]:
        """Each energy, with the numbers of its rows and those rows at energy 0."""
        order = np.argsort(rows[:, -1], kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(rows[order, -1])) + 1) if len(rows) else []
        keep = np.arange(rows.shape[1]) < rows.shape[1] - 1
        return [(float(rows[which[0], -1]), which, rows[which] * keep) for which in groups]

    def run(
        self,
        rows: FloatArray,
        kappa: float,
        tol: float | None,
        executor: Executor | None = None,
        checkpoint: Checkpoint = None,
    ) -> Answers:
        groups, table, error = self._groups(rows), np.zeros((3, len(rows))), 0.0
        if len(groups) == 1:
            return self._at(groups[0][0]).run(groups[0][2], kappa, tol, executor, checkpoint)
        with (
            resumed(
                checkpoint,
                lambda: fingerprint(self.system, self.clifford, rows, kappa, tol),
            ) as (
                finished,
                record,
            ),
            progress(len(groups), "Probing") as advance,
        ):
            for index, (energy, which, probes) in enumerate(groups):
                if (found := finished.get(index)) is None:
                    answers = self._at(energy).run(probes, kappa, tol, executor)
                    # The last column holds the error of the gaps.
                    record(index, found := np.column_stack([np.array(answers[:3]), [0, answers.error, 0]]))
                table[:, which], error = found[:, :-1], max(error, found[1, -1])
                advance(1)
        return Answers(table[0].astype(int), table[1], table[2] > 0, float(error))

    def spectrum(self, rows: FloatArray, kappa: float, count: int) -> FloatArray:
        values = np.empty((len(rows), count))
        for energy, which, probes in self._groups(rows):
            values[which] = self._at(energy).spectrum(probes, kappa, count)
        return values
