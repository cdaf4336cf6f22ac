"""A digest that differs whenever values could behave differently, and is the same in every process.

Data count by their content. Functions and classes of the user's own count by their code, with all that it
names: closures, defaults, globals and class attributes. Those of installed packages count by their names.
"""

import copyreg
import functools
import hashlib
import io
import os
import site
import sys
import sysconfig
import threading
import types
from collections.abc import Iterator, Mapping
from typing import Any, cast

import attrs
import numpy as np
from scipy import sparse

from loctk._core.errors import warn
from loctk._core.interfaces import CliffordRep

_PLAIN = (type(None), bool, int, float, complex, str, bytes, range, slice, type(Ellipsis))
#: These have no bearing on an answer.
_INERT = (
    type(threading.Lock()),
    type(threading.RLock()),
    types.MemberDescriptorType,
    types.GetSetDescriptorType,
)
#: Other special methods are written by attrs or dataclasses, or leave their whole effect in the state.
_SPECIAL = "__call__", "__getitem__", "__getattr__"


@functools.cache
def _installed(name: str | None) -> bool:
    """Whether a module is part of Python, of loctk or of an installed package."""
    path = getattr(sys.modules.get(name or ""), "__file__", None)
    if (name or "").partition(".")[0] in ("loctk", "loctk_builtin", *sys.builtin_module_names):
        return True
    folders = sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()
    return name != "__main__" and path is not None and path.startswith(tuple(one + os.sep for one in folders))


def _names(code: types.CodeType) -> set[str]:
    inner = (_names(one) for one in code.co_consts if isinstance(one, types.CodeType))
    return set(code.co_names).union(*inner)


def _named(space: Mapping[str, Any], names: set[str], seen: tuple[str, ...] = ()) -> Iterator[Any]:
    """What the names stand for in a module, and in the user's modules that they lead to."""
    for name in sorted(names & space.keys()):
        yield name, (value := space[name])
        if (
            isinstance(value, types.ModuleType)
            and value.__name__ not in seen
            and not _installed(value.__name__)
        ):
            yield from _named(vars(value), names, (*seen, value.__name__))


def _of_function(function: types.FunctionType) -> list[Any]:
    parts = [function.__qualname__, function.__closure__]
    module = function.__globals__.get("__name__")
    if _installed(module):
        return [module, function.__code__.co_firstlineno * (function.__name__ == "<lambda>"), *parts]
    named = list(_named(function.__globals__, _names(function.__code__)))
    return [*parts, function.__code__, function.__defaults__, function.__kwdefaults__, vars(function), named]


def has_own_name(cls: type) -> bool:
    """Whether no other class goes by its name, as the classes that a function makes do."""
    home: Any = sys.modules.get(cls.__module__)
    found = functools.reduce(
        lambda owner, name: getattr(owner, name, None), cls.__qualname__.split("."), home
    )
    return found is cls or cls.__module__ == "builtins"


def _of_class(cls: type) -> list[Any]:
    if _installed(cls.__module__) and has_own_name(cls):
        return [cls.__module__, cls.__qualname__]
    members = {
        name: member
        for name, member in vars(cls).items()
        if name in _SPECIAL or not name.startswith(("__", "_abc_"))
    }
    return [cls.__qualname__, cls.__bases__, members]


def state_of(value: Any) -> dict[str, Any]:
    """An object's attributes, without those that it only remembers."""
    cls = type(value)
    slots = (
        name
        for base in cls.__mro__
        for name, member in vars(base).items()
        if isinstance(member, types.MemberDescriptorType) and not name.startswith(("__", "_attrs_"))
    )
    # attrs turns a cached property into a slot that is no field.
    fields = attrs.fields_dict(cls) if attrs.has(cls) and "__getattr__" in vars(cls) else None
    state = {name: getattr(value, name, None) for name in slots if fields is None or name in fields}
    for name, item in getattr(value, "__dict__", {}).items():
        if not isinstance(getattr(cls, name, None), functools.cached_property):
            state[name] = item
    return dict(sorted(state.items()))


def _of_code(value: Any) -> list[Any] | None:
    """The parts of a function, a class or what holds one. None for anything else."""
    match value:
        case types.FunctionType():
            return _of_function(value)
        case type():
            return _of_class(value)
        case types.CodeType():
            return [value.co_code, value.co_consts, value.co_names, value.co_varnames]
        case types.CellType():
            return [value.cell_contents] if value != types.CellType() else []
        case types.MethodType():
            return [value.__func__, value.__self__]
        case types.ModuleType():
            return [value.__name__]
        case property():
            return [value.fget]
        case functools.cached_property():
            return [value.func]
    # Class methods, and functions that are cached or compiled.
    wrapped = getattr(value, "__wrapped__", None)
    return [wrapped] if wrapped is not None and _installed(type(value).__module__) else None


def _parts(value: Any) -> list[Any]:
    """What a value is made of. Raises if it will not say."""
    cls = type(value)
    if cls in (list, tuple):
        return list(value)
    if (parts := _of_code(value)) is not None:
        return parts
    if cls is np.ndarray and value.dtype.kind == "O":
        return [value.shape, *value.flat]
    if sparse.issparse(value):
        matrix = sparse.csr_array(cast(Any, value), copy=True)
        matrix.sum_duplicates()
        return [matrix.shape, matrix.data, matrix.indices.astype(np.int64), matrix.indptr.astype(np.int64)]
    if cls is dict or (isinstance(value, Mapping) and _installed(cls.__module__)):
        return list(value.items())
    if isinstance(value, (*_INERT, io.TextIOWrapper)):
        return [getattr(value, "name", None)]
    if attrs.has(cls) or isinstance(value, CliffordRep):
        return [cls, state_of(value)]
    recipe: Any = (
        copyreg.dispatch_table[cls](value) if cls in copyreg.dispatch_table else value.__reduce_ex__(4)
    )
    if isinstance(recipe, str):
        return [cls, recipe]
    return [cls, *recipe[:3], *(list(items or ()) for items in recipe[3:5])]


def _digest(value: Any, seen: dict[int, tuple[bytes, Any]]) -> bytes:
    """``seen`` holds each value with its digest, so that its id is not used again."""
    if id(value) in seen:
        return seen[id(value)][0]
    cls = type(value)
    digest = hashlib.blake2b(cls.__name__.encode(), digest_size=24)
    seen[id(value)] = digest.digest(), value  # What stands for it within itself.
    if cls in _PLAIN:
        digest.update(repr(value).encode())
    elif cls in (set, frozenset):
        digest.update(b"".join(sorted(_digest(item, dict(seen)) for item in value)))
    elif isinstance(value, np.generic) or (cls in (np.ndarray, np.memmap) and value.dtype.kind != "O"):
        digest.update(repr((value.dtype, value.shape)).encode())
        digest.update(np.ascontiguousarray(value).reshape(-1).view(np.uint8).data)
    else:
        for part in _parts(value):
            digest.update(_digest(part, seen))
    seen[id(value)] = digest.digest(), value
    return digest.digest()


def fingerprint(*values: object) -> str:
    """48 hexadecimal digits for any values: arrays, matrices, systems, parts, functions, numbers and text."""
    try:
        return _digest(values, {}).hex()
    except MemoryError:
        raise
    except Exception as error:
        warn(
            f"The checkpoint will not serve a later call, since part of the job cannot be read ({error}) "
            "and so cannot be recognised. Give plugins parameters that can be pickled."
        )
        return os.urandom(24).hex()
