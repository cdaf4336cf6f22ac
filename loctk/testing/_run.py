"""Choose the checks for a part, and run them."""

import inspect

from loctk._core.errors import InputError, PluginError
from loctk._core.interfaces import CliffordRep, Integrator, Lattice, Nonlinearity, Solver, built
from loctk._core.system import System
from loctk.testing._clifford_reps import CliffordChecks
from loctk.testing._common import Checks, Fault
from loctk.testing._integrators import IntegratorChecks
from loctk.testing._lattices import LatticeChecks
from loctk.testing._nonlinearities import NonlinearityChecks
from loctk.testing._solvers import SolverChecks

_CHECKS: dict[type, type[Checks]] = {
    Lattice: LatticeChecks,
    Nonlinearity: NonlinearityChecks,
    CliffordRep: CliffordChecks,
    Solver: SolverChecks,
    Integrator: IntegratorChecks,
}


class _FailedCheckError(PluginError, AssertionError):
    """A part failed a check."""


def _built(cls: type) -> object:
    try:
        inspect.signature(cls).bind()
    except TypeError as error:
        raise InputError(
            f"Pass a part with its parameters, {cls.__name__}(...), not its class: {error}."
        ) from None
    return cls()


def check(part: object, *, system: System | Lattice | None = None) -> tuple[str, ...]:
    """Run the checks of a part's interface, up to the first that fails.

    Parameters
    ----------
    part
        A `~loctk.Lattice`, `~loctk.Nonlinearity`, `~loctk.CliffordRep`, `~loctk.Solver` or
        `~loctk.Integrator`. A class is built with its defaults.
    system
        For a nonlinearity or a representation: a small system or lattice to try it on. By default those
        built-in models are used that the part accepts.

    Returns
    -------
    tuple of str
        The names of the checks that were passed. Those of optional methods that the part lacks are left out.

    Raises
    ------
    loctk.PluginError
        It names the check and what to mend, and is an ``AssertionError`` too.
    """
    cls = part if isinstance(part, type) else type(part)
    kinds = [checks for interface, checks in _CHECKS.items() if issubclass(cls, interface)]
    if not kinds:
        names = ", ".join(interface.__name__ for interface in _CHECKS)
        raise InputError(f"check takes a part, one of loctk's {names}, not {part!r:.60}.")
    if system is not None and not (
        isinstance(system, System | Lattice) and any(kind.takes_system for kind in kinds)
    ):
        raise InputError(
            "system must be a loctk.System or a Lattice, and is only for a Nonlinearity or a CliffordRep."
        )
    part = _built(part) if isinstance(part, type) else part
    sample, passed = None if system is None else built(system), []
    for checks in (kind(part, sample) for kind in kinds):
        for name in (*checks.names, "inputs_unchanged", "repeatable", "pickling"):
            lead = f"{cls.__name__} fails the check {name!r}:"
            try:
                if getattr(checks, name)() is not NotImplemented:
                    passed.append(name)
            except Fault as fault:
                raise _FailedCheckError(f"{lead} {fault}") from fault.__cause__
            except Exception as error:
                raise _FailedCheckError(f"{lead} {type(error).__name__}: {error}") from error
    return tuple(passed)
