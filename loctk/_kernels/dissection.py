"""Nested dissection: an order of elimination that cuts a graph along planes."""

import itertools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from loctk._kernels.compiling import inner, kernel, variable
from loctk._kernels.ordering import ranges, select

Array = NDArray[Any]
#: A part with no more rows than this is not cut further.
_LEAF = 96
#: No front eliminates more rows than this at once.
_PANEL = 768


class Front(NamedTuple):
    """The rows eliminated together, the later rows that they reach, and how many earlier fronts join here."""

    own: Array
    border: Array
    children: int


@inner
def _best_cut(graph: Any, keys: Array, sites: Array, inside: Array, side: Array) -> bool:
    """Mark ``side`` 0 or 1 for the two parts and 2 for the lightest separator found, if there is one."""
    indptr, indices, weights = graph
    count, best = len(sites), np.inf
    spans, values, items = np.empty((3, count)), np.empty(count), np.empty(count, np.int64)
    for direction in range(len(keys)):
        key = keys[direction]
        for i in range(count):
            low = high = values[i] = spans[1, i] = key[sites[i]]
            for at in range(indptr[sites[i]], indptr[sites[i] + 1]):
                if inside[indices[at]]:
                    low, high = min(low, key[indices[at]]), max(high, key[indices[at]])
            spans[0, i], spans[2, i] = low, high
        for fraction in (0.5, 0.4, 0.6, 0.25, 0.75):
            select(values, items, variable(0), count, int(fraction * count))
            plane = values[int(fraction * count)] - 1e-9
            # The separator is the sites on one side of the plane that have a neighbour on the other.
            for near in range(2):
                below = above = total = 0.0
                for i in range(count):
                    below += weights[sites[i]] * (spans[near + 1, i] < plane)
                    above += weights[sites[i]] * (spans[near, i] >= plane)
                    total += weights[sites[i]]
                score = (total - below - above + 1) / (below * above)
                if score < best and below + above > 0.3 * total:
                    best = score
                    for i in range(count):
                        side[i] = 0 if spans[near + 1, i] < plane else 1 if spans[near, i] >= plane else 2
    return best < np.inf


@kernel
def _dissect(graph: Any, keys: Array, order: Array, inside: Array) -> Array:
    """Rearrange ``order``. Returns a row (start, stop, children) for each separator or leaf, root first."""
    parts, stack = np.empty((2 * len(order), 3), np.int64), np.empty((len(order) + 1, 2), np.int64)
    side, moved = np.empty(len(order), np.int64), np.empty(len(order), np.int64)
    stack[0, 0], stack[0, 1] = 0, len(order)
    count, depth = 0, 1
    while depth:
        depth -= 1
        start, stop = stack[depth, 0], stack[depth, 1]
        sites, rows = order[start:stop], 0
        for site in sites:
            inside[site], rows = True, rows + graph[2][site]
        room = count + depth + 3 <= len(parts) and depth + 2 <= len(stack)
        divided = rows > _LEAF and room and _best_cut(graph, keys, sites, inside, side)
        for i in range(len(sites)):
            inside[sites[i]], moved[i] = False, sites[i]
        filled = start
        for part in range(3 * divided):
            start = filled
            for i in range(len(sites)):
                if side[i] == part:
                    order[filled] = moved[i]
                    filled += 1
            if part < 2:
                stack[depth, 0], stack[depth, 1] = start, filled
                depth += 1
        parts[count, 0], parts[count, 1], parts[count, 2] = start, stop, 2 * divided
        count += 1
    return parts[:count]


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


def dissect(matrix: Any, sites: Array, coordinates: Array | None = None) -> list[Front]:
    """The fronts of a square CSR matrix, children first.

    ``sites`` labels each row, counting up from 0. A site's rows stay together, may be coupled in any way,
    and have one row of ``coordinates``.
    """
    weights = np.bincount(sites)
    if len(sites) <= _LEAF:
        return [Front(np.arange(len(sites)), np.arange(0), 0)]
    starts = np.concatenate([[0], np.cumsum(weights)])
    entries = np.ones(matrix.nnz, bool), sites.astype(np.int32)[matrix.indices], matrix.indptr[starts]
    graph = sparse.csr_array(entries, shape=(len(weights), len(weights))).T.tocsr()
    graph.sum_duplicates()
    graph = graph + graph.T
    places = _graph_coordinates(graph) if coordinates is None else coordinates - coordinates.min(axis=0)
    d = places.shape[1]
    diagonals = [(1, *signs) for signs in itertools.product((1, -1), repeat=d - 1) if 1 < d < 5]
    keys = np.vstack([np.eye(d), *diagonals]) @ places.T / (places.max() or 1.0)
    order = np.arange(len(weights))
    arrays = graph.indptr.astype(np.int64), graph.indices.astype(np.int64), weights
    parts = _dissect(arrays, keys, order, np.zeros(len(order), bool))[::-1]

    rank = np.argsort(order)
    rows, ends = np.argsort(rank[sites], kind="stable"), np.concatenate([[0], np.cumsum(weights[order])])
    graph = graph[order]
    reached = rank[graph.indices]
    fronts: list[Front] = []
    waiting: list[Array] = []
    for start, stop, children in parts.tolist():
        near = [reached[graph.indptr[start] : graph.indptr[stop]], *(waiting.pop() for _ in range(children))]
        later = np.sort(np.concatenate(near))
        later = later[(later >= stop) & (np.diff(later, prepend=-1) > 0)]
        waiting.append(later)
        border = rows[ranges(ends[later], ends[later + 1] - ends[later])]
        own = rows[ends[start] : ends[stop]]
        while len(own) > _PANEL:
            fronts.append(Front(own[:_PANEL], np.concatenate([own[_PANEL:], border]), children))
            own, children = own[_PANEL:], 1
        fronts.append(Front(own, border, children))
    return fronts
