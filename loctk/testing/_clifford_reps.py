"""The checks of a `CliffordRep`."""

import functools
import itertools
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np
from scipy import sparse

from loctk._core.parts import offers
from loctk._core.registry import lattices
from loctk._core.symmetries import NAMES
from loctk._core.system import System, subsystem
from loctk._core.types import FloatArray
from loctk._probing import Localizer
from loctk._probing.kappa import scales
from loctk.testing._common import REFUSALS, Call, Checks, alike, first_accepted, no_system, require

#: The classes, with the fewest symmetries first.
_CLASSES = ("A", "AIII", "AII", "AI", "D", "C", "BDI", "DIII", "CII", "CI")
#: By dimension, the side of a sample that is small and yet can have a non-zero marker.
_SIDES = {1: 12, 2: 6, 3: 3}


def _models(d: int) -> Iterator[System]:
    if d == 2:
        yield lattices["haldane"](nx=5, ny=3).build()
        yield lattices["kane_mele"](nx=4, ny=3, rashba=0).build()
    for az_class in _CLASSES:
        yield lattices["dirac"](az_class=az_class, dimension=d, n=_SIDES[d]).build()


def _path(system: System, count: int) -> FloatArray:
    """Probes from the middle of the sample to beyond its left edge, off any line of symmetry."""
    low, high = system.positions.min(axis=0), system.positions.max(axis=0)
    step = (high - low) * np.array([-0.8, 0.11, 0.07, *[0.03] * system.dimension][: system.dimension])
    return np.asarray((low + high) / 2 + np.linspace(0.013, 1, count)[:, None] * step)


class CliffordChecks(Checks):
    names = (
        "declared_symmetries",
        "shapes",
        "clifford_relations",
        "integer_marker",
        "vacuum",
        "protection",
        "fast_path",
    )
    takes_system = True

    @functools.cached_property
    def generators(self) -> dict[int, list[Any]]:
        """By dimension, for those that the part accepts."""
        found = {}
        for d in (1, 2, 3, 4) if self.given is None else (self.given.dimension,):
            try:
                matrices = self.call("generators", d=d)
            except REFUSALS:
                continue
            found[d] = [np.asarray(g.toarray() if hasattr(g, "toarray") else g) for g in matrices]
        return found

    def _fits(self, d: int) -> bool:
        return len(self.generators[d]) in (d + 1, d if "chiral" in self.part.requires else None)

    @functools.cached_property
    def localizers(self) -> list[Localizer]:
        """One for each dimension in which the part accepts a system."""

        def attempt(system: System) -> Localizer:
            localizer = Localizer(system, 2 * scales(system).kappa, self.part)
            self.marker(localizer, _path(system, 1)[0])
            return localizer

        if self.given is not None:
            return [attempt(self.given)]
        found: list[Localizer] = []
        reasons: list[Exception] = []
        for d in filter(self._fits, sorted(self.generators.keys() & _SIDES)):
            found += first_accepted((functools.partial(attempt, system) for system in _models(d)), reasons)
        if not found:
            raise no_system(reasons)
        return found

    def marker(self, localizer: Localizer, position: FloatArray, scale: float = 1.0) -> Any:
        return self.call("marker", system=localizer.system, matrix=scale * localizer.matrix(position))

    def calls(self) -> list[Call]:
        first = self.localizers[0]
        arguments = {"system": first.system, "matrix": first.matrix(_path(first.system, 1)[0])}
        return [("generators", {"d": first.system.dimension}), ("marker", arguments)]

    def declared_symmetries(self) -> None:
        requires = self.part.requires
        require(
            not isinstance(requires, str) and set(requires) <= NAMES.keys(),
            f"requires is {requires!r}, but must be a tuple of names out of {tuple(NAMES)}.",
        )

    def shapes(self) -> None:
        require(self.generators, "generators refuses every dimension tried. Pass check(part, system=...).")
        fitting = [matrices for d, matrices in self.generators.items() if self._fits(d)]
        for d, matrices in self.generators.items():
            # A part that is meant for one dimension may ignore d.
            require(
                any(alike(matrices, others) for others in fitting),
                f"generators({d}) gives {len(matrices)} matrices. Give {d + 1}, or {d} for the reduced form, "
                'which needs "chiral" in requires.',
            )
            shapes = sorted({matrix.shape for matrix in matrices})
            require(
                len(shapes) == 1 and len(shapes[0]) == 2 and len(set(shapes[0])) == 1,
                f"generators({d}) gives the shapes {shapes}. Give square matrices of one size.",
            )

    def clifford_relations(self) -> None:
        for d, matrices in self.generators.items():
            for index, g in enumerate(matrices):
                name = f"generators({d})[{index}]"
                require(abs(g - g.conj().T).max() < 1e-13, f"{name} is not Hermitian. Mend its factors of i.")
                require(
                    abs(g @ g - np.eye(len(g))).max() < 1e-13, f"{name} does not square to 1. Rescale it."
                )
            for (i, g), (j, h) in itertools.combinations(enumerate(matrices), 2):
                require(
                    abs(g @ h + h @ g).max() < 1e-13,
                    f"generators({d})[{i}] and [{j}] do not anticommute. Every pair must.",
                )

    def integer_marker(self) -> None:
        for localizer in self.localizers:
            value = self.marker(localizer, _path(localizer.system, 1)[0])
            require(isinstance(value, int | np.integer), f"marker must return an int, not {value!r:.60}.")

    def vacuum(self) -> None:
        for localizer in self.localizers:
            system = localizer.system
            far = system.positions.min(axis=0)
            far[0] -= 10 * abs(system.hamiltonian).sum(axis=1).max() / localizer.kappa
            value = self.marker(localizer, far)
            require(
                not value, f"marker is {value} far to the left of a {system!r}. Subtract the vacuum's value."
            )

    def protection(self) -> None:
        """The marker stays as it is along any path of localizers whose gap is open."""
        for localizer in self.localizers:
            position = _path(localizer.system, 1)[0]
            value = self.marker(localizer, position)
            for scale in (1e-12, 1e12):
                other = self.marker(localizer, position, scale)
                require(
                    other == value,
                    f"marker goes from {value} to {other} when the unit of energy changes by {scale:g}. Use "
                    "no absolute threshold, and take signs with loctk.linalg, which does not overflow.",
                )
            gap = abs(np.linalg.eigvalsh(localizer.matrix(position).toarray())).min()
            for step in np.eye(len(position)) * 0.9 * gap / localizer.kappa:
                other = self.marker(localizer, position - step)
                require(
                    other == value,
                    f"marker goes from {value} to {other} between two probes with no closing of the gap "
                    "between them. It must be an invariant of the localizer.",
                )

    def _ignores_loose_sites(self, localizer: Localizer, position: FloatArray) -> None:
        """A window leaves out the far sites, which must be the same as cutting their bonds."""
        system = localizer.system
        distances = np.linalg.norm(system.positions - position, axis=1)
        near = distances <= 0.83 * distances.max() + 0.17 * distances.min()
        mask = sparse.diags_array(near.astype(float))
        loose = attrs.evolve(system, hamiltonian=mask @ system.hamiltonian @ mask)
        whole, window = (
            self.marker(Localizer(sample, localizer.kappa, self.part), position)
            for sample in (loose, subsystem(system, np.flatnonzero(near)))
        )
        require(
            whole == window,
            f"marker is {window} in a window, but {whole} with far sites that have no hopping. Make it "
            'ignore them, or remove Invariant("local").',
        )

    def fast_path(self) -> object:
        if not offers(self.part, "invariant", "marker", "generators"):
            return NotImplemented
        invariants = [self.call("invariant", system=localizer.system) for localizer in self.localizers]
        for localizer, invariant in zip(self.localizers, invariants, strict=True):
            path = _path(localizer.system, 5)
            probes = localizer.probe(path, gap=False)
            markers = np.asarray(probes.marker)[probes.resolved]
            for position, fast in zip(path[probes.resolved], markers, strict=True):
                whole = self.marker(localizer, position)
                require(
                    fast == whole,
                    f"invariant is {invariant!r}, which gives {fast} where marker gives {whole}, in a "
                    f"{localizer.system!r}. Make it describe what marker computes, or remove it.",
                )
            if getattr(invariant, "kind", None) == "local" and localizer.system.dimension > 1:
                self._ignores_loose_sites(localizer, path[0])
        return None if any(invariants) else NotImplemented
