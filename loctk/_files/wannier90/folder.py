"""Find the files of a Wannier model from any name that a user may give for it."""

import os
import re
from pathlib import Path
from typing import NamedTuple

from loctk._core.errors import InputError
from loctk._files.paths import PathLike, as_path
from loctk._files.text.packed import SUFFIXES, plain_name
from loctk._files.wannier90.wanniertools import WannierToolsInput

_HOPPINGS = ("_hr.dat", "_tb.dat")
_ENDINGS = (*_HOPPINGS, "_wsvec.dat", "_centres.xyz", ".win", ".wout", "_r.dat", "_sr.dat")
_RENAMED = re.compile(r"(.*?)[_.-]?(?<![a-z])(hr|tb)(?![a-z]).*", re.I)
_TOOLS = re.compile(r"wt\.in.*|.*\.in|input\.dat", re.I)


class Folder(NamedTuple):
    """The file of hoppings, the seedname with its folder, the seed's files by ending, and a ``wt.in``."""

    hoppings: Path
    seed: str
    files: dict[str, Path]
    tools: Path | None

    @property
    def is_combined(self) -> bool:
        """Whether the hoppings are in the form of a ``_tb.dat``."""
        name = plain_name(self.hoppings).lower()
        return name.endswith("_tb.dat") or bool(re.search(r"(^|_)tb[._]", name) and "hr" not in name)


def present(path: Path | str) -> Path | None:
    """The file, or a packed copy of it."""
    return next((Path(name) for end in ("", *SUFFIXES) if os.path.lexists(name := f"{path}{end}")), None)


def _seed_files(seed: str) -> dict[str, Path]:
    return {ending: path for ending in _ENDINGS if (path := present(seed + ending))}


def _hoppings_in(folder: Path) -> list[Path]:
    """One file for each seed in the folder."""
    try:
        names = sorted({plain_name(path) for path in folder.iterdir()}, reverse=True)
    except OSError:
        return []
    seeds = {name[:-7]: present(folder / name) for name in names if name.endswith(_HOPPINGS)}
    return sorted(filter(None, seeds.values()))


def _missing(problem: str, folder: Path, remedy: str) -> InputError:
    others = ", ".join(path.name for path in _hoppings_in(folder))
    return InputError(
        f"{problem}. {f'The folder has {others:.200}: give the path of one.' if others else remedy}"
    )


def _beside(hoppings: Path, tools: Path | None = None) -> Folder:
    name = plain_name(hoppings)
    renamed = _RENAMED.fullmatch(name)
    stem = name[:-7] if name.endswith(_HOPPINGS) else renamed[1] if renamed else Path(name).stem
    seed = os.path.join(os.path.dirname(hoppings), stem)
    return Folder(hoppings, seed, _seed_files(seed), tools or present(hoppings.parent / "wt.in"))


def _named_by(tools: Path) -> Folder:
    named = WannierToolsInput(tools).hoppings_file
    if hoppings := present(named):
        return _beside(hoppings, tools)
    problem = f"{tools} names the hoppings {named.name!r:.80}, but there is no such file"
    raise _missing(problem, tools.parent, "Correct its Hrfile.")


def find(prefix: PathLike) -> Folder:
    """The files, given a seedname, one of its files, hoppings under any name, a ``wt.in`` or a folder."""
    path = as_path(prefix)
    name = os.path.join(os.path.dirname(path), plain_name(path))
    named = next((ending for ending in _ENDINGS if name.endswith(ending)), "")
    if named in _HOPPINGS and (hoppings := present(path)):
        return _beside(hoppings)
    seed = name.removesuffix(named) if named else str(path)
    endings = (named,) if named in _HOPPINGS else _HOPPINGS
    if hoppings := next(filter(None, (present(seed + ending) for ending in endings)), None):
        return _beside(hoppings)
    if os.path.isdir(path):
        found, tools = _hoppings_in(path), present(path / "wt.in")
        if tools and (len(found) != 1 or present(WannierToolsInput(tools).hoppings_file)):
            return _named_by(tools)
        if len(found) == 1:
            return _beside(found[0])
        raise _missing(
            f"{path} does not hold exactly one model", path, "It has no _hr.dat, _tb.dat or wt.in."
        )
    if os.path.lexists(path) and not named:
        return _named_by(path) if _TOOLS.fullmatch(path.name) else _beside(path)
    raise _missing(
        f"There is no {' or '.join(seed + ending for ending in endings)}",
        path.parent,
        "Give Wannier90's seedname with its folder, and run it with write_hr = true.",
    )


def is_wannier(prefix: PathLike, *, likely: bool) -> bool:
    """Whether a name is that of a Wannier model rather than of a matrix file. ``likely`` settles a doubt."""
    path = as_path(prefix)
    name = plain_name(path)
    if name.endswith(_ENDINGS) or os.path.isdir(path) or _TOOLS.fullmatch(name):
        return True
    if os.path.isfile(path):
        if Path(name).suffix.lower() in (".mtx", ".npy", ".npz", ".mat"):
            return False
        return likely or (bool(_RENAMED.fullmatch(name)) and ".dat" in name.lower())
    return bool(_seed_files(str(path)))
