"""One target of a captured frame: the render passes that make one scene, and the document that is built from them."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ....core.compare.match import Counts, count_differences, format_percent, match_text, matching_fraction
from ....core.results.document import Captured, Document, GpuReadback
from ....core.results.frames import Driver
from ....core.scene import Draw, Load, LoadSource, Scene
from ....core.scene.caveats import Caveat
from ....core.scene.passes import RenderPass
from ....core.scene.texture import Image
from .. import schema
from . import images, naming
from .geometry import fills_screen
from .pass_graph import clears_first, copies_depth, without_unused_load, writes_depth
from .placement import PathToScreen
from .replay_check import check_replay
from .scene_builder import FrameContext, build_scene
from .small_depth_attachment import expand_to_intended_size


class CapturedTarget:
    def __init__(
        self,
        name: str,
        passes: dict[int, schema.RenderPass],
        paths: list[PathToScreen],
        context: FrameContext,
        overwritten: bool,
    ) -> None:
        """`passes` are keyed by their numbers in the frame. `paths` belong to those that reach the final picture."""
        self.name = name
        self.pass_numbers = list(passes)
        self.overwritten = overwritten
        """A later scene uses the same buffer, and nothing read this scene before that."""
        self.path = max(reversed(paths), key=lambda path: (path.placement is not None, path.correlation), default=None)
        self._passes, depth_size = expand_to_intended_size(without_unused_load(list(passes.values())))
        built = build_scene(self._passes, context, depth_size)
        self.scene = built.scene
        """The scene in clip coordinates, as it was before the replay."""
        self._copies, self._step_ranges = built.copies, built.step_ranges
        self._depth_readbacks = _depth_after_each(self._passes)
        self.document = Document(self.scene)
        self.worst_match: Counts | None = None
        """The poorest of the comparisons between the replay and the program's depth buffer."""

        geometry = [draw for _, draw in self.scene.draws() if not fills_screen(draw)]
        tested = [draw for draw in geometry if draw.state.test]
        self.primitives = sum(len(draw.mesh) for draw in tested or geometry)

    @property
    def has_depth_buffer(self) -> bool:
        return bool(self.scene.framebuffer.depth.bits)

    def build_document(
        self,
        title: str,
        notes: list[str],
        driver: Driver,
        warnings: list[str],
        name_source: Callable[[str], str],
        row_step: int = 1,
    ) -> None:
        """Replay the scene against the program's depth buffer, and set `document` and `worst_match`.

        `name_source` gives the name of the target that a copied image belongs to.
        """
        scene = replace(self.scene, title=title, warnings=(*warnings, *_scene_warnings(self.scene)))
        scene, readback, match = check_replay(scene, self._passes, self._depth_readbacks[-1], driver, row_step)
        notes = [*notes, match_text(scene, readback, match)]
        shift = readback.driver.coverage_shift if readback else 0.0
        match_before_clear = self._match_before_clear(scene, replace(driver, coverage_shift=shift), row_step)
        if match_before_clear is not None:
            matched = format_percent(matching_fraction(match_before_clear))
            notes.append(f"Before the depth buffer was cleared again, the replay matched on {matched} of pixels.")
        self.worst_match = min(filter(None, (match, match_before_clear)), key=matching_fraction, default=None)

        sizes = {
            naming.sanitize(slot): size
            for render_pass in self._passes
            for slot, size in render_pass.target.attachment_sizes.items()
        }
        copies = tuple(replace(copy, source=name_source(copy.source)) for copy in self._copies)
        captured = Captured(
            self.name, tuple(sizes.items()), copies, self._color_readback(), overwritten=self.overwritten, match=match
        )
        self.document = Document(scene, readback=readback, notes=" ".join(filter(None, notes)), captured=captured)

    def _match_before_clear(self, scene: Scene, driver: Driver, row_step: int) -> Counts | None:
        """Compare the depth just before the first clear that follows the largest pass. None if there is no such clear.

        A weapon or a gizmo is drawn after such a clear, and the final depth then says nothing about the main scene.
        """
        tested_primitives = [
            sum(len(step.mesh) for step in scene.steps[start:end] if isinstance(step, Draw) and step.state.test)
            for start, end in self._step_ranges
        ]
        most = max(tested_primitives)
        later_passes = range(tested_primitives.index(most) + 1, len(self._passes))
        clearing = next((index for index in later_passes if clears_first(self._passes[index], "depth")), None)
        if clearing is None or not most or not (depth := self._depth_readbacks[clearing - 1]):
            return None
        readback = GpuReadback(driver, images.codes(depth, scene.framebuffer.depth))
        _, end = self._step_ranges[clearing - 1]
        return count_differences(replace(scene, steps=scene.steps[:end]), readback, row_step)

    def _color_readback(self) -> NDArray[np.uint8] | None:
        for render_pass in reversed(self._passes):
            color = render_pass.final_color
            if color and color.size == self._passes[0].target.size:
                return images.rgba(color)[..., :3]
        return None

    def insert_steps(self, document: Document, position: int) -> None:
        """Replace the document by one that has more steps, inserted at `position`."""
        count = len(document.scene.steps) - len(self.document.scene.steps)

        def shifted(step: int) -> int:
            return step + count if step > position else step

        self._step_ranges = [(shifted(start), shifted(end)) for start, end in self._step_ranges]
        self.document = document

    def mark_presented(self, final_picture: schema.Image | None) -> None:
        """Mark the target as one that the user sees. Its picture becomes its part of the frame's final picture."""
        captured = self.document.captured
        assert captured
        if final_picture and self.path and (placement := self.path.placement):
            picture = placement.resampled(images.rgba(final_picture), self.scene.framebuffer.size)[..., :3]
            captured = replace(captured, picture=picture, placement=placement)
        self.document = replace(self.document, captured=replace(captured, is_presented=True))

    def complete_pass(self, render_pass: RenderPass, number: int) -> RenderPass:
        """Add the target's name, the pass's steps and its resulting depth to the pass with that number."""
        index, depth_format = self.pass_numbers.index(number), self.scene.framebuffer.depth
        readback, image = self._depth_readbacks[index], None
        # The document's own readback already holds the final depth.
        if readback and readback is not self._depth_readbacks[-1] and readback.size == render_pass.size:
            image = Image.of_floats(depth_format.to_depths(images.codes(readback, depth_format)))
        return replace(render_pass, target=self.name, steps=self._step_ranges[index], depth=image)


def _depth_after_each(passes: list[schema.RenderPass]) -> list[schema.Image | None]:
    """Return the program's depth buffer after each pass, where it is known."""
    depths: list[schema.Image | None] = []
    for render_pass in passes:
        before = render_pass.initial_depth if copies_depth(render_pass) or not depths else depths[-1]
        after = render_pass.final_depth or (None if writes_depth(render_pass) else before)
        depths.append(after if after and after.size == render_pass.target.size and render_pass.target.depth else None)
    return depths


def _scene_warnings(scene: Scene) -> list[str]:
    warnings = []
    counts = Counter(
        caveat for _, draw in scene.draws() for caveat in draw.caveats if caveat is not Caveat.POST_PROCESS
    )
    if counts:
        listed = ", ".join(f"{caveat} ({count:,} draw{'s' * (count > 1)})" for caveat, count in counts.most_common())
        warnings.append(f"not modelled: {listed}. The replay may differ where those draws are.")
    if any(isinstance(step, Load) and step.depth and step.source is LoadSource.EARLIER_FRAME for step in scene.steps):
        warnings.append("the depth buffer was not cleared. It starts with the previous frame's values.")
    return warnings
