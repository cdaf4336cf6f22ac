"""The arrays of a file, known by name and shape before any of them is read."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeAlias


class Variable(NamedTuple):
    """An array or a sparse matrix, and the function that reads it. A pickle hides its shape."""

    shape: tuple[int, ...]
    read: Callable[[], Any]
    pickled: bool = False


#: By name. A field of a MATLAB structure is ``model.H``.
Variables: TypeAlias = Mapping[str, Variable]
#: The name given to the contents of a file that holds one array.
ONLY = ""
#: How many MATLAB structures deep a variable is looked for.
MAX_DEPTH = 3


def known(value: Any) -> Variable:
    """A variable that has been read already."""
    return Variable(value.shape, lambda: value)
