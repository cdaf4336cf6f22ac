"""One probe of each of many samples."""

from loctk._probing.sweeps.result import Sweep
from loctk._probing.sweeps.samples import Prober

__all__ = ["Prober", "Sweep"]
