import functools

import numpy as np
import pytest
from matplotlib.figure import Figure

import loctk


@functools.cache
def results():
    lattice = loctk.lattices["ssh"](n=8, v=1.0, w=0.6)
    model = loctk.Model(lattice, loctk.nonlinearities["bond_kerr"](g=1.0, bonds="intercell"))
    mode = model.solve(abs(model.system.positions[:, 0]) < 1, power=6.0)
    change = loctk.disorder(model.system, "t1", seed=0)
    return {
        "psi": mode,
        "gap": model.classify(mode, 1.0),
        "change": model.follow(mode, change, 0.2),
        "power": model.family(mode, power=7.0),
        "strength": model.ensemble(mode, [change, -change], 0.2),
        "eigenvalues": model.stability(mode),
        "margin": loctk.certify(model.localizer(mode.psi, 1.0), 0.2 * change),
    }


@pytest.mark.parametrize("field", ["psi", "gap", "change", "power", "strength", "eigenvalues", "margin"])
def test_every_result_is_saved_and_plotted(field, tmp_path):
    result = results()[field]
    result.save(tmp_path / "result.npz")
    loaded = loctk.load(tmp_path / "result.npz")
    assert np.array_equal(getattr(loaded, field), getattr(result, field))
    assert repr(loaded) == repr(result)
    assert "\n" not in repr(result)
    ax = Figure().add_subplot()
    assert loaded.plot(ax=ax) is ax
    assert ax.has_data()
    assert ax.get_xlabel()


def test_a_branch_plots_the_quantity_asked_for():
    branch = results()["change"]
    line = branch.plot("change", ax=Figure().add_subplot()).lines[0]
    assert np.array_equal(line.get_xydata().T, [branch.strength, branch.change])
    with pytest.raises(loctk.InputError, match="quantity must be"):
        branch.plot("gap")
