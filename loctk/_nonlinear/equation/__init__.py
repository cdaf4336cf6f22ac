"""H(psi), its Jacobian and the bordered solve, as one value that the other wings take."""

from loctk._nonlinear.equation.equation import Equation

__all__ = ["Equation"]
