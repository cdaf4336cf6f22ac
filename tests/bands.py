"""Gaps and markers of continuum and driven crystals from momentum space. Nothing here uses loctk."""

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import eigsh


def _marker(states):
    """Minus the Chern number of the columns of ``states[kx, ky]``, on a grid that includes both ends."""

    def link(first, second):
        return np.linalg.det(first.conj().swapaxes(-1, -2) @ second)

    along_x, along_y = link(states[:-1], states[1:]), link(states[:, :-1], states[:, 1:])
    flux = np.angle(along_x[:, :-1] * along_y[1:] / (along_x[:, 1:] * along_y[:-1])).sum() / (2 * np.pi)
    assert abs(flux - round(flux)) < 0.1, f"{flux} has not converged"
    return round(flux)


def _zone(side):
    k = np.linspace(-np.pi, np.pi, side + 1)
    return np.stack(np.meshgrid(k, k, indexing="ij"), axis=-1)


def _gaps(found, grid, least):
    """From the levels and states at each point of the zone: the gaps whose ends differ by this factor."""
    levels, states = map(np.array, zip(*found, strict=True))
    states = states.reshape(grid + 1, grid + 1, *states.shape[1:])
    edges = zip(levels.max(axis=0)[:-1], levels.min(axis=0)[1:], strict=True)
    return {
        below: (low, high, _marker(states[..., :below]))
        for below, (low, high) in enumerate(edges, 1)
        if high > least * low
    }


def photonic_gaps(w, m, g, *, sides=(1.0, 1.0), bands=4, waves=5, grid=8):
    """``{bands below: (low, high, marker)}`` in omega^2, by plane waves, from the pixels of one cell.

    The equation is curl(T^-1 curl u) = omega^2 w u, with T = [[m, ig], [-ig, m]].
    """
    w, m, g = np.broadcast_arrays(w, m, g)
    orders = np.indices((2 * waves + 1,) * 2).reshape(2, -1).T - waves
    orders = orders[np.hypot(*orders.T) <= waves + 0.5]
    i, j = (orders[:, None] - orders).transpose(2, 0, 1)
    w, m, g = ((np.fft.fft2(values) / values.size)[i, j] for values in (w, m, g))
    inverse, root = np.linalg.inv(np.block([[m, 1j * g], [-1j * g, m]])), np.linalg.inv(np.linalg.cholesky(w))
    found = []
    for k in _zone(grid).reshape(-1, 2):
        qx, qy = ((k + 2 * np.pi * orders) / sides).T
        curl = np.hstack([root * qy, -root * qx])
        found.append(linalg.eigh(curl @ inverse @ curl.conj().T, subset_by_index=[0, bands]))
    return _gaps(found, grid, 1.03)


def grid_gaps(matrix, shape, period, *, bands=4, grid=8):
    """As `photonic_gaps`, from the rows of one cell in the middle of a matrix on a grid of this shape."""
    nodes, hops = np.indices(shape).reshape(2, -1).T - np.subtract(shape, period) // 2, matrix.tocoo()
    cells, within = np.divmod(nodes, period)
    kept, labels = ~cells[hops.row].any(axis=1), np.ravel_multi_index(within.T, period)
    rows, columns, values = hops.row[kept], hops.col[kept], hops.data[kept]
    found = []
    for k in _zone(grid).reshape(-1, 2):
        bloch = sparse.csc_array((values * np.exp(1j * cells[columns] @ k), (labels[rows], labels[columns])))
        span = np.linalg.qr(eigsh(bloch, bands + 2, sigma=-1, v0=np.cos(np.arange(bloch.shape[0]) ** 2))[1])[
            0
        ]
        levels, turn = np.linalg.eigh(span.conj().T @ (bloch @ span))
        found.append((levels[: bands + 1], span @ turn))
    return _gaps(found, grid, 1.01)


def quasi_energies(bloch, frequency, *, steps=60, grid=18):
    """The quasi-energies within +-frequency/2, and the marker of the lower of two bands, from U(k, T).

    ``bloch(kx, ky, phase)`` gives H at the phase Omega t, with the matrix's axes last.
    """
    kx, ky = np.moveaxis(_zone(grid), -1, 0)
    period, evolution = 2 * np.pi / frequency, np.eye(2)
    for phase in 2 * np.pi * (np.arange(steps) + 0.5) / steps:
        levels, states = np.linalg.eigh(bloch(kx, ky, phase))
        turned = states * np.exp(-1j * levels * period / steps)[..., None, :]
        evolution = turned @ states.conj().swapaxes(-1, -2) @ evolution
    factors, states = np.linalg.eig(evolution)
    energies = -np.angle(factors) / period
    lower = np.take_along_axis(states, energies.argmin(axis=-1)[..., None, None], axis=-1)
    return np.sort(energies), _marker(lower)
