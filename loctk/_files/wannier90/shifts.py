"""Wigner-Seitz shifts: which image each hopping goes to, from ``_wsvec.dat`` or from the centres."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from loctk._core.errors import InputError
from loctk._core.types import FloatArray, IntArray
from loctk._files.text.decoding import Rows
from loctk._files.wannier90.bonds import nearest_cells, neighbouring_cells
from loctk._files.wannier90.hoppings import (
    MAX_REACH,
    Hoppings,
    cell_columns,
    cell_keys,
    hermitian,
    orbital_columns,
    titled_rows,
)


def _listed(hoppings: Hoppings, rows: Rows, start: int) -> Hoppings:
    """Each element shared equally among the shortest lattice vectors that a ``_wsvec.dat`` gives for it."""
    path = rows.path
    widths = np.fromiter((len(line.split()) for line in rows.lines), int, len(rows))
    heads = start + np.flatnonzero(widths[start:] == 5)
    if len(heads) != len(hoppings.values) or heads[0] != start or heads[-1] + 2 >= len(rows):
        raise InputError(
            f"{path} has shifts for {len(heads):,} matrix elements, not all {len(hoppings.values):,} in "
            "full. It is cut short or from another run: replace or remove it."
        )
    table = rows.table(heads, 5, "R1 R2 R3 m n")
    m, n = orbital_columns(rows, table[:, 3:], heads, hoppings.size)
    listed = Hoppings(hoppings.size, cell_columns(rows, table[:, :3], heads), m, n, hoppings.values)
    counts = np.diff(heads, append=len(rows)) - 2
    stated = rows.table(heads + 1, 1, "the number of shifts")[:, 0]
    rows.require(
        (stated == counts) & (counts > 0), heads + 1, "this is not the number of shifts that follow."
    )
    body = np.delete(np.arange(len(rows)), np.concatenate([np.arange(start), heads, heads + 1]))
    shifts = cell_columns(rows, rows.table(body, 3, "a shift"), body)

    keys, others = np.split(hoppings.followed_by(listed).keys(), 2)
    mine, theirs = np.argsort(keys), np.argsort(others)
    if not np.array_equal(keys[mine], others[theirs]):
        raise InputError(
            f"{path} lists other matrix elements than the Hamiltonian has. Replace or remove it."
        )
    source = np.empty_like(mine)
    source[theirs] = mine
    shared = hoppings.only(np.repeat(source, counts))
    return shared._replace(cells=shared.cells + shifts, values=shared.values / np.repeat(counts, counts))


def shifted(hoppings: Hoppings, path: Path, source: Path) -> tuple[Hoppings, bool]:
    """The elements of ``source``, shifted as ``path`` says and Hermitian; and whether the run used shifts."""
    rows, start = titled_rows(path)
    if re.search(r"write_ndegen_applied\s*=\s*\.?t", rows.title, re.I):
        return hermitian(hoppings, source), True  # Wannier90 has shared them out already.
    moved = _listed(hoppings, rows, start)
    try:
        return hermitian(moved, source), not re.search(r"use_ws_distance\s*=\s*\.?f", rows.title, re.I)
    except InputError:
        hermitian(hoppings, source)
    raise InputError(
        f"The shifts in {path} make the hoppings non-Hermitian, although {source.name} is sound. Wannier90 "
        "writes such a file with bands_plot_mode = cut. Write it again without that, or remove it."
    )


def nearest_images(
    hoppings: Hoppings, lattice: FloatArray, centres: FloatArray, periods: IntArray
) -> Hoppings:
    """Each element shared equally among its shortest bonds, among those ``periods`` cells apart."""
    steps = np.diag(periods)[periods > 0]
    offsets = centres[hoppings.columns] - centres[hoppings.rows]
    cells = hoppings.cells - nearest_cells(hoppings.cells @ lattice + offsets, steps @ lattice) @ steps
    bonds, images = cells @ lattice + offsets, neighbouring_cells(len(steps)) @ steps
    reach = np.linalg.norm(bonds, axis=1) + 1e-5 * np.linalg.norm(lattice, axis=1).min()
    image, term = np.nonzero([np.linalg.norm(bonds + step, axis=1) <= reach for step in images @ lattice])
    shared = hoppings.only(term)
    # A bond that is past the limit all the same is far longer than any flake.
    cells = np.clip(cells[term] + images[image], -2 * MAX_REACH, 2 * MAX_REACH)
    return shared._replace(cells=cells, values=shared.values / np.bincount(term)[term])


def repeat_with(hoppings: Hoppings, grid: Sequence[int]) -> bool:
    """Whether elements a multiple of ``grid`` cells apart are equal, as those from that grid are.

    Those of a model that was written by hand or symmetrized are not, whatever the ``.win`` beside it says.
    """
    folded = hoppings._replace(cells=hoppings.cells % np.array(grid))
    _, first, cell = np.unique(cell_keys(hoppings.cells), return_index=True, return_inverse=True)
    family = np.unique(folded.cells[first], axis=0, return_inverse=True)[1].ravel()
    element = np.unique(folded.keys(), return_inverse=True)[1]
    totals = np.zeros(len(element), complex)
    np.add.at(totals, element, hoppings.values)
    means = totals[element] / np.bincount(family)[family[cell]]
    return bool(
        abs(means - hoppings.values).max(initial=0)
        <= 1e-3 * abs(hoppings.values).max(where=hoppings.off_diagonal(), initial=0)
    )
