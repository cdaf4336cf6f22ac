"""Two-dimensional photonic crystals, from arrays of pixels."""

import math
from typing import Literal

import attrs
import numpy as np
from numpy.typing import ArrayLike

import loctk
from loctk.validators import count, positive, require_memory
from loctk_builtin.lattices.cubic import Matrix
from loctk_builtin.lattices.grids import grid_system, real_values, require

#: The side, in steps, of the squares over which the refractive index is averaged for the grid's limit.
_AVERAGED = 8


def _polarization(part: object, field: object, value: object) -> None:
    if not isinstance(value, str) or value not in ("TM", "TE"):
        raise loctk.InputError(
            f'Maxwell\'s polarization must be "TM" (the field is E_z) or "TE" (H_z), not {value!r:.60}.'
        )


def _at_nodes(pixels: Matrix) -> Matrix:
    """A quarter of each pixel's value at each of its corners."""
    padded = np.pad(pixels, 1)
    nodes: Matrix = (padded[1:, 1:] + padded[1:, :-1] + padded[:-1, 1:] + padded[:-1, :-1]) / 4
    return nodes


def _range(index_squared: Matrix, step: float) -> dict[str, object]:
    """The energies at which k h is at most 2 in every pixel, and at most 1 in the mean over every square.

    A wave with k h > 2 does not exist on the grid. A small inclusion may come near that, as the field does
    not oscillate within it, but a wide region may not.
    """
    from scipy.ndimage import uniform_filter

    highest = 1 / (step**2 * max(index_squared.max() / 4, uniform_filter(index_squared, _AVERAGED).max()))
    reason = (
        "The energy is omega^2 = (2 pi f)^2, and the grid is too coarse for frequencies above f = "
        f"{math.sqrt(highest) / (2 * math.pi):.4g}. Use smaller pixels, or a smaller coarsen."
    )
    return {"low": 0.0, "high": highest, "reason": reason}


@attrs.frozen(kw_only=True, eq=False)
class Maxwell(loctk.Lattice):
    r"""A two-dimensional photonic crystal in a perfectly conducting box: class A. The energy is omega^2.

    With :math:`c = 1` and fields that go as :math:`e^{-i \omega t}`, the frequency :math:`f = 1/\lambda` is
    probed at the energy :math:`\omega^2 = (2 \pi f)^2`. One material, :math:`w`, acts along :math:`z`. The
    other is the tensor :math:`\begin{pmatrix} m & ig \\ -ig & m \end{pmatrix}` in the plane.

    - TM: the field is :math:`u = E_z`, :math:`w` is ``epsilon`` and :math:`m` is ``mu``. On the walls
      :math:`u = 0`, so they have no nodes.
    - TE: the field is :math:`u = H_z`, :math:`w` is ``mu`` and :math:`m` is ``epsilon``.

    The orbitals are the corners of the pixels, a step :math:`h` apart, with :math:`y` running fastest. Each
    pixel gives :math:`w/4` to :math:`W` at its corners. For each of its sides :math:`a \to b`, anticlockwise,
    it gives :math:`-(m + ig) / 2h^2 (m^2 - g^2)` to :math:`K_{ab}`, and minus the real part of that to
    :math:`K_{aa}` and :math:`K_{bb}`. Then :math:`K u = \omega^2 W u`, and

    .. math:: H = W^{-1/2} K W^{-1/2}, \qquad \psi = \omega h \sqrt{W} u.

    The diagonal operator ``"field"`` turns :math:`\psi` into :math:`\omega u`, and ``"epsilon"`` is the
    permittivity at the nodes. A probe at an energy that is too high for the grid warns.

    Parameters
    ----------
    epsilon, mu, gyration
        Each a real number, or an array ``[x, y]`` of square pixels. The arrays have one shape, and there is
        at least one. ``gyration`` is :math:`g`. Metals, loss and dispersion are not covered: :math:`w > 0`
        and :math:`m > |g|`.
    pixel
        The side of a pixel.
    polarization
        ``"TM"`` or ``"TE"``.
    chi
        The Kerr coefficient in :math:`\epsilon + \chi |E_z|^2`, as a number or an array; TM only. It declares
        the operator ``"kerr"``, with which ``site_kerr(-1.0, "kerr")`` is Maxwell's nonlinear equation at
        every frequency. A mode's power is :math:`\omega^2 \int \epsilon |E_z|^2`.
    coarsen
        Each block of this many pixels a side is first replaced by its mean, so that ``h = coarsen * pixel``.
        Draw curved shapes finely and coarsen them: a staircase moves the gaps far.
    """

    epsilon: ArrayLike = attrs.field(validator=real_values, kw_only=False)
    pixel: float = attrs.field(validator=positive, kw_only=False)
    mu: ArrayLike = attrs.field(default=1.0, validator=real_values)
    gyration: ArrayLike = attrs.field(default=0.0, validator=real_values)
    polarization: Literal["TM", "TE"] = attrs.field(default="TM", validator=_polarization)
    chi: ArrayLike | None = attrs.field(default=None, validator=attrs.validators.optional(real_values))
    coarsen: int = attrs.field(default=1, validator=count)

    def __attrs_post_init__(self) -> None:
        shape, tm = self._shape(), self.polarization == "TM"
        if any(side % self.coarsen for side in shape):
            raise loctk.InputError(
                f"Maxwell's coarsen is {self.coarsen}, which must divide both sides of the arrays, {shape}."
            )
        if tm and min(shape) < 2 * self.coarsen:
            raise loctk.InputError(
                f"Maxwell's arrays of shape {shape}, with coarsen={self.coarsen}, leave no node inside the "
                "walls. Give at least two steps along each side."
            )
        if self.chi is not None and not tm:
            raise loctk.InputError(
                "Maxwell's chi works for TM only: in TE the permittivity would depend on the gradient of the "
                "field. Leave chi out."
            )
        for name in ("epsilon", "mu"):
            values = np.asarray(getattr(self, name))
            rule = "It must be greater than 0: metals, which are dispersive, are not covered."
            require(values > 0, values, f"Maxwell's {name}", rule)
        name, gyration = "mu" if tm else "epsilon", np.asarray(self.gyration)
        rule = (
            f"For {self.polarization} it belongs to {name}, and its size must be below {name} in every "
            "pixel. Beyond that the material acts as a metal, which is not covered."
        )
        require(abs(gyration) < getattr(self, name), gyration, "Maxwell's gyration", rule)

    def _shape(self) -> tuple[int, ...]:
        shapes = {name: np.shape(getattr(self, name)) for name in ("epsilon", "mu", "gyration", "chi")}
        distinct: set[tuple[int, ...]] = set(shapes.values()) - {()}
        if len(distinct) != 1 or len(shape := distinct.pop()) != 2:
            found = ", ".join(f"{name} has shape {shape}" for name, shape in shapes.items() if shape)
            raise loctk.InputError(
                "Maxwell's materials must be numbers or two-dimensional arrays [x, y] of one shape, with at "
                f"least one array to give the size, but {found or 'all are numbers'}."
            )
        return shape

    def _blocks(self, material: ArrayLike) -> Matrix:
        """A material's mean in each block."""
        (nx, ny), q = self._shape(), self.coarsen
        if not np.ndim(material):
            return np.full((nx // q, ny // q), material)
        means: Matrix = np.reshape(material, (nx // q, q, ny // q, q)).mean(axis=(1, 3))
        return means

    def build(self) -> loctk.System:
        """The box, centred on the origin."""
        blocks = math.prod(self._shape()) // self.coarsen**2
        h, tm = self.coarsen * self.pixel, self.polarization == "TM"
        require_memory(800 * blocks, f"A grid of {blocks:,} pixels", "Use fewer, or a larger coarsen.")
        epsilon, mu, g = map(self._blocks, (self.epsilon, self.mu, self.gyration))
        w, m = (epsilon, mu) if tm else (mu, epsilon)
        inverse = (m + 1j * g) / ((m - g) * (m + g))
        inside = (slice(1, -1) if tm else slice(None),) * 2

        # A side is run forwards by the pixel on its left, and backwards by that on its right.
        sides = np.pad(inverse, 1) / (-2 * h**2)
        along_x = (sides[1:-1, 1:] + sides[1:-1, :-1].conj())[inside]
        along_y = (sides[:-1, 1:-1] + sides[1:, 1:-1].conj())[inside]
        weight = _at_nodes(w)[inside]
        root = np.sqrt(weight)
        diagonals = {
            "epsilon": (_at_nodes(epsilon) / _at_nodes(np.ones_like(w)))[inside],
            "field": 1 / (h * root),
        }
        if self.chi is not None:
            diagonals["kerr"] = _at_nodes(self._blocks(self.chi))[inside] / (h * weight) ** 2
        return grid_system(
            self,
            h,
            4 * _at_nodes(inverse.real)[inside] / (h**2 * weight),
            [along_x / (root[:-1] * root[1:]), along_y / (root[:, :-1] * root[:, 1:])],
            diagonals,
            {
                "energy": "omega^2",
                "grid": {"step": h, "material": "epsilon", "field": "E_z" if tm else "H_z"},
                "valid_energies": _range(w / inverse.real, h),
            },
        )
