"""Signals that drive a site."""

import cmath
import contextlib
import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Protocol, TypeAlias, overload

import attrs
import numpy as np
from numpy.typing import ArrayLike

from loctk._core.errors import InputError, warn
from loctk._core.inputs import complex_number, real_number, whole_number
from loctk._core.types import ComplexArray

Index: TypeAlias = int | np.integer[Any]
#: A function of one time that gives one number.
Waveform: TypeAlias = Callable[[float], ArrayLike]


class Placed(Protocol):
    """A function of time that knows its orbital."""

    @property
    def site(self) -> Index: ...

    def __call__(self, t: float, /) -> ArrayLike: ...


SourceLike: TypeAlias = Placed | tuple[Index, Waveform]
#: Every way to spell the sources of a run.
SourcesLike: TypeAlias = SourceLike | Iterable[SourceLike] | Mapping[int, Waveform] | None


def _number(value: Any, name: str) -> complex:
    """One finite number, which stays a float if it is real."""
    number = complex_number(value, name)
    return number if number.imag else number.real


@attrs.frozen(init=False)
class GaussianSource:
    r"""A pulse on one orbital, which adds to :math:`i\,d\psi_\mathrm{site}/dt` the signal

    .. math:: s(t) = \eta\, s_0\, e^{-iEt} \exp\left[-\frac{(t - t_0)^2}{2\tau^2}\right].

    Calling it with a time, or an array of times, gives :math:`s(t)`. Times are in units of 1/energy.
    A subclass counts as any other function of time, whose duration the integrators do not know.

    Parameters
    ----------
    site
        The index of the orbital.
    amplitude
        :math:`s_0`, real or complex.
    center, width
        :math:`t_0` and :math:`\tau`.
    energy
        :math:`E`: the pulse excites states near this energy. A carrier written :math:`e^{i\omega t}` has
        :math:`E = -\omega`.
    coupling
        :math:`\eta`, such that :math:`\eta s_0` is an energy times an amplitude of :math:`\psi`.
    """

    site: int
    amplitude: complex
    center: float
    width: float
    energy: float
    coupling: complex

    def __init__(
        self,
        site: Index,
        amplitude: complex,
        center: float,
        width: float,
        energy: float = 0.0,
        coupling: complex = 1.0,
    ) -> None:
        self.__attrs_init__(
            whole_number(site, "A source's site", least=0),
            _number(amplitude, "A source's amplitude"),
            real_number(center, "A source's center"),
            real_number(width, "A source's width", positive=True),
            real_number(energy, "A source's energy"),
            _number(coupling, "A source's coupling"),
        )

    @overload
    def __call__(self, t: float) -> complex: ...
    @overload
    def __call__(self, t: ArrayLike) -> ComplexArray: ...
    def __call__(self, t: ArrayLike) -> complex | ComplexArray:
        """The signal at ``t``: a complex number, or an array of the shape of ``t``."""
        time: Any = t if isinstance(t, float) else np.asarray(t, dtype=float)
        delay = (time - self.center) / self.width
        envelope = (math.exp if isinstance(t, float) else np.exp)(-0.5 * delay * delay)
        carrier = np.exp(-1j * self.energy * time) if self.energy else 1 + 0j
        signal: complex | ComplexArray = self.coupling * self.amplitude * envelope * carrier
        return signal


@attrs.frozen
class Signal:
    """Any function of one time on one orbital, with its values checked."""

    site: int
    function: Callable[[float], Any]
    factor: float = 1.0

    def _value(self, t: float) -> complex:
        try:
            value = complex(self.function(t))
        except Exception as error:
            raise InputError(
                f"The source on site {self.site} must give one number for each time, but at t = {t:g} there "
                f"was a {type(error).__name__}: {error}"
            ) from error
        if not cmath.isfinite(value):
            raise InputError(f"The source on site {self.site} is {value} at t = {t:g}. It must be finite.")
        return self.factor * value

    def __call__(self, t: Any) -> Any:
        if isinstance(t, float):
            return self._value(t)
        times = np.asarray(t, dtype=float)
        each = times.ravel().tolist()
        with contextlib.suppress(Exception):  # A fault is met again below, and named there.
            values = np.fromiter(map(self.function, each), complex, len(each))
            if np.isfinite(values).all():
                return self.factor * values.reshape(times.shape)
        return np.array([self._value(time) for time in each], complex).reshape(times.shape)


Source = GaussianSource | Signal


def _is_pair(value: Any) -> bool:
    return (
        isinstance(value, tuple | list) and len(value) == 2 and not callable(value[0]) and callable(value[1])
    )


def _source(value: Any, size: int) -> Source:
    if type(value) is not GaussianSource:
        if not _is_pair(value) and not (callable(value) and hasattr(value, "site")):
            raise InputError(
                f"A source must be a GaussianSource or a pair (site, function of t), not {value!r:.60}."
            )
        site, function = value if _is_pair(value) else (value.site, value)
        value = Signal(whole_number(site, "A source's site", least=0), function)
    source: Source = value
    if source.site >= size:
        raise InputError(f"A source is on site {source.site}, but the orbitals are numbered 0 to {size - 1}.")
    return source


def checked_sources(value: Any, size: int) -> tuple[Source, ...]:
    """The sources in one source, several, or a mapping from site to function."""
    if isinstance(value, Mapping):
        value = value.items()
    elif value is None:
        value = ()
    elif not isinstance(value, Iterable) or (_is_pair(value) and not _is_pair(next(iter(value)))):
        value = (value,)
    return tuple(_source(item, size) for item in value)


def warn_of_idle_pulses(sources: Iterable[Source], start: float, end: float) -> None:
    """Warn of the first pulse that is below rounding error from ``start`` to ``end``."""
    for pulse in (source for source in sources if isinstance(source, GaussianSource)):
        first, last = pulse.center - 9 * pulse.width, pulse.center + 9 * pulse.width
        if last < start or first > end:
            cause = (
                f"is over before start = {start:g}. Pass start={first:.3g}"
                if last < start
                else f"comes after the last time, {end:g}"
            )
            warn(f"The pulse on site {pulse.site} at t = {pulse.center:g} has no effect, since it {cause}.")
            return


def scaled(source: Source, factor: float) -> Source:
    """The source multiplied by a number."""
    if isinstance(source, GaussianSource):
        return attrs.evolve(source, amplitude=source.amplitude * factor)
    return attrs.evolve(source, factor=source.factor * factor)
