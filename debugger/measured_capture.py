"""What `depthscope capture` does with a program: record a frame, measure its suspects there, and prove its fixes."""

from collections.abc import Callable

from ..core.results.document import Document
from ..core.results.frames import Backend
from ..core.runtime.progress import Progress, silent
from .capture import Request
from .capture.live_patch.program import LiveProgram


def measured_capture(
    request: Request,
    *,
    prove: bool,
    find_gpu: Callable[[], Backend | None] = lambda: None,
    progress: Progress = silent,
    so_far: Callable[[Document], object] = lambda _: None,
) -> Document:
    """`find_gpu` is called only if there are fixes to verify."""
    with LiveProgram(request, may_repeat_output=prove) as program:
        document = program.capture(progress)
        from .capture.live_patch.measuring import measure_in_program

        document = measure_in_program(program, document, progress, so_far)
        if prove:
            from .capture.live_patch.proving import prove_in_program

            return prove_in_program(program, document, find_gpu(), progress, so_far)
        program.remove_patch()
        return program.finish(document)
