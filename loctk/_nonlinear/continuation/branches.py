"""Follow a mode under a growing perturbation, for one perturbation or for many."""

import functools
from collections.abc import Iterable
from concurrent.futures import Executor

import attrs
import numpy as np
from scipy import sparse

from loctk._core.errors import InputError, warn
from loctk._core.inputs import hermitian_matrix, real_number
from loctk._core.tasks import progress, run_all
from loctk._core.types import MatrixLike, Sparse
from loctk._kernels.norms import spectral_norm
from loctk._nonlinear.continuation.arclength import RANGE, Stop, obstacle, walk
from loctk._nonlinear.continuation.curve import Curve, Quantity
from loctk._nonlinear.continuation.jumps import leap
from loctk._nonlinear.continuation.results import Branch, Ensemble, columns
from loctk._nonlinear.equation import Equation
from loctk._nonlinear.modes.mode import Mode
from loctk._nonlinear.modes.solving import require_closed, require_linearisable

_MOST_STEPS = 5000


def trace(
    equation: Equation, mode: Mode, strength: float, hold: Quantity, jump_below: float, matrix: Sparse
) -> Branch:
    """The branch, with a jump from each fold at which the norm of the change of H is below ``jump_below``."""
    # Along the curve, the strength is the norm of what has been added: an energy that grows from zero.
    factor = (spectral_norm(matrix) or 1.0) * (-1 if strength < 0 else 1)
    curve = Curve(equation, hold, getattr(mode, hold), "strength", matrix * (1 / factor))
    goal, stop = (
        strength * factor,
        Stop(curve.start(mode.psi, mode.energy, 0.0, "strength", 1), goal=not strength),
    )
    points, clean = [attrs.evolve(stop.point, linear=None)], equation.hamiltonian(stop.point.psi)
    strengths, changes, jumps, folds, reason = [0.0], [0.0], [], [], ""
    steps = walk(curve, stop.point, "strength", goal)
    with progress(goal, "Following") as advance:
        while not stop.goal and not reason:
            if not stop.fold and (found := next(steps, None)):
                stop = found
            elif changes[-1] < jump_below and (landed := leap(curve, points[0], points[-1], goal)):
                stop = Stop(
                    attrs.evolve(landed, linear=None), goal=landed.value("strength") >= goal * (1 - 1e-9)
                )
                steps = walk(curve, landed, "strength", goal)
                jumps.append(len(points))
            else:
                reason = "" if stop.fold else obstacle(stop.point)
                break
            points.append(point := stop.point)
            strengths.append(strength if stop.goal else point.value("strength") / factor)
            changes.append(spectral_norm(equation.hamiltonian(point.psi) - clean + strengths[-1] * matrix))
            folds += [strengths[-1]] * stop.fold
            advance((strengths[-1] - strengths[-2]) * factor)
            if not stop.goal and not 1 / RANGE < (gain := point.value("power") / mode.power) < RANGE:
                reason = "the mode has faded away" if gain < 1 else "the mode has run away to high power"
            elif not stop.goal and len(points) > _MOST_STEPS:
                reason = f"it has taken {_MOST_STEPS:,} steps"
    settings = {"strength": strength, "hold": hold, "jump": jump_below > 0}
    return Branch(
        **columns(points),
        system=equation.system,
        strength=np.array(strengths),
        change=np.array(changes),
        completed=stop.goal,
        fold=folds[0] if folds else None,
        jumps=np.array(jumps, dtype=int),
        parameters=equation.parameters | settings | ({"stopped": reason} if reason else {}),
    )


def _ending(branch: Branch) -> str:
    return (
        f"ends without a fold at strength {branch.strength[-1]:.6g}, power {branch.power[-1]:.3g} and energy "
        f"{branch.energy[-1]:.6g}: {branch.parameters['stopped']}."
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
    require_closed(equation, "follow", mode)
    settings = _settings(equation, mode, strength, hold, jump)
    matrix = hermitian_matrix(perturbation, "perturbation", equation.system.size)
    branch = trace(equation, mode, *settings, matrix)
    if "stopped" in branch.parameters:
        warn(f"The branch {_ending(branch)}")
    return branch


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
    require_closed(equation, "ensemble", mode)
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
    if short := [at for at, branch in enumerate(shared) if "stopped" in branch.parameters]:
        first = f"Branch {short[0]} {_ending(shared[short[0]])}"
        warn(f"{len(short)} of {len(shared)} branches stop short. {first}")
    record = {name: value for name, value in shared[0].parameters.items() if name != "stopped"}
    return Ensemble(branches=shared, parameters=record)
