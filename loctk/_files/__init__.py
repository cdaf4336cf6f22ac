"""Bring in users' own models, and store results."""

from loctk._files.matrices import read_system
from loctk._files.packages.kwant import from_kwant
from loctk._files.packages.pythtb import from_pythtb
from loctk._files.store import load
from loctk._files.wannier90.flake import from_wannier90

__all__ = ["from_kwant", "from_pythtb", "from_wannier90", "load", "read_system"]
