"""Local topological markers of linear and nonlinear materials, from the spectral localizer."""

import typing as _typing

from loctk import linalg, validators
from loctk._core.errors import (
    ConvergenceError,
    InconclusiveWarning,
    InputError,
    LoctkError,
    PluginError,
    SymmetryError,
)
from loctk._core.hooks import hookimpl
from loctk._core.interfaces import CliffordRep, Integrator, Lattice, Nonlinearity, Rate, Solver
from loctk._core.invariant import Invariant
from loctk._core.registry import clifford_reps, integrators, lattices, nonlinearities, solvers
from loctk._core.response import Response
from loctk._core.symmetries import Symmetries
from loctk._core.system import System
from loctk._core.version import __version__
from loctk._crystals import crystal, cut, disorder, disordered, joined, with_field, with_potential
from loctk._dynamics import GaussianSource, Trajectory
from loctk._files import from_kwant, from_pythtb, from_wannier90, load, read_system
from loctk._model import Model, scan_amplitude
from loctk._nonlinear import Branch, Certificate, Ensemble, Family, Mode, Stability, Verdict, certify
from loctk._probing import Localizer, Map, Probe, Scan, State
from loctk._sweeps import Sweep, sweep

__all__ = [
    "Branch",
    "Certificate",
    "CliffordRep",
    "ConvergenceError",
    "Ensemble",
    "Family",
    "GaussianSource",
    "InconclusiveWarning",
    "InputError",
    "Integrator",
    "Invariant",
    "Lattice",
    "Localizer",
    "LoctkError",
    "Map",
    "Mode",
    "Model",
    "Nonlinearity",
    "PluginError",
    "Probe",
    "Rate",
    "Response",
    "Scan",
    "Solver",
    "Stability",
    "State",
    "Sweep",
    "Symmetries",
    "SymmetryError",
    "System",
    "Trajectory",
    "Verdict",
    "__version__",
    "certify",
    "clifford_reps",
    "crystal",
    "cut",
    "disorder",
    "disordered",
    "from_kwant",
    "from_pythtb",
    "from_wannier90",
    "hookimpl",
    "integrators",
    "joined",
    "lattices",
    "linalg",
    "load",
    "nonlinearities",
    "read_system",
    "scan_amplitude",
    "solvers",
    "sweep",
    "validators",
    "with_field",
    "with_potential",
]

if _typing.TYPE_CHECKING:
    from loctk import testing as testing
else:

    def __getattr__(name: str) -> object:
        # The conformance kit is imported on first use.
        if name == "testing":
            import importlib

            return importlib.import_module("loctk.testing")
        raise AttributeError(f"module 'loctk' has no attribute {name!r}")
