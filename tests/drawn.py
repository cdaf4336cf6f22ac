"""Read a picture back from its pixels, and make up maps to draw."""

import numpy as np
from matplotlib import colors
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text

import loctk


def pixels(ax):
    canvas = FigureCanvasAgg(ax.figure)
    canvas.draw()
    return np.array(canvas.buffer_rgba())[::-1, :, :3] / 255


def around(ax, x, y, reach=2):
    """The colours of the pixels near a point, one a row."""
    image = pixels(ax)
    column, row = ax.transData.transform((x, y)).astype(int)
    return image[row - reach : row + reach + 1, column - reach : column + reach + 1].reshape(-1, 3)


def colour_at(ax, x, y):
    return colors.to_hex(around(ax, x, y, 0)[0])


def words(ax):
    pixels(ax)
    return " ".join(text.get_text() for text in ax.figure.findobj(Text))


def made_up(marker, resolved=True, **axes):
    marker = np.asarray(marker)
    return loctk.Map(
        marker=marker,
        gap=1.0 + np.arange(marker.size).reshape(marker.shape),
        resolved=np.broadcast_to(resolved, marker.shape),
        axes={name: np.array(values, float) for name, values in axes.items()},
        fixed={},
        kappa=1.0,
        gap_error=0.0,
    )
