"""Local changes of basis: to the eigenvectors of a grading, and to where a conjugation is plain."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from loctk._kernels.pfaffian import dense_pfaffian_sign

Array = NDArray[Any]


def blockwise(function: Callable[..., Array], matrices: Sequence[Any], sites: Array) -> Any:
    """The block diagonal CSR matrix of ``function(*blocks)``, which is given stacks of equal-sized blocks.

    ``sites`` labels the rows in ascending runs, one for each block.
    """
    sizes = np.bincount(sites)
    starts = np.cumsum(sizes) - sizes
    entries = [matrix.tocoo() for matrix in matrices]
    pieces = []
    for size in np.unique(sizes):
        chosen, stacks = sizes == size, []
        for entry in entries:
            kept = chosen[sites[entry.row]] & (sites[entry.row] == sites[entry.col])
            rows, columns = entry.row[kept], entry.col[kept]
            stack, site = np.zeros((chosen.sum(), size, size), complex), sites[rows]
            stack[np.cumsum(chosen)[site] - 1, rows - starts[site], columns - starts[site]] = entry.data[kept]
            stacks.append(stack)
        alike = all((stack == stack[0]).all() for stack in stacks)
        blocks = np.broadcast_to(function(*(s[:1] if alike else s for s in stacks)), stacks[0].shape)
        block, row, column = np.nonzero(abs(blocks) > 1e-16)
        origin = starts[chosen][block]
        pieces.append((blocks[block, row, column], origin + row, origin + column))
    values, rows, columns = map(np.concatenate, zip(*pieces, strict=True))
    return sparse.csr_array((values, (rows, columns)), shape=(len(sites), len(sites)))


def eigenbasis(blocks: Array) -> Array:
    """The eigenvectors of Hermitian blocks, by ascending eigenvalue."""
    return np.linalg.eigh(blocks)[1]


def _sandwich(basis: Array, blocks: Array) -> Array:
    return np.asarray(basis.conj().swapaxes(1, 2) @ blocks @ basis)


def _fixed(conjugation: Array) -> Array:
    """Orthonormal columns with W q* = q, so that W = Q Q^T: the +1 space of a real symmetric matrix."""
    re, im, size = conjugation.real, conjugation.imag, conjugation.shape[1]
    vectors = eigenbasis(np.block([[re, im], [im, -re]]))[:, :, size:]
    return vectors[:, :size] + 1j * vectors[:, size:]


def pfaffian_basis(conjugation: Array, vacuum: Array) -> Array:
    """Q for which -i Q' L Q is real and antisymmetric, and has a positive Pfaffian in the vacuum."""
    basis = _fixed(conjugation)
    forms = np.ascontiguousarray(_sandwich(basis, vacuum).imag)
    basis[:, :, 0] *= np.array([dense_pfaffian_sign(form) for form in forms])[:, None]
    return basis


def determinant_basis(conjugation: Array, vacuum: Array, grading: Array) -> Array:
    """Q for which Q' L Q is real, and whose even rows and odd columns have determinant > 0 in vacuum."""
    basis = _fixed(conjugation)
    basis = basis @ eigenbasis(_sandwich(basis, grading).real)
    size = basis.shape[1]
    if size % 2:
        return 0 * basis
    basis = basis[:, :, np.arange(size).reshape(2, -1).T.ravel()]
    basis[:, :, 0] *= np.sign(np.linalg.det(_sandwich(basis, vacuum).real[:, ::2, 1::2]))[:, None]
    return basis


def real_basis(kind: str, conjugation: Any, grading: Any, vacuum: Any, sites: Array) -> Any:
    """The sparse Q of `pfaffian_basis` or `determinant_basis`. It is not unitary if the operators misfit."""
    if kind == "pfaffian":
        return blockwise(pfaffian_basis, [conjugation, vacuum], sites)
    return blockwise(determinant_basis, [conjugation, vacuum, grading], sites)


def real_form(kind: str, basis: Any, matrix: Any) -> tuple[Any, float]:
    """The real CSR matrix whose sign is the marker, and the size of the largest entry left out of it."""
    whole = sparse.csr_array(basis.conj().T) @ matrix @ basis
    kept, dropped = (
        (whole.data.imag, whole.data.real) if kind == "pfaffian" else (whole.data.real, whole.data.imag)
    )
    misfit = abs(dropped).max(initial=0)
    form = sparse.csr_array((kept.copy(), whole.indices, whole.indptr), shape=whole.shape)
    if kind == "determinant":
        same = (np.repeat(np.arange(whole.shape[0]), np.diff(whole.indptr)) + whole.indices) % 2 == 0
        misfit, form = max(misfit, abs(kept).max(where=same, initial=0)), form[::2, 1::2]
    return form, float(misfit)
