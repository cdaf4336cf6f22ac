"""Probes of one linear system."""

from loctk._probing.kappa import scales
from loctk._probing.localizer import Localizer
from loctk._probing.results import Map, Probe, Scan
from loctk._probing.states import State

__all__ = ["Localizer", "Map", "Probe", "Scan", "State", "scales"]
