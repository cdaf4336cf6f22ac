"""Maps with gain on the edge and a weak random loss, beside the Hermitian ones and SciPy."""

import attrs
import numpy as np
from scipy.sparse.linalg import LinearOperator, eigs, splu

import loctk
from benchmark import workloads
from benchmark.measuring import best, ratio, timed

KAPPA = 1.0


def laser(sites):
    """A loss between 0.05 and 0.1, and a gain of 0.3 on the sites that lack a nearest neighbour."""
    system = workloads.haldane(sites)
    edge = np.diff(system.bonds["nearest"].indptr) < 3
    return attrs.evolve(system, gain=0.3 * edge - np.random.default_rng(0).uniform(0.05, 0.1, system.size))


def _shift_invert(matrix):
    """One factorisation, and the eigenvalue nearest to zero. That bounds beta, and proves no marker."""
    factors = splu(matrix, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
    inverse = LinearOperator(matrix.shape, factors.solve, dtype=complex)
    return 1 / eigs(inverse, 1, v0=np.ones(matrix.shape[0], complex), tol=1e-6, return_eigenvectors=False)[0]


def run():
    small, system = laser(350), laser(10_000)
    closed, axes = attrs.evolve(system, gain=None), workloads.spanning(system, 101)
    for gap in (True, False):
        workloads.new_map(small, KAPPA, workloads.spanning(small, 31), gap)
    plain = best(workloads.new_map, closed, KAPPA, axes, False)[0]
    quick, markers = best(workloads.new_map, system, KAPPA, axes, False)
    seconds, found = timed(workloads.new_map, system, KAPPA, axes)
    assert found.resolved.all() and np.array_equal(found.marker, markers.marker)
    ours, times = seconds / found.marker.size, []
    for i, j in np.random.default_rng(0).integers(101, size=(5, 2)):
        matrix = loctk.Localizer(system, KAPPA).matrix([axes[0][i], axes[1][j]]).tocsc()
        seconds, value = timed(_shift_invert, matrix)
        assert found.gap[i, j] <= abs(value.real) + 1e-5, "beta exceeds the real part of an eigenvalue"
        times.append(seconds)
    theirs, each = np.median(times), []
    for sample in (system, laser(1_000_000)):
        localizer = loctk.Localizer(sample, KAPPA)
        # The same patch of a corner of each sample, after the set-up.
        patch = [axis[:41] - axis[0] + x for axis, x in zip(axes, sample.positions.min(axis=0), strict=True)]
        localizer.probe([0, 0])
        each.append(best(localizer.map, *patch, repeats=2)[0] / 41**2)
    work = "Edge gain and random loss, 10,000 sites, κ = 1"
    return [
        (
            f"{work}: 101 x 101 markers",
            "at most 3 times the Hermitian map",
            ratio(quick, plain),
            quick <= 3 * plain,
        ),
        (
            "The same with gaps, per probe",
            "30 times SciPy's shift-invert",
            ratio(theirs, ours),
            theirs >= 30 * ours,
        ),
        (
            "The same on a million sites, set-up apart",
            "at most 1.5 times",
            ratio(*each[::-1]),
            each[1] <= 1.5 * each[0],
        ),
    ]
