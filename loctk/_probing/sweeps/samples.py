"""Build and probe the samples of a sweep."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from loctk._core.errors import LoctkError
from loctk._core.interfaces import CliffordRep, built
from loctk._core.types import FloatArray
from loctk._probing.localizer import Localizer
from loctk._probing.results import Probe


@attrs.frozen
class Prober:
    """Builds and probes the sample at one point. It is sent to the workers."""

    recipe: Callable[..., Any]
    position: FloatArray | None
    kappa: Any
    clifford: CliffordRep | None
    gap: bool

    def __call__(self, task: tuple[dict[str, Any], FloatArray]) -> Probe:
        point, energies = task
        try:
            system = built(self.recipe(**point))
            centre = (system.positions.min(axis=0) + system.positions.max(axis=0)) / 2
            positions = np.tile(centre if self.position is None else self.position, (len(energies), 1))
            middle = np.sort(energies)[len(energies) // 2]
            return Localizer(system, self.kappa, self.clifford, energy=middle).probe(
                positions, energies, gap=self.gap
            )
        except Exception as error:
            where = "At " + ", ".join(f"{name} = {value:g}" for name, value in point.items())
            if point and isinstance(error, LoctkError):
                error.args = (f"{where}: {error}",)
            elif point:
                error.add_note(f"{where} of the sweep.")
            raise
