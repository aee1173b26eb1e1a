"""A pytest plug-in that stands in for pytest-qt in a Python that has no Qt, such as that of `dev.py arm`."""

import pytest


def pytest_addoption(parser):
    parser.addini("qt_api", "not used without Qt")


@pytest.fixture(scope="session")
def qapp():
    return None


@pytest.fixture
def qtbot():
    pytest.skip("this Python has no Qt")


def pytest_runtest_setup(item):
    parameters = getattr(getattr(item, "callspec", None), "params", {})
    if "gpu" in item.fixturenames or parameters.get("backend") == "gpu":
        pytest.skip("this Python has no OpenGL")
