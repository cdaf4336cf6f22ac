"""The marker and gap against a model's parameters."""

import dataclasses
import functools
import inspect
import itertools
import math
import os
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
from loctk._core.types import Array, FloatArray
from loctk._probing.sweeps import Prober, Sample, Sweep, gathered, read_all, warn_once

__all__ = ["Sweep", "sweep"]


def _values(given: Any, name: str) -> Array:
    """One parameter's values. Whole numbers, truth values and text stay what they are."""
    listed = name != "energy" and isinstance(given, list | tuple | np.ndarray) and np.iterable(given)
    if listed and len(given) and all(isinstance(value, str) for value in given):
        return np.array(list(given))
    values = real_array(given, f"over[{name!r}]")
    if values.ndim != 1 or not values.size:
        raise InputError(f"over[{name!r}] has shape {values.shape}, but must be a list of values.")
    return np.array(given) if np.asarray(given).dtype.kind in "biu" else values


def _axes(over: Any) -> dict[str, Array]:
    if not isinstance(over, Mapping) or not over or not all(isinstance(name, str) for name in over):
        raise InputError(
            f'over must name one or more parameters, as in {{"m": [0, 1, 2]}}, not {over!r:.60}.'
        )
    return {name: _values(given, name) for name, given in over.items()}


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


def _energies(
    energy: float | Callable[..., float], axes: Mapping[str, Array]
) -> Callable[[Mapping[str, Any]], FloatArray]:
    """A function from the values of the parameters to the energies that are probed there."""
    if "energy" in axes and (callable(energy) or real_number(energy, "energy")):
        raise InputError("The energy is given twice, as an argument and in over. Leave one out.")
    if not callable(energy):
        fixed = np.array(axes.get("energy", [real_number(energy, "energy")]), float)
        return lambda point: fixed
    taken = inspect.signature(energy).parameters
    takes_all = any(parameter.kind is parameter.VAR_KEYWORD for parameter in taken.values())
    names = [name for name in axes if takes_all or name in taken]
    _require_arguments(energy, names or list(axes) * bool(taken), "The function for the energy", whole=True)
    return lambda point: np.array([real_number(energy(**{name: point[name] for name in names}), "energy")])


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
    checkpoint: str | os.PathLike[str] | None = None,
) -> Sweep:
    """Probe a model at every combination of some parameters, for a phase diagram.

    Parameters
    ----------
    lattice
        A lattice whose fields are to be changed, or a function that takes the parameters by name and returns
        a lattice or a `System`.
    over
        The values of each parameter, by name: numbers, or text. The name ``"energy"`` stands for the probe's
        energy.
    position
        The probe, shape ``(d,)``. The default is the centre of each sample's bounding box.
    energy
        The probe's energy: a number, or a function of some of the parameters by name, to follow a gap.
    kappa, clifford
        As for `Localizer`. ``"auto"`` chooses for each sample: give a number to compare gaps between samples.
    gap
        False skips the gap, which is faster.
    executor
        Any ``concurrent.futures.Executor``; each task is one sample. The default is this process's threads.
    checkpoint
        A file that records each finished sample. The same call resumes from it. If the model is a function,
        the finished samples are built again, though not probed, to check that they are the same.

    Warns
    -----
    InconclusiveWarning
        Once, if the automatic kappa is not confirmed for every sample: see `Sweep.conclusive`.
    """
    axes = _axes(over)
    names = [name for name in axes if name != "energy"]
    count, total = math.prod(len(axes[name]) for name in names), math.prod(map(len, axes.values()))
    require_memory(2000 * count + 150 * total, f"A sweep of {total:,} points", "Use fewer values.")
    place = None if position is None else np.atleast_1d(real_array(position, "position"))
    if place is not None and place.ndim != 1:
        raise InputError(f"position has shape {place.shape}, but a sweep has one probe: shape (d,).")
    energies = _energies(energy, axes)
    representation = None if clifford is None else resolve(clifford_reps, clifford)
    prober = Prober(_recipe(lattice, names), place, kappa, representation, gap)
    combinations = itertools.product(*(axes[name].tolist() for name in names))
    points = (dict(zip(names, values, strict=True)) for values in combinations)
    samples = [Sample(point, energies(point)) for point in points]
    readings = read_all(
        prober, samples, lattice if isinstance(lattice, Lattice) else None, executor, checkpoint
    )
    warn_once(axes, samples, readings)
    record = {"lattice": lattice, "position": place, "energy": energy, "kappa": kappa, "clifford": clifford}
    return gathered(axes, samples, readings, described(record))
