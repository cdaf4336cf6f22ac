"""A few lines that say what a map shows."""

from typing import NamedTuple

import numpy as np

from loctk._core.system import System
from loctk._probing.results import Map

#: The most domains that are listed.
_LISTED = 8
_CHOICE = {None: "", True: " (automatic), confirmed", False: " (automatic), not confirmed"}


class Domain(NamedTuple):
    """Neighbouring probes with one marker. ``place`` is where its gap is largest, or else its middle."""

    marker: int
    share: float
    gap: float | None
    place: dict[str, float]


def _domains(found: Map) -> list[Domain]:
    """The connected domains of a map on an even grid, largest first."""
    from scipy import ndimage

    marker, resolved = np.atleast_1d(found.marker, found.resolved)
    result = []
    for value in np.unique(marker[resolved]):
        inside = resolved & (marker == value)
        labels, count = ndimage.label(inside)
        if found.gap is None:
            depth = ndimage.distance_transform_cdt(np.pad(inside, 1))[(slice(1, -1),) * inside.ndim]
        else:
            depth = np.atleast_1d(found.gap)
        peaks = ndimage.maximum_position(depth, labels, np.arange(1, count + 1))
        for size, peak in zip(np.bincount(labels.ravel())[1:], peaks, strict=True):
            place = {
                name: float(axis[at]) for (name, axis), at in zip(found.axes.items(), peak, strict=False)
            }
            gap = None if found.gap is None else float(depth[tuple(peak)])
            result.append(Domain(int(value), size / marker.size, gap, place))
    return sorted(result, key=lambda domain: -domain.share)


def _at(place: dict[str, float]) -> str:
    return ", ".join(f"{name} = {value:.4g}" for name, value in place.items())


def summary(system: System, found: Map) -> list[str]:
    """The class, kappa, the markers with their shares of the map, and each domain's largest gap."""
    notes = system.parameters
    lines = [f"system   {system.size:,} orbitals, {system.dimension}D, class {system.symmetries.az_class}"]
    if system.overlap is not None:
        lines.append("overlap  in use: the energies are those of H c = E S c")
    if system.gain is not None:
        lines.append("gain     in use: the markers are those of the line gap")
    if "fermi_energy" in notes:
        lines.append(
            f"fermi    wt.in has E_FERMI = {notes['fermi_energy']:g}, which is not subtracted from --energy"
        )
    if notes.get("cutoff") and "dropped_norm" in notes:
        lines.append(f"cutoff   the norm of the dropped hoppings is at most {notes['dropped_norm']:.3g}")
    if moves := notes.get("symmetrized_by"):
        lines.append(
            f"symmetry imposed: H moved by up to {moves['hamiltonian']:.2g}, and positions by up to "
            f"{moves['positions']:.2g}"
        )
    grid = [
        f"{len(axis)} in {name} from {axis[0]:.4g} to {axis[-1]:.4g}" for name, axis in found.axes.items()
    ]
    lines.append(f"probes   {'; '.join(filter(None, [*grid, _at(dict(found.fixed))]))}")
    lines.append(f"kappa    {found.kappa:.6g}{_CHOICE[found.conclusive]}")

    parts = _domains(found)
    markers = sorted({domain.marker for domain in parts})
    shares = [f"{m} on {sum(part.share for part in parts if part.marker == m):.1%}" for m in markers]
    if not np.all(found.resolved):
        shares.append(f"unresolved on {1 - np.mean(found.resolved):.1%}")
    lines.append(f"markers  {', '.join(shares)} of the map")
    for domain in parts[:_LISTED]:
        gap = "" if domain.gap is None else f", largest gap {domain.gap:.6g}"
        where = f"{' at' if gap else ', around'} {_at(domain.place)}" if domain.place else ""
        lines.append(f"domain   marker {domain.marker} on {domain.share:.1%}{gap}{where}")
    if len(parts) > _LISTED:
        lines.append(f"         and {len(parts) - _LISTED} smaller domains")
    if found.conclusive is False:
        lines.append(f"result   INCONCLUSIVE: the markers may be wrong. {found.parameters['doubt']}")
    return lines
