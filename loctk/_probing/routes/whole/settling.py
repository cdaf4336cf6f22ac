"""Settle one probe with a pivoted sparse factorisation of the whole system."""

import numpy as np

from loctk._kernels.inverse import Least
from loctk._probing.routes.factorising import certified, least_of, shared_signature
from loctk._probing.routes.forms import Form, form_of
from loctk._probing.routes.protocol import Bounds, Job, lower_target
from loctk._probing.routes.sizes import expected_steps


def _affordable(job: Job, form: Form) -> int:
    """How many steps of products take as long as some sixty solves, or 0 if more will be needed."""
    entries = form.fronts.entries / (2 if form.kind == "pfaffian" else 1)
    steps = int(40 * entries / (len(form.pencil.grades) * form.pencil.hamiltonian.nnz + 30_000))
    return steps if steps > 2 * expected_steps(job) else 0


def _directly(job: Job, form: Form) -> Least | None:
    """The gap from products alone, if that is quicker than from solves."""
    pencil, probe, steps = job.pencil, job.probes[0], _affordable(job, form)
    if steps < 300:
        return None
    from loctk._probing.routes.whole.product import direct_gap

    def lower(value: float) -> float:
        return float(lower_target(value, job.slack[0])) if value > 8 * job.floor[0] else 0.0

    if (gap := direct_gap(pencil.sample, job.kappa, probe, lower, min(steps, 5000))) is None:
        return None
    if pencil.kind in ("zero", "local"):
        return Least(0, gap, True, None)
    return Least(form.invariant(job.kappa, probe, gap), gap, True, None)


def _bisected(job: Job, upper: float) -> float:
    """Lower a bound on the gap until it is sharp, by counting eigenvalues."""
    pencil, slack = job.pencil, job.slack[0]
    xi = job.kappa * (pencil.positions - job.probes[0, :-1])
    lower, step = 0.0, upper - lower_target(upper, slack)
    while upper > job.floor[0] and lower < lower_target(upper, slack):
        # The bound is usually close already, so step down from it in growing strides before halving.
        shift, step = max(upper - step, (lower + upper) / 2), 8 * step
        if shared_signature(job, np.arange(len(xi)), xi, shift, 0.1 * min(slack, shift)) is None:
            upper = shift
        else:
            lower = shift
    return upper


def settle(job: Job) -> Bounds:
    """Bound the gap from both sides, or show that it is closed."""
    job.pencil.require(np.inf)
    form = form_of(job.pencil)
    least = _directly(job, form) or least_of(job, form, vector=False)
    # The iteration stalls where very many eigenvalues crowd at the gap. Counting them does not.
    upper = least.value if least.converged else _bisected(job, least.value)
    if upper > job.floor[0]:
        return certified(job, upper, np.inf, least.invariant, np.arange(job.pencil.size))
    return Bounds.of(1, settled=True, upper=upper)
