"""What `depthscope capture` does with a program: record a frame, measure its suspects there, and prove its fixes."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING

from ..core.runtime.progress import Progress, silent
from .capture import Request
from .capture.live_patch.program import LiveProgram

if TYPE_CHECKING:
    from ..core.results.document import Document
    from ..core.results.frames import Backend


def measured_capture(
    request: Request,
    *,
    prove: bool,
    find_gpu: Callable[[], Backend | None] = lambda: None,
    progress: Progress = silent,
    so_far: Callable[[Document], object] = lambda _: None,
    save: Callable[[Document], object] = lambda _: None,
) -> Document:
    """`find_gpu` is called only if there are fixes to verify.

    `save` gets the result while the program is being ended, and gets it again if that adds a warning.
    """
    with LiveProgram(request, may_repeat_output=prove) as program:
        document = program.capture(progress)
        from .capture.live_patch.measuring import measure_in_program

        document = measure_in_program(program, document, progress, so_far)
        if prove:
            from .capture.live_patch.proving import prove_in_program

            document = prove_in_program(program, document, find_gpu(), progress, so_far)
        program.remove_patch()
        so_far(document)
        with ThreadPoolExecutor(1, "depthscope-ending") as thread:
            ending = thread.submit(program.finish, document, wait_for_exit=not prove)
            save(document)
    if (result := ending.result()) is not document:
        save(result)
    return result
