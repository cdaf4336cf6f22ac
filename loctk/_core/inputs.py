"""Turn what users pass into fresh, finite arrays, or refuse it with the cause."""

import operator
from typing import Any

import numpy as np
from scipy import sparse

from loctk._core.errors import InputError
from loctk._core.types import Array, ComplexArray, FloatArray, MatrixLike, Sparse

#: Asymmetry below this fraction of the largest off-diagonal entry is rounding in a text file.
HERMITIAN_TOLERANCE = 2e-5
_CSR_PARTS = "indptr", "indices", "data"


def numbers(value: Any, name: str) -> Array:
    """A finite array of any shape, which may be the given one."""
    if np.ma.is_masked(value):
        raise InputError(f"{name} has masked entries. Fill them in or remove them.")
    try:
        array = np.asarray(value)
        if array.dtype.kind == "O" and value is not None:
            array = array.astype(complex)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be a number or a rectangular array of numbers: {error}") from error
    if array.dtype.kind not in "biufc":
        raise InputError(f"{name} must hold numbers, not {value!r:.60}.")
    finite = np.isfinite(array)
    if not finite.all():
        index = tuple(int(i) for i in np.argwhere(~finite)[0]) if array.ndim else ()
        place = f"{name}{list(index)}" if index else name
        raise InputError(f"{place} is {array[index]}. Every value must be finite: remove or replace it.")
    return array


def real_array(value: Any, name: str) -> FloatArray:
    """A new float64 array of any shape."""
    array = numbers(value, name)
    if np.iscomplexobj(array) and array.imag.any():
        raise InputError(f"{name} must be real, but has an imaginary part of {abs(array.imag).max():.3g}.")
    return np.array(array.real, dtype=float, order="C")


def complex_number(value: Any, name: str) -> complex:
    """One finite number."""
    array = numbers(value, name)
    if array.ndim:
        raise InputError(f"{name} must be one number, not an array of shape {array.shape}.")
    return complex(array)


def real_number(value: Any, name: str, *, positive: bool = False) -> float:
    """One finite float."""
    array = real_array(value, name)
    if array.ndim:
        raise InputError(f"{name} must be one number, not an array of shape {array.shape}.")
    if positive and array <= 0:
        raise InputError(f"{name} must be greater than 0, not {float(array):g}.")
    return float(array)


def whole_number(value: Any, name: str, *, least: int = 1) -> int:
    """One integer of at least ``least``."""
    try:
        number = operator.index(value)
    except TypeError:
        raise InputError(f"{name} must be a whole number, not {value!r:.60}.") from None
    if number < least:
        raise InputError(f"{name} must be at least {least}, not {number}.")
    return number


def state_vector(value: Any, size: int, name: str) -> ComplexArray:
    """A new complex vector with one amplitude per orbital."""
    if hasattr(value, "psi"):
        raise InputError(
            f"{name} must be a vector of amplitudes, not a {type(value).__name__}. Pass its .psi."
        )
    array = numbers(value, name)
    if array.shape not in ((size,), (size, 1)):
        raise InputError(f"{name} has shape {array.shape}, but needs one amplitude per orbital: ({size},).")
    return np.array(array, dtype=complex).reshape(size)


def largest_entry(matrix: Sparse) -> tuple[float, int, int]:
    """The size, row and column of the entry of largest magnitude."""
    if not matrix.nnz:
        return 0.0, 0, 0
    at = int(np.argmax(abs(matrix.data)))
    row = int(np.searchsorted(matrix.indptr, at, side="right")) - 1
    return float(abs(matrix.data[at])), row, int(matrix.indices[at])


def entry_rows(matrix: Sparse) -> Array:
    """The row of each stored entry."""
    return np.repeat(np.arange(matrix.shape[0], dtype=matrix.indices.dtype), np.diff(matrix.indptr))


def lengths(steps: FloatArray) -> FloatArray:
    """The length of each row, also in units so large or small that a square would leave the doubles."""
    unit = 2.0 ** np.frexp(max(steps.max(initial=0), -steps.min(initial=0)))[1]
    return np.asarray(unit * np.sqrt(sum((column / unit) ** 2 for column in steps.T)))


def largest_hopping(matrix: Sparse) -> float:
    """The largest off-diagonal magnitude, or the largest on the diagonal if there is no other."""
    sizes = abs(matrix.data)
    return float(sizes.max(where=entry_rows(matrix) != matrix.indices, initial=0) or sizes.max(initial=0))


def _require_sound_indices(matrix: Any, name: str) -> None:
    """SciPy builds a compressed matrix from any numbers, and its compiled code then follows them."""
    starts, block = matrix.indptr, getattr(matrix, "blocksize", (1, 1))
    count, used = matrix.shape[0] // block[0], matrix.indices[: starts[-1]]
    if (
        len(starts) != count + 1
        or starts[0]
        or (starts[1:] < starts[:-1]).any()
        or starts[-1] > min(len(used), len(matrix.data))
        or (len(used) and not 0 <= used.min() <= used.max() < matrix.shape[1] // block[1])
    ):
        raise InputError(
            f"{name} is a sparse matrix whose indices do not fit its shape {matrix.shape}. They count "
            "from 0, and indptr must ascend."
        )


def square_matrix(value: Any, name: str, size: int | None = None) -> Sparse:
    """A new complex CSR matrix in canonical form, without stored zeros."""
    is_sparse = bool(sparse.issparse(value))
    source: Any = value if is_sparse else numbers(value, name)
    shape = source.shape
    if len(shape) != 2 or shape[0] != shape[1] or shape[0] == 0:
        raise InputError(f"{name} has shape {shape}, but must be a square matrix with at least one row.")
    if size is not None and shape[0] != size:
        raise InputError(f"{name} has shape {shape}, but the system has {size} orbitals: ({size}, {size}).")
    if is_sparse and source.format in ("csr", "csc", "bsr"):
        _require_sound_indices(source, name)
    if is_sparse and source.format == "coo":
        # Duplicates are summed on conversion, which must not happen in a narrow type.
        source = sparse.coo_array((source.data.astype(complex), (source.row, source.col)), shape=shape)
        matrix: Sparse = source.tocsr()
    elif is_sparse:
        matrix = sparse.csr_array(source, dtype=complex, copy=True)
    else:
        matrix = sparse.csr_array(source.astype(complex, copy=False))
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    if max(matrix.nnz, shape[0]) < 2**31:
        matrix.indices = matrix.indices.astype(np.int32, copy=False)
        matrix.indptr = matrix.indptr.astype(np.int32, copy=False)
    bad = np.flatnonzero(~np.isfinite(matrix.data))
    if bad.size:
        row, column = entry_rows(matrix)[bad[0]], matrix.indices[bad[0]]
        raise InputError(
            f"{name}[{row}, {column}] is {matrix.data[bad[0]]}. Every value must be finite: remove or "
            "replace it."
        )
    return matrix


def hermitian_matrix(value: MatrixLike, name: str, size: int | None = None, remedy: str = "") -> Sparse:
    """As `square_matrix`, exactly Hermitian. Rounding is averaged away and anything larger refused."""
    matrix = square_matrix(value, name, size)
    adjoint = matrix.T.tocsr()
    np.conjugate(adjoint.data, out=adjoint.data)
    if all(np.array_equal(getattr(matrix, part), getattr(adjoint, part)) for part in _CSR_PARTS):
        return matrix
    asymmetry, row, column = largest_entry(matrix - adjoint)
    if asymmetry > HERMITIAN_TOLERANCE * largest_hopping(matrix) + 1e-14 * largest_entry(matrix)[0]:
        if row == column:
            cause = f"the diagonal entry [{row}, {row}] is {matrix[row, row]:.6g}. It must be real"
        else:
            cause = (
                f"[{row}, {column}] is {matrix[row, column]:.6g} but [{column}, {row}] is "
                f"{matrix[column, row]:.6g}. If only one triangle is stored, add its conjugate transpose"
            )
        raise InputError(
            f"{name} is not Hermitian: the largest asymmetry is {asymmetry:.3g}, where {cause}.{remedy}"
        )
    return square_matrix((matrix + adjoint) * 0.5, name)
