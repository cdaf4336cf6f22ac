"""Solve with the panels that `fronts.advance` has kept. Complex numbers come as pairs of real ones."""

import numpy as np

from loctk._core.types import Array
from loctk._kernels.compiling import inline, kernel, variable
from loctk._kernels.dense import clear, get, padded, put, whole
from loctk._kernels.simd import WIDTH, load_at, spread, store_at, summed, table


@kernel
def substitute(
    given: Array,
    parts: int,
    general: bool,
    adjoint: bool,
    panels: Array,
    factors: Array,
    indices: Array,
    inverse: Array,
) -> Array:
    """The inverse times a vector, which is used up. ``adjoint`` is for a general matrix."""
    x, done = np.empty(len(given)), 0
    first, second = table(len(given) // WIDTH + variable(2)), table(len(given) // WIDTH + variable(2))
    for panel in range(len(panels)):
        size, count, start = panels[panel, 0], panels[panel, 1], panels[panel, 2]
        length, rows, columns = (
            padded(parts * size),
            panels[panel, 3] + size * adjoint,
            panels[panel, 3] + size * (not adjoint),
        )
        start += count * length * (general and not adjoint)
        # The sums of the rows of multipliers, weighted by the real and by the imaginary parts.
        clear(first, 0, length)
        clear(second, 0, length)
        for i in range(size):
            at = parts * get(indices, rows + i)
            re, im = get(given, at) - get(first, parts * i), 0.0
            if parts == 2:
                re, im = (
                    re - get(second, 2 * i + 1),
                    get(given, at + 1) - get(second, 2 * i) + get(first, 2 * i + 1),
                )
                put(given, at + 1, im)
            put(given, at, re)
            for j in range(whole(parts * (i + 1)), length if i < count else 0, WIDTH):
                row = load_at(factors, start + i * length + j)
                store_at(first, j, load_at(first, j) + re * row)
                if parts == 2:
                    store_at(second, j, load_at(second, j) + im * row)
        for i in range(count):
            entry, at = 4 * (done + i), parts * get(indices, columns + i)
            mine, other = (
                parts * get(indices, rows + i),
                parts * get(indices, rows + i + int(get(inverse, entry + 3))),
            )
            diagonal, re, im = get(inverse, entry), get(inverse, entry + 1), get(inverse, entry + 2)
            put(
                x,
                at,
                diagonal * get(given, mine) + re * get(given, other) - im * get(given, other + parts - 1),
            )
            if parts == 2:
                put(
                    x,
                    at + 1,
                    diagonal * get(given, mine + 1) + re * get(given, other + 1) + im * get(given, other),
                )
        done += count
    for panel in range(len(panels) - 1, -1, -1):
        size, count, start = panels[panel, 0], panels[panel, 1], panels[panel, 2]
        length, columns = padded(parts * size), panels[panel, 3] + size * (not adjoint)
        start += count * length * adjoint
        # A row of multipliers times these two gives the real and the imaginary part of its product with x.
        clear(first, 0, length)
        clear(second, 0, length)
        for i in range(size - 1, -1, -1):
            at = parts * get(indices, columns + i)
            re, im = get(x, at), get(x, at + parts - 1)
            if i < count:
                one = two = spread(0.0)
                for j in range(length - WIDTH, whole(parts * (i + 1)) - 1, -WIDTH):
                    row = load_at(factors, start + i * length + j)
                    one, two = one + row * load_at(first, j), two + row * load_at(second, j)
                re, im = re - summed(one), im - summed(two)
                put(x, at + parts - 1, im)
                put(x, at, re)
            put(first, parts * i, re)
            if parts == 2:
                put(first, 2 * i + 1, -im)
                put(second, 2 * i, im)
                put(second, 2 * i + 1, re)
    return x


@inline
def _subtract(target: Array, factor: complex, source: Array) -> None:
    for at in range(np.uint64(len(target))):
        target[at] -= factor * source[at]


@kernel
def substitute_block(x: Array, panels: Array, factors: Array, indices: Array, inverse: Array) -> None:
    """Multiply the columns of a complex block by the inverse of a Hermitian matrix, in place."""
    width, done = x.shape[1], 0
    for step in range(2 * len(panels)):
        forward = step < len(panels)
        size, count, start, at = panels[step if forward else 2 * len(panels) - 1 - step]
        rows, length = indices[at : at + size], padded(2 * size)
        upper = factors[start : start + count * length].view(np.complex128).reshape(count, length // 2)
        part = np.zeros((count if forward else length // 2, width), np.complex128)
        if forward:
            # The part is conjugated, so that BLAS need only transpose the multipliers.
            for i in range(count):
                for c in range(width):
                    part[i, c] = x[rows[i], c].conjugate()
                for j in range(i):
                    _subtract(part[i], upper[j, i], part[j])
            change = np.dot(upper.T, part)
            for i in range(count, size):
                target, source = x[rows[i]], change[i]
                for c in range(width):
                    target[c] -= source[c].conjugate()
            for i in range(count):
                entry = inverse[4 * (done + i) :]
                beside, other = complex(entry[1], entry[2]), part[i + int(entry[3])]
                for c in range(width):
                    x[rows[i], c] = entry[0] * part[i, c].conjugate() + beside * other[c].conjugate()
            done += count
        else:
            for i in range(count, size):
                target, source = part[i], x[rows[i]]
                for c in range(width):
                    target[c] = source[c]
            change = np.dot(upper, part)
            for i in range(count - 1, -1, -1):
                _subtract(x[rows[i]], 1 + 0j, change[i])
                for j in range(i + 1, count):
                    _subtract(x[rows[i]], upper[i, j], x[rows[j]])
