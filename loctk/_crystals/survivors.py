"""Which declared symmetries a changed sample still has."""

from typing import Any

import attrs

from loctk._core.errors import SymmetryError, warn
from loctk._core.symmetries import NAMES, Symmetries, declared
from loctk._core.symmetry_checks import require_symmetric_overlap, violation
from loctk._core.system import System
from loctk._core.types import Sparse


def _holds(name: str, operator: Sparse, system: System) -> bool:
    if system.overlap is not None:
        try:
            require_symmetric_overlap(system.overlap, system.sites, Symmetries(**{name: operator}))
        except SymmetryError:
            return False
    return not violation(name, operator, system.hamiltonian)


def changed(system: System, cause: str, *others: Symmetries, advice: str = "", **changes: Any) -> System:
    """A copy with these changes, and the most that survive of its symmetries, or of one of the ``others``.

    There is a warning that names the ``cause`` if any is lost.
    """
    bare, offered = attrs.evolve(system, symmetries=None, **changes), [system.symmetries, *others]
    survivors = (
        {name: operator for name, operator in declared(one).items() if _holds(name, operator, bare)}
        for one in offered
    )
    kept = max(survivors, key=len)
    # Two symmetries imply the third, so two without it are noise at the edge of the tolerance.
    symmetries = Symmetries(**(dict([kept.popitem()]) if len(kept) == 2 else kept))
    lost = [
        NAMES[name]
        for name in NAMES
        if name not in declared(symmetries) and any(name in declared(one) for one in offered)
    ]
    if lost:
        warn(
            f"{cause} breaks the declared {' and '.join(lost)} symmetry, so the result has class "
            f"{symmetries.az_class}. {advice}If that is meant, drop what is lost beforehand, with "
            "attrs.evolve(system, symmetries=...)."
        )
    return attrs.evolve(bare, symmetries=symmetries)
