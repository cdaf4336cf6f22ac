"""Figure 3: a pulse saturates a trivial flake's mass, and travels along the edge in a topological domain."""

import numpy as np
from matplotlib.figure import Figure

from loctk._core.registry import nonlinearities
from loctk._core.types import FloatArray
from loctk._dynamics import GaussianSource, Trajectory
from loctk._model import Model, scan_amplitude
from loctk._paper import driven
from loctk._paper.claims import Claim
from loctk._paper.figure1 import NX
from loctk._plots import style
from loctk._plots.lattice import draw as draw_sites
from loctk._plots.paint import Field
from loctk._plots.sites import Sites
from loctk._probing.results import Map

# Stated by the paper.
M0, CENTER, WIDTH, DT, AMPLITUDES, READOUT = 2.0, 25.0, 8.0, 0.001, (4.4,), 46.54
# Chosen here.
GAMMA, SOURCE, OUTPUT = 1.0, 11, 348
TIMES, SPACING = (20.0, 30.0, 40.0, READOUT, 55.0), 0.25
SCAN, SCAN_DT = np.linspace(0.2, 4.8, 24), 0.01


def driven_flake(dt: float) -> Model:
    """The figure's model, with this time step."""
    return driven.flake_model(0.0, nonlinearities["saturable"](m0=M0, gamma=GAMMA), dt)


def pulses(amplitude: float) -> list[GaussianSource]:
    """The figure's source."""
    return [GaussianSource(SOURCE, amplitude, CENTER, WIDTH)]


def _motion_claims(run: Trajectory, found: Map) -> list[Claim]:
    inside = found.marker == 1
    grid = found.axes["x"][:, None] + 1j * found.axes["y"]
    domain = (inside * grid).sum(axis=(1, 2)) / np.maximum(inside.sum(axis=(1, 2)), 1)
    packet = abs(run.psi) ** 2 @ (run.system.positions @ [1, 1j]) / run.power
    apart, angles = abs(domain - packet).max(), np.degrees(np.unwrap(np.angle(packet)))
    times = ", ".join(f"{time:g}" for time in run.times)
    areas = ", ".join(f"{area:.1f}" for area in np.ravel(found.area(1)))
    return [
        Claim(
            "A strong pulse makes a topological domain around itself, which moves with it.",
            f"at t = {times} the area with marker 1 is {areas}, and "
            f"its centre is within {apart:.1f} of the intensity's",
            bool(inside.any(axis=(1, 2)).all() and apart < 1.5),
        ),
        Claim(
            "The pulse travels one way along the edge, and round the corners.",
            f"its centre turns anticlockwise through {angles[-1] - angles[0]:.0f} degrees, and stays at "
            f"least {abs(packet).min():.1f} from the middle of a flake of half-width {NX / 2:g}",
            bool((np.diff(angles) > 0).all() and angles[-1] - angles[0] > 135 and abs(packet).min() > 4),
        ),
    ]


def _threshold_claim(output: FloatArray, areas: FloatArray) -> Claim:
    first = int(np.argmax(areas > 0))
    without, within = output[areas == 0].max(initial=0), output[areas > 0].min(initial=np.inf)
    return Claim(
        "The output switches on above a threshold amplitude, where a topological domain appears.",
        f"a domain exists at the read-out from s0 = {SCAN[first]:.1f} on; the output is at most "
        f"{without:.3f} without one, and from {within:.3f} to {output.max():.2f} with one",
        bool(first > 0 and (areas[first:] > 0).all() and within > 5 * without),
    )


def _step_claim(scan: list[Trajectory], run: Trajectory) -> Claim:
    finer = scan_amplitude(driven_flake(SCAN_DT / 2), READOUT, pulses(1.0), SCAN)
    halved = max(abs(one.psi - other.psi).max() for one, other in zip(scan, finer, strict=True))
    stated = abs(scan[np.argmin(abs(SCAN - AMPLITUDES[0]))].psi[0] - run.psi[TIMES.index(READOUT)]).max()
    return Claim(
        f"The step is dt = {DT:g}. (Used in d and e. Is the scan's dt = {SCAN_DT:g} as good?)",
        f"at the read-out, psi differs from the stated step's by {stated:.0e} at s0 = {AMPLITUDES[0]:g}, and "
        f"from half the step's by at most {halved:.0e} over the scan",
        bool(max(stated, halved) < 1e-4),
    )


def draw() -> tuple[Figure, list[Claim]]:
    """The five panels, and the figure's claims."""
    model = driven_flake(DT)
    run = model.evolve(TIMES, sources=pulses(AMPLITUDES[0]))
    found = driven.marker_maps(run, SPACING)
    empty = np.ravel(driven.marker_maps(model.evolve(0.0), SPACING).area())[0]
    scan = scan_amplitude(driven_flake(SCAN_DT), READOUT, pulses(1.0), SCAN)
    output = np.array([abs(one.psi[0, OUTPUT]) ** 2 for one in scan]) / SCAN**2
    areas = driven.final_areas(scan, SPACING)

    figure, (flake, envelope, curve), (states, markers) = driven.layout(len(TIMES))
    driven.draw_flake(flake, model.system, [SOURCE], OUTPUT)
    driven.draw_envelope(envelope, pulses(1.0)[0], 60, READOUT)
    curve.plot(SCAN, output, "o-", color=style.INK, markersize=3.5, linewidth=1)
    shade = {"color": style.marker_colour(1), "alpha": 0.35, "linewidth": 0, "label": "a domain exists"}
    curve.fill_between(SCAN, 0, 1, where=areas > 0, transform=curve.get_xaxis_transform(), **shade)
    curve.set(xlabel="$s_0$", ylabel=r"$|\psi_\mathrm{out}|^2 / s_0^2$", xlim=(0, SCAN[-1]))
    curve.set_title(f"output at $t = {READOUT:g}$", fontsize="medium")
    curve.legend(loc="upper left", fontsize="small", frameon=False)
    for ax, time, psi in zip(states, TIMES, run.psi, strict=True):
        key = draw_sites(
            ax, Sites.of(model.system, 2, {}), Field.of(model.system, psi), peak=abs(run.psi).max()
        )
        if key is not None and ax is states[-1]:
            key.bar(ax)
        driven.square(ax, f"$t = {time:g}$")
    driven.draw_markers(markers, found, model.system)
    style.letter_panels([flake, envelope, curve, states[0], markers[0]])

    trivial = Claim(
        "The empty lattice is trivial.", f"the marker is not 0 on an area of {empty:g}", bool(empty == 0)
    )
    return figure, [
        trivial,
        *_motion_claims(run, found),
        _threshold_claim(output, areas),
        _step_claim(scan, run),
    ]
