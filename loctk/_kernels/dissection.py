"""Nested dissection: an order of elimination that cuts a graph along planes."""

import functools
import itertools
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from loctk._core.types import Array
from loctk._kernels.compiling import inner, kernel, light, plain, variable
from loctk._kernels.dense import get
from loctk._kernels.ordering import select, sort

#: A part with no more rows than this is not cut further.
_LEAF = 24
#: Below this many rows, a part is cut at its middle if that is possible.
_SMALL = 600
#: No front eliminates more rows than this, so that none takes long.
_HEAD = 1024


class Fronts(NamedTuple):
    """The dense blocks of an elimination, children first.

    ``rows[starts[i] : starts[i + 1]]`` are the ``own[i]`` rows that are eliminated together, and then the
    later rows that they reach. So many ``children``, the last fronts that still wait, join there.
    """

    rows: Array
    starts: Array
    own: Array
    children: Array

    @property
    def sizes(self) -> tuple[Array, Array]:
        """The numbers of own and of later rows."""
        return self.own.astype(float), np.diff(self.starts) - self.own.astype(float)

    @property
    def widest(self) -> int:
        """The rows of the largest front."""
        return int((self.starts[1:] - self.starts[:-1]).max())

    @property
    def entries(self) -> float:
        """The size of a symmetric factor."""
        own, later = self.sizes
        return float(own @ (own / 2 + later))


@light
def _best_cut(
    graph: Any, keys: Array, sites: Array, total: int, inside: Array, side: Array, spans: Array
) -> bool:
    """Mark ``side[0]`` 0 or 1 for two parts and 2 for the lightest separator found, if there is one."""
    indptr, indices, weights = graph
    count, best, values = len(sites), np.inf, spans[3]
    for direction in range(len(keys)):
        key = keys[direction]
        for i in range(count):
            low = high = mine = values[i] = spans[1, i] = key[sites[i]]
            for at in range(indptr[sites[i]], indptr[sites[i] + 1]):
                other = get(key, get(indices, at))
                other = other if get(inside, get(indices, at)) else mine
                low, high = min(low, other), max(high, other)
            spans[0, i], spans[2, i] = low, high
        for fraction in (0.5, 0.4, 0.6, 0.25, 0.75):
            if fraction != 0.5 and total < _SMALL and best < np.inf:
                break
            select(values, side[1], variable(0), count, int(fraction * count))
            plane = values[int(fraction * count)] - 1e-9
            # The separator is the sites on one side of the plane that have a neighbour on the other.
            for near in range(2):
                below = above = 0
                for i in range(count):
                    below += weights[sites[i]] * (spans[near + 1, i] < plane)
                    above += weights[sites[i]] * (spans[near, i] >= plane)
                score = (total - below - above + 1) / (below * above)
                if score < best and below + above > 0.3 * total:
                    best = score
                    for i in range(count):
                        side[0, i] = 0 if spans[near + 1, i] < plane else 1 if spans[near, i] >= plane else 2
    return best < np.inf


@inner
def _divided(graph: Any, keys: Array, order: Array) -> Array:
    """Rearrange ``order``. Returns a row (start, stop, children) for each separator or leaf, root first."""
    parts, stack = np.empty((2 * len(order), 3), np.int64), np.empty((len(order) + 1, 2), np.int64)
    side, spans = np.empty((2, len(order)), np.int64), np.empty((4, len(order)))
    moved, inside = side[1], np.zeros(len(order), np.bool_)
    stack[0, 0], stack[0, 1] = 0, len(order)
    count, depth = 0, 1
    while depth:
        depth -= 1
        start, stop = stack[depth, 0], stack[depth, 1]
        sites, rows = order[start:stop], 0
        for site in sites:
            inside[site], rows = True, rows + graph[2][site]
        room = count + depth + 3 <= len(parts) and depth + 2 <= len(stack)
        divided = rows > _LEAF and room and _best_cut(graph, keys, sites, rows, inside, side, spans)
        for i in range(len(sites)):
            inside[sites[i]], moved[i] = False, sites[i]
        filled = start
        for part in range(3 * divided):
            start = filled
            for i in range(len(sites)):
                if side[0, i] == part:
                    order[filled] = moved[i]
                    filled += 1
            if part < 2:
                stack[depth, 0], stack[depth, 1] = start, filled
                depth += 1
        parts[count, 0], parts[count, 1], parts[count, 2] = start, stop, 2 * divided
        count += 1
    return parts[:count]


@inner
def _site_graph(indptr: Array, indices: Array, sites: Array, firsts: Array, ends: Array) -> Any:
    """The sites that are coupled in either direction, in CSR form, and the rows of each."""
    count = len(firsts) - 1
    seen, starts, weights = (
        np.empty(count, np.int64),
        np.zeros(count + 2, np.int64),
        np.empty(count, np.int64),
    )
    neighbours = np.empty(0, np.int64)
    for filling in range(2):
        seen[:] = -1
        for site in range(count):
            seen[site], weights[site] = site, ends[site + 1] - ends[site]
            for at in range(indptr[firsts[site]], indptr[firsts[site + 1]]):
                other = get(sites, get(indices, at))
                if get(seen, other) != site:
                    seen[other] = site
                    for one, two in ((site, other), (other, site)):
                        if filling:
                            neighbours[starts[one + 1]] = two
                        starts[one + 2 - filling] += 1
        if not filling:
            for site in range(count):
                starts[site + 2] += starts[site + 1]
            neighbours = np.empty(starts[-1], np.int64)
    filled = start = 0
    seen[:] = -1
    for site in range(count):
        for at in range(start, starts[site + 1]):
            other = get(neighbours, at)
            neighbours[filled], filled, seen[other] = other, filled + (seen[other] != site), site
        start, starts[site + 1] = starts[site + 1], filled
    return starts, neighbours, weights


@inner
def _with_room(values: Array, needed: int) -> Array:
    if needed <= len(values):
        return values
    larger = np.empty(2 * needed, np.int64)
    for i in range(len(values)):
        larger[i] = values[i]
    return larger


@kernel
def _dissect(indptr: Array, indices: Array, sites: Array, firsts: Array, ends: Array, keys: Array) -> Any:
    """The rows of the fronts, and a table of their starts, own rows and children, with a last start."""
    graph, count, size = _site_graph(indptr, indices, sites, firsts, ends), len(firsts) - 1, ends[-1]
    order, rank, seen = np.arange(count), np.empty(count, np.int64), np.zeros(count, np.int64)
    parts = _divided(graph, keys, order)
    for i in range(count):
        rank[order[i]] = i
    # The ranks of the later sites of each front that waits, on a stack.
    stack, tops, depth = np.empty(count, np.int64), np.zeros(len(parts) + 1, np.int64), 0
    rows, filled, later = np.empty(8 * size, np.int64), 0, np.empty(count, np.int64)
    table, fronts = np.empty((3, len(parts) + size // _HEAD + 1), np.int64), 0
    scratch = np.empty(count, np.int64)
    for part in range(len(parts), 0, -1):
        start, stop, children = parts[part - 1, 0], parts[part - 1, 1], parts[part - 1, 2]
        found = own = 0
        for i in range(start, stop + 1):
            joined = i == stop
            first = tops[depth - children] if joined else graph[0][order[i]]
            for at in range(first, tops[depth] if joined else graph[0][order[i] + 1]):
                other = stack[at] if joined else rank[graph[1][at]]
                if other >= stop and seen[other] != part:
                    seen[other], later[found], found = part, other, found + 1
            own += 0 if joined else graph[2][order[i]]
        sort(later[:found], scratch)
        depth -= children
        stack = _with_room(stack, tops[depth] + found)
        for i in range(found):
            stack[tops[depth] + i] = later[i]
        tops[depth + 1], depth = tops[depth] + found, depth + 1
        for skipped in range(0, max(own, 1), _HEAD):
            table[0, fronts], table[1, fronts] = filled, min(own - skipped, _HEAD)
            table[2, fronts], fronts = 1 if skipped else children, fronts + 1
            rows = _with_room(rows, filled + size)
            for i in range(start, stop + found):
                site = order[i if i < stop else later[i - stop]]
                for row in range(ends[site], ends[site + 1]):
                    rows[filled], filled, skipped = row, filled + (skipped <= 0), skipped - 1
    table[0, fronts] = filled
    return rows[:filled], table, fronts


def _graph_coordinates(graph: Any) -> Array:
    """Stand-ins for positions: distances from three far-apart corners of each connected part."""
    from scipy.sparse.csgraph import connected_components, dijkstra

    parts = connected_components(graph, directed=False)[1]
    remoteness, columns = np.zeros(len(parts)), [parts.astype(float)]
    for step in range(4):
        order = np.lexsort((-remoteness, parts))
        corners = order[np.unique(parts[order], return_index=True)[1]]
        columns.append(dijkstra(graph, indices=corners, unweighted=True, min_only=True))
        remoteness = np.minimum(remoteness, columns[-1]) if step > 1 else columns[-1]
    return np.transpose([columns[0], *columns[2:]])


@functools.cache
def _directions(d: int) -> Array:
    diagonals = [(1, *signs) for signs in itertools.product((1, -1), repeat=d - 1) if 1 < d < 5]
    return np.vstack([np.eye(d), *diagonals])


def dissect(matrix: Any, sites: Array, coordinates: Array | None = None, times: float = 1) -> Fronts:
    """The fronts of a square CSR matrix.

    ``sites`` labels the rows in ascending runs, from 0. A site's rows stay together, may be coupled in any
    way, and have one row of ``coordinates``. The fronts may be for another matrix, which couples the same
    sites and has so many ``times`` their rows.
    """
    firsts = np.concatenate([[0], np.bincount(sites).cumsum()])
    ends = (times * firsts).astype(np.int64)
    if (size := ends[-1]) <= _LEAF:
        return Fronts(np.arange(size), np.array([0, size]), np.array([size]), np.array([0]))
    if coordinates is None:
        entries = np.ones(matrix.nnz, bool), sites.astype(np.int32)[matrix.indices], matrix.indptr[firsts]
        graph = sparse.csr_array(entries, shape=(len(firsts) - 1,) * 2).T.tocsr()
        coordinates = _graph_coordinates(graph + graph.T)
    if matrix.shape != (len(sites),) * 2 or len(coordinates) != len(firsts) - 1:
        raise ValueError("The sites do not fit the matrix or the coordinates.")
    places = coordinates - coordinates.min(axis=0)
    keys = _directions(places.shape[1]) @ places.T / (places.max() or 1.0)
    indptr, indices = plain(matrix.indptr, np.int64), plain(matrix.indices, np.int32)
    rows, table, count = _dissect(indptr, indices, plain(sites, np.int64), firsts, ends, keys)
    return Fronts(rows, table[0, : count + 1], table[1, :count], table[2, :count])
