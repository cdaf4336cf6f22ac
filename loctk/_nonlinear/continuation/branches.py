"""Follow a mode under a growing perturbation, for one perturbation or for many."""

import functools
import itertools
import warnings
from collections.abc import Iterable
from concurrent.futures import Executor

import attrs
import numpy as np
from scipy import sparse

from loctk._core.errors import InputError
from loctk._core.inputs import hermitian_matrix, real_number
from loctk._core.tasks import progress, run_all
from loctk._core.types import MatrixLike, Sparse
from loctk._kernels.norms import spectral_norm
from loctk._nonlinear.continuation.arclength import Curve, Quantity
from loctk._nonlinear.continuation.jumps import leap
from loctk._nonlinear.continuation.results import Branch, Ensemble, columns
from loctk._nonlinear.equation import Equation
from loctk._nonlinear.modes.mode import Mode
from loctk._nonlinear.modes.solving import require_linearisable

_MOST_STEPS = 5000


def trace(
    equation: Equation, mode: Mode, strength: float, hold: Quantity, jump_below: float, matrix: Sparse
) -> Branch:
    """The branch, with a jump from each fold at which the norm of the change of H is below ``jump_below``."""
    # Along the curve, the strength is the norm of what has been added: an energy that grows from zero.
    factor = (spectral_norm(matrix) or 1.0) * (-1 if strength < 0 else 1)
    curve, goal = (
        Curve(equation, matrix * (1 / factor), hold, getattr(mode, hold), "strength"),
        strength * factor,
    )
    points = [curve.start(mode.psi, mode.energy, 0.0, "strength", 1)]
    clean = equation.hamiltonian(points[0].psi)
    strengths, changes, jumps, folds = [0.0], [0.0], [], []
    kind = "step" if goal else "goal"
    steps = curve.walk(points[0], "strength", goal)
    with progress(goal, "Following") as advance:
        for count in itertools.count():
            found = next(steps, None) if kind in ("step", "jump") and count < _MOST_STEPS else None
            may_jump = found is None and kind != "goal" and changes[-1] < jump_below and count < _MOST_STEPS
            if may_jump and (landed := leap(curve, points[0], points[-1], goal)):
                found = landed, "jump" if landed.value("strength") < goal * (1 - 1e-9) else "goal"
                steps = curve.walk(landed, "strength", goal)
                jumps.append(len(points))
            if found is None:
                break
            point, kind = found
            points.append(point)
            strengths.append(strength if kind == "goal" else point.value("strength") / factor)
            changes.append(spectral_norm(equation.hamiltonian(point.psi) - clean + strengths[-1] * matrix))
            folds += [strengths[-1]] * (kind == "fold")
            advance((strengths[-1] - strengths[-2]) * factor)
    if kind not in ("fold", "goal"):
        warnings.warn(
            f"The branch ends without a fold at strength {strengths[-1]:.6g}, power "
            f"{points[-1].value('power'):.3g} and energy {points[-1].value('energy'):.6g}. The mode may have "
            "faded, or be one of several of equal energy that the perturbation mixes.",
            stacklevel=4,
        )
    return Branch(
        **columns(points),
        system=equation.system,
        strength=np.array(strengths),
        change=np.array(changes),
        completed=kind == "goal",
        fold=folds[0] if folds else None,
        jumps=np.array(jumps, dtype=int),
        parameters=equation.parameters | {"strength": strength, "hold": hold, "jump": jump_below > 0},
    )


def _settings(
    equation: Equation, mode: Mode, strength: float, hold: str, jump: bool
) -> tuple[float, Quantity, float]:
    require_linearisable(equation, mode)
    if not isinstance(hold, str) or hold not in ("power", "energy"):
        raise InputError(f'hold must be "power" or "energy", not {hold!r:.60}.')
    if hold == "energy" and not equation.terms:
        raise InputError('Without a nonlinearity the energy of a mode cannot be held. Use hold="power".')
    return (
        real_number(strength, "strength"),
        "power" if hold == "power" else "energy",
        np.inf if jump else 0.0,
    )


def follow(
    equation: Equation, mode: Mode, perturbation: MatrixLike, strength: float, hold: str, jump: bool
) -> Branch:
    """See `Model.follow`."""
    settings = _settings(equation, mode, strength, hold, jump)
    return trace(
        equation, mode, *settings, hermitian_matrix(perturbation, "perturbation", equation.system.size)
    )


def ensemble(
    equation: Equation,
    mode: Mode,
    perturbations: Iterable[MatrixLike],
    strength: float,
    hold: str,
    jump: bool,
    executor: Executor | None,
) -> Ensemble:
    """See `Model.ensemble`."""
    task = functools.partial(trace, equation, mode, *_settings(equation, mode, strength, hold, jump))
    single = sparse.issparse(perturbations) or getattr(perturbations, "ndim", 3) != 3
    given = [] if single or not isinstance(perturbations, Iterable) else list(perturbations)
    if not given:
        raise InputError(
            "perturbations must be a sequence of one or more matrices, such as one from loctk.disorder for "
            "each seed. For a single matrix, use model.follow."
        )
    size = equation.system.size
    matrices = [hermitian_matrix(value, f"perturbations[{at}]", size) for at, value in enumerate(given)]
    branches = run_all(task, matrices, "Ensemble", executor)
    # Workers send back copies of the lattice. One is enough.
    shared = tuple(attrs.evolve(branch, system=equation.system) for branch in branches)
    return Ensemble(branches=shared, parameters=shared[0].parameters)
