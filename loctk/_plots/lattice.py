"""A sample, alone or with a state on it. This chooses between a chain, dots and an image."""

from collections.abc import Mapping

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from loctk._core.errors import InputError
from loctk._core.inputs import state_vector
from loctk._core.system import System, axis_names
from loctk._core.types import ComplexArray, FloatArray
from loctk._plots import chain, paint, style
from loctk._plots.dots import draw_dots
from loctk._plots.images import draw_image
from loctk._plots.labels import add_title, label
from loctk._plots.paint import Field, Paint
from loctk._plots.sites import Sites

#: With more sites than this, dots and bonds merge into a wash, and a plane is drawn as an image.
_MOST_DOTS = 20_000


def view(system: System, weight: FloatArray | None, at: Mapping[str, float], ax: Axes | None) -> Sites:
    """The sites to show on ``ax``, or on new axes.

    A solid grid is sliced through the orbital of most ``weight``, or its middle. Any other solid is drawn in
    space, unless ``ax`` is flat or it has too many sites to see into: then it is projected.
    """
    free = [name for name in axis_names(system.dimension) if name not in at]
    solid = len(free) > 2 if ax is None else style.axes(ax).name == "3d"
    if paint.grid_of(system) and (ax is None or not solid):
        through = np.median(system.positions, axis=0) if weight is None else system.positions[weight.argmax()]
        places = dict(zip(axis_names(system.dimension), through.tolist(), strict=True))
        return Sites.of(system, 2, {**at, **{name: places[name] for name in free[2:]}})
    sites = Sites.of(system, 3 if solid else 2, at)
    return Sites.of(system, 2, at) if solid and ax is None and len(sites) > _MOST_DOTS else sites


def projection(sites: Sites) -> str | None:
    """The kind of axes that the sites need."""
    return "3d" if len(sites.names) > 2 else None


def draw(
    ax: Axes,
    sites: Sites,
    state: Field | None,
    *,
    phase: bool = False,
    peak: float | None = None,
    over: bool = False,
) -> Paint | None:
    """Draw the sites, and return the colours that need a key.

    ``peak`` is the top of the amplitude's scale. With ``over``, a map beneath the sites shows through.
    """
    amplitude = None if state is None else state.amplitude(sites, peak)
    shades = state.phase(sites) if state is not None and phase else amplitude or paint.empty(sites)
    ax.set(**{f"{axis}label": label(name) for axis, name in zip("xyz", sites.names, strict=False)})
    if ax.name == "3d":
        ax.grid(False)
        for axis in (ax.xaxis, ax.yaxis, ax.zaxis):  # type: ignore[attr-defined]
            axis.set_major_locator(ticker.MaxNLocator(4))
        draw_dots(ax, sites, shades, amplitude)
    elif len(sites.names) == 1:
        if amplitude is None:
            return chain.draw_empty(ax, sites, shades)
        chain.draw_state(ax, sites, amplitude, shades if phase else paint.sublattices(sites))
        return shades if phase else None
    elif paint.grid_of(sites.system) or len(sites) > _MOST_DOTS:
        draw_image(ax, sites, shades, amplitude, phase or over)
    else:
        draw_dots(ax, sites, shades, amplitude)
    ax.set_aspect("equal")
    return shades


def plot_sites(
    system: System,
    psi: ComplexArray | None,
    energy: float | None,
    phase: bool,
    at: Mapping[str, float],
    ax: Axes | None,
    *title: str,
) -> tuple[Axes, Sites]:
    """The picture of a state of this ``energy``, or of none, with its key and titles; and its sites."""
    if not isinstance(phase, bool | np.bool_):
        raise InputError(f"phase must be True or False, not {phase!r:.60}.")
    if phase and psi is None:
        raise InputError("phase=True shows the phase of a state, and none was given. Pass psi.")
    state = None if psi is None else Field.of(system, psi, energy)
    sites = view(system, None if state is None else abs(state.values), at, ax)
    panel = style.axes(ax, projection=projection(sites), wide=len(sites.names) == 1)
    if (key := draw(panel, sites, state, phase=phase)) is not None and key.name:
        key.bar(panel)
    add_title(panel, *title)
    add_title(panel, sites.caption)
    return panel, sites


def plot_system(
    system: System,
    psi: ArrayLike | None = None,
    *,
    phase: bool = False,
    at: Mapping[str, float] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """See `System.plot`."""
    state = None if psi is None else state_vector(psi, system.size, "psi")
    return plot_sites(system, state, None, phase, at or {}, ax)[0]
