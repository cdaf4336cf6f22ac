"""Make the windows in energy of small samples leave most states out, as those of large samples do."""

import contextlib
import zlib
from unittest import mock

import numpy as np

from loctk._probing.routes.energy import eigenvectors, preparing, settling, sizing, window


def _choice(job):
    """A window of a tenth to a half of the states, or as many more as keep the far part gapped."""
    pencil, rng = job.pencil, np.random.default_rng(zlib.crc32(job.probes.tobytes()))
    levels, energy = np.linalg.eigvalsh(pencil.hamiltonian.toarray()), float(np.median(job.probes[:, -1]))
    one_sided = (bool(energy) or (pencil.basis is None and not pencil.reduced)) and rng.random() < 0.4
    width = np.quantile(abs(levels - energy), rng.uniform(0.1, 0.5))
    if not one_sided:
        width = max(width, np.sqrt(rng.uniform(0.6, 1.5) * job.kappa * window.top_speed(pencil)))
    if not 0 < width < np.inf:
        return None
    return sizing.Choice(sizing.span_of(energy, width, one_sided), pencil.size, 1.0, 1.0)


@contextlib.contextmanager
def proper_windows(counts):
    """Force such windows, found by iteration where that is possible, and count what they prove."""
    record = settling.Walk._record

    def recorded(walk, proof):
        before = walk._found.settled.sum()
        record(walk, proof)
        kept, edges = proof.rung.kept, np.isfinite(walk._window.edges).sum()
        share = len(kept) / len(walk._job.pencil.grades) / walk._job.pencil.size
        labels = [("of every state", "one-sided", "two-sided")[edges]]
        labels += ["under half of the states"] * (share < 0.5) + ["narrower rung"] * (not kept.all())
        labels += ["polished"] * (proof.matrix is not None) + ["marker not 0"] * bool(
            walk._found.marker[proof.probe.at]
        )
        for label in labels[:1] if not edges else labels:
            counts[f"route energy, {label}"] += int(walk._found.settled.sum() - before)

    with (
        mock.patch.object(sizing, "choice_for", _choice),
        mock.patch.object(preparing, "_WIDENINGS", 0),
        mock.patch.object(preparing, "_serving", lambda job, span: span),
        mock.patch("loctk._probing.routes.energy.ladder._FEWEST", 8),
        mock.patch("loctk._probing.routes.energy.polishing._LARGE", 40),
        mock.patch("loctk._probing.routes.energy.symmetry._PANELS", 40),
        mock.patch.object(eigenvectors, "is_dense", lambda size, count: size < 40 or 4 * count > size),
        mock.patch.object(settling.Walk, "_record", recorded),
    ):
        yield
