"""The conversion of what users pass."""

from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse

import loctk
from loctk._core import inputs

H = np.array([[0, 100, 0], [100, -3, 2], [0, 2, 0]])
LAYOUTS = ("csr", "csc", "coo", "bsr", "dia", "dok", "lil")


def read_only(array):
    array.flags.writeable = False
    return array


FORMS = {
    **{name: H.astype(name) for name in ("i1", "i8", "f2", "f4", ">f8", "c8", "longdouble", "object")},
    **{f"{name} array": sparse.coo_array(H).asformat(name) for name in LAYOUTS},
    **{f"{name} matrix": sparse.coo_matrix(H.astype("f4")).asformat(name) for name in LAYOUTS},
    "list": H.tolist(),
    "np.matrix": H.view(np.matrix),
    "read-only": read_only(H.astype(complex)),
    "strided": np.kron(H, np.ones((2, 2)))[::2, ::2].T,
    "duplicates": sparse.coo_array(([60, 40, 100, -3, 2, 2], ([0, 0, 1, 1, 1, 2], [1, 1, 0, 1, 2, 1]))),
    "unsorted": sparse.csr_array(([100, 0, 2, -3, 100, 2], [1, 0, 2, 1, 0, 1], [0, 2, 5, 6])),
}


@pytest.mark.parametrize("name", FORMS)
def test_every_form_of_a_matrix_gives_the_same_canonical_copy(name):
    matrix = loctk.System(FORMS[name], [0, 1, 2]).hamiltonian
    assert isinstance(matrix, sparse.csr_array) and matrix.dtype == complex
    assert (matrix.data.tolist(), matrix.indices.tolist()) == ([100, 100, -3, 2, 2], [1, 0, 1, 2, 1])


@pytest.mark.parametrize("layout", ["coo", "csr"])
def test_duplicates_are_not_summed_in_a_narrow_type(layout):
    data = np.array([100, 100], "i1")
    source = (
        sparse.coo_array((data, ([0, 0], [0, 0])))
        if layout == "coo"
        else sparse.csr_array((data, [0, 0], [0, 2]))
    )
    assert inputs.square_matrix(source, "H")[0, 0] == 200


def test_the_callers_arrays_are_neither_changed_nor_shared():
    source, positions = FORMS["unsorted"].copy(), np.arange(3.0)
    source.data = source.data.astype(complex)
    system = loctk.System(source, positions)
    assert source.indices.tolist() == [1, 0, 2, 1, 0, 1]
    source.data[:], source.indices[:], positions[:] = 9, 0, 9
    assert np.array_equal(system.hamiltonian.toarray(), H) and system.positions[0, 0] == 0


@pytest.mark.parametrize("unit", [1e-25, 1, 1e15])
@pytest.mark.parametrize("offset", [0, 1e6])
def test_hermiticity_is_judged_against_the_hoppings_in_any_unit(unit, offset):
    def matrix(error):
        return unit * np.array([[offset, 1 + error], [1, offset]])

    averaged = inputs.hermitian_matrix(matrix(2e-6), "H")
    assert averaged[0, 1] == averaged[1, 0] == pytest.approx(unit * (1 + 1e-6), rel=1e-12, abs=0)
    with pytest.raises(loctk.InputError, match=r"not Hermitian.*\[0, 1\]"):
        inputs.hermitian_matrix(matrix(1e-3), "H")


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: inputs.square_matrix(sparse.csr_array([[0, 0], [np.inf, 0]]), "H"), r"H\[1, 0\] is \(inf"),
        (lambda: inputs.square_matrix([[1, 2], [3]], "H"), "rectangular"),
        (lambda: inputs.square_matrix(np.zeros((0, 0)), "H"), "at least one row"),
        (lambda: inputs.square_matrix(np.eye(2), "H", 3), r"\(2, 2\).*\(3, 3\)"),
        (lambda: inputs.square_matrix(None, "H"), "must hold numbers"),
        (lambda: inputs.square_matrix("h.mtx", "H"), "must hold numbers"),
        (lambda: inputs.real_array(np.ma.masked_less([1, 2], 2), "x"), "masked"),
        (lambda: inputs.real_array([1, None], "x"), "x"),
        (lambda: inputs.real_array([10**400], "x"), "x"),
        (lambda: inputs.real_array([1, 2j], "x"), "imaginary part of 2"),
        (lambda: inputs.real_number([1, 2], "x"), "one number"),
        (lambda: inputs.whole_number(2.0, "n"), "whole number"),
        (lambda: inputs.whole_number(1, "n", least=2), "at least 2"),
        (lambda: inputs.state_vector(np.ones((2, 2)), 4, "psi"), r"\(2, 2\).*\(4,\)"),
    ],
)
def test_refusals(call, cause):
    with pytest.raises(loctk.InputError, match=cause):
        call()


def test_numbers_and_vectors():
    assert inputs.real_array([Fraction(1, 2), 2 + 0j], "x").tolist() == [0.5, 2]
    assert inputs.whole_number(np.uint8(3), "n") == 3
    assert inputs.state_vector([[1], [2j]], 2, "psi").tolist() == [1, 2j]


def test_largest_entries():
    matrix = inputs.square_matrix([[0, 0, 0], [0, 9, 1], [-4j, 0, 0]], "H")
    assert (inputs.largest_entry(matrix), inputs.largest_hopping(matrix)) == ((9, 1, 1), 4)
    assert inputs.largest_hopping(inputs.square_matrix(np.diag([1, -2]), "H")) == 2
    assert inputs.largest_entry(inputs.square_matrix([[0]], "H")) == (0, 0, 0)


def test_a_mode_given_for_its_state_names_the_remedy():
    model = loctk.Model(loctk.System([[0.0]], [0.0]), loctk.nonlinearities["kerr"](g=1.0))
    with pytest.raises(loctk.InputError, match=r"not a Mode\. Pass its \.psi"):
        model.localizer(model.solve([1.0], power=1.0))


@pytest.mark.parametrize("kind", [sparse.csr_array, sparse.csc_array])
@pytest.mark.parametrize(
    ("indices", "starts"), [([1, 2], [0, 1, 2]), ([-1, 0], [0, 1, 2]), ([1, 0], [0, 3, 2])]
)
def test_sparse_indices_that_point_outside_the_matrix(kind, indices, starts):
    with pytest.raises(loctk.InputError, match="indices do not fit"):
        loctk.System(kind(([1.0, 1.0], indices, starts), shape=(2, 2)), [0, 1])
