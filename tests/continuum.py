"""Photonic crystals, Landau levels and driven lattices, as recipes for the tests and the benchmark."""

import attrs
import numpy as np

import loctk


def omega2(frequency):
    """The energy at which ``maxwell`` is probed for the frequency a / lambda, with a = 1."""
    return (2 * np.pi * frequency) ** 2


def rods(cells, pixels, radius):
    """True in a rod at the middle of each square cell, with so many pixels along a cell."""
    x = (np.arange(pixels) + 0.5) / pixels - 0.5
    return np.tile(np.hypot(x[:, None], x) < radius, np.broadcast_to(cells, 2))


def yig(cells=5, pixels=12, *, gyration=12.4, chi=None):
    """Wang's YIG rods in air. The marker is +1 at ``omega2(0.55)``. Below 12 pixels that probe warns."""
    rod = rods(cells, 8 * pixels, 0.11)
    return loctk.lattices["maxwell"](
        1 + 14 * rod,
        1 / (8 * pixels),
        mu=1 + 13 * rod,
        gyration=gyration * rod,
        chi=None if chi is None else chi * rod,
        coarsen=8,
    )


def triangular_rods(x, y):
    """True in Haldane and Raghu's rods, which lie on the lattice spanned by (sqrt(3) / 2, +-1 / 2)."""
    period = np.sqrt(3)
    across, along = abs((x + period / 2) % period - period / 2), abs((y + 0.5) % 1 - 0.5)
    return np.minimum(np.hypot(across, along), np.hypot(period / 2 - across, 0.5 - along)) < 0.37


def haldane_raghu(side=6, pixels=12):
    """Those rods in a gyroelectric host, for TE. The marker is -1 at ``omega2(0.36)``."""
    x = (np.arange(8 * side * pixels) + 0.5) / (8 * pixels) - side / 2
    rod = triangular_rods(x[:, None], x)
    return loctk.lattices["maxwell"](
        1 + 13 * rod, 1 / (8 * pixels), gyration=0.4 * ~rod, polarization="TE", coarsen=8
    )


def landau(nodes=47, spacing=0.25, field=1.0):
    """A free particle in a field. With the defaults the marker at E = 1, 2, 3, 4 is E."""
    return loctk.lattices["schrodinger"](np.zeros((nodes, nodes)), spacing, field=field)


def driven_honeycomb(nx, ny, hop, frequency, harmonics=2, steps=32):
    """Nearest hoppings ``hop(Omega t - theta)``, where theta is the direction into sublattice +1."""
    flake = loctk.lattices["haldane"](nx, ny).build()
    bonds = flake.bonds["nearest"].multiply(flake.sublattice[:, None] > 0).tocoo()
    bonds.eliminate_zeros()
    theta = np.angle((flake.positions[bonds.row] - flake.positions[bonds.col]) @ [1, 1j])
    samples = []
    for phase in 2 * np.pi * np.arange(steps) / steps:
        bonds.data = hop(phase - theta) + 0j
        samples.append(attrs.evolve(flake, hamiltonian=bonds + bonds.conj().T, parameters=None))
    return loctk.lattices["floquet"](samples, frequency, harmonics=harmonics)


def helix(nx=10, ny=6, harmonics=2):
    """Helical waveguides, with Omega = 6. The marker is +1 at the quasi-energy 0, and 0 at 3."""
    return driven_honeycomb(nx, ny, lambda angle: np.exp(1.4j * np.cos(angle)), 6.0, harmonics)


def anomalous(nx=10, ny=6, harmonics=2):
    """Bonds that swell in turn, with Omega = 4.5. The marker is +1 at both 0 and 2.25."""
    return driven_honeycomb(nx, ny, lambda angle: 1 + np.cos(angle), 4.5, harmonics)
