#version 450
layout(push_constant) uniform Quad { vec4 shape, place, color, lens; };
layout(location = 0) in vec2 corner;
layout(location = 0) out vec4 result;
// place.w: whether the quad has a round hole.
void main() {
    if (place.w > 0.0 && length(corner) < 0.6) discard;
    result = color;
#ifdef WRITES_DEPTH
    gl_FragDepth = gl_FragCoord.z - 0.001 * (1.0 + corner.x);
#endif
}
