"""One probe of each of many samples."""

from loctk._probing.sweeps.notices import warn_once
from loctk._probing.sweeps.result import Sweep, gathered
from loctk._probing.sweeps.running import read_all
from loctk._probing.sweeps.samples import Prober, Sample

__all__ = ["Prober", "Sample", "Sweep", "gathered", "read_all", "warn_once"]
