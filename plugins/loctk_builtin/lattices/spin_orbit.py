"""Time-reversal invariant topological insulators. Spin runs fastest: up, down, up, down."""

import math

import attrs
import numpy as np
from scipy import sparse

import loctk
from loctk.validators import count, finite, positive
from loctk_builtin.lattices.cubic import ONE, Matrix, X, Y, Z, cubic
from loctk_builtin.lattices.haldane import Haldane
from loctk_builtin.lattices.sizes import require_room


@attrs.frozen(kw_only=True)
class KaneMele(loctk.Lattice):
    r"""The Kane-Mele model with Rashba coupling, on the flake of ``haldane``: class AII, 2D.

    .. math:: H_{nn} = m s_n, \qquad
              H_{nl} = t + i \lambda_R (\sigma_x d_y - \sigma_y d_x) \ \text{(nearest)}, \qquad
              H_{nl} = i \lambda_{SO}\, \nu_{nl}\, \sigma_z \ \text{(next nearest)},

    where :math:`\sigma` is the spin and :math:`d` the unit vector from :math:`l` to :math:`n`. With
    :math:`\Delta = 3 \sqrt{3}\, |\lambda_{SO}|`, the Z2 marker in the gap is 1 for
    :math:`|m| < \Delta - 9 \lambda_R^2 / (4 \Delta)`, and otherwise 0. At the valleys that gap lies between
    :math:`|m| - \Delta` and :math:`\Delta - \sqrt{m^2 + 9 \lambda_R^2}` (their negatives for
    :math:`\lambda_{SO} < 0`), so near the transition Rashba coupling moves it off :math:`E = 0`.

    The operator ``"spin"`` is :math:`\sigma_z`. The bonds ``"nearest"`` hold 1, and ``"next_nearest"`` hold
    :math:`i \nu_{nl} \sigma_z`.

    Parameters
    ----------
    nx, ny
        The size, as for ``haldane``: there are ``4 ny (2 nx + 1)`` orbitals.
    t, spin_orbit, rashba, m
        :math:`t`, :math:`\lambda_{SO}`, :math:`\lambda_R` and the staggered potential.
    a
        The lattice constant.
    """

    nx: int = attrs.field(default=10, validator=count, kw_only=False)
    ny: int = attrs.field(default=6, validator=count, kw_only=False)
    t: float = attrs.field(default=1.0, validator=finite)
    spin_orbit: float = attrs.field(default=0.3, validator=finite)
    rashba: float = attrs.field(default=0.1, validator=finite)
    m: float = attrs.field(default=0.0, validator=finite)
    a: float = attrs.field(default=1.0, validator=positive)

    def build(self) -> loctk.System:
        """The flake, centred on the origin."""
        require_room(2 * self.ny * (2 * self.nx + 1), 3600)
        flake = Haldane(self.nx, self.ny).build()
        assert flake.sublattice is not None
        links = flake.bonds["nearest"].tocoo()
        nearest = sparse.kron(links, ONE, "csr")
        further = sparse.kron(1j * flake.bonds["next_nearest"].imag, Z, "csr")
        sublattice = np.repeat(flake.sublattice, 2)
        hamiltonian = (
            self.t * nearest + self.spin_orbit * further + sparse.diags_array(1.0 * self.m * sublattice)
        )
        directions = math.sqrt(3) * (flake.positions[links.row] - flake.positions[links.col])
        for component, spin in zip(directions.T, (-Y, X), strict=True):
            along = sparse.coo_array((component, (links.row, links.col)), shape=links.shape)
            hamiltonian = hamiltonian + sparse.kron(along, 1j * self.rashba * spin, "csr")
        return loctk.System(
            hamiltonian,
            self.a * np.repeat(flake.positions, 2, axis=0),
            loctk.Symmetries.spin_half(),
            sublattice=sublattice,
            bonds={"nearest": nearest, "next_nearest": further},
            operators={"spin": sparse.diags_array(np.tile([1.0, -1.0], flake.size))},
            parameters=self,
        )


def _inverted_bands(
    model: "BHZ | StrongInsulator", cells: list[int], sines: list[Matrix], mixing: Matrix | float = 0.0
) -> loctk.System:
    """Two orbitals with spin on each site, and the mass ``(m - sum_j cos k_j) tau_z``."""
    mass: Matrix = np.kron(Z, ONE)
    return cubic(
        cells,
        model.a,
        model.m * mass + mixing,
        sines,
        cosines=[-mass] * len(cells),
        symmetries=loctk.Symmetries.spin_half(),
        sublattice=[1, 1, -1, -1],
        operators={"spin": np.kron(ONE, Z)},
        parameters=model,
    )


@attrs.frozen(kw_only=True)
class BHZ(loctk.Lattice):
    r"""The Bernevig-Hughes-Zhang quantum well on a square lattice: class AII, 2D.

    .. math:: H(k) = \sin k_x\, \tau_x \sigma_z + \sin k_y\, \tau_y + (m - \cos k_x - \cos k_y)\, \tau_z
              + \Delta\, \tau_y \sigma_y,

    where :math:`\tau` acts on the orbital and :math:`\sigma` on the spin. For :math:`\Delta = 0` the Z2
    marker is 1 where :math:`0 < |m| < 2`, and 0 beyond. A small :math:`\Delta` narrows that to about
    :math:`\Delta^2/2 < |m| < 2 - \Delta^2/2`, and leaves the bulk gapless for smaller :math:`|m|`.

    The sublattice is :math:`\tau_z`, and the operator ``"spin"`` is :math:`\sigma_z`.

    Parameters
    ----------
    nx, ny
        The number of sites along each side, of four orbitals each.
    m
        The mass, in units of the hopping.
    delta
        The bulk inversion asymmetry, which mixes the spins.
    a
        The lattice constant.
    """

    nx: int = attrs.field(default=10, validator=count, kw_only=False)
    ny: int = attrs.field(default=10, validator=count, kw_only=False)
    m: float = attrs.field(default=1.0, validator=finite)
    delta: float = attrs.field(default=0.0, validator=finite)
    a: float = attrs.field(default=1.0, validator=positive)

    def build(self) -> loctk.System:
        """The rectangle, centred on the origin."""
        sines = [np.kron(X, Z), np.kron(Y, ONE)]
        return _inverted_bands(self, [self.nx, self.ny], sines, self.delta * np.kron(Y, Y))


@attrs.frozen(kw_only=True)
class StrongInsulator(loctk.Lattice):
    r"""A strong topological insulator on a cubic lattice: class AII, 3D.

    .. math:: H(k) = \sum_j \sin k_j\, \tau_x \sigma_j + \Big(m - \sum_j \cos k_j\Big)\, \tau_z,

    where :math:`\tau` acts on the orbital and :math:`\sigma` on the spin. The Z2 marker is 1 for
    :math:`1 < |m| < 3`. It is 0 in the weak phase, :math:`|m| < 1`, and in the trivial one, :math:`|m| > 3`.

    The sublattice is :math:`\tau_z`, and the operator ``"spin"`` is :math:`\sigma_z`.

    Parameters
    ----------
    nx, ny, nz
        The number of sites along each side, of four orbitals each.
    m
        The mass, in units of the hopping.
    a
        The lattice constant.
    """

    nx: int = attrs.field(default=6, validator=count, kw_only=False)
    ny: int = attrs.field(default=6, validator=count, kw_only=False)
    nz: int = attrs.field(default=6, validator=count, kw_only=False)
    m: float = attrs.field(default=2.0, validator=finite)
    a: float = attrs.field(default=1.0, validator=positive)

    def build(self) -> loctk.System:
        """The block, centred on the origin."""
        return _inverted_bands(self, [self.nx, self.ny, self.nz], [np.kron(X, spin) for spin in (X, Y, Z)])
