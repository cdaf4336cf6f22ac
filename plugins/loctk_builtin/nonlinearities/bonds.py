"""Nonlinearities that change the hoppings."""

import attrs

import loctk
from loctk.validators import finite
from loctk_builtin.nonlinearities.common import Responsive, declared, proportional, site_sums


@attrs.frozen(kw_only=True)
class NextNearestKerr(Responsive):
    r"""Kerr change of the next-nearest hoppings.

    .. math:: N_{nl} = g (|\psi_n|^2 + |\psi_l|^2) B_{nl},

    where :math:`B` is ``system.bonds["next_nearest"]``, the phases of those bonds. It conserves the power,
    but has no conserved energy.

    Parameters
    ----------
    g
        Energy per unit intensity. It strengthens a hopping of the same sign.
    """

    g: float = attrs.field(validator=finite, kw_only=False)

    def _response(self, system: loctk.System) -> loctk.Response:
        return proportional(2 * self.g * declared(self, system.bonds, "bonds", "next_nearest"))


@attrs.frozen(kw_only=True)
class BondKerr(Responsive):
    r"""Kerr change of any named bonds, which keeps chiral symmetry.

    .. math:: N_{nl} = g (I_n + I_l) B_{nl},

    where :math:`B` is ``system.bonds[bonds]`` and :math:`I_n` is :math:`|\psi|^2` summed over the orbitals
    at the position of :math:`n`. Whatever the state, the term has every symmetry that :math:`B` has: on
    bonds between two sublattices it is chiral.

    Parameters
    ----------
    g
        Energy per unit intensity.
    bonds
        The name of the bonds that respond.
    """

    g: float = attrs.field(validator=finite, kw_only=False)
    bonds: str = attrs.field(default="nearest", kw_only=False)

    @bonds.validator
    def _is_a_name(self, field: object, value: object) -> None:
        if not isinstance(value, str):
            raise loctk.InputError(f"BondKerr's bonds must be a name in system.bonds, not {value!r:.60}.")

    def _response(self, system: loctk.System) -> loctk.Response:
        phases = declared(self, system.bonds, "bonds", self.bonds)
        return proportional(2 * self.g * phases, site_sums(system))
