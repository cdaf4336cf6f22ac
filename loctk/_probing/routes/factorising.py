"""The steps that the routes with pivoted factorisations share. Each takes a job of one probe."""

from typing import Any

from loctk._core.types import FloatArray, IntArray
from loctk._kernels.inverse import Least, factorise_within, least_singular_value
from loctk._probing.routes.forms import Form, form_of, marker_from
from loctk._probing.routes.pencil import Pencil
from loctk._probing.routes.protocol import Bounds, Job, lower_target


def least_of(job: Job, form: Form, vector: bool) -> Least:
    """The form's invariant and least singular value."""
    scale = form.pencil.scale(job.kappa, job.probes[0])
    if not scale:
        return Least(0, 0.0, True, None)
    floor, slack = job.floor[0] / scale, job.slack[0] / scale

    def lower(value: float) -> float:
        return float(lower_target(value, slack)) if value > floor else 0.0

    matrix = form.matrix(job.kappa, job.probes[0]) / scale
    least = least_singular_value(matrix, form.kind, form.fronts, min(slack / 5, 1e-8), lower, vector)
    return least._replace(value=least.value * scale)


def shared_signature(job: Job, part: Pencil, xi: FloatArray, shifts: Any, allowed: float) -> int | None:
    """The signature that the corrected matrix has when shifted both down and up, if it is the same."""
    form, scale = form_of(part, hermitian=True), part.scale(job.kappa, job.probes[0])

    def shifted(side: int) -> int:
        matrix = (form.hopping + part.site_part(xi, job.probes[0, -1], side * shifts)) / scale
        return factorise_within(matrix, "signature", form.fronts, allowed / scale).invariant

    # A Z2 class has a spectrum that is mirrored about zero, so there the signature must be 0.
    down = shifted(-1)
    return down if down == (shifted(1) if part.basis is None else 0) else None


def certified(job: Job, upper: float, reach: float, invariant: int | None, nodes: IntArray) -> Bounds:
    """The bounds of a probe whose `lower_target` was proved on these nodes."""
    pencil, lower = job.pencil, max(upper - job.slack[0], 0.3 * upper)
    found = {"settled": True, "lower": lower, "upper": upper, "reach": reach, "alone": True}
    if invariant is None or pencil.kind == "local":
        return Bounds.of(1, **found)
    marker = pencil.kind != "zero" and marker_from(pencil, invariant, job.probes[0], nodes)
    return Bounds.of(1, **found, marker=marker, read=True)
