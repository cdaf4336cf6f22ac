"""Small nonlinear models for the tests of dynamics."""

import attrs
import numpy as np
from scipy import sparse

import loctk

RK4, DOP853 = loctk.integrators["rk4"], loctk.integrators["dop853"]
KERR = loctk.nonlinearities["kerr"]
LONE_SITE = loctk.System([[0.0]], [0.0])


def flake(**settings):
    return loctk.lattices["haldane"](**{"nx": 3, "ny": 2, "t2": 0.3, "phi": 1.2} | settings).build()


def random_state(size, seed=0):
    return np.random.default_rng(seed).normal(size=(size, 2)) @ [0.5, 0.5j]


@attrs.frozen
class TermOnly(loctk.Nonlinearity):
    """Another part's term, without its shortcuts."""

    part: loctk.Nonlinearity

    @property
    def hermitian(self):
        return self.part.hermitian

    def term(self, system, psi):
        return self.part.term(system, psi)


@attrs.frozen
class OnSite(loctk.Nonlinearity):
    """Any function of the intensity, as a third party would write it."""

    function: object

    def term(self, system, psi):
        return sparse.diags_array(self.function(abs(psi) ** 2) * np.ones(system.size))

    def response(self, system):
        return loctk.Response(coupling=sparse.eye_array(system.size), function=self.function)
