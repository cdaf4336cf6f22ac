"""States in motion."""

from loctk._dynamics.sources import GaussianSource
from loctk._dynamics.trajectory import Trajectory

__all__ = ["GaussianSource", "Trajectory"]
