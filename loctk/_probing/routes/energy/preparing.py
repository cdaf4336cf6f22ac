"""The set-up of a window in energy for a job, and what is kept of it between calls."""

from typing import NamedTuple, cast

import numpy as np

from loctk._core.tasks import progress
from loctk._probing.routes.energy.ladder import Ladder, Rung
from loctk._probing.routes.energy.search import Count
from loctk._probing.routes.energy.sizing import HIGHEST, Choice, fits, middle_and_spread, priced, span_of
from loctk._probing.routes.energy.survey import survey_of
from loctk._probing.routes.energy.symmetry import Operators
from loctk._probing.routes.energy.window import Span, Window, window_of
from loctk._probing.routes.protocol import Job
from loctk._probing.routes.sizes import factorisation_cost

#: How many windows a system keeps, and how often one that proves too narrow is widened.
_KEPT, _WIDENINGS = 2, 3
#: The levels of the corrections, as fractions of the far part's gap. Lower ones are tighter.
_LEVELS = 0.12, 0.4, HIGHEST


class _Kept(NamedTuple):
    """A window, and its rungs for the latest kappa and energies."""

    window: Window
    operators: Operators | None
    rungs: dict[tuple[float, float, float, bool], tuple[Rung, ...]]


def _store(job: Job) -> dict[Span, _Kept]:
    return cast(dict[Span, _Kept], job.pencil.cache.setdefault("windows in energy", {}))


def _serving(job: Job, span: Span) -> Span:
    """A window that is kept and holds this one, if any. Only markers may use it, as they cannot change."""
    for kept in sorted(_store(job), key=lambda kept: kept.width) if job.error is None else ():
        around = kept.low <= span.low + span.width / 8 and span.high - span.width / 8 <= kept.high
        if around and abs(kept.centre - span.centre) <= min(span.width / 4, abs(span.centre)):
            return kept
    return span


def is_kept(job: Job, span: Span) -> bool:
    """Whether the eigenvectors for a window are there already."""
    return _serving(job, span) in _store(job)


def _found(job: Job, span: Span, most: float) -> _Kept | None:
    """The window, unless it has no states or more than ``most``."""
    pencil, store = job.pencil, _store(job)
    if (kept := store.get(span)) is None:
        for oldest in list(store)[: max(len(store) + 1 - _KEPT, 0)]:
            store.pop(oldest, None)
        with progress(1.0, "Finding states") as advance:
            window = window_of(pencil, span, lambda states: states <= most and fits(pencil, states), advance)
        if window is None:
            return None
        kept = store[span] = _Kept(window, Operators.of(pencil, window.vectors), {})
    return kept if len(kept.window.levels) <= most else None


def _rungs(job: Job, kept: _Kept) -> tuple[Rung, ...]:
    offsets = abs(job.probes[:, -1] - kept.window.centre)
    room = min(kept.window.room(job.kappa), 4 * float(job.pencil.scale(job.kappa, job.probes).max()))
    if not (offsets < HIGHEST * room).any():
        return ()
    spread = float(offsets[offsets < HIGHEST * room].max())
    if (rungs := kept.rungs.get(key := (job.kappa, spread, room, job.error is None))) is None:
        ladder = Ladder(job.pencil, kept.window, kept.operators, job.kappa)
        levels = [spread + fraction * (room - spread) for fraction in _LEVELS]
        widest = ladder.widest(levels[:1] if job.error is None else levels)
        rungs = (*(ladder.narrower(spread, 0.3) if widest and job.error is None else ()), *widest)
        kept.rungs.clear()
        kept.rungs[key] = rungs
    return rungs


def _is_narrow(job: Job, window: Window, rung: Rung) -> bool:
    """Whether the gaps of several probes in the sample are above the highest level."""
    if job.error is None:
        return False
    inside, above = np.flatnonzero(job.near < rung.level / 2), 0
    for at in inside[len(inside) // 16 :: len(inside) // 8 + 1]:
        step = window.steps(job.at([at]))[0]
        matrices = rung.matrices(step)[: 1 if rung.frame is not None else 2]
        above += not Count.of(matrices, rung.level - abs(step[-1])).missing
    return above > 1


def prepared(job: Job, choice: Choice) -> tuple[Window | None, tuple[Rung, ...]]:
    """The chosen window and its rungs. One that is empty or too narrow is widened, while that pays."""
    energy, otherwise = middle_and_spread(job)[0], len(job) * factorisation_cost(job.pencil, job.pencil.size)
    best: tuple[Window | None, tuple[Rung, ...]] = None, ()
    for _ in range(_WIDENINGS + 1):
        span = _serving(job, choice.span)
        kept = _found(job, span, 2 * choice.states + 100 if span == choice.span else np.inf)
        if kept is not None and (rungs := _rungs(job, kept)):
            best = kept.window, rungs
            if not _is_narrow(job, kept.window, rungs[-1]):
                break
        wider = span_of(energy, 1.6 * choice.span.width, choice.span.one_sided)
        choice = priced(job, survey_of(job.pencil, energy, job.kappa), wider)
        if choice.set_up + len(job) * choice.cost > max(otherwise / 2, 1.0):
            break
    return best
