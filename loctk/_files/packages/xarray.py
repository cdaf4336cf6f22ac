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

#: The arrays that a result may have.
_LONG_NAMES = {
    "marker": "local marker",
    "marker_error": "standard error of the mean marker",
    "gap": "localizer gap",
    "resolved": "marker is defined",
    "conclusive": "automatic kappa is confirmed",
    "single_bonds": "marker is that of single bonds",
    "kappas": "kappa in use",
    "energies": "energy of the probe",
}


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
    coordinates = {name: np.array(values) for name, values in {**axes, **fixed}.items()}
    variables: dict[str, Any] = {}
    for field, long_name in _LONG_NAMES.items():
        if (values := getattr(result, field, None)) is None or (
            field == "kappas" and isinstance(result, Scan)
        ):
            continue
        if field == "marker" and getattr(result, "marker_error", None) is not None:
            long_name = f"mean {long_name}"
        name = field
        while name in coordinates:  # A parameter of a sweep keeps its name.
            name = f"localizer_{name}"
        variables[name] = (list(axes) if np.ndim(values) else [], np.array(values), {"long_name": long_name})
    return xarray.Dataset(variables, coordinates, notes)
