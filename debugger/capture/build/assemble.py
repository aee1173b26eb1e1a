"""Makes a Document of the frames that were taken: their render passes, and a scene for each target, the main first."""

import math
from collections import Counter
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ....core.compare.match import Counts, match_doubt, match_text, measure, percent, share
from ....core.errors import InputError
from ....core.files.privacy import redacted
from ....core.limits import check_primitives
from ....core.results.document import Captured, Document, GpuReadback
from ....core.runtime.progress import Progress
from ....core.scene import Draw, Load, LoadSource, Scene
from ....core.scene.caveats import Caveat
from ....core.scene.formats import DepthFormat
from ....core.scene.passes import CapturedFrame, PassRead, RenderPass
from ....core.scene.texture import Image
from .. import schema
from ..selection import Taken
from . import images, naming
from .cross_pass import fills_screen, uncropped, with_uncopied_depth
from .geometry import mode_of
from .origin import from_bottom_left
from .pass_graph import (
    clears_first,
    copies_depth,
    depth_load,
    draws_of,
    links_of,
    scenes_of,
    with_clears_folded,
    without_unused_load,
    writes_depth,
)
from .placement import Route, final_picture, routes_of
from .replay_check import checked, driver_of
from .steps import BuiltScene, FrameContext, build_scene

_LARGE_PART = 0.25
"""A target that fills less of the final picture is an inset, such as a map."""


def assemble(taken: Taken, program: str, progress: Progress) -> Document:
    drawn = [it for it in taken.frames if any(draw.geometry for record in it.passes for draw in draws_of(record))]
    if not drawn:
        raise InputError("the frame has no draw whose vertices could be read. Capture another frame.", program)
    surfaces = [_Surface(it, number if len(drawn) > 1 else None) for number, it in enumerate(drawn, 1)]
    main = max(reversed(surfaces), key=lambda it: (*it.prominence(it.leader)[:3], it.area))
    targets = sorted(
        (target for it in surfaces for target in it.targets),
        key=lambda it: (it is not main.leader, not it.built.scene.framebuffer.depth.bits),
    )
    is_alone = not any(it.built.scene.framebuffer.depth.bits and it.built.scene.draws() for it in targets[1:])
    for number, target in enumerate(targets):
        progress("Checking the replay against the program's depth", number / len(targets))
        title = program if is_alone and not number else f"{program}: {target.name}"
        target.check(title, program, "" if number else taken.reason)
    passes: list[RenderPass] = []
    for surface in surfaces:
        surface.find_uncopied_depth()
        passes += surface.render_passes(len(passes))
    poor = dict.fromkeys(match_doubt(it.match) for it in targets if it.match and it is it.surface.leader)
    frame = CapturedFrame(naming.text(main.frame.api), tuple(passes), (*taken.doubts, *filter(None, poor)))
    first, *others = (it.document for it in targets)
    scene = replace(first.scene, warnings=(*taken.warnings, *first.scene.warnings))
    return redacted(replace(first, scene=scene, targets=tuple(others), frame=frame))


class _Surface:
    """The frame of one window or canvas."""

    def __init__(self, frame: schema.Frame, number: int | None) -> None:
        """`number` tells it from a page's other canvases."""
        self.frame = from_bottom_left(frame)
        self.passes = with_clears_folded(self.frame.passes)
        geometries = [it for record in self.passes for draw in draws_of(record) for it in draw.geometry or ()]
        check_primitives(sum(it.corner_count // mode_of(it).corners for it in geometries))
        self.driver, self.warnings = driver_of(self.frame)
        self.links, self.final = links_of(self.passes), final_picture(self.frame, self.passes)
        self.routes = routes_of(self.passes, self.links, self.final)
        self.area = math.prod(self.final[1].size) if self.final else 0
        self._label = (
            f"canvas {number}" + f" (#{naming.text(frame.surface_name)})" * bool(frame.surface_name) if number else ""
        )
        self.targets = self._targets()
        self.leader = self._leader()

    def _targets(self) -> list["_Target"]:
        """The last scene on a buffer has the buffer's plain name, and earlier ones are numbered."""
        context, scenes = FrameContext(self.frame), scenes_of(self.passes)
        names = [self.own_name(naming.target_name(self.passes[it[0]])) for it in scenes]
        last, uses = dict(zip(names, scenes, strict=True)), Counter[str]()
        owners = {number: place for place, numbers in enumerate(scenes) for number in numbers}
        read = {owners.get(it.source) for it in self.links if owners.get(it.source) != owners.get(it.reader)}
        targets = []
        for place, (name, numbers) in enumerate(zip(names, scenes, strict=True)):
            uses[name] += 1
            is_earlier, is_read = last[name] is not numbers, place in read or any(self.routes[it] for it in numbers)
            own_name = f"{name}, use {uses[name]}" if is_earlier else name
            targets.append(_Target(self, own_name, numbers, context, overwritten=is_earlier and not is_read))
        return targets

    def target_with(self, image: str) -> str:
        """The name of the target that has that image attached."""
        having = (it for it in self.passes if image in map(naming.image_name, it.target.colors))
        return self.own_name(next(map(naming.target_name, having), image))

    def own_name(self, name: str) -> str:
        return name if not self._label else self._label if name == "canvas" else f"{name} of {self._label}"

    def prominence(self, target: "_Target") -> tuple[bool, ...]:
        """The main target holds the 3D picture: not a shadow map, a filter over the whole view, or an inset."""
        scene, placement = target.built.scene, target.route and target.route.placement
        draws = [draw for _, draw in scene.draws() if not fills_screen(draw)]
        shown = abs(math.prod([*placement.scale, *scene.framebuffer.size])) if placement else 0
        return (
            bool(draws) and any(draw.state.color_mask for _, draw in scene.draws()) and not target.overwritten,
            bool(scene.draws()),
            any(draw.state.test for draw in draws) and scene.framebuffer.depth is not DepthFormat.NONE,
            shown >= _LARGE_PART * self.area > 0,
            bool(placement),
            bool(target.route),
        )

    def _leader(self) -> "_Target":
        best = max(map(self.prominence, self.targets))
        rivals = [it for it in self.targets if self.prominence(it) == best]
        most = max(it.primitives for it in rivals)
        # Passes for effects draw the same objects again, but look less like the final picture.
        return max(
            (it for it in reversed(rivals) if 2 * it.primitives >= most),
            key=lambda it: (round(it.route.correlation, 1) if it.route else 0, it.primitives),
        )

    def find_uncopied_depth(self) -> None:
        in_order = sorted((it for it in self.targets if not it.overwritten), key=lambda it: it.numbers[-1])
        for place, target in enumerate(in_order):
            found = with_uncopied_depth(target.document, [it.document for it in in_order[:place]])
            target.adopt(found)

    def render_passes(self, first: int) -> list[RenderPass]:
        """`first` is the number that the first of them has in the whole capture."""
        names = naming.numbered([self.own_name(naming.pass_name(it)) for it in self.passes])
        owners = {number: (target, place) for target in self.targets for place, number in enumerate(target.numbers)}
        reads: list[dict[PassRead, None]] = [{} for _ in self.passes]
        for link in self.links:
            reads[link.reader] |= {PassRead(first + link.source, link.buffer): None} if link.command else {}
        found = []
        for number, (record, route) in enumerate(zip(self.passes, self.routes, strict=True)):
            color = self.final[1] if self.final and number == self.final[0] else record.final_color
            it = RenderPass(
                names[number],
                record.target.size,
                len(draws_of(record)),
                depth_load(record),
                tuple(sorted(reads[number], key=lambda it: it.source)),
                route=route and tuple(first + later for later in route.passes),
                placement=route and route.placement,
                color=Image(images.rgba(color)) if color and color.size == record.target.size else None,
            )
            found.append(owners[number][0].completed(it, owners[number][1]) if number in owners else it)
        return found


class _Target:
    """The passes that make one scene."""

    def __init__(
        self, surface: _Surface, name: str, numbers: list[int], context: FrameContext, overwritten: bool
    ) -> None:
        self.surface, self.name, self.numbers, self.overwritten = surface, name, numbers, overwritten
        self._passes, depth_size = uncropped(without_unused_load([surface.passes[it] for it in numbers]))
        self.built: BuiltScene = build_scene(self._passes, context, depth_size)
        self.document = Document(self.built.scene)
        self.match: Counts | None = None
        draws = [draw for _, draw in self.built.scene.draws() if not fills_screen(draw)]
        self.primitives = sum(len(draw.mesh) for draw in [it for it in draws if it.state.test] or draws)
        routes: list[Route] = [route for it in reversed(numbers) if (route := surface.routes[it])]
        self.route = max(routes, key=lambda it: (it.placement is not None, it.correlation), default=None)
        self._depths: list[schema.Image | None] = []
        """The program's own, after each pass."""
        for it in self._passes:
            before = it.initial_depth if copies_depth(it) or not self._depths else self._depths[-1]
            after = it.final_depth or (None if writes_depth(it) else before)
            self._depths.append(after if after and after.size == it.target.size and it.target.depth else None)

    def check(self, title: str, program: str, reason: str) -> None:
        """Makes the `document`."""
        surface, frame, scene = self.surface, self.surface.frame, self.built.scene
        scene = replace(scene, title=title, warnings=(*surface.warnings, *_warnings(scene)))
        scene, readback, counts = checked(scene, self._passes, self._depths[-1], surface.driver)
        which = "A frame" if frame.number is None else f"Frame {frame.number:,}"
        sentences = [f"{which} of {program} ({naming.text(frame.api)} on {surface.driver.renderer}).", reason]
        sentences += [
            *map(naming.text, frame.notes if self is surface.leader else ()),
            match_text(scene, readback, counts),
        ]
        if (earlier := self._match_before_clear(scene)) is not None:
            sentences.append(f"Before its depth buffer was cleared again, it matched on {percent(share(earlier))}.")
        sizes = {naming.text(slot): size for it in self._passes for slot, size in it.target.attachment_sizes.items()}
        copies = tuple(replace(it, source=surface.target_with(it.source)) for it in self.built.copies)
        captured = Captured(
            self.name, tuple(sizes.items()), copies, self._own_color(), overwritten=self.overwritten, match=counts
        )
        self.match = min(filter(None, (counts, earlier)), key=share, default=None)
        self.document = Document(scene, readback=readback, notes=" ".join(filter(None, sentences)), captured=captured)
        if self is surface.leader:
            self._lead()

    def _match_before_clear(self, scene: Scene) -> Counts | None:
        """A weapon or a gizmo is drawn after a clear. The depth at the end then says nothing of the scene itself."""
        ranges, passes = self.built.ranges, self._passes
        sizes = [
            sum(len(it.mesh) for it in scene.steps[start:end] if isinstance(it, Draw) and it.state.test)
            for start, end in ranges
        ]
        later = range(sizes.index(max(sizes)) + 1, len(passes))
        cleared = next((it for it in later if clears_first(passes[it], "depth")), None)
        if not (cleared and max(sizes) and (own := self._depths[cleared - 1])):
            return None
        readback = GpuReadback(self.surface.driver, images.codes(own, scene.framebuffer.depth))
        return measure(replace(scene, steps=scene.steps[: ranges[cleared - 1][1]]), readback)

    def adopt(self, document: Document) -> None:
        """The same with hidden steps put in, which make it a leader."""
        old, new = self.document.scene.steps, document.scene.steps
        if added := len(new) - len(old):
            at = next(number for number, step in enumerate(old) if step is not new[number])
            ranges = [(start + added * (start > at), end + added * (end > at)) for start, end in self.built.ranges]
            self.built, self.document = replace(self.built, ranges=ranges), document
            self._lead()

    def _lead(self) -> None:
        captured, final, size = self.document.captured, self.surface.final, self.built.scene.framebuffer.size
        assert captured
        if final and (placement := self.route and self.route.placement):
            picture = placement.resampled(images.rgba(final[1]), size)[..., :3]
            captured = replace(captured, picture=picture, placement=placement)
        self.document = replace(self.document, captured=replace(captured, is_presented=True))

    def _own_color(self) -> NDArray[np.uint8] | None:
        colors = (it.final_color for it in reversed(self._passes) if it.final_color)
        return next((images.rgba(it)[..., :3] for it in colors if it.size == self._passes[0].target.size), None)

    def completed(self, render_pass: RenderPass, place: int) -> RenderPass:
        """With what the scene knows of it."""
        own, depth = self._depths[place], self.built.scene.framebuffer.depth
        is_kept = own and own is not self._depths[-1] and own.size == render_pass.size
        image = Image.of_floats(depth.to_depths(images.codes(own, depth))) if own and is_kept else None
        return replace(render_pass, target=self.name, steps=self.built.ranges[place], depth=image)


def _warnings(scene: Scene) -> list[str]:
    marks = Counter(it for _, draw in scene.draws() for it in draw.caveats if it is not Caveat.POST_PROCESS)
    listed = ", ".join(f"{caveat} ({count:,} draw{'s' * (count > 1)})" for caveat, count in marks.most_common())
    warnings = [f"not modelled: {listed}. The replay may differ where those draws are."] if marks else []
    if any(isinstance(it, Load) and it.depth and it.source is LoadSource.EARLIER_FRAME for it in scene.steps):
        warnings.append("the depth buffer was not cleared. It starts with the previous frame's values.")
    return warnings
