"""Prepare a system once, and turn probes in the user's units into jobs."""

import os
from concurrent.futures import Executor
from typing import NamedTuple

import attrs
import numpy as np

from loctk._core.errors import InputError, PluginError
from loctk._core.interfaces import CliffordRep
from loctk._core.invariant import Invariant
from loctk._core.parts import blaming, offers
from loctk._core.system import System
from loctk._core.tasks import progress
from loctk._core.types import BoolArray, ComplexArray, FloatArray, IntArray
from loctk._probing.jobs.markers import OwnMarker
from loctk._probing.jobs.running import run
from loctk._probing.routes.pencil import Pencil
from loctk._probing.routes.preparation import prepare
from loctk._probing.routes.protocol import Job

#: The largest norm of a localizer, in hoppings.
_LARGEST = 1e60


class Answers(NamedTuple):
    """One value for each probe, and a bound on the error of the gaps."""

    marker: IntArray
    gap: FloatArray
    resolved: BoolArray
    error: float


@attrs.frozen(eq=False)
class Engine:
    """A system and a representation, ready for any probes and kappa."""

    pencil: Pencil
    own: OwnMarker | None

    @classmethod
    def prepare(cls, system: System, clifford: CliffordRep, gamma: ComplexArray) -> "Engine":
        """Do the work that is linear in the size of the system."""
        with blaming(clifford, "invariant"):
            given = (
                clifford.invariant(system) if offers(clifford, "invariant", "marker", "generators") else None
            )
        if not isinstance(given, Invariant | None):
            raise PluginError(f"{type(clifford).__name__}.invariant must return a loctk.Invariant or None.")
        whole = given is None or (given.kind == "local" and system.dimension == 1)
        invariant = Invariant("zero") if whole or given is None else given
        pencil, orbitals = prepare(system, gamma, clifford.requires, invariant)
        own = OwnMarker(clifford, gamma, system, None if whole else orbitals)
        return cls(pencil, own if whole or invariant.kind == "local" else None)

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
        checkpoint: str | os.PathLike[str] | None = None,
    ) -> Answers:
        """Answer rows of (position, energy). With no ``tol`` the gaps mean nothing."""
        if not len(rows):
            return Answers(np.zeros(0, int), np.zeros(0), np.zeros(0, bool), 0.0)
        pencil, (probes, kappa) = self.pencil, self._scaled(rows, kappa)
        job = Job(pencil, kappa, probes, None if tol is None else tol * pencil.hopping)
        table = run(job, self.own, executor, checkpoint)
        ends = np.array([probes.min(axis=0), probes.max(axis=0)])
        error = 0.0 if job.error is None else max(job.error, pencil.floor(kappa, ends).sum())
        return Answers(table[0].astype(int), table[1] * pencil.unit, table[2] > 0, float(error) * pencil.unit)

    def spectrum(self, rows: FloatArray, kappa: float, count: int) -> FloatArray:
        """The ``count`` eigenvalues of the whole localizer that are nearest to zero, a row for each probe."""
        from loctk._kernels.eigenvalues import nearest_zero
        from loctk._probing.routes.forms import form_of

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
