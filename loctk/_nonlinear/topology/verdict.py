"""What classifying a mode returns."""

from typing import TYPE_CHECKING

import attrs

from loctk._core.result import Result
from loctk._core.types import FloatArray
from loctk._probing.results import Map, Quantity, caveat

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Verdict(Result):
    r"""Whether a mode changes the topology of its lattice. It is true if so.

    Attributes
    ----------
    topological
        Whether the markers with and without the mode differ somewhere that both gaps exceed ``min_gap``.
    gap
        :math:`\mu_{NL}`: the largest gap with the mode, over those positions. 0 for a trivial mode.
    gap_error
        By how much the maximum may exceed ``gap``, within the mode's reach. That reach is an estimate.
    position
        Where the maximum is, shape ``(d,)``. None for a trivial mode.
    kappa, energy, min_gap
        The values in use.
    occupied, empty
        The maps with and without the mode, on one grid around the changed domain, or else around the mode.
    conclusive
        As in `Probe`: whether the automatic kappa was confirmed for the empty lattice.
    """

    topological: bool
    gap: float
    gap_error: float
    position: FloatArray | None
    kappa: float
    energy: float
    min_gap: float
    occupied: Map
    empty: Map
    conclusive: bool | None = None

    def plot(self, quantity: Quantity = "marker", *, ax: "Axes | None" = None) -> "Axes":
        """Draw the map with the mode, the outline of what changed and the largest gap. Returns the axes."""
        from loctk._plots.verdicts import plot_verdict

        return plot_verdict(self, quantity, ax=ax)

    def __bool__(self) -> bool:
        return bool(self.topological)

    def __repr__(self) -> str:
        outcome = f"topological, gap={self.gap:.5g}" if self.topological else "trivial"
        return (
            f"Verdict({outcome}, energy={self.energy:.6g}, kappa={self.kappa:.4g}{caveat(self.conclusive)})"
        )
