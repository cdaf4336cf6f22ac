"""A user's script, which mypy checks. An ignored error is one that it must find."""

from concurrent.futures import ThreadPoolExecutor
from typing import assert_type

import numpy as np
from matplotlib.axes import Axes
from scipy import sparse

import loctk

flake = loctk.lattices["haldane"](nx=3, ny=2).build()
assert_type(flake, loctk.System)
hops = sparse.csr_matrix(np.eye(4, k=1) + np.eye(4, k=-1))
chain = loctk.System(hops, [0, 1, 2, 3], loctk.Symmetries(chiral=[[1, 0], [0, -1]]), gain=-0.1)
gated = loctk.with_potential(loctk.disordered(flake, 0.1, seed=0), lambda x, y: 0.01 * x)
localizer = loctk.Localizer(gated, kappa=1)
with ThreadPoolExecutor(1) as pool:
    found = localizer.map(np.linspace(-1, 1, 3), [0.0, 0.5], energy=0.1, executor=pool)
assert_type(found, loctk.Map)
assert_type(found.conclusive, bool | None)
assert_type(found.plot("gap"), Axes)
assert_type(localizer.probe((0, 0)).kappa, float)
assert_type(loctk.sweep(lambda re: chain.doubled(re), {"re": [0.1, 0.2]}, 1.5, kappa=0.5), loctk.Sweep)


def mistakes() -> None:
    loctk.Localizer(flake, "automatic")  # type: ignore[arg-type]
    loctk.System(flake, flake.positions)  # type: ignore[arg-type]
    localizer.probe({"x": 0})  # type: ignore[arg-type]
    found.plot(ax="left")  # type: ignore[arg-type]
