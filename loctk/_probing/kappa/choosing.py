"""Choose kappa for one system at the energies of a call. Where the probes are plays no part."""

import functools
from typing import NamedTuple

import attrs
import numpy as np

from loctk._core.inputs import entry_rows
from loctk._core.system import System, at_energy
from loctk._core.tasks import progress
from loctk._core.types import FloatArray, Sparse
from loctk._probing.kappa import doubts
from loctk._probing.kappa.balls import Ball
from loctk._probing.kappa.confirming import Measure, Prober, Reading
from loctk._probing.kappa.energies import gap_middles
from loctk._probing.kappa.hops import scales
from loctk._probing.kappa.interior import Interior
from loctk._probing.kappa.survey import Survey, survey

#: Up to this many energies are each judged. More are an axis, which may cross bands.
_FEW = 4
#: A sample with no ball of this radius in hops has no bulk.
_LEAST_ROOM = 1.4


class Choice(NamedTuple):
    """A kappa, why it is not confirmed (empty if it is), and the scales of the material that it came from.

    ``gap`` is the local gap of the bulk and ``length`` its decay length. In a metal they are those of the
    widest ball. ``readings`` are the markers that kappa must keep.
    """

    kappa: float
    doubt: str
    gap: float
    length: float
    readings: tuple[Reading, ...] = ()


def _representatives(balls: list[Ball], prober: Prober) -> list[Ball]:
    """The deepest ball among those that want the smallest kappa, and the same for a much larger one."""
    kappas = np.array([prober.kappa(ball) for ball in balls])
    rooms = np.array([float(ball.interior.room(ball.centre)) for ball in balls]).round(6)
    groups = [kappas < 1.3 * kappas.min(), (kappas > 2.1 * kappas.min()) & (kappas > kappas.max() / 1.3)]
    return [balls[int(np.argmax(rooms * group))] for group in groups if group.any()]


def _decay_length(ball: Ball) -> float:
    return max(ball.length / max(ball.decay, 2), ball.interior.spacing)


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

    def _prober(self, interior: Interior) -> Prober:
        return Prober(self.measure, float(self._hops.data.max()) / interior.spacing)

    def _at(self, energy: float) -> Choice:
        interior = self.interior
        if interior is None or interior.depth.max(initial=0) < _LEAST_ROOM:
            scale = scales(self.system)
            doubt = "" if interior is None else doubts.too_small(np.maximum(self._sides, 10 * scale.spacing))
            return Choice(scale.kappa, doubt, scale.velocity / scale.radius, scale.radius)
        found, prober = survey(at_energy(self.system, energy), interior), self._prober(interior)
        balls = _representatives(found.gapped, prober) if found.gapped else []
        doubt, readings = "", []
        for ball in balls:
            if reading := prober.confirmed(ball, energy):
                readings.append(reading)
            else:
                doubt = doubts.no_plateau(ball, energy, self._sides)
        if found.open:
            vouched = self._vouched(found, prober, energy, readings)
            readings += vouched
            doubt = doubt if vouched else doubts.no_gap(found, energy, self._sides)
        ball = readings[0].ball if readings else (balls or found.open)[0]
        if not readings:
            # A level that happens to lie at the energy says nothing about the size of kappa.
            ball = attrs.evolve(ball, gap=ball.gap or prober.unit * interior.spacing / ball.radius)
            return Choice(prober.kappa(ball), doubt, ball.gap, _decay_length(ball))
        choice = self._shared(prober, readings, doubt)
        return choice if choice.doubt else choice._replace(kappa=prober.sharpened(readings, choice.kappa))

    def _vouched(self, found: Survey, prober: Prober, energy: float, host: list[Reading]) -> list[Reading]:
        """Where no gap was resolved, a marker other than 0 may still speak for itself."""
        ball = max(found.open, key=lambda ball: round(ball.radius, 6))
        if not (ball.gap and ball.fall == ball.fall and all(other.follows(ball) for other in found.open)):
            return []
        reading = prober.confirmed(
            attrs.evolve(ball, decay=min(ball.decay, 2), fall=max(ball.fall, 0.7)), energy
        )
        return [reading] if reading else []

    def _shared(self, prober: Prober, readings: list[Reading], doubt: str) -> Choice:
        finest = min(readings, key=lambda one: one.kappa)
        kappa = prober.shared(readings)
        doubt = doubt or ("" if kappa else doubts.no_single_kappa(readings))
        return Choice(kappa or finest.kappa, doubt, finest.ball.gap, _decay_length(finest.ball), (*readings,))

    def _across(self, energies: FloatArray) -> Choice:
        interior, axis = self.interior, len(energies) > _FEW
        if interior is None or interior.depth.max(initial=0) < _LEAST_ROOM:
            return self.choice(energies[:1])
        choices = []
        judged = gap_middles(self.system, interior, energies) if axis else energies
        with progress(len(judged), "Choosing kappa") as advance:
            for energy in judged:
                choices.append(self.choice(energy))
                advance(1)
        gapped = [choice for choice in choices if choice.readings]
        if not gapped:
            return choices[0]
        doubt = next((choice.doubt for choice in (gapped if axis else choices) if choice.doubt), "")
        if len(gapped) == 1:
            return gapped[0]._replace(doubt=doubt)
        readings = [one._replace(kappa=choice.kappa) for choice in gapped for one in choice.readings]
        return self._shared(self._prober(interior), readings, doubt)
