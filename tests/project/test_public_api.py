import difflib
import inspect
import re
import runpy

import pytest
from matplotlib import pyplot

import loctk
from surface import RECORD, surface, vague


def test_the_public_names_and_signatures_are_those_on_record():
    changes = list(difflib.unified_diff(RECORD.read_text("utf-8").splitlines(), surface(), n=0, lineterm=""))
    assert not changes, "\n".join(
        ["If this is meant, record it with `python tests/surface.py`.", *changes[2:]]
    )


def test_no_public_annotation_is_plain_any():
    assert not vague()


@pytest.mark.parametrize("path", sorted(RECORD.parent.glob("typed/*.py")), ids=lambda path: path.stem)
def test_the_scripts_that_mypy_checks_also_run(path):
    assert callable(runpy.run_path(str(path))["mistakes"])
    pyplot.close("all")


@pytest.mark.parametrize("name", [name for name in loctk.__all__ if callable(getattr(loctk, name))])
def test_every_public_class_and_function_is_documented(name):
    value = getattr(loctk, name)
    members = (
        [value, *(member for key, member in vars(value).items() if key[0] != "_")]
        if isinstance(value, type)
        else [value]
    )
    assert all(member.__doc__ for member in members if member is value or inspect.isfunction(member))


@pytest.mark.parametrize(
    "path", sorted(RECORD.parents[1].glob("files/stored/*.npz")), ids=lambda path: path.stem
)
def test_every_result_has_a_short_repr(path):
    assert re.fullmatch(rf"{path.stem.partition('.')[0]}\(.{{10,90}}\)", repr(loctk.load(path)))
