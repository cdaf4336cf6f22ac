"""Build and probe one sample of a sweep. This is what a worker does."""

import contextlib
from collections.abc import Callable, Iterator, Mapping
from typing import Any, Literal, NamedTuple

import attrs
import numpy as np

from loctk._core.errors import InconclusiveWarning, LoctkError
from loctk._core.interfaces import CliffordRep, built
from loctk._core.system import System
from loctk._core.types import FloatArray
from loctk._probing.jobs.fingerprint import fingerprint
from loctk._probing.localizer import Localizer
from loctk._probing.notices import held


class Sample(NamedTuple):
    """The values of the parameters, and the energies at which that sample is probed."""

    point: Mapping[str, Any]
    energies: FloatArray

    def __str__(self) -> str:
        return ", ".join(
            f"{name} = {value:g}" if isinstance(value, float) else f"{name} = {value!r}"
            for name, value in self.point.items()
        )


class Reading(NamedTuple):
    """What a sample gave, as plain data. The lists have one entry for each energy."""

    marker: list[int]
    gap: list[float] | None
    resolved: list[bool]
    kappa: float
    gap_error: float
    #: Why an automatic kappa is not confirmed, and what else the probe warned of. Empty if nothing.
    doubt: str
    notice: str
    #: What the system calls its energy, and its fingerprint.
    energy: str | None
    identity: str


@contextlib.contextmanager
def _naming(sample: Sample) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if sample.point and isinstance(error, LoctkError):
            error.args = (f"At {sample}: {error}",)
        elif sample.point:
            error.add_note(f"At {sample} of the sweep.")
        raise


def _identity(system: System) -> str:
    return fingerprint(
        attrs.asdict(system, recurse=False, filter=lambda field, _: field.name != "parameters")
    )


@attrs.frozen
class Prober:
    """All that the samples of a sweep share. It is sent to the workers."""

    recipe: Callable[..., object]
    position: FloatArray | None
    kappa: float | Literal["auto"]
    clifford: CliffordRep | None
    gap: bool

    def identify(self, sample: Sample) -> str:
        """The fingerprint of the system that is built for a sample."""
        with _naming(sample):
            return _identity(built(self.recipe(**sample.point)))

    def read(self, sample: Sample) -> Reading:
        """Probe a sample. Its warnings are returned, since a worker's would not reach the user."""
        with _naming(sample):
            system = built(self.recipe(**sample.point))
            centre = (system.positions.min(axis=0) + system.positions.max(axis=0)) / 2
            positions = np.tile(centre if self.position is None else self.position, (len(sample.energies), 1))
            with held() as notices:
                localizer = Localizer(system, self.kappa, self.clifford)
                probe = localizer.probe(positions, sample.energies, gap=self.gap)
        return Reading(
            marker=np.asarray(probe.marker).tolist(),
            gap=np.asarray(probe.gap).tolist(),
            resolved=np.asarray(probe.resolved).tolist(),
            kappa=float(probe.kappa),
            gap_error=float(probe.gap_error),
            doubt=probe.parameters.get("doubt", ""),
            notice=" ".join(one.message for one in notices if one.category is not InconclusiveWarning),
            energy=system.parameters.get("energy"),
            identity=_identity(system),
        )
