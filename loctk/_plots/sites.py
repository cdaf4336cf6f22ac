"""Which sites of a system a picture shows, and what a state or an operator amounts to on each."""

from collections.abc import Mapping

import attrs
import numpy as np
from scipy import sparse

from loctk._core.errors import InputError
from loctk._core.system import System, axis_names, site_labels
from loctk._core.types import Array, ComplexArray, FloatArray, IntArray, Sparse
from loctk._plots import cells
from loctk._plots.labels import label, number


def _extents(places: FloatArray) -> tuple[FloatArray, float]:
    """The sides of the sites' box that are not flat, and the spacing of sites that filled it evenly."""
    sides = np.ptp(places, axis=0)
    sides = sides[sides > 1e-6 * sides.max()]
    while sides.size:
        spacing = sides.max() * (np.prod(sides / sides.max()) / len(places)) ** (1 / len(sides))
        if sides.min() >= spacing or len(sides) == 1:
            return sides, float(spacing)
        sides = np.delete(sides, sides.argmin())
    return sides, 1.0


@attrs.frozen(eq=False)
class Sites:
    """The sites of a system as a picture has them: in one layer, or projected if it has too few axes.

    Attributes
    ----------
    places, names
        Their coordinates along the picture's axes, and the names of those.
    orbitals, site_of
        The orbitals that are shown, and the site of each.
    caption
        Says where the layer is and what is projected. Empty if the picture leaves nothing out.
    """

    system: System
    places: FloatArray
    names: list[str]
    orbitals: IntArray
    site_of: IntArray
    caption: str

    @classmethod
    def of(cls, system: System, axes: int, at: Mapping[str, float]) -> "Sites":
        """For a picture with at most ``axes`` axes, in the layer nearest to the coordinates ``at``."""
        columns = dict(zip(axis_names(system.dimension), system.positions.T, strict=True))
        cells.require_axes(at, columns, "system")
        if len(at) == len(columns):
            raise InputError(f"A slice along {', '.join(at)} leaves one site. Leave at least one axis free.")
        orbitals, caption = np.arange(system.size), []
        for name, wanted in at.items():
            x = columns.pop(name)[orbitals]
            layer = abs(x - x[cells.nearest(x, wanted, name, "system")]) <= _extents(system.positions)[1] / 4
            ends = dict.fromkeys(number(end) for end in (x[layer].min(), x[layer].max()))
            orbitals = orbitals[layer]
            caption.append(f"{label(name)} = {' to '.join(ends)}")
        names = list(columns)
        if hidden := [label(name) for name in names[axes:] if np.ptp(columns[name][orbitals])]:
            caption.append(f"projected along {', '.join(hidden)}")
        positions = np.column_stack([columns[name][orbitals] for name in names[:axes]])
        site_of = site_labels(positions)
        places = np.empty((site_of.max() + 1, positions.shape[1]))
        places[site_of] = positions
        return cls(system, places, names[:axes], orbitals, site_of, ", ".join(caption))

    def __len__(self) -> int:
        return len(self.places)

    @property
    def across(self) -> float:
        """About how many sites lie along the longest side."""
        sides, spacing = _extents(self.places)
        return float(sides.max() / spacing) if sides.size else 1.0

    def total(self, values: Array) -> FloatArray:
        """The sum over each site's orbitals."""
        return np.asarray(np.bincount(self.site_of, values[self.orbitals]), float)

    def mean(self, values: Array) -> FloatArray:
        """The mean over each site's orbitals."""
        return self.total(values) / np.bincount(self.site_of)

    def strongest(self, values: Array) -> Array:
        """The value of largest magnitude among each site's orbitals."""
        order = np.lexsort([abs(values[self.orbitals]), self.site_of])
        return np.asarray(values[self.orbitals[order[np.cumsum(np.bincount(self.site_of)) - 1]]])

    def amplitude(self, psi: ComplexArray) -> FloatArray:
        """The norm over each site's orbitals. Over the harmonics of a drive, it is a period's mean."""
        top = abs(psi).max() or 1.0
        return np.asarray(top * np.sqrt(self.total(abs(psi / top) ** 2)))

    def phase(self, psi: ComplexArray) -> FloatArray:
        """The phase of one component: that orbital of a site, counted in their order, with the most power.

        One component serves all sites, or a vortex would be torn where another takes over. A site on which
        it is absent or zero shows its own strongest.
        """
        order = np.argsort(self.site_of, kind="stable")
        site, values = self.site_of[order], psi[self.orbitals[order]]
        rank = np.arange(len(site)) - np.searchsorted(site, site)
        chosen = (rank == np.bincount(rank, abs(values) ** 2).argmax()) & (values != 0)
        component = self.strongest(psi)
        component[site[chosen]] = values[chosen]
        return np.asarray(np.angle(component))

    def links(self, matrix: Sparse) -> tuple[IntArray, IntArray, FloatArray]:
        """The sites, to and from, that ``matrix`` joins off its diagonal, and each pair's largest entry."""
        entries = sparse.coo_array(matrix[self.orbitals][:, self.orbitals])
        kept = (entries.row != entries.col) & (entries.data != 0)
        keys = self.site_of[entries.row[kept]].astype(np.int64) * len(self) + self.site_of[entries.col[kept]]
        keys, pair = np.unique(keys, return_inverse=True)
        strength = np.zeros(len(keys))
        np.maximum.at(strength, pair, abs(entries.data[kept]))
        return keys // len(self), keys % len(self), strength
