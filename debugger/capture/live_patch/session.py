"""Draws one captured target of a running program with one patch after another."""

from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from ....core.compare.masks import dilate, mask_of_pixels
from ....core.compare.match import sample_row_step
from ....core.diagnose.checking import check_without_fixes
from ....core.diagnose.diagnoser import Diagnoser
from ....core.results.document import Document
from ....core.results.findings import Finding
from ....core.results.frames import Backend, Frame
from ....core.runtime.progress import Progress
from ....core.scene import Scene
from ..build.assemble import assemble
from ..build.pass_graph import draws_of
from ..selection import SelectedFrames
from .frame_memory import Assumption
from .patch import CannotPatchError, Patch
from .pictures import EDGE_MARGIN, Mask, Picture, captured_picture, differences, motion, picture_in
from .program import LiveProgram
from .shadow_maps import sizes_of_shadow_maps
from .z_fight_probes import ZFightProbes

Result = TypeVar("Result")
_MUCH_MOTION = 0.5
_EDGE_SHARE = 0.005
"""Jitter may change this fraction of the picture along the lines where surfaces meet. It is a convention."""
_KEPT_TRIALS = 8
"""As many as one finding has fixes, and some more. Each holds two pictures."""


@dataclass(frozen=True, eq=False)
class Trial:
    """What the program drew with one patch. Each pair is without the patch, and then with it."""

    patch: Patch
    is_z_fight: bool
    """Whether depth was jittered too."""
    pictures: tuple[Picture, Picture]
    findings: tuple[list[Finding], list[Finding]]
    flickering: tuple[Mask, Mask]
    moving: Mask


class PatchSession:
    def __init__(
        self, program: LiveProgram, document: Document, target: Document, gpu: Backend | None, progress: Progress
    ) -> None:
        """`document` is what `program` captured, and `target` is one of its presented targets."""
        self.program, self.document, self.target, self.gpu = program, document, target, gpu
        self.activity = ""
        """What is being tried. It takes the place of the texts that the steps of that work report."""
        self.trials: deque[Trial] = deque(maxlen=_KEPT_TRIALS)
        self._progress = progress
        self._kept = program.kept_pictures(target.scene)

    @property
    def place(self) -> str:
        """Where patches are tried, for messages."""
        return "a replay of the program's frame" if self.program.is_replayed else "the program"

    @property
    def supersampling(self) -> float:
        """How many of the target's pixels make one of the final picture. It is at least 1."""
        placement = self.target.captured and self.target.captured.placement
        area = abs(placement.scale[0] * placement.scale[1]) if placement else 1
        return 1 / area if 0 < area < 1 else 1.0

    def progress(self, text: str, fraction: float | None) -> None:
        self._progress(self.activity or text, None if self.activity else fraction)

    @cached_property
    def z_fight_probes(self) -> ZFightProbes:
        return self.program.probes_of(self.target)

    @property
    def analysis(self) -> Diagnoser:
        return self.z_fight_probes.analysis

    @cached_property
    def findings(self) -> list[Finding]:
        """Those of the captured frame."""
        return check_without_fixes(self.target.scene, gpu=self.gpu, progress=self.progress, known=self.analysis)

    def replay(self, scene: Scene) -> Frame:
        return self.analysis.frame if scene is self.target.scene else self.analysis.cpu.render(scene)

    def picture(self, patch: Patch) -> Picture:
        frame = self._pictures(patch)
        _require_applied(patch, frame)
        return picture_in(frame, self.target)

    def in_few_frames(self, take: Callable[[], Result]) -> Result:
        """Return the result of `take`, which takes patched pictures. It is called again if they prove unsound.

        Normally a second frame of some patch must show that first frames count. In a scene that stands still, the
        unpatched picture that follows anyway can show that instead.
        """
        memory, holds = self.program.memory, None
        memory.may_assume = self._kept.still_at == self.program.changes
        try:
            result = take()
            holds = self._holds(memory.assumption) if memory.assumption else None
        finally:
            if memory.assumption and not holds:
                self._kept.jittered.clear()
            memory.conclude(holds)
        return take() if holds is False else result

    def _holds(self, assumption: Assumption) -> bool:
        """Whether one frame is enough to go back to the unpatched picture, from a patch that is known to change it."""
        if not self.program.memory.last_patch_shows():
            self._pictures(assumption.patch)
        self.unpatched_picture()
        return self._kept.still_at == self.program.changes

    def _pictures(self, patch: Patch | None) -> SelectedFrames:
        is_placed = bool(self.target.captured and self.target.captured.placement)
        return self.program.frame(patch, self.progress, pictures_only=True, final_only=is_placed)

    def jittered_picture(self, fraction: float) -> Picture:
        """The picture with other rounding of depth. Each is taken once. Raises CannotPatchError."""
        if fraction not in (jittered := self._kept.jittered):
            jittered[fraction] = self.picture(self.z_fight_probes.jitter(fraction))
        return jittered[fraction]

    def is_disturbed(self, jittered: Picture, unpatched: Picture) -> bool:
        """Whether jitter has changed more than z-fights. Another target may test against this one's exact depths."""
        changed, z_fights = (
            differences(unpatched, jittered) & ~self.motion(unpatched),
            dilate(self._z_fights, EDGE_MARGIN),
        )
        return bool((changed & ~z_fights).mean() > max((changed & z_fights).mean(), _EDGE_SHARE))

    def unpatched_picture(self) -> Picture:
        """A program that must be restarted for each frame is asked only once.

        Nor is one asked again that stood still in its last frame, if that was this picture.
        """
        program, kept = self.program, self._kept
        if kept.unpatched is None or not (program.reruns or kept.still_at == program.changes):
            kept.unpatched = picture_in(self._pictures(None), self.target)
            is_same = not differences(kept.unpatched, captured_picture(self.target), 0).any()
            kept.still_at = program.changes if is_same else None
        return kept.unpatched

    def rewind_if_moving(self, pixels: Mask | None = None) -> None:
        """If the scene moves, try restarting the program for each frame. Many animate by their frame count.

        With `pixels`, only motion there counts, and only if it covers much of them.
        """
        program = self.program
        if not program.can_rewind:
            return
        moving = self.motion(self.unpatched_picture())
        if not moving.any() or program.reruns or (pixels is not None and moving[pixels].mean() < _MUCH_MOTION):
            return
        program.rewind()
        self._kept.unpatched, self._kept.jittered = None, {}
        self.trials.clear()
        if self.motion(self.unpatched_picture()).mean() > moving.mean() / 2:
            program.undo_rewind()

    def motion(self, *unpatched: Picture) -> Mask:
        """Where those pictures differ from the captured one."""
        return motion(captured_picture(self.target), *unpatched, z_fights=self._z_fights)

    @cached_property
    def _z_fights(self) -> Mask:
        return mask_of_pixels(self.analysis.replay.z_fights["pixel"], self.target.scene.framebuffer.size[::-1])

    def check_frame(self, patch: Patch | None) -> tuple[Picture, list[Finding]]:
        """Record a whole frame. Return its picture, and the findings in the calls that were really made."""
        picture, targets = self.record_frame(patch, sizes_of_shadow_maps(self.document))
        scene = self._find_own_scene([target.scene for target in targets])
        return picture, check_without_fixes(scene, gpu=self.gpu, progress=self.progress)

    def record_frame(
        self, patch: Patch | None, skipped_sizes: Iterable[tuple[int, int]] = ()
    ) -> tuple[Picture, list[Document]]:
        """Record a whole frame. Return its picture, and its presented targets."""
        taken = self.program.frame(patch, self.progress, skipped_sizes=skipped_sizes)
        if patch:
            _require_applied(patch, taken)
        picture = picture_in(taken, self.target)
        if not any(draw.geometry for frame in taken.frames for record in frame.passes for draw in draws_of(record)):
            raise CannotPatchError("the program's next frame drew nothing")
        row_step = sample_row_step(self.target.scene)
        return picture, assemble(taken, self.program.request.name, self.progress, row_step).presented_targets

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
