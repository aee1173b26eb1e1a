// Writes a fragment's primitive id, its step, and a count of 1. glDrawBuffers selects which outputs are kept.
//
// READS_ALPHA    1 if alpha may discard the fragment.
// LOG_DEPTH      1 if the shader writes logarithmic depth.
// MULTISAMPLED   1 if the target has several samples.
// COVERAGE_MASK  0 if `texels` is a texture's alpha. Otherwise it is a coverage mask that was measured in a capture:
//                1 marks where the program's shader discarded, and 2 holds the depths that it wrote.

#define DEPTH_MASK 2

// In a coverage mask, +infinity discards the fragment and -infinity leaves it unchanged. Values beyond this are those.
const float INFINITE = 1e30;
// The rounding allowed when a depth is compared with a mask's: about 16 codes of a 24-bit buffer.
const float MASK_TOLERANCE = 1e-6;
// Even a constant is not interpolated exactly, so an alpha this close to the cutoff counts as equal to it.
const float ALPHA_TOLERANCE = 1e-5;

flat in ivec2 id_and_step;

#if MULTISAMPLED
// Many drivers have no multisampled integer formats, so integers are packed into RGBA8.
// `count` comes first, because alpha to coverage reads the first output.
layout(location = 0) out vec4 count;
layout(location = 1) out vec4 id;
layout(location = 2) out vec4 step_number;
#define ENCODE(number) vec4((uvec4(number) >> uvec4(0, 8, 16, 24)) & 255u) / 255.0
#else
layout(location = 0) out int id;
layout(location = 1) out int step_number;
layout(location = 2) out vec4 count;
#define ENCODE(number) number
#endif

#if READS_ALPHA
in vec4 alpha_inputs;            // u, v and alpha, or homogeneous coordinates in the coverage mask
uniform sampler2D texels;
uniform bool textured;
uniform int alpha_func;     // its three bits say whether less, equal and greater pass
uniform float alpha_ref;
#endif
#if LOG_DEPTH
in float w;
uniform vec4 log_terms;     // those of Scene.log_terms, and the bias
#endif

void main() {
    float alpha = 1.0;
#if READS_ALPHA
#if COVERAGE_MASK
    vec3 captured = alpha_inputs.xyz / alpha_inputs.w;  // the fragment's window position in the captured program
    float mask_depth = texelFetch(texels, ivec2(clamp(captured.xy, vec2(0), vec2(textureSize(texels, 0) - 1))), 0).r;
    bool discarded = COVERAGE_MASK == DEPTH_MASK ? mask_depth > INFINITE
                                                 : captured.z + fwidth(captured.z) + MASK_TOLERANCE < mask_depth;
    alpha = discarded ? 0.0 : 1.0;
#else
    alpha = alpha_inputs.z * (textured ? textureLod(texels, alpha_inputs.xy, 0.0).r : 1.0);
#endif
    int comparison_bit = abs(alpha - alpha_ref) <= ALPHA_TOLERANCE ? 2 : alpha < alpha_ref ? 1 : 4;
    if ((alpha_func & comparison_bit) == 0) discard;
#endif
#if LOG_DEPTH
    gl_FragDepth = log2(1.0 + max(w * log_terms.y + log_terms.z, 0.0)) * log_terms.x + log_terms.w;
#elif COVERAGE_MASK == DEPTH_MASK
    gl_FragDepth = abs(mask_depth) < INFINITE ? mask_depth : gl_FragCoord.z;
#endif
    id = ENCODE(id_and_step.x);
    step_number = ENCODE(id_and_step.y);
    count = vec4(1.0, 1.0, 1.0, alpha);
}
