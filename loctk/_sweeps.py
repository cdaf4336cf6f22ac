"""The marker and gap against a model's parameters."""

import dataclasses
import functools
import inspect
import itertools
import math
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from typing import Any, Literal

import attrs
import numpy as np
from numpy.typing import ArrayLike

from loctk._core.errors import InputError
from loctk._core.inputs import real_array, real_number
from loctk._core.interfaces import CliffordRep, Lattice
from loctk._core.limits import require_memory
from loctk._core.registry import clifford_reps, resolve
from loctk._core.result import described
from loctk._core.system import System
from loctk._core.tasks import run_all
from loctk._core.types import Array, FloatArray
from loctk._probing.sweeps import Prober, Sweep

__all__ = ["Sweep", "sweep"]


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


def sweep(
    lattice: Lattice | Callable[..., Lattice | System],
    over: Mapping[str, ArrayLike],
    position: ArrayLike | None = None,
    energy: float | Callable[..., float] = 0.0,
    *,
    kappa: float | Literal["auto"] = "auto",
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
    prober = Prober(_recipe(lattice, names), place, kappa, representation, gap)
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
