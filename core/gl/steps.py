"""Turns the machine's record into a Scene: picks the camera, and puts every draw in its terms."""

from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..scene import Clear, Draw, Framebuffer, Origin, Scene, Step
from ..scene.caveats import Caveat
from ..scene.matrices import Matrix, rows, vec3
from ..scene.measure import bounds
from ..scene.state import PolygonMode, Stencil
from . import constants as gl
from .enums import ENUMS, UNMODELLED, enum_name
from .lens import Recognised, recognise
from .polygon_mode import depends_on_view, is_plain, unfilled
from .record import Cleared, Drawn
from .settings import CLIPS, Settings
from .transform import IDENTITY, Transform, product, through_inverse

Record = Sequence[Cleared | Drawn]
_TEXTURES = {ENUMS[f"GL_TEXTURE_{kind}"] for kind in ("1D", "2D", "3D", "CUBE_MAP", "RECTANGLE")}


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
    scene = replace(scene, upper_left=uses[0][1].origin == gl.GL_UPPER_LEFT)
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
            stencil = entry.settings.clear_stencil & 255 if entry.stencil and framebuffer.stencil else None
            if stencil is not None and (write := entry.settings.faces[0].write) != 255 and not state.stencil:
                state = replace(state, stencil=Stencil(write=write))  # the mask holds with the test off too
            if entry.depth or stencil is not None:
                value = entry.settings.clear_value if entry.depth else 1.0
                steps.append(Clear(value, state, entry.name, stencil=stencil, depth=entry.depth))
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
        if isinstance(entry, Drawn) and not is_plain(entry) and depends_on_view(entry)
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
    on = settings.enabled
    caveats = [Caveat(enum_name(cap)) for cap in sorted(on & UNMODELLED)]
    caveats += [Caveat.MULTISAMPLING] * (framebuffer.samples > 1 and gl.GL_MULTISAMPLE not in on)
    # A list's images and materials are not read, and the alpha may come from either.
    lit = ENUMS["GL_LIGHTING"] in on and ENUMS["GL_COLOR_MATERIAL"] not in on
    if (lit or on & _TEXTURES) and (
        state.alpha_cutoff is not None or (state.alpha_to_coverage and framebuffer.samples > 1)
    ):
        state, caveats = replace(state, alpha_cutoff=None, alpha_to_coverage=False), [*caveats, Caveat.CUT_OUT]
    if not (plain := is_plain(drawn)):
        state = replace(state, polygon_mode=PolygonMode.FILL)
    for mesh in [drawn.mesh] if plain else unfilled(drawn, framebuffer):
        if state.reads_alpha:
            mesh = mesh.painted(
                alpha=drawn.alphas[mesh.indices] if plain else np.full(mesh.indices.shape, drawn.alphas.mean())
            )
        draw = Draw(
            drawn.name, mesh, state, color=drawn.color, material=drawn.material, caveats=tuple(caveats), **placement
        )
        if len(drawn.planes):
            planes = tuple(map(tuple, (through_inverse(drawn.planes, draw.model) + 0.0).tolist()))
            draw = replace(draw, state=replace(state, clip_planes=planes))
        yield draw


def _aimed(scene: Scene) -> Scene:
    """With no gluLookAt the eye is at the origin. Its target, which it orbits, goes amid the geometry."""
    box = bounds(replace(scene, steps=tuple(draw for _, draw in scene.draws() if draw.projection is None)))
    distance = 0.0 if box is None else -float(box[0, 2] / 2 + box[1, 2] / 2)
    return scene.with_camera(target=(0.0, 0.0, -distance)) if distance > 0 else scene
