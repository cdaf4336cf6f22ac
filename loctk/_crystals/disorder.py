"""Random perturbations of a sample."""

import zlib
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np
from numpy.random import BitGenerator, Generator, RandomState, SeedSequence
from scipy import sparse

from loctk._core.errors import InputError, SymmetryError
from loctk._core.inputs import entry_rows, hermitian_matrix, real_number, whole_number
from loctk._core.interfaces import Lattice, built
from loctk._core.limits import require_memory
from loctk._core.symmetries import NAMES, declared
from loctk._core.symmetry_checks import projected, violation
from loctk._core.system import System
from loctk._core.types import FloatArray, IntArray, Sparse
from loctk._crystals.records import after_step
from loctk._crystals.sites import incidence, pair_labels

Seed: TypeAlias = (
    int
    | np.integer[Any]
    | Sequence[int]
    | IntArray
    | SeedSequence
    | BitGenerator
    | Generator
    | RandomState
    | Mapping[str, Sequence[int]]
)
_BONDS = {"t1": "nearest", "t2": "next_nearest"}


def _signs(system: System) -> FloatArray:
    """The sublattice as +1 and -1."""
    if system.sublattice is None:
        raise InputError('"mass" disorder needs sublattices. Give the System a sublattice, or use "onsite".')
    labels = np.unique(system.sublattice)
    if set(labels.tolist()) <= {1, -1}:
        return system.sublattice.astype(float)
    if len(labels) != 2:
        raise InputError(
            f'"mass" disorder needs two sublattices, but the labels are {labels.tolist()!r:.60}.'
        )
    return np.where(system.sublattice == labels[0], 1.0, -1.0)


def _template(system: System, kind: str) -> Sparse:
    """The matrix whose blocks between sites are each multiplied by a random number."""
    named = {**system.operators, **system.bonds}
    if kind in named:
        matrix = named[kind]
    elif kind in ("onsite", "mass"):
        matrix = sparse.diags_array(
            np.ones(system.size) if kind == "onsite" else _signs(system), format="csr"
        )
    else:
        known = ["symmetric", "onsite", *(["mass"] if system.sublattice is not None else []), *named]
        raise InputError(
            f"This system has no bonds or operator named {kind!r}. Its kinds of disorder are "
            f"{', '.join(dict.fromkeys(known))}; declare others with System(..., bonds=...)."
        )
    return hermitian_matrix(matrix, f"The matrix of {kind!r} disorder")


def _symmetric_template(system: System, sites: IntArray, random: Generator) -> Sparse:
    """Random blocks with the declared symmetries: of size 1 on a site, and on a bond as its share of H."""
    spread, orbitals = incidence(sites), np.bincount(sites)
    hopping = system.hamiltonian.copy()
    hopping.data[sites[entry_rows(hopping)] == sites[hopping.indices]] = 0
    hopping.eliminate_zeros()
    hopping.data = (abs(hopping.data) / abs(hopping.data).max(initial=0)) ** 2
    weights = sparse.csr_array(spread.T @ hopping @ spread)
    weights.data /= weights.data.max(initial=0)
    weights = sparse.csr_array(weights + sparse.eye_array(len(orbitals)))
    entries = float(orbitals[entry_rows(weights)] @ orbitals[weights.indices])
    require_memory(150 * entries, f"Symmetric disorder with {entries:.3g} entries", 'Use "onsite" or a bond.')

    blocks = sparse.csr_array(spread @ weights @ spread.T)
    blocks.sort_indices()
    blocks.data = random.normal(size=2 * blocks.nnz).view(complex)
    blocks = sparse.csr_array(projected(blocks + blocks.conj().T, system.symmetries))
    blocks.data[abs(blocks.data) < 1e-14] = 0
    blocks.eliminate_zeros()
    if not blocks.nnz:
        return blocks
    first, second = sites[entry_rows(blocks)], sites[blocks.indices]
    pairs = pair_labels(blocks, sites)
    # A bond's label covers its block and the adjoint. A block that is all rounding error is forbidden.
    squares = np.bincount(pairs, abs(blocks.data) ** 2)[pairs] / np.where(first == second, 1, 2)
    wanted = weights[first, second] * np.minimum(orbitals[first], orbitals[second])
    blocks.data *= np.sqrt(wanted / squares) * (squares > 1e-10)
    blocks.eliminate_zeros()
    return blocks


def _kinds(kind: Any) -> list[str]:
    kinds = list(kind) if isinstance(kind, list | tuple) else [kind]
    if not kinds or not all(isinstance(name, str) for name in kinds):
        raise InputError(f'kind must be a name such as "onsite", or a list of names, not {kind!r:.60}.')
    return kinds


def _entropy(seed: Any) -> list[int]:
    """The four words from which all the draws follow."""
    try:
        if isinstance(seed, Mapping):
            return [whole_number(word, "seed", least=0) for word in seed["entropy"]]
        if seed is not None:
            return [int(word) for word in np.random.default_rng(seed).integers(2**32, size=4)]
    except (KeyError, TypeError, ValueError):
        pass
    raise InputError(f"seed must be a whole number from 0 up, or a NumPy generator, not {seed!r:.60}.")


def disorder(system: System | Lattice, kind: str | Sequence[str], *, seed: Seed) -> Sparse:
    r"""A random Hermitian perturbation of unit strength, as a sparse ``n x n`` matrix.

    Each site, or pair of sites, draws one :math:`u` uniformly from :math:`[-1/2, 1/2]`. A site is all the
    orbitals at one position. ``w * disorder(...)`` is disorder of strength :math:`w`.

    Parameters
    ----------
    system
        The sample, or a lattice that builds it.
    kind
        What :math:`u` multiplies. A list of kinds gives their sum, with independent draws.

        - ``"onsite"``: the identity on each site.
        - ``"mass"``: the sublattice :math:`s_n = \pm 1`, or the operator ``"mass"`` if there is one. Of two
          other labels, the one that sorts first counts as +1.
        - ``"t1"``, ``"t2"``: the phase of each ``"nearest"`` or ``"next_nearest"`` bond.
        - The name of any of the system's ``bonds`` or Hermitian ``operators``: that matrix.
        - ``"symmetric"``: a random block that has the declared symmetries and no others, on each site and
          on each pair of sites that H joins. The root mean square of its singular values is 1 on a site,
          and on a bond is the size of that hopping relative to the largest.
    seed
        A whole number, or anything else that ``numpy.random.default_rng`` takes, except None. The
        seed that `disordered` records is taken too.

    Raises
    ------
    InputError
        If the system does not declare what the kind needs, or the perturbation would be zero.
    """
    system = built(system)
    named = {*system.bonds, *system.operators}
    kinds = [name if name in named else _BONDS.get(name, name) for name in _kinds(kind)]
    if len(set(kinds)) < len(kinds):
        raise InputError(f"kind names the same disorder twice: {kind!r}.")
    entropy, sites = _entropy(seed), system.sites
    total = sparse.csr_array((system.size, system.size), dtype=complex)
    for name in kinds:
        random = np.random.default_rng([*entropy, zlib.crc32(name.encode())])
        term = _symmetric_template(system, sites, random) if name == "symmetric" else _template(system, name)
        if not term.nnz:
            raise InputError(
                f"{name!r} disorder would be zero: this system has no site or bond that allows it. Choose "
                "another kind."
            )
        pairs = pair_labels(term, sites)
        term.data *= random.uniform(-0.5, 0.5, pairs.max() + 1)[pairs]
        total = total + term
    return hermitian_matrix(total, "disorder")


def disordered(
    system: System | Lattice, strength: float, kind: str | Sequence[str] = "symmetric", *, seed: Seed
) -> System:
    """The sample with ``strength * disorder(system, kind, seed=seed)`` added to its Hamiltonian.

    ``strength`` is an energy. See `loctk.disorder` for the other arguments. ``parameters["disordered"]``
    records all three, so that they give this sample again; a generator is recorded by what was drawn from it.

    Raises
    ------
    SymmetryError
        If that kind of disorder breaks a declared symmetry.
    """
    system, strength = built(system), real_number(strength, "strength")
    if not isinstance(seed, int | np.integer | list | tuple):
        seed = {"entropy": _entropy(seed)}
    change = disorder(system, kind, seed=seed)
    for name, operator in declared(system.symmetries).items():
        if violation(name, operator, change):
            raise SymmetryError(
                f"{kind!r} disorder breaks the {NAMES[name]} symmetry of class {system.symmetries.az_class}. "
                'Use kind="symmetric", or drop the symmetries with attrs.evolve(system, symmetries=None).'
            )
    earlier = system.parameters.get("disordered")
    record = {"kind": kind, "strength": strength, "seed": seed}
    parameters = after_step(system, "disordered", **record)
    parameters["disordered"] = record | ({"after": earlier} if earlier else {})
    return attrs.evolve(system, hamiltonian=system.hamiltonian + strength * change, parameters=parameters)
