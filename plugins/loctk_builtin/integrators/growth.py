"""What an integrator needs to know of gain and loss, to judge its errors."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

import loctk

#: The advice for a state that has outgrown the floating-point numbers.
RUNAWAY = "the gain exceeds the loss, and nothing saturates it. Add loss or saturable_gain, or stop sooner"


def is_open(rate: loctk.Rate) -> bool:
    """Whether the model has gain or loss."""
    model = getattr(rate, "model", None)
    if model is None:
        return False
    gain = model.system.gain
    return (gain is not None and gain.nnz > 0) or not all(part.hermitian for part in model.nonlinearity)


def growth_rates(rate: loctk.Rate, psi0: NDArray[Any]) -> tuple[float, float] | None:
    """The least and the most of a growth of the norm that is due to gain, or None in a closed model.

    Without sources that is all of it. With them, it is Gershgorin's interval for the gain of the lattice
    alone, of the empty model and of the first state.
    """
    if not is_open(rate):
        return None
    if not rate.sources:
        return -np.inf, np.inf
    matrices = (rate.model.hamiltonian(psi) for psi in (None, psi0))
    gains = [rate.model.system.gain, *((matrix - matrix.conj().T) / 2j for matrix in matrices)]
    bounds: list[Any] = []
    for gain in gains:
        centres = np.zeros(1) if gain is None else gain.diagonal().real
        radii = 0 if gain is None else abs(gain).sum(axis=1) - abs(centres)
        bounds += [(centres - radii).min(), (centres + radii).max()]
    return float(min(bounds)), float(max(bounds))
