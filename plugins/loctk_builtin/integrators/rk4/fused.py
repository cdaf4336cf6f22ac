"""The compiled loop's state: the packed operators and the planes that the kernel works on."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

import loctk
from loctk_builtin.integrators.rk4 import kernel
from loctk_builtin.integrators.rk4.functions import Functions
from loctk_builtin.integrators.rk4.loops import RUNS, Stretch
from loctk_builtin.integrators.rk4.packing import aligned, filling, layers, packed

#: The numbers in a vector: rows times runs. Wider ones no longer fit in the registers.
_WIDTH = 16
#: By the number of runs: with emptier vectors, as when orbitals are in no order, single rows are faster.
_LEAST_FILLING = {1: 0.2, RUNS: 0.75}
#: Entries and blocks in one stretch, which then takes some tens of milliseconds.
_WORK = 3e6


class FusedLoop:
    """Up to `RUNS` runs whose sources differ by ``factors``.

    The signal on each driven site is a further entry of the state, which a 1 in the matrix adds to its row.
    """

    def __init__(
        self,
        rate: loctk.Rate,
        responses: Sequence[loctk.Response],
        functions: Functions,
        psi0: NDArray[Any],
        factors: NDArray[Any],
    ) -> None:
        system, size = rate.model.system, len(psi0)
        hamiltonian = system.hamiltonian if system.gain is None else system.hamiltonian + 1j * system.gain
        if size != hamiltonian.shape[0]:
            raise loctk.InputError(f"psi0 has {size} entries, but there are {hamiltonian.shape[0]} orbitals.")
        self._rate, self._functions, self._runs = rate, functions, len(factors)
        sites, self._signal_of = np.unique([s.site for s in rate.sources], return_inverse=True)
        couplings = [response.factor * response.coupling for response in responses]
        stride = RUNS if self._runs > 1 else 1
        rows = _WIDTH // stride
        if filling(sum(map(abs, couplings), abs(hamiltonian)), rows) < _LEAST_FILLING[stride]:
            rows = 1
        covered = -(-size // rows) * rows
        columns = covered - size + np.arange(len(sites))
        drive = sparse.csr_array(
            (np.ones(len(sites)), (sites.astype(int), columns)), shape=(size, covered - size + len(sites))
        )
        linear = sparse.hstack([hamiltonian, drive], format="csr")
        self._matrix = packed(layers(linear, couplings), size, rows, stride)
        weights = [sparse.csr_array((size, size)) if r.weights is None else r.weights for r in responses]
        self._weights = packed(weights, size, rows, stride)
        self._weighted = np.array([r.weights is not None for r in responses], dtype=bool)

        # An odd number of cache lines keeps the planes from competing for the same sets of the cache.
        plane = 8 * (((linear.shape[1] * stride + 2 * _WIDTH) // 8 + 1) | 1)
        self._work = aligned((kernel.FIRST_VALUES + len(responses)) * plane + _WIDTH)
        for at, part in enumerate((np.real(psi0), np.imag(psi0))):
            self._work[_WIDTH + at * plane :][: size * stride] = np.repeat(part, stride)
        self._shape = kernel.Shape(_WIDTH, plane, size, stride, covered * stride, len(responses))
        self._factors = np.resize(np.asarray(factors, dtype=float), _WIDTH)
        self._layout = ((0,) * stride,) * rows
        self._signals = len(sites)
        self.length = int(np.clip(_WORK / (len(self._matrix.offsets) + len(self._matrix.starts)), 1, 4096))

    def advance(self, stretch: Stretch, states: NDArray[Any]) -> NDArray[Any]:
        """See `Loop.advance`."""
        signals = np.zeros((self._signals, len(stretch.clock)), dtype=complex)
        for source, at in zip(self._rate.sources, self._signal_of, strict=True):
            signals[at] += source(stretch.clock)
        squares = np.empty((3, self._runs, len(stretch.sizes)))
        kernel.advance(
            self._work,
            self._shape,
            tuple(self._matrix),
            tuple(self._weights),
            (self._functions.coefficients.ravel(), self._functions.forms, self._weighted),
            (signals, self._factors),
            stretch.sizes,
            stretch.rows,
            states,
            squares,
            self._layout,
        )
        self._rate.reached(float(stretch.clock[-1]))
        return squares
