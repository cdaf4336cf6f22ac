"""Read the markers that a certificate does not give by itself: Z2 ones, and those of plugins."""

import operator

import attrs
import numpy as np

from loctk._core.errors import PluginError
from loctk._core.interfaces import CliffordRep
from loctk._core.parts import blaming
from loctk._core.system import System, subsystem
from loctk._core.tasks import stop_if_abandoned
from loctk._core.types import ComplexArray, FloatArray, IntArray
from loctk._probing.assembly import localizer_matrix
from loctk._probing.jobs.settling import settle
from loctk._probing.routes.compiled.proofs import prove
from loctk._probing.routes.pivoted.route import PivotedWindow
from loctk._probing.routes.protocol import Bounds, Job, Route
from loctk._probing.routes.whole.route import WholeSample

#: The compiled windows that are tried for a probe whose marker is to be read.
_DEPTHS = 1.5, 2.0, 2.7


@attrs.frozen(eq=False)
class OwnMarker:
    """A representation's own ``marker``: on windows, given the orbital at each node, or on everything."""

    clifford: CliffordRep
    gamma: ComplexArray
    system: System
    orbitals: IntArray | None

    def cut(self, nodes: IntArray) -> "OwnMarker":
        """The same for a piece of the pencil."""
        if self.orbitals is None or len(nodes) == len(self.orbitals):
            return self
        kept, orbitals = np.unique(self.orbitals[nodes], return_inverse=True)
        return attrs.evolve(self, system=subsystem(self.system, kept, as_it_is=True), orbitals=orbitals)

    def read(self, kappa: float, probe: FloatArray, unit: float) -> int:
        """The marker, with kappa and the energy in multiples of ``unit``."""
        stop_if_abandoned()
        matrix = localizer_matrix(self.system, self.gamma, kappa * unit, probe[:-1], probe[-1] * unit)
        with blaming(self.clifford, "marker"):
            value = self.clifford.marker(self.system, matrix)
        try:
            return (
                int(value)
                if isinstance(value, np.bool_ | float) and value == round(float(value))
                else operator.index(value)
            )
        except (TypeError, ValueError, OverflowError):
            name = type(self.clifford).__name__
            raise PluginError(f"{name}.marker must return an integer, not {value!r:.60}.") from None


def _alone(job: Job, lower: FloatArray) -> Bounds:
    """Certify one probe's own window. A proof on a larger one, shared with others, says nothing of it."""
    for depth in _DEPTHS:
        found = prove(job, lower / 2, job.pencil.reach(job.kappa, lower / 2, depth), lower / 4)
        if found.settled[0]:
            return found
    return settle(attrs.evolve(job, error=None), [PivotedWindow(cost=0), WholeSample(cost=0)])[0]


def _read(job: Job, found: Bounds, at: int, own: OwnMarker | None) -> int:
    stop_if_abandoned()
    pencil, probe = job.pencil, job.probes[at]
    if not found.read[at] and not found.alone[at]:
        found, at = _alone(job.at([at]), found.lower[[at]]), 0
    if found.read[at]:
        return int(found.marker[at])
    nodes = pencil.within(job.kappa, probe, min(found.reach[at], 1e150))
    if own is not None:
        return own.cut(nodes).read(job.kappa, probe, pencil.unit) if len(nodes) else 0
    from loctk._probing.routes.forms import form_of, marker_from

    sign = form_of(pencil, nodes=nodes).invariant(job.kappa, probe, found.lower[at]) if len(nodes) else 1
    return marker_from(pencil, sign, probe, nodes)


def read_markers(job: Job, found: Bounds, route: Route, own: OwnMarker | None) -> IntArray:
    """The markers, with one reading for each patch of probes that lacks one. The ``route`` joins patches."""
    resolved, marker = np.flatnonzero(found.lower > 0), found.marker.copy()
    if found.read[resolved].all():
        return marker
    from loctk._probing.jobs.patches import patches

    labels = patches(job.at(resolved), found.lower[resolved], found.alone[resolved], route)
    easiest = np.lexsort((found.reach[resolved], ~found.read[resolved], labels))
    chosen = resolved[easiest[np.unique(labels[easiest], return_index=True)[1]]]
    marker[resolved] = np.array([_read(job, found, at, own) for at in chosen])[labels]
    return marker
