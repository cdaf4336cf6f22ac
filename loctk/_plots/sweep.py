"""Phase diagrams."""

from matplotlib.axes import Axes

from loctk._core.errors import InputError
from loctk._plots.maps import plot_map
from loctk._probing.results import Map
from loctk._sweeps import Sweep

_SYMBOLS = {name: f"$\\{name}$" for name in ("phi", "mu", "theta", "gamma")} | {
    "delta": r"$\Delta$",
    "t1": "$t_1$",
    "t2": "$t_2$",
}


def _written(name: str) -> str:
    return f"${name}$" if len(name) == 1 else _SYMBOLS.get(name, name)


def plot_sweep(found: Sweep, quantity: str = "marker", *, ax: Axes | None = None) -> Axes:
    """Draw a sweep as a map whose coordinates are its parameters, the first of them horizontal."""
    if quantity not in ("marker", "gap"):
        raise InputError(f"quantity must be 'marker' or 'gap', not {quantity!r}.")
    if quantity == "gap" and found.gap is None:
        raise InputError("This sweep was made with gap=False, so it has no gap. Make it with gap=True.")
    if found.marker.size < 2:
        raise InputError("One point makes no picture. Sweep over at least two values.")
    axes = {
        "$E$" if name == "energy" else _written(name): values.astype(float)
        for name, values in found.axes.items()
    }
    plane = Map(marker=found.marker, gap=found.gap, resolved=found.resolved, axes=axes, fixed={}, kappa=0.0)
    panel = plot_map(plane, quantity, ax=ax)
    panel.set_aspect("auto")
    return panel
