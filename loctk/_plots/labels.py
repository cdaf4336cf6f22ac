"""What is written on a picture: names of axes, the meaning of the energy, and notices."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from loctk._core.types import FloatArray
from loctk._plots import style

_LABELS = {
    "energy": "$E$",
    "time": "$t$",
    "kappa": r"$\kappa$",
    "gap": "localizer gap",
    "amplitude": r"$|\psi|$",
    "x": "$x$",
    "y": "$y$",
    "z": "$z$",
}


def text(words: object) -> str:
    """A user's words, such that matplotlib reads no formula into them."""
    return str(words).replace("$", r"\$")


def label(name: str) -> str:
    """How a coordinate or a quantity is written on an axis."""
    if name[:1] == "x" and name[1:].isdecimal():
        return f"$x_{{{name[1:]}}}$"
    return _LABELS.get(name, text(name))


def number(value: float, digits: int = 4) -> str:
    """A number with the minus sign that the ticks have."""
    return f"{value + 0.0:.{digits}g}".replace("-", "\N{MINUS SIGN}")


def add_title(ax: Axes, *parts: str) -> None:
    """Add to the title, on a new line if it has one already."""
    lines = [ax.get_title(), ", ".join(part for part in parts if part)]
    ax.set_title("\n".join(line for line in lines if line), fontsize="medium")


def flag_inconclusive(ax: Axes, result: object) -> None:
    """Say on the picture if the result's automatic kappa was not confirmed, anywhere."""
    conclusive = getattr(result, "conclusive", None)
    if conclusive is not None and not np.all(conclusive):
        box = {"facecolor": "white", "edgecolor": style.RED, "alpha": 0.8, "linewidth": 0.8, "pad": 2.5}
        words = r"inconclusive: $\kappa$ not confirmed"
        place = style.shifted(ax, 6, -6)
        ax.text(0, 1, words, transform=place, va="top", color=style.RED, size="small", bbox=box, zorder=6)


def _frequency(energy: ArrayLike) -> FloatArray:
    return np.asarray(np.sign(energy) * np.sqrt(np.abs(energy)) / (2 * np.pi))


def _squared(frequency: ArrayLike) -> FloatArray:
    return np.asarray(np.sign(frequency) * (2 * np.pi * np.asarray(frequency)) ** 2)


class Energy(NamedTuple):
    """What a system's energy means. A lattice says so as ``parameters["energy"]``."""

    kind: str = ""

    @classmethod
    def of(cls, parameters: object) -> "Energy":
        """From the ``parameters`` of a system, or of a result that records its system."""
        while isinstance(parameters, Mapping):
            if isinstance(kind := parameters.get("energy"), str) and kind in ("omega^2", "quasi-energy"):
                return cls(kind)
            parameters = parameters.get("system")
        return cls()

    @property
    def squared(self) -> bool:
        """Whether it is the square of an angular frequency."""
        return self.kind == "omega^2"

    def label(self, name: str = "energy") -> str:
        """As `label`, with the energy and the gap in this meaning."""
        if name == "energy" and self.kind:
            return r"$\omega^2$" if self.squared else "quasi-energy"
        return label(name) + (r", in $\omega^2$" if name == "gap" and self.squared else "")

    def stated(self, value: float, name: str = "energy") -> str:
        """An equation for a title, with the frequency beside a squared one."""
        beside = f" ($f$ = {number(float(_frequency(value)))})" if self.squared and name == "energy" else ""
        return f"{self.label(name)} = {number(value)}{beside}"

    def name_axis(self, ax: Axes, which: str, name: str = "energy") -> None:
        """Label the x or y axis. A squared frequency gets a scale of frequencies on the opposite side."""
        named_before = (ax.get_xlabel() if which == "x" else ax.get_ylabel()) == self.label(name)
        ax.set(**{f"{which}label": self.label(name)})
        if self.squared and name == "energy" and not named_before:
            words, functions = r"frequency $f = \omega / 2\pi$", (_frequency, _squared)
            if which == "x":
                ax.secondary_xaxis("top", functions).set_xlabel(words)
            else:
                ax.secondary_yaxis("right", functions, gid=style.RIGHT_SCALE).set_ylabel(words)
