"""Choose the window in energy for a job, and estimate what it costs. This affects time, never answers."""

from typing import NamedTuple

import numpy as np

from loctk._core.errors import InputError
from loctk._core.limits import require_memory
from loctk._probing.routes.energy.blocks import fronts_of
from loctk._probing.routes.energy.eigenvectors import expected_size, is_dense
from loctk._probing.routes.energy.survey import Survey, survey_of
from loctk._probing.routes.energy.window import Span, top_speed
from loctk._probing.routes.pencil import Pencil
from loctk._probing.routes.protocol import Job
from loctk._probing.routes.sizes import factorisation_cost

#: Seconds for a complex multiplication and addition within a large product of matrices.
_OPERATION = 3.2e-10
#: The least width of a window, in units of the energy over which kappa mixes the states of H.
_DEPTH = 2.2
#: The highest level of the corrections, as a fraction of the gap of the far part.
HIGHEST = 0.85


class Choice(NamedTuple):
    """A window, about how many states it has, and the seconds for its set-up and for a probe."""

    span: Span
    states: float
    set_up: float
    cost: float


def _entries(pencil: Pencil) -> tuple[float, float]:
    """The size of the factors of H, and the operations that make them."""
    own, border = fronts_of(pencil).sizes
    return float(own @ (own + border)), float(own @ (own**2 / 2 + own * border + border**2 / 2))


def fits(pencil: Pencil, states: float) -> bool:
    """Whether a window of so many states leaves half of the memory free."""
    n, (d, k, _) = pencil.size, pencil.gamma.shape
    finding = 4 * n**2 if is_dense(n, int(states)) else 1.3 * n * expected_size(int(states))
    numbers = max(finding, (2 + 3 * d) * n * states) + 2 * _entries(pencil)[0]
    numbers += (3 * d**2 + (40 + 2 * d) * k**2) * states**2 + 900 * k * n
    try:
        require_memory(2 * 16 * numbers, "A window in energy", "")
    except InputError:
        return False
    return True


def _new_vectors(job: Job, width: float) -> float:
    """About how many vectors polishing adds for a probe: the more, the less its neighbours' are of use."""
    steps = job.distance(some := np.arange(0, len(job) - 1, len(job) // 100 + 1), some + 1)
    return float(np.clip(45 * np.median(steps) / width, 1, 16)) if len(steps) else 16.0


def _costs(job: Job, states: float, width: float) -> tuple[float, float]:
    """The seconds for the set-up, and for a probe."""
    pencil, m = job.pencil, max(states, 1.0)
    n, (d, k, _), (entries, operations) = pencil.size, pencil.gamma.shape, _entries(pencil)
    rows, vectors, z2 = k * m, expected_size(int(m)), pencil.basis is not None
    solve, product = 1.5 * entries + 200 * n, pencil.hamiltonian.nnz * 3
    finding = 3 * n**3 if is_dense(n, int(m)) else vectors * (solve + 1.3 * n * vectors + 4 * vectors**2)
    moments = m * (product + d * solve + n * m * (5 + 3 * d + 3 * d**2 + 4 * z2))
    set_up = 0.05 + 6e-5 * n + _OPERATION * (4 * operations + finding + moments + (2 + 15 * z2) * rows**3)
    count = 1e-3 + _OPERATION * rows**2 * (rows * (0.3 if z2 else 0.4) + 200)
    if job.error is None:
        return set_up, count
    polishing = 5e-3 + _OPERATION * k * (
        6 * (solve + product) + n * (10 * m + 450 * (d + 2) * _new_vectors(job, width))
    )
    return set_up, 2 * count + polishing


def span_of(energy: float, width: float, one_sided: bool) -> Span:
    """The next window of a fixed family, so that jobs at nearby energies and kappas share it."""
    width = 2 ** (np.ceil(4 * np.log2(width)) / 4)
    return Span(float(np.round(32 * energy / width) * width / 32), float(width), one_sided)


def priced(job: Job, survey: Survey, span: Span) -> Choice:
    """The estimates for a window."""
    states = survey.states(span.low, span.high)
    return Choice(span, states, *_costs(job, states, span.width))


def middle_and_spread(job: Job) -> tuple[float, float]:
    """The middle of a job's energies, and half of their range."""
    low, high = job.probes[:, -1].min(), job.probes[:, -1].max()
    return float(low + high) / 2, float(high - low) / 2


def choice_for(job: Job) -> Choice | None:
    """The cheapest window, with the cost of the probes that are too far from the sample for it."""
    pencil, (energy, spread) = job.pencil, middle_and_spread(job)
    if not pencil.norm or abs(energy) > 2 * pencil.norm:
        return None
    survey = survey_of(pencil, energy, job.kappa)
    mixing = max(np.sqrt(job.kappa * survey.speed), 1e-6 * pencil.norm)
    nearest = max(np.sort(abs(survey.nodes[1:-1] - energy))[0] - spread, 0.0)
    # Symmetries that reverse the energy need a window that they keep.
    symmetric = not energy and (pencil.basis is not None or pencil.reduced)
    gaps, choices = np.hypot(job.near, nearest), []
    for gap in (
        [nearest] if job.error is None else np.unique(np.quantile(gaps, [0.5, 0.9, 1], method="higher"))
    ):
        room = spread + max(np.hypot(_DEPTH * mixing, 1.3 * gap), 1.5 * gap)
        refused = 0.0 if job.error is None else float(np.mean(gaps + spread > HIGHEST * room))
        # With states on both sides, the far part loses kappa * speed / (2 * width) of its gap.
        loss = job.kappa * top_speed(pencil) / 2
        needed = 0.55 * room + 0.45 * spread + 0.45 * min(1.5 * gap, room)
        both = max(room, needed / 2 + np.sqrt(needed**2 / 4 + loss))
        choice = priced(job, survey, span_of(energy, min(both, 4 * pencil.norm + room), False))
        # A one-sided window has the tighter corrections, and is worth some more states.
        other = priced(job, survey, span_of(energy, room + 0.8 * mixing, True))
        choice = other if not symmetric and other.states < 1.4 * choice.states else choice
        choices.append(choice._replace(cost=choice.cost + refused * factorisation_cost(pencil, pencil.size)))
    choices = [choice for choice in choices if fits(pencil, choice.states)]
    return min(choices, key=lambda choice: choice.set_up + len(job) * choice.cost, default=None)
