"""Bogoliubov-de Gennes models. Each site has a particle and then a hole, on which tau acts."""

from collections.abc import Sequence

import attrs

import loctk
from loctk.validators import count, finite, positive
from loctk_builtin.lattices.cubic import Matrix, X, Y, Z, cubic


def _paired(
    model: "Kitaev | _Planar",
    cells: Sequence[int],
    particle_hole: Matrix,
    sines: Sequence[Matrix],
    cosines: Sequence[Matrix],
    further: Sequence[tuple[Matrix, tuple[int, ...]]] = (),
) -> loctk.System:
    """The band ``-mu - 2 t sum_j cos k_j`` with a pairing, whose terms are as in `cubic`."""
    return cubic(
        cells,
        model.a,
        -model.mu * Z,
        sines,
        [pairing - 2 * model.t * Z for pairing in cosines],
        further,
        symmetries=loctk.Symmetries(particle_hole=particle_hole),
        operators={"charge": Z},
        parameters=model,
    )


@attrs.frozen(kw_only=True)
class Kitaev(loctk.Lattice):
    r"""Kitaev's chain of spinless fermions with p-wave pairing: class D, 1D.

    .. math:: H(k) = -(\mu + 2 t \cos k)\, \tau_z + 2 \Delta \sin k\; \tau_y, \qquad U_C = \tau_x.

    For :math:`\Delta \ne 0` the Z2 marker is 1 where :math:`|\mu| < 2 |t|`, and 0 beyond. The operator
    ``"charge"`` is :math:`\tau_z`.

    Parameters
    ----------
    n
        The number of sites, each with a particle and then a hole.
    mu, t, delta
        The chemical potential, the hopping and the pairing.
    a
        The lattice constant.
    """

    n: int = attrs.field(default=20, validator=count, kw_only=False)
    mu: float = attrs.field(default=0.5, validator=finite)
    t: float = attrs.field(default=1.0, validator=finite)
    delta: float = attrs.field(default=1.0, validator=finite)
    a: float = attrs.field(default=1.0, validator=positive)

    def build(self) -> loctk.System:
        """The chain, centred on the origin."""
        return _paired(self, [self.n], X, sines=[2 * self.delta * Y], cosines=[0 * Z])


@attrs.frozen(kw_only=True)
class _Planar(loctk.Lattice):
    nx: int = attrs.field(default=12, validator=count, kw_only=False)
    ny: int = attrs.field(default=12, validator=count, kw_only=False)
    mu: float = attrs.field(default=-2.0, validator=finite)
    t: float = attrs.field(default=1.0, validator=finite)
    a: float = attrs.field(default=1.0, validator=positive)


@attrs.frozen(kw_only=True)
class ChiralPWave(_Planar):
    r"""The spinless p+ip superconductor on a square lattice: class D, 2D.

    .. math:: H(k) = -[\mu + 2 t (\cos k_x + \cos k_y)]\, \tau_z
              + 2 \Delta (\sin k_x\, \tau_x + \sin k_y\, \tau_y), \qquad U_C = \tau_x.

    For :math:`t > 0` and :math:`\Delta \ne 0` the marker is +1 for :math:`-4t < \mu < 0`, -1 for
    :math:`0 < \mu < 4t`, and 0 beyond. The operator ``"charge"`` is :math:`\tau_z`.

    Parameters
    ----------
    nx, ny
        The number of sites along each side. Each has a particle and then a hole.
    mu, t, delta
        The chemical potential, the hopping and the pairing.
    a
        The lattice constant.
    """

    delta: float = attrs.field(default=1.0, validator=finite)

    def build(self) -> loctk.System:
        """The rectangle, centred on the origin."""
        return _paired(
            self, [self.nx, self.ny], X, sines=[2 * self.delta * X, 2 * self.delta * Y], cosines=[0 * Z] * 2
        )


@attrs.frozen(kw_only=True)
class ChiralDWave(_Planar):
    r"""The spin-singlet d+id superconductor on a square lattice: class C, 2D.

    .. math:: H(k) = -[\mu + 2 t (\cos k_x + \cos k_y)]\, \tau_z + \Delta_1 (\cos k_x - \cos k_y)\, \tau_x
              + \Delta_2 \sin k_x \sin k_y\, \tau_y, \qquad U_C = i \tau_y.

    For :math:`|\mu| < 4 |t|` the marker is -2 times the sign of :math:`t \Delta_1 \Delta_2`, and beyond it is
    0. The operator ``"charge"`` is :math:`\tau_z`.

    Parameters
    ----------
    nx, ny
        The number of sites along each side. Each has a spin-up particle and then a spin-down hole.
    mu, t
        The chemical potential and the hopping.
    delta1, delta2
        The :math:`d_{x^2 - y^2}` and :math:`d_{xy}` pairings.
    a
        The lattice constant.
    """

    delta1: float = attrs.field(default=2.0, validator=finite)
    delta2: float = attrs.field(default=2.0, validator=finite)

    def build(self) -> loctk.System:
        """The rectangle, centred on the origin."""
        return _paired(
            self,
            [self.nx, self.ny],
            1j * Y,
            sines=[0 * Z] * 2,
            cosines=[sign * self.delta1 * X for sign in (1, -1)],
            further=[(-sign * self.delta2 / 4 * Y, (1, sign)) for sign in (1, -1)],
        )
