"""Which probes provably keep their marker when the Hamiltonian changes."""

from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from loctk._core.errors import InputError, SymmetryError
from loctk._core.inputs import hermitian_matrix, real_number, square_matrix
from loctk._core.result import Result
from loctk._core.symmetries import NAMES
from loctk._core.symmetry_checks import violation
from loctk._core.types import BoolArray, FloatArray, MatrixLike
from loctk._kernels.norms import norm_bound
from loctk._nonlinear.equation.occupation import changed
from loctk._probing import Localizer
from loctk._probing.assembly import require_suitable
from loctk._probing.localizer import UNNAMED
from loctk._probing.results import Map, caveat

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
        count = f"{self.certified.sum()} of {self.certified.size} probes"
        return f"Certificate({count}, norm={self.norm:.5g}{caveat(self.before.conclusive)})"


def _norm(localizer: Localizer, change: MatrixLike) -> float:
    if np.isscalar(change) or getattr(change, "shape", None) == ():
        if (norm := real_number(change, "change")) < 0:
            raise InputError(f"change is a matrix, or a norm of at least 0, not {norm:g}.")
        return norm
    system, gain = localizer.system, localizer.system.gain
    if gain is None:
        whole = matrix = hermitian_matrix(change, "change", system.size)
    else:
        given = square_matrix(change, "change", system.size)
        adjoint = given.conj().T
        matrix, gain = (
            sparse.csr_array((given + adjoint) / 2),
            sparse.csr_array(gain + (given - adjoint) / 2j),
        )
        blocks: list[list[Any]] = [[None, given], [adjoint, None]]
        whole = sparse.csr_array(sparse.block_array(blocks))
    after = system.hamiltonian + matrix
    for name in localizer.clifford.requires:
        if broken := violation(name, getattr(system.symmetries, name), after):
            raise SymmetryError(
                f"The marker needs {NAMES[name]} symmetry, but the change breaks it by {broken[0]:.2g} at "
                f"[{broken[1]}, {broken[2]}], so no gap protects the marker. Use a change that keeps it."
            )
    try:
        require_suitable(localizer.clifford, changed(system, after, gain, {}))
    except InputError as error:
        raise type(error)(f"After the change there is no marker, so no gap protects it. {error}") from error
    return norm_bound(whole)


def certify(
    localizer: Localizer, change: MatrixLike, *coordinates: ArrayLike, energy: ArrayLike = UNNAMED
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
        :math:`\Delta E` too, subtract :math:`\Delta E` times the identity. If the system has a gain, even
        of 0, the change need not be Hermitian.
    *coordinates, energy
        The probes, as for `Localizer.map`.
    """
    if not isinstance(localizer, Localizer):
        raise InputError(
            f"localizer must be a loctk.Localizer, as from model.localizer, not a {type(localizer).__name__}."
        )
    if localizer.system.overlap is not None:
        raise InputError(
            "certify does not support an overlap, with which the gap bounds a change of Z (H - E S) Z and "
            "not of H. Compare its norm with the gaps of a map, or orthogonalise the basis."
        )
    norm = _norm(localizer, change)
    found = localizer.map(*coordinates, energy=energy)
    margin = np.where(found.resolved, np.asarray(found.gap) - found.gap_error, 0.0) - norm
    return Certificate(before=found, norm=norm, margin=margin, parameters=found.parameters)
