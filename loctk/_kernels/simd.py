"""A numba type for eight doubles that move together: one lane for each probe of a tile.

A value of the type supports ``+ - * /`` with another or with a number, and becomes one AVX-512 register,
two AVX2 registers or four NEON ones. In memory it is eight consecutive entries of a flat array.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

from loctk._kernels.compiling import inner

WIDTH = 8
Lanes: TypeAlias = Any
Table: TypeAlias = NDArray[np.float64]

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name="loctk.Lanes")


_LANES = _LanesType()
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _widened(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if kind == _LANES:
        return value
    number = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(_VECTOR(ir.Undefined), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    row = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [row])


def _intrinsic(name: str, result: Any = _VECTOR) -> Callable[..., Any]:
    def emit(builder: Any, value: Any) -> Any:
        kind = ir.FunctionType(result, [_VECTOR])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64")
        return builder.call(function, [value])

    return emit


def _lower(function: Any, emit: Callable[..., Any], *kinds: Any) -> None:
    @lower_builtin(function, *kinds)  # type: ignore[untyped-decorator]
    def lowering(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(signature.args, arguments, strict=True)
        return emit(builder, *(_widened(context, builder, *pair) for pair in pairs))


def _unary(emit: Callable[..., Any], result: Any = _LANES) -> Callable[[Any], Any]:
    def define(function: Any) -> Any:
        type_callable(function)(lambda context: lambda value: result)
        _lower(function, emit, types.Any)
        return function

    return define


def _binary(emit: Callable[..., Any]) -> Callable[[Any], Any]:
    def define(function: Any) -> Any:
        type_callable(function)(lambda context: lambda a, b: _LANES if _LANES in (a, b) else None)
        for kinds in ((_LANES, _LANES), (_LANES, types.Number), (types.Number, _LANES)):
            _lower(function, emit, *kinds)
        return function

    return define


def _arithmetic(name: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, name)(a, b, flags=("contract",))


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _prefix in ("", "i"):
        _binary(_arithmetic(_instruction))(getattr(operator, _prefix + _name))


@_unary(lambda builder, value: value)
def spread(value: float) -> Lanes:
    """The same number in every lane."""


@_unary(_intrinsic("sqrt"))
def root(value: Lanes) -> Lanes:
    """The square root."""


@_unary(_intrinsic("fabs"))
def magnitude(value: Lanes) -> Lanes:
    """The absolute value."""


@_unary(_intrinsic("vector.reduce.fmin", ir.DoubleType()), types.float64)
def lowest(value: Lanes) -> Any:
    """The smallest number in any lane."""


@_unary(lambda builder, value: builder.uitofp(builder.fcmp_ordered(">", value, _VECTOR(None)), _VECTOR))
def positive(value: Lanes) -> Lanes:
    """1 where the value is greater than zero, else 0."""


@_binary(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
def larger(a: Lanes, b: Lanes) -> Lanes:
    """``a`` where it is the greater, else ``b``."""


def load(table: Table, row: int) -> Lanes:
    """``table[8 * row : 8 * row + 8]``."""


def store(table: Table, row: int, value: Lanes) -> None:
    """``table[8 * row : 8 * row + 8] = value``."""


type_callable(load)(lambda context: lambda table, row: _LANES)
type_callable(store)(lambda context: lambda table, row, value: types.none)


@lower_builtin(load, types.Array, types.Integer)  # type: ignore[untyped-decorator]
def _load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.load(_address(context, builder, signature, arguments), align=8)


@lower_builtin(store, types.Array, types.Integer, _LANES)  # type: ignore[untyped-decorator]
def _store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)
    return context.get_dummy_value()


@inner
def table(rows: int) -> Table:
    """Uninitialised room for ``rows`` values, aligned to a cache line."""
    room = np.empty(WIDTH * (rows + 1))
    skip = (WIDTH - np.int64(room.ctypes.data) // 8 % WIDTH) % WIDTH
    return room[skip : skip + WIDTH * rows]
