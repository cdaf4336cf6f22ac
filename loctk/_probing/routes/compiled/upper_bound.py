"""An upper bound on the gap: the least of |L v| over unit vectors v that live in a window.

Golub-Kahan bidiagonalisation of the window's columns of L finds it with products alone, for eight probes
at once. A vector holds the real and imaginary parts of component ``a`` of a node at ``2 * (node * k + a)``.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from loctk._kernels.compiling import inline, inner, kernel, variable
from loctk._kernels.simd import (
    Lanes,
    Table,
    larger,
    load,
    lowest,
    magnitude,
    positive,
    root,
    spread,
    store,
    table,
)
from loctk._probing.routes.window import Sample, Window, hop, in_lanes, site_blocks

Array = NDArray[Any]
_STEPS = 4000
#: A Ritz value of L'L can lie below the spectrum by about this times |L|^2.
_ROUNDING = 16 * 2.0**-52


@inline
def _add_site(sample: Sample, blocks: Table, x: Table, node: int, a: int, re: Lanes, im: Lanes) -> Any:
    for slot in range(sample.slot_starts[a], sample.slot_starts[a + 1]):
        at = 2 * (node * len(sample.slot_columns) + slot)
        source = 2 * (node * len(sample.grades) + sample.slot_columns[np.uint64(slot)])
        re = re + load(blocks, at) * load(x, source) - load(blocks, at + 1) * load(x, source + 1)
        im = im + load(blocks, at) * load(x, source + 1) + load(blocks, at + 1) * load(x, source)
    return re, im


@inner
def _sorted_hops(window: Window, k: int, rows: int, columns: int) -> Any:
    """A corner of H, with five groups of entries for each row.

    They are the real, imaginary and general ones, of which the first two cost half. Then come the real and
    the imaginary parts of those that differ between the lanes, each with its row of ``window.lanes``.
    """
    ends, count, most = np.empty(5 * rows + 1, np.uint64), 0, 2 * len(window.values)
    sources, values, varied = (
        np.empty(most, np.int64),
        np.empty(most, np.complex128),
        np.empty(most, np.int64),
    )
    kinds = np.empty(len(window.values), np.uint8)
    for at in range(window.indptr[rows]):
        re, im = hop(window, at)
        real = lowest(2e-16 * magnitude(re) - magnitude(im)) >= 0
        imaginary = not real and lowest(2e-16 * magnitude(im) - magnitude(re)) >= 0
        kind = (
            (1 if real else 2 if imaginary else 4)
            if window.varied[at] < 0
            else 24 - 16 * real - 8 * imaginary
        )
        kinds[at] = kind * (window.indices[at] < columns)
    for row in range(rows):
        for group in range(5):
            ends[5 * row + group] = count
            for at in range(window.indptr[row], window.indptr[row + 1]):
                if kinds[at] >> group & 1:
                    sources[count], values[count] = 2 * k * window.indices[at], window.values[at]
                    varied[count], count = window.varied[at] + group - 3, count + 1
    ends[5 * rows] = count
    return ends, sources, values, varied


@inline
def _multiply(
    sample: Sample, window: Window, blocks: Table, hops: Any, x: Table, scale: Lanes, y: Table, keep: Lanes
) -> Lanes:
    """Set ``y = scale * L x - keep * y`` on the rows of ``hops``, and return its norm."""
    ends, sources, values, varied = hops
    k, energy = len(sample.grades), load(window.probes, sample.positions.shape[1])
    square = spread(0.0)
    for a in range(0, k, 2):
        for node in range(len(ends) // 5):
            here = 2 * (node * k + a)
            # Two components at a time, with H's real and imaginary parts apart: eight independent sums.
            p0, p1 = energy * load(x, here), energy * load(x, here + 1)
            p2, p3 = energy * load(x, here + 2), energy * load(x, here + 3)
            q0 = q1 = q2 = q3 = spread(0.0)
            for at in range(ends[5 * node], ends[5 * node + 1]):
                h, source = values[at].real, sources[at] + 2 * a
                p0, p1 = p0 - h * load(x, source), p1 - h * load(x, source + 1)
                p2, p3 = p2 - h * load(x, source + 2), p3 - h * load(x, source + 3)
            for at in range(ends[5 * node + 1], ends[5 * node + 2]):
                h, source = values[at].imag, sources[at] + 2 * a
                q0, q1 = q0 + h * load(x, source + 1), q1 + h * load(x, source)
                q2, q3 = q2 + h * load(x, source + 3), q3 + h * load(x, source + 2)
            for at in range(ends[5 * node + 2], ends[5 * node + 3]):
                h, g, source = values[at].real, values[at].imag, sources[at] + 2 * a
                x0, x1 = load(x, source), load(x, source + 1)
                x2, x3 = load(x, source + 2), load(x, source + 3)
                p0, p1, p2, p3 = p0 - h * x0, p1 - h * x1, p2 - h * x2, p3 - h * x3
                q0, q1, q2, q3 = q0 + g * x1, q1 + g * x0, q2 + g * x3, q3 + g * x2
            for at in range(ends[5 * node + 3], ends[5 * node + 4]):
                own, source = load(window.lanes, varied[at]), sources[at] + 2 * a
                p0, p1 = p0 - own * load(x, source), p1 - own * load(x, source + 1)
                p2, p3 = p2 - own * load(x, source + 2), p3 - own * load(x, source + 3)
            for at in range(ends[5 * node + 4], ends[5 * node + 5]):
                own, source = load(window.lanes, varied[at]), sources[at] + 2 * a
                q0, q1 = q0 + own * load(x, source + 1), q1 + own * load(x, source)
                q2, q3 = q2 + own * load(x, source + 3), q3 + own * load(x, source + 2)
            p0, p1 = (p0 + q0) * -sample.grades[a], (q1 - p1) * sample.grades[a]
            p2, p3 = (p2 + q2) * -sample.grades[a + 1], (q3 - p3) * sample.grades[a + 1]
            if node < window.size:
                p0, p1 = _add_site(sample, blocks, x, node, a, p0, p1)
                p2, p3 = _add_site(sample, blocks, x, node, a + 1, p2, p3)
            there = scale * load(window.present, node)
            p0, p1 = there * p0 - keep * load(y, here), there * p1 - keep * load(y, here + 1)
            p2, p3 = there * p2 - keep * load(y, here + 2), there * p3 - keep * load(y, here + 3)
            store(y, here, p0)
            store(y, here + 1, p1)
            store(y, here + 2, p2)
            store(y, here + 3, p3)
            square += p0 * p0 + p1 * p1 + p2 * p2 + p3 * p3
    return root(square)


@inline
def _start(sample: Sample, window: Window, reach: Lanes, v: Table) -> Lanes:
    """Fill ``v`` with noise that fades towards each probe's reach, and return its norm."""
    parts, d = 2 * len(sample.grades), sample.positions.shape[1]
    state, square = 12345, spread(0.0)
    for node in range(window.size):
        distance = spread(0.0)
        for j in range(d):
            distance += load(window.xi, node * d + j) * load(window.xi, node * d + j)
        weight = larger(1.0 - distance / (reach * reach), 0.0)
        weight = (weight * weight * weight * weight + 1e-30) * load(window.present, node)
        for part in range(parts):
            state = (state * 1103515245 + 12345) % 2**31
            value = weight * (state / 2.0**30 - 1.0)
            store(v, node * parts + part, value)
            square += value * value
    return root(square)


@inline
def _least(squares: Table, steps: int, high: Lanes, accuracy: Lanes) -> Lanes:
    """Bisect below ``high`` for the least singular value of a bidiagonal, given its entries' squares."""
    low = spread(0.0)
    for _ in range(60):
        middle = 0.5 * (low + high)
        shift = middle * middle
        carry, above = 0.0 - shift, spread(1.0)
        for step in range(steps):
            pivot = load(squares, 2 * step) + carry
            above *= positive(pivot)
            carry = load(squares, 2 * step + 1) * carry / pivot - shift
        low, high = low + above * (middle - low), middle + above * (high - middle)
        if lowest(accuracy - (high - low)) >= 0:
            break
    return high


@inner
def _bound(sample: Sample, window: Window, reach: Lanes, accuracy: Lanes, patience: int) -> Lanes:
    blocks, parts = site_blocks(sample, window), 2 * len(sample.grades) * len(window.nodes)
    u, v, squares = table(parts), table(parts), table(variable(2 * _STEPS))
    for part in range(parts):
        store(u, part, spread(0.0))
        store(v, part, spread(0.0))
    forward = _sorted_hops(window, len(sample.grades), len(window.nodes), window.size)
    backward = _sorted_hops(window, len(sample.grades), window.size, len(window.nodes))
    beta = _start(sample, window, reach, v)
    alpha = bound = norm = spread(0.0)
    # A lane whose Krylov space is exhausted goes on with entries that are too large to matter.
    alive, check, wanted = spread(1.0), patience, accuracy
    for step in range(_STEPS):
        keep = beta / larger(alpha, 1e-150)
        alpha = _multiply(sample, window, blocks, forward, v, alive / larger(beta, 1e-150), u, keep)
        keep = alpha / larger(beta, 1e-150)
        beta = _multiply(sample, window, blocks, backward, u, alive / larger(alpha, 1e-150), v, keep)
        norm = larger(norm, alive * (alpha + beta))
        store(squares, 2 * step, alive * alpha * alpha + (1.0 - alive) * norm * norm)
        alive *= positive(beta - 1e-14 * norm)
        store(squares, 2 * step + 1, alive * beta * beta)
        alpha, beta = alive * alpha, alive * beta
        if step == 0:
            bound = root(load(squares, 0))
        if step + 1 == check:
            before, check = bound, check + patience + step * patience // 64
            bound = _least(squares, step + 1, before, 0.25 * wanted)
            wanted = larger(0.0 - larger(0.0 - accuracy, -0.02 * bound), 1e-14 * norm)
            if lowest(wanted - (before - bound)) >= 0:
                safe = root(bound * bound + _ROUNDING * norm * norm)
                return (safe + 1e-300) / positive(4.0 * wanted - (safe - bound))
    return spread(np.inf)


@kernel
def upper_bounds(
    sample: Sample, window: Window, reach: Array, accuracy: Array, patience: int, bounds: Array
) -> None:
    """For each probe, set a bound that fell by less than ``accuracy`` in the last ``patience`` steps or more.

    It is infinite where the iteration is too slow or the gap too near rounding error.
    """
    lanes, start = table(variable(1)), variable(0)
    store(lanes, 0, spread(np.inf))
    if window.size:
        limits = in_lanes(reach, start, len(bounds)), in_lanes(accuracy, start, len(bounds))
        store(lanes, 0, _bound(sample, window, limits[0], limits[1], patience))
    for p in range(len(bounds)):
        bounds[p] = lanes[p]
