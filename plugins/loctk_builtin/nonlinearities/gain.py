"""Nonlinearities that add or remove power."""

from typing import ClassVar

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

import loctk
from loctk.validators import finite
from loctk_builtin.nonlinearities.common import Responsive, not_negative, saturating


def _rates(value: ArrayLike) -> float | NDArray[np.float64]:
    rule = "SaturableGain's g must be one finite real number, or one for each orbital"
    try:
        rates = np.asarray(value)
    except ValueError as error:
        raise loctk.InputError(f"{rule}: {error}") from None
    if rates.dtype.kind not in "biuf" or rates.ndim > 1 or not np.isfinite(rates).all():
        raise loctk.InputError(f"{rule}, not {value!r:.60}.")
    rates = rates.astype(float)
    rates.flags.writeable = False
    return rates if rates.ndim else float(rates)


@attrs.frozen(kw_only=True)
class SaturableGain(Responsive):
    r"""Gain that fades where the intensity is high, as in a laser.

    .. math:: N_{nn} = \frac{(\alpha + i)\, g_n}{1 + \gamma |\psi_n|^2}

    The empty lattice has the full gain. Loss that does not saturate is the ``gain`` of the `loctk.System`.

    Parameters
    ----------
    g
        The rate at which a weak amplitude grows, an energy: one number, or one for each orbital. Negative
        values make a saturable absorber.
    gamma
        One over the intensity that halves the gain. Not negative.
    alpha
        The shift in energy that comes with a unit of gain: the linewidth enhancement of a semiconductor, or
        the blueshift from a reservoir of excitons.
    """

    hermitian: ClassVar[bool] = False

    g: float | NDArray[np.float64] = attrs.field(
        converter=_rates, kw_only=False, eq=attrs.cmp_using(np.array_equal), hash=False
    )
    gamma: float = attrs.field(default=1.0, validator=[finite, not_negative], kw_only=False)
    alpha: float = attrs.field(default=0.0, validator=finite, kw_only=False)

    def _response(self, system: loctk.System) -> loctk.Response:
        if np.shape(self.g) not in ((), (system.size,)):
            raise loctk.InputError(
                f"SaturableGain's g has {np.size(self.g)} entries, but the system has {system.size} "
                "orbitals. Give one number, or one for each orbital, with 0 where there is no pump."
            )
        return saturating(self.g * np.ones(system.size), self.gamma, self.alpha + 1j)
