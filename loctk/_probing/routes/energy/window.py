"""The eigenvectors near an energy, and all that bounds the states left out. None of it depends on kappa."""

from collections.abc import Callable
from typing import NamedTuple

import attrs
import numpy as np

from loctk._core.types import ComplexArray, FloatArray
from loctk._kernels.singular import largest_singular_value
from loctk._probing.routes.energy.blocks import Shifted, gram_of, hermitian, norm_bound, overlaps, product
from loctk._probing.routes.energy.eigenvectors import eigenvectors
from loctk._probing.routes.pencil import Pencil
from loctk._probing.routes.protocol import Job

#: The inverse is taken this fraction of the width off the centre, where zero modes would make it singular.
_OFF_CENTRE = 0.0137
#: The ends lie a little farther out than the width, since round numbers are often eigenvalues.
_STRETCH = 1.00731
#: The root of the parabola that bounds the far part of a two-sided window, in units of its largest argument.
_ROOT = 0.6


class Span(NamedTuple):
    """The energies within ``width`` of the centre, and if ``one_sided`` all below them too."""

    centre: float
    width: float
    one_sided: bool

    @property
    def low(self) -> float:
        """The lower end."""
        return -np.inf if self.one_sided else self.centre - _STRETCH * self.width

    @property
    def high(self) -> float:
        """The upper end."""
        return self.centre + _STRETCH * self.width


def offsets(pencil: Pencil) -> FloatArray:
    """The positions from the middle of the sample, times each node's sign."""
    return np.asarray((pencil.positions - pencil.corners.mean(axis=0)) * pencil.signs[:, None])


def along_generators(pencil: Pencil, weights: FloatArray, spinors: ComplexArray) -> ComplexArray:
    """``sum_j weights[node, j] gamma_j`` applied to an array of shape ``(nodes, k, columns)``."""
    image, blocks = np.zeros_like(spinors), np.tensordot(weights, pencil.gamma, 1)
    for a, b in np.argwhere(pencil.gamma.any(axis=0)):
        image[:, a] += blocks[:, a, b, None] * spinors[:, b]
    return image


def applied(pencil: Pencil, spinors: ComplexArray) -> ComplexArray:
    """The hopping part of the localizer, applied to such an array."""
    image = product(pencil, spinors.reshape(pencil.size, -1)).reshape(spinors.shape)
    return np.asarray(image * pencil.grades[:, None])


def top_speed(pencil: Pencil) -> float:
    """A bound on the anticommutator of the localizer's hopping part with its position part at kappa 1."""
    if "top speed" not in pencil.cache:
        places, k = offsets(pencil), len(pencil.grades)

        def anticommutator(vector: ComplexArray, _: bool) -> ComplexArray:
            spinor = vector.reshape(-1, k, 1)
            both = applied(pencil, np.concatenate([spinor, along_generators(pencil, places, spinor)], axis=2))
            return np.ravel(along_generators(pencil, places, both[..., :1]) + both[..., 1:])

        found = largest_singular_value(anticommutator, k * pencil.size, lambda value: 1.1 * value, 100)
        rounding = 1e-12 * pencil.norm * abs(places).max()
        pencil.cache["top speed"] = 1.1 * found.value + rounding if found.converged else np.inf
    return float(pencil.cache["top speed"])


@attrs.frozen(eq=False, kw_only=True)
class Window:
    """The space P of all states of H between two energies.

    Attributes
    ----------
    centre, edges
        The energy that it was made for. No state that is left out lies between the two edges, and an edge
        is infinite if none lies beyond it.
    levels, vectors, residual
        Eigenvalues and eigenvectors, which are exact for an H that differs by ``residual``.
    positions, signs
        The `offsets` and the nodes' signs within P.
    inverse, moments, moment_errors
        With T the inverse on the states left out, and b the part of the offsets times P that lies among
        those, the matrices ``b^dagger T^p b`` for p = 0, 1, 2 and bounds on their errors.
    speed
        `top_speed` if states are left out on both sides, else 0.
    """

    centre: float
    edges: tuple[float, float]
    levels: FloatArray
    vectors: ComplexArray
    residual: float
    positions: ComplexArray
    signs: ComplexArray
    inverse: Shifted
    moments: ComplexArray
    moment_errors: FloatArray
    speed: float

    def steps(self, job: Job) -> FloatArray:
        """From the middle of the sample and the centre to each probe, as kappa times distance and energy."""
        steps = job.probes - np.append(job.pencil.corners.mean(axis=0), self.centre)
        steps[:, :-1] *= job.kappa
        return np.asarray(steps)

    def drift(self, kappa: float) -> float:
        """How much the position part can lower the gap of the far part."""
        return kappa * self.speed / (self.edges[1] - self.edges[0])

    def room(self, kappa: float) -> float:
        """A bound under the gap of the far part at the centre, wherever the probe is."""
        return min(self.centre - self.edges[0], self.edges[1] - self.centre) - self.drift(kappa)

    def _parabola(self, kappa: float, level: float, side: float) -> FloatArray:
        """A polynomial in T that bounds the far part's inverse above (+1) or below (-1) the window."""
        shift = self.inverse.shift
        edge, other = self.edges[::-1] if side > 0 else self.edges
        top, lost = 1 / abs(edge - shift), self.drift(kappa) + level + side * (self.centre - shift)
        if not top:
            return np.zeros(3)
        if np.isinf(other):
            return np.array([0.0, side, lost / (1 - lost * top)])
        root = _ROOT * top
        turns = np.clip(np.roots([2 * lost, -1, root]).real, 0, top)
        height = max(u / (1 - lost * u) / (u + root) ** 2 for u in [*turns, top])
        return np.asarray(height * np.array([root**2, 2 * side * root, 1.0]))

    def correction(self, pencil: Pencil, kappa: float, level: float, side: int) -> tuple[ComplexArray, float]:
        """The most that the far part can take from ``side`` times the window's localizer, and its error.

        It holds for every position, and every shift of the localizer and of the energy up to ``level``.
        """
        (d, k, _), m = pencil.gamma.shape, len(self.levels)
        total, error = np.zeros((m, k, m, k), complex), 0.0
        for grade in np.unique(pencil.grades):
            weights = kappa**2 * self._parabola(kappa, level, side * grade)
            orbital = np.tensordot(weights, self.moments, 1).reshape(d, m, d, m)
            spinor = np.einsum("jab,b,lbc->jlac", pencil.gamma, pencil.grades == grade, pencil.gamma)
            total += np.tensordot(orbital, spinor, ((0, 2), (0, 1))).transpose(0, 2, 1, 3)
            error += d * float(abs(weights) @ self.moment_errors)
        return total.reshape(k * m, k * m), error


def _moments(
    pencil: Pencil, vectors: ComplexArray, inverse: Shifted, blur: float, advance: Callable[[float], object]
) -> tuple[ComplexArray, ComplexArray, FloatArray]:
    """`Window.positions`, `Window.moments` and their errors. A solve is out by ``blur`` times its result."""
    d, m = pencil.positions.shape[1], vectors.shape[1]
    far = (offsets(pencil)[:, :, None] * vectors[:, None]).reshape(pencil.size, d * m)
    inner = overlaps(vectors, far)
    far -= vectors @ inner
    solved = np.empty_like(far)
    for start in range(0, d * m, 128):
        solved[:, start : start + 128] = inverse.solve(far[:, start : start + 128])
        advance(min(128, d * m - start) / (d * m))
    # What strays into P is as small as the solve's error, and counts with it.
    stray = float(np.linalg.norm(overlaps(vectors, solved)))
    moments = np.array([gram_of(far), hermitian(overlaps(far, solved)), gram_of(solved)])
    first, second = norm_bound(moments[0]), norm_bound(moments[2])
    error = blur * second + stray
    positions = np.array([hermitian(part) for part in np.split(inner, d, axis=1)])
    return positions, moments, np.array([0.0, first * error, (2 * second + error) * error])


def window_of(
    pencil: Pencil,
    span: Span,
    fits: Callable[[int], bool],
    advance: Callable[[float], object],
) -> Window | None:
    """None unless the number of states ``fits``, and all are found. ``advance`` gets shares of the work."""
    centre, width, low, high = span.centre, span.width, span.low, span.high

    def counted(energy: float) -> tuple[int, float]:
        advance(0.1)
        if abs(energy) > pencil.norm:
            return pencil.size * (energy > 0), 0.0
        factors = Shifted(pencil, energy, 1e-7 * width)
        return factors.below, factors.error

    (below, low_error), (under, high_error) = counted(low), counted(high)
    if under <= below or not fits(under - below):
        return None
    inverse = Shifted(pencil, centre + _OFF_CENTRE * width, 1e-9 * width, keep=True)
    advance(0.1)
    found = eigenvectors(pencil, inverse, low, high, under - below, lambda part: advance(0.5 * part))
    if found is None:
        return None
    levels, vectors, residual = found
    # The counts prove that no state was missed only if those found are clear of their errors.
    low, high = low + low_error + residual, high - high_error - residual
    if not low < min(levels[0], inverse.shift) <= max(levels[-1], inverse.shift) < high:
        return None
    edges = low if below else -np.inf, high if under < pencil.size else np.inf
    blur = (inverse.error + residual) / min(inverse.shift - low, high - inverse.shift)
    positions, moments, errors = _moments(pencil, vectors, inverse, blur, lambda part: advance(0.2 * part))
    signs = overlaps(vectors, pencil.signs[:, None] * vectors) if pencil.reduced else np.eye(len(levels)) + 0j
    extent = float(abs(offsets(pencil)).sum(axis=1).max())
    return Window(
        centre=centre,
        edges=edges,
        levels=levels,
        vectors=vectors,
        residual=residual,
        positions=positions,
        signs=signs,
        inverse=inverse,
        moments=moments,
        moment_errors=errors,
        speed=top_speed(pencil) + 2 * residual * extent if np.isfinite(edges).all() else 0.0,
    )
