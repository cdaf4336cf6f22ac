"""Figure 1: the marker of a Haldane flake when empty, with a topological mode, and with a trivial one."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from loctk._core.registry import lattices, nonlinearities
from loctk._core.types import FloatArray
from loctk._model import Model
from loctk._nonlinear import Mode
from loctk._paper.claims import Claim
from loctk._plots import style
from loctk._plots.curves import plot_flow
from loctk._plots.lattice import plot_system
from loctk._plots.maps import plot_map
from loctk._probing import Localizer

# Stated by the paper.
T2, G, KAPPA = 0.5, -2.0, 2.0
# Chosen here: the flake, the two sites at its centre, and the modes' energies.
NX, NY, SITE_A, SITE_B = 12, 7, 162, 187
TOPOLOGICAL_ENERGY, TRIVIAL_ENERGY = 0.6, -4.0
_REACH, _ENERGIES = 7.0, (-4.5, 3.5)


class _Row(NamedTuple):
    """One row of panels: an occupation, and the cuts that are made through its marker."""

    title: str
    mode: Mode | None
    localizer: Localizer
    y: float
    energy: float


def kerr_flake(solver: str = "newton") -> Model:
    """The model of Figures 1 and 2."""
    return Model(lattices["haldane"](nx=NX, ny=NY, t2=T2), nonlinearities["kerr"](g=G), solver=solver)


def topological_mode(model: Model) -> Mode:
    """The mode in the gap that is centred on the middle bond."""
    guess = 0.5 * abs(model.system.bonds["nearest"][[SITE_A, SITE_B]].toarray()).sum(axis=0)
    guess[[SITE_A, SITE_B]] = 1
    return model.solve(guess, energy=TOPOLOGICAL_ENERGY)


def _trivial_mode(model: Model) -> Mode:
    return model.solve(1.2 * (np.arange(model.system.size) == SITE_A), energy=TRIVIAL_ENERGY)


def _band_edges() -> FloatArray:
    """The bottom and top of the infinite lattice's two bands, from its Bloch Hamiltonian."""
    k1, k2 = np.meshgrid(*2 * [np.linspace(0, 2 * np.pi, 120, endpoint=False)])
    hopping = abs(1 + np.exp(1j * k1) + np.exp(1j * k2))
    upper = np.hypot(hopping, 2 * T2 * (np.sin(k1) - np.sin(k2) + np.sin(k2 - k1)))
    return np.array([-upper.max(), -upper.min(), upper.min(), upper.max()])


def _draw_row(panels: Any, model: Model, row: _Row, points: int) -> None:
    state, plane, section, flow = panels
    xs, energies = np.linspace(-_REACH, _REACH, points), np.linspace(*_ENERGIES, points)
    cut: dict[str, Any] = {"color": style.RED, "linewidth": 0.9, "linestyle": "--"}
    plot_system(model.system, None if row.mode is None else row.mode.psi, ax=state)
    state.set(xlim=(-_REACH, _REACH), ylim=(-_REACH, _REACH))
    plot_map(row.localizer.map(xs, xs, energy=row.energy, gap=False), ax=plane)
    plane.axhline(row.y, **cut)
    plot_map(row.localizer.map(xs, row.y, energy=energies, gap=False), ax=section)
    section.axhline(row.energy, **cut)
    for edge in _band_edges():
        section.axhline(edge, color=style.INK, linewidth=0.8, linestyle=":")
    plot_flow(row.localizer, [(x, row.y) for x in xs[::2]], row.energy, 4, flow)
    flow.set_ylim(-1.6, 1.6)
    at_energy, at_y = f"$E = {row.energy:g}$", f"$y = {row.y:.2g}$"
    for ax, title in zip(panels, (row.title, at_energy, at_y, f"{at_y}, {at_energy}"), strict=True):
        ax.set_title(title, fontsize="medium")
        ax.set_box_aspect(1)


def _window(values: FloatArray, marker: Any) -> tuple[float, float]:
    """The ends of the longest run of marker 1, or NaN if there is none."""
    runs = np.split(np.arange(len(values)), np.flatnonzero(np.diff(marker)) + 1)
    longest = max((run for run in runs if marker[run[0]] == 1), key=len, default=None)
    return (np.nan, np.nan) if longest is None else (values[longest[0]], values[longest[-1]])


def _energy_window(row: _Row) -> tuple[float, float]:
    energies = np.linspace(*_ENERGIES, 801)
    return _window(energies, row.localizer.map(0.0, row.y, energy=energies, gap=False).marker)


def _empty_claims(empty: _Row) -> list[Claim]:
    xs = np.linspace(-_REACH, _REACH, 1401)
    marker = empty.localizer.map(xs, 0.0, gap=False).marker
    left, right = _window(xs, marker)
    changes = np.flatnonzero(np.diff(marker))
    gaps = empty.localizer.map(np.append(xs[changes], 0.0), 0.0).gap
    assert gaps is not None
    low, high = _energy_window(empty)
    _, below, above, _ = _band_edges()
    return [
        Claim(
            "The empty flake has marker 1 in its bulk, and 0 outside.",
            f"along y = 0 it is 1 from x = {left:.2f} to {right:.2f}; the flake ends at {NX / 2:g}",
            bool(max(abs(left + NX / 2), abs(right - NX / 2)) < 0.5 and marker[0] == marker[-1] == 0),
        ),
        Claim(
            "The marker changes only where an eigenvalue of the localizer crosses zero.",
            f"{len(changes)} changes, with a gap of at most {gaps[:-1].max(initial=0):.4f} at the probe "
            f"before each; {gaps[-1]:.5f} at the centre",
            bool(len(changes) and gaps[:-1].max() <= KAPPA * (xs[1] - xs[0])),
        ),
        Claim(
            "The bulk is topological throughout the band gap.",
            f"marker 1 at the centre for {low:.2f} < E < {high:.2f}; the band gap is {below:.2f} to "
            f"{above:.2f}",
            bool(low <= below and above <= high),
        ),
    ]


def _mode_claims(model: Model, empty: _Row, row: _Row, gap_mode: Mode, deep_mode: Mode) -> list[Claim]:
    topological, trivial = (model.classify(mode, kappa=KAPPA) for mode in (gap_mode, deep_mode))
    near = np.linspace(-1.5, 1.5, 121)
    hole = row.localizer.map(near, near, energy=row.energy, gap=False).area(0)
    before, after = _energy_window(empty), _energy_window(row)
    bottom, top, _, _ = _band_edges()
    other = kerr_flake("petviashvili")
    apart = max(
        float(abs(abs(again.psi) - abs(mode.psi)).max())
        for again, mode in ((topological_mode(other), gap_mode), (_trivial_mode(other), deep_mode))
    )
    protection = f"mu_NL = {topological.gap:.5f}" if topological.topological else "no protected change"
    return [
        Claim(
            "A topological mode changes the marker around itself, at its own energy.",
            f"E = {gap_mode.energy:g}, P = {gap_mode.power:.6f}: marker 0 on an area of {hole:.2f}, "
            f"{protection}",
            bool(topological.topological and hole > 0),
        ),
        Claim(
            "It moves the topological range of energies down into the lower band.",
            "at its centre the range moves from {:.2f} < E < {:.2f} to {:.2f} < E < {:.2f}; ".format(
                *before, *after
            )
            + f"that band is {bottom:.2f} to {top:.2f}",
            bool(after[0] < before[0] and after[0] < (bottom + top) / 2 < after[1]),
        ),
        Claim(
            "A trivial mode leaves the marker unchanged at its own energy.",
            f"E = {deep_mode.energy:g}, P = {deep_mode.power:.6f}: the marker changes "
            + ("somewhere" if trivial.topological else "nowhere"),
            not trivial.topological,
        ),
        Claim(
            "Newton's method and Petviashvili's both find such modes.",
            f"from the same guesses their amplitudes differ by at most {apart:.0e}",
            apart < 1e-6,
        ),
    ]


def draw(points: int = 201) -> tuple[Figure, list[Claim]]:
    """The twelve panels, with ``points`` probes along each axis, and the figure's claims."""
    model = kerr_flake()
    gap_mode, deep_mode = topological_mode(model), _trivial_mode(model)
    cuts = [
        ("empty flake", None, 0.0),
        ("topological mode", gap_mode, 0.0),
        ("trivial mode", deep_mode, float(model.system.positions[SITE_A, 1])),
    ]
    rows = [
        _Row(title, mode, model.localizer(mode.psi if mode else None, KAPPA), y, mode.energy if mode else 0.0)
        for title, mode, y in cuts
    ]
    figure = style.page(14, 9.3)
    panels = figure.subplots(3, 4, squeeze=False)
    for row, its_panels in zip(rows, panels, strict=True):
        _draw_row(its_panels, model, row, points)
    style.letter_panels(panels.flat)
    return figure, _empty_claims(rows[0]) + _mode_claims(model, rows[0], rows[1], gap_mode, deep_mode)
