"""The axes, colours, legends and colour bars that all plots share."""

import string
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib import colors
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.figure import Figure
from matplotlib.transforms import ScaledTranslation, Transform

from loctk._core.errors import InputError
from loctk._core.types import Array

#: Line colours that readers with any common colour blindness can tell apart (Okabe and Ito's).
BLUE, RED, GREEN, ORANGE, PURPLE = "#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7"
#: Curves and text; bonds, guides and other things in the background; probes where the gap is closed.
INK, FAINT, UNRESOLVED = "#262626", "#b5b5b5", "#000000"
#: Colour maps for the localizer's gap and for a state's amplitude.
GAP, AMPLITUDE = "viridis", "magma_r"
#: A cycle of colours for a phase from -pi to pi. None is pale, since faint parts of a state fade to white.
PHASE = colors.LinearSegmentedColormap.from_list(
    "phase", ["#2b6cd4", "#00a79d", "#6fae1e", "#e8a200", "#e03a2f", "#c02fa8", "#6a3fd0", "#2b6cd4"]
)

_TRIVIAL = "#efefef"
_POSITIVE = ("#5b9fd0", "#1d4f91", "#3fb59a", "#14664f")
_NEGATIVE = ("#f0a05a", "#b8431a", "#d98cb8", "#7d2c66")
#: The opacity of a marker's colour behind a curve.
TINT = 0.35
#: The ``gid`` of a second scale on the right of a plot, for which a colour bar leaves room.
RIGHT_SCALE = "right scale"
#: About as many pixels as a plot has across. What is narrower than one of them is drawn wider.
PIXELS = 300


def axes(ax: Axes | None = None, *, projection: str | None = None, wide: bool = False) -> Axes:
    """The caller's axes, or those of a new pyplot figure."""
    if ax is None:
        from matplotlib import pyplot

        size = (6.4, 2.8) if wide else (4.8, 3.8)
        return pyplot.figure(figsize=size, layout="constrained").add_subplot(projection=projection)
    if not isinstance(ax, Axes):
        raise InputError(f"ax must be one matplotlib Axes, not a {type(ax).__name__}. Pass, say, axes[0].")
    return ax


def page(width: float, height: float) -> Figure:
    """A figure of this size in inches that pyplot does not know of, for writing to a file."""
    return Figure(figsize=(width, height), layout="constrained")


def letter_panels(panels: Iterable[Axes]) -> None:
    """Write (a), (b), ... above the left corner of each panel."""
    for letter, ax in zip(string.ascii_lowercase, panels, strict=False):
        ax.set_title(f"({letter})", loc="left", fontweight="bold", fontsize="medium")


def room(ax: Axes) -> float:
    """The shorter side of the axes, in points."""
    return float(72 * min(ax.bbox.width, ax.bbox.height) / ax.figure.dpi)


def shifted(ax: Axes, right: float, up: float) -> Transform:
    """The coordinates of the axes' frame, moved by some points."""
    return ax.transAxes + ScaledTranslation(right / 72, up / 72, ax.figure.dpi_scale_trans)


def colour_bar(mappable: ScalarMappable, ax: Axes, text: str, **options: Any) -> Colorbar:
    """A bar beside ``ax`` and as tall as it, whatever its aspect."""
    past = 48 * any(child.get_gid() == RIGHT_SCALE for child in ax.child_axes)
    bounds = (1.16, 0.15, 0.04, 0.7) if ax.name == "3d" else (1.03, 0, 0.045, 1)
    place = ax.inset_axes(bounds, transform=shifted(ax, past, 0))
    return ax.figure.colorbar(mappable, cax=place, label=text, **options)


def legend(ax: Axes, entries: Sequence[Artist] | None = None, *, below: bool = False) -> None:
    """A key to ``entries``, or to all that has a label. ``below`` the frame, it hides nothing of a map."""
    entries = ax.get_legend_handles_labels()[0] if entries is None else entries
    entries = list({entry.get_label(): entry for entry in entries}.values())
    look: dict[str, Any] = {"fontsize": "small", "framealpha": 0.9, "edgecolor": "none", "handlelength": 1.8}
    if below:
        look |= {"loc": "upper right", "bbox_to_anchor": (1, 0), "bbox_transform": shifted(ax, 0, -19)}
        look |= {"borderaxespad": 0, "borderpad": 0.1, "handlelength": 1.2, "frameon": False}
        look |= {"ncols": len(entries), "columnspacing": 0.8}
    if entries:
        ax.legend(handles=entries, **look)


def marker_colour(marker: int) -> str:
    """A marker's colour in every plot: grey for 0, cool above it and warm below."""
    shades = _POSITIVE if marker > 0 else _NEGATIVE
    return shades[(abs(marker) - 1) % len(shades)] if marker else _TRIVIAL


class MarkerScale:
    """Discrete colours for the markers in an array, with 0 always among them, and one for unresolved probes.

    Draw ``scale.index(marker, resolved)`` with ``cmap=scale.cmap, norm=scale.norm``. Plots of parts of the
    array, such as the frames of a film, can share one scale.
    """

    def __init__(self, marker: Array, resolved: Array) -> None:
        resolved = np.asarray(resolved, dtype=bool)
        self.values = np.union1d(np.asarray(marker)[resolved], [0]).astype(int)
        self.names = [str(value).replace("-", "\N{MINUS SIGN}") for value in self.values]
        shades = [marker_colour(value) for value in self.values]
        if not resolved.all():
            self.names.append("gap\nclosed")
            shades.append(UNRESOLVED)
        self.shades = shades
        self.cmap = colors.ListedColormap(shades)
        self.norm = colors.Normalize(-0.5, len(shades) - 0.5)

    def index(self, marker: Array, resolved: Array) -> Array:
        """The place of each probe's colour in ``cmap``."""
        return np.where(resolved, np.searchsorted(self.values, marker), len(self.values))

    def bar(self, ax: Axes, opacity: float = 1.0) -> Colorbar:
        """The key to the colours, beside ``ax``."""
        bar = colour_bar(ScalarMappable(self.norm, self.cmap), ax, "marker", alpha=opacity)
        bar.set_ticks(range(len(self.names)), labels=self.names)
        bar.ax.tick_params(length=0)
        return bar
