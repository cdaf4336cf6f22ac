"""The spectral localizer of one linear system."""

import copy
import os
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any, Literal

import attrs
import numpy as np
from numpy.typing import ArrayLike

from loctk._core.errors import InputError
from loctk._core.inputs import real_array, real_number, whole_number
from loctk._core.interfaces import CliffordRep, Lattice, only_zero_energy
from loctk._core.limits import require_memory
from loctk._core.registry import clifford_reps, name_of, resolve
from loctk._core.result import described
from loctk._core.system import System
from loctk._core.tasks import progress
from loctk._core.types import FloatArray, Sparse
from loctk._probing.assembly import checked_generators, localizer_matrix, require_suitable, warn_if_flat
from loctk._probing.jobs import points
from loctk._probing.kappa import Choice, Chooser, scales
from loctk._probing.kappa.energies import local_gaps, orbitals_around, orbitals_within
from loctk._probing.kappa.scanning import default_kappas, single_bonds
from loctk._probing.notices import Tuning, notify, warn_if_out_of_range
from loctk._probing.prepared import Prepared
from loctk._probing.results import Map, Probe, Scan
from loctk._probing.states import State, localised_state

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from loctk._probing.engine import Answers


class _Unnamed(float):
    """The type of `UNNAMED`, by which it is told from a 0 that the user gave."""


#: The energy of a call that names none: 0.
UNNAMED = _Unnamed()
_NO_DEFAULT = "The localizer's energy={0:g} is no default for its probes: pass energy={0:g} to each call."


def require_allowed(clifford: CliffordRep, energies: FloatArray) -> None:
    """Raise unless the class has a marker at these energies."""
    if energies.any() and only_zero_energy(clifford):
        raise InputError(
            f"Class {name_of(clifford_reps, clifford)} has a marker only at energy 0, not "
            f'{energies[energies != 0][0]:g}. For other energies use clifford="A".'
        )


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
        Energy per length. Too small and too large a value both give marker 0: see `scan`. ``"auto"`` takes it
        from the local gap at the energies of each call, and gives an `InconclusiveWarning` if it cannot
        confirm that choice.
    clifford
        A `CliffordRep` or its name. By default, the class of the declared symmetries.
    tol
        Gaps are right to ``tol`` times the largest hopping, or to rounding error if that is larger. If kappa
        times the sample's size is below that hopping, as on a fine grid, it takes its place.
    energy
        Where the attribute `kappa` is chosen, if that is ``"auto"``. It is not a default for the probes.
    """

    system: System
    _kappa: float | Literal["auto"]
    clifford: CliffordRep
    tol: float = attrs.field(kw_only=True)
    _energy: float = attrs.field(kw_only=True)
    _prepared: Prepared = attrs.field(init=False)
    _chooser: Chooser = attrs.field(init=False)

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
        self.__setstate__(
            {
                "system": system,
                "_kappa": kappa if isinstance(kappa, str) else real_number(kappa, "kappa", positive=True),
                "clifford": part,
                "tol": real_number(tol, "tol", positive=True),
                "_energy": real_number(energy, "energy"),
            }
        )
        require_allowed(part, np.array(self._energy))
        if self._energy and not isinstance(kappa, str):
            notify(f"With a number as kappa, energy= has no effect. {_NO_DEFAULT.format(self._energy)}")

    @property
    def kappa(self) -> float:
        """The value that was given, or the automatic one at this localizer's own energy."""
        return self._kappa_at(self._energy)

    def _kappa_at(self, energies: float | FloatArray) -> float:
        return self._chooser.choice(energies).kappa if isinstance(self._kappa, str) else self._kappa

    def _tuning(self, rows: FloatArray) -> Tuning:
        if not isinstance(self._kappa, str):
            return Tuning(self._kappa, None)
        choice = self._chooser.choice(rows[:, -1])
        return Tuning(choice.kappa, choice.doubt_at(rows[:, :-1]))

    def _record(self, tuning: Tuning) -> dict[str, Any]:
        """The ``parameters`` of a result."""
        return {
            "kappa": tuning.kappa,
            "tol": self.tol,
            "class": name_of(clifford_reps, self.clifford),
            "clifford": described(self.clifford),
            "system": dict(self.system.parameters),
        } | ({"doubt": tuning.doubt} if tuning.doubt else {})

    def _named(self, energy: ArrayLike) -> ArrayLike:
        if energy is UNNAMED and self._energy and isinstance(self._kappa, str):
            notify(f"This call probes at the energy 0. {_NO_DEFAULT.format(self._energy)}")
        return energy

    def _check(self, energies: FloatArray) -> None:
        require_allowed(self.clifford, energies)
        warn_if_out_of_range(self.system.parameters, energies)

    def _rows(self, positions: ArrayLike, energy: ArrayLike) -> tuple[FloatArray, bool]:
        rows, single = points.probe_rows(positions, self._named(energy), self.system.dimension)
        self._check(rows[:, -1])
        return rows, single

    def _row(self, position: ArrayLike, energy: ArrayLike) -> FloatArray:
        row = points.one_row(position, self._named(energy), self.system.dimension)
        self._check(row[-1:])
        return row

    def probe(self, positions: ArrayLike, energy: ArrayLike = UNNAMED, *, gap: bool = True) -> Probe:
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
        tuning = self._tuning(rows)
        found = self._prepared.run(rows, tuning.kappa, self.tol if gap else None)
        tuning.report(found.marker, found.resolved)

        def shaped(values: Any) -> Any:
            return values[0].item() if single else values

        return Probe(
            marker=shaped(found.marker),
            gap=shaped(found.gap) if gap else None,
            resolved=shaped(found.resolved),
            positions=rows[0, :-1] if single else rows[:, :-1],
            energy=shaped(rows[:, -1]),
            kappa=tuning.kappa,
            gap_error=found.error,
            conclusive=tuning.conclusive,
            parameters=self._record(tuning),
        )

    def map(
        self,
        *coordinates: ArrayLike,
        energy: ArrayLike = UNNAMED,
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
        given, rows = points.grid(coordinates, self._named(energy), self.system.dimension)
        self._check(given["energy"])
        tuning = self._tuning(rows)
        found = self._prepared.run(rows, tuning.kappa, self.tol if gap else None, executor, checkpoint)
        tuning.report(found.marker, found.resolved)
        return self._mapped(given, found, tuning, gap)

    def _mapped(self, given: dict[str, FloatArray], found: "Answers", tuning: Tuning, gap: bool) -> Map:
        axes = {name: values for name, values in given.items() if values.ndim}
        shape = [len(values) for values in axes.values()]
        return Map(
            marker=found.marker.reshape(shape),
            gap=found.gap.reshape(shape) if gap else None,
            resolved=found.resolved.reshape(shape),
            axes=axes,
            fixed={name: float(values) for name, values in given.items() if not values.ndim},
            kappa=tuning.kappa,
            gap_error=found.error,
            conclusive=tuning.conclusive,
            parameters=self._record(tuning),
        )

    def matrix(self, position: ArrayLike, energy: float = UNNAMED) -> Sparse:
        """The whole sparse localizer at one probe, with the Clifford factor as the slow index."""
        row = self._row(position, energy)
        return localizer_matrix(self.system, self._prepared.gamma, self._kappa_at(row[-1]), row[:-1], row[-1])

    def scan(self, position: ArrayLike, energy: float = UNNAMED, kappas: ArrayLike | None = None) -> Scan:
        """The marker and gap at one probe against kappa, to find the plateau.

        By default ``kappas`` go up in steps of the square root of 2, from a sixteenth of the value in use
        or of the automatic one, until the sites decouple.
        """
        row = self._row(position, energy)
        if kappas is not None:
            kappas = real_array(kappas, "kappas")
            if kappas.ndim != 1 or not kappas.size or kappas.min() <= 0:
                raise InputError(f"kappas must be a 1D array of numbers greater than 0, not {kappas!r:.60}.")
        tuning = self._tuning(row[None])
        if kappas is None:
            kappas = default_kappas(scales(self.system), self._chooser.choice(row[-1]), tuning.kappa)
        found = []
        with progress(len(kappas), "Scanning kappa") as advance:
            for kappa in kappas:
                found.append(self._prepared.run(row[None], float(kappa), self.tol)[:3])
                advance(1)
        marker, gap, resolved = map(np.concatenate, zip(*found, strict=True))
        tuning.report(marker, resolved)
        return Scan(
            kappas=kappas,
            marker=marker,
            gap=gap,
            resolved=resolved,
            position=row[:-1],
            energy=float(row[-1]),
            kappa=tuning.kappa,
            single_bonds=single_bonds(self._chooser, row, kappas, marker, gap),
            conclusive=tuning.conclusive,
            parameters=self._record(tuning),
        )

    def local_gap(
        self, position: ArrayLike, energy: ArrayLike = UNNAMED, *, radius: float | None = None
    ) -> float | FloatArray:
        r"""The gap of H itself near a place, which needs no kappa. Its peaks in energy are the gaps.

        It is the least :math:`\|(H - E)\psi\|` over the unit vectors within ``radius`` of ``position``.
        As the radius grows it falls to the distance from the energy to the bulk's bands, so to 0 in a metal.

        Parameters
        ----------
        position
            Shape ``(d,)``.
        energy
            A number or an array, in any class. The result has its shape.
        radius
            By default the largest that keeps clear of the sample's edges, and so of their states, and that
            holds no more than a few thousand orbitals.
        """
        place, energies = (
            points.one_row(position, 0.0, self.system.dimension)[:-1],
            real_array(self._named(energy), "energy"),
        )
        warn_if_out_of_range(self.system.parameters, energies)
        if radius is None:
            orbitals = orbitals_around(self.system, self._chooser.interior, place)
        else:
            orbitals = orbitals_within(self.system, place, real_number(radius, "radius", positive=True))
        gaps = local_gaps(self.system, orbitals, energies.ravel(), 1e-8).reshape(energies.shape)
        return gaps if gaps.ndim else float(gaps)

    def state(self, position: ArrayLike, energy: ArrayLike = UNNAMED) -> State:
        """The state that is nearest to one probe in both position and energy: what closes a gap there."""
        row = points.one_row(position, self._named(energy), self.system.dimension)
        warn_if_out_of_range(self.system.parameters, row[-1])
        tuning = Tuning(self._kappa_at(0.0 if only_zero_energy(self.clifford) else row[-1]), None)
        found = localised_state(self.system, tuning.kappa, row[:-1], float(row[-1]))
        return attrs.evolve(found, parameters=self._record(tuning))

    def spectrum(
        self, positions: ArrayLike, energy: ArrayLike = UNNAMED, *, k: int | None = None
    ) -> FloatArray:
        """The ``k`` eigenvalues nearest zero at each probe, in ascending order: the spectral flow.

        The probes are as in `probe`, and the result has shape ``(k,)`` or ``(m, k)``. By default ``k`` is 8,
        or the size of a smaller localizer. Each probe costs a factorisation of the whole sample.
        """
        rows, single = self._rows(positions, energy)
        size = self.system.size * self._prepared.gamma.shape[1]
        count = min(8, size) if k is None else whole_number(k, "k")
        if count > size:
            raise InputError(f"k is {count}, but the localizer has only {size} eigenvalues.")
        require_memory(
            count * (64.0 * size + 8 * len(rows)), f"A spectrum of {count:,} eigenvalues", "Use a smaller k."
        )
        values = self._prepared.engine.spectrum(rows, self._kappa_at(rows[:, -1]), count)
        return values[0] if single else values

    def plot_spectrum(
        self,
        positions: ArrayLike,
        energy: ArrayLike = UNNAMED,
        *,
        k: int | None = None,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Draw the `spectrum` along a path of probes. Returns the axes."""
        from loctk._plots.curves import plot_flow

        return plot_flow(self, positions, energy, k, ax)

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in attrs.fields(Localizer) if field.init}

    def __setstate__(self, state: dict[str, Any]) -> None:
        system, clifford = state["system"], state["clifford"]
        prepared = Prepared(system, clifford, checked_generators(clifford, system.dimension))
        for name, value in {
            "_prepared": prepared,
            "_chooser": Chooser(system, prepared.measure),
            **state,
        }.items():
            object.__setattr__(self, name, value)

    def __repr__(self) -> str:
        name, system = name_of(clifford_reps, self.clifford), self.system
        kappa = self._kappa if isinstance(self._kappa, str) else f"{self._kappa:.4g}"
        return f"Localizer({system.size} orbitals, {system.dimension}D, {name}, kappa={kappa})"


def retuned(localizer: Localizer, kappa: float, tol: float | None = None) -> Localizer:
    """The same localizer at another kappa, without preparing its system again."""
    other = copy.copy(localizer)
    shared = {"_prepared": localizer._prepared, "_chooser": localizer._chooser}
    for name, value in {"_kappa": kappa, "tol": tol or localizer.tol, **shared}.items():
        object.__setattr__(other, name, value)
    return other


def chosen(localizer: Localizer, energies: float | FloatArray) -> Choice:
    """What ``"auto"`` makes of these energies, with the material's gap and decay length. It never warns."""
    return localizer._chooser.choice(energies)


def keeps_phases(localizer: Localizer, choice: Choice, kappa: float) -> bool:
    """Whether another kappa reads the markers of a choice too, wherever in a cell the probe is."""
    return localizer._chooser.keeps(choice, kappa)


def bulk_scales(localizer: Localizer, energy: float, position: FloatArray) -> tuple[float, float]:
    """The local gap and its decay length near a position, without any probe. Zeros if there is no bulk."""
    return localizer._chooser.scales_near(energy, position)
