"""A pencil's localizer as a sparse matrix for the pivoted factorisation, and the marker that it gives."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from loctk._core.errors import PluginError
from loctk._core.limits import require_memory
from loctk._core.types import FloatArray, IntArray, Sparse
from loctk._kernels.dissection import Front, dissect
from loctk._kernels.inverse import factorise_within
from loctk._kernels.multifrontal import Kind
from loctk._kernels.real_form import real_form
from loctk._probing.routes.pencil import Pencil


class Form(NamedTuple):
    """The Hermitian localizer, or the real matrix of a Z2 marker, which has the same singular values."""

    pencil: Pencil
    kind: Kind
    hopping: Sparse
    fronts: list[Front]

    def matrix(self, kappa: float, probe: FloatArray) -> Sparse:
        """The matrix at a probe."""
        site = self.pencil.site_part(kappa * (self.pencil.positions - probe[:-1]), probe[-1])
        return self.hopping + _converted(self.pencil, self.kind, site)

    def invariant(self, kappa: float, probe: FloatArray, gap: float) -> int:
        """The signature or sign at a probe whose gap is known, from factors whose error is well below it."""
        scale = self.pencil.scale(kappa, probe)
        matrix = self.matrix(kappa, probe) / scale
        return factorise_within(matrix, self.kind, self.fronts, gap / (8 * scale)).invariant

    def state(self, vector: Any) -> Any:
        """A vector that the matrix acts on, as one of the Hermitian localizer."""
        if self.kind == "signature" or self.pencil.basis is None:
            return vector
        return (self.pencil.basis[:, 1::2] if self.kind == "determinant" else self.pencil.basis) @ vector


def _converted(pencil: Pencil, kind: Kind, matrix: Sparse) -> Sparse:
    if kind == "signature":
        return matrix
    form, misfit = real_form(kind, pencil.basis, matrix)
    if misfit and misfit > 1e-7 * abs(matrix.data).max() + pencil.defect:
        raise PluginError(
            f"The localizer breaks the conjugation or grading of its representation's {kind} Invariant by "
            f"{misfit * pencil.unit:.3g}. Check them, and that `requires` names the symmetries they need."
        )
    return sparse.csr_array(form)


def form_of(pencil: Pencil, hermitian: bool = False) -> Form:
    """The form from which the pencil's marker is read, or the Hermitian one."""
    kind: Any = "signature" if hermitian or pencil.basis is None else pencil.kind
    if kind not in pencil.cache:
        sites = np.repeat(pencil.sites, len(pencil.grades))[:: 2 if kind == "determinant" else 1]
        hopping = _converted(pencil, kind, pencil.hopping_part())
        fronts = dissect(hopping, sites, pencil.positions[np.unique(pencil.sites, return_index=True)[1]])
        sizes = np.array([(len(front.own), len(front.own) + len(front.border)) for front in fronts], float)
        require_memory(
            hopping.dtype.itemsize * (sizes[:, 0] @ sizes[:, 1] + 2 * sizes[:, 1].max() ** 2),
            f"A probe whose window has {len(pencil.signs):,} orbitals",
            "Use a larger kappa, a smaller sample, or fewer long hoppings.",
        )
        pencil.cache[kind] = hopping, fronts
    return Form(pencil, kind, *pencil.cache[kind])


def marker_from(pencil: Pencil, invariant: int, probe: FloatArray, nodes: IntArray) -> int:
    """The marker, given the invariant of a certified window.

    Each far node adds its position part alone. That is the vacuum's, except on the left in 1D.
    """
    (count, sign), (inner_count, inner_sign) = pencil.left(probe), pencil.left(probe, nodes)
    if pencil.basis is not None:
        return int((invariant < 0) + len(pencil.grades) * (count - inner_count) // 2) % 2
    return round(float(invariant - pencil.trace * (pencil.signs[nodes].sum() + 2 * (sign - inner_sign))) / 2)
