"""What the default arguments cost: choosing kappa, and classifying a mode."""

import time
import warnings

import numpy as np
from scipy import sparse

import continuum
import loctk
from benchmark import peers, workloads
from benchmark.maps import warm_up
from benchmark.measuring import duration, figure, ratio
from loctk._probing.localizer import chosen


def _cpu(function, *arguments):
    began = time.process_time()
    answer = function(*arguments)
    return time.process_time() - began, answer


def _choosing(system):
    """Seconds for the set-up, which is linear in the sample, then for the choice; and the localizer."""
    localizer = loctk.Localizer(system)
    set_up = _cpu(lambda: (localizer._chooser.interior.anchors, localizer._chooser._velocity))[0]
    assert localizer._prepared.engine
    seconds, choice = _cpu(chosen, localizer, 0.0)
    assert not choice.doubt
    return set_up, seconds, localizer


def kappa():
    warm_up(workloads.haldane(350), 1.0)
    loctk.Localizer(workloads.haldane(350)).probe([0, 0])
    system = workloads.haldane(10_000)
    set_up, small, localizer = _choosing(system)
    mapping = _cpu(loctk.Localizer(system, localizer.kappa).map, *workloads.spanning(system, 101))[0]
    more, large, _ = _choosing(workloads.haldane(250_000))
    return [
        (
            f"Choosing κ = {localizer.kappa:.2f} against a 101 x 101 map with gaps, Haldane, 10,000 sites",
            "at most 0.5 times",
            ratio(set_up + small, mapping),
            set_up + small <= mapping / 2,
        ),
        (
            f"The choice on 250,000 sites against 10,000 (set-ups: {duration(more)}, {duration(set_up)})",
            "at most 1.5 times",
            ratio(large, small),
            large <= 1.5 * small,
        ),
    ]


def crystal():
    model = loctk.Model(continuum.yig(chi=1.0), loctk.nonlinearities["site_kerr"](-1.0, "kerr"))
    z, energy = model.system.positions @ [1, 1j], continuum.omega2(0.55)
    mode = model.solve(40 * z * np.exp(-(abs(z / 0.13) ** 2)), energy=energy)
    model.classify(mode)  # This compiles. A model keeps nothing from one call for the next.
    ours, verdict = _cpu(model.classify, mode)
    assert verdict.topological and verdict.conclusive
    occupied = model.localizer(mode.psi, verdict.kappa)
    shifted = loctk.System(
        occupied.system.hamiltonian - energy * sparse.eye_array(model.system.size), model.system.positions
    )
    localizer, places = (
        loctk.Localizer(shifted, verdict.kappa),
        verdict.position + np.outer([0, 1, 2] * 5, [0.4, 0.1]),
    )
    found = localizer.probe(places)
    problem = peers.Problem(localizer)
    theirs = _cpu(peers.compare, peers.Baseline, problem, places, found.marker, found.gap)[0] / len(places)
    work = "classify with default arguments, a Kerr mode of 5 x 5 YIG rods at 12 pixels"
    return [(work, "at most 100 probes of SciPy", ratio(ours, theirs), ours <= 100 * theirs)]


def cube():
    model = loctk.Model(loctk.lattices["dirac"]("AIII", 3, 5), loctk.nonlinearities["site_kerr"](1.0, "mass"))
    mode = model.find_modes([0, 0, 0], power=6.0)[0]
    model.localizer(kappa=1.0).probe([0, 0, 0])
    with warnings.catch_warnings():  # Five sites a side are too few to confirm kappa.
        warnings.simplefilter("ignore", loctk.InconclusiveWarning)
        seconds, verdict = _cpu(model.classify, mode)
    share = verdict.gap_error / verdict.gap
    work = f"classify with default arguments, 3D class AIII, 500 orbitals ({duration(seconds)})"
    return [(work, "gap_error under 0.25 of the gap", f"{figure(share)} of {verdict.gap:.3g}", share < 0.25)]
