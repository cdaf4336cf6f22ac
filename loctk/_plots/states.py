"""A mode, and the state at a probe."""

from collections.abc import Mapping

from matplotlib.axes import Axes

from loctk._core.system import axis_names
from loctk._nonlinear import Mode
from loctk._plots import style
from loctk._plots.labels import Energy, number
from loctk._plots.lattice import plot_sites
from loctk._probing import State


def plot_mode(mode: Mode, *, phase: bool, at: Mapping[str, float], ax: Axes | None) -> Axes:
    """See `Mode.plot`."""
    title = Energy.of(mode.system.parameters).stated(mode.energy), f"$P$ = {number(mode.power)}"
    return plot_sites(mode.system, mode.psi, mode.energy, phase, at, ax, *title)[0]


def plot_state(state: State, *, phase: bool, at: Mapping[str, float], ax: Axes | None) -> Axes:
    """The state at a probe, with the probe marked."""
    system = state.system
    title = Energy.of(system.parameters).stated(state.energy), rf"$\mu_Q$ = {number(state.gap)}"
    panel, sites = plot_sites(system, state.psi, state.energy, phase, at, ax, *title)
    probe = dict(zip(axis_names(system.dimension), state.position.tolist(), strict=True))
    place = [probe[name] for name in sites.names]
    if len(place) == 1:
        panel.axvline(place[0], color=style.GREEN, linewidth=1.2, linestyle="--", label="probe")
    else:
        panel.plot(*place, "+", color=style.GREEN, markersize=11, mew=1.8, zorder=4, label="probe")
    style.legend(panel, below=len(place) == 2)
    return panel
