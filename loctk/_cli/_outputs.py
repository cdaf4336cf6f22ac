"""Write a map as data or as a picture, without losing it or the files that it came from."""

import os
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from loctk._core.errors import InputError, LoctkError
from loctk._files.paths import as_path, replacing, writable
from loctk._probing.results import Map, Quantity

_DATA, _PICTURES = (".npz", ".csv"), (".png", ".pdf")


def _suffix(path: str) -> str:
    return Path(path).suffix.lower()


def _same(first: str, second: str) -> bool:
    try:
        return as_path(first).samefile(as_path(second))
    except OSError:
        return os.path.realpath(as_path(first)) == os.path.realpath(as_path(second))


def check(paths: list[str], checkpoint: str | None, inputs: list[str]) -> None:
    """Find out before the work, not after it, that a file cannot or must not be written."""
    for path in paths:
        if _suffix(path) not in _DATA + _PICTURES:
            raise InputError(f"--out {path} must end in one of {', '.join(_DATA + _PICTURES)}.")
        if checkpoint is not None and _same(path, checkpoint):
            raise InputError(f"{path} is both --out and --checkpoint. Choose two names.")
    for path in paths if checkpoint is None else [*paths, checkpoint]:
        writable(path)
        if any(_same(path, source) for source in inputs):
            raise InputError(f"{path} is an input, and would be overwritten. Choose another name.")


def check_pictures(paths: list[str], axes: int) -> None:
    """Refuse a picture of a map that will have no axes."""
    if not axes and any(_suffix(path) in _PICTURES for path in paths):
        raise InputError("One probe makes no picture. Give a range for a coordinate, or write .npz or .csv.")


def _write_table(found: Map, path: str) -> None:
    grids = dict(zip(found.axes, np.meshgrid(*found.axes.values(), indexing="ij"), strict=True))
    columns: dict[str, Any] = {**grids, **found.fixed}
    columns = {name: columns[name] for name in sorted(columns, key=lambda name: (name == "energy", name))}
    columns |= {"kappa": found.kappa, "marker": found.marker}
    if found.gap is not None:
        columns["gap"] = found.gap
    columns["resolved"] = np.asarray(found.resolved, dtype=int)
    if found.conclusive is not None:
        columns["conclusive"] = int(found.conclusive)
    flat = [np.broadcast_to(column, np.shape(found.marker)).flat for column in columns.values()]
    with replacing(path) as stream:
        stream.write(f"{','.join(columns)}\n".encode())
        stream.writelines(f"{','.join(map(str, row))}\n".encode() for row in zip(*flat, strict=True))


def _write_picture(found: Map, path: str) -> None:
    from loctk._plots import style

    quantities: list[Quantity] = ["marker"] if found.gap is None else ["marker", "gap"]
    figure = style.page(4.8 * len(quantities), 4.0)
    for at, quantity in enumerate(quantities):
        found.plot(quantity, ax=figure.add_subplot(1, len(quantities), at + 1))
    figure.suptitle(rf"$\kappa$ = {found.kappa:.4g}", fontsize="medium")
    with replacing(path) as stream:
        figure.savefig(stream, format=_suffix(path)[1:], dpi=170, bbox_inches="tight")


def _rescued(found: Map) -> str:
    """Save the map wherever it can be saved, and say where."""
    for folder in (os.curdir, tempfile.gettempdir()):
        spare = Path(folder, f"loctk-map-{os.urandom(4).hex()}.npz")
        try:
            found.save(spare)
        except (LoctkError, OSError):
            continue
        return f"The map is saved in {spare.absolute()}, for loctk.load."
    return "The map could not be saved anywhere else."


def write(found: Map, paths: list[str]) -> None:
    """Write every file that can be written. If one cannot, keep the map elsewhere and raise."""
    writers = {".npz": Map.save, ".csv": _write_table}
    failures = []
    for path in sorted(paths, key=lambda path: _suffix(path) in _PICTURES):
        try:
            writers.get(_suffix(path), _write_picture)(found, path)
        except Exception as error:  # Whatever went wrong, the computation must survive it.
            failures.append(f"Writing {path} failed: {str(error).rstrip('.')}.")
    if failures:
        raise LoctkError(" ".join([*failures, _rescued(found)]))
