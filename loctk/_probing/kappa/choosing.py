"""Choose kappa for one system at the energies of a call. Where the probes are plays no part."""

import functools

import attrs
import numpy as np

from loctk._core.inputs import entry_rows
from loctk._core.system import System, at_energy
from loctk._core.tasks import progress
from loctk._core.types import FloatArray, Sparse
from loctk._probing.kappa import doubts
from loctk._probing.kappa.balls import Ball
from loctk._probing.kappa.confirming import Measure, Prober, rounded
from loctk._probing.kappa.energies import gap_middles, widest_radius
from loctk._probing.kappa.hops import scales
from loctk._probing.kappa.interior import Interior
from loctk._probing.kappa.judging import Choice, judged, scales_of, shared

#: Up to this many energies are each judged. More are an axis, which may cross bands.
_FEW = 4
#: A sample with no ball of this radius in hops has no bulk.
_LEAST_ROOM = 1.4


@attrs.frozen(eq=False, slots=False)
class Chooser:
    """The choices for one system. They are kept, so a loop of probes pays once."""

    system: System
    measure: Measure
    _choices: dict[bytes, Choice] = attrs.field(factory=dict, init=False)

    @functools.cached_property
    def _sides(self) -> FloatArray:
        return np.asarray(np.ptp(self.system.positions, axis=0))

    @functools.cached_property
    def _hops(self) -> Sparse:
        """The sizes of the hops between sites. They do not change with the zero of energy."""
        matrix, positions = self.system.hamiltonian, self.system.positions
        if self.system.overlap is not None:
            matrix = at_energy(
                self.system, float(np.mean(matrix.diagonal().real / self.system.overlap.diagonal().real))
            )
        hops, rows = abs(matrix), entry_rows(matrix)
        hops.data *= sum(abs(x[rows] - x[hops.indices]) for x in positions.T) > 1e-9 * self._sides.max()
        return hops

    @functools.cached_property
    def interior(self) -> Interior | None:
        """The sample's geometry, or None if nothing hops."""
        return Interior.of(self._hops, self.system.positions) if self._hops.data.any() else None

    def choice(self, energies: float | FloatArray) -> Choice:
        """One kappa for all of these energies."""
        energies = np.unique(energies) + 0.0 if np.size(energies) else np.zeros(1)
        if (key := energies.tobytes()) not in self._choices:
            self._choices[key] = (
                self._at(float(energies[0])) if len(energies) == 1 else self._across(energies)
            )
        return self._choices[key]

    def keeps(self, choice: Choice, kappa: float) -> bool:
        """Whether a kappa reads each marker of a choice across a whole cell. Single bonds make stripes."""
        for one in choice.readings:
            steps = np.outer([-0.9, -0.3, 0.3, 0.9], 1 / (1 + np.arange(len(one.ball.centre))))
            places = one.ball.interior.place(one.ball.centre + steps * min(1, one.ball.radius / 4))
            rows = np.column_stack([places, np.full(len(places), one.energy)])
            if (self.measure(rows, kappa, None)[0] != one.marker).any():
                return False
        return True

    def scales_near(self, energy: float, position: FloatArray) -> tuple[float, float]:
        """The local gap and its decay length in a wide ball, rounded as kappa is. Zeros if there is none."""
        if (interior := self.interior) is None or not interior.depth.max(initial=0):
            return 0.0, 0.0
        deepest = widest_radius(interior, interior.anchors[0])
        centre, radius = interior.fitted(interior.point(position), 0.8 * deepest)
        ball = Ball.plain(at_energy(self.system, energy), interior, centre, radius)
        gap, length = scales_of(ball)
        return (rounded(gap, self._hops.data.max()), rounded(length, interior.spacing)) if gap else (0.0, 0.0)

    @functools.cached_property
    def _velocity(self) -> float:
        hops, rows = self._hops, entry_rows(self._hops)
        moves = (hops.data * abs(x[rows] - x[hops.indices]) for x in self.system.positions.T)
        return float(max(np.bincount(rows, move).max() for move in moves))

    def _prober(self, interior: Interior) -> Prober:
        return Prober(self.measure, float(self._hops.data.max()) / interior.spacing, self._velocity)

    def _at(self, energy: float) -> Choice:
        interior = self.interior
        if interior is None or interior.depth.max(initial=0) < _LEAST_ROOM:
            scale = scales(self.system)
            doubt = "" if interior is None else doubts.too_small(np.maximum(self._sides, 10 * scale.spacing))
            return Choice(scale.kappa, doubt, scale.velocity / scale.radius, scale.radius)
        return judged(at_energy(self.system, energy), interior, self._prober(interior), energy, self._sides)

    def _across(self, energies: FloatArray) -> Choice:
        interior, axis = self.interior, len(energies) > _FEW
        if interior is None or interior.depth.max(initial=0) < _LEAST_ROOM:
            return self.choice(energies[:1])
        choices = []
        middles = gap_middles(self.system, interior, energies) if axis else energies
        with progress(len(middles), "Choosing kappa") as advance:
            for energy in middles:
                choices.append(self.choice(energy))
                advance(1)
        gapped = [choice for choice in choices if choice.readings]
        if not gapped:
            return choices[0]
        doubt = next((choice.doubt for choice in (gapped if axis else choices) if choice.doubt), "")
        if len(gapped) == 1:
            return gapped[0]._replace(doubt=doubt, partial=gapped[0].partial if axis else None)
        readings = [one._replace(kappa=choice.kappa) for choice in gapped for one in choice.readings]
        return shared(self._prober(interior), readings, doubt)
