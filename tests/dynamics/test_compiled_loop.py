from pathlib import Path

import attrs
import numpy as np
import pytest
from scipy import sparse, special

import loctk
from driven_models import KERR, RK4, OnSite, TermOnly, flake, random_state
from loctk._dynamics.rate import RateEquation

parts = loctk.nonlinearities
TIMES = [0.013, 0.2]
SOURCES = [loctk.GaussianSource(0, 2j, 0.1, 0.1, 3.0), (0, np.cos)]


def evolved(system, nonlinearity):
    model = loctk.Model(system, nonlinearity, integrator=RK4(dt=0.01))
    return model.evolve(TIMES, random_state(system.size), [*SOURCES, (system.size - 1, np.sin)]).psi


@pytest.fixture
def compiled(monkeypatch):
    """As `evolved`, but a call of the rate, and so the plain loop, is an error."""

    def run(*arguments):
        with monkeypatch.context() as patch:
            patch.delattr(RateEquation, "__call__")
            return evolved(*arguments)

    return run


def scrambled(size, seed):
    """A system with complex bonds anywhere, and several orbitals to a site."""
    rng = np.random.default_rng(seed)

    def hermitian():
        matrix = (rng.random((size, size)) < 2 / size) * (rng.normal(size=(size, size, 2)) @ [0.5, 0.5j])
        return matrix + matrix.conj().T

    bonds = {"nearest": hermitian(), "next_nearest": hermitian()}
    places = rng.integers(1 + size // 2, size=size)
    return loctk.System(
        hermitian() + bonds["nearest"], places, sublattice=rng.choice([1, -1], size), bonds=bonds
    )


EVERYTHING = [
    KERR(g=-1),
    parts["saturable"](m0=2, gamma=0.7),
    parts["nnn_kerr"](g=0.3),
    parts["bond_kerr"](g=0.2),
    parts["site_kerr"](g=0.4),
]


@pytest.mark.parametrize("size", [1, 2, 15, 16, 17, 33, 150])
def test_any_pattern_and_any_sum_match_the_plain_loop(compiled, size):
    system = scrambled(size, size)
    expected = evolved(system, [TermOnly(part) for part in EVERYTHING])
    np.testing.assert_allclose(compiled(system, EVERYTHING), expected, atol=1e-13)


@pytest.mark.parametrize(
    "function",
    [
        lambda i: np.float64(0.5) * i - 0.2 * i**2,
        lambda i: (1 - i) / (2 + i) ** 2 - i / 3 + (1 + i) ** -1,
        lambda i: 0.7,
        lambda i: 0.01 / i,
        lambda i: np.where(i > 0.4, np.sqrt(i), np.sin(i) / i),
        lambda i: (1 + i) ** -9,
        np.tanh,
    ],
)
def test_a_third_party_function_runs_compiled(compiled, function):
    expected = evolved(flake(), TermOnly(OnSite(function)))
    np.testing.assert_allclose(compiled(flake(), OnSite(function)), expected, atol=1e-13)


def test_a_function_that_numba_cannot_compile_falls_back_with_a_warning():
    part = OnSite(lambda i: special.erf(i))
    with pytest.warns(UserWarning, match="slow loop"):
        found = evolved(flake(), part)
    np.testing.assert_allclose(found, evolved(flake(), TermOnly(part)), atol=1e-13)


def test_a_subclass_with_its_own_term_does_not_run_its_parents_response():
    class Doubled(KERR):
        def term(self, system, psi):
            return 2 * super().term(system, psi)

    np.testing.assert_allclose(evolved(flake(), Doubled(g=1)), evolved(flake(), KERR(g=2)), atol=1e-13)


def test_a_response_that_is_not_the_term_is_caught_though_both_vanish_at_the_start():
    class Wrong(OnSite):
        def response(self, system):
            return loctk.Response(coupling=sparse.eye_array(system.size), function=lambda i: 2 * i)

    model = loctk.Model(flake(), Wrong(lambda i: i), integrator=RK4(dt=0.01))
    with pytest.raises(loctk.PluginError, match=r"Wrong\.term differs from its response"):
        model.evolve(1, sources=SOURCES)


@pytest.mark.parametrize("system", [flake(), scrambled(61, 0)], ids=["regular", "scrambled"])
@pytest.mark.parametrize("integrator", [RK4(dt=0.01), None], ids=["rk4", "dop853"])
@pytest.mark.filterwarnings("ignore:.*was zero wherever")
def test_a_scan_is_its_runs(system, integrator):
    model = loctk.Model(system, EVERYTHING, integrator=integrator)
    psi0, factors = random_state(system.size), np.linspace(-2, 2, 13 if integrator else 3)
    runs = loctk.scan_amplitude(model, TIMES, SOURCES, factors, psi0=psi0)
    for run, factor in zip(runs, factors, strict=True):
        sources = attrs.evolve(SOURCES[0], amplitude=2j * factor), (0, lambda t, f=factor: f * np.cos(t))
        np.testing.assert_allclose(run.psi, model.evolve(TIMES, psi0, sources).psi, atol=1e-13)


def test_a_scan_names_the_amplitude_for_which_the_step_is_too_large():
    model = loctk.Model(flake(), KERR(g=1), integrator=RK4(dt=0.01))
    with pytest.raises(loctk.ConvergenceError, match="multiplied by 900"):
        loctk.scan_amplitude(model, 1, SOURCES[0], [1, 2, 900, 3, 4])


def test_the_cached_loop_goes_stale_when_the_simd_type_changes(monkeypatch):
    from loctk._kernels import caching
    from loctk_builtin.integrators.rk4 import kernel

    def stamp():
        caching._source.cache_clear()
        return caching._source(Path(kernel.__file__).parent)

    before, read = stamp(), Path.read_bytes
    with monkeypatch.context() as patch:
        patch.setattr(Path, "read_bytes", lambda path: read(path) + b"#" * (path.name == "simd.py"))
        changed = stamp()
    assert changed != before == stamp()
    assert isinstance(kernel.advance._cache, caching.CheckedCache)
