"""A user's script with a part of their own, which mypy checks. An ignored error is one that it must find."""

from typing import Any, assert_type

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

import loctk


@attrs.frozen
class Quintic(loctk.Nonlinearity):
    g: float

    def term(self, system: loctk.System, psi: NDArray[Any]) -> "sparse.dia_array[Any]":
        return sparse.diags_array(self.g * np.abs(psi) ** 4)


model = loctk.Model(loctk.lattices["cubic"]([5]), Quintic(-2.0))
mode = model.solve([0, 0, 1, 0, 0], power=2)
assert_type(mode, loctk.Mode)
assert_type(mode.energy, float)
assert_type(model.stability(mode).growth_rate, float)
assert_type(model.family(mode, power=2.5).modes, tuple[loctk.Mode, ...])
assert_type(model.evolve(np.linspace(0, 0.1, 3), mode.psi), loctk.Trajectory)


def mistakes() -> None:
    model.classify(mode.psi)  # type: ignore[arg-type]
    model.solve(mode.psi, power="high")  # type: ignore[arg-type]
    model.evolve([0, 1], mode)  # type: ignore[arg-type]
