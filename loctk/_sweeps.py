"""The marker and gap against a model's parameters."""

import dataclasses
import functools
import inspect
import itertools
import math
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from loctk._core.errors import InputError, LoctkError
from loctk._core.inputs import real_array, real_number
from loctk._core.interfaces import CliffordRep, Lattice, built
from loctk._core.limits import require_memory
from loctk._core.registry import clifford_reps, resolve
from loctk._core.result import Result, described
from loctk._core.system import System
from loctk._core.tasks import run_all
from loctk._core.types import Array, BoolArray, FloatArray, IntArray
from loctk._probing import Localizer
from loctk._probing.results import Probe, markers_found


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Sweep(Result):
    """The marker and gap at one probe, against one or two parameters of a model.

    Attributes
    ----------
    marker, gap, resolved
        As in `Probe`, with one array axis for each entry of ``axes``.
    axes
        The values of each parameter, by name, in the arrays' order.
    kappas, energies
        The kappa and the probe's energy at each point, of the same shape.
    gap_error
        A bound on the error of every ``gap``, as an energy.
    """

    marker: IntArray
    gap: FloatArray | None
    resolved: BoolArray
    axes: Mapping[str, Array]
    kappas: FloatArray
    energies: FloatArray
    gap_error: float = 0.0

    def plot(self, quantity: str = "marker", *, ax: Any = None) -> Any:
        """Draw the phase diagram of the ``"marker"``, or the ``"gap"``. Returns the axes."""
        from loctk._plots.sweep import plot_sweep

        return plot_sweep(self, quantity, ax=ax)

    def to_xarray(self) -> Any:
        """An ``xarray.Dataset`` of ``marker``, ``gap`` and ``resolved``, with the parameters as axes."""
        from loctk._files.packages.xarray import to_xarray

        return to_xarray(self)

    def __repr__(self) -> str:
        grid = ", ".join(f"{name}: {len(values)}" for name, values in self.axes.items())
        return f"Sweep({grid}, {markers_found(self.marker, self.resolved)})"


def _axes(over: Any) -> dict[str, Array]:
    if not isinstance(over, Mapping) or len(over) not in (1, 2) or not all(isinstance(k, str) for k in over):
        raise InputError(f'over must name one or two parameters, as in {{"m": [0, 1, 2]}}, not {over!r:.60}.')
    axes = {}
    for name, given in over.items():
        values = real_array(given, f"over[{name!r}]")
        if values.ndim != 1 or not values.size:
            raise InputError(f"over[{name!r}] has shape {values.shape}, but must be a list of values.")
        axes[name] = np.array(given) if np.asarray(given).dtype.kind in "biu" else values
    return axes


def _changed(lattice: Any, /, **parameters: Any) -> Any:
    """`attrs.evolve`, which itself cannot be pickled for a worker from Python 3.13 on."""
    return attrs.evolve(lattice, **parameters)


def _recipe(lattice: Any, names: list[str]) -> Callable[..., Any]:
    """A function from the named parameters to a lattice or a system."""
    recipe: Callable[..., Any]
    maker: Callable[..., Any]
    if isinstance(lattice, Lattice) and attrs.has(type(lattice)):
        recipe, maker = functools.partial(_changed, lattice), type(lattice)
    elif isinstance(lattice, Lattice) and dataclasses.is_dataclass(lattice):
        recipe, maker = functools.partial(dataclasses.replace, lattice), type(lattice)
    elif callable(lattice):
        recipe = maker = lattice
    else:
        raise InputError(
            f"{lattice!r:.60} has no parameters that can be changed. Pass a lattice such as "
            'loctk.lattices["qwz"](), or a function from the parameters to a System.'
        )
    _require_arguments(maker, names, "The model", whole=recipe is maker)
    return recipe


def _require_arguments(function: Callable[..., Any], names: list[str], what: str, *, whole: bool) -> None:
    signature = inspect.signature(function)
    try:
        (signature.bind if whole else signature.bind_partial)(**dict.fromkeys(names))
    except TypeError as error:
        raise InputError(
            f"{what} cannot take {' and '.join(names) or 'no parameter'} by name ({error}). Its parameters "
            f"are: {', '.join(signature.parameters)}."
        ) from None


@attrs.frozen
class _Prober:
    """Builds and probes the sample at one point. It is sent to the workers."""

    recipe: Callable[..., Any]
    position: FloatArray | None
    kappa: Any
    clifford: CliffordRep | None
    gap: bool

    def __call__(self, task: tuple[dict[str, Any], FloatArray]) -> Probe:
        point, energies = task
        try:
            system = built(self.recipe(**point))
            centre = (system.positions.min(axis=0) + system.positions.max(axis=0)) / 2
            positions = np.tile(centre if self.position is None else self.position, (len(energies), 1))
            middle = np.sort(energies)[len(energies) // 2]
            return Localizer(system, self.kappa, self.clifford, energy=middle).probe(
                positions, energies, gap=self.gap
            )
        except Exception as error:
            where = "At " + ", ".join(f"{name} = {value:g}" for name, value in point.items())
            if point and isinstance(error, LoctkError):
                error.args = (f"{where}: {error}",)
            elif point:
                error.add_note(f"{where} of the sweep.")
            raise


def sweep(
    lattice: Lattice | Callable[..., Lattice | System],
    over: Mapping[str, ArrayLike],
    position: ArrayLike | None = None,
    energy: float | Callable[..., float] = 0.0,
    *,
    kappa: float | str = "auto",
    clifford: CliffordRep | str | None = None,
    gap: bool = True,
    executor: Executor | None = None,
) -> Sweep:
    """Probe a model at every combination of one or two parameters, for a phase diagram.

    Parameters
    ----------
    lattice
        A lattice whose fields are to be changed, or a function that takes the parameters by name and returns
        a lattice or a `System`.
    over
        The values of each parameter, by name. The name ``"energy"`` stands for the probe's energy.
    position
        The probe, shape ``(d,)``. The default is the centre of each sample's bounding box.
    energy
        The probe's energy: a number, or a function of the parameters by name, to follow a gap that moves.
    kappa, clifford
        As for `Localizer`. ``"auto"`` chooses for each sample: give a number to compare gaps between samples.
    gap
        False skips the gap, which is faster.
    executor
        Any ``concurrent.futures.Executor``; each task is one sample. The default is this process's threads.
    """
    axes = _axes(over)
    names = [name for name in axes if name != "energy"]
    shape = [len(axes[name]) for name in names]
    total = math.prod(map(len, axes.values()))
    require_memory(2000 * math.prod(shape) + 100 * total, f"A sweep of {total:,} points", "Use fewer values.")
    place = None if position is None else np.atleast_1d(real_array(position, "position"))
    if place is not None and place.ndim != 1:
        raise InputError(f"position has shape {place.shape}, but a sweep has one probe: shape (d,).")
    if callable(energy) and "energy" not in axes:
        _require_arguments(energy, names, "The function for the energy", whole=True)
    elif "energy" in axes and (callable(energy) or real_number(energy, "energy")):
        raise InputError("The energy is given twice, as an argument and in over. Leave one out.")

    def energies(point: dict[str, Any]) -> FloatArray:
        if "energy" in axes:
            return axes["energy"].astype(float)
        return np.array([real_number(energy(**point) if callable(energy) else energy, "energy")])

    def gathered(rows: list[Any]) -> Array:
        if "energy" not in axes:
            return np.reshape(rows, shape)
        return np.moveaxis(np.reshape(rows, [*shape, -1]), -1, list(axes).index("energy"))

    representation = None if clifford is None else resolve(clifford_reps, clifford)
    prober = _Prober(_recipe(lattice, names), place, kappa, representation, gap)
    combinations = itertools.product(*(axes[name].tolist() for name in names))
    points = [dict(zip(names, values, strict=True)) for values in combinations]
    tasks = [(point, energies(point)) for point in points]
    probes = run_all(prober, tasks, "sweep", executor)
    return Sweep(
        marker=gathered([probe.marker for probe in probes]),
        gap=gathered([probe.gap for probe in probes]) if gap else None,
        resolved=gathered([probe.resolved for probe in probes]),
        gap_error=max(probe.gap_error for probe in probes),
        axes=axes,
        kappas=gathered([np.full(len(probe.marker), probe.kappa) for probe in probes]),
        energies=gathered([task[1] for task in tasks]),
        parameters=described(
            {"lattice": lattice, "position": place, "energy": energy, "kappa": kappa, "clifford": clifford}
        ),
    )
