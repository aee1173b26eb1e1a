"""Makes a Document of a guest's frame: a scene for each depth target, the main one first."""

import math
from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ...core.backend import Driver
from ...core.caveats import Caveat
from ...core.document import Captured, Copy, Document, Recording
from ...core.errors import DepthscopeError, InputError
from ...core.files.privacy import redacted
from ...core.progress import Progress
from ...core.scene import Scene
from . import geometry
from .between_targets import fills_screen, uncropped, with_uncopied_depth
from .geometry import Record
from .match import Counts, match_text, measure, share
from .projection import with_camera, with_parallel_camera
from .steps import scene_of, with_samples

_CAMERA_COST = 0.0005
"""The part of the pixels that may stop matching for the sake of a camera."""
_SETTLED = 0.9999
"""The part of the pixels whose match shows that the samples lie where they are thought to."""
_STAND_INS = {Caveat.LEFT_OVER, Caveat.COPIED}
_NO_NUMBER = 0xFFFFFFFF
"""RenderDoc's frame number when the program itself asked for the capture."""


def assemble(frame: Record, program: str, wanted: int, progress: Progress) -> Document:
    """`wanted`: the number of the frame that was asked for."""
    if not any(step.get("batches") for target in frame["targets"] for step in target["steps"]):
        raise InputError("the frame has no draw whose vertices could be read. Capture another frame.", program)
    pairs, copies = [], {}
    for record in map(uncropped, frame["targets"]):
        if any(step.get("batches") or step["kind"] == "copy" for step in record["steps"]):
            scene, copies[id(record)] = scene_of(record, f"{program}: {record['name']}")
            pairs.append((record, scene))
    surfaces = defaultdict(list)
    for pair in pairs:
        surfaces[pair[0].get("surface")].append(pair)
    ranked = [_leader(own, copies) for own in surfaces.values()]
    leaders = [pair[0] for pair, _ in ranked]
    main = max(reversed(ranked), key=lambda it: it[1])[0]
    others = sorted((pair for pair in pairs if pair is not main), key=lambda pair: not pair[1].framebuffer.depth.bits)
    if not any(scene.framebuffer.depth.bits and scene.draws() for _, scene in others):
        main = (main[0], replace(main[1], title=program))

    driver, notes = _driver(frame, [scene for _, scene in pairs])
    if wanted and frame["number"] != wanted:
        notes.append(f"frame {wanted:,} drew nothing or was missed, so this is frame {frame['number']:,}.")
    which = "A frame" if frame["number"] == _NO_NUMBER else f"Frame {frame['number']:,}"
    documents = []
    for number, (record, scene) in enumerate([main, *others]):
        progress("Checking the replay against the program's depth", number / (len(others) + 1))
        scene = replace(scene, warnings=(*frame["notes"], *notes, *_warnings(scene)))
        scene, sender, counts = _checked(record, scene, driver)
        why = f" {frame['why']}. {frame.get('remark', '')}".rstrip() if "why" in frame and not number else ""
        text = f"{which} of {program} ({frame['api']} on {driver.renderer}).{why} {match_text(scene, sender, counts)}"
        sizes = tuple((name, tuple(size)) for name, size in record.get("attachments", {}).items())
        leads = any(record is it for it in leaders)
        picture = _picture(record, record.get("shown", frame.get("picture")) if leads else None)
        captured = Captured(record["name"], sizes, copies[id(record)], picture, leads)
        documents.append(Document(scene, sender=sender, notes=text, captured=captured))
    # Targets are in the order of their last use.
    by_record = {id(record): it for (record, _), it in zip([main, *others], documents, strict=True)}
    for own in surfaces.values():
        for place, (record, _) in enumerate(own):
            by_record[id(record)] = with_uncopied_depth(
                by_record[id(record)], [by_record[id(it)] for it, _ in own[:place]]
            )
    documents = list(by_record.values())
    return redacted(replace(documents[0], targets=tuple(documents[1:])))


def _leader(
    pairs: list[tuple[Record, Scene]], copies: dict[int, tuple[Copy, ...]]
) -> tuple[tuple[Record, Scene], tuple[int, ...]]:
    """Of the targets behind one window or canvas, that with its 3D picture; and how much it deserves to be first."""
    shown = next((scene for record, scene in reversed(pairs) if record["color"] or copies[id(record)]), pairs[-1][1])
    leader = max(reversed(pairs), key=lambda pair: _prominence(*pair, shown))
    return leader, (*_prominence(*leader, shown)[:3], math.prod(shown.framebuffer.size))


def _picture(target: Record, shown: Record | None) -> NDArray[np.uint8] | None:
    """What the program showed, unless that is of another size, as a window with widgets around its view is."""
    fitting = (it for it in (shown, target.get("picture")) if it and tuple(it["size"]) == tuple(target["size"]))
    return next(map(geometry.colors, fitting), None)


def _prominence(record: Record, scene: Scene, shown: Scene) -> tuple[bool | int, ...]:
    """The main target holds the 3D picture: not a shadow map, a filter over the whole screen, or an overlay."""
    draws = [draw for _, draw in scene.draws() if not _STAND_INS & set(draw.caveats) and not fills_screen(draw)]
    tested = [draw for draw in draws if draw.state.test]
    return (
        record["color"] and bool(draws),
        bool(scene.draws()),
        bool(tested),
        scene.framebuffer.size == shown.framebuffer.size,
        abs(scene.framebuffer.aspect / shown.framebuffer.aspect - 1) < 0.02,
        sum(len(draw.mesh) for draw in tested or draws),
    )


def _driver(frame: Record, scenes: list[Scene]) -> tuple[Driver, list[str]]:
    """The program's driver. Its unit of polygon offset is measured by our own OpenGL, if that is the same one."""
    driver = Driver(**frame["driver"])
    if "offset_units" in frame["driver"] or not any(it.state.offset[1] for scene in scenes for _, it in scene.draws()):
        return driver, []
    from ..gpu import open_gpu

    try:
        own = open_gpu().driver
    except DepthscopeError:
        own = None
    if own and own.renderer.split("/")[0] == driver.renderer.split("/")[0]:
        return replace(driver, offset_units=own.offset_units), []
    return driver, [f"one unit of polygon offset was not measured on {driver.renderer}, and is taken to be Mesa's."]


def _warnings(scene: Scene) -> list[str]:
    marks = Counter(caveat for _, draw in scene.draws() for caveat in draw.caveats if caveat not in _STAND_INS)
    listed = ", ".join(f"{caveat} ({count:,} draw{'s' * (count > 1)})" for caveat, count in marks.most_common())
    warnings = [f"not modelled: {listed}. The replay may differ where those draws are."] if marks else []
    if any(step.name == f"depth {Caveat.LEFT_OVER}" for step in scene.steps):
        warnings.append(
            f'no clear in this frame set the whole depth buffer. What it held is the steps "{Caveat.LEFT_OVER}".'
        )
    return warnings


def _viewed(scene: Scene, matrices: list[list[float]]) -> Scene | None:
    return with_camera(scene, matrices) or with_parallel_camera(scene, matrices)


def _checked(record: Record, scene: Scene, driver: Driver) -> tuple[Scene, Recording | None, Counts | None]:
    """The scene with a camera if it replays as well with one, the program's own depth, and their match."""
    matrices = [matrix for step in record["steps"] for matrix in step.get("matrices", ())]
    pixels = record["depth"]
    if not pixels or not scene.draws() or tuple(pixels["size"]) != scene.framebuffer.size:
        return _viewed(scene, matrices) or scene, None, None
    if pixels["type"] == "u32" and scene.framebuffer.depth.is_float:
        # 32-bit fixed point is modelled as d32f, whose step beyond depth 0.5 is 256 of its codes.
        driver = replace(driver, offset_units=replace(driver.offset_units, d32f=driver.offset_units.d24 / 256))
    sender = Recording(driver, geometry.codes(pixels, scene.framebuffer.depth))
    counts = measure(scene, sender)
    # A window may be stored mirrored, and a program may have multisampling off.
    mirrors = [[(abs(u - x), abs(v - y)) for x, y in record["samples"]] for u, v in ((0, 1), (1, 0), (1, 1))]
    others = (*mirrors, []) if record["samples"] else ()
    for rival in [replace(scene, framebuffer=with_samples(scene.framebuffer, positions)) for positions in others]:
        if share(counts) < _SETTLED and share(theirs := measure(rival, sender)) > share(counts):
            scene, counts = rival, theirs
    if viewed := _viewed(scene, matrices):
        # Far from the origin z is mostly rounding, and only a camera lets that be diagnosed.
        noisy = any(draw.reach for _, draw in scene.draws())
        if share(theirs := measure(viewed, sender)) >= share(counts) - _CAMERA_COST or noisy:
            return viewed, sender, theirs
        lost = "the replay matched less well with a recovered camera, so positions stay in clip coordinates."
        scene = replace(scene, warnings=(*scene.warnings, lost))
    return scene, sender, counts
