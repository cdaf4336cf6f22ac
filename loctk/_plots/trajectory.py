"""Snapshots of a trajectory over its marker, and films of them."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colors
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from loctk._core.errors import InputError
from loctk._core.inputs import real_array, real_number
from loctk._core.limits import require_memory
from loctk._core.tasks import progress
from loctk._dynamics import Trajectory
from loctk._files.paths import replacing
from loctk._plots import style
from loctk._plots.lattice import plot_system
from loctk._plots.maps import plot_map
from loctk._probing.results import Map, axis_names

#: A film's size in inches, and its dots per inch.
_FRAME, _DPI = (5.4, 4.2), 100


def _index(trajectory: Trajectory, time: float | None) -> int:
    """The kept time nearest to ``time``."""
    times = trajectory.times
    if time is None:
        return len(times) - 1
    wanted, slack = real_number(time, "time"), 1e-9 * abs(times).max()
    if not times[0] - slack <= wanted <= times[-1] + slack:
        raise InputError(f"time = {wanted:g} is outside the trajectory: {times[0]:g} to {times[-1]:g}.")
    return int(np.argmin(abs(times - wanted)))


def _require_backdrop(trajectory: Trajectory, background: Map | None) -> None:
    wanted = ["time", *axis_names(trajectory.system.dimension)]
    if background is None:
        return
    if len(wanted) > 3:
        raise InputError(
            "A map is drawn beneath the sites only in 1D and 2D. Plot a slice of the map itself."
        )
    if not isinstance(background, Map) or list(background.axes) != wanted:
        raise InputError(
            f"Expected a map from Trajectory.map at one energy, with the axes {', '.join(wanted)}, not "
            f"{background!r:.80}."
        )
    if not np.array_equal(background.axes["time"], trajectory.times):
        raise InputError("The map was made at other times. Make it with this trajectory's .map().")


def _peak(trajectory: Trajectory, indices: Iterable[int]) -> float:
    """The largest amplitude of a site at these times."""
    system = trajectory.system
    sites = np.unique(system.positions[:, :3], axis=0, return_inverse=True)[1].ravel()
    return float(max(np.bincount(sites, abs(trajectory.psi[at]) ** 2).max() for at in indices) ** 0.5) or 1.0


def _shade_chain(ax: Axes, background: Map, index: int, height: float) -> None:
    scale, order = style.MarkerScale(background.marker, background.resolved), np.argsort(background.axes["x"])
    shades = np.tile(scale.index(background.marker[index], background.resolved[index])[order], (2, 1))
    ax.pcolormesh(
        background.axes["x"][order], [0, height], shades, cmap=scale.cmap, norm=scale.norm, zorder=0
    )


def _draw(ax: Axes, trajectory: Trajectory, index: int, background: Map | None, peak: float) -> None:
    time, chain = float(trajectory.times[index]), trajectory.system.dimension == 1
    if background is not None and chain:
        _shade_chain(ax, background, index, peak)
    elif background is not None:
        plot_map(background, ax=ax, bar=False, time=time)
    plot_system(trajectory.system, trajectory.psi[index], ax=ax, peak=peak, bar=False)
    if chain:
        ax.set_ylim(-0.04 * peak, 1.08 * peak)
    ax.set_title(f"{style.label('time')} = {time:.6g}", fontsize="medium")


def _keys(ax: Axes, trajectory: Trajectory, background: Map | None, peak: float) -> None:
    """The colour bars, one above the other if there are two."""
    bars = []
    if trajectory.system.dimension > 1:
        shades = ScalarMappable(colors.Normalize(0, peak), style.AMPLITUDE)
        bars.append(style.colour_bar(shades, ax, style.label("amplitude")))
    if background is not None:
        bars.append(style.MarkerScale(background.marker, background.resolved).bar(ax))
    if len(bars) == 2:
        for bar, (bottom, height) in zip(bars, [(0.42, 0.58), (0, 0.34)], strict=True):
            place = ax.inset_axes((1.03, bottom, 0.045, height))
            bar.ax.set_axes_locator(place.get_axes_locator())
            place.remove()


def _projection(trajectory: Trajectory) -> str | None:
    return "3d" if trajectory.system.dimension > 2 else None


def plot_snapshot(
    trajectory: Trajectory, time: float | None, background: Map | None, *, ax: Axes | None = None
) -> Axes:
    """See `Trajectory.plot`."""
    index = _index(trajectory, time)
    _require_backdrop(trajectory, background)
    panel, peak = style.axes(ax, projection=_projection(trajectory)), _peak(trajectory, [index])
    _draw(panel, trajectory, index, background, peak)
    _keys(panel, trajectory, background, peak)
    return panel


def plot_snapshots(trajectory: Trajectory, times: ArrayLike | None, background: Map | None) -> Figure:
    """See `Trajectory.snapshots`."""
    from matplotlib import pyplot

    _require_backdrop(trajectory, background)
    if times is None:
        indices = np.unique(np.linspace(0, len(trajectory.times) - 1, 5).round().astype(int)).tolist()
    else:
        indices = [_index(trajectory, time) for time in real_array(times, "times").ravel().tolist()]
    if not 0 < len(indices) <= 50:
        raise InputError(f"Snapshots need 1 to 50 times, not {len(indices)}. For more, use animate.")
    columns, rows, peak = min(len(indices), 5), -(-len(indices) // 5), _peak(trajectory, indices)
    figure = pyplot.figure(figsize=(3 * columns + 1, 3.1 * rows), layout="constrained")
    for place, index in enumerate(indices, 1):
        panel = figure.add_subplot(rows, columns, place, projection=_projection(trajectory))
        _draw(panel, trajectory, index, background, peak)
        if place == columns:
            _keys(panel, trajectory, background, peak)
    return figure


def save_animation(
    trajectory: Trajectory, path: str | os.PathLike[str], background: Map | None, fps: float
) -> None:
    """See `Trajectory.animate`."""
    from PIL import Image

    if not isinstance(path, str | os.PathLike) or Path(path).suffix.lower() != ".gif":
        raise InputError(f"An animation is a GIF, so its path must end in .gif, not {path!r:.80}.")
    if not 0.01 <= real_number(fps, "fps") <= 50:
        raise InputError(f"fps must be from 0.01 to 50, the fastest that a GIF is played, not {fps:g}.")
    _require_backdrop(trajectory, background)
    count = len(trajectory.times)
    pixels = _FRAME[0] * _FRAME[1] * _DPI**2
    require_memory(3 * count * pixels, f"A film of {count:,} frames", "Evolve with fewer times.")
    figure, peak = style.page(*_FRAME), _peak(trajectory, range(count))
    figure.set_dpi(_DPI)
    canvas: Any = FigureCanvasAgg(figure)
    ax = figure.add_subplot(projection=_projection(trajectory))
    _draw(ax, trajectory, count - 1, background, peak)
    _keys(ax, trajectory, background, peak)
    canvas.draw()
    canvas.draw()  # The layout settles on the second pass, and is then frozen so that frames do not jitter.
    figure.set_layout_engine("none")

    def picture() -> Image.Image:
        return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")

    # The colour bars hold every colour, so one palette serves all frames and they do not flicker.
    palette, frames = picture().quantize(method=Image.Quantize.MAXCOVERAGE), []
    with replacing(path) as stream, progress(count, "Drawing frames") as advance:
        for index in range(count):
            for artist in [*ax.collections, *ax.lines]:
                artist.remove()
            _draw(ax, trajectory, index, background, peak)
            canvas.draw()
            frames.append(picture().quantize(palette=palette, dither=Image.Dither.NONE))
            advance(1)
        frames[0].save(stream, "GIF", save_all=True, append_images=frames[1:], duration=1000 / fps, loop=0)
