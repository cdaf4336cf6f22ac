"""Check an overlap matrix S, and make each site's orbitals orthonormal."""

import numpy as np
from scipy import sparse

from loctk._core.errors import InputError, warn
from loctk._core.inputs import entry_rows
from loctk._core.types import IntArray, Sparse

#: With an eigenvalue of Z S Z below this, gaps shrink and the plateau in kappa moves down.
_DEPENDENT = 0.05


def site_blocks(matrix: Sparse, sites: IntArray) -> Sparse:
    """The entries between orbitals of one site."""
    rows = entry_rows(matrix)
    kept = sites[rows] == sites[matrix.indices]
    return sparse.csr_array((matrix.data[kept], (rows[kept], matrix.indices[kept])), shape=matrix.shape)


def normaliser(overlap: Sparse, sites: IntArray) -> Sparse:
    """Z: the inverse square root of each site's own block of S."""
    own, sizes, order = site_blocks(overlap, sites), np.bincount(sites), np.argsort(sites, kind="stable")
    entries = []
    for size in np.unique(sizes):
        orbitals = order[sizes[sites[order]] == size].reshape(-1, size)
        rows, columns = np.repeat(orbitals, size, axis=1).ravel(), np.tile(orbitals, size).ravel()
        values, vectors = np.linalg.eigh(own[rows, columns].reshape(-1, size, size))
        if (bad := values[:, 0] <= 1e-12 * abs(values).max(axis=1)).any():
            at = int(np.argmax(bad))
            raise InputError(
                f"overlap must be positive definite, but its block on the site of orbital {orbitals[at, 0]} "
                f"has the eigenvalue {values[at, 0]:.3g}. Include the diagonal, which is 1 for normalised "
                "orbitals, and leave out orbitals that repeat others."
            )
        root = (vectors / np.sqrt(values)[:, None]) @ vectors.conj().transpose(0, 2, 1)
        entries.append((root.ravel(), rows, columns))
    data, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    return sparse.csr_array((data, (rows, columns)), shape=overlap.shape)


def _exceeds(matrix: Sparse, level: float) -> bool:
    """Whether every eigenvalue of a Hermitian matrix with a unit diagonal is above ``level``."""
    if abs(matrix).sum(axis=1).max() < 2 - level:
        return True
    from scipy.sparse.linalg import splu

    shifted = (matrix if matrix.data.imag.any() else matrix.real) - level * sparse.eye_array(matrix.shape[0])
    try:
        # Without pivoting this is Cholesky's factorisation, whose pivots are positive just if the matrix is.
        factors = splu(sparse.csc_array(shifted), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    except RuntimeError:
        return False
    return np.array_equal(factors.perm_r, factors.perm_c) and bool((factors.U.diagonal().real > 0).all())


def require_positive(overlap: Sparse, sites: IntArray) -> None:
    """Raise unless S is positive definite, and warn if its orbitals are nearly dependent."""
    z = normaliser(overlap, sites)
    normalised = sparse.csr_array(z @ overlap @ z)
    if _exceeds(normalised, _DEPENDENT):
        return
    if not _exceeds(normalised, 1e-12):
        raise InputError(
            "overlap must be positive definite, but has an eigenvalue that is negative or zero to rounding "
            "error. Check that it is S and not H, that its small entries were not cut off too early, and "
            "that no orbital is a combination of others."
        )
    warn(
        "The orbitals are nearly dependent: with each site made orthonormal, overlap has an eigenvalue below "
        f"{_DEPENDENT}. Gaps will be small, and a marker may be wrong unless kappa is small too. Look at "
        "Localizer.scan, or orthogonalise the model first."
    )
