"""The ``loctk`` command.

Each module of this package whose name has no leading underscore is a subcommand. It has
``add_arguments(parser)`` and ``run(arguments)``, and the first line of its docstring is its help.
"""

import argparse
import importlib
import os
import pkgutil
import re
import sys
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

from loctk._core.errors import ConvergenceError, InputError, LoctkError
from loctk._core.version import __version__

#: The remedies that messages give for Python, as the command line spells them.
_OPTIONS = {
    "with gain=True": "with --gain",
    "overlap=False": "--overlap none",
    "pass it as overlap": "pass its file as --overlap",
    " lattice=": " --lattice",
    " centres=": " --centres",
}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(allow_abbrev=False, **settings)
        # By default "-1e-3" and "-8:8:41" would be taken for options.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See '{self.prog} --help'.")


def _parser() -> _Parser:
    parser = _Parser(prog="loctk", description="Local topological markers, from the spectral localizer.")
    parser.add_argument("--version", action="version", version=f"loctk {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    for found in pkgutil.iter_modules(__path__):
        if not found.name.startswith("_"):
            module = importlib.import_module(f"{__name__}.{found.name}")
            about = module.__doc__ or ""
            command = commands.add_parser(found.name, help=about.partition("\n")[0], description=about)
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser


def _report(kind: str, message: object) -> None:
    text = str(message)
    for argument, option in _OPTIONS.items():
        text = text.replace(argument, option)
    print(f"loctk: {kind}:", *text.split(), file=sys.stderr)


def _dispatch(argv: Sequence[str] | None) -> int:
    try:
        parser = _parser()
        arguments = parser.parse_args(argv)
        if "run" in arguments:
            arguments.run(arguments)
        else:
            parser.print_help()
    except SystemExit as stop:
        if isinstance(stop.code, str):
            raise LoctkError(stop.code) from None
        return stop.code or 0
    finally:
        sys.stdout.flush()
    return 0


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status: 2 for bad input, 1 for work that failed."""
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _report("warning", message)
            return _dispatch(argv)
    except BrokenPipeError:
        # Python flushes once more at exit, which must not fail.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except KeyboardInterrupt:
        print("loctk: interrupted", file=sys.stderr)
        return 130
    except (ConvergenceError, MemoryError) as error:
        _report("error", str(error) or "out of memory.")
        return 1
    except (LoctkError, OSError) as error:
        _report("error", error)
        return 2
