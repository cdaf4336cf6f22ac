"""Matrices and dictionaries that refuse to change, so that what was checked once stays true."""

from typing import Any, NoReturn

import numpy as np
from scipy import sparse

from loctk._core.types import Sparse

_PARTS = "data", "indices", "indptr"
_REMEDY = "Change a .copy() of it, and pass that to attrs.evolve(system, ...) for a new system."


class _FrozenMatrix(sparse.csr_array):
    """Read-only arrays are not enough, since ``setdiag`` and item assignment may replace them."""

    def __new__(cls, *arguments: Any, **options: Any) -> Any:
        # SciPy makes copies, sums and slices by calling the class. Those are ordinary matrices.
        return sparse.csr_array(*arguments, **options)

    def __setattr__(self, name: str, value: Any) -> None:
        if name not in (*_PARTS, "_shape"):
            super().__setattr__(name, value)
        elif not np.array_equal(getattr(self, name), value):
            raise ValueError(f"A system's matrices are read-only. {_REMEDY}")

    def __reduce__(self) -> tuple[Any, ...]:
        return sparse.csr_array, (tuple(getattr(self, part) for part in _PARTS), self.shape, None, True)


def frozen(matrix: Sparse, *passed: str) -> Sparse:
    """The same matrix, made read-only, with a note of the checks that it has ``passed``."""
    if not isinstance(matrix, _FrozenMatrix):
        matrix.sum_duplicates()
        for part in _PARTS:
            getattr(matrix, part).flags.writeable = False
        matrix.__class__ = _FrozenMatrix
    vars(matrix)["_passed"] = {*vars(matrix).get("_passed", ()), *passed}
    return matrix


def has_passed(value: object, check: str) -> bool:
    """Whether this is a frozen matrix that has passed the check."""
    return isinstance(value, _FrozenMatrix) and check in vars(value)["_passed"]


class FrozenMatrices(dict[str, Sparse]):
    """Matrices by name."""

    def _refuse(self, *arguments: Any, **options: Any) -> NoReturn:
        raise TypeError(f"A system's bonds and operators are read-only. {_REMEDY}")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)
