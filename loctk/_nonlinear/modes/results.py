"""What linearising a mode returns."""

from typing import TYPE_CHECKING

import attrs

from loctk._core.result import Result
from loctk._core.types import ComplexArray

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Stability(Result):
    r"""The linearised dynamics: a small change of the mode goes as :math:`e^{\lambda t} e^{-iEt}`.

    Attributes
    ----------
    growth_rate
        The largest real part of an eigenvalue. It is 0 if none is positive beyond rounding error, which
        shows that the mode is linearly stable only if ``resolution`` is 0.
    eigenvalues
        The :math:`\lambda`, fastest growing first: all ``2n`` if ``resolution`` is 0, and otherwise the
        growing ones that were found. Two are zero, for the phase and the power.
    direction
        A change of ``psi`` that grows at that rate, of norm one and shape ``(n,)``. None if there is none.
    resolution
        Growth slower than this may have been missed.
    """

    growth_rate: float
    eigenvalues: ComplexArray
    direction: ComplexArray | None
    resolution: float

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the eigenvalues in the complex plane. Returns the axes."""
        from loctk._plots.modes import plot_stability

        return plot_stability(self, ax=ax)

    def __repr__(self) -> str:
        if self.resolution and not self.growth_rate:
            return f"Stability(no growth above resolution={self.resolution:.2g})"
        method = f"resolution={self.resolution:.2g}" if self.resolution else "whole spectrum"
        return f"Stability(growth_rate={self.growth_rate:.5g}, {method})"
