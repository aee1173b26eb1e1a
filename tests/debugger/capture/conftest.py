"""Fixtures for the capture tests."""

import pytest

from depthscope.debugger.capture.backends import opengl


@pytest.fixture(autouse=True)
def end_programs_at_once(monkeypatch):
    """Most test programs never exit, so giving them time to do so would only add a second to each capture."""
    monkeypatch.setattr(opengl, "_EXIT_GRACE_SECONDS", 0)


@pytest.fixture
def let_programs_finish(end_programs_at_once, monkeypatch):
    """For a test that reads a file which the program writes after its frame. A busy machine can delay that write."""
    monkeypatch.setattr(opengl, "_EXIT_GRACE_SECONDS", 120)
