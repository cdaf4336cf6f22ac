"""The steps that the routes with pivoted factorisations share. Each takes a job of one probe."""

from typing import Any, NamedTuple

import numpy as np

from loctk._core.types import FloatArray, IntArray
from loctk._kernels.inverse import Least, factorise_within, least_singular_value
from loctk._probing.routes.corrected import corrected_window
from loctk._probing.routes.forms import Form, form_of, marker_from
from loctk._probing.routes.protocol import Bounds, Job, lower_target
from loctk._probing.routes.rows import localizer


def least_of(job: Job, form: Form, vector: bool) -> Least:
    """The form's invariant and least singular value."""
    scale = form.pencil.scale(job.kappa, job.probes[0])
    if not scale:
        return Least(0, 0.0, True, None)
    floor, slack = job.floor[0] / scale, job.slack[0] / scale

    def lower(value: float) -> float:
        return float(lower_target(value, slack)) if value > floor else 0.0

    matrix = form.matrix(job.kappa, job.probes[0], scale)
    least = least_singular_value(matrix, form.kind, form.fronts, min(slack / 5, 1e-8), lower, vector)
    return least._replace(value=least.value * scale)


class Count(NamedTuple):
    """The signature of a certified window on these nodes, and the estimated error of its factors."""

    signature: int
    error: float
    nodes: IntArray


def shared_signature(
    job: Job, nodes: IntArray, xi: FloatArray, shifts: Any, allowed: float, only: int = 0
) -> Count | None:
    """The corrected matrix's signature when shifted down and up, if it is the same; or ``only`` one way."""
    pencil, probe = job.pencil, job.probes[0]
    form, scale = form_of(pencil, True, nodes), pencil.scale(job.kappa, probe) or 1.0
    matrix = localizer(pencil, form.hops, nodes, xi, probe[-1], scale)
    diagonal = matrix.indptr[1:].reshape(len(nodes), -1) - 1
    plain, shifts = matrix.data[diagonal], np.reshape(shifts, (-1, 1)) / scale

    def shifted(side: int) -> tuple[int, float]:
        matrix.data[diagonal] = plain + side * shifts
        factors = factorise_within(matrix, "signature", form.fronts, allowed / scale)
        return factors.invariant, factors.error * scale

    if only:
        return Count(*shifted(only), nodes)
    # A Z2 class has a spectrum that is mirrored about zero, so there the signature must be 0.
    down, up = shifted(-1), shifted(1) if pencil.basis is None else (0, 0.0)
    return Count(down[0], max(down[1], up[1]), nodes) if down[0] == up[0] else None


def counted_alone(job: Job, shift: float, reach: float, allowed: float, only: int = 0) -> Count | None:
    """The certificate for a gap above ``shift`` on the probe's own window, or None if it fails."""
    pencil = job.pencil
    limits = np.array([[reach], [shift], [pencil.drift(job.kappa, reach)]])
    rows = corrected_window(pencil.sample, job.kappa, job.probes, limits, pencil.workspace())
    if not np.isfinite(rows).all() or not reach - limits[2, 0] > shift:
        return None
    nodes = rows[:, 0].astype(int)
    return (
        shared_signature(job, nodes, rows[:, 2:], rows[:, 1], allowed, only)
        if len(nodes)
        else Count(0, 0.0, nodes)
    )


def certified(job: Job, upper: float, reach: float, invariant: int | None, nodes: IntArray) -> Bounds:
    """The bounds of a probe whose `lower_target` was proved on these nodes."""
    pencil, lower = job.pencil, max(upper - job.slack[0], 0.3 * upper)
    found = {"settled": True, "lower": lower, "upper": upper, "reach": reach, "alone": True}
    if invariant is None or pencil.kind == "local":
        return Bounds.of(1, **found)
    marker = pencil.kind != "zero" and marker_from(pencil, invariant, job.probes[0], nodes)
    return Bounds.of(1, **found, marker=marker, read=True)
