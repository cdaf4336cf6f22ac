"""A nonlinearity in the form that compiled code can run."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from loctk._core.errors import InputError
from loctk._core.inputs import complex_number, entry_rows, hermitian_matrix, square_matrix
from loctk._core.types import ComplexArray, FloatArray, MatrixLike, Sparse

#: The relative step that balances truncation against rounding in a central difference.
_STEP = 6e-6


def _coupling(value: MatrixLike) -> Sparse:
    return hermitian_matrix(value, "A Response's coupling")


def _weights(value: MatrixLike) -> Sparse | None:
    if value is None:
        return None
    matrix = square_matrix(value, "A Response's weights")
    if matrix.data.imag.any():
        raise InputError("A Response's weights must be real, since they add up intensities.")
    return sparse.csr_array((matrix.data.real.copy(), matrix.indices, matrix.indptr), shape=matrix.shape)


def _factor(value: complex) -> complex:
    factor = complex_number(value, "A Response's factor")
    return factor if factor.imag else factor.real


def _scaled(matrix: Sparse, factors: Any) -> Sparse:
    """A copy of ``matrix`` with each stored entry multiplied by its own factor."""
    entries = matrix.data * factors, matrix.indices.copy(), matrix.indptr.copy()
    return sparse.csr_array(entries, shape=matrix.shape)


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Response:
    r"""A nonlinear term given by a fixed matrix and one real function of the intensity.

    .. math:: N_{nl}(\psi) = c\, K_{nl} \frac{f(I_n) + f(I_l)}{2}, \qquad I_n = \sum_l W_{nl} |\psi_l|^2.

    A `Nonlinearity` that returns one from ``response`` runs in the compiled loop of ``rk4``, and needs no
    ``jacobian`` of its own. A diagonal :math:`K` gives the on-site term :math:`c K_{nn} f(I_n)`.

    Parameters
    ----------
    coupling
        :math:`K`: Hermitian, ``n x n``.
    function
        :math:`f`, for a number or, entry by entry, an array. One made of ``+ - * /`` and whole powers runs
        as it is. Any other is compiled by numba for each run, so it may use NumPy functions and variables
        that hold numbers, but not ``self``.
    derivative
        :math:`f'`, for `jacobian`. By default a central difference of :math:`f`, good to ten digits.
    weights
        :math:`W`: real, ``n x n``. By default the identity, so that each orbital feels its own intensity.
    factor
        :math:`c`. An imaginary part gives gain or loss, and needs ``hermitian = False`` on the nonlinearity.

    Examples
    --------
    The cubic-quintic term :math:`g |\psi_n|^2 + h |\psi_n|^4`::

        Response(coupling=scipy.sparse.eye_array(system.size), function=lambda i: g * i + h * i**2)
    """

    coupling: Sparse = attrs.field(converter=_coupling)
    function: Callable[[Any], ArrayLike]
    derivative: Callable[[Any], ArrayLike] | None = None
    weights: Sparse | None = attrs.field(default=None, converter=_weights)
    factor: complex = attrs.field(default=1.0, converter=_factor)

    def __attrs_post_init__(self) -> None:
        if not callable(self.function) or not (self.derivative is None or callable(self.derivative)):
            raise InputError("A Response's function and derivative must be functions of the intensity.")
        if self.weights is not None and self.weights.shape != self.coupling.shape:
            raise InputError(
                f"A Response's weights have shape {self.weights.shape}, but must have the shape of its "
                f"coupling, {self.coupling.shape}."
            )

    def term(self, psi: ComplexArray) -> Sparse:
        r""":math:`N(\psi)` as a sparse matrix, for ``psi`` of shape ``(n,)``."""
        values = self.factor * _strengths(self, psi)
        return _scaled(self.coupling, (values[entry_rows(self.coupling)] + values[self.coupling.indices]) / 2)

    def jacobian(self, psi: ComplexArray) -> tuple[Sparse, Sparse]:
        r"""Sparse ``(A, B)`` with :math:`d[N(\psi)\psi] = A\,d\psi + B\,d\psi^*`."""
        psi, coupling = np.asarray(psi), self.coupling
        by_value = _scaled(coupling, psi[coupling.indices]) + sparse.diags_array(coupling @ psi, format="csr")
        slopes = self.factor * self._slopes(_intensities(self, psi))
        by_intensity = _scaled(by_value, slopes[by_value.indices] / 2)
        if self.weights is not None:
            by_intensity = by_intensity @ self.weights
        columns = psi[by_intensity.indices]
        return self.term(psi) + _scaled(by_intensity, columns.conj()), _scaled(by_intensity, columns)

    def _slopes(self, intensity: FloatArray) -> FloatArray:
        # The slope is only ever multiplied by amplitudes, so it is not needed where there are none.
        lit = abs(intensity) > np.finfo(float).tiny / _STEP
        slopes, at = np.zeros(len(intensity)), intensity[lit]
        if self.derivative is not None:
            slopes[lit] = self.derivative(at)
        else:
            rise = np.subtract(self.function(at * (1 + _STEP)), self.function(at * (1 - _STEP)))
            slopes[lit] = rise / (2 * _STEP * at)
        return slopes

    def __repr__(self) -> str:
        return f"Response({self.coupling.shape[0]} orbitals, {self.coupling.nnz} couplings)"


def _intensities(response: Response, psi: ComplexArray) -> FloatArray:
    own: FloatArray = np.abs(psi).astype(float, copy=False) ** 2
    return own if response.weights is None else response.weights @ own


def _strengths(response: Response, psi: ComplexArray) -> FloatArray:
    """``f(I)`` for each orbital."""
    intensity = _intensities(response, psi)
    values = np.asarray(response.function(intensity))
    if values.dtype.kind not in "biuf" or values.shape not in ((), intensity.shape):
        raise InputError(
            f"A Response's function must give one real number for each intensity, but gave {values.dtype} of "
            f"shape {values.shape} for shape {intensity.shape}."
        )
    return values.astype(float, copy=False) if values.ndim else np.full(intensity.shape, float(values))


def action(response: Response, psi: ComplexArray) -> ComplexArray:
    """``response.term(psi) @ psi``, without building the matrix."""
    values = _strengths(response, psi)
    product: ComplexArray = values * (response.coupling @ psi) + response.coupling @ (values * psi)
    return product * (0.5 * response.factor)
