"""The spectral localizer of one linear system."""

import os
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any, Literal

import attrs
import numpy as np
from numpy.typing import ArrayLike

from loctk._core.errors import InputError
from loctk._core.inputs import largest_hopping, real_array, real_number, whole_number
from loctk._core.interfaces import CliffordRep, Lattice, only_zero_energy
from loctk._core.limits import require_memory
from loctk._core.registry import clifford_reps, name_of, resolve
from loctk._core.result import described
from loctk._core.system import System
from loctk._core.tasks import progress
from loctk._core.types import ComplexArray, FloatArray, Sparse
from loctk._probing.assembly import checked_generators, localizer_matrix, require_suitable, warn_if_flat
from loctk._probing.jobs import points
from loctk._probing.kappa import automatic, scales
from loctk._probing.results import Map, Probe, Scan

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from loctk._probing.engine import Engine


@attrs.frozen(eq=False, init=False, repr=False)
class Localizer:
    r"""Local markers and gaps of a `System`.

    At the probe :math:`(x, E)` the localizer is

    .. math:: L = \sum_j G_j \otimes \kappa (X_j - x_j) + G_{d+1} \otimes (H - E),

    or its reduced form for a chiral class in odd dimensions. The gap is the smallest magnitude of an
    eigenvalue of :math:`L`. A resolved marker is always that of the whole matrix.

    Parameters
    ----------
    system
        The sample.
    kappa
        Energy per length, or ``"auto"``. Too small and too large a value both give marker 0: see `scan`.
    clifford
        A `CliffordRep` or its name. By default, the class of the declared symmetries.
    tol
        Gaps are right to ``tol`` times the largest hopping, or to rounding error if that is larger.
    energy
        Where ``"auto"`` looks for a plateau in a large sample. It is not a default for the probes.
    """

    system: System
    kappa: float
    clifford: CliffordRep
    tol: float = attrs.field(kw_only=True)
    _gamma: ComplexArray = attrs.field(init=False)
    _prepared: "Engine | None" = attrs.field(init=False)

    def __init__(
        self,
        system: System,
        kappa: float | Literal["auto"] = "auto",
        clifford: CliffordRep | str | None = None,
        *,
        tol: float = 1e-6,
        energy: float = 0.0,
    ) -> None:
        if not isinstance(system, System):
            remedy = "Call its .build()." if isinstance(system, Lattice) else "Write System(H, positions)."
            remedy = "Call its .localizer(psi)." if hasattr(system, "localizer") else remedy
            raise InputError(f"system must be a loctk.System, not a {type(system).__name__}. {remedy}")
        if isinstance(kappa, str) and kappa != "auto":
            raise InputError(f'kappa must be a number greater than 0 or "auto", not {kappa!r}.')
        part = resolve(clifford_reps, system.symmetries.az_class if clifford is None else clifford)
        require_suitable(part, system)
        warn_if_flat(system)
        put = object.__setattr__
        put(self, "system", system)
        put(self, "clifford", part)
        put(self, "tol", real_number(tol, "tol", positive=True))
        put(self, "_gamma", checked_generators(part, system.dimension))
        put(self, "_prepared", None)
        energy = real_number(energy, "energy")
        self._require_allowed(np.array(energy))

        def measure(kappa: float, positions: FloatArray, error: float | None) -> tuple[Any, Any]:
            tol = None if error is None else error / (largest_hopping(system.hamiltonian) or error)
            return self._engine.run(self._rows(positions, energy)[0], kappa, tol)[:2]

        chosen = automatic(system, measure) if isinstance(kappa, str) else kappa
        put(self, "kappa", real_number(chosen, "kappa", positive=True))

    @property
    def _engine(self) -> "Engine":
        from loctk._probing.engine import Engine

        engine = self._prepared or Engine.prepare(self.system, self.clifford, self._gamma)
        object.__setattr__(self, "_prepared", engine)
        return engine

    @property
    def _parameters(self) -> dict[str, Any]:
        return {
            "kappa": self.kappa,
            "tol": self.tol,
            "class": name_of(clifford_reps, self.clifford),
            "clifford": described(self.clifford),
            "system": dict(self.system.parameters),
        }

    def _require_allowed(self, energies: FloatArray) -> None:
        if energies.any() and only_zero_energy(self.clifford):
            raise InputError(
                f"Class {name_of(clifford_reps, self.clifford)} has a marker only at energy 0, not "
                f'{energies[energies != 0][0]:g}. For other energies use clifford="A".'
            )

    def _rows(self, positions: ArrayLike, energy: ArrayLike) -> tuple[FloatArray, bool]:
        rows, single = points.probe_rows(positions, energy, self.system.dimension)
        self._require_allowed(rows[:, -1])
        return rows, single

    def _row(self, position: ArrayLike, energy: ArrayLike) -> FloatArray:
        rows = self._rows(position, energy)[0]
        if len(rows) != 1:
            raise InputError(f"Give one position and one energy here, not {len(rows)} probes.")
        return np.asarray(rows[0])

    def probe(self, positions: ArrayLike, energy: ArrayLike = 0.0, *, gap: bool = True) -> Probe:
        """The marker and gap at one or many points.

        Parameters
        ----------
        positions
            Shape ``(d,)`` or ``(m, d)``. In one dimension a number is one probe, and ``(m,)`` is m.
        energy
            A number, or shape ``(m,)``.
        gap
            False is faster, and gives the markers alone.
        """
        rows, single = self._rows(positions, energy)
        found = self._engine.run(rows, self.kappa, self.tol if gap else None)

        def shaped(values: Any) -> Any:
            return values[0].item() if single else values

        return Probe(
            marker=shaped(found.marker),
            gap=shaped(found.gap) if gap else None,
            resolved=shaped(found.resolved),
            positions=rows[0, :-1] if single else rows[:, :-1],
            energy=shaped(rows[:, -1]),
            kappa=self.kappa,
            gap_error=found.error,
            parameters=self._parameters,
        )

    def map(
        self,
        *coordinates: ArrayLike,
        energy: ArrayLike = 0.0,
        gap: bool = True,
        executor: Executor | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
    ) -> Map:
        """The marker and gap on a grid, with one axis for each array argument and energy last.

        Parameters
        ----------
        *coordinates, energy
            Each a number or a 1D array. With no coordinates, the grid covers the sample and a margin.
        gap
            False is much faster on a fine grid, and gives the markers alone.
        executor
            Runs tiles of the map, each with the part of the system that it needs. By default they run on
            this machine's cores.
        checkpoint
            A file that records each finished tile. The same call resumes from it.
        """
        coordinates = coordinates or tuple(points.covering(self.system.positions))
        given, rows = points.grid(coordinates, energy, self.system.dimension)
        self._require_allowed(given["energy"])
        found = self._engine.run(rows, self.kappa, self.tol if gap else None, executor, checkpoint)
        axes = {name: values for name, values in given.items() if values.ndim}
        shape = [len(values) for values in axes.values()]
        return Map(
            marker=found.marker.reshape(shape),
            gap=found.gap.reshape(shape) if gap else None,
            resolved=found.resolved.reshape(shape),
            axes=axes,
            fixed={name: float(values) for name, values in given.items() if not values.ndim},
            kappa=self.kappa,
            gap_error=found.error,
            parameters=self._parameters,
        )

    def matrix(self, position: ArrayLike, energy: float = 0.0) -> Sparse:
        """The whole sparse localizer at one probe, with the Clifford factor as the slow index."""
        row = self._row(position, energy)
        return localizer_matrix(self.system, self._gamma, self.kappa, row[:-1], row[-1])

    def scan(self, position: ArrayLike, energy: float = 0.0, kappas: ArrayLike | None = None) -> Scan:
        """The marker and gap at one probe against kappa, to find the plateau.

        By default ``kappas`` go up in steps of the square root of 2, from a sixteenth of the value in use
        or of the default until the sites decouple.
        """
        row = self._row(position, energy)
        if kappas is None:
            scale = scales(self.system)
            default = scale._replace(radius=min(scale.radius, 8 * scale.spacing)).kappa
            ends = np.array([min(self.kappa, default) / 16, 4 * scale.velocity / scale.spacing**2])
            low, high = np.rint(2 * np.log2(ends / self.kappa))
            kappas = self.kappa * 2 ** (np.arange(low, max(high, 2) + 1) / 2)
        kappas = real_array(kappas, "kappas")
        if kappas.ndim != 1 or not kappas.size or kappas.min() <= 0:
            raise InputError(f"kappas must be a 1D array of numbers greater than 0, not {kappas!r:.60}.")
        found = []
        with progress(len(kappas), "Scanning kappa") as advance:
            for kappa in kappas:
                found.append(self._engine.run(row[None], float(kappa), self.tol))
                advance(1)
        return Scan(
            kappas=kappas,
            marker=np.concatenate([one.marker for one in found]),
            gap=np.concatenate([one.gap for one in found]),
            resolved=np.concatenate([one.resolved for one in found]),
            position=row[:-1],
            energy=float(row[-1]),
            kappa=self.kappa,
            parameters=self._parameters,
        )

    def spectrum(self, positions: ArrayLike, energy: ArrayLike = 0.0, *, k: int | None = None) -> FloatArray:
        """The ``k`` eigenvalues nearest zero at each probe, in ascending order: the spectral flow.

        The probes are as in `probe`, and the result has shape ``(k,)`` or ``(m, k)``. By default ``k`` is 8,
        or the size of a smaller localizer. Each probe costs a factorisation of the whole sample.
        """
        rows, single = self._rows(positions, energy)
        size = self.system.size * self._gamma.shape[1]
        count = min(8, size) if k is None else whole_number(k, "k")
        if count > size:
            raise InputError(f"k is {count}, but the localizer has only {size} eigenvalues.")
        require_memory(
            count * (64.0 * size + 8 * len(rows)), f"A spectrum of {count:,} eigenvalues", "Use a smaller k."
        )
        values = self._engine.spectrum(rows, self.kappa, count)
        return values[0] if single else values

    def plot_spectrum(
        self, positions: ArrayLike, energy: ArrayLike = 0.0, *, k: int | None = None, ax: "Axes | None" = None
    ) -> "Axes":
        """Draw the `spectrum` along a path of probes. Returns the axes."""
        from loctk._plots.curves import plot_flow

        return plot_flow(self, positions, energy, k, ax)

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in attrs.fields(Localizer)} | {
            "_prepared": None
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, value in state.items():
            object.__setattr__(self, name, value)

    def __repr__(self) -> str:
        name, system = name_of(clifford_reps, self.clifford), self.system
        return f"Localizer({system.size} orbitals, {system.dimension}D, {name}, kappa={self.kappa:.4g})"


def retuned(localizer: Localizer, kappa: float) -> Localizer:
    """The same localizer at another kappa, without preparing its system again."""
    other = attrs.evolve(localizer, kappa=kappa)
    object.__setattr__(other, "_prepared", localizer._engine)
    return other
