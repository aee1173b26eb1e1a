"""Records, in a capture's targets, which passes sample their depth."""

from collections.abc import Iterable
from dataclasses import replace

from .depth_reads import DepthRead
from .document import Document


def with_depth_readers(target: Document, names: Iterable[str]) -> Document:
    if not (captured := target.captured):
        return target
    limits = replace(captured.fix_limits, depth_readers=tuple(dict.fromkeys(names)))
    return replace(target, captured=replace(captured, fix_limits=limits))


def with_inferred_readers(document: Document) -> Document:
    """Infer the readers from the passes, for a bundle that names none.

    A stored read does not say whether it is a copy. It is taken for one if the reader's target has a copy of depth.
    """
    described = [target.captured for target in (document, *document.targets) if target.captured]
    if not document.frame or any(captured.fix_limits.depth_readers for captured in described):
        return document
    have_copies = {captured.name for captured in described if any("depth" in copy.buffers for copy in captured.copies)}
    passes = document.frame.passes

    def with_readers(target: Document) -> Document:
        holders, readers = {target.captured.name} if target.captured else set(), []
        for render_pass in passes:
            if any(read.buffer == "depth" and passes[read.source].target in holders for read in render_pass.reads):
                if render_pass.target in have_copies:
                    holders.add(render_pass.target)
                elif render_pass.draws:
                    readers.append(render_pass.name)
        return with_depth_readers(target, readers)

    return replace(with_readers(document), targets=tuple(map(with_readers, document.targets)))


def recorded_reads(document: Document) -> list[DepthRead]:
    """The reads of depth in all of the capture's windows or canvases."""
    described = (target.captured for target in (document, *document.targets) if target.captured)
    return [read for captured in described for read in captured.depth_reads or ()]


def unrecorded_readers(document: Document) -> list[str]:
    """The passes that sample depth, in a capture that has no record of their shaders."""
    if not document.captured or document.captured.depth_reads is not None:
        return []
    names = (name for target in (document, *document.targets) for name in target.fix_limits().depth_readers)
    return list(dict.fromkeys(names))
