"""The compiled loop of a multifrontal factorisation: assemble each front, eliminate, and hand on the rest."""

from typing import Any, NamedTuple

import numpy as np

from loctk._core.types import Array
from loctk._kernels.compiling import inline, inner, kernel, light, variable
from loctk._kernels.dense import TALL, WIDE, clear, copy, get, padded, put, subtract_product
from loctk._kernels.dissection import Fronts
from loctk._kernels.pivoting import Panel, eliminate
from loctk._kernels.simd import WIDTH, load_at, store_at

#: The real rows that a panel aims at, in a small front and in a large one. A last 2 x 2 pivot may add two.
_SHALLOWEST, _DEEPEST = 24, 64
_DEPTH = _DEEPEST + 2
#: Room for the factors of a product as `subtract_product` packs them.
_PACKED = _DEPTH * (WIDE + WIDTH)
#: About how many products `advance` makes before it lets Ctrl-C in.
_BUDGET = 2e9
_PAIR = ((0, 0),)


class Rooms(NamedTuple):
    """Flat arrays that grow as delayed pivots require.

    ``front`` holds one front and its panel. ``stack`` holds what finished fronts hand on, and ``labels`` the
    numbers of those rows and columns. ``factors`` and ``indices`` hold the same for the panels that are kept.
    """

    front: Array
    stack: Array
    labels: Array
    factors: Array
    indices: Array


class Progress(NamedTuple):
    """How far a factorisation has come.

    Attributes
    ----------
    counts
        The fronts, pivots and kept panels that are done, the fronts that wait, the invariant, and the delays.
    used, needed
        Of each of the `Rooms`.
    waiting
        For each front that waits: its rows, how many of them are late, and its start in the stack and labels.
    panels
        For each that is kept: its rows, its pivots, and its start in the factors and the indices.
    order, inverse
        The row and the column of each pivot, and `Panel.inverse`.
    work
        The place of each row in the present front, or -1; that front's rows and columns; and scratch space.
    """

    counts: Array
    growth: Array
    used: Array
    needed: Array
    waiting: Array
    panels: Array
    order: Array
    inverse: Array
    work: Array


@inline
def _add_entries(matrix: Any, own: Array, place: Array, front: Panel, across: int) -> None:
    """Add the CSR rows ``own`` where they meet the front; or ``across``, as columns below the head."""
    (indptr, indices, values), parts = matrix, front.parts
    for row in own:
        mine = place[row]
        first = front.head if across else mine if front.mirror else 0
        for entry in range(indptr[row], indptr[row + 1]):
            other = get(place, get(indices, entry))
            if other >= first:
                at = other * front.stride + mine if across else mine * front.stride + parts * other
                put(front.values, at, get(front.values, at) + get(values, parts * entry))
                if parts == 2:
                    put(front.values, at + 1, get(front.values, at + 1) + get(values, 2 * entry + 1))


@inline
def _add_update(update: Array, places: Array, size: int, front: Panel) -> None:
    """Add what a child hands on, at its ascending places."""
    source = 0
    for i in range(size):
        row, first = places[i] * front.stride, i if front.mirror else 0
        if front.parts == 2:
            for j in range(first, size):
                at, entry = row + 2 * get(places, j), source + 2 * (j - first)
                store_at(front.values, at, load_at(front.values, at, _PAIR) + load_at(update, entry, _PAIR))
        else:
            for j in range(first, size):
                at = row + get(places, j)
                put(front.values, at, get(front.values, at) + get(update, source + j - first))
        source += front.parts * (size - first)


@light
def _assemble(
    matrix: Any,
    transposed: Any,
    rows: Array,
    own: int,
    children: int,
    front: Panel,
    rooms: Rooms,
    state: Progress,
) -> None:
    """Fill a front, whose rows are the late ones of its children and then the given ones."""
    place, places, late = state.work[0], state.work[3], front.head - own
    for i in range(front.size):
        first = max(front.parts * (i - TALL) - WIDTH, 0) if front.mirror else 0
        clear(front.values, i * front.stride + first, i * front.stride + front.parts * front.size + WIDTH)
    for i in range(len(rows)):
        front.rows[late + i], front.columns[late + i], place[rows[i]] = rows[i], rows[i], late + i
    _add_entries(matrix, rows[:own], place, front, variable(0))
    if not front.mirror:
        _add_entries(transposed, rows[:own], place, front, variable(1))
    for _ in range(children):
        state.counts[3] -= 1
        size, theirs, state.used[1], state.used[2] = _four(state.waiting[state.counts[3]])
        labels, late = rooms.labels[state.used[2] :], late - theirs
        for i in range(size):
            places[i] = late + i if i < theirs else place[labels[i]]
        for i in range(theirs):
            front.rows[late + i], front.columns[late + i] = labels[i], labels[size + i]
        _add_update(rooms.stack[state.used[1] :], places, size, front)
    for row in rows:
        place[row] = -1


@inline
def _four(row: Array) -> tuple[int, int, int, int]:
    return row[0], row[1], row[2], row[3]


@inline
def _list(panel: Panel, table: Array, count: int, state: Progress, room: int, labels: Array) -> None:
    """Enter a panel in a row of ``table``, and write the numbers of its rows and columns."""
    start = state.used[room + 1]
    table[0], table[1], table[2], table[3] = panel.size, count, state.used[room], start
    for i in range(panel.size):
        put(labels, start + i, get(panel.rows, i))
        put(labels, start + panel.size + i, get(panel.columns if not panel.mirror else panel.rows, i))
    state.used[room + 1] += 2 * panel.size


@light
def _keep(panel: Panel, count: int, rooms: Rooms, state: Progress) -> None:
    """Store U, and after it L if that differs, in rows of whole vectors."""
    _list(panel, state.panels[state.counts[2]], count, state, variable(3), rooms.indices)
    state.counts[2] += 1
    length = padded(panel.parts * panel.size)
    for row in range(0 if panel.mirror else count):
        copy(
            rooms.factors, state.used[3], panel.pivot_rows, row * panel.stride, length, panel.inverse[4 * row]
        )
        state.used[3] += length
    for row in range(count):
        copy(rooms.factors, state.used[3], panel.multipliers, row * panel.stride, length, 1.0)
        state.used[3] += length


@light
def _hand_on(rest: Panel, rooms: Rooms, state: Progress) -> None:
    _list(rest, state.waiting[state.counts[3]], rest.head, state, variable(1), rooms.labels)
    state.counts[3], state.counts[5] = state.counts[3] + 1, state.counts[5] + rest.head
    for i in range(rest.size):
        first = rest.parts * i if rest.mirror else 0
        length = rest.parts * rest.size - first
        copy(rooms.stack, state.used[1], rest.values, i * rest.stride + first, length, 1.0)
        state.used[1] += length


@inner
def _panel(
    room: Array, size: int, head: int, stride: int, parts: int, mirror: int, done: int, state: Progress
) -> Panel:
    """The front after ``done`` pivots."""
    rows, columns, inverse = state.work[1][done:], state.work[2][done:], state.inverse[4 * state.counts[1] :]
    trial, weights = room[2 * _DEPTH * stride :], room[(2 * _DEPTH + 2) * stride :]
    values = weights[_PACKED + done * (stride + parts) :]
    return Panel(
        values,
        size - done,
        head - done,
        stride,
        parts,
        mirror,
        rows,
        columns,
        room,
        room[_DEPTH * stride :],
        trial,
        weights,
        inverse,
    )


@inline
def _fits(
    size: int, head: int, stride: int, parts: int, mirror: int, keep: bool, rooms: Rooms, state: Progress
) -> bool:
    """Note the room that a front needs at most, and say whether it is there."""
    needed, used, factors = state.needed, state.used, 1 if mirror else 2
    needed[0] = (2 * _DEPTH + 3 + size + TALL) * stride + _PACKED + WIDTH
    needed[1] = used[1] + parts * size * (size + 1) * factors // 2 + WIDTH
    needed[2] = used[2] + 2 * size
    needed[3] = used[3] + keep * factors * head * stride
    needed[4] = used[4] + keep * 2 * size * (head // (_SHALLOWEST // 2) + 1)
    return bool(
        needed[0] <= len(rooms.front)
        and needed[1] <= len(rooms.stack)
        and needed[2] <= len(rooms.labels)
        and needed[3] <= len(rooms.factors)
        and needed[4] <= len(rooms.indices)
    )


@kernel
def advance(
    matrix: Any,
    transposed: Any,
    fronts: Fronts,
    parts: int,
    mirror: int,
    limit: float,
    keep: bool,
    rooms: Rooms,
    state: Progress,
) -> None:
    """Factorise further fronts, until they are done, a moment has passed, or more room is needed."""
    counts, spent = state.counts, 0.0
    room = rooms.front[-np.int64(rooms.front.ctypes.data) // 8 % WIDTH :]
    while counts[0] < len(fronts.own) and spent < _BUDGET:
        rows = fronts.rows[fronts.starts[counts[0]] : fronts.starts[counts[0] + 1]]
        own, children, late = fronts.own[counts[0]], fronts.children[counts[0]], 0
        for child in range(counts[3] - children, counts[3]):
            late += state.waiting[child, 1]
        size, head, done = late + len(rows), late + own, variable(0)
        # An odd number of cache lines keeps the rows apart in the cache.
        stride = padded(parts * size + 3 * WIDTH) | WIDTH
        if not _fits(size, head, stride, parts, mirror, keep, rooms, state):
            return
        panel = _panel(room, size, head, stride, parts, mirror, done, state)
        _assemble(matrix, transposed, rows, own, children, panel, rooms, state)
        most = min(max(parts * size // 12, _SHALLOWEST), _DEEPEST) // parts
        count = most
        while count >= most and done < head:
            count, invariant, growth = eliminate(panel, most, limit)
            if not count:
                break
            for i in range(count):
                state.order[0, counts[1] + i], state.order[1, counts[1] + i] = panel.rows[i], panel.columns[i]
            if keep:
                _keep(panel, count, rooms, state)
            subtract_product(
                panel.values,
                panel.multipliers,
                panel.pivot_rows,
                stride,
                parts,
                count,
                panel.size,
                mirror != 0,
                panel.weights,
            )
            counts[1], counts[4], done = counts[1] + count, counts[4] + invariant, done + count
            state.growth[0] = max(state.growth[0], growth)
            panel = _panel(room, size, head, stride, parts, mirror, done, state)
        _hand_on(panel, rooms, state)
        counts[0], spent = counts[0] + 1, spent + float(head) * (parts * size) ** 2
