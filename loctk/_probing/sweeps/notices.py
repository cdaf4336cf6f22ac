"""A sweep's warnings: one of each kind for the whole call."""

from collections.abc import Mapping, Sequence

import numpy as np

from loctk._core.errors import InconclusiveWarning
from loctk._core.types import Array
from loctk._probing.notices import notify
from loctk._probing.sweeps.samples import Reading, Sample


def _idle(axes: Mapping[str, Array], samples: Sequence[Sample], readings: Sequence[Reading]) -> list[str]:
    """The parameters that change neither a sample nor its energies anywhere."""
    sizes = {name: len(values) for name, values in axes.items() if name != "energy"}
    keys = [hash((one.identity, at.energies.tobytes())) for at, one in zip(samples, readings, strict=True)]
    grid = np.reshape(keys, list(sizes.values()))
    return [name for axis, name in enumerate(sizes) if sizes[name] > 1 and not np.diff(grid, axis=axis).any()]


def warn_once(axes: Mapping[str, Array], samples: Sequence[Sample], readings: Sequence[Reading]) -> None:
    """Warn of parameters without effect, of what the probes warned of, and of unconfirmed kappas."""

    def which(indices: list[int]) -> str:
        where = f"At {samples[indices[0]]}" if samples[0].point else "There"
        return f"{len(indices)} of the {len(samples)} samples of this sweep. {where}"

    if idle := _idle(axes, samples, readings):
        notify(
            f"Every value of {' and of '.join(map(repr, idle))} gave the same sample. For random samples, "
            "pass the parameter as the seed: an executor copies a model's own generator afresh for each task."
        )
    if noted := [at for at, reading in enumerate(readings) if reading.notice]:
        notify(f"There is a warning for {which(noted)}: {readings[noted[0]].notice}")
    if doubted := [at for at, reading in enumerate(readings) if reading.doubt]:
        markers = ", ".join(map(str, sorted(set(readings[doubted[0]].marker))))
        notify(
            f"The automatic kappa could not be confirmed for {which(doubted)} the marker read is {markers}, "
            f"and may be wrong. {readings[doubted[0]].doubt} The result's .conclusive shows which samples "
            "these are; some are usual near a transition.",
            InconclusiveWarning,
        )
