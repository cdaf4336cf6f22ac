"""Choose and eliminate pivots in a dense front, a panel of them at a time.

The front is ``U' D U`` plus what is left of it, with 1 x 1 and 2 x 2 blocks in D, or ``L' D U`` if it is
general. A pivot is taken only if its multipliers stay below a limit. Rows that offer none wait for a later
front. Within a panel a row is brought up to date only when it is tried.
"""

from typing import NamedTuple

import numpy as np

from loctk._core.types import IntArray
from loctk._kernels.compiling import inline, light, variable
from loctk._kernels.dense import clear, copy, get, largest, put, subtract_rows, whole
from loctk._kernels.simd import WIDTH, Table

#: What stands in for a pivot of zero. It is far below the rounding error of a matrix of order 1.
_TINY = 2.0**-62


class Panel(NamedTuple):
    """What is left of a front, of which the first ``head`` rows may be eliminated.

    Attributes
    ----------
    values, size, stride, parts
        The matrix, as in `dense`. Unless it is general, only its upper triangle counts.
    mirror
        1 if it is Hermitian, -1 if antisymmetric and 0 if general.
    rows, columns
        Their numbers in the whole matrix. They move with the pivots.
    multipliers, pivot_rows
        The two factors of `dense.subtract_product`: U, or L of a general matrix; and D U.
    trial, weights
        Room for two rows, and for the weights of the pivot rows.
    inverse
        A row of the inverse of D for each pivot: its diagonal entry, the two parts of its other entry, and
        the step to that.
    """

    values: Table
    size: int
    head: int
    stride: int
    parts: int
    mirror: int
    rows: IntArray
    columns: IntArray
    multipliers: Table
    pivot_rows: Table
    trial: Table
    weights: Table
    inverse: Table


@inline
def _exchange(values: Table, first: int, second: int, count: int, stride: int, parts: int) -> None:
    """Swap two columns of so many rows."""
    for row in range(count):
        for at in range(row * stride, row * stride + parts):
            one, other = get(values, at + parts * first), get(values, at + parts * second)
            put(values, at + parts * first, other)
            put(values, at + parts * second, one)


@inline
def _trim(row: Table, done: int, end: int) -> None:
    for at in range(whole(done), done):
        put(row, at, 0.0)
    clear(row, end, end + WIDTH)


@light
def _fetch(panel: Panel, done: int, row: int, target: Table) -> None:
    """The row as it is after ``done`` pivots."""
    values, stride, parts, end = panel.values, panel.stride, panel.parts, panel.parts * panel.size
    first = row if panel.mirror else done
    for j in range(done, first):
        put(target, parts * j, panel.mirror * get(values, j * stride + parts * row))
        if parts == 2:
            put(target, 2 * j + 1, -get(values, j * stride + 2 * row + 1))
    copy(target, parts * first, values, row * stride + parts * first, end - parts * first, 1.0)
    for at in range(parts * done):
        put(
            panel.weights,
            at,
            get(panel.multipliers, (at >> parts - 1) * stride + parts * row + (at & parts - 1)),
        )
    subtract_rows(target, panel.pivot_rows, stride, panel.weights, parts * done, whole(parts * done), end)
    _trim(target, parts * done, end)


@inline
def _heaviest(panel: Panel, done: int, other_than: int) -> int:
    """The column of the head in which the first trial row is largest."""
    best, most = -1, -1.0
    for j in range(done, panel.head):
        square = get(panel.trial, panel.parts * j) ** 2 + get(panel.trial, panel.parts * (j + 1) - 1) ** 2
        if square > most and j != other_than:
            best, most = j, square
    return best


@light
def _move(panel: Panel, done: int, place: int, row: int) -> None:
    """Make ``row``, which has been fetched, number ``place``. The row that was there takes its number."""
    values, stride, parts = panel.values, panel.stride, panel.parts
    if place == row:
        return
    first = row + 1 if panel.mirror else place
    copy(
        values,
        row * stride + parts * first,
        values,
        place * stride + parts * first,
        parts * (panel.size - first),
        1.0,
    )
    panel.rows[place], panel.rows[row] = panel.rows[row], panel.rows[place]
    _exchange(panel.multipliers, place, row, done, stride, parts)
    if panel.mirror:
        put(values, row * (stride + parts), get(values, place * (stride + parts)))
        for j in range(place + 1, row):
            put(values, j * stride + parts * row, panel.mirror * get(values, place * stride + parts * j))
            if parts == 2:
                put(values, j * stride + 2 * row + 1, -get(values, place * stride + 2 * j + 1))
        _exchange(panel.pivot_rows, place, row, parts * done, stride, parts)
        _exchange(panel.trial, place, row, variable(2), stride, parts)


@inline
def _note(panel: Panel, done: int, diagonal: float, re: float, im: float, step: float) -> None:
    for part, value in enumerate((diagonal, re, im, step)):
        put(panel.inverse, 4 * done + part, value)


@light
def _accept(panel: Panel, done: int, count: int) -> None:
    """Store so many trial rows as pivot rows, and their multipliers."""
    stride, parts, end = panel.stride, panel.parts, panel.parts * panel.size
    start, rows, weights = whole(parts * done), panel.pivot_rows[parts * done * stride :], panel.weights
    for one in range(count):
        copy(rows, parts * one * stride + start, panel.trial, one * stride + start, end + WIDTH - start, 1.0)
        if parts == 2:
            source, turned = panel.trial[one * stride :], rows[(2 * one + 1) * stride :]
            for at in range(start // 2, (end + WIDTH) // 2):
                put(turned, 2 * at, get(source, 2 * at + 1))
                put(turned, 2 * at + 1, -get(source, 2 * at))
    for one in range(count):
        target, entry = panel.multipliers[(done + one) * stride :], panel.inverse[4 * (done + one) :]
        weights[parts * (1 - one) + parts - 1] = entry[2]
        weights[parts * (1 - one)] = -entry[1]
        weights[parts * one + parts - 1] = 0.0
        weights[parts * one] = -entry[0]
        clear(target, 0, end + 2 * WIDTH)
        subtract_rows(target, rows, stride, weights, parts * count, start, end)


@inline
def _taken(panel: Panel, row: int, column: int) -> tuple[float, float]:
    """An entry of a trial row, which is then set to zero."""
    at = row * panel.stride + panel.parts * column
    re, im = get(panel.trial, at), get(panel.trial, at + 1) if panel.parts == 2 else 0.0
    put(panel.trial, at, 0.0)
    put(panel.trial, at + panel.parts - 1, 0.0)
    return re, im


@inline
def _nonzero(value: float) -> float:
    return _TINY if abs(value) < _TINY else value


@light
def _try_symmetric(panel: Panel, done: int, row: int, limit: float) -> tuple[int, int, float]:
    """Eliminate a row alone or with a partner. Returns the pivots taken, their invariant and their growth."""
    start, end, second = whole(panel.parts * done), panel.parts * panel.size, panel.trial[panel.stride :]
    _fetch(panel, done, row, panel.trial)
    a, top = _nonzero(_taken(panel, 0, row)[0]), largest(panel.trial, start, end)
    if panel.mirror > 0 and top <= limit * abs(a):
        _move(panel, done, done, row)
        _note(panel, done, 1 / a, 0.0, 0.0, 0.0)
        _accept(panel, done, variable(1))
        return 1, 1 if a > 0 else -1, (abs(a) + top) ** 2 / abs(a)
    partner = _heaviest(panel, done, row)
    if partner < 0:
        return 0, 0, 0.0
    _fetch(panel, done, partner, second)
    (re, im), d = _taken(panel, 0, partner), _taken(panel, 1, partner)[0]
    _taken(panel, 1, row)
    if panel.mirror < 0:
        a, d, re = 0.0, 0.0, _nonzero(re)
    top, other, b = largest(panel.trial, start, end), largest(second, start, end), np.sqrt(re * re + im * im)
    determinant = a * d - panel.mirror * b * b
    over = 1 / determinant
    one, two = (abs(d) * top + b * other) * abs(over), (b * top + abs(a) * other) * abs(over)
    if not (2 * abs(determinant) > b * b and one <= limit and two <= limit):
        return 0, 0, 0.0
    _move(panel, done, done, row)
    _move(panel, done, done + 1, row if partner == done else partner)
    _note(panel, done, d * over, -re * over, -im * over, 1.0)
    _note(panel, done + 1, a * over, -panel.mirror * re * over, im * over, -1.0)
    _accept(panel, done, variable(2))
    growth = abs(a) * (1 + one) ** 2 + b * (1 + one) * (1 + two) + abs(d) * (1 + two) ** 2
    if panel.mirror < 0:
        return 2, int(re < 0), growth
    return 2, 0 if determinant < 0 else 2 if a > 0 else -2, growth


@light
def _try_general(panel: Panel, done: int, row: int, limit: float) -> tuple[int, int, float]:
    """Eliminate a row with its largest entry in the head. Returns the same as `_try_symmetric`."""
    start, end, stride = whole(done), panel.size, panel.stride
    _fetch(panel, done, row, panel.trial)
    column = max(_heaviest(panel, done, panel.head), done)
    pivot, top = _nonzero(_taken(panel, 0, column)[0]), largest(panel.trial, start, end)
    if not top <= limit * abs(pivot):
        return 0, 0, 0.0
    _move(panel, done, done, row)
    panel.columns[done], panel.columns[column] = panel.columns[column], panel.columns[done]
    _exchange(panel.pivot_rows, done, column, done, stride, panel.parts)
    _exchange(panel.trial, done, column, variable(1), stride, panel.parts)
    clear(panel.pivot_rows, done * stride, done * stride + start)
    copy(panel.pivot_rows, done * stride + start, panel.trial, start, end + WIDTH - start, 1.0)
    target = panel.multipliers[done * stride :]
    clear(target, 0, end + 2 * WIDTH)
    for i in range(done + 1, end):
        put(target, i, get(panel.values, i * stride + column) / pivot)
        put(panel.values, i * stride + column, get(panel.values, i * stride + done))
    for at in range(done):
        put(panel.weights, at, get(panel.pivot_rows, at * stride + done) / pivot)
    subtract_rows(target, panel.multipliers, stride, panel.weights, done, start, end)
    _trim(target, done, end)
    put(target, done, 0.0)
    _note(panel, done, 1 / pivot, 0.0, 0.0, 0.0)
    return 1, int(pivot < 0), (abs(pivot) + top) * (1 + largest(target, start, end))


@light
def eliminate(panel: Panel, most: int, limit: float) -> tuple[int, int, float]:
    """Take ``most`` pivots or one more, or all that can be had.

    Returns their number; their signature, or how many have a negative determinant or Pfaffian; and the
    largest entry of ``|U'| |D| |U|`` that one of them adds.
    """
    done = row = refused = invariant = variable(0)
    growth = 0.0
    while done < most and refused < panel.head - done:
        row = row if done <= row < panel.head else done
        if panel.mirror:
            taken, counted, grown = _try_symmetric(panel, done, row, limit)
        else:
            taken, counted, grown = _try_general(panel, done, row, limit)
        done, invariant, growth = done + taken, invariant + counted, max(growth, grown)
        row, refused = row + 1, 0 if taken else refused + 1
    return done, invariant, growth
