"""A description of a marker that lets it be read in a window."""

from typing import Literal

import attrs

from loctk._core.errors import InputError
from loctk._core.inputs import square_matrix
from loctk._core.types import MatrixLike, Sparse

_NEEDS = {
    "zero": (),
    "signature": (),
    "determinant": ("conjugation", "grading"),
    "pfaffian": ("conjugation",),
    "local": (),
}


def _optional_matrix(value: MatrixLike | None) -> Sparse | None:
    return None if value is None else square_matrix(value, "An invariant's operator")


@attrs.frozen(eq=False, repr=False)
class Invariant:
    r"""What a `CliffordRep`'s marker is, relative to the vacuum :math:`L_\infty` at :math:`x_1 \to -\infty`.

    Parameters
    ----------
    kind
        ``"zero"``: always 0. ``"signature"``: half the signature. ``"determinant"`` and ``"pfaffian"``: 1
        where that sign differs from the vacuum's, else 0. ``"local"``: the representation's own ``marker``
        is called on a window's orbitals and their localizer. That is exact, in two or more dimensions, if
        the marker cannot change while the gap is open and ignores sites that have no hopping.
    conjugation
        A symmetric unitary :math:`W` of the localizer's size that connects only equal positions, with
        :math:`W L^* W^\dagger = L` for a determinant and :math:`-L` for a Pfaffian.
    grading
        For a determinant: a Hermitian unitary of the same kind that anticommutes with :math:`L`, and that
        :math:`W` leaves unchanged. The determinant is that of the block of :math:`L` between its two
        eigenspaces.
    """

    kind: Literal["zero", "signature", "determinant", "pfaffian", "local"]
    conjugation: Sparse | None = attrs.field(default=None, converter=_optional_matrix, kw_only=True)
    grading: Sparse | None = attrs.field(default=None, converter=_optional_matrix, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if self.kind not in _NEEDS:
            raise InputError(f"kind must be one of {', '.join(_NEEDS)}, not {self.kind!r}.")
        given = tuple(name for name in ("conjugation", "grading") if getattr(self, name) is not None)
        if given != _NEEDS[self.kind]:
            raise InputError(
                f"A {self.kind} invariant takes {' and '.join(_NEEDS[self.kind]) or 'no operator'}."
            )

    def __repr__(self) -> str:
        return f"Invariant({self.kind!r})"
