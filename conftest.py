"""Settings for the tests and for the examples in docstrings and the manual."""

import os
import sys
from collections.abc import Iterator

import pytest
from threadpoolctl import threadpool_limits

os.environ["MPLBACKEND"] = "agg"


@pytest.fixture(autouse=True, scope="session")
def one_blas_thread() -> Iterator[None]:
    """Small problems only lose by BLAS threads, and tests may run side by side."""
    with threadpool_limits(1):
        yield


@pytest.fixture(autouse=True)
def close_figures() -> Iterator[None]:
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


def pytest_collection_modifyitems(items: list[pytest.Item]) -> None:
    """The README shows a fit that may warn, and says so."""
    for item in items:
        if item.path.name == "README.md":
            item.add_marker(pytest.mark.filterwarnings("ignore:The chains disagree"))
