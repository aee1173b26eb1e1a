"""The Inspector's words on a pixel: whose figures each table holds, and how the two sides compare."""

import re

from ...core.diagnose.headline import with_short_names
from ..pictures import rows
from .backends import Backends, PaneSource
from .inspector import PixelInspection

_THE_GPU = re.compile(r'"[^"]*"|\b([Tt])he GPU\b')
"""A quoted name is matched only to be skipped."""


def title_of(source: PaneSource, inspection: PixelInspection | None) -> str:
    """Who computed the rows under a pane. A program records no fragments, so those under its picture are a replay."""
    if source is not PaneSource.READBACK:
        return "CPU core" if source is PaneSource.CPU else "Your GPU"
    return "Replay on your GPU" if inspection and inspection.program_depth else _owner(inspection).capitalize() + " GPU"


def renderer_of(source: PaneSource, inspection: PixelInspection, backends: Backends) -> str:
    if source is PaneSource.READBACK and inspection.program_depth and backends.gpu:
        return backends.gpu.driver.renderer
    driver = inspection.result.drivers.get(source)
    return driver.renderer if driver and source is not PaneSource.CPU else ""


def verdict_text(inspection: PixelInspection) -> str:
    """Warn if the visible fragment is not the nearest, and then say how the two sides compare."""
    notes = {source: note for source, note in inspection.nearer.items() if note}
    lines = [f"⚠ {title_of(source, inspection)}: {note}" for source, note in notes.items()]
    if len(notes) == len(inspection.histories) and len(set(notes.values())) == 1:
        lines = [f"⚠ {note}" for note in set(notes.values())]
    names = {fragment.name for history in inspection.histories.values() for fragment in history}
    return with_short_names("\n".join(filter(None, (*lines, _comparison(inspection)))), names)


def with_gpu_owner(explanation: str, owner: str) -> str:
    """Write "the program's GPU" for "the GPU", where that would be taken for this machine's."""
    return _THE_GPU.sub(lambda it: f"{it[1]}he {owner} GPU" if it[1] else it[0], explanation)


def _comparison(inspection: PixelInspection) -> str:
    difference, explanation, panes = inspection.difference, inspection.explanation, inspection.result.panes
    if PaneSource.CPU in panes and PaneSource.READBACK in panes:
        explanation = with_gpu_owner(explanation, _owner(inspection))
    has_marks = _has_marked_rows(inspection)
    if inspection.program_depth:
        own = f"The program's own GPU stored {inspection.program_depth}"
        marks = " The ≠ marks compare only the two tables." * has_marks
        if difference == "identical":
            return f"{own}, as the CPU core does.{marks}"
        if not difference:
            return f"{own}.{marks}"
        own = "" if inspection.program_depth in explanation else f"{own}. "
        return f"{own}The program against the CPU core: {difference}. {explanation}{marks}"
    if difference == "identical" and has_marks:
        return "Both sides end with the same depth. The rows marked ≠ differ only on the way there."
    return f"Difference: {difference}. {explanation}" if difference else ""


def _owner(inspection: PixelInspection | None) -> str:
    side = inspection.result.sides.get(PaneSource.READBACK) if inspection else None
    return "program's" if side and side.buffers.step is None else "sender's"


def _has_marked_rows(inspection: PixelInspection) -> bool:
    if len(histories := list(inspection.histories.values())) != 2:
        return False
    first, second = histories
    return len(first) != len(second) or any(row.differs for row in rows(inspection.result.scene, first, second))
