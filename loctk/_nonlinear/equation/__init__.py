"""H(psi), its Jacobian and the bordered solve, as one value that the other wings take."""

from loctk._nonlinear.equation.equation import ACCEPTED, Equation, Scales

__all__ = ["ACCEPTED", "Equation", "Scales"]
