"""The flake, grids and panels that the two figures of driven lattices share."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from matplotlib.figure import Figure

from loctk._core.interfaces import Nonlinearity
from loctk._core.registry import integrators, lattices
from loctk._core.system import System
from loctk._core.types import FloatArray
from loctk._dynamics import GaussianSource, Trajectory
from loctk._model import Model
from loctk._paper.figure1 import NX, NY
from loctk._plots import style
from loctk._plots.labels import label
from loctk._plots.lattice import plot_system
from loctk._plots.maps import plot_map
from loctk._probing.results import Map

# Stated by the paper for both figures.
T2, KAPPA = 1 / 3, 1.0
#: Maps cover the square from minus this to this, which holds the flake and a margin.
REACH = 7.0


def flake_model(mass: float, nonlinearity: Nonlinearity, dt: float) -> Model:
    """The flake of Figure 1 with these figures' hoppings, under RK4."""
    lattice = lattices["haldane"](nx=NX, ny=NY, t2=T2, m=mass)
    return Model(lattice, nonlinearity, integrator=integrators["rk4"](dt=dt))


def marker_maps(run: Trajectory, spacing: float) -> Map:
    """The marker at E = 0 on the centres of square cells."""
    centres = np.arange(spacing / 2 - REACH, REACH, spacing)
    return run.map(centres, centres, kappa=KAPPA, gap=False)


def final_areas(runs: Sequence[Trajectory], spacing: float) -> FloatArray:
    """The area with marker 1 in the last state of each run."""
    ends = attrs.evolve(
        runs[0], times=np.arange(len(runs), dtype=float), psi=np.array([r.psi[-1] for r in runs])
    )
    return np.asarray(marker_maps(ends, spacing).area(1))


def layout(snapshots: int) -> tuple[Figure, Any, Any]:
    """A page, its three upper panels, and the two rows of snapshots beneath them."""
    figure = style.page(14, 9.2)
    top, below = figure.subfigures(2, 1, squeeze=False, height_ratios=(1.2, 2))[:, 0]
    return figure, top.subplots(1, 3, width_ratios=(1, 1.3, 1.3)), below.subplots(2, snapshots)


def square(ax: Any, title: str) -> None:
    """Show the mapped square."""
    ax.set(xlim=(-REACH, REACH), ylim=(-REACH, REACH))
    ax.set_title(title, fontsize="medium")


def draw_flake(ax: Any, system: System, sources: Sequence[int], output: int | None = None) -> None:
    """The lattice with its driven sites, and the site that is read."""
    plot_system(system, ax=ax)
    marks = {"s": 130, "edgecolors": style.INK, "linewidths": 0.6, "zorder": 3}
    ax.scatter(*system.positions[list(sources)].T, marker="*", color=style.RED, **marks)
    if output is not None:
        ax.scatter(*system.positions[output], marker="^", color=style.GREEN, **marks)
    square(ax, r"sources $\bigstar$" if output is None else r"source $\bigstar$, output $\blacktriangle$")


def draw_envelope(ax: Any, source: GaussianSource, end: float, readout: float) -> None:
    """The pulse against time, with the time of the read-out."""
    times = np.linspace(0, end, 1000)
    ax.plot(times, abs(source(times) / source.amplitude), color=style.RED)
    ax.axvline(readout, color=style.INK, linestyle=":", linewidth=1, label=f"read-out, $t = {readout:g}$")
    ax.set(xlabel=label("time"), ylabel="$|s(t)| / s_0$", xlim=(0, end), ylim=(0, 1.2))
    ax.set_title("source", fontsize="medium")
    ax.legend(loc="upper left", fontsize="small", frameon=False)


def draw_markers(panels: Sequence[Any], found: Map, system: System, prefix: str = "") -> None:
    """A panel for each time of ``found``, with the sites dotted in."""
    for ax, time in zip(panels, found.axes["time"], strict=True):
        plot_map(found, ax=ax, bar=ax is panels[-1], time=time)
        ax.scatter(*system.positions.T, s=1, color=style.INK, alpha=0.35, linewidths=0)
        square(ax, f"{prefix}$t = {time:g}$")
