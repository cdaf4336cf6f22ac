"""What a state does to its lattice: where H has changed, and the two localizers that are compared."""

import functools

import attrs
import numpy as np

from loctk._core.inputs import largest_hopping
from loctk._core.types import ComplexArray, FloatArray, Sparse
from loctk._kernels.norms import row_sums
from loctk._nonlinear.equation import Equation
from loctk._probing import Localizer

#: The default ``min_gap``, as a part of the bulk's gap. It is no more than half that part of a hopping.
_MIN_GAP = 0.1
#: Trial places lie around this many of the sites that change most, at this many sites each.
_STRONGEST, _AROUND = 3, 12
#: Probes are dear if their windows hold this many orbitals, and from three dimensions on.
_DEAR = 500


def default_min_gap(empty: Localizer, bulk_gap: float, change: float) -> float:
    """The gap below which a changed marker does not count. ``change`` sets the scale if H(0) has none."""
    ceiling = (largest_hopping(empty.system.hamiltonian) or change or 1.0) / 2
    return _MIN_GAP * min(bulk_gap or ceiling, ceiling)


def change_sizes(difference: Sparse) -> FloatArray:
    """For each orbital, by how much its row or its column has changed. The largest bounds the norm."""
    return np.asarray(np.maximum(row_sums(difference), row_sums(difference.T.tocsr())))


def _apart(sites: FloatArray, keys: FloatArray, least: float, count: int) -> FloatArray:
    """The first sites by ascending key that keep a distance from each other."""
    # Rounding leaves ties to the order of the sites' positions, which is not that of the orbitals.
    left, taken = sites[np.argsort(keys.round(6), kind="stable")], list[FloatArray]()
    while len(left) and len(taken) < count:
        taken.append(left[0])
        left = left[np.linalg.norm(left - left[0], axis=1) > least]
    return np.array(taken)


@attrs.frozen(eq=False, slots=False)
class Change:
    """The localizer with a state, and `change_sizes`. ``weights`` say where the state acts, and sum to 1."""

    occupied: Localizer
    sizes: FloatArray
    weights: FloatArray

    @classmethod
    def of(cls, equation: Equation, psi: ComplexArray) -> "Change":
        """Raises `SymmetryError` if the state breaks the marker's class."""
        sizes = change_sizes(equation.hamiltonian(psi) - equation.hamiltonian())
        weights = (sizes / sizes.max() if sizes.any() else abs(psi) / abs(psi).max()) ** 2
        return cls(equation.localizer(psi), sizes, weights / weights.sum())

    @functools.cached_property
    def centre(self) -> FloatArray:
        """The mean position of the change."""
        return np.asarray(self.weights @ self.occupied.system.positions)

    @functools.cached_property
    def spread(self) -> float:
        """Its rms distance from there."""
        return float(
            np.sqrt(self.weights @ ((self.occupied.system.positions - self.centre) ** 2).sum(axis=1))
        )

    def is_dear(self, radius: float) -> bool:
        """Whether probes are dear, if their windows take in this much around the centre."""
        positions = self.occupied.system.positions
        around = np.count_nonzero(np.linalg.norm(positions - self.centre, axis=1) < radius)
        return bool(len(self.centre) > 2 or around > _DEAR)

    def trial_places(self, hop: float, length: float) -> FloatArray:
        """The centre, the heaviest sites, their midpoints, and the sites around them.

        The last are there because light on an edge changes the marker further in. On a grid that is fine
        against the decay ``length``, they are spaced by that and by the change's own size.
        """
        system = self.occupied.system
        labels = system.sites
        sites = system.positions[np.unique(labels, return_index=True)[1]]
        shares, apart = np.bincount(labels, self.weights), max(length / 5, min(self.spread, length) / 3)
        strongest = _apart(sites, -shares / shares.max(), apart, _STRONGEST)
        around = [
            _apart(sites, np.linalg.norm(sites - site, axis=1) / hop, apart, _AROUND) for site in strongest
        ]
        nearby = np.unique(np.vstack(around), axis=0)
        nearby = _apart(nearby, np.linalg.norm(nearby - strongest[0], axis=1) / hop, apart, len(nearby))
        return np.vstack([self.centre, (strongest[0] + strongest[1:]) / 2, nearby])
