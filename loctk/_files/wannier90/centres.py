"""Check Wannier centres against the hoppings, whose strong bonds must be short.

Wannier90 wraps centres into a cell without moving the hoppings, or moves the hoppings without the centres.
And users list centres by hand. So every set of centres comes through `fitted`, wherever it is from.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from loctk._core.errors import warn
from loctk._core.types import BoolArray, FloatArray
from loctk._files.wannier90.bonds import Bonds, nearest_cells
from loctk._files.wannier90.hoppings import Hoppings
from loctk._files.wannier90.shifts import nearest_images

#: Centres further apart than this many ångström are not those of one orbital, or of two spin partners.
_APART = 0.5
#: One reading of the centres is clearly better than another if its mean square bond is this much smaller.
_CLEARLY = 0.8


class Centres(NamedTuple):
    """A row for each orbital in ångström, and where it is from.

    ``readings`` are other ways to understand the same source, by their descriptions. ``atomic`` centres only
    stand in for the true ones. If ``doubtful``, the source does not say which reading is meant.
    """

    places: FloatArray
    name: str
    path: Path | None = None
    readings: Mapping[str, FloatArray] = {}
    atomic: bool = False
    doubtful: bool = False


def spin_orders(places: FloatArray) -> dict[str, FloatArray]:
    """The centres in both orders of spin, if they come in pairs in one of them."""
    if len(places) % 2 or not len(places):
        return {}
    splits = np.split(places, 2), [places[::2], places[1::2]]
    distances = [np.median(np.linalg.norm(up - down, axis=1)) for up, down in splits]
    if min(distances) > _APART:
        return {}
    up, down = splits[int(np.argmin(distances))]
    return {"in two blocks": np.vstack([up, down]), "interleaved": np.hstack([up, down]).reshape(-1, 3)}


def _best_source(bonds: Bonds, sources: Sequence[Centres]) -> Centres:
    """The first source, unless another disagrees with it and fits better."""
    best = sources[0]
    for other in sources[1:]:
        offsets = other.places - best.places
        offsets -= offsets[0]
        if other.atomic or np.linalg.norm(offsets, axis=1).max() <= _APART:
            continue
        left = np.linalg.norm(offsets - nearest_cells(offsets, bonds.lattice) @ bonds.lattice, axis=1).max()
        names, factor = f"{best.name} and {other.name}", _CLEARLY if left > _APART else 1 - 1e-6
        if bonds.spread(other.places) < factor * bonds.spread(best.places):
            best = other
        if left > _APART:
            warn(
                f"The centres in {names} differ by up to {left:.2g} Å, so one is from another run or in "
                f"another order. Those in {best.name} are used. Pass centres= to choose."
            )
    return best


def _best_reading(bonds: Bonds, source: Centres) -> FloatArray:
    best, factor = source.places, 0.95 if source.doubtful else _CLEARLY
    for description, other in source.readings.items():
        if np.allclose(other - other[0], best - best[0]):
            continue
        old, new = bonds.gathered(best), bonds.gathered(other)
        if bonds.spread(new) < factor * bonds.spread(old) and bonds.longest(new) < bonds.longest(old):
            warn(f"The centres in {source.name} fit the hoppings better {description}, and are read so.")
            return other
        if source.doubtful and bonds.spread(old) > factor * bonds.spread(new):
            warn(
                f"The centres in {source.name} are not read {description}, although that would fit the "
                "hoppings about as well. Give them as Direct coordinates, or pass centres=."
            )
    return best


def fitted(
    hoppings: Hoppings,
    lattice: FloatArray,
    sources: Sequence[Centres],
    grid: Sequence[int] | None,
    kept: BoolArray,
) -> tuple[Hoppings, Centres]:
    """Hoppings and centres that belong together. What had to be changed, or still does not fit, is warned of.

    Parameters
    ----------
    sources
        The centres at hand, the most trusted first.
    grid
        The k-points along each vector if the hoppings are known only up to that many cells, with 0 where they
        are known exactly. None if that is not known.
    kept
        The lattice vectors along which the flake extends.
    """
    bonds = Bonds(hoppings, lattice, kept)
    source = _best_source(bonds, sources)
    places = _best_reading(bonds, source)
    periods = np.array(grid) if grid is not None else bonds.unbonded(places).astype(int)

    def settled(centres: FloatArray) -> tuple[Hoppings, Bonds]:
        if not bonds.has_nearer_images(centres, periods):
            return hoppings, bonds
        shared = nearest_images(hoppings, lattice, centres, periods)
        return shared, Bonds(shared, lattice, kept)

    result, final = settled(places)
    if (moved := bonds.gathered(places)) is not places:
        other, its = settled(moved)
        if its.spread(moved) < final.spread(places) * (1 + 1e-6 if other is hoppings else _CLEARLY):
            which = np.flatnonzero((moved != places).any(axis=1)) + 1
            warn(
                f"The centres in {source.name} are whole cells away from where the hoppings put them: a "
                f"strong bond would be {bonds.longest(places):.3g} Å long. {len(which)} of them, from "
                f"orbital {which[0]} on, were moved back, which leaves {its.longest(moved):.3g} Å."
            )
            result, final, places = other, its, moved
    if result is not hoppings:
        warn(
            "The hoppings come from too few k-points to say which cell a bond goes to, and there is no "
            f"_wsvec.dat. Each was given to the nearest image of its centre in {source.name}, as "
            "use_ws_distance does."
        )
    if final.are_stretched(places):
        warn(
            f"The centres in {source.name} do not fit the hoppings: strong bonds are "
            f"{final.spread(places) ** 0.5:.3g} Å long on average, and pass many nearer orbitals. Check that "
            "they are Cartesian, in ångström and in the order of the hoppings, and check the lattice."
        )
    return result, source._replace(places=places)
