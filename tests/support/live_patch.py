"""Fixes put into running programs. The truth is the picture of the same program, mended at its source."""

import numpy as np

from depthscope.core.diagnose import check
from depthscope.core.runtime.progress import silent
from depthscope.debugger.capture import Request
from depthscope.debugger.capture.live_patch.fix_check import check_fix_live
from depthscope.debugger.capture.live_patch.program import LiveProgram
from depthscope.debugger.capture.live_patch.proving import prove_in_program
from depthscope.debugger.capture.live_patch.session import PatchSession


def running(*command, **options):
    return LiveProgram(Request(tuple(map(str, command)), **{"timeout": 60, **options}))


def prove(*command, **options):
    with running(*command, **options) as program:
        return prove_in_program(program, program.capture())


def trials(*command, **options):
    """Of each fix of the first finding, by kind."""
    with running(*command, **options) as program:
        document = program.capture()
        session, found = PatchSession(program, document, document, None, silent), check(document.scene)[0]
        return {fix.kind: check_fix_live(session, found, fix) for fix in found.fixes}


def agreement(before, after, mended):
    """The part of the pixels that the mended source changes on which the patched program draws just the same."""
    before, after = (getattr(it, "pixels", it)[..., :3] for it in (before, after))
    differed = (before != mended).any(axis=2)
    assert np.count_nonzero(differed) > 10
    return (after == mended).all(axis=2)[differed].mean()
