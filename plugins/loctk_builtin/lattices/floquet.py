"""A periodically driven system, as a static one on its harmonics."""

import math
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import attrs
import numpy as np
from scipy import sparse

import loctk
from loctk.validators import count, positive, require_memory

if TYPE_CHECKING:
    Sparse: TypeAlias = sparse.csr_array[Any, tuple[int, int]]


def _systems(samples: Iterable[loctk.System | loctk.Lattice]) -> tuple[loctk.System, ...]:
    rule = "Floquet's samples must be a list of loctk.System, one for each equal step through a period"
    if not isinstance(samples, Iterable):
        raise loctk.InputError(f"{rule}, not {samples!r:.60}.")
    systems = tuple(one.build() if isinstance(one, loctk.Lattice) else one for one in samples)
    for at, system in enumerate(systems):
        if not isinstance(system, loctk.System):
            raise loctk.InputError(f"{rule}, but samples[{at}] is {system!r:.60}.")
    return systems


def _same(first: "Sparse | None", second: "Sparse | None") -> bool:
    if first is None or second is None:
        return first is second
    return first is second or bool(abs(first - second).max() <= 1e-12 * abs(first).max())


def _fault(system: loctk.System, first: loctk.System) -> str:
    """Why a sample cannot be a moment of the drive that starts with ``first``, or nothing."""
    if system.positions.shape != first.positions.shape:
        return f"has positions of shape {system.positions.shape}, and the first {first.positions.shape}"
    if abs(system.positions - first.positions).max() > 1e-9 * np.ptp(first.positions, axis=0).max():
        return "has other positions than the first. Keep the sites still, and put their motion in the phases"
    if not _same(system.overlap, first.overlap):
        return "has another overlap than the first. An overlap that varies in time is not covered"
    if (meaning := system.parameters.get("energy")) in ("omega^2", "quasi-energy"):
        return f"has the energy {meaning}, but a drive needs the H of i dpsi/dt = H psi"
    return ""


def _on_harmonics(matrices: Sequence["Sparse"], most: int) -> "Sparse":
    """The blocks ``A[m - m']`` of ``A(t) = sum_m A[m] exp(-i m Omega t)``, for harmonics up to ``most``."""
    steps, count = len(matrices), 2 * most + 1
    rounding = 1e-14 * sum(map(abs, matrices[1:]), abs(matrices[0]))
    orders = {}
    for order in range(count):
        terms = (np.exp(2j * np.pi * order * at / steps) * one for at, one in enumerate(matrices))
        total = sum(terms, 0 * rounding)
        orders[order] = total.multiply(abs(total) > rounding) / steps
        orders[-order] = orders[order].conj().T
    return sparse.block_array([[orders[m - n] for n in range(count)] for m in range(count)], format="csr")


def _spectral_range(samples: Sequence[loctk.System]) -> tuple[float, float]:
    """The middle and half the width of an interval that holds the spectrum at every moment.

    Row sums of the square are much tighter than those of H. With an overlap it is only an estimate.
    """
    overlap = samples[0].overlap
    overlap = sparse.eye_array(samples[0].size, format="csr") if overlap is None else overlap
    norms = overlap.diagonal().real
    levels = np.array([one.hamiltonian.diagonal().real / norms for one in samples])
    middle, scale = (levels.min() + levels.max()) / 2, sparse.diags_array(norms**-0.5)
    shifted = (scale @ (one.hamiltonian - middle * overlap) @ scale for one in samples)
    return middle, math.sqrt(max(abs(matrix @ matrix).sum(axis=1).max() for matrix in shifted))


@attrs.frozen(kw_only=True, eq=False)
class Floquet(loctk.Lattice):
    r"""A system driven periodically in time, or along its waveguides: class A. Probe it at a quasi-energy.

    With :math:`H(t) = \sum_m H_m e^{-i m \Omega t}` and
    :math:`\psi(t) = e^{-iEt} \sum_m \psi_m e^{-i m \Omega t}`, the harmonics obey :math:`K \psi = E \psi`:

    .. math:: K_{mm'} = H_{m - m'} - m \Omega\, \delta_{mm'}, \qquad |m|, |m'| \le M.

    The marker of :math:`K` counts the edge modes in the gap at :math:`E`, also in an anomalous phase, whose
    bands have no Chern number. Probe within :math:`\pm \Omega / 2` of the middle of the spectrum. A probe
    warns if the outermost harmonics reach its energy. Slow or stepwise drives need more of them: compare
    :math:`M` with :math:`M + 1`.

    Orbital :math:`(m + M) n + i` is harmonic :math:`m` of orbital :math:`i`, and the diagonal operator
    ``"harmonic"`` holds :math:`m`. The positions, the sublattice, the overlap, and those bonds and operators
    that do not vary are repeated for each harmonic. Gain is expanded as :math:`H` is. No symmetry is kept.

    Parameters
    ----------
    samples
        The system at the times :math:`jT/N`, for :math:`j = 0, \dots, N - 1`: more than :math:`4M` of them,
        with the same positions. The end of the period is left out.
    frequency
        The angular frequency :math:`\Omega = 2 \pi / T`, as an energy.
    harmonics
        :math:`M`.
    """

    samples: tuple[loctk.System, ...] = attrs.field(
        converter=_systems, kw_only=False, repr=lambda samples: f"<{len(samples)} systems>"
    )
    frequency: float = attrs.field(validator=positive, kw_only=False)
    harmonics: int = attrs.field(default=2, validator=count)

    def __attrs_post_init__(self) -> None:
        if len(self.samples) <= 4 * self.harmonics:
            raise loctk.InputError(
                f"Floquet's samples are {len(self.samples)}, but harmonics={self.harmonics} needs more than "
                f"{4 * self.harmonics}. Take smaller steps through the period."
            )
        for at, system in enumerate(self.samples):
            if fault := _fault(system, self.samples[0]):
                raise loctk.InputError(f"Floquet's samples[{at}] {fault}.")
        first, second, *_, before, last = (system.hamiltonian for system in self.samples)
        # A drive with steps, or one that is even in time, may rightly end as it starts.
        if _same(first, last) and not (_same(first, second) or _same(before, last) or _same(second, before)):
            warnings.warn(
                "Floquet's last sample equals its first, so that moment counts twice. Leave out the end of "
                "the period, as np.linspace(0, T, N, endpoint=False) does.",
                stacklevel=3,
            )

    def _valid_energies(self) -> dict[str, object]:
        middle, radius = _spectral_range(self.samples)
        reach = self.harmonics * self.frequency - radius * (1 - 1e-9)
        needed = max(math.ceil(radius / self.frequency + 0.5 - 1e-9), 1)
        reason = (
            f"The outermost harmonics reach it, so those left out may matter. Probe within {middle:.4g} "
            f"+/- {self.frequency / 2:.4g}, which holds every quasi-energy, with harmonics={needed} or more."
        )
        return {"low": middle - reach, "high": middle + reach, "reason": reason}

    def build(self) -> loctk.System:
        """The static system of all the harmonics."""
        first, most, count = self.samples[0], self.harmonics, 2 * self.harmonics + 1
        entries = count**2 * max(system.hamiltonian.nnz for system in self.samples) + count * first.size
        require_memory(100 * entries, f"A drive with {entries:,} entries", "Use fewer harmonics or sites.")

        def repeated(matrix: "Sparse") -> "Sparse":
            return sparse.block_diag([matrix] * count, format="csr")

        def steady(named: Sequence[Mapping[str, "Sparse"]]) -> dict[str, "Sparse"]:
            names = (name for name in named[0] if all(_same(named[0][name], one.get(name)) for one in named))
            return {name: repeated(named[0][name]) for name in names}

        harmonic = sparse.diags_array(np.arange(-most, most + 1.0).repeat(first.size), format="csr")
        overlap = None if first.overlap is None else repeated(first.overlap)
        gain = None
        if any(system.gain is not None for system in self.samples):
            none = sparse.csr_array(first.hamiltonian.shape, dtype=complex)
            gain = _on_harmonics([none if one.gain is None else one.gain for one in self.samples], most)
        return loctk.System(
            _on_harmonics([system.hamiltonian for system in self.samples], most)
            - self.frequency * (harmonic if overlap is None else harmonic @ overlap),
            np.tile(first.positions, (count, 1)),
            overlap=overlap,
            gain=gain,
            sublattice=None if first.sublattice is None else np.tile(first.sublattice, count),
            bonds=steady([system.bonds for system in self.samples]),
            operators=steady([system.operators for system in self.samples]) | {"harmonic": harmonic},
            parameters={
                "type": type(self).__name__,
                **attrs.asdict(self, recurse=False),
                "energy": "quasi-energy",
                "valid_energies": self._valid_energies(),
            },
        )
