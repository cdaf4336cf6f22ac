"""The sparse factorisation against dense linear algebra."""

import numpy as np
import pytest
from scipy import linalg, sparse

from loctk._kernels import dissection
from loctk._kernels.dissection import dissect
from loctk._kernels.multifrontal import STRICT, factorise

KINDS = "signature", "determinant", "pfaffian"


def drawn(kind, rng, size, reach, diagonal):
    """A matrix on random points in a square, with hops up to ``reach`` times their spacing."""
    sites = np.arange(size) // 2
    points = rng.random((size // 2, 2)) * np.sqrt(size / 2)
    near = np.linalg.norm(points[sites, None] - points[sites], axis=2) < reach
    dense = rng.normal(size=(size, size)) + (1j * rng.normal(size=(size, size)) if kind == "signature" else 0)
    dense *= near * np.where(sites[:, None] == sites, diagonal, rng.random((size, size)) < 0.7)
    if kind != "determinant":
        dense = dense + (dense.conj().T if kind == "signature" else -dense.T)
    return dense / abs(dense).sum(axis=1).max(), sites, points


def invariant(kind, dense):
    if kind == "signature":
        return np.sign(linalg.eigvalsh(dense)).sum()
    if kind == "determinant":
        return np.linalg.slogdet(dense)[0]
    tridiagonal, rotation = linalg.hessenberg(dense, calc_q=True)
    return np.sign(tridiagonal.diagonal(1)[::2]).prod() * np.linalg.slogdet(rotation)[0]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("size", "reach"), [(2, 1), (26, 9), (150, 2), (420, 1.8), (260, 99)])
@pytest.mark.parametrize("diagonal", [1.0, 1e-4])
def test_invariants_solves_and_the_estimate_of_the_error(kind, size, reach, diagonal):
    rng = np.random.default_rng(size)
    dense, sites, points = drawn(kind, rng, size, reach, diagonal)
    matrix = sparse.csr_array(dense)
    for limit, coordinates in ((STRICT, points), (64.0, None)):
        factors = factorise(matrix, kind, dissect(matrix, sites, coordinates), limit, keep=True)
        assert factors.invariant == invariant(kind, dense)
        assert factors.error < 1e-9
        block = rng.normal(size=(size, 3)) * (1 + 2j if kind == "signature" else 1)
        cases = [(block[:, 0], False), (block[:, 1], True), *[(block, False)] * (kind == "signature")]
        for given, adjoint in cases:
            x = factors.solve(given, adjoint)
            residual = (dense.conj().T if adjoint else dense) @ x - given
            assert np.linalg.norm(residual) < factors.error * np.linalg.norm(x)


@pytest.mark.parametrize("kind", KINDS)
def test_rows_that_must_wait_for_later_fronts(kind):
    """A chain without a diagonal, whose pieces of odd length are singular."""
    rng, size = np.random.default_rng(0), 600
    chain = np.diag(8.0 ** -(np.arange(size - 1) % 150 / 12) * rng.choice([1, -1], size - 1), 1) / 2
    dense = chain + (-chain.T if kind == "pfaffian" else chain.T)
    matrix = sparse.csr_array(dense)
    factors = factorise(matrix, kind, dissect(matrix, np.arange(size), np.arange(size)[:, None] * 1.0))
    bonds = np.sign(chain.diagonal(1)[::2]).prod()
    assert factors.delays and factors.invariant == {"signature": 0, "determinant": 1, "pfaffian": bonds}[kind]


@pytest.mark.parametrize("kind", KINDS)
def test_a_singular_matrix_has_a_huge_inverse(kind):
    dense, sites, points = drawn(kind, np.random.default_rng(0), 120, 2, 1.0)
    dense[40:44] = dense[:, 40:44] = 0
    matrix = sparse.csr_array(dense)
    factors = factorise(matrix, kind, dissect(matrix, sites, points), keep=True)
    assert 1e16 < abs(factors.solve(np.ones(120))).max() < np.inf


def test_a_long_separator_is_eliminated_in_parts():
    size = dissection._HEAD + 40
    dense, sites, points = drawn("determinant", np.random.default_rng(0), size, 99, 1.0)
    fronts = dissect(matrix := sparse.csr_array(dense), sites, points)
    assert fronts.own.max() == dissection._HEAD
    assert factorise(matrix, "determinant", fronts).invariant == invariant("determinant", dense)


def test_arrays_of_other_sizes_are_refused():
    matrix = sparse.eye_array(40, format="csr")
    fronts = dissect(matrix, np.arange(40))
    with pytest.raises(ValueError, match="do not fit"):
        factorise(matrix, "determinant", fronts, keep=True).solve(np.ones(39))
    with pytest.raises(ValueError, match="not those"):
        factorise(matrix[:30, :30], "determinant", fronts)
    with pytest.raises(FloatingPointError):
        factorise(matrix * np.nan, "signature", fronts)
