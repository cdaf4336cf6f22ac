"""Figure 4: light that strengthens the next-nearest hoppings makes part or most of a flake topological."""

import numpy as np
from matplotlib.figure import Figure

from loctk._core.registry import nonlinearities
from loctk._core.tasks import run_all
from loctk._core.types import FloatArray
from loctk._dynamics import GaussianSource, Trajectory
from loctk._model import Model, scan_amplitude
from loctk._paper import driven
from loctk._paper.claims import Claim
from loctk._plots import style

# Stated by the paper.
MASS, CENTER, WIDTH, DT, AMPLITUDES, READOUT = 2.0, 4.0, 0.6, 0.0005, (5.8, 9.2), 50.0
# Chosen here.
G, SOURCES = 0.5, (0, 24, 325, 349)
TIMES, SPACING = (4.0, 6.0, 10.0, 20.0, READOUT), 0.5
SCAN, SCAN_DT = np.array([1, 2, 3, 3.5, 4, 4.5, 5, 5.4, 5.8, 6.4, 7, 7.5, 8, 8.6, 9.2, 10]), 0.002
#: The flake is mostly topological above this share of the area that a wholly topological flake has.
_MOSTLY = 2 / 3
_TOTAL = (2 * driven.REACH) ** 2


def driven_flake(dt: float) -> Model:
    """The figure's model, with this time step."""
    return driven.flake_model(MASS, nonlinearities["nnn_kerr"](g=G), dt)


def pulses(amplitude: float) -> list[GaussianSource]:
    """The figure's sources."""
    return [GaussianSource(site, amplitude, CENTER, WIDTH) for site in SOURCES]


def _whole_flake() -> float:
    """The share of the mapped square that is topological with no mass."""
    massless = driven.flake_model(0.0, nonlinearities["nnn_kerr"](g=G), DT)
    return float(driven.final_areas([massless.evolve(0.0)], SPACING)[0] / _TOTAL)


def _regimes(shares: FloatArray, whole: float) -> tuple[int, int]:
    """The first amplitudes of the scan that make the flake partly and mostly topological."""
    return int(np.argmax(shares > 0)), int(np.argmax(shares > _MOSTLY * whole))


def _area_claims(shares: FloatArray, stated: FloatArray, whole: float) -> list[Claim]:
    partly, mostly = _regimes(shares, whole)
    ordered = (shares[partly:] > 0).all() and (shares[mostly:] > _MOSTLY * whole).all()
    return [
        Claim(
            "With rising amplitude the lattice goes from trivial, through partly, to mostly topological.",
            f"A_topo/A_tot is 0 up to s0 = {SCAN[partly - 1]:g}, and from s0 = {SCAN[mostly]:g} on exceeds "
            f"two thirds of the {whole:.2f} of a wholly topological flake",
            bool(0 < partly < mostly and ordered),
        ),
        Claim(
            f"At s0 = {AMPLITUDES[0]:g} part of the lattice is topological long after the pulse.",
            f"A_topo/A_tot = {stated[0]:.2f} at t = {READOUT:g}: {stated[0] / whole:.0%} of the flake",
            bool(0 < stated[0] < _MOSTLY * whole),
        ),
        Claim(
            f"At s0 = {AMPLITUDES[1]:g} most of it is.",
            f"A_topo/A_tot = {stated[1]:.2f} at t = {READOUT:g}: {stated[1] / whole:.0%} of the flake",
            bool(stated[1] > _MOSTLY * whole),
        ),
    ]


def _step_claim(
    scan: list[Trajectory], shares: FloatArray, runs: list[Trajectory], stated: FloatArray
) -> Claim:
    finer = scan_amplitude(driven_flake(SCAN_DT / 2), TIMES, pulses(1.0), SCAN)
    same = np.searchsorted(SCAN, AMPLITUDES)
    pairs = [*zip(scan, finer, strict=True), *zip([scan[at] for at in same], runs, strict=True)]
    *_, early, late = np.max([abs(one.psi - other.psi).max(axis=1) for one, other in pairs], axis=0)
    halved = abs(driven.final_areas(finer, SPACING) / _TOTAL - shares).max()
    given = abs(shares[same] - stated).max()
    return Claim(
        f"The step is dt = {DT:g}. (Used in d and e. Is the scan's dt = {SCAN_DT:g} as good?)",
        f"A_topo/A_tot differs from the stated step's by {given:.3f} at those two amplitudes, and from half "
        f"the step's by at most {halved:.3f} over the scan; psi differs by {early:.0e} at t = {TIMES[-2]:g}, "
        f"which chaos raises to {late:.0e} by t = {READOUT:g}",
        bool(early < 1e-3 and max(given, halved) < 0.05),
    )


def draw() -> tuple[Figure, list[Claim]]:
    """The five panels, and the figure's claims."""
    model = driven_flake(DT)
    runs = run_all(lambda amplitude: model.evolve(TIMES, sources=pulses(amplitude)), AMPLITUDES, "Evolving")
    maps = [driven.marker_maps(run, SPACING) for run in runs]
    stated = np.array([np.ravel(found.area(1))[-1] for found in maps]) / _TOTAL
    scan = scan_amplitude(driven_flake(SCAN_DT), TIMES, pulses(1.0), SCAN)
    shares, whole = driven.final_areas(scan, SPACING) / _TOTAL, _whole_flake()

    figure, (flake, envelope, curve), rows = driven.layout(len(TIMES))
    driven.draw_flake(flake, model.system, SOURCES)
    driven.draw_envelope(envelope, pulses(1.0)[0], 55, READOUT)
    edges = [0, *((SCAN[at - 1] + SCAN[at]) / 2 for at in _regimes(shares, whole)), SCAN[-1] + 0.3]
    for at, name in enumerate(("trivial", "partly", "mostly")):
        curve.axvspan(edges[at], edges[at + 1], color=style.marker_colour(1), alpha=0.2 * at, linewidth=0)
        curve.text((edges[at] + edges[at + 1]) / 2, 0.73, name, horizontalalignment="center")
    curve.axhline(whole, color=style.INK, linestyle=":", linewidth=1, label="whole flake")
    curve.plot(SCAN, shares, "o-", color=style.INK, markersize=3.5, linewidth=1)
    curve.plot(AMPLITUDES, stated, "s", color=style.RED, fillstyle="none", markersize=8, label="(d), (e)")
    curve.set(
        xlabel="$s_0$", ylabel=r"$A_\mathrm{topo} / A_\mathrm{tot}$", xlim=(0, edges[-1]), ylim=(-0.02, 0.8)
    )
    curve.set_title(f"topological area at $t = {READOUT:g}$", fontsize="medium")
    curve.legend(loc="center left", fontsize="small", frameon=False)
    for panels, found, amplitude in zip(rows, maps, AMPLITUDES, strict=True):
        driven.draw_markers(panels, found, model.system, f"$s_0 = {amplitude:g}$, ")
    style.letter_panels([flake, envelope, curve, *rows[:, 0]])
    return figure, [*_area_claims(shares, stated, whole), _step_claim(scan, shares, runs, stated)]
