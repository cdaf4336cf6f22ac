"""Which probes provably keep their marker when the Hamiltonian changes."""

from typing import TYPE_CHECKING

import attrs
import numpy as np
from numpy.typing import ArrayLike

from loctk._core.errors import InputError, SymmetryError
from loctk._core.inputs import hermitian_matrix, real_number
from loctk._core.result import Result
from loctk._core.symmetries import NAMES
from loctk._core.symmetry_checks import violation
from loctk._core.types import BoolArray, FloatArray, MatrixLike
from loctk._kernels.norms import norm_bound
from loctk._probing import Localizer
from loctk._probing.results import Map

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Certificate(Result):
    """The probes whose marker a change of H cannot alter.

    Attributes
    ----------
    before
        The markers and gaps before the change.
    norm
        An upper bound on the spectral norm of the change.
    margin
        At each probe, the gap less its error and less ``norm``: a lower bound on the gap after the change.
    """

    before: Map
    norm: float
    margin: FloatArray

    @property
    def certified(self) -> BoolArray:
        """Where the marker is proved to stay. Elsewhere it may or may not."""
        return np.asarray(self.margin > 0)

    def plot(self, *, ax: "Axes | None" = None, **at: float) -> "Axes":
        """Draw the markers, veiled where they are not certified. Slices as `Map.plot`. Returns the axes."""
        from loctk._plots.verdicts import plot_certificate

        return plot_certificate(self, ax=ax, **at)

    def __repr__(self) -> str:
        return f"Certificate({self.certified.sum()} of {self.certified.size} probes, norm={self.norm:.5g})"


def _norm(localizer: Localizer, change: MatrixLike) -> float:
    if np.isscalar(change) or getattr(change, "shape", None) == ():
        if (norm := real_number(change, "change")) < 0:
            raise InputError(f"change is a matrix, or a norm of at least 0, not {norm:g}.")
        return norm
    system = localizer.system
    matrix = hermitian_matrix(change, "change", system.size)
    for name in localizer.clifford.requires:
        if broken := violation(name, getattr(system.symmetries, name), system.hamiltonian + matrix):
            raise SymmetryError(
                f"The marker needs {NAMES[name]} symmetry, but the change breaks it by {broken[0]:.2g} at "
                f"[{broken[1]}, {broken[2]}], so no gap protects the marker. Use a change that keeps it."
            )
    return norm_bound(matrix)


def certify(
    localizer: Localizer, change: MatrixLike, *coordinates: ArrayLike, energy: ArrayLike = 0.0
) -> Certificate:
    r"""Find the probes whose marker survives adding ``change`` to the Hamiltonian.

    By Weyl's inequality the gap moves by at most :math:`\|\Delta H\|`, and a marker changes only where
    its gap closes. So it stays wherever :math:`\mu > \|\Delta H\|`. This says nothing of whether a mode
    survives.

    Parameters
    ----------
    localizer
        The system before the change.
    change
        :math:`\Delta H`: a Hermitian ``n x n`` matrix with the symmetries that the marker needs. Or a number,
        which stands for every such matrix of at most that norm. If the probe's energy moves by
        :math:`\Delta E` too, subtract :math:`\Delta E` times the identity.
    *coordinates, energy
        The probes, as for `Localizer.map`.
    """
    if not isinstance(localizer, Localizer):
        raise InputError(
            f"localizer must be a loctk.Localizer, as from model.localizer, not a {type(localizer).__name__}."
        )
    norm = _norm(localizer, change)
    found = localizer.map(*coordinates, energy=energy)
    margin = np.where(found.resolved, np.asarray(found.gap) - found.gap_error, 0.0) - norm
    return Certificate(before=found, norm=norm, margin=margin, parameters=found.parameters)
