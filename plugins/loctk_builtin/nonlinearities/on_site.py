"""Nonlinearities that act within a site."""

from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

import loctk
from loctk.validators import finite
from loctk_builtin.nonlinearities.common import (
    Responsive,
    declared,
    not_negative,
    proportional,
    saturating,
    site_sums,
)


@attrs.frozen(kw_only=True)
class Kerr(Responsive):
    r"""On-site energy shift in proportion to the intensity.

    .. math:: N_{nn} = g |\psi_n|^2

    It breaks chiral and particle-hole symmetry, and the time reversal of a spin: ``bond_kerr`` and
    ``site_kerr`` keep them.

    Parameters
    ----------
    g
        Energy per unit intensity. Negative values focus.
    """

    g: float = attrs.field(validator=finite, kw_only=False)

    def _response(self, system: loctk.System) -> loctk.Response:
        return proportional(self.g * sparse.eye_array(system.size, format="csr"))


@attrs.frozen(kw_only=True)
class Saturable(Responsive):
    r"""Sublattice mass that fades where the intensity is high.

    .. math:: N_{nn} = \frac{s_n m_0}{1 + \gamma |\psi_n|^2},

    where :math:`s_n` is ``system.sublattice``: +1 and -1, or ``"A"`` and ``"B"``. The empty lattice has the
    full mass.

    Parameters
    ----------
    m0
        The mass at zero intensity, an energy.
    gamma
        One over the intensity that halves the mass. Not negative.
    """

    m0: float = attrs.field(validator=finite, kw_only=False)
    gamma: float = attrs.field(validator=[finite, not_negative], kw_only=False)

    def _response(self, system: loctk.System) -> loctk.Response:
        return saturating(self.m0 * _signs(system), self.gamma)


def _signs(system: loctk.System) -> Any:
    labels = system.sublattice
    if labels is not None:
        plus, minus = ("A", "B") if labels.dtype.kind == "U" else (1, -1)
        if labels.dtype.kind != "b" and np.isin(labels, [plus, minus]).all():
            return np.where(labels == plus, 1.0, -1.0)
    found = "declares none" if labels is None else f"has the labels {np.unique(labels)[:6].tolist()}"
    raise loctk.InputError(
        f'Saturable needs a sublattice of +1 and -1, or "A" and "B", but the system {found}. Declare it with '
        "System(..., sublattice=labels)."
    )


def _name_or_block(value: ArrayLike | None) -> str | tuple[tuple[complex, ...], ...] | None:
    if value is None or isinstance(value, str):
        return value
    try:
        block = loctk.Response(coupling=value, function=abs).coupling.toarray()
    except loctk.InputError as error:
        raise loctk.InputError(f"SiteKerr's operator must be a name or a Hermitian block. {error}") from None
    return tuple(map(tuple, (block if block.imag.any() else block.real).tolist()))


@attrs.frozen(kw_only=True)
class SiteKerr(Responsive):
    r"""Kerr shift by the intensity of the whole site, which can keep any symmetry class.

    .. math:: N_{nl} = g \frac{I_n + I_l}{2} O_{nl},

    where :math:`I_n` is :math:`|\psi|^2` summed over the orbitals at the position of :math:`n`. Whatever
    the state, the term has every symmetry that :math:`O` has as a Hamiltonian. The identity keeps time
    reversal (class AII); :math:`\tau_z`, a chemical potential, keeps the particle-hole symmetry of a
    superconductor; a model's mass matrix keeps its whole class.

    Parameters
    ----------
    g
        Energy per unit intensity.
    operator
        :math:`O`: a name in ``system.operators``, or a Hermitian ``b x b`` block that stands for
        ``kron(eye(n // b), block)``. By default the identity.
    """

    g: float = attrs.field(validator=finite, kw_only=False)
    operator: str | tuple[tuple[complex, ...], ...] | None = attrs.field(
        default=None, converter=_name_or_block, kw_only=False
    )

    def _response(self, system: loctk.System) -> loctk.Response:
        if isinstance(self.operator, str):
            matrix = declared(self, system.operators, "operators", self.operator)
        else:
            block = np.array(self.operator or [[1.0]])
            if system.size % len(block):
                raise loctk.InputError(
                    f"SiteKerr's operator has shape {block.shape}, but the system has {system.size} "
                    "orbitals. Give a block whose size divides that."
                )
            matrix = sparse.kron(sparse.eye_array(system.size // len(block)), block, format="csr")
        return proportional(self.g * matrix, site_sums(system))
