"""The one choice of kappa: from the local gap at the energies of a call, and confirmed by probes."""

from loctk._probing.kappa.choosing import Chooser
from loctk._probing.kappa.hops import Scales, scales
from loctk._probing.kappa.judging import Choice

__all__ = ["Choice", "Chooser", "Scales", "scales"]
