"""The built-in entries of `loctk.nonlinearities`."""

import loctk
from loctk_builtin.nonlinearities.bonds import BondKerr, NextNearestKerr
from loctk_builtin.nonlinearities.floquet import FloquetKerr
from loctk_builtin.nonlinearities.gain import SaturableGain
from loctk_builtin.nonlinearities.on_site import Kerr, Saturable, SiteKerr


@loctk.hookimpl
def loctk_nonlinearities() -> dict[str, type[loctk.Nonlinearity]]:
    """Announce them by name."""
    return {
        "kerr": Kerr,
        "saturable": Saturable,
        "nnn_kerr": NextNearestKerr,
        "site_kerr": SiteKerr,
        "bond_kerr": BondKerr,
        "saturable_gain": SaturableGain,
        "floquet_kerr": FloquetKerr,
    }
