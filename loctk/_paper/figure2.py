"""Figure 2: the topological mode of Figure 1 under growing disorder."""

import functools

import attrs
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from loctk._core.inputs import whole_number
from loctk._core.tasks import run_all
from loctk._core.types import FloatArray, Sparse
from loctk._crystals import disorder
from loctk._model import Model
from loctk._nonlinear import Branch, Ensemble, Mode, Verdict
from loctk._nonlinear.continuation.branches import trace
from loctk._paper.claims import Claim
from loctk._paper.figure1 import KAPPA, T2, kerr_flake, topological_mode
from loctk._plots import style
from loctk._plots.curves import plot_flow
from loctk._plots.modes import draw_gap_line, plot_branch, plot_ensemble
from loctk._probing.results import Probe

# Stated by the paper: the kinds of disorder, and the final strength, 0.3 |m - 3 sqrt(3) t2 sin(phi)|.
KINDS, FINAL = ("mass", "t1", "t2"), 0.3 * 3 * np.sqrt(3) * T2


def _before_jumps(branch: Branch) -> Branch:
    """The stretch that is joined to the clean mode."""
    if not branch.jumps.size:
        return branch
    names = ("strength", "psi", "energy", "power", "residual", "change")
    steps = {name: getattr(branch, name)[: branch.jumps[0]] for name in names}
    return attrs.evolve(branch, **steps, jumps=branch.jumps[:0], completed=False)


def _gap(probe: Probe) -> FloatArray:
    return np.asarray(probe.gap, float)


def _weyl(model: Model, verdict: Verdict, pair: tuple[Branch, Sparse]) -> list[tuple[float, bool]]:
    """At the first fold, halfway to it and at the end, at the clean mode's probe: the gap's shift over the
    change's norm, and whether a change below the gap has altered the marker."""
    branch, matrix = pair
    place = np.asarray(verdict.position, float)
    clean = model.localizer(branch.psi[0], KAPPA).probe(place, verdict.energy)
    fold, found = len(_before_jumps(branch).strength) - 1, []
    for step in {fold // 2, fold, len(branch.strength) - 1} - {0}:
        now = model.perturbed(branch.strength[step] * matrix).localizer(branch.psi[step], KAPPA)
        probe, norm = now.probe(place, verdict.energy), branch.change[step]
        altered = bool(norm < _gap(clean) and probe.marker != clean.marker)
        found.append((float(abs(_gap(probe) - _gap(clean)) / norm), altered))
    return found


def _still_topological(model: Model, verdict: Verdict, branch: Branch, matrix: Sparse) -> bool:
    """Whether the last mode changes the marker of its own lattice, at its own centre and energy."""
    mode, lattice = branch.modes[-1], model.perturbed(branch.strength[-1] * matrix)
    one, other = (lattice.localizer(psi, KAPPA).probe(mode.center, mode.energy) for psi in (mode.psi, None))
    return bool(one.marker != other.marker and np.minimum(_gap(one), _gap(other)) > verdict.min_gap)


def _draw_close_up(ax: Axes, model: Model, mode: Mode) -> float:
    """Returns the gap of the surrounding lattice: the largest along the cut where the marker is 1."""
    path = np.column_stack([np.linspace(-3, 3, 61), np.zeros(61)])
    localizer = model.localizer(mode.psi, KAPPA)
    plot_flow(localizer, path, mode.energy, 4, ax)
    probes = localizer.probe(path, mode.energy)
    around = int(np.argmax(_gap(probes) * (probes.marker == 1) * (abs(path[:, 0]) < 2.5)))
    for at, name in ((len(path) // 2, r"$\mu_{NL}$"), (around, r"$\mu$")):
        x, level = path[at, 0], localizer.spectrum(path[at], mode.energy, k=1)[0]
        ax.annotate("", (x, level), (x, 0), arrowprops={"arrowstyle": "<->", "shrinkA": 0, "shrinkB": 0})
        ax.annotate(
            name, (x, 0), (0, -8 * np.sign(level)), textcoords="offset points", ha="center", va="center"
        )
    ax.set_ylim(-0.8, 1.2)
    return float(_gap(probes)[around])


def _draw_ends(ax: Axes, plain: Ensemble, jumping: Ensemble, gap: float) -> None:
    plot_ensemble(plain, gap=gap, ax=ax)
    tried = np.flatnonzero(~plain.completed & (plain.change < gap))
    ends = jumping.change[tried]
    ax.vlines(tried, plain.change[tried], ends, color=style.FAINT, linewidth=0.7)
    ax.plot(tried[ends >= gap], ends[ends >= gap], "^", color=style.BLUE, ms=4.5, label="like mode, by jumps")
    ax.plot(tried[ends < gap], ends[ends < gap], "x", color=style.INK, zorder=4, label="no like mode found")
    ax.set(ylim=(0, 1.3 * max(plain.change.max(), jumping.change.max(), gap)), ylabel=r"$\|\Delta H(w_c)\|$")
    ax.legend(fontsize="x-small", ncols=3, loc="upper center", columnspacing=0.8, handletextpad=0.3)


def draw(configurations: int = 40) -> tuple[Figure, list[Claim]]:
    """The four panels and the paper's claims, for the disorder of seeds 0 to ``configurations - 1``."""
    count = whole_number(configurations, "configurations")
    model = kerr_flake()
    mode = topological_mode(model)
    verdict = model.classify(mode, KAPPA)
    gap = verdict.gap
    matrices = [disorder(model.system, KINDS, seed=seed) for seed in range(count)]
    # The claim is about ends below mu_NL, so only those are jumped from. The example jumps as far as it can.
    task = functools.partial(trace, model._equation, mode, FINAL, "power", gap)
    jumping = Ensemble(branches=tuple(run_all(task, matrices, "Disorder")))
    plain = Ensemble(branches=tuple(map(_before_jumps, jumping.branches)))
    example = model.follow(mode, matrices[0], FINAL, jump=True)

    figure = style.page(9.5, 7)
    panels = figure.subplots(2, 2).ravel()
    around = _draw_close_up(panels[0], model, mode)
    _draw_ends(panels[1], plain, jumping, gap)
    plot_branch(example, "energy", ax=panels[2])
    draw_gap_line(panels[3], gap)
    plot_branch(example, "change", ax=panels[3])
    titles = (f"$y = 0$, $E = {mode.energy:g}$", "where each branch ends", *2 * ["configuration 0"])
    for ax, title in zip(panels, titles, strict=True):
        ax.set_title(title, fontsize="medium")
    style.letter_panels(panels)

    pairs = list(zip(jumping.branches, matrices, strict=True))
    checks = run_all(functools.partial(_weyl, model, verdict), pairs, "Weyl bound")
    ratios, altered = np.array([point for branch in checks for point in branch]).T
    early, lost = (~ensemble.completed & (ensemble.change < gap) for ensemble in (plain, jumping))
    kept = sum(_still_topological(model, verdict, *pairs[at]) for at in np.flatnonzero(early & ~lost))
    smallest = f", the lowest at {plain.change[early].min():.3f}" if early.any() else ""
    return figure, [
        Claim(
            "The mode's domain has a gap of its own, mu_NL.",
            f"mu_NL = {gap:.5f}; the gap of the lattice around it reaches {around:.2f}",
            verdict.topological,
        ),
        Claim(
            "Disorder moves the gap by at most |Delta H|, so below mu_NL it keeps the marker (Weyl).",
            f"at {len(ratios)} points the gap moved by at most {ratios.max():.2f} |Delta H|, and "
            f"{altered.sum():.0f} protected markers changed",
            bool(ratios.max() <= 1 and not altered.any()),
        ),
        Claim(
            "The mode is lost only once |Delta H| exceeds mu_NL: on its own branch.",
            f"{(~plain.completed).sum()} of {count} branches fold before w = {FINAL:.3f}, {early.sum()} "
            f"of them below mu_NL{smallest}",
            not early.any(),
        ),
        Claim(
            "The same, if a like mode on another branch counts.",
            f"jumps carry {(early & ~lost).sum()} of those {early.sum()} beyond mu_NL, {kept} of them still "
            f"topological at their centre; for {lost.sum()} no like mode was found",
            bool(kept == early.sum()),
        ),
    ]
