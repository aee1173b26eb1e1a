"""Turns the machine's record into a Scene: picks the camera, and puts every draw in its terms."""

from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..caveats import Caveat
from ..matrices import Matrix, rows, vec3
from ..measure import bounds
from ..mesh import Mode
from ..scene import Clear, Draw, Framebuffer, Origin, Scene, Step
from . import constants as gl
from .enums import UNMODELLED, enum_name
from .lens import Recognised, recognise
from .polygon_mode import depends_on_view, is_filled, unfilled
from .record import Cleared, Drawn
from .settings import CLIPS, Settings
from .transform import IDENTITY, Transform, product

Record = Sequence[Cleared | Drawn]
_CAVEATS = {gl.GL_STENCIL_TEST: "stencil", gl.GL_ALPHA_TEST: "alpha cut-out"}


def recorded_scene(record: Record, framebuffer: Framebuffer, settings: Settings, transform: Transform) -> Scene:
    """`settings` and `transform` are the current ones, which stand in where nothing has been drawn."""
    draws = [entry for entry in record if isinstance(entry, Drawn)]
    uses = [(drawn.transform, drawn.settings) for drawn in draws] or [(transform, settings)]
    main, seen = _main_camera(uses)
    framebuffer = replace(framebuffer, clip=seen.clip if seen else CLIPS[uses[0][1].depth_mode])
    steps = steps_of(record, framebuffer, main, seen)
    states = Counter(step.state for step in steps if isinstance(step, Draw))
    common = states.most_common(1)[0][0] if states else settings.state(framebuffer.size, framebuffer.clip)
    scene = Scene(steps, framebuffer, seen.camera if seen else None, common, origin=Origin.CALLS, unit="")
    return _aimed(scene) if seen and main.look is None else scene


def steps_of(
    record: Record, framebuffer: Framebuffer, main: Transform, seen: Recognised | None, taken: Sequence[str] = ()
) -> tuple[Step, ...]:
    """The steps under the camera `seen`, which was recognised in `main`. No draw gets a name that is `taken`."""
    steps: list[Step] = []
    names, counts = set(taken), Counter[str]()
    for entry in record:
        if isinstance(entry, Cleared):
            state = entry.settings.state(framebuffer.size, framebuffer.clip)
            steps.append(Clear(entry.settings.clear_value, state, entry.name))
            continue
        for draw in _draws(entry, framebuffer, _placement(entry.transform, main, seen)):
            name = draw.name
            while name in names:
                counts[draw.name] += 1
                name = f"{draw.name} #{counts[draw.name] + 1}"
            names.add(name)
            steps.append(replace(draw, name=name))
    return tuple(steps)


def view_warnings(record: Record) -> list[tuple[str, str]]:
    """(message, place) for each draw that is right only from where it was drawn."""
    message = "under glPolygonMode, culling and polygon offset are worked out for this view and format, and stay so."
    return [
        (message, entry.place)
        for entry in record
        if isinstance(entry, Drawn) and not is_filled(entry) and depends_on_view(entry)
    ]


def _main_camera(uses: Sequence[tuple[Transform, Settings]]) -> tuple[Transform, Recognised | None]:
    """A perspective view before a flat overlay; then the one with most depth-tested draws; then the first."""
    groups: dict[Hashable, list[tuple[Transform, Settings]]] = {}
    for transform, settings in uses:
        if transform.lens is not None:
            groups.setdefault((transform.lens.tobytes(), transform.look), []).append((transform, settings))

    def weight(group: list[tuple[Transform, Settings]]) -> tuple[bool, int, bool]:
        transform = group[0][0]
        perspective = transform.lens is not None and bool(transform.lens[3, 2])
        return perspective, sum(gl.GL_DEPTH_TEST in used.enabled for _, used in group), transform.look is not None

    for (transform, settings), *_ in sorted(groups.values(), key=weight, reverse=True):
        if seen := recognise(transform, CLIPS[settings.depth_mode]):
            return transform, seen
    return Transform(), None


def _placement(transform: Transform, main: Transform, seen: Recognised | None) -> dict[str, Any]:
    """The fields of a Draw that give it this transform."""
    if seen is None and transform.lens is None:
        return _model(transform.matrix)
    if seen is None or transform.lens is None or main.lens is None or not np.array_equal(transform.lens, main.lens):
        return {"projection": rows(transform.projection + 0.0), **_model(transform.model)}
    model = transform.model
    if transform.look != main.look:
        model = product(np.linalg.inv(main.view).astype(np.float64), product(transform.view, model))
    return _model(product(seen.mirror, model))


def _model(matrix: Matrix) -> dict[str, Any]:
    """As `translate` and `scale` where that is all there is, since people can read and edit those."""
    plain = np.diag([*np.diag(matrix)[:3], 1.0])
    plain[:3, 3] = matrix[:3, 3]
    if matrix is IDENTITY or np.array_equal(plain, matrix):
        return {"translate": vec3(matrix[:3, 3] + 0.0), "scale": vec3(np.diag(matrix)[:3])}
    return {"matrix": rows(matrix + 0.0)}


def _draws(drawn: Drawn, framebuffer: Framebuffer, placement: dict[str, Any]) -> Iterator[Draw]:
    settings = drawn.settings
    state = settings.state(framebuffer.size, framebuffer.clip)
    if drawn.wiped:
        state = replace(state, color_mask=False)
    caveats = [_CAVEATS.get(cap) or enum_name(cap) for cap in sorted(settings.enabled & UNMODELLED)]
    for mesh in [drawn.mesh] if is_filled(drawn) else unfilled(drawn, framebuffer):
        thickness = {Mode.LINES: settings.line_width, Mode.POINTS: settings.point_size}.get(mesh.mode, 1.0)
        wide = [f"wide {mesh.mode}"] if thickness >= 1.5 else []
        own = tuple(map(Caveat, (*caveats, *wide)))
        yield Draw(drawn.name, mesh, state, color=drawn.color, material=drawn.material, caveats=own, **placement)


def _aimed(scene: Scene) -> Scene:
    """With no gluLookAt the eye is at the origin. Its target, which it orbits, goes amid the geometry."""
    box = bounds(replace(scene, steps=tuple(draw for _, draw in scene.draws() if draw.projection is None)))
    distance = 0.0 if box is None else -float(box[0, 2] / 2 + box[1, 2] / 2)
    return scene.with_camera(target=(0.0, 0.0, -distance)) if distance > 0 else scene
