"""Builds a Document from the selected frames: their render passes, and one scene for each target, the main one first.

A surface is one window or canvas. A target is a sequence of render passes that continue one depth buffer.
"""

import math
import threading
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....core.compare.match import poor_match_warning, sample_row_step
from ....core.errors import InputError
from ....core.files.privacy import redacted
from ....core.limits import check_primitives
from ....core.results.depth_readers import with_depth_readers
from ....core.results.document import Document
from ....core.runtime.pool import parallel
from ....core.runtime.progress import Progress
from ....core.scene import Draw, Scene
from ....core.scene.formats import DepthFormat
from ....core.scene.passes import CapturedFrame, PassRead, RenderPass
from ....core.scene.texture import Image
from .. import schema
from ..selection import SelectedFrames
from . import images, naming
from .culled import with_culled_objects
from .depth_not_copied import with_uncopied_depth
from .depth_reads import DepthReadFinder, computed_reads
from .geometry import fills_screen, mode_of
from .origin import from_bottom_left
from .pass_graph import depth_load, depth_origins, draws_of, group_into_scenes, links_of, merge_clear_passes
from .placement import final_picture, paths_to_screen
from .replay_check import driver_of
from .scene_builder import FrameContext
from .target import CapturedTarget

_MIN_SCREEN_FRACTION = 0.25
"""A target that fills less of the final picture is an inset, such as a map."""


def assemble(selected: SelectedFrames, program: str, progress: Progress, row_step: int = 1) -> Document:
    """The replay is checked against every `row_step`th row of the program's depth."""
    frames = [frame for frame in selected.frames if _has_geometry(frame) or not any(map(draws_of, frame.passes))]
    if not frames:
        raise InputError("the frame has no draw whose vertices could be read. Capture another frame.", program)
    surfaces = [_Surface(frame, number if len(frames) > 1 else None) for number, frame in enumerate(frames, 1)]
    main_surface = max(reversed(surfaces), key=_Surface.importance)

    # The main target comes first, and targets without a depth buffer come last.
    targets = [(surface, target) for surface in surfaces for target in surface.targets]
    targets.sort(key=lambda pair: (pair[1] is not main_surface.main_target, not pair[1].has_depth_buffer))
    has_other_depth = any(target.has_depth_buffer and target.scene.draws() for _, target in targets[1:])
    caller = threading.current_thread()

    def build_document(index: int) -> None:
        surface, target = targets[index]
        if threading.current_thread() is caller:
            progress("Checking the replay against the program's depth", index / len(targets))
        title = program if index == 0 and not has_other_depth else f"{program}: {target.name}"
        surface.build_document(target, title, program, selected.reason if index == 0 else "", row_step)

    parallel(build_document, range(len(targets)))

    passes: list[RenderPass] = []
    for surface in surfaces:
        surface.add_uncopied_depth()
        surface.add_depth_readers()
        surface.add_depth_reads(first_number=len(passes))
        passes += surface.render_passes(first_number=len(passes))
    main_matches = [target.worst_match for surface, target in targets if target is surface.main_target]
    match_doubts = dict.fromkeys(doubt for match in main_matches if match and (doubt := poor_match_warning(match)))
    frame = CapturedFrame(naming.sanitize(main_surface.frame.api), tuple(passes), (*selected.doubts, *match_doubts))
    main, *others = (target.document for _, target in targets)
    scene = replace(main.scene, warnings=(*selected.warnings, *main.scene.warnings))
    scene = with_culled_objects(scene, main_surface.frame.culled)
    return redacted(replace(main, scene=scene, targets=tuple(others), frame=frame))


def _has_geometry(frame: schema.Frame) -> bool:
    return any(draw.geometry for render_pass in frame.passes for draw in draws_of(render_pass))


def _has_perspective(scene: Scene, draw: Draw) -> bool:
    positions = draw.mesh.positions
    if positions.shape[1] == 4:  # clip coordinates
        return bool(len(positions) and np.ptp(positions[:, 3]))
    return bool(scene.camera and not scene.camera.orthographic)


class _Prominence(NamedTuple):
    """Signs that a target holds the 3D picture, and not a shadow map, a filter or an inset. The strongest is first."""

    shows_geometry: bool
    has_draws: bool
    shows_perspective: bool
    """Its 3D scene fills much of the screen. Even with no depth buffer, it outranks a flat overlay."""
    tests_depth: bool
    fills_much_of_screen: bool
    has_placement: bool
    reaches_screen: bool


class _Surface:
    """The frame of one window or canvas."""

    def __init__(self, frame: schema.Frame, canvas_number: int | None) -> None:
        """`canvas_number` is None unless the page has several canvases."""
        self.frame = from_bottom_left(frame)
        self._passes = merge_clear_passes(self.frame.passes)
        geometries = [part for record in self._passes for draw in draws_of(record) for part in draw.geometry or ()]
        check_primitives(sum(part.corner_count // mode_of(part).corners for part in geometries))
        self._driver, self._driver_warnings = driver_of(self.frame)
        self._links = links_of(self._passes)
        self._final = final_picture(self.frame, self._passes)
        self._paths = paths_to_screen(self._passes, self._links, self._final)
        self._area = math.prod(self._final[1].size) if self._final else 0
        self._canvas_name = ""
        if canvas_number:
            element_id = f" (#{naming.sanitize(frame.surface_name)})" if frame.surface_name else ""
            self._canvas_name = f"canvas {canvas_number}{element_id}"
        self._pass_names = naming.number_duplicates([self._qualified(naming.pass_name(it)) for it in self._passes])
        self._context = FrameContext(self.frame)
        self.targets = self._create_targets()
        self.main_target = self._find_main_target()

    def importance(self) -> tuple[bool, bool, bool, int]:
        """Return the sort key by which a page's main canvas is chosen."""
        main = self._prominence(self.main_target)
        return main.shows_geometry, main.has_draws, main.tests_depth, self._area

    def _create_targets(self) -> list[CapturedTarget]:
        """If a buffer is used for several scenes, the last one has the buffer's name, and the others are numbered."""
        context, scenes = self._context, group_into_scenes(self._passes)
        names = [self._qualified(naming.target_name(self._passes[numbers[0]])) for numbers in scenes]
        scene_of_pass = {number: index for index, numbers in enumerate(scenes) for number in numbers}
        read_by_other_scene = {
            scene_of_pass.get(link.source)
            for link in self._links
            if scene_of_pass.get(link.source) != scene_of_pass.get(link.reader)
        }
        total_uses, uses = Counter(names), Counter[str]()
        targets = []
        for index, (name, numbers) in enumerate(zip(names, scenes, strict=True)):
            uses[name] += 1
            is_last_use = uses[name] == total_uses[name]
            paths = [path for number in numbers if (path := self._paths[number])]
            target = CapturedTarget(
                name if is_last_use else f"{name}, use {uses[name]}",
                {number: self._passes[number] for number in numbers},
                paths,
                context,
                overwritten=not (is_last_use or paths or index in read_by_other_scene),
            )
            targets.append(target)
        return targets

    def _qualified(self, name: str) -> str:
        """Add the canvas to the name of a target or a pass, if the page has several canvases."""
        if not self._canvas_name:
            return name
        return self._canvas_name if name == "canvas" else f"{name} of {self._canvas_name}"

    def _target_name_of_image(self, image: str) -> str:
        """Return the name of the first target that has the image as a color attachment."""
        for render_pass in self._passes:
            if image in map(naming.image_name, render_pass.target.colors):
                return self._qualified(naming.target_name(render_pass))
        return self._qualified(image)

    def _prominence(self, target: CapturedTarget) -> _Prominence:
        scene = target.scene
        draws = [draw for _, draw in scene.draws()]
        geometry = [draw for draw in draws if not fills_screen(draw)]
        placement = target.path.placement if target.path else None
        area_on_screen = abs(math.prod([*placement.scale, *scene.framebuffer.size])) if placement else 0
        fills_much = area_on_screen >= _MIN_SCREEN_FRACTION * self._area > 0
        return _Prominence(
            shows_geometry=bool(geometry) and any(draw.state.color_mask for draw in draws) and not target.overwritten,
            has_draws=bool(draws),
            shows_perspective=fills_much
            and any(draw.state.test and _has_perspective(scene, draw) for draw in geometry),
            tests_depth=any(draw.state.test for draw in geometry) and scene.framebuffer.depth is not DepthFormat.NONE,
            fills_much_of_screen=fills_much,
            has_placement=bool(placement),
            reaches_screen=bool(target.path),
        )

    def _find_main_target(self) -> CapturedTarget:
        best = max(map(self._prominence, self.targets))
        finalists = [target for target in self.targets if self._prominence(target) == best]
        most_primitives = max(target.primitives for target in finalists)
        # A pass for an effect draws the same objects again, but looks less like the final picture.
        return max(
            (target for target in reversed(finalists) if 2 * target.primitives >= most_primitives),
            key=lambda target: (round(target.path.correlation, 1) if target.path else 0, target.primitives),
        )

    def build_document(self, target: CapturedTarget, title: str, program: str, reason: str, row_step: int) -> None:
        """Replay one of the targets, and give it its document. `reason` says why this frame was chosen."""
        frame, is_main = self.frame, target is self.main_target
        which_frame = "A frame" if frame.number is None else f"Frame {frame.number:,}"
        notes = [f"{which_frame} of {program} ({naming.sanitize(frame.api)} on {self._driver.renderer}).", reason]
        if is_main:
            notes += map(naming.sanitize, frame.notes)
        elif target.has_depth_buffer and (sampled := sample_row_step(target.scene)) > row_step:
            row_step = sampled
            notes.append(f"This is not the main target, so one row in {row_step} was compared.")
        target.build_document(title, notes, self._driver, self._driver_warnings, self._target_name_of_image, row_step)
        if is_main:
            self._mark_presented(target)

    def _mark_presented(self, target: CapturedTarget) -> None:
        target.mark_presented(self._final[1] if self._final else None)

    def add_uncopied_depth(self) -> None:
        """Give each target the depth that it should have copied from an earlier one. Such a target is presented."""
        targets = [target for target in self.targets if not target.overwritten]
        targets.sort(key=lambda target: target.pass_numbers[-1])
        for index, target in enumerate(targets):
            if inserted := with_uncopied_depth(target.document, [earlier.document for earlier in targets[:index]]):
                target.insert_steps(*inserted)
                self._mark_presented(target)

    def add_depth_readers(self) -> None:
        """Tell each target which passes sample its depth, or a copy of it."""
        origins = depth_origins(len(self._passes), self._links)
        reads = dict.fromkeys((link.source, link.reader) for link in self._links if link.samples_depth)
        for target in self.targets:
            readers = (reader for source, reader in reads if not origins[source].isdisjoint(target.pass_numbers))
            target.document = with_depth_readers(target.document, (self._pass_names[reader] for reader in readers))

    def add_depth_reads(self, first_number: int) -> None:
        """Give the main target the frame's reads of depth."""
        main = self.main_target
        reads = DepthReadFinder(self._context, self._passes, self._pass_names, [main, *self.targets]).reads(
            first_number
        )
        captured = main.document.captured
        main.document = replace(main.document, captured=captured and replace(captured, depth_reads=reads))
        readers = (*main.document.fix_limits().depth_readers, *(it.reader_name for it in computed_reads(reads)))
        main.document = with_depth_readers(main.document, readers)

    def render_passes(self, first_number: int) -> list[RenderPass]:
        """Return the surface's passes. In the whole capture, the first of them has the number `first_number`."""
        target_of_pass = {number: target for target in self.targets for number in target.pass_numbers}
        reads: list[list[PassRead]] = [[] for _ in self._passes]
        for link in self._links:
            if link.command:
                reads[link.reader].append(PassRead(first_number + link.source, link.buffer))
        render_passes = []
        for number, (record, path) in enumerate(zip(self._passes, self._paths, strict=True)):
            color = self._final[1] if self._final and number == self._final[0] else record.final_color
            render_pass = RenderPass(
                self._pass_names[number],
                record.target.size,
                len(draws_of(record)),
                depth_load(record),
                tuple(sorted(dict.fromkeys(reads[number]), key=lambda read: read.source)),
                path_to_screen=tuple(first_number + later for later in path.passes) if path else None,
                placement=path.placement if path else None,
                color=Image(images.rgba(color)) if color and color.size == record.target.size else None,
            )
            if target := target_of_pass.get(number):
                render_pass = target.complete_pass(render_pass, number)
            render_passes.append(render_pass)
        return render_passes
