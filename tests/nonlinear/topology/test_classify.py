import attrs
import numpy as np
import pytest

import loctk
from solitons import KERR, chain, flake, paper_case, rescaled

LATTICES, PARTS = loctk.lattices, loctk.nonlinearities


def chiral_soliton(energy=1.0, length=1.0):
    """A trivial chain, whose weak bonds the mode makes the strong ones."""
    lattice = LATTICES["ssh"](n=12, v=energy, w=0.6 * energy, a=length)
    model = loctk.Model(lattice, PARTS["bond_kerr"](g=energy, bonds="intercell"))
    return model, model.solve(abs(model.system.positions[:, 0]) < length, power=6.0)


def dense_chiral(model, psi, kappa, xs):
    """Markers and gaps of a chain of two sublattices."""
    x, signs, matrix = model.system.positions[:, 0], model.system.sublattice, model.hamiltonian(psi).toarray()
    spectra = np.array([np.linalg.eigvalsh(matrix.real + np.diag(kappa * (x - at) * signs)) for at in xs])
    return np.sign(spectra).sum(axis=1) // 2, abs(spectra).min(axis=1)


@pytest.mark.parametrize("name", ["topological", "topological_site", "trivial"])
def test_reference_verdicts(name):
    case, model = paper_case(f"mode_{name}")
    mode = model.solve(case["guess"], energy=case["energy"])
    verdict = model.classify(mode, kappa=case["kappa"])
    assert verdict.topological == case["topological"]
    assert verdict.gap == pytest.approx(case["mu_nl"], abs=2e-5)
    if verdict.topological:
        assert verdict.position == pytest.approx(case["mu_nl_position"], abs=5e-3)
    for psi, suffix in ((mode.psi, ""), (None, "_linear")):
        probes = model.localizer(psi, case["kappa"]).probe(case["probes"][:, :2], case["probes"][:, 2])
        assert np.array_equal(probes.marker, case["marker" + suffix])
        assert probes.gap == pytest.approx(case["gap" + suffix], abs=2e-6)


def test_the_defaults_tell_the_modes_of_figure_1_apart():
    model, bond = flake()
    distance = np.linalg.norm(model.system.positions - model.system.positions[162], axis=1)
    site = model.solve(np.where(distance < 0.1, 1.1, 0.77 * (distance < 0.6)), energy=0.45)
    deep = model.solve(1.2 * (distance < 0.1), energy=-4.0)
    assert [model.classify(mode).topological for mode in (bond, site, deep)] == [True, True, False]


def test_a_faint_edge_mode_is_trivial():
    model = loctk.Model(LATTICES["haldane"](nx=6, ny=3), KERR(g=-2.0))
    levels, states = np.linalg.eigh(model.system.hamiltonian.toarray())
    verdict = model.classify(model.solve(states[:, np.argmin(abs(levels - 0.3))], power=0.1))
    assert (verdict.topological, verdict.gap, verdict.position) == (False, 0, None)
    assert verdict.empty.marker.max() == 1


@pytest.mark.parametrize(
    ("seed", "kappa", "min_gap"), [(0, 0.5, 0.05), (1, 1.0, 0.05), (2, 2.0, 0.3), (3, 0.3, 0.0)]
)
def test_a_mode_changes_a_winding_marker_and_the_gap_is_the_true_maximum(seed, kappa, min_gap):
    clean, start = chiral_soliton()
    change = 0.3 * loctk.disorder(clean.system, "t1", seed=seed)
    model = clean.perturbed(change)
    mode = model.solve(start.psi, power=6.0)
    verdict = model.classify(mode, kappa, min_gap=min_gap)
    assert model.localizer(mode.psi, kappa).system.symmetries.az_class == "BDI"
    assert verdict.topological
    assert verdict.energy == 0 != mode.energy

    xs = np.append(np.linspace(-7, 7, 2801), verdict.position)
    (marker, gap), (bare, bare_gap) = (dense_chiral(model, psi, kappa, xs) for psi in (mode.psi, None))
    changed = (marker != bare) & (np.minimum(gap, bare_gap) > min_gap)
    assert (changed[-1], marker[-1], bare[-1]) == (True, -1, 0)
    assert verdict.gap == pytest.approx(gap[-1], abs=1e-5)
    assert gap[changed].max() <= verdict.gap + verdict.gap_error < verdict.gap + 1e-3


def test_a_change_counts_only_where_both_gaps_exceed_min_gap():
    model, mode = chiral_soliton()
    xs = np.linspace(-3, 3, 1201)
    (marker, gap), (bare, bare_gap) = (dense_chiral(model, psi, 1.0, xs) for psi in (mode.psi, None))
    widest = np.minimum(gap, bare_gap)[marker != bare].max()
    assert model.classify(mode, 1.0, min_gap=widest - 0.005).topological
    assert not model.classify(mode, 1.0, min_gap=widest + 0.005).topological


def test_a_verdict_does_not_depend_on_units():
    (model, mode), (other, scaled) = chiral_soliton(), chiral_soliton(1e12, 1e-9)
    plain, verdict = model.classify(mode), other.classify(scaled)
    assert plain.topological
    assert (verdict.gap / 1e12, verdict.kappa / 1e21) == pytest.approx((plain.gap, plain.kappa), rel=1e-4)


def test_a_mode_changes_a_z2_marker_of_a_superconductor():
    model = loctk.Model(LATTICES["kitaev"](n=15, mu=1.0), PARTS["site_kerr"](g=-1.0, operator="charge"))
    mode = model.solve(np.arange(30) == 14, power=8.0)
    verdict = model.classify(mode)
    assert verdict.topological
    x = verdict.position[0]
    occupied = model.localizer(mode.psi, verdict.kappa)
    assert occupied.system.symmetries.az_class == "D"
    # The marker of class D in one dimension is the sign of det(kappa (X - x) + i H).
    shifted = verdict.kappa * np.diag(model.system.positions[:, 0] - x)
    signs = [
        np.linalg.slogdet(shifted + 1j * model.hamiltonian(psi).toarray())[0] for psi in (mode.psi, None)
    ]
    assert signs == pytest.approx([1, -1])
    assert (occupied.probe(x).marker, model.localizer(None, verdict.kappa).probe(x).marker) == (0, 1)


def test_a_mode_changes_a_winding_marker_in_three_dimensions():
    model = loctk.Model(LATTICES["dirac"]("AIII", 3, 3), PARTS["site_kerr"](g=1.0, operator="mass"))
    mode = model.find_modes([0, 0, 0], power=6.0)[0]
    verdict = model.classify(mode)
    assert verdict.topological

    def dense(psi, points):
        localizer = model.localizer(psi, verdict.kappa)
        spectra = np.array([np.linalg.eigvalsh(localizer.matrix(point).toarray()) for point in points])
        return np.sign(spectra).sum(axis=1), abs(spectra).min(axis=1)

    steps = np.random.default_rng(0).uniform(-1, 1, (40, 3))
    points = [*steps, *(verdict.position + steps / 10), verdict.position]
    (marker, gap), (bare, bare_gap) = dense(mode.psi, points), dense(None, points)
    # This maximum is on the rim of the domain, which is known only to the accuracy of the gaps.
    changed = (marker != bare) & (np.minimum(gap, bare_gap) > verdict.min_gap - 1e-6)
    assert changed[-1]
    assert changed.sum() > 10
    assert verdict.gap == pytest.approx(gap[-1], abs=1e-5)
    assert gap[changed].max() == gap[-1]


def test_an_automatic_verdict_does_not_depend_on_the_orbitals_order_or_on_any_zero():
    model = loctk.Model(LATTICES["haldane"](nx=6, ny=4), KERR(g=-2.0))
    mode = model.find_modes([0, 0], energy=0.6)[0]
    order = np.random.default_rng(0).permutation(model.system.size)
    moved = rescaled(model.system, 1e9, 1e-6, 2e14)
    system = loctk.System(moved.hamiltonian[order][:, order], moved.positions[order])
    other = loctk.Model(system, KERR(g=-2e9))
    plain, verdict = model.classify(mode), other.classify(other.solve(mode.psi[order], energy=2e14 + 6e8))
    assert plain.topological
    assert (verdict.gap / 1e9, verdict.kappa / 1e15) == pytest.approx((plain.gap, plain.kappa), rel=1e-4)


def test_a_spin_polarised_mode_changes_a_z2_marker_as_one_spin_does_its_chern_marker():
    both = loctk.Model(LATTICES["kane_mele"](4, 3, spin_orbit=0.5, rashba=0), PARTS["site_kerr"](g=-2.0))
    one = loctk.Model(LATTICES["haldane"](4, 3), KERR(g=-2.0))
    mode = one.find_modes([0, 0], energy=0.6)[0]
    chern, z2 = one.classify(mode, 2.0), both.classify(both.solve(np.kron(mode.psi, [1, 0]), energy=0.6), 2.0)
    assert chern.topological
    assert z2.gap == pytest.approx(chern.gap, abs=1e-4)
    assert np.array_equal(z2.occupied.marker, chern.occupied.marker % 2)


def test_a_class_that_the_mode_breaks_is_refused():
    model = loctk.Model(LATTICES["ssh"](n=6), KERR(g=-1.0))
    with pytest.raises(loctk.SymmetryError, match="kerr breaks it"):
        model.classify(model.solve(np.arange(12) == 5, power=6.0))


def test_a_mode_of_another_model_is_refused():
    model, mode = flake()
    with pytest.raises(loctk.InputError, match=r"not stationary.*perturbed"):
        attrs.evolve(model, nonlinearity=KERR(g=-1.0)).classify(mode)
    with pytest.raises(loctk.InputError, match=r"must be a loctk\.Mode"):
        model.classify(mode.psi)
    for options in ({"kappa": 0}, {"kappa": "best"}, {"min_gap": -1}):
        with pytest.raises(loctk.InputError, match=next(iter(options))):
            model.classify(mode, **options)


@pytest.mark.parametrize("system", [loctk.System([[0.0]], [[0.0, 0.0]]), rescaled(chain(3, 0.0), 1, 1, 1)])
def test_sites_without_hopping_are_trivial(system):
    model = loctk.Model(system, KERR(g=-2.0))
    assert not model.classify(model.solve(np.arange(system.size) == 0, power=1.0)).topological


def test_a_verdict_is_true_only_if_topological_and_its_maps_show_the_domain():
    model, mode = chiral_soliton()
    verdict = model.classify(mode)
    assert verdict and verdict.conclusive and not model.classify(mode, verdict.kappa, min_gap=5.0)
    changed = verdict.occupied.marker != verdict.empty.marker
    assert changed.sum() > 20 and not changed[[0, -1]].any()


def test_a_mode_that_only_weakens_a_trivial_chain_is_trivial():
    model = loctk.Model(LATTICES["ssh"](n=21, v=1.0, w=0.4), PARTS["bond_kerr"](g=-0.25, bonds="intracell"))
    psi = 1.0 * (abs(model.system.positions[:, 0]) < 4)
    assert not model.evolve(0, psi).map(np.linspace(-9, 9, 73)).marker.any()


def test_a_class_without_a_marker_is_named():
    model = loctk.Model(LATTICES["ssh"](n=8), KERR(g=-1.0), clifford="AI")
    with pytest.warns(UserWarning, match="no marker in 1D"):
        assert not model.classify(model.solve(np.arange(16) == 7, power=6.0), 1.0)
