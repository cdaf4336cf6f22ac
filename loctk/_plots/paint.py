"""What colours the sites of a picture: a state, the gain, the material, the potential or the sublattice."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colors
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar

from loctk._core.system import System
from loctk._core.types import ComplexArray, FloatArray
from loctk._plots import style
from loctk._plots.labels import number, text
from loctk._plots.sites import Sites

_FIELDS = {"E_z": "E_z", "H_z": "H_z", "Psi": r"\Psi"}
_MATERIALS = {"epsilon": r"permittivity $\varepsilon$", "potential": "potential $V$"}
_MATERIAL = colors.LinearSegmentedColormap.from_list("material", ["#f4f6f8", "#8fa8bd", "#24384d"])
_POTENTIAL = colors.LinearSegmentedColormap.from_list("potential", ["#5e3c99", "#b9b9b9", "#1b7837"])
_LOSS, _NEITHER, _GAIN = ["#1d4f91", "#9cc5e6"], "#d4d4d4", ["#f6bd8c", "#b8431a"]


class Paint(NamedTuple):
    """A value for each site, with its scale of colours and the name of that. No name means no colour bar."""

    values: FloatArray
    scale: ScalarMappable
    name: str = ""
    ticks: Mapping[float, str] | None = None

    @property
    def colours(self) -> FloatArray:
        """Red, green, blue and opacity for each site."""
        return np.asarray(self.scale.to_rgba(self.values))

    @property
    def shares(self) -> FloatArray:
        """Where each value lies on the scale, from 0 to 1."""
        return np.asarray(self.scale.norm(self.values)).clip(0, 1)

    @property
    def look(self) -> dict[str, Any]:
        """The arguments that give matplotlib the scale."""
        return {"cmap": self.scale.cmap, "norm": self.scale.norm}

    def bar(self, ax: Axes) -> Colorbar:
        """The key to the colours, beside ``ax``."""
        bar = style.colour_bar(self.scale, ax, self.name)
        if self.ticks:
            bar.set_ticks(list(self.ticks), labels=list(self.ticks.values()))
        return bar


def grid_of(system: System) -> Mapping[str, Any]:
    """The record of a system whose orbitals are the nodes of a grid, or else nothing."""
    grid = system.parameters.get("grid")
    return grid if isinstance(grid, Mapping) and {"step", "material", "field"} <= grid.keys() else {}


class Field(NamedTuple):
    """A state as a picture shows it: on a grid, as the physical field."""

    values: ComplexArray
    symbol: str

    @classmethod
    def of(cls, system: System, psi: ComplexArray, energy: float | None = None) -> "Field":
        """``psi`` has the orbitals along its last axis. That of light holds a factor of its frequency."""
        symbol = _FIELDS.get(grid_of(system).get("field", ""))
        if symbol is None or "field" not in system.operators:
            return cls(psi, r"\psi")
        field = psi * system.operators["field"].diagonal()
        if system.parameters.get("energy") != "omega^2":
            return cls(field, symbol)
        return cls(field / energy**0.5, symbol) if energy and energy > 0 else cls(field, rf"\omega {symbol}")

    def amplitude(self, sites: Sites, peak: float | None = None) -> Paint:
        """Up to ``peak``, for panels that share a scale."""
        values = sites.amplitude(self.values)
        scale = ScalarMappable(colors.Normalize(0, peak or values.max() or 1.0), style.AMPLITUDE)
        periodic = "harmonic" in sites.system.operators
        return Paint(values, scale, f"$|{self.symbol}|$" + (", r.m.s. over a period" if periodic else ""))

    def phase(self, sites: Sites) -> Paint:
        """From -pi to pi."""
        several = len(sites.orbitals) > len(sites)
        name = f"arg ${self.symbol}$" + (", main component" if several else "")
        ticks = {-np.pi: r"$-\pi$", -np.pi / 2: r"$-\pi/2$", 0: "0", np.pi / 2: r"$\pi/2$", np.pi: r"$\pi$"}
        scale = ScalarMappable(colors.Normalize(-np.pi, np.pi), style.PHASE)
        return Paint(sites.phase(self.values), scale, name, ticks)


def _gain(values: FloatArray) -> Paint:
    """Warm for gain, cool for loss and grey for neither. Each has its own range, so a weak one shows too."""
    low, high = min(values.min(), 0), max(values.max(), 0)
    sides = [
        colors.LinearSegmentedColormap.from_list("", ends)(np.linspace(0, 1, 500)) for ends in (_LOSS, _GAIN)
    ]
    shades = np.vstack([sides[0][: 500 * (low < 0)], colors.to_rgba(_NEITHER), sides[1][: 500 * (high > 0)]])
    norm = colors.TwoSlopeNorm(0, low, high) if low < 0 < high else colors.Normalize(low, high)
    scale = ScalarMappable(norm, colors.ListedColormap(shades))
    ticks = {value: number(value, 3) for value in (low, low / 2, 0, high / 2, high)}
    return Paint(values, scale, r"gain $\Gamma$" + (" (below 0, loss)" if low else ""), ticks)


def material(sites: Sites) -> Paint | None:
    """The permittivity or the potential of a grid."""
    name = grid_of(sites.system).get("material", "")
    if name not in sites.system.operators:
        return None
    values = sites.mean(sites.system.operators[name].diagonal().real)
    top = values.max() if np.ptp(values) else values.max() + (abs(values.max()) or 1.0)
    scale = ScalarMappable(colors.Normalize(values.min(), top), _MATERIAL)
    return Paint(values, scale, _MATERIALS.get(name, text(name)))


def sublattices(sites: Sites) -> Paint:
    """A colour for each sublattice, if there are only a few and no site holds several."""
    shades, kind = [style.BLUE, style.ORANGE, style.GREEN, style.PURPLE], np.zeros(len(sites))
    if sites.system.sublattice is not None:
        labels = np.unique(sites.system.sublattice, return_inverse=True)[1]
        if labels.max() < len(shades) and (sites.strongest(labels) == sites.mean(labels)).all():
            kind[:] = sites.mean(labels)
    return Paint(
        kind, ScalarMappable(colors.Normalize(-0.5, len(shades) - 0.5), colors.ListedColormap(shades))
    )


def empty(sites: Sites) -> Paint:
    """For a sample without a state: the first to vary of its gain, material, potential and sublattice."""
    system, gain, found = sites.system, sites.system.gain, material(sites)
    rates = np.zeros(len(sites)) if gain is None else sites.strongest(gain.diagonal().real)
    if np.ptp(rates) or (rates.any() and found is None):
        return _gain(rates)
    if found is not None:
        return found
    kinds, potential = sublattices(sites), sites.mean(system.hamiltonian.diagonal().real)
    rounding = 1e-9 * abs(system.hamiltonian.data).max(initial=0)
    if any(np.ptp(potential[kinds.values == kind]) > rounding for kind in np.unique(kinds.values)):
        scale = ScalarMappable(colors.Normalize(potential.min(), potential.max()), _POTENTIAL)
        return Paint(potential, scale, "on-site energy")
    return kinds
