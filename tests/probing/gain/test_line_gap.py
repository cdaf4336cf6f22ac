"""The line-gap marker and beta, against dense eigenvalues and singular values."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import attrs
import numpy as np
import pytest
from scipy import sparse

import loctk
import referee
import referee_gain
from awkward import dense_of
from dense import DenseOpen, distance_to_axis
from loctk._probing.gain import counting, ladder, route
from loctk._probing.jobs import running
from reference import case_names, load_case

pytestmark = pytest.mark.filterwarnings("ignore:Every orbital has the same")
HALDANE, SSH = loctk.lattices["haldane"], loctk.lattices["ssh"]


def opened(matrix, positions, symmetries=None):
    adjoint = matrix.conj().T
    return loctk.System((matrix + adjoint) / 2, positions, symmetries, gain=(matrix - adjoint) / 2j)


def edge_gain(system, gain):
    edge = np.diff(system.bonds["nearest"].indptr) < 3
    return attrs.evolve(system, gain=gain * edge - np.random.default_rng(0).uniform(0, 0.05, system.size))


def dense(system):
    return DenseOpen(dense_of(system), system.gain.toarray())


def test_a_slice_of_the_referee_finds_no_fault():
    tally = referee.Tally()
    for seed in range(10):
        referee_gain.examine(seed, tally, rows=(30, 60), count=5)
    assert not tally.faults, "\n".join(tally.faults)
    assert tally.counts["non-zero markers"] >= 5 and tally.counts["markers that the gain changes"]
    assert not tally.counts["unresolved, with a gap above 1e-4"]


@pytest.mark.parametrize("name", case_names("open-systems"))
def test_the_reference_cases(name):
    case = load_case("open-systems", name)
    matrix = sparse.csr_array((case["data"], case["indices"], case["indptr"]), (len(case["positions"]),) * 2)
    chiral = loctk.Symmetries(chiral=np.diag(case["chiral"])) if "chiral" in case else None
    system, kappa = opened(matrix, case["positions"], chiral), case["kappa"]
    if case["kind"] == "point":
        pairs = zip(case["points"][:, 0], case["energies"], strict=True)
        probes = [loctk.Localizer(system.doubled(energy), kappa).probe(x) for x, energy in pairs]
        marker, gap = np.transpose([(one.marker, one.gap) for one in probes])
    else:
        found = loctk.Localizer(system, kappa).probe(case["points"], case["energies"].real)
        marker, gap = found.marker, found.gap
        assert np.array_equal(found.resolved, case["resolved"])
    assert np.array_equal(marker, case["marker"])
    assert abs(gap - case["gap"]).max() <= 1e-6 * abs(matrix).max()


def test_beta_protects_the_marker_where_the_least_real_part_does_not():
    chain = SSH(n=40).build()
    weaker, stronger = (attrs.evolve(chain, gain=g * chain.symmetries.chiral) for g in (0.9, 1.2))
    localizer = loctk.Localizer(weaker, 0.2)
    found, matrix = localizer.probe(0.1), localizer.matrix(0.1).toarray()
    assert (found.marker, loctk.Localizer(stronger, 0.2).probe(0.1).marker) == (-1, 0)
    assert found.gap == pytest.approx(distance_to_axis(matrix), abs=1e-6)
    assert found.gap < 0.3 < abs(np.linalg.eigvals(matrix).real).min()


@pytest.mark.parametrize("strength", [0.3, -5.0])
def test_a_line_across_a_flake_with_gain_or_an_absorber_on_its_edge(strength):
    system = edge_gain(HALDANE(5, 3).build(), strength)
    ys, localizer = np.linspace(0, 4, 33), loctk.Localizer(system, 1.0)
    exact = [dense(system).probe(1.0, [0.2, y], beta=False) for y in ys]
    for gap in (False, True):
        found = localizer.map(0.2, ys, gap=gap)
        assert found.resolved.all() and found.marker.tolist() == [one.marker for one in exact]
    assert set(found.marker) == {0, 1}
    for at in (0, found.gap.argmin()):
        assert found.gap[at] == pytest.approx(dense(system).probe(1.0, [0.2, ys[at]]).gap, abs=1e-6)


@pytest.mark.parametrize("on_bonds", [False, True])
def test_a_long_chain_needs_only_windows_and_workers_only_pieces(on_bonds, monkeypatch):
    chain = SSH(n=3000).build()
    gain = sparse.diags_array(np.random.default_rng(1).uniform(-0.7, 0.7, chain.size))
    gain += on_bonds * 0.1 * (sparse.eye_array(chain.size, k=2) + sparse.eye_array(chain.size, k=-2))
    system = attrs.evolve(chain, gain=gain)
    localizer, xs = loctk.Localizer(system, 0.5), system.positions.min() + np.array([-1.3, 0.4, 2.1, 6.7])
    found, sizes, answer = localizer.probe(xs), [], running.answer
    monkeypatch.setattr(running, "answer", lambda tile: sizes.append(len(pickle.dumps(tile))) or answer(tile))
    with ThreadPoolExecutor(1) as pool:
        sent = localizer.map(xs, executor=pool)
    assert np.array_equal(sent.marker, found.marker) and np.array_equal(sent.gap, found.gap)
    assert max(sizes) < len(pickle.dumps(system)) / 5
    end = dense(loctk.cut(system, lambda x: x < xs[0] + 40))
    exact = [end.probe(0.5, [x]) for x in xs]
    assert found.marker.tolist() == [one.marker for one in exact] and found.marker.any()
    assert abs(found.gap - [one.gap for one in exact]).max() < 1e-6


def test_a_checkpoint_is_not_used_for_another_gain(tmp_path):
    flake, path = HALDANE(3, 2).build(), tmp_path / "map"
    loctk.Localizer(edge_gain(flake, 0.3), 1.0).map([0, 1], 0.2, checkpoint=path)
    with pytest.raises(loctk.InputError, match="another"):
        loctk.Localizer(edge_gain(flake, 0.4), 1.0).map([0, 1], 0.2, checkpoint=path)


@pytest.mark.parametrize(("az_class", "d", "n"), [("A", 2, 4), ("AII", 2, 4), ("D", 1, 20), ("DIII", 1, 20)])
def test_uniform_loss_changes_no_marker_and_no_gap(az_class, d, n):
    system, places = loctk.lattices["dirac"](az_class, d, n).build(), np.outer([0.1, 30], np.ones(d))
    closed, lossy = (loctk.Localizer(attrs.evolve(system, gain=gain), 0.5) for gain in (None, -0.4))
    first, second = closed.probe(places), lossy.probe(places)
    assert first.marker.any() and np.array_equal([first.marker, first.gap], [second.marker, second.gap])
    change = (lossy.matrix(places[0]) - closed.matrix(places[0])).toarray()
    assert np.allclose(change, -0.4j * np.eye(len(change)))


def test_what_cannot_be_certified_is_not_resolved(monkeypatch):
    system = attrs.evolve(
        flake := HALDANE(4, 3).build(), gain=np.random.default_rng(0).uniform(-3, 3, flake.size)
    )
    localizer, exact = loctk.Localizer(system, 0.7), dense(system).probe(0.7, [0.1, 0.2])
    assert localizer.probe([0.1, 0.2]).marker == exact.marker
    with monkeypatch.context() as patch:
        for module in (ladder, route):
            patch.setattr(module, "MOST_RUNGS", 3)
        found = localizer.probe([0.1, 0.2])
    assert not found.resolved and 1e-3 < found.gap - exact.gap <= found.gap_error
    monkeypatch.setattr(counting, "MOST_ROWS", 4)
    with pytest.warns(UserWarning, match="not resolved although their gaps are open"):
        found = localizer.probe([0.1, 0.2])
    assert (found.resolved, found.gap) == (False, pytest.approx(exact.gap, abs=1e-6))


def test_what_is_not_supported_is_refused_by_name():
    def uneven(system):
        return attrs.evolve(system, gain=system.positions[:, 0])

    spinful = uneven(loctk.lattices["kane_mele"](3, 2).build())
    with pytest.raises(loctk.InputError, match=r'AII has a Z2 marker.*non-uniform gain.*clifford="A"'):
        loctk.Localizer(spinful, 1.0)
    with pytest.raises(loctk.InputError, match="spectrum is not supported with non-uniform gain"):
        loctk.Localizer(spinful, 1.0, "A").spectrum([0, 0])
    chain = SSH(n=6).build()
    with pytest.raises(loctk.SymmetryError, match=r"non-reciprocal.*doubled"):
        loctk.Localizer(attrs.evolve(chain, gain=chain.hamiltonian), 1.0)
    with pytest.raises(loctk.InputError, match=r"not Hermitian.*gain=\(H - H.conj\(\).T\) / 2j"):
        loctk.System(chain.hamiltonian + 0.1j * sparse.eye_array(chain.size), chain.positions)
    with pytest.raises(loctk.InputError, match="both an overlap and gain"):
        attrs.evolve(chain, gain=0.1, overlap=np.eye(chain.size))
    for gain, words in ((0.1j, "must be real"), ([1, 2], "has shape"), (np.nan, "finite")):
        with pytest.raises(loctk.InputError, match=f"gain.*{words}"):
            attrs.evolve(chain, gain=gain)


@pytest.mark.parametrize("seed", range(4))
def test_the_doubled_marker_counts_anticlockwise_turns(seed):
    rng, size, steps = np.random.default_rng(seed), 160, np.array([-2, -1, 1, 2])
    hops = rng.normal(size=8).view(complex)
    matrix = sum(hop * sparse.eye_array(size, k=step) for hop, step in zip(hops, steps, strict=True))
    system, loop = (
        opened(matrix, np.arange(size)),
        np.exp(1j * np.outer(np.linspace(0, 2 * np.pi, 999), steps)) @ hops,
    )
    grid = (np.linspace(-6, 6, 41) + 1j * np.linspace(-6, 6, 41)[:, None]).ravel()
    ratios = (loop[1:, None] - grid) / (loop[:-1, None] - grid)
    turns, room = np.rint(np.angle(ratios).sum(axis=0) / (2 * np.pi)), abs(loop[:, None] - grid).min(axis=0)
    # In each region of the plane, the energy that is farthest from the spectrum.
    best = [at for n in np.unique(turns) if room[at := np.argmax(room * (turns == n))] > 0.3]
    energies, turns = grid[best], turns[best].tolist()
    assert [loctk.Localizer(system.doubled(one), 0.02).probe(79.5).marker for one in energies] == turns
    assert any(turns)


def test_a_driven_state_is_classified_by_beta():
    flake = HALDANE(6, 3).build()
    system = attrs.evolve(flake, gain=-0.2 + 0.02 * np.cos(flake.positions[:, 0]))
    model, drive = loctk.Model(system, loctk.nonlinearities["kerr"](g=-2.0)), np.zeros(system.size)
    drive[[32, 45]] = 1.0
    mode = model.solve(
        model.evolve([0, 100], sources={32: _pump, 45: _pump}).psi[-1] * np.exp(60j), energy=0.6, drive=drive
    )
    verdict = model.classify(mode, kappa=2.0)
    occupied, empty = (
        dense(model.localizer(psi).system).probe(2.0, verdict.position, 0.6) for psi in (mode.psi, None)
    )
    assert verdict.topological and (occupied.marker, empty.marker) == (0, 1)
    assert verdict.gap == pytest.approx(occupied.gap, abs=1e-5)


def _pump(t):
    return np.exp(-0.6j * t)
