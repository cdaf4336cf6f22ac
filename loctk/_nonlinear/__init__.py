"""Stationary states of a nonlinear model."""

from loctk._nonlinear.continuation.results import Branch, Ensemble, Family
from loctk._nonlinear.modes.mode import Mode
from loctk._nonlinear.modes.results import Stability
from loctk._nonlinear.topology.verdict import Verdict
from loctk._nonlinear.topology.weyl import Certificate, certify

__all__ = ["Branch", "Certificate", "Ensemble", "Family", "Mode", "Stability", "Verdict", "certify"]
