"""Building a grid of ten times the pixels takes about ten times the time and memory."""

import time
import tracemalloc

import numpy as np

import loctk

#: The most that ten times the pixels may cost, as a factor.
BAR = 15


def _maxwell(values):
    return loctk.lattices["maxwell"](1 + values, 0.05, mu=2 + values, gyration=values, chi=values).build()


def _schrodinger(values):
    return loctk.lattices["schrodinger"](values, 0.1, field=1.0).build()


def _cost(build, shape):
    """CPU seconds, and the most bytes held at once."""
    values, times = np.random.default_rng(0).random(shape), []
    for _ in range(3):
        start = time.process_time()
        build(values)
        times.append(time.process_time() - start)
    tracemalloc.start()
    build(values)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return min(times), peak


def run():
    rows = []
    for name, build in ("maxwell", _maxwell), ("schrodinger", _schrodinger):
        small, large = _cost(build, (250, 400)), _cost(build, (1000, 1000))
        amounts = f"{large[0]:.2f} s", f"{large[1] / 1e6:.0f} MB"
        for what, first, second, amount in zip(("time", "memory"), small, large, amounts, strict=True):
            work, ratio = f"building {name}, 10^6 pixels against 10^5: {what}", second / first
            rows.append((work, f"at most {BAR} times", f"{ratio:.1f} times ({amount})", ratio <= BAR))
    return rows
