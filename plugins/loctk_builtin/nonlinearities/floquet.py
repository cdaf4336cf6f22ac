"""The Kerr effect of a field that is given by its harmonics."""

from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

import loctk
from loctk.validators import finite

_REMEDY = 'Build the system with loctk.lattices["floquet"]'


def _orbitals(system: loctk.System) -> NDArray[Any]:
    """The index of each orbital in each harmonic, shape ``(2 M + 1, n)``."""
    if "harmonic" not in system.operators:
        raise loctk.InputError(
            f"FloquetKerr needs operators['harmonic'], which the system lacks. {_REMEDY}, or use kerr if "
            "there is no drive."
        )
    harmonic = system.operators["harmonic"].diagonal().real
    levels, counts = np.unique(harmonic, return_counts=True)
    if (np.diff(levels) == 1).all() and not np.ptp(counts):
        orbitals = np.argsort(harmonic, kind="stable").reshape(len(levels), -1)
        if (
            abs(system.positions[orbitals] - system.positions[orbitals[0]]).max()
            <= 1e-9 * np.ptp(system.positions, axis=0).max()
        ):
            return orbitals
    raise loctk.InputError(
        f"FloquetKerr needs the same orbitals, in the same order, in every harmonic. {_REMEDY}, and cut or "
        "reorder the samples rather than the result."
    )


def _products(first: NDArray[Any], second: NDArray[Any]) -> NDArray[Any]:
    """The harmonics of a product of two fields: the convolution along the first axis."""
    total = np.zeros((2 * len(first) - 1, first.shape[1]), dtype=complex)
    for at, row in enumerate(first):
        total[at : at + len(first)] += row * second
    return total


def _between_harmonics(orbitals: NDArray[Any], entries: NDArray[Any]) -> sparse.csr_array:
    """The matrix with ``entries[m, k, i]`` between the harmonics ``m`` and ``k`` of orbital ``i``."""
    rows, columns = np.broadcast_arrays(orbitals[:, None], orbitals[None])
    return sparse.csr_array((entries.ravel(), (rows.ravel(), columns.ravel())), shape=(orbitals.size,) * 2)


@attrs.frozen(kw_only=True)
class FloquetKerr(loctk.Nonlinearity):
    r"""The Kerr shift :math:`g |\psi_n(t)|^2` on a ``floquet`` lattice, whose state is the field's harmonics.

    .. math:: N_{mm'} = g \sum_j \psi_{j + m - m'}\, \psi_j^*

    on each orbital. The intensity beats with the drive, and so couples the harmonics, which ``kerr`` and
    ``site_kerr`` would leave out.

    Parameters
    ----------
    g
        Energy per unit intensity. Negative values focus.
    """

    g: float = attrs.field(validator=finite, kw_only=False)

    def term(self, system: loctk.System, psi: NDArray[Any]) -> sparse.csr_array:
        """The Hermitian sparse matrix added to H."""
        orbitals = _orbitals(system)
        field, m = np.asarray(psi)[orbitals], np.arange(len(orbitals))
        intensity = _products(field, field[::-1].conj())
        intensity = (intensity + intensity[::-1].conj()) / 2  # Real in time, to the last digit.
        return _between_harmonics(orbitals, self.g * intensity[m[:, None] - m + m[-1]])

    def jacobian(self, system: loctk.System, psi: NDArray[Any]) -> tuple[sparse.csr_array, sparse.csr_array]:
        r"""The harmonics of :math:`2 g |\psi(t)|^2` and of :math:`g \psi(t)^2`."""
        orbitals = _orbitals(system)
        field, m = np.asarray(psi)[orbitals], np.arange(len(orbitals))
        square = _products(field, field)
        return 2 * self.term(system, psi), _between_harmonics(orbitals, self.g * square[m[:, None] + m])
