"""Whole Runge-Kutta steps in compiled code, a vector at a time, on the layout of `packing`.

``work`` is a row of planes with zeros between them: two for the state, two for each of the three further
stages, one for scratch, and one for the values f(I) of each response. A place is an index into it.

The slopes are never stored. With the stages' states y2, y3 and y4, the step is
y + [(y2 - y) + 2 (y3 - y) + (y4 - y)] / 3 + dt k4 / 6.
"""

from typing import Any, NamedTuple

import numba

from loctk._kernels.simd import call, fma, following, inline, kernel, load_at, load_groups, spread, store_at

_SCRATCH, FIRST_VALUES = 8, 9


class Shape(NamedTuple):
    """The layout of ``work``."""

    #: The place of the state, and the distance from one plane to the next.
    first: int
    plane: int
    #: The number of orbitals, and the numbers that each has in a plane.
    size: int
    stride: int
    #: The numbers in a plane that whole vectors of orbitals cover. The signals follow them.
    covered: int
    responses: int


@inline
def _width(layout: Any) -> int:
    return len(layout) * len(layout[0])


@inline
def _polynomial(coefficients: Any, first: int, count: int, x: Any, layout: Any) -> Any:
    value, at = spread(coefficients[numba.uintp(first)], layout), first + 1
    while at < first + count:
        value, at = fma(value, x, spread(coefficients[numba.uintp(at)], layout)), following(at)
    return value


@inline
def _intensity(work: Any, at: int, plane: int, layout: Any) -> Any:
    real, imag = load_at(work, at, layout), load_at(work, at + plane, layout)
    return fma(real, real, imag * imag)


@inline
def _respond(work: Any, shape: Shape, state: int, weights: Any, functions: Any, layout: Any) -> None:
    """Fill the planes of f(I) for the state at the place ``state``."""
    starts, offsets, fixed, _ = weights
    coefficients, forms, weighted = functions
    width, scratch = _width(layout), shape.first + _SCRATCH * shape.plane
    most = len(coefficients) // max(2 * shape.responses, 1)
    for response in range(shape.responses):
        values = shape.first + (FIRST_VALUES + response) * shape.plane
        top, bottom, address = forms[response, 0], forms[response, 1], forms[response, 2]
        summed = weighted[response]
        if summed:
            for at in range(0, shape.covered, width):
                store_at(work, scratch + at, _intensity(work, state + at, shape.plane, layout))
        for block in range(shape.covered // width):
            at = block * width
            if summed:
                value, group = spread(0.0, layout), numba.uintp(block * shape.responses + response)
                k, end = starts[group], starts[group + numba.uintp(1)]
                while k < end:
                    value = fma(
                        load_groups(fixed, k, layout), load_at(work, scratch + offsets[k], layout), value
                    )
                    k = following(k)
            else:
                value = _intensity(work, state + at, shape.plane, layout)
            if top:
                intensity = value
                value = _polynomial(coefficients, 2 * response * most, top, intensity, layout)
                if bottom:
                    value = value / _polynomial(
                        coefficients, (2 * response + 1) * most, bottom, intensity, layout
                    )
            store_at(work, values + at, value)
        if address:
            call(work, values, shape.size * shape.stride, address)
        # Past the last orbital, f(0) might not be finite.
        store_at(work, values + shape.size * shape.stride, spread(0.0, layout))


@inline
def _linear(work: Any, state: int, plane: int, matrix: Any, group: int, u: Any, v: Any, layout: Any) -> Any:
    """Add a real matrix times the two planes of the state to ``u`` and ``v``."""
    starts, offsets, fixed, _ = matrix
    k, end = starts[numba.uintp(group)], starts[numba.uintp(group + 1)]
    while k < end:
        at, weight = state + offsets[k], load_groups(fixed, k, layout)
        u = fma(weight, load_at(work, at, layout), u)
        v = fma(weight, load_at(work, at + plane, layout), v)
        k = following(k)
    return u, v


@inline
def _coupled(
    work: Any,
    state: int,
    plane: int,
    values: int,
    own: Any,
    matrix: Any,
    group: int,
    u: Any,
    v: Any,
    layout: Any,
) -> Any:
    """As `_linear`, for entries ``fixed + varying * (f_n + f_l)``, where ``own`` is f_n."""
    starts, offsets, fixed, varying = matrix
    k, end = starts[numba.uintp(group)], starts[numba.uintp(group + 1)]
    while k < end:
        offset = offsets[k]
        both = own + load_at(work, values + offset, layout)
        weight = fma(load_groups(varying, k, layout), both, load_groups(fixed, k, layout))
        u = fma(weight, load_at(work, state + offset, layout), u)
        v = fma(weight, load_at(work, state + plane + offset, layout), v)
        k = following(k)
    return u, v


@inline
def _slope(work: Any, shape: Shape, state: int, matrix: Any, block: int, layout: Any) -> Any:
    """The real and imaginary part of -i H(psi) psi in one block of rows."""
    zero, plane, group = spread(0.0, layout), shape.plane, block * 2 * (shape.responses + 1)
    a, b = _linear(work, state, plane, matrix, group, zero, zero, layout)
    c, d = _linear(work, state, plane, matrix, group + 1, zero, zero, layout)
    for response in range(shape.responses):
        group += 2
        values = shape.first + (FIRST_VALUES + response) * plane
        own = load_at(work, values + block * _width(layout), layout)
        a, b = _coupled(work, state, plane, values, own, matrix, group, a, b, layout)
        c, d = _coupled(work, state, plane, values, own, matrix, group + 1, c, d, layout)
    return b + c, d - a


@inline
def _drive(work: Any, shape: Shape, state: int, sources: Any, tick: int, layout: Any) -> None:
    """Put the signals at one tick of the clock after the state's last orbital."""
    signals, factors = sources
    for site in range(signals.shape[0]):
        signal, at = signals[site, tick], state + shape.covered + site * shape.stride
        store_at(work, at, load_at(factors, 0, layout) * spread(signal.real, layout))
        store_at(work, at + shape.plane, load_at(factors, 0, layout) * spread(signal.imag, layout))


@inline
def _finish(work: Any, at: int, plane: int, kick: Any, sums: Any, layout: Any) -> Any:
    """Complete the step for one vector, given ``kick = dt k4 / 6``, and add to the three squared norms."""
    old, second = load_at(work, at, layout), load_at(work, at + 2 * plane, layout)
    third, fourth = load_at(work, at + 4 * plane, layout), load_at(work, at + 6 * plane, layout)
    moves = fma(spread(2.0, layout), third - old, (second - old) + (fourth - old))
    new = old + fma(spread(1 / 3, layout), moves, kick)
    store_at(work, at, new)
    early, late = third - second, new - fourth
    return fma(new, new, sums[0]), fma(early, early, sums[1]), fma(late, late, sums[2])


@inline
def _record(work: Any, shape: Shape, sums: Any, squares: Any, step: int, layout: Any) -> None:
    """Add up the lanes of the squared norms that belong to each run."""
    scratch = shape.first + _SCRATCH * shape.plane
    for kind in range(3):
        store_at(work, scratch, sums[kind])
        for run in range(squares.shape[1]):
            total = 0.0
            for lane in range(run, _width(layout), shape.stride):
                total += work[scratch + lane]
            squares[kind, run, step] = total
    store_at(work, scratch, spread(0.0, layout))


@kernel
def advance(
    work: Any,
    shape: Shape,
    matrix: Any,
    weights: Any,
    functions: Any,
    sources: Any,
    sizes: Any,
    rows: Any,
    states: Any,
    squares: Any,
    layout: Any,
) -> None:
    """Take steps of the given ``sizes``, as `Loop.advance` describes."""
    plane, width, zero = shape.plane, _width(layout), spread(0.0, layout)
    for step in range(len(sizes)):
        for stage in range(4):
            state = shape.first + 2 * stage * plane
            _drive(work, shape, state, sources, 2 * step + (stage + 1) // 2, layout)
            _respond(work, shape, state, weights, functions, layout)
            reach = spread(sizes[step] / (2.0, 2.0, 1.0, 6.0)[stage], layout)
            sums = zero, zero, zero
            for block in range(shape.covered // width):
                real, imag = _slope(work, shape, state, matrix, block, layout)
                at = shape.first + block * width
                if stage < 3:
                    ahead = state + 2 * plane + block * width
                    store_at(work, ahead, fma(reach, real, load_at(work, at, layout)))
                    store_at(work, ahead + plane, fma(reach, imag, load_at(work, at + plane, layout)))
                else:
                    sums = _finish(work, at, plane, reach * real, sums, layout)
                    sums = _finish(work, at + plane, plane, reach * imag, sums, layout)
            if stage == 3:
                _record(work, shape, sums, squares, step, layout)
        if rows[step] >= 0:
            for run in range(states.shape[0]):
                for orbital in range(shape.size):
                    at = shape.first + orbital * shape.stride + run
                    states[run, rows[step], orbital] = complex(work[at], work[at + plane])
