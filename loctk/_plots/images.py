"""A plane of sites as an image: a grid, or a lattice with too many sites for dots."""

import numpy as np
from matplotlib.axes import Axes

from loctk._core.types import Array, FloatArray
from loctk._plots import style
from loctk._plots.paint import Paint, grid_of, material
from loctk._plots.sites import Sites


class Pixels:
    """The pixels over some sites. One that holds several shows that of most ``weight``, so none is lost."""

    def __init__(self, sites: Sites, weight: FloatArray) -> None:
        low, side = sites.places.min(axis=0), np.ptp(sites.places, axis=0).max()
        # On a lattice, a pixel of two spacings is hardly ever empty.
        step = grid_of(sites.system).get("step") or 2 * side / sites.across
        merged = int(side / step / (style.PIXELS + 30)) + 1
        index = np.rint((sites.places - low) / step).astype(int) // merged
        self.shape = tuple(index.max(axis=0) + 1)
        flat = np.ravel_multi_index(tuple(index.T), self.shape)
        order = np.lexsort([weight, flat])
        self.sites = order[np.flatnonzero(np.diff(flat[order], append=-1))]
        self.filled = flat[self.sites]
        (left, bottom), (right, top) = low - step / 2, low - step / 2 + np.multiply(self.shape, step * merged)
        self.extent = (left, right, bottom, top)

    def image(self, values: Array) -> FloatArray:
        """The value of each pixel, in rows from the bottom. NaN where there is no site."""
        image = np.full(self.shape, np.nan)
        image.flat[self.filled] = values[self.sites]
        return image.T


def _standing_out(sites: Sites, paint: Paint) -> Pixels:
    return Pixels(sites, abs(paint.values - np.median(paint.values)))


def _outline_material(ax: Axes, sites: Sites) -> None:
    """Contours of the material, unless it is so rough that they would cover the field."""
    found = material(sites)
    if found is None or not np.ptp(found.values):
        return
    pixels = _standing_out(sites, found)
    image = pixels.image(found.shares)
    if min(image.shape) < 2:
        return
    # Pieces of two materials need one line between them, and a smooth landscape several.
    levels = [0.5] if np.mean(abs(image - 0.5) < 0.4) < 0.3 else [0.1, 0.3, 0.5, 0.7]
    crossings = np.diff(np.digitize(image, levels), axis=0) != 0
    if crossings.mean() < 0.25:
        ax.contour(
            image, levels, origin="lower", extent=pixels.extent, colors="#5b7f95", linewidths=0.6, zorder=2
        )


def draw_image(ax: Axes, sites: Sites, paint: Paint, amplitude: Paint | None, see_through: bool) -> None:
    """``paint`` on every pixel. With ``see_through``, it fades with the amplitude of the state."""
    if not paint.name:  # Sublattices finer than a pixel would only make fringes.
        paint = paint._replace(values=0 * paint.values)
    pixels = _standing_out(sites, paint) if amplitude is None else Pixels(sites, amplitude.values)
    opacity = None
    if amplitude is not None and see_through:
        opacity = np.nan_to_num(pixels.image(amplitude.shares)) ** 0.7
    image = pixels.image(paint.values)
    ax.imshow(
        image,
        origin="lower",
        extent=pixels.extent,
        interpolation="nearest",
        alpha=opacity,
        zorder=1.5,
        **paint.look,
    )
    if amplitude is not None:
        _outline_material(ax, sites)
    ax.autoscale_view()  # An image sets the limits to its own, which would crop a map beneath it.
