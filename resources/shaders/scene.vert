// Transforms a vertex, and says which step and primitive it belongs to.
// STAGES is the number of matrices (1 or 3). BATCHED is 1 when one call draws many small steps.
// gl_PrimitiveID is not used: with it, softpipe draws nothing and reports no error.

layout(location = 0) in vec4 position;

uniform int first_step;     // the step of the buffer's first mesh
uniform int step_weight;    // id = step * step_weight + primitive

#if BATCHED
layout(location = 1) in int tag;    // the mesh's place in the buffer, above TAG_BITS of primitive
uniform sampler2D table;            // every step's matrices, a column to a texel

mat4 matrix(int step_number, int stage) {
    ivec2 at = ivec2(((step_number & (TABLE_STEPS - 1)) * STAGES + stage) * 4, step_number / TABLE_STEPS);
    return mat4(texelFetch(table, at, 0), texelFetch(table, at + ivec2(1, 0), 0),
                texelFetch(table, at + ivec2(2, 0), 0), texelFetch(table, at + ivec2(3, 0), 0));
}
#else
uniform mat4 matrices[STAGES];
uniform int first_primitive;
uniform int corners;

mat4 matrix(int step_number, int stage) {
    return matrices[stage];
}
#endif

#if ALPHA || SIZED
layout(location = 2) in vec4 corner_values;
#endif
#if ALPHA
out vec4 painted;
#endif
#if LOG
out float w;
#endif
#if PLANES
uniform vec4 planes[PLANES];        // the user's clip planes, in the mesh's space
out float gl_ClipDistance[PLANES];
#endif

flat out ivec2 owner;
invariant gl_Position;

void main() {
#if BATCHED
    int step_number = first_step + (tag >> TAG_BITS);
    int primitive = tag & ((1 << TAG_BITS) - 1);
#else
    int step_number = first_step;
    int primitive = first_primitive + (corners == 3 ? gl_VertexID / 3 : gl_VertexID >> (corners - 1));
#endif
    owner = ivec2(step_number * step_weight + primitive, step_number);

    vec4 clip = matrix(step_number, 0) * position;
#if STAGES == 3
    clip = matrix(step_number, 1) * clip;
    clip = matrix(step_number, 2) * clip;
#endif
    gl_Position = clip;
#if ALPHA
    painted = corner_values;
#endif
#if SIZED
    gl_PointSize = corner_values.w;
#endif
#if LOG
    w = clip.w;
#endif
#if PLANES
    for (int k = 0; k < PLANES; k++) gl_ClipDistance[k] = dot(planes[k], position);
#endif
}
