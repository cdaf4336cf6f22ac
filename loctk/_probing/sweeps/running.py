"""Run the samples of a sweep, with progress and a checkpoint."""

import json
import os
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor

import attrs
import numpy as np

from loctk._core.errors import InputError
from loctk._core.tasks import completed, progress
from loctk._core.types import Array
from loctk._core.version import __version__
from loctk._probing.jobs.checkpoint import resumed
from loctk._probing.jobs.fingerprint import fingerprint
from loctk._probing.sweeps.samples import Prober, Reading, Sample


def _packed(reading: Reading) -> Array:
    """A checkpoint holds rows of 8-byte words. These are the text of the reading."""
    text = json.dumps(reading).encode()
    return np.frombuffer(text + b" " * (-len(text) % 8), "<f8")[None]


def _require_same(
    prober: Prober,
    samples: Sequence[Sample],
    found: Mapping[int, Reading],
    executor: Executor | None,
    path: object,
) -> None:
    """Build the finished samples again, and refuse the checkpoint if one has changed."""
    indices = list(found)
    with progress(len(indices), "Checking the checkpoint") as advance:
        for at, identity in completed(prober.identify, (samples[i] for i in indices), len(indices), executor):
            if identity != found[indices[at]].identity:
                raise InputError(
                    f"{path} belongs to another sweep, and was left as it is: the model now gives another "
                    f"sample at {samples[indices[at]] or 'its one point'}. Give another path, or delete it. "
                    "A random model can be resumed only if its seed is one of the parameters."
                )
            advance(1)


def read_all(
    prober: Prober,
    samples: Sequence[Sample],
    part: object | None,
    executor: Executor | None,
    checkpoint: str | os.PathLike[str] | None,
) -> list[Reading]:
    """The reading of each sample.

    ``part`` is the lattice whose fields decide the samples, by which a checkpoint knows them. A function may
    read files or draw numbers, so without a part they are known by the systems that it builds.
    """

    def job() -> str:
        settings = attrs.asdict(prober, recurse=False) | {"recipe": part}
        return "sweep " + fingerprint(__version__, settings, [tuple(sample) for sample in samples])

    with resumed(checkpoint, job, 1, lambda index, _: index < len(samples)) as (finished, record):
        found = {index: Reading(*json.loads(words.tobytes())) for index, words in finished.items()}
        if found and part is None:
            _require_same(prober, samples, found, executor, checkpoint)
        left = [index for index in range(len(samples)) if index not in found]
        with progress(len(left), "Sweeping") as advance:
            for at, reading in completed(
                prober.read, (samples[index] for index in left), len(left), executor
            ):
                found[left[at]] = reading
                record(left[at], _packed(reading))
                advance(1)
    return [found[index] for index in range(len(samples))]
