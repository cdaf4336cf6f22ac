"""The one way in which kernels are compiled."""

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from loctk._core.types import Array

Function = TypeVar("Function", bound=Callable[..., Any])
#: Sums may be reordered and fused, but NaN and infinity keep their meaning: the kernels test for them.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "reassoc"}}

#: Wraps a constant argument, for which numba would otherwise compile a helper once more.
variable: Callable[[int], int] = cast(Any, np.int64)


def plain(array: Array, dtype: type) -> Array:
    """The array in the one form for which kernels are compiled: of this type, contiguous and writable."""
    return array if array.dtype == dtype and array.flags.carray else np.array(array, dtype, order="C")


def kernel(function: Function) -> Function:
    """Compile on first call, release the GIL, and cache the code wherever there is a place to write."""
    compiled = numba.njit(**_OPTIONS)(function)
    with contextlib.suppress(Exception):  # There is no such place, or this numba keeps its caches otherwise.
        from loctk._kernels.caching import CheckedCache

        compiled._cache = CheckedCache(function)
    return cast(Function, compiled)


def inner(function: Function) -> Function:
    """Compile a helper that only kernels call. It is cached as part of them."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, **_OPTIONS}
    return cast(Function, numba.njit(**options)(function))


def light(function: Function) -> Function:
    """As `inner`, for a helper that neither makes nor returns arrays, and so counts no references."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return cast(Function, numba.njit(**options, **_OPTIONS)(function))


def inline(function: Function) -> Function:
    """As `light`, for a small helper that is always inlined."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": True, "_nrt": False}
    return cast(Function, numba.njit(**options, **_OPTIONS)(function))
