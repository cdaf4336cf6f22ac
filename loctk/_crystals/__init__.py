"""Build lattice models, and cut, join, disorder or put them in a field."""

from loctk._crystals.cells import crystal
from loctk._crystals.disorder import disorder, disordered
from loctk._crystals.fields import with_field, with_potential
from loctk._crystals.junctions import joined
from loctk._crystals.shapes import cut

__all__ = ["crystal", "cut", "disorder", "disordered", "joined", "with_field", "with_potential"]
