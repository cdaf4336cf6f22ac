"""A trajectory over its marker: snapshots, films of them, and the whole history of a chain."""

import functools
import itertools
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from loctk._core.errors import InputError
from loctk._core.inputs import real_array, real_number
from loctk._core.limits import require_memory
from loctk._core.system import axis_names
from loctk._core.tasks import progress
from loctk._core.types import FloatArray
from loctk._dynamics import Trajectory
from loctk._files.paths import replacing
from loctk._plots import cells, style
from loctk._plots.curves import shade
from loctk._plots.labels import add_title, flag_inconclusive, label, number
from loctk._plots.lattice import draw, projection, view
from loctk._plots.maps import black_out, draw_markers
from loctk._plots.paint import Field
from loctk._plots.sites import Sites
from loctk._probing.results import Map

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


@attrs.frozen
class _Frames:
    """Draws a trajectory at any of some times, on one scale."""

    trajectory: Trajectory
    background: Map | None
    sites: Sites
    peak: float

    @classmethod
    def of(
        cls, trajectory: Trajectory, indices: Sequence[int], background: Map | None, ax: Axes | None = None
    ) -> "_Frames":
        _require_backdrop(trajectory, background)
        system = trajectory.system
        brightest = functools.reduce(np.maximum, (abs(trajectory.psi[at]) for at in indices))
        sites = view(system, brightest, {}, ax)
        peak = max(sites.amplitude(Field.of(system, trajectory.psi[at]).values).max() for at in indices)
        return cls(trajectory, background, sites, float(peak) or 1.0)

    def draw(self, ax: Axes, index: int, *, keys: bool = False) -> None:
        """One time. With ``keys``, the colour bars too, one above the other if there are two."""
        time, found, chain = float(self.trajectory.times[index]), self.background, len(self.sites.names) == 1
        if found is not None:
            plane = cells.Plane.of(found.axes, self.sites.names, {"time": index})
            if chain:
                shade(ax, plane.axes["x"], plane.take(found.marker))
                cells.cover(ax, plane.edges(ax), ~plane.take(found.resolved), style.UNRESOLVED)
            else:
                draw_markers(ax, plane, found.marker, found.resolved, bar=False)
        state = Field.of(self.trajectory.system, self.trajectory.psi[index])
        key = draw(ax, self.sites, state, peak=self.peak, over=found is not None)
        if chain:
            ax.set_ylim(-0.04 * self.peak, 1.08 * self.peak)
        ax.set_title("")
        add_title(ax, f"{label('time')} = {number(time, 6)}", self.sites.caption)
        flag_inconclusive(ax, found)
        bars = [key.bar(ax)] if keys and key is not None else []
        if keys and found is not None:
            bars.append(style.MarkerScale(found.marker, found.resolved).bar(ax, style.TINT if chain else 1))
        if len(bars) == 2:
            for bar, (bottom, height) in zip(bars, [(0.42, 0.58), (0, 0.34)], strict=True):
                place = ax.inset_axes((1.03, bottom, 0.045, height))
                bar.ax.set_axes_locator(place.get_axes_locator())
                place.remove()


def _merged(edges: FloatArray, values: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Rows that would share a pixel become one, which has their largest values."""
    if len(values) <= style.PIXELS:
        return edges, values
    pixel = ((edges[:-1] - edges[0]) / np.ptp(edges) * style.PIXELS * 0.8).astype(int)
    starts = np.unique(pixel, return_index=True)[1]
    return np.append(edges[starts], edges[-1]), np.maximum.reduceat(values, starts)


def _plot_history(trajectory: Trajectory, background: Map | None, ax: Axes | None) -> Axes:
    """The intensity along a chain, with time upwards, and the outlines of the background's domains."""
    _require_backdrop(trajectory, background)
    system, panel = trajectory.system, style.axes(ax)
    sites, rows = Sites.of(system, 1, {}), []
    along = x = cells.bounds(sites.places[:, 0])
    for psi in trajectory.psi:
        state = Field.of(system, psi)
        x, row = _merged(along, sites.total(abs(state.values) ** 2))
        rows.append(row)
    times, intensity = _merged(cells.bounds(trajectory.times), np.array(rows))
    shown = cells.mesh(
        panel, [x, times], intensity.T, cmap=style.AMPLITUDE, vmin=0, vmax=intensity.max() or 1
    )
    style.colour_bar(shown, panel, f"intensity $|{state.symbol}|^2$")
    panel.set(xlabel=label("x"), ylabel=label("time"), ylim=trajectory.times[[0, -1]])
    if background is not None:
        plane = cells.Plane.of(background.axes, ["x", "time"], {})
        marker, edges = plane.take(background.marker), plane.edges(panel)
        # The markers' own colours would be lost among those of the intensity.
        inks = itertools.cycle([style.BLUE, style.GREEN, style.INK, style.FAINT])
        for value, ink in zip(np.unique(marker[marker != 0]), inks, strict=False):
            cells.outline(
                panel,
                edges,
                marker == value,
                colors=ink,
                linewidths=1.4,
                label=f"marker ${value}$",
            )
        black_out(panel, plane, ~plane.take(background.resolved))
        style.legend(panel, below=True)
        flag_inconclusive(panel, background)
    return panel


def plot_snapshot(
    trajectory: Trajectory, time: float | None, background: Map | None, *, ax: Axes | None = None
) -> Axes:
    """See `Trajectory.plot`."""
    if time is None and trajectory.system.dimension == 1 and len(trajectory.times) > 1:
        return _plot_history(trajectory, background, ax)
    index = _index(trajectory, time)
    frames = _Frames.of(trajectory, [index], background, ax)
    panel = style.axes(ax, projection=projection(frames.sites))
    frames.draw(panel, index, keys=True)
    return panel


def plot_snapshots(trajectory: Trajectory, times: ArrayLike | None, background: Map | None) -> Figure:
    """See `Trajectory.snapshots`."""
    from matplotlib import pyplot

    if times is None:
        indices = np.unique(np.linspace(0, len(trajectory.times) - 1, 5).round().astype(int)).tolist()
    else:
        indices = [_index(trajectory, time) for time in real_array(times, "times").ravel().tolist()]
    if not 0 < len(indices) <= 50:
        raise InputError(f"Snapshots need 1 to 50 times, not {len(indices)}. For more, use animate.")
    columns, rows = min(len(indices), 5), -(-len(indices) // 5)
    frames = _Frames.of(trajectory, indices, background)
    figure = pyplot.figure(figsize=(3 * columns + 1, 3.1 * rows), layout="constrained")
    for place, index in enumerate(indices, 1):
        panel = figure.add_subplot(rows, columns, place, projection=projection(frames.sites))
        frames.draw(panel, index, keys=place == columns)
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
    count = len(trajectory.times)
    pixels = _FRAME[0] * _FRAME[1] * _DPI**2
    require_memory(3 * count * pixels, f"A film of {count:,} frames", "Evolve with fewer times.")
    frames, figure = _Frames.of(trajectory, range(count), background), style.page(*_FRAME)
    figure.set_dpi(_DPI)
    canvas: Any = FigureCanvasAgg(figure)
    ax = figure.add_subplot(projection=projection(frames.sites))
    frames.draw(ax, count - 1, keys=True)
    canvas.draw()
    canvas.draw()  # The layout settles on the second pass, and is then frozen so that frames do not jitter.
    figure.set_layout_engine("none")

    def picture() -> Image.Image:
        return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")

    # The colour bars hold every colour, so one palette serves all frames and they do not flicker.
    palette, film = picture().quantize(method=Image.Quantize.MAXCOVERAGE), []
    with replacing(path) as stream, progress(count, "Drawing frames") as advance:
        for index in range(count):
            for artist in [*ax.collections, *ax.lines, *ax.images, *ax.texts]:
                artist.remove()
            frames.draw(ax, index)
            canvas.draw()
            film.append(picture().quantize(palette=palette, dither=Image.Dither.NONE))
            advance(1)
        film[0].save(stream, "GIF", save_all=True, append_images=film[1:], duration=1000 / fps, loop=0)
