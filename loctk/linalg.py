"""Signatures and signs of large sparse matrices, for markers of your own.

All come from a pivoted sparse factorisation, and none can overflow. A matrix that is singular to rounding
error has no sign that can be trusted, and is refused with `loctk.InputError`.
"""

from typing import Literal

import numpy as np
from scipy import sparse

from loctk._core.errors import InputError
from loctk._core.inputs import hermitian_matrix, largest_entry, square_matrix
from loctk._core.invariant import Invariant
from loctk._core.symmetry_checks import partner_groups
from loctk._core.types import MatrixLike, Sparse

__all__ = ["determinant_sign", "marker", "pfaffian_sign", "signature"]


def _invariant(matrix: Sparse, kind: Literal["signature", "determinant", "pfaffian"]) -> int:
    from loctk._kernels.inverse import ROUNDING, of_any_scale

    least = of_any_scale(matrix, kind)
    if least.value <= ROUNDING:
        raise InputError(
            f"The matrix is singular to rounding error (its least singular value is {least.value:.1g} of its "
            f"norm), so its {kind} is not defined. Shift it, or leave its null space out."
        )
    return least.invariant


def _real(matrix: MatrixLike) -> Sparse:
    checked = square_matrix(matrix, "matrix")
    stray, row, column = largest_entry(checked.imag)
    if stray > 1e-14 * largest_entry(checked)[0]:
        raise InputError(
            f"matrix must be real to have a sign, but [{row}, {column}] is {checked[row, column]}."
        )
    return sparse.csr_array(checked.real)


def signature(matrix: MatrixLike) -> int:
    """The number of positive eigenvalues of a Hermitian matrix, less the number of negative ones."""
    return _invariant(hermitian_matrix(matrix, "matrix"), "signature")


def determinant_sign(matrix: MatrixLike) -> int:
    """+1 or -1, for a real square matrix."""
    return _invariant(_real(matrix), "determinant")


def pfaffian_sign(matrix: MatrixLike) -> int:
    """+1 or -1, for a real antisymmetric matrix of even size. That of ``[[0, 1], [-1, 0]]`` is +1."""
    real = _real(matrix)
    stray, row, column = largest_entry(real + real.T)
    if stray > 1e-12 * largest_entry(real)[0] or real.shape[0] % 2:
        raise InputError(
            f"A Pfaffian needs an antisymmetric matrix of even size, but this one has shape {real.shape}, "
            f"and M + M^T is {stray:.3g} at [{row}, {column}]."
        )
    return _invariant(sparse.csr_array(real * 0.5 - real.T * 0.5), "pfaffian")


def marker(invariant: Invariant, matrix: MatrixLike, vacuum: MatrixLike) -> int:
    """What an `Invariant` describes, read from a whole localizer.

    ``vacuum`` is the localizer's limit on the far left, over its size: the first generator times the
    identity, or times the chiral operator in the reduced form.
    """
    from loctk._kernels.real_form import real_basis, real_form

    if not isinstance(invariant, Invariant):
        raise InputError(f"invariant must be a loctk.Invariant, not {invariant!r:.60}.")
    localizer = hermitian_matrix(matrix, "matrix")
    reference = hermitian_matrix(vacuum, "vacuum", localizer.shape[0])
    if invariant.kind == "local":
        raise InputError("A local invariant has no formula here: call its representation's marker.")
    if invariant.kind == "zero":
        return 0
    if invariant.kind == "signature":
        return (signature(localizer) - round(float(reference.trace().real))) // 2
    given = (invariant.conjugation, invariant.grading, reference)
    present = [
        square_matrix(one, "An invariant's operator", localizer.shape[0]) for one in given if one is not None
    ]
    groups = partner_groups(present, localizer.shape[0])
    order = np.argsort(groups, kind="stable")
    conjugation, grading, left = (None if one is None else one[order][:, order] for one in given)
    basis = real_basis(invariant.kind, conjugation, grading, left, groups[order])
    form, misfit = real_form(invariant.kind, basis, localizer[order][:, order])
    if misfit > 1e-7 * largest_entry(localizer)[0]:
        raise InputError(f"The matrix breaks the invariant's conjugation or grading by {misfit:.3g}.")
    return int(_invariant(form, invariant.kind) < 0)
