"""Compute the periodic table of topological insulators and superconductors.

In each cell whose class has a marker, three lattice Dirac models are built and probed at their centres: a
topological one, two copies of it, and a trivial one. The group is read from their markers.
"""

import argparse
from typing import NamedTuple

import numpy as np
from scipy import sparse

from loctk._core.errors import ConvergenceError
from loctk._core.registry import clifford_reps, lattices
from loctk._core.symmetries import CLASSES, Symmetries, declared
from loctk._core.system import System
from loctk._core.tasks import run_all
from loctk._core.types import Sparse
from loctk._probing import Localizer

#: By dimension: the sites along a side, the topological model's mass, and kappa.
_SAMPLES = {1: (12, 0.0, 0.3), 2: (8, 1.0, 0.4), 3: (4, 1.8, 0.6), 4: (3, 2.4, 0.7)}


class _Cell(NamedTuple):
    markers: list[int]
    gap: float
    resolved: bool

    @property
    def group(self) -> str:
        """The group that the markers generate, or "?" if they fit none or one is not defined."""
        single, double, trivial = self.markers
        if not self.resolved:
            return "?"
        if single and not trivial and double == 2 * single:
            return f"{abs(single)}Z" if abs(single) > 1 else "Z"
        return "Z2" if self.markers == [1, 0, 0] else "?"

    def __str__(self) -> str:
        return f"{self.group:<2} ({', '.join(map(str, self.markers))})"


def _doubled(system: System) -> System:
    def twice(matrix: Sparse) -> Sparse:
        return sparse.block_diag([matrix, matrix], format="csr")

    symmetries = Symmetries(**{name: twice(matrix) for name, matrix in declared(system.symmetries).items()})
    return System(twice(system.hamiltonian), np.tile(system.positions, (2, 1)), symmetries)


def _measured(place: tuple[str, int]) -> _Cell | None:
    az_class, d = place
    n, m, kappa = _SAMPLES[d]
    topological = lattices["dirac"](az_class, d, n, m=m).build()
    invariant = clifford_reps[az_class]().invariant(topological)
    if invariant is not None and invariant.kind == "zero":
        return None
    systems = topological, _doubled(topological), lattices["dirac"](az_class, d, n, m=d + 1.0).build()
    probes = [Localizer(system, kappa).probe(np.zeros(d) if d > 1 else 0.0) for system in systems]
    gap = min(float(probe.gap or 0) for probe in probes)
    return _Cell([int(probe.marker) for probe in probes], gap, all(probe.resolved for probe in probes))


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options."""
    parser.add_argument(
        "--dimensions",
        type=int,
        choices=_SAMPLES,
        default=3,
        metavar="D",
        help="the highest dimension, up to 4 (default: 3)",
    )


def run(arguments: argparse.Namespace) -> None:
    """Print the table."""
    dimensions = range(1, arguments.dimensions + 1)
    places = [(name, d) for d in dimensions for name in CLASSES]
    cells = dict(zip(places, run_all(_measured, places, "periodic table"), strict=True))
    rows = [["class", *(f"d = {d}" for d in dimensions)]]
    rows += [[name, *(str(cells[name, d] or "-") for d in dimensions)] for name in CLASSES]
    for name, *entries in rows:
        print(f"{name:<7}" + "".join(f"{entry:<16}" for entry in entries).rstrip())
    measured = {place: cell for place, cell in cells.items() if cell}
    print(
        "\nIn brackets: the markers of a topological Dirac model, of two copies of it, and of a trivial one."
        "\nThe group is read from those three. A dash: the class has no marker there, and nothing was probed."
        f"\nThe smallest localizer gap of the {3 * len(measured)} probes was "
        f"{min(cell.gap for cell in measured.values()):.2f} of the hopping."
    )
    if wrong := [f"{name} in {d}D" for (name, d), cell in measured.items() if cell.group == "?"]:
        raise ConvergenceError(
            f"Inconclusive: the markers of {', '.join(wrong)} fit no group, or a gap is closed. Check "
            "`loctk plugins`."
        )
