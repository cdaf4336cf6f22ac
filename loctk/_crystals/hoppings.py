"""Read a list of hoppings into one block for each step between cells."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from loctk._core.errors import InputError
from loctk._core.inputs import entry_rows, real_array, square_matrix, whole_number
from loctk._core.system import site_labels
from loctk._core.types import FloatArray, Sparse

#: ``(amplitude, i, j, step)`` or ``(matrix, step)``. A checker reads a mixed list of these as any sequences.
Hopping: TypeAlias = Sequence[object]
#: The block from the cell at each step to the home cell. The conjugate hoppings are left out.
Blocks: TypeAlias = dict[tuple[int, ...], Sparse]
#: The relative error of a coordinate typed to three digits, and the most that is allowed in a bond's length.
_THIRD_DIGIT, _MOST_ERROR = 0.005, 0.015


def _step(value: Any, periods: int, name: str) -> tuple[int, ...]:
    step = np.atleast_1d(real_array(value, f"The step of {name}"))
    if step.shape != (periods,) or (step != step.round()).any():
        raise InputError(
            f"The step of {name} is {value!r:.60}, but must be {periods} whole numbers: the cells to go "
            "along each lattice vector."
        )
    return tuple(int(number) for number in step)


def _block(entry: Any, size: int, name: str) -> Sparse:
    if not isinstance(entry, list | tuple) or len(entry) not in (2, 4):
        raise InputError(f"{name} must be (amplitude, i, j, step) or (matrix, step), not {entry!r:.60}.")
    if len(entry) == 2:
        block = square_matrix([[entry[0]]] if np.isscalar(entry[0]) else entry[0], name)
        if block.shape != (size, size):
            raise InputError(
                f"{name} has shape {block.shape}, but the cell has {size} orbitals. Give a ({size}, {size}) "
                "matrix, or (amplitude, i, j, step)."
            )
        return block
    i, j = (whole_number(index, f"An orbital of {name}", least=0) for index in entry[1:3])
    if max(i, j) >= size:
        raise InputError(f"{name} names orbital {max(i, j)}, but the cell's are numbered 0 to {size - 1}.")
    amplitude = square_matrix([[entry[0]]], f"The amplitude of {name}")[0, 0]
    return sparse.csr_array(([amplitude], ([i], [j])), shape=(size, size))


def read_hoppings(hoppings: Any, size: int, periods: int, name: str) -> Blocks:
    """The blocks of a user's list, which must name each bond in one direction only."""
    if not isinstance(hoppings, Iterable) or isinstance(hoppings, str | Mapping):
        raise InputError(f"{name} must be a list of (amplitude, i, j, step) or (matrix, step).")
    blocks: Blocks = {}
    for index, entry in enumerate(hoppings):
        block = _block(entry, size, f"{name}[{index}]")
        step = _step(entry[-1], periods, f"{name}[{index}]")
        blocks[step] = blocks[step] + block if step in blocks else block
    for step, block in blocks.items():
        back = tuple(-number for number in step)
        rows, columns = abs(block).multiply(abs(blocks.get(back, 0 * block)).T).nonzero()
        if rows.size:
            i, j = rows[0], columns[0]
            if i == j and step == back:
                raise InputError(f"{name} joins orbital {i} to itself. Put its energy in onsite.")
            raise InputError(
                f"{name} lists both ({i}, {j}, {step}) and its reverse ({j}, {i}, {back}). The conjugate of "
                "each hopping is added for you: list it once. A Hermitian matrix within the cell goes in "
                "onsite."
            )
    return blocks


def _both_ways(blocks: Blocks, onsite: Sparse, periods: int) -> Blocks:
    """All hoppings that are not zero, each split equally between its two directions."""
    whole: Blocks = {(0,) * periods: sparse.csr_array(onsite / 2)}
    for step, block in blocks.items():
        for key, half in (step, block / 2), (tuple(-number for number in step), block.conj().T / 2):
            whole[key] = sparse.csr_array(whole[key] + half if key in whole else half)
            whole[key].eliminate_zeros()
    return whole


def shortest_bonds(
    blocks: Blocks, onsite: Sparse, vectors: FloatArray, basis: FloatArray
) -> dict[str, Blocks]:
    """The hoppings of the two shortest lengths, each pair of sites scaled to a largest entry of 1."""
    sites = site_labels(basis)
    spacing = np.linalg.norm(vectors, axis=1).min() / (sites.max() + 1) ** (1 / len(vectors))
    entries, least, most = {}, {}, {}
    for step, block in _both_ways(blocks, onsite, len(vectors)).items():
        rows, columns = entry_rows(block), block.indices
        pairs = np.unique(sites[rows] * len(sites) + sites[columns], return_inverse=True)[1]
        largest = np.zeros(len(pairs))
        np.maximum.at(largest, pairs, abs(block.data))
        entries[step] = 0.5 * block.data / largest[pairs], (rows, columns)
        length = np.linalg.norm(np.array(step) @ vectors + basis[columns] - basis[rows], axis=1)
        typed = np.linalg.norm(np.abs(step) @ abs(vectors) + abs(basis[columns]) + abs(basis[rows]), axis=1)
        error = np.minimum(_THIRD_DIGIT * typed, _MOST_ERROR * length)
        length[length < _MOST_ERROR * spacing] = np.inf  # Within a site.
        least[step], most[step] = length - error, length + error
    bonds: dict[str, Blocks] = {}
    for name in ("nearest", "next_nearest"):
        longest = min(lengths.min(initial=np.inf) for lengths in most.values())
        if longest < np.inf:
            bonds[name] = {}
            for step, (values, places) in entries.items():
                chosen = least[step] <= longest
                bonds[name][step] = sparse.csr_array((values * chosen, places), shape=(len(sites),) * 2)
                least[step][chosen] = most[step][chosen] = np.inf
    return bonds
