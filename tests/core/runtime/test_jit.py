"""The decorators that compile kernels and their helpers."""

import gc

import numba
import numpy as np
import pytest

from depthscope.core.runtime.jit import inline, lean_kernel
from depthscope.core.runtime.progress import Compilation


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("DEPTHSCOPE_CACHE", str(tmp_path))


def test_a_compilation_is_announced_and_a_later_call_is_not(monkeypatch):
    reports = []
    monkeypatch.setattr(Compilation, "announce", lambda message, _: reports.append((message, Compilation.depth)))
    double = numba.njit(lambda x: 2 * x)
    assert [double(1), double(2)] == [2, 4]
    assert (reports, Compilation.depth) == ([(Compilation.MESSAGE, 1)], 0)


@inline
def difference(a, b):
    return a - b


def test_a_helper_gets_its_integers_as_int64_and_stays_a_plain_function():
    @lean_kernel
    def first_minus_second(numbers):
        return difference(numbers[0], numbers[1])

    assert first_minus_second(np.array([1, 3], np.uint32)) == -2
    assert difference({1, 2}, {2}) == {1}


def test_a_division_by_zero_gives_infinity_and_the_garbage_collector_is_left_on():
    @lean_kernel
    def reciprocal(x):
        return 1 / x

    assert reciprocal(0.0) == np.inf
    assert gc.isenabled()
