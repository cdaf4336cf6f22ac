"""Names for the array types in signatures."""

from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

Array: TypeAlias = NDArray[Any]
BoolArray: TypeAlias = NDArray[np.bool_]
IntArray: TypeAlias = NDArray[np.integer[Any]]
FloatArray: TypeAlias = NDArray[np.floating[Any]]
ComplexArray: TypeAlias = NDArray[np.complexfloating[Any, Any]]
if TYPE_CHECKING:
    Sparse: TypeAlias = sparse.csr_array[Any, tuple[int, int]]
    AnySparse: TypeAlias = sparse.sparray[Any, Any] | sparse.spmatrix[Any]
else:
    Sparse, AnySparse = sparse.csr_array, sparse.sparray | sparse.spmatrix
#: A nested list, a NumPy array or matrix, or a SciPy sparse matrix of any format.
MatrixLike: TypeAlias = ArrayLike | AnySparse
