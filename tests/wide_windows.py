"""Have the compiled route treat a small sample as a large one, so that dense matrices can check it."""

import contextlib
from unittest import mock

import attrs
import numpy as np

from loctk._probing.routes import periods
from loctk._probing.routes.compiled import proofs, route, wide


@contextlib.contextmanager
def wide_windows(counts, dissected=True, roomy=0):
    """Look for periods, use a nested dissection if ``dissected``, and a narrow window on a ``roomy`` side."""
    offer, signatures, lopsided = route.CompiledWindow.offer, wide.signatures, route.prove_lopsided

    def offered(job):
        found, suits = offer(job), job.pencil.kind == "signature" and not job.pencil.trace
        return found and attrs.evolve(found, roomy=roomy * suits)

    def factorised(sample, window, fronts, limits, sides):
        counts["dissections in lanes"] += 1
        counts["dissections in lanes, with several fronts"] += len(fronts.own) > 1
        counts["dissections in lanes, of an overlay"] += len(window.lanes) > 0
        counts["overlays with hops that differ"] += bool((window.varied >= 0).any())
        counts["overlays with empty slots"] += not window.present.all()
        return signatures(sample, window, fronts, limits, sides)

    def proved(*arguments):
        found = lopsided(*arguments)
        counts["proofs from two windows"] += int(found.settled.sum())
        return found

    with (
        mock.patch.object(periods, "_FEWEST", 0),
        mock.patch.object(proofs, "_WIDE", -1 if dissected else np.inf),
        mock.patch.object(wide, "_WASTE", 1e9),
        mock.patch.object(wide, "signatures", factorised),
        mock.patch.object(route, "prove_lopsided", proved),
        mock.patch.object(route.CompiledWindow, "offer", offered),
    ):
        yield
