"""Maps, scans and sweeps as xarray datasets."""

import json
from typing import TYPE_CHECKING, Any

import numpy as np

from loctk._core.errors import LoctkError
from loctk._core.result import described
from loctk._core.system import axis_names
from loctk._core.version import __version__
from loctk._probing.results import Map, Scan
from loctk._sweeps import Sweep

if TYPE_CHECKING:
    from xarray import Dataset

_LONG_NAMES = {"marker": "local marker", "gap": "localizer gap", "resolved": "marker is defined"}


def to_xarray(result: Map | Scan | Sweep) -> "Dataset":
    """A dataset that shares no array with ``result``. Its attributes are of types that netCDF can store."""
    try:
        import xarray
    except ImportError as error:
        raise LoctkError("to_xarray needs xarray: pip install xarray") from error

    notes: dict[str, Any] = {
        "loctk_version": __version__,
        "parameters": json.dumps(described(result.parameters)),
    }
    if isinstance(result, Map):
        axes, fixed = result.axes, result.fixed
        notes["kappa"] = float(result.kappa)
    elif isinstance(result, Sweep):
        axes, fixed = result.axes, {}
    else:
        axes = {"kappa": result.kappas}
        place = np.atleast_1d(result.position)
        fixed = {**dict(zip(axis_names(len(place)), place, strict=True)), "energy": result.energy}
        notes["localizer_kappa"] = float(result.kappa)
    if (gap_error := getattr(result, "gap_error", None)) is not None:
        notes["gap_error"] = float(np.max(gap_error))
    variables = {
        name: (list(axes), np.array(getattr(result, name)), {"long_name": long_name})
        for name, long_name in _LONG_NAMES.items()
        if getattr(result, name) is not None
    }
    if isinstance(result, Sweep):
        variables["kappas"] = (list(axes), np.array(result.kappas), {"long_name": "kappa in use"})
        variables["energies"] = (list(axes), np.array(result.energies), {"long_name": "energy of the probe"})
    coordinates = {name: np.array(values) for name, values in {**axes, **fixed}.items()}
    return xarray.Dataset(variables, coordinates, notes)
