"""The one choice of kappa: from the local gap at the energies of a call, and confirmed by probes."""

from loctk._probing.kappa.choosing import Choice, Chooser
from loctk._probing.kappa.hops import Scales, scales

__all__ = ["Choice", "Chooser", "Scales", "scales"]
