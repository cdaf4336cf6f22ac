"""A particle in a potential and a magnetic field, on a grid."""

import warnings

import attrs
import numpy as np
from numpy.typing import ArrayLike

import loctk
from loctk.validators import positive, require_memory
from loctk_builtin.lattices.cubic import Matrix
from loctk_builtin.lattices.grids import grid_system, real_values


def _from_middle(flux: Matrix) -> Matrix:
    """The flux between the middle of the first axis and each node along it."""
    total = np.pad(np.cumsum(flux, axis=0), [(1, 0), (0, 0)])
    centred: Matrix = total - (total[len(flux) // 2] + total[(len(flux) + 1) // 2]) / 2
    return centred


@attrs.frozen(kw_only=True, eq=False)
class Schrodinger(loctk.Lattice):
    r"""A particle in a potential, in one to three dimensions, with a magnetic field in two: class A.

    .. math:: H = \frac{(-i \nabla - A)^2}{2m} + V, \qquad \hbar = q = 1.

    On a grid of step :math:`h` in :math:`d` dimensions, with the last index running fastest,

    .. math:: H_{nn} = \frac{d}{m h^2} + V_n, \qquad
              H_{nl} = -\frac{1}{2 m h^2} \exp\Big(i \int_l^n A \cdot dr\Big) \quad \text{for neighbours}.

    The walls lie one step beyond the outer nodes. A uniform field has the symmetric gauge,
    :math:`A = B\,(-y, x)/2`, and for :math:`B > 0` the marker counts the Landau levels below the energy. A
    probe warns unless :math:`h \sqrt{2 m (E - \min V)} \le 1`.

    The state is :math:`\psi = h^{d/2} \Psi`, so its power is :math:`\int |\Psi|^2`. The diagonal operator
    ``"field"`` turns it into the wave function :math:`\Psi`, and ``"potential"`` is :math:`V`. With
    ``"kerr"``, which is :math:`1/h^d`, ``site_kerr(g, "kerr")`` is the Gross-Pitaevskii term
    :math:`g |\Psi|^2`.

    Parameters
    ----------
    potential
        :math:`V` at each node: an array ``[x]``, ``[x, y]`` or ``[x, y, z]``.
    spacing
        The step :math:`h`.
    mass
        :math:`m`.
    field
        :math:`B` along :math:`z`, in two dimensions: a number, or one for each plaquette, in an array that is
        one shorter than ``potential`` along both axes.
    """

    potential: ArrayLike = attrs.field(validator=real_values, kw_only=False)
    spacing: float = attrs.field(validator=positive, kw_only=False)
    mass: float = attrs.field(default=1.0, validator=positive)
    field: ArrayLike = attrs.field(default=0.0, validator=real_values)

    def __attrs_post_init__(self) -> None:
        shape, field = np.shape(self.potential), np.asarray(self.field)
        if not 1 <= len(shape) <= 3:
            raise loctk.InputError(
                f"Schrodinger's potential has shape {shape}, but needs a value for each node of a grid in "
                "one to three dimensions. For a free particle give np.zeros((nx, ny))."
            )
        if len(shape) != 2 and (field.ndim or field):
            raise loctk.InputError(
                f"Schrodinger's field works in two dimensions, but the potential has shape {shape}. In "
                "three, loctk.with_field adds a uniform one."
            )
        if field.ndim and field.shape != (plaquettes := (shape[0] - 1, shape[1] - 1)):
            raise loctk.InputError(
                f"Schrodinger's field has shape {field.shape}, but must be a number, or one for each "
                f"plaquette between the {shape} nodes: {plaquettes}."
            )
        if (flux := abs(field).max() * self.spacing**2) > 1:
            warnings.warn(
                f"The grid is too coarse for the field: B h^2 is {flux:.3g}, so the magnetic length is "
                f"shorter than a step. Use a spacing well below {self.spacing / flux**0.5:.3g}.",
                stacklevel=3,
            )

    def build(self) -> loctk.System:
        """The box, centred on the origin."""
        potential, h = np.asarray(self.potential), self.spacing
        d, size, hop = potential.ndim, potential.size, 1 / (2 * self.mass * h**2)
        require_memory((250 + 200 * d) * size, f"A grid of {size:,} nodes", "Use fewer.")
        phases = [np.zeros(shape) for shape in potential.shape - np.eye(d, dtype=int)]
        if d == 2:
            flux = np.broadcast_to(np.multiply(self.field, h**2), np.subtract(potential.shape, 1))
            phases = [_from_middle(flux.T).T / 2, -_from_middle(flux) / 2]
        reason = (
            "The grid is too coarse for it, and lowers the levels. Use a smaller spacing h, with "
            "h sqrt(2 m (E - V)) below 1."
        )
        return grid_system(
            self,
            h,
            2 * d * hop + potential,
            [-hop * np.exp(1j * phase) for phase in phases],
            {"potential": potential, "field": h ** (-d / 2), "kerr": h**-d},
            {
                "grid": {"step": h, "material": "potential", "field": "Psi"},
                "valid_energies": {"low": None, "high": potential.min() + hop, "reason": reason},
            },
        )
