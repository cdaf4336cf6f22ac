"""Put a sample in an electric potential or a magnetic field."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from loctk._core.errors import InputError, warn
from loctk._core.inputs import entry_rows, hermitian_matrix, real_array, real_number
from loctk._core.interfaces import Lattice, built
from loctk._core.system import System
from loctk._core.types import Sparse
from loctk._crystals.records import after_step, checksum
from loctk._crystals.shapes import on_orbitals
from loctk._crystals.survivors import changed

_DECLARE_CHARGE = (
    'A superconductor keeps it if it declares operators={"charge": ...}, +1 on particles and -1 on holes. '
)


def _charge(system: System) -> Sparse | None:
    """The declared charge, or else tau_z if every site is one particle and then its hole."""
    if "charge" in system.operators:
        return hermitian_matrix(system.operators["charge"], 'The operator "charge"')
    exchange = system.symmetries.particle_hole
    if exchange is None or exchange.nnz != system.size or exchange.diagonal().any():
        return None
    if (np.bincount(system.sites) != 2).any():
        return None
    return sparse.diags_array(np.sign(exchange.indices - np.arange(system.size, dtype=float)), format="csr")


def _advice(system: System, charge: Sparse | None) -> str:
    exchange = system.symmetries.particle_hole
    return _DECLARE_CHARGE * (charge is None and exchange is not None and not exchange.diagonal().any())


def with_potential(system: System | Lattice, f: Callable[..., ArrayLike] | ArrayLike) -> System:
    r"""The sample with the potential energy ``f(x, y, ...)`` added on each site.

    In a superconductor it is multiplied by ``operators["charge"]``, and so keeps particle-hole symmetry.
    Without that operator, a site of two orbitals that this symmetry exchanges is taken as a particle and then
    its hole. With an overlap the term is :math:`S_{nl} (f_n + f_l) / 2`, so that a constant shifts every
    level. There is a warning if a declared symmetry is lost.

    Parameters
    ----------
    system
        The sample, or a lattice that builds it.
    f
        A function of the coordinates, such as ``lambda x, y: 2.0 * (x > 0)``; or a number; or one for each
        orbital, shape ``(n,)``.
    """
    system = built(system)
    values = real_array(on_orbitals(f, system, "f"), "The potential f")
    if values.shape not in ((), (system.size,)):
        raise InputError(
            f"f gave values of shape {values.shape}, but must give one number for each orbital: "
            f"({system.size},)."
        )
    potential, charge = (
        sparse.diags_array(np.broadcast_to(values, system.size), format="csr"),
        _charge(system),
    )
    term = potential if charge is None else potential @ charge
    record = after_step(system, "with_potential", f=values, checksum=checksum(values))
    if valid := record.get("valid_energies"):
        shifts = {"low": term.diagonal().real.max(), "high": term.diagonal().real.min()}
        record["valid_energies"] = valid | {
            end: valid[end] + shift for end, shift in shifts.items() if valid.get(end) is not None
        }
    operators = dict(system.operators)
    if "grid" in record and "potential" in operators:
        operators["potential"] = operators["potential"] + potential
    term = term if system.overlap is None else term @ system.overlap
    return changed(
        system,
        "The potential",
        advice=_advice(system, charge),
        hamiltonian=system.hamiltonian + (term + term.conj().T) / 2,
        operators=operators,
        parameters=record,
    )


def with_field(system: System | Lattice, B: float) -> System:
    r"""The sample in a uniform magnetic field along z, by Peierls phases. There is no Zeeman term.

    .. math:: H_{nl} \to H_{nl}\, e^{i B (x_l y_n - y_l x_n) / 2},

    which is :math:`\exp(i \int_l^n A \cdot dr)` along a straight line, with :math:`A = B\,(-y, x)/2`. The
    named bonds, the overlap and the gain get the same phases. There is a warning if a declared symmetry is
    lost.

    In a superconductor, the holes get the opposite phases; see `with_potential` for how they are known. The
    pairing stays as it is, and so has no vortices: a warning says so.

    Parameters
    ----------
    system
        The sample, or a lattice that builds it, in two or more dimensions.
    B
        The flux per area, with :math:`\hbar = q = 1`. A flux quantum is :math:`2 \pi`.
    """
    system, strength = built(system), real_number(B, "B")
    if system.dimension < 2:
        raise InputError("A field along z has no effect in one dimension. Give the positions an x and a y.")
    charge, (x, y) = _charge(system), system.positions.T[:2]
    charges = np.ones(system.size) if charge is None else charge.diagonal().real
    if charge is not None and charge.nnz != np.count_nonzero(charges):
        raise InputError('with_field needs a diagonal operator "charge": use a basis of particles and holes.')
    if strength and (charges[entry_rows(system.hamiltonian)] != charges[system.hamiltonian.indices]).any():
        warn(
            "The field leaves the pairing as it is, in the symmetric gauge about the origin. That describes "
            "a superconductor without vortices, and holds only below about one flux quantum in the sample."
        )

    def turned(matrix: Sparse) -> Sparse:
        to, start = entry_rows(matrix), matrix.indices
        area = (x[start] * y[to] - y[start] * x[to]) / 2
        phases = np.exp(0.5j * strength * (charges[to] + charges[start]) * area)
        return sparse.csr_array((matrix.data * phases, matrix.indices, matrix.indptr), shape=matrix.shape)

    return changed(
        system,
        "The field",
        advice=_advice(system, charge),
        hamiltonian=turned(system.hamiltonian),
        overlap=None if system.overlap is None else turned(system.overlap),
        gain=None if system.gain is None else turned(system.gain),
        bonds={name: turned(matrix) for name, matrix in system.bonds.items()},
        parameters=after_step(system, "with_field", B=strength),
    )
