"""The overlap and the gain among a file's variables: each is used or named, and never dropped."""

import re
from typing import Any

from loctk._core.errors import warn
from loctk._files.coordinates import orbital_shapes
from loctk._files.workspace import Workspace, leaf

#: What finite elements call their overlap. These names also have other uses.
MASS = ("M", "mass", "mass_matrix", "B")
GAIN = ("gain", "Gamma", "loss")
_LIKE_OVERLAP = re.compile(r"[mbno]|s.*|.*(?:ovl|gram|metric|mass).*", re.I)


def overlap_beside(spaces: list[Workspace], orbitals: int) -> Any:
    """The overlap, or None. A matrix that may be one and is not used gets a warning."""
    doubts = []
    for space in spaces:
        usual = space.overlaps()
        certain = [name for name in usual if "overlap" in leaf(name).lower()]
        others = [
            name
            for name in space.free()
            if _LIKE_OVERLAP.fullmatch(leaf(name)) and not space.variables[name].pickled
        ]
        for name in filter(space.is_array, dict.fromkeys([*usual, *others])):
            if not space.fits(name, [(orbitals, orbitals)]):
                doubts += [(space, name, "since it is not of the Hamiltonian's shape")] * (name in certain)
                continue
            matrix = space.take(name)
            positive = bool((matrix.diagonal().real > 0).all())
            if name in certain or (name in usual and positive):
                return matrix
            if positive:
                doubts.append((space, name, "although it may be one. If it is, pass it as overlap"))
            elif name in usual:
                doubts.append((space, name, "since its diagonal is not positive"))
    for space, name, reason in doubts:
        warn(
            f"{space.where(name)} is not used as an overlap, {reason}. Pass overlap=False to say that there "
            "is none."
        )
    return None


def name_the_gain(spaces: list[Workspace], orbitals: int) -> None:
    """Warn of gain or loss. It is not used unasked, since its sign is unknown and H may hold it already."""
    for space in spaces:
        for name in filter(space.is_array, space.named(GAIN, *orbital_shapes(orbitals))):
            # The literature of the localizer calls a grading Gamma, too.
            if leaf(name).lower() != "gamma" or space.variables[name].shape != (orbitals, orbitals):
                warn(
                    f"{space.where(name)} looks like gain or loss, and is not used. Pass it to read_system "
                    "as gain, negative for loss, or pass gain=False."
                )
