"""The calls that take a `Model`."""

from concurrent.futures import Executor

from numpy.typing import ArrayLike

from loctk._core.errors import InputError
from loctk._dynamics.runs import Evolution
from loctk._dynamics.sources import SourcesLike
from loctk._dynamics.trajectory import Trajectory
from loctk._model import Model


def evolve(
    model: Model, times: ArrayLike, psi0: ArrayLike | None, sources: SourcesLike, *, start: float
) -> Trajectory:
    """See `Model.evolve`."""
    return Evolution(model._equation, model.integrator, model).run(times, psi0, sources, start)


def scan_amplitude(
    model: Model,
    times: ArrayLike,
    sources: SourcesLike,
    factors: ArrayLike,
    *,
    psi0: ArrayLike | None = None,
    start: float = 0.0,
    executor: Executor | None = None,
) -> list[Trajectory]:
    """`Model.evolve` once for each of ``factors``, with every source multiplied by it.

    With sources of amplitude 1, the factors are the amplitudes. ``rk4`` advances eight runs at once in the
    lanes of a vector, and the runs are spread over all cores, or over ``executor``.

    Parameters
    ----------
    model, times, sources, psi0, start
        As for `Model.evolve`.
    factors
        Real, shape ``(m,)``.

    Returns
    -------
    list of Trajectory
        One for each factor, in order.
    """
    if not isinstance(model, Model):
        raise InputError(f"model must be a loctk.Model, not {model!r:.60}.")
    evolution = Evolution(model._equation, model.integrator, model)
    return evolution.scan(times, psi0, sources, start, factors, executor)
