"""Draws one captured target of a running program with one patch after another."""

from functools import cached_property

import numpy as np

from ....core.diagnose.checking import check_without_fixes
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
from .pictures import Mask, Picture, captured_picture, motion, picture_in
from .program import LiveProgram


class PatchSession:
    def __init__(
        self, program: LiveProgram, document: Document, target: Document, gpu: Backend | None, progress: Progress
    ) -> None:
        """`document` is what `program` captured, and `target` is one of its presented targets."""
        self.program, self.document, self.target, self.progress = program, document, target, progress
        self._gpu = gpu
        self._unpatched: Picture | None = None

    @cached_property
    def findings(self) -> list[Finding]:
        """Those of the captured frame."""
        return check_without_fixes(self.target.scene, gpu=self._gpu, progress=self.progress)

    def replay(self, scene: Scene) -> Frame:
        readback = self.target.readback
        return CpuBackend(readback.driver.offset_units if readback else OffsetUnits()).render(scene)

    def picture(self, patch: Patch) -> Picture:
        frame = self.program.frame(patch, self.progress, pictures_only=True)
        _require_applied(patch, frame)
        return picture_in(frame, self.target)

    def unpatched_picture(self) -> Picture:
        """A program that must be restarted for each frame is asked only once."""
        if self._unpatched is None or not self.program.reruns:
            self._unpatched = picture_in(self.program.frame(None, self.progress, pictures_only=True), self.target)
        return self._unpatched

    def hold_still(self) -> None:
        """If the scene moves, try restarting the program for each frame. Many animate by their frame count."""
        program, request = self.program, self.program.request
        if request.ready or request.pid is not None:
            return
        moving_share = self.motion(self.unpatched_picture()).mean()
        if not moving_share or program.reruns:
            return
        program.rewind()
        self._unpatched = None
        if self.motion(self.unpatched_picture()).mean() > moving_share / 2:
            program.remove_patch()

    def motion(self, *unpatched: Picture) -> Mask:
        """Where those pictures differ from the captured one."""
        return motion(captured_picture(self.target), *unpatched)

    def check_frame(self, patch: Patch | None) -> tuple[Picture, list[Finding]]:
        """Record a whole frame. Return its picture, and the findings in the calls that were really made."""
        taken = self.program.frame(patch, self.progress)
        if patch:
            _require_applied(patch, taken)
        picture = picture_in(taken, self.target)
        if not any(draw.geometry for frame in taken.frames for record in frame.passes for draw in draws_of(record)):
            raise CannotPatchError("the program's next frame drew nothing")
        targets = assemble(taken, self.program.request.name, self.progress).presented_targets
        scene = self._find_own_scene([target.scene for target in targets])
        return picture, check_without_fixes(scene, gpu=self._gpu, progress=self.progress)

    def _find_own_scene(self, scenes: list[Scene]) -> Scene:
        """Of a later frame's scenes, pick the one on the captured canvas that is most like the captured scene."""
        captured = self.target.scene
        names = {draw.name for _, draw in captured.draws()}

        def similarity(scene: Scene) -> tuple[bool, float]:
            shared_names = np.mean([draw.name in names for _, draw in scene.draws()] or [0])
            return scene.framebuffer.size == captured.framebuffer.size, float(shared_names)

        if not (on_canvas := [scene for scene in scenes if _surfaces(scene) & _surfaces(captured)]):
            raise CannotPatchError("the canvas gave no frame whose draws could be read")
        return max(on_canvas, key=similarity)


def _surfaces(scene: Scene) -> set[int]:
    return {call.surface for step in scene.steps for call in step.calls}


def _require_applied(patch: Patch, taken: SelectedFrames) -> None:
    if refusals := [reason for frame in taken.frames for reason in frame.patch.refusals]:
        raise CannotPatchError("; ".join(dict.fromkeys(refusals)))
    if not (any(frame.patch.count for frame in taken.frames) or patch.attributes):
        raise CannotPatchError("the program's later frames have none of the draws that it changes")
