import pytest

from loctk._plots import style


@pytest.fixture
def ax():
    return style.page(4, 3).add_subplot()
