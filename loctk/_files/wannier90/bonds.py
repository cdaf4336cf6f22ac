"""The strong bonds of a Wannier model, and what they say about where its centres are."""

import itertools

import numpy as np
from scipy import sparse

from loctk._core.types import BoolArray, FloatArray, IntArray
from loctk._files.wannier90.hoppings import Hoppings

#: A hopping is a bond, or a strong one, from these fractions of the largest of one of its orbitals.
_BOND, _STRONG = 0.03, 0.1
#: Below this fraction of the model's largest hopping, all that an orbital has may be noise.
_NOISE = 1e-3
#: More orbitals than one atom has, with s, p, d and spin.
_NEIGHBOURS = 20


def neighbouring_cells(dimension: int) -> IntArray:
    """The steps of at most one cell along each vector, with no step first."""
    return np.array(list(itertools.product((0, -1, 1), repeat=dimension)))


def nearest_cells(vectors: FloatArray, lattice: FloatArray) -> IntArray:
    """For each row, the nearest whole combination of the rows of ``lattice``."""
    rounded = np.rint(np.clip(vectors @ np.linalg.pinv(lattice), -1e9, 1e9)).astype(np.int64)
    rest, steps = vectors - rounded @ lattice, neighbouring_cells(len(lattice))
    best, least = np.zeros(len(vectors), int), np.zeros(len(vectors))
    for at, step in enumerate(steps @ lattice):
        change = (1 + 1e-9) * step @ step - 2 * rest @ step
        best[change < least], least = at, np.minimum(change, least)
    cells: IntArray = rounded + steps[best]
    return cells


class Bonds:
    """The larger hoppings of each orbital. The methods take centres as ``places``, a row for each orbital."""

    def __init__(self, hoppings: Hoppings, lattice: FloatArray, kept: BoolArray) -> None:
        terms = hoppings.only(hoppings.off_diagonal())
        sizes, strongest = abs(terms.values), np.zeros(hoppings.size)
        np.maximum.at(strongest, terms.rows, sizes)
        shares = np.minimum(strongest[terms.rows], strongest[terms.columns])
        chosen = (sizes >= _BOND * shares) & (sizes > _NOISE * sizes.max(initial=0))
        self.lattice, self._kept, self._terms = lattice, kept, terms.only(chosen)
        self._weights = sizes[chosen] / sizes.max(initial=0)
        self._strong = (sizes >= _STRONG * shares)[chosen]
        self._bonded: BoolArray = np.count_nonzero(self._terms.cells, axis=0) > 0

    def _vectors(self, places: FloatArray) -> FloatArray:
        vectors: FloatArray = self._terms.cells @ self.lattice
        return vectors + places[self._terms.columns] - places[self._terms.rows]

    def _lengths(self, places: FloatArray) -> FloatArray:
        lengths: FloatArray = np.linalg.norm(self._vectors(places), axis=1)
        return lengths

    def spread(self, places: FloatArray) -> float:
        """The mean square length of a bond, weighted by the size of its hopping."""
        return float(self._weights @ self._lengths(places) ** 2 / (self._weights.sum() or 1))

    def longest(self, places: FloatArray, among: BoolArray | bool = True) -> float:
        """The length of the longest strong bond."""
        return float(self._lengths(places).max(where=self._strong & among, initial=0))

    def unbonded(self, places: FloatArray) -> BoolArray:
        """The vectors of the flake that no bond crosses, although the centres lie within about one cell.

        Centres that reach further belong to a finite sample, whose lattice is only a placeholder.
        """
        within: BoolArray = np.ptp(places @ np.linalg.inv(self.lattice), axis=0) < 1.25
        return within & self._kept & ~self._bonded

    def has_nearer_images(self, places: FloatArray, periods: IntArray) -> bool:
        """Whether a bond would be clearly shorter if it went a multiple of ``periods`` cells further."""
        if not periods.any():
            return False
        vectors, supercell = self._vectors(places), (periods[:, None] * self.lattice)[periods > 0]
        nearest = np.linalg.norm(vectors - nearest_cells(vectors, supercell) @ supercell, axis=1)
        # On a finer grid the weak tails always fold a little. At one k-point, any bond across the cell does.
        counted = self._strong | (periods.max() == 1)
        return bool((counted & (nearest < 0.6 * self._lengths(places))).any())

    def _graph(self) -> sparse.csr_array:
        terms = self._terms.only(between := self._terms.rows != self._terms.columns)
        return sparse.csr_array((self._weights[between], (terms.rows, terms.columns)), (terms.size,) * 2)

    def _relaxation(self, places: FloatArray) -> FloatArray:
        """How the centres would move if the bonds were springs, which makes `spread` least."""
        from scipy.sparse.linalg import cg

        graph, pulls = self._graph(), np.zeros_like(places)
        np.add.at(pulls, self._terms.rows, self._weights[:, None] * self._vectors(places))
        scale = abs(self.lattice).max()
        totals = graph.sum(axis=1) + 1e-9
        springs, inverse = sparse.diags_array(totals) - graph, sparse.diags_array(1 / totals)
        moves = [
            cg(springs, pull / scale, atol=1e-7, rtol=1e-7, maxiter=300, M=inverse)[0] for pull in pulls.T
        ]
        return np.column_stack(moves) * float(scale)

    def _whole_cells(self, places: FloatArray, vectors: FloatArray) -> FloatArray:
        """The relaxation in whole ``vectors``, rounded bond by bond along a tree of the strongest.

        Rounding each centre alone would tear a slab or a molecule, which springs pull to a point.
        """
        from scipy.sparse import csgraph

        graph, size = self._graph(), len(places)
        graph = sparse.csr_array(
            (1 / graph.data, graph.indices.astype("i4"), graph.indptr.astype("i4")), graph.shape
        )
        tree, parts = csgraph.minimum_spanning_tree(graph).tocoo(), csgraph.connected_components(graph)[1]
        roots = np.unique(parts, return_index=True)[1]
        # One more node joins the parts, so that a single search reaches them all.
        ends = np.r_[tree.row, roots].astype("i4"), np.r_[tree.col, np.full(len(roots), size)].astype("i4")
        joined = sparse.csr_array((np.ones(len(ends[0])), ends), (size + 1,) * 2)
        order, parents = csgraph.breadth_first_order(joined, size, directed=False)
        parents[roots] = roots
        moves = self._relaxation(places)
        cells = nearest_cells(moves - moves[parents[:size]], vectors)
        for orbital in order[1:] if cells.any() else ():
            cells[orbital] += cells[parents[orbital]]
        # In each part, the largest group of centres stays where it is.
        _, firsts, counts = np.unique(np.c_[parts, cells], axis=0, return_index=True, return_counts=True)
        firsts = firsts[np.lexsort((firsts, -counts))]
        staying = firsts[np.unique(parts[firsts], return_index=True)[1]]
        shifts: FloatArray = (cells - cells[staying[parts]]) @ vectors
        return shifts

    def gathered(self, places: FloatArray) -> FloatArray:
        """The centres, moved by whole cells if that clearly shortens the strong bonds; else ``places``.

        A chain whose strongest bond joins two cells is left alone: a move would only trade one bond for
        another.
        """
        vectors = self.lattice[self._bonded | self.unbonded(places)]
        if not len(vectors) or not np.ptp(places, axis=0).any():
            return places
        shifts = self._whole_cells(places, vectors)
        changes = np.linalg.norm(shifts[self._terms.columns] - shifts[self._terms.rows], axis=1)
        if not (changed := changes > 0).any():
            return places
        moved = places + shifts
        gain = self.longest(places, changed) - self.longest(moved, changed)
        return (
            moved
            if gain > changes[changed].min() / 4 and self.spread(moved) < self.spread(places)
            else places
        )

    def are_stretched(self, places: FloatArray) -> bool:
        """Whether the bonds are far longer than they need be, and than the distance to many neighbours."""
        spread = self.spread(places)
        if spread <= 2 * self.spread(places + self._relaxation(places)):
            return False
        from scipy.spatial import KDTree

        periods = self.lattice * self._bonded[:, None]
        home = places - np.floor(places @ np.linalg.inv(self.lattice)) @ periods
        images = (home + np.unique(neighbouring_cells(3) @ periods, axis=0)[:, None]).reshape(-1, 3)
        # A sample will do. With many orbitals at one point, asking for all would be quadratic.
        distances = KDTree(images).query(home[:: 1 + len(home) // 200], [_NEIGHBOURS])[0]
        return bool(spread > np.median(distances) ** 2)
