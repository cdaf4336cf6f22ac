"""A pencil's localizer as a sparse matrix for the pivoted factorisation, and the marker that it gives."""

from typing import Any, NamedTuple, cast

import numpy as np

from loctk._core.errors import PluginError
from loctk._core.limits import require_memory
from loctk._core.types import FloatArray, IntArray, Sparse
from loctk._kernels.dissection import Fronts, dissect
from loctk._kernels.inverse import factorise_within
from loctk._kernels.multifrontal import Kind
from loctk._kernels.real_form import real_form
from loctk._probing.routes.pencil import Pencil
from loctk._probing.routes.rows import localizer, submatrix


class Form(NamedTuple):
    """The Hermitian localizer on some nodes, or a Z2 marker's real matrix, with the same singular values.

    ``hops`` is H on the nodes, and ``basis`` leads to the real matrix. That of the whole sample keeps its
    ``hopping`` part, which is the same at every probe.
    """

    pencil: Pencil
    kind: Kind
    nodes: IntArray
    hops: Sparse
    fronts: Fronts
    basis: Sparse | None = None
    hopping: Sparse | None = None

    def matrix(self, kappa: float, probe: FloatArray, scale: float = 1.0) -> Sparse:
        """The matrix at a probe, over ``scale``."""
        xi = kappa * (self.pencil.positions[self.nodes] - probe[:-1])
        if self.hopping is not None:
            matrix = self.hopping + self._real(self.pencil.site_part(xi, probe[-1]))
        elif self.basis is not None:
            matrix = self._real(localizer(self.pencil, self.hops, self.nodes, xi, probe[-1]))
        else:
            return localizer(self.pencil, self.hops, self.nodes, xi, probe[-1], scale)
        matrix.data /= scale
        return matrix

    def invariant(self, kappa: float, probe: FloatArray, gap: float) -> int:
        """The signature or sign at a probe whose gap is known, from factors whose error is well below it."""
        scale = self.pencil.scale(kappa, probe)
        matrix = self.matrix(kappa, probe, scale)
        return factorise_within(matrix, self.kind, self.fronts, gap / (8 * scale)).invariant

    def state(self, vector: Any) -> Any:
        """A vector that the matrix acts on, as one of the Hermitian localizer."""
        if self.basis is None:
            return vector
        return (self.basis[:, 1::2] if self.kind == "determinant" else self.basis) @ vector

    def _real(self, matrix: Sparse) -> Sparse:
        form, misfit = real_form(self.kind, self.basis, matrix)
        if misfit and misfit > 1e-7 * abs(matrix.data).max() + self.pencil.defect:
            raise PluginError(
                f"The localizer breaks the conjugation or grading of its representation's {self.kind} "
                f"Invariant by {misfit * self.pencil.unit:.3g}. Check them, and that `requires` names the "
                "symmetries they need."
            )
        return cast(Sparse, form)


def _fronts(pencil: Pencil, kind: Kind, nodes: IntArray, hops: Sparse) -> Fronts:
    sites, first = pencil.sites[nodes], np.ones(len(nodes), bool)
    first[1:] = sites[1:] != sites[:-1]
    times = len(pencil.grades) / (2 if kind == "determinant" else 1)
    fronts = dissect(hops, first.cumsum() - 1, pencil.positions[nodes[first]], times)
    if len(nodes) > 1000:
        require_memory(
            (8 if kind == "pfaffian" else 16) * (fronts.entries + 2 * fronts.widest**2),
            f"A probe whose window has {len(nodes):,} orbitals",
            "Use a larger kappa, a smaller sample, or fewer long hoppings.",
        )
    return fronts


def form_of(pencil: Pencil, hermitian: bool = False, nodes: IntArray | None = None) -> Form:
    """The form from which the marker is read, or the Hermitian one: on ascending whole sites, or on all."""
    kind: Any = "signature" if hermitian or pencil.basis is None else pencil.kind
    if nodes is not None and len(nodes) < len(pencil.signs):
        hops = submatrix(pencil, "hamiltonian", nodes)
        basis = None if kind == "signature" else submatrix(pencil, "basis", pencil.rows(nodes))
        return Form(pencil, kind, nodes, hops, _fronts(pencil, kind, nodes, hops), basis)
    if kind not in pencil.cache:
        nodes, hops = np.arange(len(pencil.signs)), pencil.hamiltonian
        form = Form(pencil, kind, nodes, hops, _fronts(pencil, kind, nodes, hops))
        if kind != "signature":
            form = form._replace(basis=pencil.basis)
            form = form._replace(hopping=form._real(pencil.hopping_part()))
        pencil.cache[kind] = form[2:]
    return Form(pencil, kind, *pencil.cache[kind])


def marker_from(pencil: Pencil, invariant: int, probe: FloatArray, nodes: IntArray) -> int:
    """The marker, given the invariant of a certified window.

    Each far node adds its position part alone. That is the vacuum's, except on the left in 1D.
    """
    (count, sign), (inner_count, inner_sign) = pencil.left(probe), pencil.left(probe, nodes)
    if pencil.basis is not None:
        return int((invariant < 0) + len(pencil.grades) * (count - inner_count) // 2) % 2
    return round(float(invariant - pencil.trace * (pencil.signs[nodes].sum() + 2 * (sign - inner_sign))) / 2)
