"""What a builder leaves in ``parameters``, so that its sample can be built again."""

import hashlib
from typing import Any

import numpy as np

from loctk._core.system import System
from loctk._core.types import Array, BoolArray


def after_step(system: System, name: str, **arguments: object) -> dict[str, Any]:
    """The system's parameters, with one more of the ``"steps"`` that have changed it, in their order."""
    record, key = dict(system.parameters), "steps"
    while not isinstance(steps := record.get(key, []), list) or not all(isinstance(s, dict) for s in steps):
        key += "_"  # The name is taken by one of the user's own parameters.
    return record | {key: [*steps, {"step": name, **arguments}]}


def orbital_ranges(chosen: BoolArray) -> str:
    """The orbitals for which a mask is true, as slices: ``"0:4 9:12"``."""
    ends = np.flatnonzero(np.diff(chosen, prepend=False, append=False)).reshape(-1, 2)
    return " ".join(f"{start}:{stop}" for start, stop in ends.tolist())


def checksum(*arrays: Array) -> str:
    """Tells apart arrays that are too large to be carried by every result."""
    return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()[:16]
