"""Fixes put into running programs. The truth is the picture of the same program, mended at its source."""

import numpy as np

from depthscope.core.diagnose import check
from depthscope.core.progress import silent
from depthscope.debugger.capture import Request
from depthscope.debugger.capture.live_patch.bench import Bench
from depthscope.debugger.capture.live_patch.cure import trial_of
from depthscope.debugger.capture.live_patch.program import Program
from depthscope.debugger.capture.live_patch.proving import proven


def running(*command, **options):
    return Program(Request(tuple(map(str, command)), **{"timeout": 60, **options}))


def prove(*command, **options):
    with running(*command, **options) as program:
        return proven(program, program.capture())


def trials(*command, **options):
    """Of each fix of the first finding, by kind."""
    with running(*command, **options) as program:
        document = program.capture()
        bench, found = Bench(program, document, document, None, silent), check(document.scene)[0]
        return {fix.kind: trial_of(bench, found, fix) for fix in found.fixes}


def agreement(before, after, mended):
    """The part of the pixels that the mended source changes on which the patched program draws just the same."""
    before, after = (getattr(it, "pixels", it)[..., :3] for it in (before, after))
    differed = (before != mended).any(axis=2)
    assert np.count_nonzero(differed) > 10
    return (after == mended).all(axis=2)[differed].mean()
