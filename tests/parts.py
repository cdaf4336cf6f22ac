"""A small instance of every part that is built in, or in the example package if that is installed."""

import functools
import inspect

import numpy as np

import loctk

KINDS = ("lattices", "nonlinearities", "clifford_reps", "solvers", "integrators")
#: Each part takes those of these that it has a parameter for.
SETTINGS = {"nx": 4, "ny": 3, "nz": 2, "n": 4, "g": -2.0, "m0": 1.0, "gamma": 1.0, "dt": 0.005}
SETTINGS |= {"cells": (4, 3), "potential": np.eye(4, 3), "spacing": 0.8}
SETTINGS |= {"epsilon": 1 + np.eye(5, 4), "pixel": 1.0, "gyration": 0.5 * np.eye(5, 4)}
SETTINGS |= {"samples": [loctk.lattices["haldane"](1, 1, m=np.sin(j)) for j in range(9)], "frequency": 4.0}


@functools.cache
def every_part():
    """By ``(registry, name)``."""
    parts = {}
    for kind in KINDS:
        for name, cls in getattr(loctk, kind).items():
            if cls.__module__.startswith(("loctk_builtin", "loctk_example")):
                wanted = inspect.signature(cls).parameters
                parts[kind, name] = cls(**{key: value for key, value in SETTINGS.items() if key in wanted})
    return parts


def parts_of(kind):
    return {name: part for (its_kind, name), part in every_part().items() if its_kind == kind}
