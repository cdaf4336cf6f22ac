"""Find the times that an integrator must land on, so as not to step over what a source does.

A source that is a plain function is sampled ahead of the run, a block of time after another. A block is cut
into cells, and a cell is smooth if a parabola through its ends and middle fits every other sample in it. A
rough cell is cut at the jump that it holds, found by bisection, or else in half. The ends of the short cells
that come of this are the stops. A smooth source has none.
"""

import math
import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import loctk

Times = NDArray[np.float64]
Signal = Callable[[Times], NDArray[Any]]

#: Samples at this fraction of a cell fall in step with no period.
_GOLDEN = (math.sqrt(5) - 1) / 2
#: The misfit of a smooth cell, relative to the signal there. A carrier then turns by about 0.6 in it.
_SMOOTH = 2e-3
#: The samples in a block, and those that all the sources of a short run may share.
_BLOCK, _SPARE = 4096, 8192
#: The most samples for one step of the integrator, before any cell is cut.
_DENSEST = 16
#: A source that needs more calls than this in one block is far faster than the step.
_MOST_CALLS = 1_000_000


class Block(NamedTuple):
    """What the sources do up to the time ``end``."""

    end: float
    stops: Times
    #: The times of the samples and of the stops, and the size of the strongest source at each.
    times: Times
    sizes: Times

    def peak(self, left: float, right: float) -> float:
        """The strongest signal between two times."""
        first = max(int(np.searchsorted(self.times, left, side="right")) - 1, 0)
        return float(self.sizes[first : np.searchsorted(self.times, right) + 1].max(initial=0))


def pulses(rate: loctk.Rate) -> list[loctk.GaussianSource]:
    """The sources whose shape is known."""
    return [source for source in getattr(rate, "sources", ()) if isinstance(source, loctk.GaussianSource)]


def _jumps(signal: Signal, ends: Times, values: NDArray[Any], least: Times, rounding: float) -> NDArray[Any]:
    """Narrow each cell, in place, to the half that changes more. True where a change of ``least`` remains."""
    while True:
        steep = abs(values[1] - values[0]) > least
        at = np.flatnonzero(steep & (ends[1] - ends[0] > rounding))
        if not at.size:
            return np.asarray(steep)
        middle = ends[:, at].mean(axis=0)
        value = signal(middle)
        moved = (abs(value - values[0, at]) > abs(values[1, at] - value)).astype(int)
        ends[moved, at], values[moved, at] = middle, value


def _misfits(ends: Times, values: NDArray[Any], middle: NDArray[Any], times: Times, found: Any) -> Times:
    """For each cell, how far the samples within it are from its parabola. The cells are in order."""
    cell = np.searchsorted(ends[0], times, side="right") - 1
    inside = (cell >= 0) & (times < ends[1, cell])
    cell, times, found = cell[inside], times[inside], found[inside]
    x = (times - ends[0, cell]) / (ends[1, cell] - ends[0, cell])
    fit = (1 - 2 * x) * ((1 - x) * values[0, cell] - x * values[1, cell]) + 4 * x * (1 - x) * middle[cell]
    misfits = np.zeros(len(middle))
    np.maximum.at(misfits, cell, abs(found - fit))
    return misfits


def _stops(
    signal: Signal, edges: Times, times: Times, found: NDArray[Any], step: float, rounding: float
) -> Iterator[Times]:
    """The stops within cells that have these ``edges``, given the values ``found`` at some ``times``."""
    at_edges, faint = signal(edges), 1e-9 * float(np.quantile(abs(found), 1 - 1 / len(found)))
    ends, values = np.array([edges[:-1], edges[1:]]), np.array([at_edges[:-1], at_edges[1:]])
    while ends.size:
        widths, centres = ends[1] - ends[0], ends.mean(axis=0)
        middle, trials = signal(centres), (ends[0] + [[_GOLDEN**3], [_GOLDEN]] * widths).ravel()
        samples = np.concatenate([times, trials]), np.concatenate([found, signal(trials)])
        misfits = _misfits(ends, values, middle, *samples)
        rough = misfits > _SMOOTH * np.maximum(abs(values).max(axis=0), abs(middle)) + faint
        rough &= widths > rounding
        ends, values, cut, at_cut = ends[:, rough], values[:, rough], centres[rough], middle[rough]
        inner, at_inner = ends.copy(), values.copy()
        short = widths[rough] <= step * (1 + 1e-6)
        least = np.where(short, np.maximum(misfits[rough], abs(values[1] - values[0])) / 2, np.inf)
        jump = _jumps(signal, inner, at_inner, least, rounding)
        inner, at_inner = np.where(jump, inner, cut), np.where(jump, at_inner, at_cut)
        yield np.concatenate([inner[:, short].ravel(), ends[:, short & ~jump].ravel()])
        ends, values = (
            np.array([[outer[0], new[1]], [new[0], outer[1]]]).transpose(0, 2, 1).reshape(2, -1)
            for outer, new in ((ends, inner), (values, at_inner))
        )
        ends, values = ends[:, ends[1] > ends[0]], values[:, ends[1] > ends[0]]


class Survey:
    """The sources of unknown shape in one run, for an integrator that resolves whatever lasts a ``step``.

    ``name`` is the integrator's, and ``setting`` that of its longest step.
    """

    def __init__(self, rate: loctk.Rate, times: Times, step: float, name: str, setting: str) -> None:
        everyone = getattr(rate, "sources", ())
        self.sources = [source for source in everyone if not isinstance(source, loctk.GaussianSource)]
        self._times, self._step, self._name, self._setting = times, step, name, setting
        #: Two times that differ by this much may be one.
        self.rounding = 8 * float(np.spacing(abs(times).max()))
        wanted = (times[-1] - times[0]) * len(self.sources) / _SPARE
        self._spacing = float(np.clip(wanted, step / _DENSEST, step))
        self._areas = np.zeros(len(self.sources))
        self._lost: set[int] = set()

    def blocks(self) -> Iterator[Block]:
        """The blocks in order, each sampled when it is asked for."""
        left, end = float(self._times[0]), float(self._times[-1])
        if not self.sources:
            yield Block(end, *np.zeros((3, 0)))
            return
        cell = self._step * 2 ** max(math.ceil(math.log2(8 * self._spacing / self._step)), 0)
        length = max(cell * math.ceil(_BLOCK * self._spacing / cell), self.rounding)
        while left < end:
            right = end if end - left < 1.5 * length else left + length
            yield self._block(np.linspace(left, right, math.ceil((right - left) / cell) + 1))
            left = right

    def _block(self, edges: Times) -> Block:
        left, right = edges[[0, -1]]
        count = np.arange(math.ceil((right - left) / self._spacing))
        times = left + (right - left) / len(count) * (count + 0.25 + count * _GOLDEN % 1 / 2)
        asked = self._times[slice(*np.searchsorted(self._times, [left, right]))]
        times = np.union1d(times, [left, *asked, right])
        sizes, samples, stops = np.zeros(len(times)), [], [np.zeros(0)]
        for index, source in enumerate(self.sources):
            found = source(times)
            stops.append(self._followed(index, edges, times, found))
            samples.append(abs(source(stops[-1])))
            self._judge(index, edges, (times, stops[-1]), (abs(found), samples[-1]))
            sizes = np.maximum(sizes, abs(found))
        every, at = np.unique(np.concatenate([times, *stops]), return_inverse=True)
        strongest = np.zeros(len(every))
        np.maximum.at(strongest, at, np.concatenate([sizes, *samples]))
        return Block(float(right), np.unique(np.concatenate(stops)), every, strongest)

    def _followed(self, index: int, edges: Times, times: Times, found: NDArray[Any]) -> Times:
        """The stops of one source, or none once it has proved too fast to follow."""
        calls, stops = 0, [np.zeros(0)]

        def counted(at: Times) -> NDArray[Any]:
            nonlocal calls
            calls += len(at)
            return np.asarray(self.sources[index](at))

        if not np.array_equal(counted(times[::64]), found[::64]):
            self._lost.add(index)  # It draws random numbers.
        if index not in self._lost:
            for more in _stops(counted, edges, times, found, self._step, self.rounding):
                stops.append(more)
                if calls > _MOST_CALLS:
                    self._lost.add(index)
                    return stops[0]
        return np.unique(np.concatenate(stops))

    def _judge(self, index: int, edges: Times, times: tuple[Times, ...], sizes: tuple[Times, ...]) -> None:
        """Add up a source's area, and refuse it if much of that lies within the rounding of one time."""
        every, at = np.unique(np.concatenate(times), return_index=True)
        size, (_, stops), (_, at_stops) = np.concatenate(sizes)[at], times, sizes
        self._areas[index] += np.minimum(size[1:], size[:-1]) @ np.diff(every)
        within = (edges[0] + self.rounding < stops) & (stops < edges[-1] - self.rounding)
        blur = np.where(within, at_stops, 0) * self.rounding
        if blur.max(initial=0) > 1e-3 * self._areas[index]:
            worst = np.argmax(blur)
            raise loctk.ConvergenceError(
                f"{self._name} cannot go on from t = {stops[worst]:.6g}: its step would have to shrink to "
                f"the rounding error of the time, to follow the source on site {self.sources[index].site}, "
                f"which reaches {at_stops[worst]:.3g} there. Widen the source, or start nearer t = 0."
            )

    def report(self, *, adaptive: bool) -> None:
        """Warn of sources that were never seen, and of those that a fixed step has not followed."""
        unseen = [source.site for source, area in zip(self.sources, self._areas, strict=True) if not area]
        if unseen:
            warnings.warn(
                f"The source on site {unseen[0]} was zero wherever it was sampled, about every "
                f"{self._spacing:.2g} from t = {self._times[0]:g} to {self._times[-1]:g}. If it has a "
                f"briefer pulse, ask for a time within that, or give {self._name} a {self._setting} below "
                "its length.",
                stacklevel=2,
            )
        if self._lost and not adaptive:
            warnings.warn(
                f"The source on site {self.sources[min(self._lost)].site} is noise, or changes much faster "
                f"than the step, so {self._name} has only sampled it and the result depends on "
                f"{self._setting}. Lower that until the result stays.",
                stacklevel=2,
            )
