"""Patches fixes into running programs. The expected picture is that of the same program with its source fixed."""

import numpy as np

from depthscope.core.diagnose import check
from depthscope.core.runtime.progress import silent
from depthscope.debugger.capture import Request
from depthscope.debugger.capture.live_patch.fix_check import check_fix_live
from depthscope.debugger.capture.live_patch.measuring import capture_and_measure
from depthscope.debugger.capture.live_patch.program import LiveProgram
from depthscope.debugger.capture.live_patch.proving import prove_in_program
from depthscope.debugger.capture.live_patch.session import PatchSession


def running(*command, **options):
    return LiveProgram(Request(tuple(map(str, command)), **{"timeout": 60, **options}))


def measure(*command, **options):
    """As the plain `capture` does."""
    with running(*command, **options) as program:
        program.may_repeat_output = False
        return capture_and_measure(program)


def prove(*command, **options):
    with running(*command, **options) as program:
        return prove_in_program(program, capture_and_measure(program))


def live_fix_results(*command, **options):
    """Of each fix of the first finding, by kind."""
    with running(*command, **options) as program:
        document = program.capture()
        session, found = PatchSession(program, document, document, None, silent), check(document.scene)[0]
        return {fix.kind: check_fix_live(session, found, fix) for fix in found.fixes}


def agreement(before, after, corrected):
    """The part of the pixels that the fixed source changes on which the patched program draws just the same."""
    before, after = (getattr(it, "pixels", it)[..., :3] for it in (before, after))
    differed = (before != corrected).any(axis=2)
    assert np.count_nonzero(differed) > 10
    return (after == corrected).all(axis=2)[differed].mean()
