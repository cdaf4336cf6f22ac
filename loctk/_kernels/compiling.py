"""The one way in which kernels are compiled."""

import functools
import re
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])
#: Sums may be reordered and fused, but NaN and infinity keep their meaning: the kernels test for them.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "reassoc"}}

#: Wraps a constant argument, for which numba would otherwise compile a helper once more.
variable: Callable[[int], int] = cast(Any, np.int64)


@functools.cache
def _digest(folder: Path) -> int:
    """Of the compiled code that a kernel may call: that in its folder, in the one above, and here."""
    folders = folder, folder.parent, Path(__file__).parent
    texts = [path.read_bytes() for one in folders for path in sorted(one.glob("*.py"))]
    return zlib.crc32(b"".join(text for text in texts if re.search(rb"@kernel|@in[ln]|numba", text)))


def kernel(function: Function) -> Function:
    """Compile on first call, release the GIL, and cache the code wherever there is a place to write."""
    # numba would keep using cached code after a change to a helper in a neighbouring file.
    function.__qualname__ += f"_{_digest(Path(function.__code__.co_filename).parent):x}"
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # Neither the package's folder nor the user's cache is writable.
        return cast(Function, numba.njit(**_OPTIONS)(function))


def inner(function: Function) -> Function:
    """Compile a helper that only kernels call. It is cached as part of them."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, **_OPTIONS}
    return cast(Function, numba.njit(**options)(function))


def inline(function: Function) -> Function:
    """As `inner`, for a small helper that allocates nothing and is always inlined."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": True, "_nrt": False}
    return cast(Function, numba.njit(**options, **_OPTIONS)(function))
