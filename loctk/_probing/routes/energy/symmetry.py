"""The real form of a Z2 class within a window in energy, and the markers that a window's matrix gives."""

import itertools

import attrs
import numpy as np
from scipy import linalg, sparse

from loctk._core.types import Array, BoolArray, ComplexArray, FloatArray, Sparse
from loctk._kernels.dissection import Fronts
from loctk._kernels.multifrontal import factorise
from loctk._kernels.pfaffian import dense_pfaffian_sign
from loctk._kernels.real_form import determinant_basis, pfaffian_basis
from loctk._probing.routes.energy.blocks import hermitian, overlaps
from loctk._probing.routes.pencil import Pencil

#: The rows from which a Pfaffian is quicker in panels.
_PANELS = 450


def _grades(size: int) -> Array:
    """A determinant's grading, in its real form."""
    return np.tile([-1.0, 1.0], size // 2)


def mirrored(kind: str, block: ComplexArray) -> ComplexArray:
    """Columns in a real form, under the symmetry that reverses the localizer."""
    return block.conj() if kind == "pfaffian" else _grades(len(block))[:, None] * block


def mirror_image(kind: str, matrix: ComplexArray) -> ComplexArray:
    """A matrix in a real form, under the same."""
    return matrix.conj() if kind == "pfaffian" else mirrored(kind, matrix) * _grades(len(matrix))


def with_partners(pencil: Pencil, block: ComplexArray) -> ComplexArray:
    """Columns on the whole sample, and their images under the symmetries that a Z2 marker needs."""
    if pencil.basis is None:
        return block
    real = (pencil.basis.T @ block.conj()).conj()
    parts = [real.real, real.imag]
    if pencil.kind == "determinant":
        parts = [part * (_grades(len(part)) == grade)[:, None] for part in parts for grade in (-1, 1)]
    return np.asarray(pencil.basis @ np.hstack(parts))


def _within(operator: Sparse, left: ComplexArray, right: ComplexArray, k: int) -> tuple[ComplexArray, float]:
    """An operator from the spinors on ``right`` to those on ``left``, and the norm of what leaves those."""
    m = left.shape[1]
    inner, leak = np.zeros((m, k, m, k), complex), 0.0
    for a, b in itertools.product(range(k), repeat=2):
        part = operator[a::k, b::k]
        if part.count_nonzero():
            image = part @ right
            inner[:, a, :, b] = block = overlaps(left, image)
            leak = np.hypot(leak, np.linalg.norm(image - left @ block))
    return inner.reshape(k * m, k * m), float(leak)


@attrs.frozen(eq=False)
class Operators:
    """The conjugation, and a determinant's grading, within a window. They leave it by at most ``leak``."""

    matrices: tuple[ComplexArray, ...]
    leak: float

    @classmethod
    def of(cls, pencil: Pencil, vectors: ComplexArray) -> "Operators | None":
        """Within the spinors on these eigenvectors. None unless the marker is a Z2 one."""
        if (basis := pencil.basis) is None:
            return None
        k = len(pencil.grades)
        found = [_within(sparse.csr_array(basis @ basis.T), vectors, vectors.conj(), k)]
        if pencil.kind == "determinant":
            grading = basis @ sparse.diags_array(_grades(basis.shape[0])) @ basis.conj().T
            found.append(_within(sparse.csr_array(grading), vectors, vectors, k))
        return cls(tuple(matrix for matrix, _ in found), sum(leak for _, leak in found))

    def narrowed(self, kept: BoolArray) -> "Operators":
        """Within some of the rows."""
        leak = self.leak + sum(float(np.linalg.norm(one[np.ix_(~kept, kept)])) for one in self.matrices)
        return Operators(tuple(one[np.ix_(kept, kept)] for one in self.matrices), leak)

    def frame(self, vacuum: ComplexArray) -> ComplexArray | None:
        """The change of basis to the real form, in which the vacuum's sign is positive, if there is one."""
        if self.leak > 1e-4:
            return None
        conjugation, *grading = (matrix[None] for matrix in self.matrices)
        frame = (determinant_basis if grading else pfaffian_basis)(conjugation, vacuum[None], *grading)[0]
        return frame if np.allclose(np.linalg.norm(frame, axis=0), 1) else None


def _pfaffian_sign(form: FloatArray) -> tuple[int, float]:
    """A large matrix is factorised in panels, as one front. Its error is then worth a look."""
    if (size := len(form)) < _PANELS:
        return dense_pfaffian_sign(form), 0.0
    rows, scale = np.arange(size + 1, dtype=np.int32), float(abs(form).max()) or 1.0
    matrix = sparse.csr_array((form.ravel() / scale, np.tile(rows[:-1], size), size * rows), form.shape)
    front = Fronts(np.arange(size), np.array([0, size]), np.array([size]), np.array([0]))
    factors = factorise(matrix, "pfaffian", front)
    return factors.invariant, factors.error * scale


def z2_marker(kind: str, matrix: ComplexArray) -> tuple[int, float]:
    """The marker of a Hermitian matrix in a real form, and the norm of its part that breaks the form."""
    if kind == "pfaffian":
        sign, error = _pfaffian_sign(np.ascontiguousarray(matrix.imag))
        return int(sign < 0), float(np.linalg.norm(matrix.real)) + error
    kept = hermitian(matrix - mirror_image(kind, matrix)).real / 2
    lu, swaps, _ = linalg.lapack.dgetrf(kept[::2, 1::2])
    flips = np.count_nonzero(lu.diagonal() < 0) + np.count_nonzero(swaps != np.arange(len(swaps)))
    return int(flips % 2), float(np.linalg.norm(matrix - kept))
