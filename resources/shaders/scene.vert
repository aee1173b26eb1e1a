// Transforms a vertex, and passes on which step and primitive it belongs to.
//
// MATRIX_COUNT  1 for a combined matrix, or 3 for separate model, view and projection matrices.
// BATCHED       1 if one call draws many small steps.
// CLIP_PLANES   the number of user clip planes.
// POINT_SIZES   1 if each point has its own size.
// scene.frag describes the other macros.
//
// gl_PrimitiveID is not used: with it, softpipe draws nothing and reports no error.

layout(location = 0) in vec4 position;

uniform int first_step;     // the step of the buffer's first mesh
uniform int step_weight;    // id = step * step_weight + primitive

#if BATCHED
layout(location = 1) in int tag;    // the mesh's slot in the high bits, and the primitive in the low bits
uniform sampler2D table;            // every step's matrices, with one column in each texel

mat4 matrix(int step_number, int index) {
    int column = ((step_number & (STEPS_PER_TABLE_ROW - 1)) * MATRIX_COUNT + index) * 4;
    ivec2 at = ivec2(column, step_number / STEPS_PER_TABLE_ROW);
    return mat4(texelFetch(table, at, 0), texelFetch(table, at + ivec2(1, 0), 0),
                texelFetch(table, at + ivec2(2, 0), 0), texelFetch(table, at + ivec2(3, 0), 0));
}
#else
uniform mat4 matrices[MATRIX_COUNT];
uniform int first_primitive;
uniform int corners;

mat4 matrix(int step_number, int index) {
    return matrices[index];
}
#endif

#if READS_ALPHA || POINT_SIZES
layout(location = 2) in vec4 corner_values;
#endif
#if READS_ALPHA
out vec4 alpha_inputs;
#endif
#if LOG_DEPTH
out float w;
#endif
#if CLIP_PLANES
uniform vec4 planes[CLIP_PLANES];        // the user's clip planes, in the mesh's space
out float gl_ClipDistance[CLIP_PLANES];
#endif

flat out ivec2 id_and_step;
invariant gl_Position;

void main() {
#if BATCHED
    int step_number = first_step + (tag >> TAG_PRIMITIVE_BITS);
    int primitive = tag & ((1 << TAG_PRIMITIVE_BITS) - 1);
#else
    int step_number = first_step;
    int primitive = first_primitive + (corners == 3 ? gl_VertexID / 3 : gl_VertexID >> (corners - 1));
#endif
    id_and_step = ivec2(step_number * step_weight + primitive, step_number);

    vec4 clip = matrix(step_number, 0) * position;
#if MATRIX_COUNT == 3
    clip = matrix(step_number, 1) * clip;
    clip = matrix(step_number, 2) * clip;
#endif
    gl_Position = clip;
#if READS_ALPHA
    alpha_inputs = corner_values;
#endif
#if POINT_SIZES
    gl_PointSize = corner_values.w;
#endif
#if LOG_DEPTH
    w = clip.w;
#endif
#if CLIP_PLANES
    for (int k = 0; k < CLIP_PLANES; k++) gl_ClipDistance[k] = dot(planes[k], position);
#endif
}
