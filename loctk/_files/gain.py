"""Split a non-Hermitian matrix that a user has asked to be read."""

from loctk._core.errors import warn
from loctk._core.inputs import entry_rows, square_matrix
from loctk._core.types import MatrixLike, Sparse


def split_gain(value: MatrixLike, name: str) -> tuple[Sparse, Sparse | None]:
    """The Hermitian A and Γ of H = A + iΓ. Γ is None if it vanishes."""
    matrix = square_matrix(value, name)
    adjoint = matrix.conj().T
    gain = square_matrix((matrix - adjoint) * -0.5j, name)
    if not gain.nnz:
        warn(f"Gain was asked for, but {name} is Hermitian: it has no gain or loss.")
        return matrix, None
    sides = matrix.indices - entry_rows(matrix)
    if (sides > 0).any() != (sides < 0).any():
        warn(
            f"Only one triangle of {name} has entries, so every hopping goes one way. If the other triangle "
            "was left out to save room, add it."
        )
    return square_matrix((matrix + adjoint) * 0.5, name), gain
