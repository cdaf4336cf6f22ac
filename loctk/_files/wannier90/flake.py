"""Cut a finite flake from a Wannier model."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from loctk._core.errors import InputError, warn
from loctk._core.inputs import real_number, whole_number
from loctk._core.symmetries import Symmetries
from loctk._core.system import System
from loctk._core.types import FloatArray, IntArray
from loctk._crystals.cells import crystal
from loctk._files.paths import PathLike
from loctk._files.wannier90.hoppings import Hoppings, cell_keys
from loctk._files.wannier90.model import Crystal, read_crystal

#: A flake whose plane is within this angle of the Cartesian one keeps its Cartesian coordinates.
_TILT = np.radians(1.0)
#: A hopping out of the flake's plane below this fraction of the largest is noise across a vacuum.
_NOISE = 0.01
#: The most orbitals in a cell for which dense eigenvalues are affordable.
_DENSE = 500


def _kept(cells: Any) -> dict[int, int]:
    """The number of cells along each lattice vector that is kept."""
    if not np.iterable(cells) or not 1 <= len(entries := list(cells)) <= 3 or all(n is None for n in entries):
        raise InputError(f"cells must be one to three numbers of cells, such as (12, 12), not {cells!r:.60}.")
    return {at: whole_number(n, "A number of cells") for at, n in enumerate(entries) if n is not None}


def _leak(hoppings: Hoppings, vector: int) -> float:
    """The largest hopping to another cell along a lattice vector."""
    return float(abs(hoppings.values).max(where=hoppings.cells[:, vector] != 0, initial=0))


def _one_layer(model: Crystal, vector: int) -> Crystal:
    """The model with its orbitals gathered on one side of the vacuum, if there is one along ``vector``.

    A layer that straddles the cell's boundary has centres at both ends of the cell, and bonds between them.
    """
    hoppings = model.hoppings
    heights = np.linalg.solve(model.lattice.T, model.centres.T)[vector]
    levels = np.sort(heights % 1)
    gaps = np.diff(levels, append=levels[0] + 1)
    layers = np.floor(heights - (levels + gaps / 2)[np.argmax(gaps)])
    offsets = np.clip(layers - layers[0], -9, 9).astype(int)
    cells = hoppings.cells.copy()
    cells[:, vector] += offsets[hoppings.columns] - offsets[hoppings.rows]
    moved = hoppings._replace(cells=cells)
    if _leak(moved, vector) < _NOISE * _leak(hoppings, vector):
        return model._replace(
            hoppings=moved, centres=model.centres - np.outer(offsets, model.lattice[vector])
        )
    return model


def _frame(vectors: FloatArray) -> FloatArray:
    """Orthonormal axes as columns, for the line, plane or space that ``vectors`` span."""
    dimension = len(vectors)
    unitary, triangle = np.linalg.qr(vectors.T)
    axes: FloatArray = unitary * np.sign(triangle.diagonal())
    facing = np.linalg.det(axes[:dimension])
    if abs(facing) > np.cos(_TILT):
        return np.eye(3, dimension)
    if facing < -1e-6:
        axes[:, -1] *= -1  # Seen from +z, so that a tilt does not change the sign of a marker.
    return axes


def _blocks(hoppings: Hoppings) -> Iterator[tuple[IntArray, Any]]:
    """Each lattice vector with its matrix."""
    keys = cell_keys(hoppings.cells)
    order = np.argsort(keys, kind="stable")
    for start, stop in itertools.pairwise([*np.unique(keys[order], return_index=True)[1], len(keys)]):
        part = hoppings.only(order[start:stop])
        yield part.cells[0], sparse.coo_array((part.values, (part.rows, part.columns)), (part.size,) * 2)


def _norm_bound(hoppings: Hoppings) -> float:
    """A bound on the spectral norm of these hoppings in a flake of any size."""
    if not len(hoppings.values):
        return 0.0
    if hoppings.size > _DENSE:
        return float(np.bincount(hoppings.rows, abs(hoppings.values)).max())
    magnitudes = np.zeros((hoppings.size,) * 2)
    np.add.at(magnitudes, (hoppings.rows, hoppings.columns), abs(hoppings.values))
    by_block = sum(np.linalg.norm(block.toarray(), 2) for _, block in _blocks(hoppings))
    return float(min(np.linalg.eigvalsh(magnitudes)[-1], by_block))


def from_wannier90(
    prefix: PathLike,
    cells: Sequence[int | None] = (12, 12),
    *,
    cutoff: float = 0.0,
    symmetries: Symmetries | None = None,
    lattice: ArrayLike | PathLike | None = None,
    centres: ArrayLike | PathLike | None = None,
) -> System:
    r"""Cut a flake with open edges from a Wannier90 model, in eV and ångström.

    The matrix elements :math:`\langle m, 0 | H | n, R \rangle` come from ``_hr.dat`` or ``_tb.dat``. They are
    divided by their degeneracies, and moved as ``_wsvec.dat`` says if it is there. The lattice comes from
    ``.win``, ``.wout``, ``_tb.dat`` or WannierTools' ``wt.in``, and the centres from ``_centres.xyz`` or the
    last three. The centres are checked against the hoppings, whose strong bonds must be short.

    The orbitals come cell by cell in the file's order, with the last lattice vector's index running
    fastest. The first cell has the file's coordinates. A line or plane that is not along x, or x and y, is
    turned so that it is.

    Parameters
    ----------
    prefix
        The seedname with its folder, the path of any of those files, or a folder that holds one model.
    cells
        The number of cells along each lattice vector, one entry for each dimension kept. The flake is one
        cell thick along a vector that is left out, or given as None: ``(None, None, 40)`` is a wire along
        the third.
    cutoff
        Drop hoppings smaller than this, in eV. ``parameters["dropped_norm"]`` is then a bound on the
        spectral norm of what was dropped: a probe whose gap is larger keeps its marker.
    symmetries
        To declare and check, such as ``Symmetries.spin_half("blocked", num_wann)``. First-principles models
        seldom have one exactly: leave this out, and call `System.symmetrized`.
    lattice, centres
        The lattice vectors and the Cartesian centre of each orbital, as rows in ångström, or a file that
        holds them. They win over the files beside the hoppings.
    """
    kept, cutoff = _kept(cells), real_number(cutoff, "cutoff")
    if cutoff < 0:
        raise InputError(f"cutoff must be at least 0, not {cutoff:g}.")
    model = read_crystal(prefix, np.isin(range(3), list(kept)), lattice, centres)
    vectors, counts = list(kept), list(kept.values())
    extent = np.array([kept.get(vector, 1) for vector in range(3)], dtype=float)
    largest = abs(model.hoppings.values).max(where=model.hoppings.off_diagonal(), initial=0)
    for vector in sorted({0, 1, 2} - kept.keys()):
        model = _one_layer(model, vector)
        if (leak := _leak(model.hoppings, vector)) > _NOISE * largest:
            warn(
                f"The flake is one cell thick along lattice vector {vector + 1}, which cuts hoppings of up "
                f"to {leak:.2g} eV. For a bulk crystal, give a number of cells for each vector."
            )
    for vector in vectors:
        if kept[vector] > 1 and not _leak(model.hoppings, vector):
            warn(
                f"No hopping joins two cells along lattice vector {vector + 1}, so the flake falls into "
                "unconnected copies. Give None for that entry of cells, or use more k-points."
            )
    terms = model.hoppings.only((abs(model.hoppings.cells) < extent).all(axis=1))
    tiny = terms.off_diagonal() & (abs(terms.values) < cutoff)
    blocks = {tuple(cell[vectors].tolist()): block for cell, block in _blocks(terms.only(~tiny))}
    home = (0,) * len(kept)
    frame = _frame(model.lattice[vectors])
    basis = model.centres @ frame
    flake = crystal(
        model.lattice[vectors] @ frame,
        basis,
        [(block, step) for step, block in blocks.items() if step > home],
        counts,
        onsite=blocks.get(home, 0.0),
        bonds={},
    )
    corners = np.indices(counts).reshape(len(counts), -1).T @ model.lattice[vectors] @ frame
    parameters = {
        "source": "Wannier90",
        "files": model.files,
        "cells": [kept.get(vector) for vector in range(max(kept) + 1)],
        "num_wann": terms.size,
        "cutoff": cutoff,
        "dropped_norm": _norm_bound(terms.only(tiny)),
    }
    if model.fermi_energy is not None:
        parameters["fermi_energy"] = model.fermi_energy
    for name, given, value in (("lattice", lattice, model.lattice), ("centres", centres, model.centres)):
        if given is not None:
            parameters[name] = value.tolist()
    positions = (corners[:, None] + basis).reshape(flake.size, -1)
    return System(flake.hamiltonian, positions, symmetries, parameters=parameters)
