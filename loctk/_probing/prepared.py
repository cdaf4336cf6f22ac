"""What a localizer works out once about its system, and shares with its copies at other kappas."""

import functools
import os
from concurrent.futures import Executor
from typing import TYPE_CHECKING

import attrs
import numpy as np

from loctk._core.inputs import largest_hopping
from loctk._core.interfaces import CliffordRep
from loctk._core.system import System, at_energy, unchecked, uneven_gain
from loctk._core.types import ComplexArray, FloatArray, IntArray

if TYPE_CHECKING:
    from loctk._probing.engine import Answers, Engine


@attrs.frozen(eq=False, slots=False)
class Prepared:
    """A system and its generators. Nothing is computed before it is needed."""

    system: System
    clifford: CliffordRep
    gamma: ComplexArray
    _given: "Engine | None" = None

    @functools.cached_property
    def engine(self) -> "Engine":
        """The engine, whose import loads numba."""
        from loctk._probing.engine import Engine

        return self._given or Engine.prepare(self.system, self.clifford, self.gamma)

    @functools.cached_property
    def factorising(self) -> "Prepared":
        """With `Engine.factorising`."""
        return attrs.evolve(self, given=self.engine.factorising())

    @functools.cached_property
    def _scales(self) -> tuple[float, float]:
        return largest_hopping(self.system.hamiltonian), float(np.ptp(self.system.positions, axis=0).max())

    def _hopping(self, energies: FloatArray) -> float:
        """The unit of the engine's ``tol``. With an overlap it is convex in the energy."""
        if self.system.overlap is None or not energies.size:
            return self._scales[0]
        return max(largest_hopping(at_energy(self.system, end)) for end in {energies.min(), energies.max()})

    def run(
        self,
        rows: FloatArray,
        kappa: float,
        tol: float | None,
        executor: Executor | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
    ) -> "Answers":
        """As `Engine.run`. The hops of a fine grid are far above its gaps, which kappa follows."""
        span = kappa * self._scales[1]
        if tol is not None and 0 < span < (hopping := self._hopping(rows[:, -1])):
            tol *= span / hopping
        return self.engine.run(rows, kappa, tol, executor, checkpoint)

    def within(self, rows: FloatArray, kappa: float, error: float | None) -> "Answers":
        """As `Engine.run`, with the error allowed in the gaps as an energy."""
        return self.engine.run(rows, kappa, error and error / (self._hopping(rows[:, -1]) or error))

    @functools.cached_property
    def _closed(self) -> "Prepared | None":
        if uneven_gain(self.system) is None:
            return None
        return Prepared(unchecked(self.system, gain=None), self.clifford, self.gamma)

    def measure(self, rows: FloatArray, kappa: float, error: float | None) -> tuple[IntArray, FloatArray]:
        """The markers of the Hermitian part, and its gaps, which are 0 where they are not resolved."""
        found = (self._closed or self).within(rows, kappa, error)
        return found.marker, found.gap * found.resolved
