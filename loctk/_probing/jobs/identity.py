"""The name under which a job's tiles are checkpointed: a digest of all that its answers depend on."""

import hashlib
import itertools
import os
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from loctk._core.interfaces import CliffordRep
from loctk._core.result import described
from loctk._core.symmetries import declared
from loctk._core.types import Array
from loctk._probing.jobs.checkpoint import OLD_NAME, peek
from loctk._probing.jobs.fingerprint import fingerprint, has_own_name, state_of
from loctk._probing.jobs.markers import OwnMarker
from loctk._probing.routes.protocol import Job

#: All of a pencil that is not derived from the rest.
_FIELDS = (
    "hamiltonian",
    "gain",
    "positions",
    "signs",
    "gamma",
    "grades",
    "kind",
    "basis",
    "unit",
    "defect",
    "displacement",
)


def _faithful(value: Any) -> bool:
    """Whether `described` leaves nothing out."""
    if isinstance(value, np.ndarray | np.generic):
        return value.size <= 1000 and value.dtype.kind in "biufcU"
    if isinstance(value, Mapping | list | tuple):
        return all(map(_faithful, value.values() if isinstance(value, Mapping) else value))
    if isinstance(value, CliffordRep) and has_own_name(type(value)):
        given = [field.name for field in getattr(value, "__attrs_attrs__", ()) if field.init]
        return all(name in given and _faithful(item) for name, item in state_of(value).items())
    return value is None or isinstance(value, bool | int | float | complex | str)


def _names_of_0_1_0(job: Job, own: OwnMarker | None, first_tile: int) -> Iterator[tuple[str, int]]:
    """The names that release 0.1.0 can have given to this job and to no other, with their tiles' sizes."""
    pencil = job.pencil
    if pencil.gain is not None or (own is not None and not _faithful(own.clifford)):
        return
    settings: list[Any] = [pencil.kind, pencil.unit, pencil.defect, pencil.displacement]
    arrays: list[Array] = [job.probes, pencil.positions, pencil.signs, pencil.gamma, pencil.grades]
    matrices = [pencil.hamiltonian, *([] if pencil.basis is None else [pencil.basis])]
    if own is not None:
        system = own.system
        settings += [type(own.clifford).__qualname__, described(own.clifford)]
        arrays += [] if system.sublattice is None else [system.sublattice]
        for named in (declared(system.symmetries), system.bonds, system.operators):
            settings.append(sorted(named))
            matrices += [named[name] for name in sorted(named)]
    arrays += [part for one in matrices for part in (one.data, one.indices, one.indptr)]
    for plan, size in _plans_of_0_1_0(job, first_tile):
        digest = hashlib.sha256(f"['0.1.0', {plan}, {repr(settings)[1:]}".encode())
        for array in arrays:
            digest.update(np.ascontiguousarray(array).data)
        yield digest.hexdigest(), size


def _plans_of_0_1_0(job: Job, first_tile: int) -> Iterator[tuple[str, int]]:
    """Release 0.1.0 put its plan into the digest. These are all that it can have made, with their sizes."""
    depths = [1.5]
    if job.error is not None:
        tol = np.clip(job.error / (job.pencil.hopping or 1.0), 1e-14, 1)
        # The tolerance is recovered from the error only to within rounding.
        tols = [np.nextafter(tol, 0), tol, np.nextafter(tol, 1)]
        depths = [1.5 * 1.06**step for step in range(22)] + [float(0.75 * np.sqrt(-np.log(t))) for t in tols]
    last = {size: (len(job) - 1) % size + 1 for size in (2**power for power in range(13))}
    sizes = [size for size in last if first_tile in (0, size, last[size])]
    for size, (depth, lanes) in itertools.product(sizes, [(1.5, False), *((d, True) for d in depths)]):
        yield (
            f"Plan(kappa={job.kappa!r}, slack={job.error!r}, depth={depth!r}, size={size}, lanes={lanes})",
            size,
        )


def name_and_size(
    path: str | os.PathLike[str], job: Job, own: OwnMarker | None, size: int
) -> tuple[str, int]:
    """The job's name and the size of its tiles. A checkpoint of this job keeps the ones that it has."""
    pencil = job.pencil
    fields = {name: getattr(pencil, name) for name in _FIELDS}
    # A representation's own marker may read any part of the system.
    digest = fingerprint(float(job.kappa), job.error and float(job.error), job.probes, fields, own)
    name, first_tile = peek(path)
    stated, _, count = name.partition(" ")
    if stated == digest and count.isascii() and count.isdecimal() and len(count) < 10 and int(count):
        return name, int(count)
    if OLD_NAME.fullmatch(name):
        for old in _names_of_0_1_0(job, own, first_tile):
            if old[0] == name:
                return old
    return f"{digest} {size}", size
