"""A numba type for doubles that move together, one in each lane of a vector.

A vector supports ``+ - * /`` with another of its width or with a number, and LLVM maps it onto whatever
registers the processor has. In memory it is consecutive entries of a flat array. Indices are checked
only under ``NUMBA_BOUNDSCHECK=1``.

A vector has `WIDTH` lanes, unless it is made with a ``layout``: a tuple of ``groups`` tuples of one length.
A layout holds nothing. Its type fixes the number of lanes, so that each layout is compiled apart.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.extending import lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

from loctk._kernels.compiling import Function, inner
from loctk._kernels.compiling import inline as inline  # Code on vectors is compiled with these two,
from loctk._kernels.compiling import kernel as kernel  # whose cache sees a change to this file.

WIDTH = 8
#: The lanes of a register, but at least four. Code is compiled and cached for one kind of processor.
REGISTER = (
    WIDTH
    if "+avx512f" in (config.CPU_FEATURES if config.CPU_FEATURES is not None else get_host_cpu_features())
    else 4
)
Lanes: TypeAlias = Any
Layout: TypeAlias = tuple[tuple[int, ...], ...]
Table: TypeAlias = NDArray[np.float64]


class _Vector(types.Type):  # type: ignore[misc]
    def __init__(self, width: int) -> None:
        self.width, self.native = width, ir.VectorType(ir.DoubleType(), width)
        super().__init__(name=f"loctk.Lanes{width}")


register_model(_Vector)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.native))


def _made(layout: Any = None) -> _Vector:
    return _Vector(WIDTH if layout is None else len(layout) * len(layout[0]))


def _among(*kinds: Any) -> _Vector | None:
    """The one type of vector among ``kinds``."""
    vectors = {kind for kind in kinds if isinstance(kind, _Vector)}
    return vectors.pop() if len(vectors) == 1 else None


def _repeated(builder: Any, number: Any, width: int) -> Any:
    first = builder.insert_element(_Vector(width).native(ir.Undefined), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), width)(None))


def _defined(
    result: Any, emit: Callable[..., Any], *patterns: Any, span: Callable[..., tuple[int, int]] | None = None
) -> Callable[[Function], Function]:
    """Give a function the type ``result(*types)``, and the code ``emit(builder, signature, *values)``.

    An array arrives as a pointer, an integer as an index, and any other number as a double. A function of
    ``(array, index, ...)`` has a ``span(signature)``: the entries in a step of the index, and those used.
    """

    def lowering(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def plain(kind: Any, value: Any) -> Any:
            if isinstance(kind, types.Array):
                return context.make_array(kind)(context, builder, value).data
            if isinstance(kind, types.Number):
                wide = types.intp if isinstance(kind, types.Integer) else types.float64
                return context.cast(builder, value, kind, wide)
            return value

        values = list(map(plain, signature.args, arguments))
        if span and config.BOUNDSCHECK:
            size = context.make_array(signature.args[0])(context, builder, arguments[0]).nitems
            step, count = span(signature)
            first = builder.mul(values[1], size.type(step))
            for end in (first, builder.add(first, size.type(count - 1))):
                cgutils.do_boundscheck(context, builder, end, size)
        value = emit(builder, signature, *values)
        return context.get_dummy_value() if signature.return_type == types.none else value

    def define(function: Function) -> Function:
        type_callable(function)(lambda context: result)
        for pattern in patterns or [(types.VarArg(types.Any),)]:
            lower_builtin(function, *pattern)(lowering)
        return function

    return define


def _lanewise(emit: Callable[..., Any]) -> Callable[..., Any]:
    """``emit(builder, *vectors)``, with any number among them spread over the lanes."""

    def widened(builder: Any, signature: Any, *values: Any) -> Any:
        width = (_among(*signature.args) or signature.return_type).width

        def vector(value: Any) -> Any:
            number = builder.sitofp(value, ir.DoubleType()) if isinstance(value.type, ir.IntType) else value
            return _repeated(builder, number, width) if number.type == ir.DoubleType() else value

        return emit(builder, *map(vector, values))

    return widened


def _llvm(name: str, result: Any = None) -> Callable[..., Any]:
    def emit(builder: Any, *values: Any) -> Any:
        native = values[0].type
        kind = ir.FunctionType(result or native, [native] * len(values))
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{native.count}f64")
        return builder.call(function, values)

    return emit


def _unary(emit: Callable[..., Any], result: Any = None) -> Callable[[Function], Function]:
    return _defined(lambda value: result or _among(value) or _made(), _lanewise(emit))


def _binary(emit: Callable[..., Any]) -> Callable[[Function], Function]:
    patterns = (_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector)
    return _defined(lambda a, b: _among(a, b), _lanewise(emit), *patterns)


def _arithmetic(name: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, name)(a, b, flags=("contract",))


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _prefix in ("", "i"):
        _binary(_arithmetic(_instruction))(getattr(operator, _prefix + _name))


@_defined(lambda value, layout=None: _made(layout), _lanewise(lambda builder, value, *layout: value))
def spread(value: float, layout: Layout | None = None) -> Lanes:
    """The same number in every lane."""


@_unary(_llvm("sqrt"))
def root(value: Lanes) -> Lanes:
    """The square root."""


@_unary(_llvm("fabs"))
def magnitude(value: Lanes) -> Lanes:
    """The absolute value."""


@_unary(_llvm("vector.reduce.fmin", ir.DoubleType()), types.float64)
def lowest(value: Lanes) -> Any:
    """The smallest number in any lane."""


def _summed(builder: Any, value: Any) -> Any:
    while (half := value.type.count // 2) > 0:
        halves = (ir.VectorType(ir.IntType(32), half)(list(range(at, at + half))) for at in (0, half))
        value = builder.fadd(*(builder.shuffle_vector(value, value, lanes) for lanes in halves))
    return builder.extract_element(value, ir.IntType(32)(0))


@_unary(_summed, types.float64)
def summed(value: Lanes) -> Any:
    """The sum over the lanes."""


@_unary(lambda builder, value: builder.uitofp(builder.fcmp_ordered(">", value, value.type(None)), value.type))
def positive(value: Lanes) -> Lanes:
    """1 where the value is greater than zero, else 0."""


@_binary(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
def larger(a: Lanes, b: Lanes) -> Lanes:
    """``a`` where it is the greater, else ``b``."""


@_defined(lambda a, b, c: _among(a, b, c), _lanewise(_llvm("fmuladd")))
def fma(a: Lanes, b: Lanes, c: Lanes) -> Lanes:
    """``a * b + c``, in one instruction where there is one."""


def _place(builder: Any, data: Any, index: Any, step: int, native: Any) -> Any:
    return builder.bitcast(builder.gep(data, [builder.mul(index, index.type(step))]), native.as_pointer())


def _loading(step: int) -> Callable[[Function], Function]:
    def emit(builder: Any, signature: Any, data: Any, index: Any, *layout: Any) -> Any:
        return builder.load(_place(builder, data, index, step, signature.return_type.native), align=8)

    return _defined(
        lambda array, index, layout=None: _made(layout), emit, span=lambda it: (step, it.return_type.width)
    )


def _storing(step: int) -> Callable[[Function], Function]:
    def emit(builder: Any, signature: Any, data: Any, index: Any, value: Any) -> None:
        builder.store(value, _place(builder, data, index, step, value.type), align=8)

    return _defined(
        lambda array, index, value: _among(value) and types.none,
        emit,
        span=lambda it: (step, it.args[2].width),
    )


@_loading(WIDTH)
def load(table: Table, row: int) -> Lanes:
    """``table[WIDTH * row :]``, as far as the lanes go."""


@_storing(WIDTH)
def store(table: Table, row: int, value: Lanes) -> None:
    """Write where `load` reads."""


@_loading(1)
def load_at(array: Table, index: int, layout: Layout | None = None) -> Lanes:
    """``array[index:]``, as far as the lanes go."""


@_storing(1)
def store_at(array: Table, index: int, value: Lanes) -> None:
    """Write where `load_at` reads."""


def _grouped(builder: Any, signature: Any, data: Any, index: Any, layout: Any) -> Any:
    groups, length = len(signature.args[2]), len(signature.args[2][0])
    if length == 1:
        return builder.load(_place(builder, data, index, groups, signature.return_type.native), align=8)
    first = _place(builder, data, index, groups, ir.DoubleType())
    numbers = (builder.load(builder.gep(first, [index.type(group)])) for group in range(groups))
    pieces = [_repeated(builder, number, length) for number in numbers]
    while len(pieces) > 1:
        count = 2 * pieces[0].type.count
        order = ir.VectorType(ir.IntType(32), count)(list(range(count)))
        pieces = [builder.shuffle_vector(*pieces[k : k + 2], order) for k in range(0, len(pieces), 2)]
    return pieces[0]


@_defined(lambda array, row, layout: _made(layout), _grouped, span=lambda it: (len(it.args[2]),) * 2)
def load_groups(array: Table, row: int, layout: Layout) -> Lanes:
    """``array[groups * row :]``, with each number spread over the lanes of one group."""


def _calling(builder: Any, signature: Any, data: Any, index: Any, count: Any, address: Any) -> None:
    kind = ir.FunctionType(ir.VoidType(), [data.type, count.type])
    builder.call(builder.inttoptr(address, kind.as_pointer()), [builder.gep(data, [index]), count])


@_defined(lambda array, index, count, address: types.none, _calling)
def call(array: Table, index: int, count: int, address: int) -> None:
    """Call the C function ``void f(double *, intptr_t)`` at ``address`` on ``array[index:]``."""


def _hidden_step(builder: Any, signature: Any, index: Any) -> Any:
    kind = index.type
    return builder.asm(ir.FunctionType(kind, [kind]), "", "=r,0", [builder.add(index, kind(1))], False)


@_defined(lambda index: index if index == types.uintp else types.intp, _hidden_step)
def following(index: int) -> Any:
    """``index + 1``, hidden from the optimiser, which would unroll a loop of three turns eight times."""


@inner
def table(rows: int) -> Table:
    """Uninitialised room for ``rows`` vectors, aligned to a cache line."""
    room = np.empty(WIDTH * (rows + 1))
    skip = (WIDTH - np.int64(room.ctypes.data) // 8 % WIDTH) % WIDTH
    return room[skip : skip + WIDTH * rows]
