"""Build, cut and disorder lattice models."""

from loctk._crystals.cells import crystal
from loctk._crystals.disorder import disorder, disordered
from loctk._crystals.shapes import cut

__all__ = ["crystal", "cut", "disorder", "disordered"]
