#version 450
layout(push_constant) uniform Quad { vec4 shape, place, color, lens; };
layout(location = 0) out vec2 corner;
// shape: half width, half height, turn, tilt. lens: the two terms of clip z, and the sign of clip y.
void main() {
    corner = vec2(gl_VertexIndex & 1, gl_VertexIndex >> 1) * 2.0 - 1.0;
    vec2 sized = corner * shape.xy;
    vec2 turned = vec2(sized.x * cos(shape.z) - sized.y * sin(shape.z), sized.x * sin(shape.z) + sized.y * cos(shape.z));
    vec3 eye = vec3(turned.x, turned.y * cos(shape.w), turned.y * sin(shape.w)) + place.xyz;
    gl_Position = vec4(1.5 * eye.x, 2.0 * lens.z * eye.y, lens.x * eye.z + lens.y, -eye.z);
}
