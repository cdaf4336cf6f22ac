"""A rough look at the spectrum of H, from which the width and the cost of a window are estimated."""

from typing import NamedTuple, cast

import numpy as np
from scipy import linalg

from loctk._core.types import FloatArray
from loctk._probing.routes.energy.blocks import noise
from loctk._probing.routes.pencil import Pencil


class Survey(NamedTuple):
    """The ``nodes`` of a Gauss quadrature of the density of states, and the states ``below`` each.

    ``speed`` is the root mean square of the velocity of the states near the surveyed energy.
    """

    nodes: FloatArray
    below: FloatArray
    speed: float

    def states(self, low: float, high: float) -> float:
        """About how many states lie between two energies."""
        return float(np.diff(np.interp([low, high], self.nodes, self.below))[0])


def _surveyed(pencil: Pencil, energy: float, steps: int) -> Survey:
    matrix, start = pencil.hamiltonian, noise(pencil.size, 1)[:, 0]
    vector, before, beta = start / abs(start) / np.sqrt(pencil.size), np.zeros_like(start), 0.0
    rows, alphas, betas = np.empty((steps, pencil.size), np.complex64), [], []
    for row in rows:
        row[:], image = vector, matrix @ vector - beta * before
        alphas.append(np.vdot(vector, image).real)
        image -= alphas[-1] * vector
        betas.append(beta := float(np.linalg.norm(image)))
        if beta <= 1e-10 * pencil.norm:
            break
        vector, before = image / beta, vector
    nodes, turn = linalg.eigh_tridiagonal(np.array(alphas), np.array(betas[:-1]))
    states = pencil.size * turn[0] ** 2
    distances = abs(nodes - energy)
    width = np.sort(distances)[min(2, len(nodes) - 1)] + 1e-10 * pencil.norm
    weights = turn @ (turn[0] * np.exp(-((distances / width) ** 2)))
    packet = (weights.astype(np.complex64) @ rows[: len(nodes)]).astype(complex)
    places = pencil.positions - pencil.corners.mean(axis=0)
    velocity = matrix @ (places * packet[:, None]) - places * (matrix @ packet)[:, None]
    speed = np.linalg.norm(velocity) / (np.linalg.norm(packet) + 1e-300)
    below = np.concatenate([[0], np.cumsum(states) - states / 2, [pencil.size]])
    return Survey(np.concatenate([nodes[:1] - width / 4, nodes, nodes[-1:] + width / 4]), below, float(speed))


def survey_of(pencil: Pencil, energy: float, kappa: float) -> Survey:
    """By Lanczos iteration from one random vector, until it resolves the energies that kappa mixes."""
    steps = 48
    while True:
        if (key := f"survey {energy!r} {steps}") not in pencil.cache:
            pencil.cache[key] = _surveyed(pencil, energy, min(steps, pencil.size))
        found = cast(Survey, pencil.cache[key])
        resolved = np.count_nonzero(abs(found.nodes - energy) < 3 * np.sqrt(kappa * found.speed)) >= 3
        if resolved or steps >= min(384, pencil.size, 2e7 / pencil.size):
            return found
        steps *= 2
