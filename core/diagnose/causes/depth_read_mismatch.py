"""A shader turns depth into distance with other planes, or by another convention, than those that wrote the depth."""

import math

from ...results.depth_reads import DepthMapping, DepthRead, Encoding
from ...scene import Api
from ..analysis.depth_conversion import (
    CameraUniforms,
    Convention,
    Misreading,
    change_between,
    changing_distances,
    converts_perspective,
    converts_rightly,
    depth_at,
    has_orthographic_terms,
    is_gradual,
    misreading,
)
from ..analysis.noticeable import VISIBLE_DIFFERENCE
from ..analysis.read_suspect import ReadCure, ReadSuspect, Verdict, name_reader
from ..fixes.engines.text import c_float, literal, number
from ..formatting import join_words
from ..vocabulary import VOCABULARIES
from .rule import Rule

_WRONG_BY = 0.1
"""Where the picture cannot be asked, a distance that is off by this fraction is a mistake. It is a convention."""
_WASTED_SHARE = 0.8
"""Depth is taken for a distance if the output makes this share of its change before the nearest surface."""


class DepthReadMismatch(Rule):
    def suspect(self, read: DepthRead, api: Api) -> ReadSuspect | None:
        if not read.contents.is_of_this_frame or read.is_shadow_map or not read.mappings:
            return None
        if found := misreading(read):
            return _zero_near_plane(read, found) or _wrong_conversion(read, found, api)
        if has_orthographic_terms(read) or (not read.mappings[0].has_planes and converts_perspective(read)):
            message = f"{_opening(read)} Fed known depths, its shader converts it as a perspective depth. Is that used?"
            return ReadSuspect(read, "perspective", message, (), Verdict.QUESTION, Verdict.QUESTION)
        return None if converts_rightly(read) else _no_conversion(read)


def _opening(read: DepthRead) -> str:
    return (
        f'{name_reader(read)} samples "{read.texture}", which the pass "{read.writer_name}" wrote with '
        f"{read.mappings[0].describe()}."
    )


def _zero_near_plane(read: DepthRead, found: Misreading) -> ReadSuspect | None:
    """The formula's numerator is then 0, so no correction of its divisor could show in the picture."""
    names = [name for name, values in read.shader.uniforms if values == (0,) and name.lower().endswith("near")]
    is_constant = found.conversion.numerator is None and not changing_distances(read)
    if not (names and is_constant and read.mappings[0].encoding is Encoding.PERSPECTIVE):
        return None
    message = (
        f"{_opening(read)} Line {found.conversion.line} of its shader converts that depth, but `{names[0]}` is 0, and "
        "no depth changes the output. Does it get the planes of the camera that draws the full-screen quad?"
    )
    return ReadSuspect(read, "zero near plane", message, (), Verdict.QUESTION, Verdict.QUESTION)


def _length(distance: float) -> str:
    return "infinity" if math.isinf(distance) else f"{float(f'{distance:.3g}'):,g}"


def _wrong_conversion(read: DepthRead, found: Misreading, api: Api) -> ReadSuspect:
    mapping, conversion = read.mappings[0], found.conversion
    sentences = [_opening(read), f"Line {conversion.line} of its shader {_assumption(found, mapping)}."]
    sentences.append(f"The division there is `{conversion.text}`.")
    is_far_off = True
    if read.distances:
        taken_for = [found.distance(depth_at(mapping, distance)) for distance in read.distances]
        is_far_off = any(abs(it - true) > _WRONG_BY * true for it, true in zip(taken_for, read.distances, strict=True))
        true_range, taken_range = (" to ".join(map(_length, pair)) for pair in (read.distances, taken_for))
        sentences.append(f"Fed known depths, it takes the scene's distances of {true_range} for {taken_range}.")
    if (changing := changing_distances(read)) and read.shader.response[-1][1] > VISIBLE_DIFFERENCE:
        start, end = map(_length, changing)
        sentences.append(
            f"Its output changes {f'at {end}' if start == end else f'between {start} and {end}'} from the eye."
        )

    cures = [_uniforms_cure(read, found.uniforms, api)] if found.uniforms else []
    summary = f'On line {conversion.line} of the shader of "{read.draw}", compute the distance as {_formula(mapping)}'
    declaration = "let" if api is Api.WEBGPU else "float"
    engines = ("OpenGL", "WebGL", "three.js") if api is Api.OPENGL else (VOCABULARIES[api].name,)
    code = f"// In the fragment shader, for line {conversion.line}:\n{declaration} viewDistance = {_formula(mapping)};"
    cures.append(ReadCure("read-conversion", summary, found, tuple((engine, code) for engine in engines)))
    verdict = Verdict.ERROR if found.is_certain else Verdict.QUESTION
    mistake = found.assumed, found.convention, conversion.text, found.uniforms
    message = " ".join(sentences)
    if_unmeasured = verdict if is_far_off else Verdict.NOTHING
    # A shader for both kinds of camera may compute both conversions, and use one.
    is_used = changing and mapping.encoding is not Encoding.ORTHOGRAPHIC
    if_invisible = Verdict.NOTE if if_unmeasured is Verdict.ERROR and is_used else Verdict.NOTHING
    return ReadSuspect(read, mistake, message, tuple(cures), verdict, if_unmeasured, if_invisible)


def _assumption(found: Misreading, mapping: DepthMapping) -> str:
    assumed, faults = found.assumed, []
    if mapping.encoding is not Encoding.PERSPECTIVE:
        faults.append("converts it as a perspective depth")
    if found.has_orthographic_terms:
        faults.append("takes the terms of its formula from an orthographic projection matrix")
    if (assumed.near, assumed.far) != (mapping.near, mapping.far):
        held = found.uniforms and join_words([f"`{it}`" for it in (*found.uniforms.planes, *found.uniforms.matrices)])
        planes = f"uses near {assumed.near:g} and far {assumed.far or math.inf:g}"
        faults.append(f"{planes}, from {held}" if held else planes)
    if assumed.reversed != mapping.reversed:
        faults.append(Convention.FLIPPED.words)
    return ", and ".join(filter(None, [*faults, found.convention.words])) or "assumes another depth range"


def _formula(mapping: DepthMapping) -> str:
    """GLSL or WGSL for the true distance at `depth`."""
    (a, b), near, far = mapping.linear_terms(), repr(float(mapping.near)), repr(float(mapping.far or 0))
    if mapping.encoding is Encoding.LOGARITHMIC:
        return f"{near} * pow({far} / {near}, depth)" if mapping.from_near else f"exp2(depth * log2(1.0 + {far})) - 1.0"
    if mapping.encoding is Encoding.ORTHOGRAPHIC:
        return f"{a!r} * depth + {b!r}"
    if sorted(mapping.depths) != [0, 1]:
        return f"1.0 / ({a!r} * depth + {b!r})"
    if not mapping.far:
        return f"{near} / {'depth' if mapping.reversed else '(1.0 - depth)'}"
    ends = f"{near}, {far}" if mapping.reversed else f"{far}, {near}"
    return f"{near} * {far} / mix({ends}, depth)"


def _uniforms_cure(read: DepthRead, uniforms: CameraUniforms, api: Api) -> ReadCure:
    mapping = read.mappings[0]
    planes = zip(
        uniforms.planes, ("near", "far"), (uniforms.near, uniforms.far), (mapping.near, mapping.far), strict=False
    )
    stale = [(name, side, new) for name, side, old, new in planes if new and old != new]
    settings = [f"`{name}` to {new:g}" for name, _, new in stale]
    settings += [f"`{name}` from the camera's present projection" for name in uniforms.matrices]
    summary = f'For "{read.draw}", set {join_words(settings or ["the planes"])}, and again whenever the planes change'
    code = ()
    # The other APIs keep uniforms in buffers, whose layout only the program knows.
    if api is Api.OPENGL and stale and not uniforms.matrices and all(name.isidentifier() for name, _, _ in stale):
        lines = {
            "OpenGL": [f"glUniform1f(glGetUniformLocation(program, {literal(n)}), {c_float(v)});" for n, _, v in stale],
            "WebGL": [f"gl.uniform1f(gl.getUniformLocation(program, {literal(n)}), {number(v)});" for n, _, v in stale],
            "three.js": [f"material.uniforms[{literal(name)}].value = camera.{side};" for name, side, _ in stale],
        }
        code = tuple((engine, "\n".join(each)) for engine, each in lines.items())
    return ReadCure("read-uniforms", summary, uniforms, code)


def _no_conversion(read: DepthRead) -> ReadSuspect | None:
    """A perspective depth that shades the picture as it is spends nearly all of its effect in front of the scene."""
    shader, mapping, changing = read.shader, read.mappings[0], changing_distances(read)
    if not (changing and read.distances and shader.shades_picture and mapping.encoding is Encoding.PERSPECTIVE):
        return None
    total, wasted = shader.response[-1][1], change_between(read, mapping.near, read.distances[0])
    if shader.conversions != () or total <= VISIBLE_DIFFERENCE or wasted < _WASTED_SHARE * total:
        return None
    if not is_gradual(shader):
        return None
    message = (
        f"{_opening(read)} Does its shader take that depth for a distance? It does not convert it as a perspective "
        f"depth. Fed known depths, its output changes between {_length(changing[0])} and {_length(changing[1])}, "
        f"but the scene lies between {_length(read.distances[0])} and {_length(read.distances[1])}, where it changes "
        f"by {change_between(read, *read.distances):.0f} of {total:.0f} levels. The distance is {_formula(mapping)}."
    )
    return ReadSuspect(read, "no conversion", message, (), Verdict.QUESTION, Verdict.QUESTION)
