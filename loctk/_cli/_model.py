"""The options of ``loctk map`` that say which system to read, and which symmetries it has."""

import argparse
from typing import Any

import attrs
import numpy as np

from loctk._core.errors import InputError, SymmetryError
from loctk._core.symmetries import NAMES, Symmetries, declared
from loctk._core.system import System
from loctk._files.matrices import read_matrix, read_system
from loctk._files.text.decoding import number
from loctk._files.wannier90.flake import from_wannier90
from loctk._files.wannier90.folder import find, is_wannier

_WANNIER = ("cells", "cutoff", "lattice", "centres")
_SYMMETRIES = ("none", "real", "spin-interleaved", "spin-blocked")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "hamiltonian", metavar="HAMILTONIAN", help="a matrix file; or a Wannier90 seedname, folder or wt.in"
    )
    parser.add_argument(
        "positions",
        nargs="?",
        metavar="POSITIONS",
        help="a row for each orbital, unless HAMILTONIAN has them",
    )
    matrices = parser.add_argument_group("matrix files")
    matrices.add_argument(
        "--overlap",
        metavar="FILE",
        help="the S of H c = E S c, or 'none' (default: an S beside the Hamiltonian)",
    )
    matrices.add_argument(
        "--gain", action="store_true", help="take a non-Hermitian matrix as A + i Gamma, and map its line gap"
    )
    wannier = parser.add_argument_group("Wannier90")
    wannier.add_argument(
        "--cells", type=int, nargs="+", metavar="N", help="the flake, in 1 to 3 dimensions (default: 12 12)"
    )
    wannier.add_argument("--cutoff", type=float, metavar="EV", help="drop hoppings smaller than this")
    wannier.add_argument(
        "--lattice", nargs="+", metavar="FILE", help="the vectors as rows in angstrom: a file, or the numbers"
    )
    wannier.add_argument(
        "--centres",
        "--centers",
        nargs="+",
        metavar="FILE",
        help="a Cartesian row for each orbital: a file, or three numbers each",
    )
    group = parser.add_argument_group("symmetry")
    group.add_argument(
        "--symmetry",
        choices=_SYMMETRIES,
        help="time reversal: of a real matrix, or of spins that alternate or come in two blocks (in each "
        "cell, for Wannier90). The default is none, or what a saved system declares",
    )
    for name in NAMES.values():
        group.add_argument(f"--{name}", metavar="FILE", help="its unitary matrix, or a block that repeats")
    group.add_argument(
        "--symmetrize", action="store_true", help="use the nearest system that has these symmetries exactly"
    )


def _rows(words: list[str] | None, option: str) -> Any:
    """The file or the rows of numbers that ``--lattice`` or ``--centres`` gives."""
    if words is None:
        return None
    values = [number(word) for word in " ".join(words).replace(",", " ").replace(";", " ").split()]
    if None in values and len(words) == 1:
        return words[0]
    width = {1: 1, 4: 2}.get(len(values), 3) if option == "--lattice" else 3
    if None in values or not values or len(values) % width:
        raise InputError(
            f"{option} takes one file, or three numbers for each row, not {' '.join(words)!r:.60}."
        )
    return np.reshape(np.array(values, float), (-1, width))


def _is_wannier(arguments: argparse.Namespace) -> bool:
    return is_wannier(
        arguments.hamiltonian, likely=any(getattr(arguments, name) is not None for name in _WANNIER)
    )


def input_files(arguments: argparse.Namespace) -> list[str]:
    """Every file that the command may read."""
    files = [getattr(arguments, name) for name in ("hamiltonian", "positions", "overlap", *NAMES)]
    files += [*(arguments.lattice or ())[:1], *(arguments.centres or ())[:1]]
    if _is_wannier(arguments):
        folder = find(arguments.hamiltonian)
        files += [folder.hoppings, folder.tools, *folder.files.values()]
    return [str(file) for file in files if file]


def _bare(arguments: argparse.Namespace) -> System:
    if not _is_wannier(arguments):
        if given := [f"--{name}" for name in _WANNIER if getattr(arguments, name) is not None]:
            raise InputError(f"{given[0]} needs Wannier90's files, which {arguments.hamiltonian} is not.")
        overlap = False if arguments.overlap == "none" else arguments.overlap
        return read_system(
            arguments.hamiltonian, arguments.positions, overlap=overlap, gain=arguments.gain or None
        )
    if arguments.positions is not None:
        raise InputError("A Wannier90 model has its own positions. Leave out POSITIONS, or give --centres.")
    if arguments.overlap is not None or arguments.gain:
        raise InputError(
            "--overlap and --gain need a matrix file: a Wannier90 model is orthonormal and Hermitian."
        )
    return from_wannier90(
        arguments.hamiltonian,
        arguments.cells or (12, 12),
        cutoff=arguments.cutoff or 0.0,
        lattice=_rows(arguments.lattice, "--lattice"),
        centres=_rows(arguments.centres, "--centres"),
    )


def _symmetries(arguments: argparse.Namespace, system: System) -> Symmetries | None:
    paths = {name: path for name in NAMES if (path := getattr(arguments, name)) is not None}
    if arguments.symmetry is None and not paths:
        return None
    if arguments.symmetry is not None and "time_reversal" in paths:
        raise InputError("--symmetry and --time-reversal both set time reversal. Give one of them.")
    operators = {name: read_matrix(path) for name, path in paths.items()}
    if arguments.symmetry == "real":
        operators["time_reversal"] = [[1]]
    elif arguments.symmetry == "spin-interleaved":
        operators |= declared(Symmetries.spin_half())
    elif arguments.symmetry == "spin-blocked":
        operators |= declared(Symmetries.spin_half("blocked", system.parameters.get("num_wann", system.size)))
    return Symmetries(**operators)


def read(arguments: argparse.Namespace) -> System:
    """The system, with the symmetries that the options declare."""
    system = _bare(arguments)
    symmetries = _symmetries(arguments, system)
    if symmetries is None:
        if arguments.symmetrize:
            raise InputError("--symmetrize needs a symmetry: give --symmetry, or an operator's file.")
        return system
    if arguments.symmetrize:
        return system.symmetrized(symmetries)
    try:
        return attrs.evolve(system, symmetries=symmetries)
    except SymmetryError as error:
        if "symmetrized" not in str(error):
            raise
        raise SymmetryError(f"{error} Here the options are --symmetrize and --symmetry.") from error
