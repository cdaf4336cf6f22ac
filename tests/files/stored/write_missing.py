"""Write a small file for each kind of result that has none. A file that exists is never written again.

When a kind gains a field, keep its old file and add a new one to `shapes`.
"""

import sys
import warnings
from pathlib import Path

import numpy as np

import loctk

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE.parents[1]))
import samples  # noqa: E402


def flake(mass=0.2, cells=3):
    return loctk.System(*samples.flake(samples.haldane_blocks(mass, t2=0.3), (cells, cells)))


def results():
    yield loctk.System(
        [[0, 2], [2, 0]],
        [0.5, 1.5],
        loctk.Symmetries(time_reversal=[[1]], chiral=np.diag([1, -1])),
        sublattice=["A", "B"],
        bonds={"nearest": [[0, 1], [1, 0]]},
        operators={"raising": [[0, 1j], [0, 0]]},
        parameters={"type": "FromAPluginThatIsGone", "sizes": [1, 2.5], "limit": np.inf, "note": None},
    )
    localizer = loctk.Localizer(flake(), 0.4)
    yield localizer.probe([3, 2], 0.1)
    yield localizer.map([-9, 3], 2, energy=[0, 0.1, 5])
    yield localizer.scan([3, 2], 0.1, [0.001, 0.4, 50])
    yield localizer.state([3, 2], 0.1)
    yield loctk.certify(localizer, 0.05 * np.eye(18), [-9, 3], 2)
    yield loctk.sweep(flake, {"mass": [0.2, 4]}, [3, 2], kappa=0.4)

    model = loctk.Model(loctk.System([[0, 1], [1, 0]], [[0, 0], [1, 1]]), loctk.nonlinearities["kerr"](g=-2))
    yield (mode := model.solve([1, 1], power=0.5))
    yield model.classify(mode, 2.0)
    yield model.stability(mode)
    yield model.follow(mode, np.eye(2), 0.3)
    yield model.ensemble(mode, [np.eye(2), -np.eye(2)], 0.3)
    yield model.family(mode, power=0.8)
    yield model.evolve([0, 1, 2], mode.psi)


def shapes():
    """Other shapes that a kind takes, each with the name of its file."""
    localizer = loctk.Localizer(flake(), 0.4)
    yield "Map.markers", localizer.map([-9, 3], [2, 3], gap=False)
    yield "Map.point", localizer.map(3, 2)
    yield "Probe.many", localizer.probe([[-9, 2], [3, 2]], [0, 0.1], gap=False)
    yield "Scan.trivial", localizer.scan([-9, 2], 0.0, [0.4, 50])
    over = {"mass": [0.2, 4], "energy": [0, 0.1, 5]}
    yield "Sweep.two", loctk.sweep(flake, over, [3, 2], kappa=0.4)
    yield "Sweep.markers", loctk.sweep(flake, {"mass": [0.2, 4]}, [3, 2], kappa=0.4, gap=False)
    yield "Sweep.mean", loctk.sweep(flake, over, [3, 2], kappa=0.4).mean("mass")
    yield "Sweep.conclusive", loctk.sweep(flake, {"mass": [0.2, 8], "cells": [8]}, [8.5, 5])
    yield "System.plain", flake()
    yield "System.overlap", loctk.System([[0, 1], [1, 0]], [0, 1], overlap=[[1, 0.25], [0.25, 1]])
    yield "System.gain", loctk.System([[0, 1], [1, 0]], [0, 1], gain=[0.6, -0.6])

    model = loctk.Model(loctk.System([[0, 1], [1, 0]], [[0, 0], [1, 1]]), loctk.nonlinearities["kerr"](g=-2))
    mode = model.solve([1, 1], power=0.5)
    yield "Map.time", model.evolve([0, 1, 2], mode.psi).map(0.0, [0.0, 1.0], energy=0.5, kappa=2.0)
    lopsided = model.solve([1, -0.2], power=2.0)
    yield "Branch.fold", model.follow(lopsided, np.diag([1, -1]), 1.0)
    yield "Family.bifurcation", model.family(model.solve([1, -1], power=0.5), power=2.0)

    cavity = loctk.Model(loctk.System([[0]], [0], gain=-0.5), loctk.nonlinearities["kerr"](g=1))
    yield "Mode.driven", (driven := cavity.solve([0], energy=0.0, drive=[0.3]))
    yield "Family.driven", cavity.family(driven, scale=2.0)

    automatic = loctk.Localizer(flake(cells=8))
    yield "Probe.conclusive", automatic.probe([8.5, 5])
    yield "Scan.conclusive", automatic.scan([8.5, 5], 0.0, [0.2, 50])
    with warnings.catch_warnings(action="ignore"):
        yield "Map.inconclusive", automatic.map([8.5, 9], 5, energy=1.9)


if __name__ == "__main__":
    for name, result in [*((type(result).__name__, result) for result in results()), *shapes()]:
        if not (path := HERE / f"{name}.npz").exists():
            result.save(path)
            print("wrote", path.name)
