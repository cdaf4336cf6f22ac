import numpy as np
import pytest

import loctk


@pytest.mark.parametrize("cells", [5, (5,), [3, 4], np.array([2, 3, 4], np.uint8)])
def test_block_has_the_levels_of_a_box_and_two_sublattices(cells):
    block = loctk.lattices["cubic"](cells, 0.7, a=2.0).build()
    sides = np.atleast_1d(cells).astype(int)
    levels = sum(np.ix_(*(-1.4 * np.cos(np.pi * np.arange(1, n + 1) / (n + 1)) for n in sides)))
    h = block.hamiltonian.toarray()
    assert np.linalg.eigvalsh(h) == pytest.approx(np.sort(levels, axis=None))
    assert np.array_equal(h, -0.7 * block.bonds["nearest"].toarray())
    assert h.real.min() == -0.7
    assert np.array_equal(np.outer(block.sublattice, block.sublattice) * h, -h)
    assert block.positions.max(axis=0) == pytest.approx(sides - 1)


@pytest.mark.parametrize("cells", [(), (3, 0), 2.5, "33", [[2, 2]], (2,) * 9])
def test_bad_cells_are_named(cells):
    with pytest.raises(loctk.InputError, match="Cubic's cells"):
        loctk.lattices["cubic"](cells)
