"""One captured target of a running program, to be drawn with one change after another."""

from functools import cached_property

import numpy as np

from ....core.diagnose.checking import without_fixes
from ....core.raster import CpuBackend
from ....core.results.document import Document
from ....core.results.findings import Finding
from ....core.results.frames import Backend, Frame, OffsetUnits
from ....core.runtime.progress import Progress
from ....core.scene import Scene
from ..build.assemble import assemble
from ..build.pass_graph import draws_of
from ..selection import SelectedFrames
from .patch import CannotPatchError, Patch
from .pictures import Mask, Picture, moving, own_picture, picture_in
from .program import LiveProgram


class PatchSession:
    def __init__(
        self, program: LiveProgram, whole: Document, part: Document, gpu: Backend | None, progress: Progress
    ) -> None:
        """`whole` is what `program` captured, and `part` one of its leaders."""
        self.program, self.whole, self.part, self.progress = program, whole, part, progress
        self._gpu, self._plain = gpu, None

    @cached_property
    def findings(self) -> list[Finding]:
        return without_fixes(self.part.scene, gpu=self._gpu, progress=self.progress)

    def replay(self, scene: Scene) -> Frame:
        return CpuBackend(self.part.readback.driver.offset_units if self.part.readback else OffsetUnits()).render(scene)

    def picture(self, patch: Patch) -> Picture:
        frame = self.program.frame(patch, self.progress, bare=True)
        _require(patch, frame)
        return picture_in(frame, self.part)

    def plain(self) -> Picture:
        """With no patch in. A program that has to be run anew for it is asked once."""
        if self._plain is None or not self.program.reruns:
            self._plain = picture_in(self.program.frame(None, self.progress, bare=True), self.part)
        return self._plain

    def hold_still(self) -> None:
        """Many scenes move by the count of their frames. A new run then gives the captured frame again."""
        program, request = self.program, self.program.request
        if request.ready or request.pid is not None or not (live := self.moved(self.plain()).mean()) or program.reruns:
            return
        program.rewind()
        self._plain = None
        if self.moved(self.plain()).mean() > live / 2:
            program.off()

    def moved(self, *plain: Picture) -> Mask:
        """Where those pictures differ from each other, or from the captured one."""
        return moving(own_picture(self.part), *plain)

    def examined(self, patch: Patch | None) -> tuple[Picture, list[Finding]]:
        """A whole frame: its picture, and what a check finds in the calls that were really made."""
        frame = self.program.frame(patch, self.progress)
        if patch:
            _require(patch, frame)
        picture = picture_in(frame, self.part)
        if not any(draw.geometry for it in frame.frames for record in it.passes for draw in draws_of(record)):
            raise CannotPatchError("its next frame drew nothing")
        presented_targets = assemble(frame, self.program.request.name, self.progress).presented_targets
        names = {draw.name for _, draw in self.part.scene.draws()}
        surfaces = {call.surface for step in self.part.scene.steps for call in step.calls}

        def likeness(scene: Scene) -> tuple[bool, bool, float]:
            on_it = any(call.surface in surfaces for step in scene.steps for call in step.calls)
            shared = np.mean([draw.name in names for _, draw in scene.draws()] or [0])
            return on_it, scene.framebuffer.size == self.part.scene.framebuffer.size, float(shared)

        scene = max((it.scene for it in presented_targets), key=likeness)
        if not likeness(scene)[0]:
            raise CannotPatchError("its canvas gave no frame whose draws could be read")
        return picture, without_fixes(scene, gpu=self._gpu, progress=self.progress)


def _require(patch: Patch, taken: SelectedFrames) -> None:
    if refusals := [why for it in taken.frames for why in it.patch.refusals]:
        raise CannotPatchError("; ".join(dict.fromkeys(refusals)))
    if not (any(it.patch.count for it in taken.frames) or patch.attributes):
        raise CannotPatchError("its later frames have none of the draws that it changes")
