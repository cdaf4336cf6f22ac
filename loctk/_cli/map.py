"""Map the marker and the gap of a Hamiltonian in a file.

The Hamiltonian is a Matrix Market, .npz, .npy or .mat file, a saved system, or a model from Wannier90 or
WannierTools. A coordinate or an energy is one number, or a range START:STOP:COUNT for an axis of the map.
"""

import argparse
from typing import Any

import numpy as np

from loctk._cli import _model, _outputs
from loctk._cli._summary import summary
from loctk._core.errors import InputError
from loctk._core.inputs import real_number, whole_number
from loctk._core.limits import require_memory
from loctk._core.system import System
from loctk._probing.jobs.points import covering
from loctk._probing.localizer import Localizer


def _kappa(text: str) -> Any:
    try:
        return text if text == "auto" else real_number(float(text), "kappa", positive=True)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not 'auto' or a number greater than 0") from None


def _coordinate(text: str) -> Any:
    try:
        if ":" not in text:
            return real_number(float(text), "A coordinate")
        start, stop, count = text.split(":")
        ends = [real_number(float(end), "A coordinate") for end in (start, stop)]
        if ends[0] != ends[1] and 2 <= int(count) <= 10**7:
            return np.linspace(ends[0], ends[1], int(count))
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a number, or a range such as -2:2:41")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    _model.add_arguments(parser)
    probes = parser.add_argument_group("probes")
    probes.add_argument(
        "--kappa", type=_kappa, default="auto", metavar="K", help="in energy per length (default: auto)"
    )
    probes.add_argument("--energy", type=_coordinate, default=0.0, metavar="E", help="(default: 0)")
    probes.add_argument("--grid", type=int, metavar="N", help="probes along each axis that is not given")
    for axis in "xyz":
        probes.add_argument(f"--{axis}", type=_coordinate, help="(default: the sample and a margin)")
    probes.add_argument("--no-gap", action="store_true", help="find only the markers, which is faster")
    results = parser.add_argument_group("results")
    results.add_argument(
        "--out",
        action="append",
        default=[],
        metavar="FILE",
        help="data (.npz, .csv) or a picture (.png, .pdf); may be given more than once",
    )
    results.add_argument("--checkpoint", metavar="FILE", help="keep progress here, and resume from it")


def _coordinates(arguments: argparse.Namespace, system: System) -> list[Any]:
    given = [getattr(arguments, axis) for axis in "xyz"]
    for axis, value in zip("xyz"[system.dimension :], given[system.dimension :], strict=True):
        if value is not None:
            raise InputError(f"The sample is {system.dimension}-dimensional, so it has no --{axis}.")
    given = (given + [None] * system.dimension)[: system.dimension]
    count = None if arguments.grid is None else whole_number(arguments.grid, "--grid", least=2)
    require_memory(8 * min(count or 0, 10**100), f"A grid of {count} probes a side", "Use a coarser one.")
    axes = covering(system.positions)
    if count:
        axes = [np.linspace(axis[0], axis[-1], count) if axis.ndim else axis for axis in axes]
    return [axis if value is None else value for value, axis in zip(given, axes, strict=True)]


def run(arguments: argparse.Namespace) -> None:
    _outputs.check(arguments.out, arguments.checkpoint, _model.input_files(arguments))
    system = _model.read(arguments)
    coordinates = _coordinates(arguments, system)
    _outputs.check_pictures(arguments.out, axes=sum(map(np.ndim, [*coordinates, arguments.energy])))
    localizer = Localizer(system, arguments.kappa)
    found = localizer.map(
        *coordinates, energy=arguments.energy, gap=not arguments.no_gap, checkpoint=arguments.checkpoint
    )
    _outputs.write(found, arguments.out)  # First, so that a closed pipe cannot lose the files.
    print(*summary(system, found), sep="\n")
    for path in arguments.out:
        print(f"wrote    {path}")
