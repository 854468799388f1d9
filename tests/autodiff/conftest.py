import pytest


@pytest.fixture(autouse=True, scope="module")
def always(quick_compiling):
    pass
