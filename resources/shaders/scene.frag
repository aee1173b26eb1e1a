// Says who owns a fragment. The framebuffer's draw buffers choose which outputs are kept.
// ALPHA: it may discard. LOG: it writes the depth. SAMPLED: the target has several samples.
// FOOTPRINT: the texels are a capture's measured holes (1) or depths (2).

flat in ivec2 owner;

#if SAMPLED
// Many drivers have no integer targets with samples, and alpha to coverage reads the first output.
layout(location = 0) out vec4 count;
layout(location = 1) out vec4 id;
layout(location = 2) out vec4 step_number;
#define STORED(number) vec4((uvec4(number) >> uvec4(0, 8, 16, 24)) & 255u) / 255.0
#else
layout(location = 0) out int id;
layout(location = 1) out int step_number;
layout(location = 2) out vec4 count;
#define STORED(number) number
#endif

#if ALPHA
in vec4 painted;            // u, v and alpha, or a place in the footprint
uniform sampler2D texels;
uniform bool textured;
uniform int alpha_func;     // its three bits say whether less, equal and greater pass
uniform float alpha_ref;
#endif
#if LOG
in float w;
uniform vec2 log_terms;     // 1 / log2(1 + far), and the bias
#endif

void main() {
    float alpha = 1.0;
#if ALPHA
#if FOOTPRINT
    vec3 measured = painted.xyz / painted.w;
    float found = texelFetch(texels, ivec2(clamp(measured.xy, vec2(0), vec2(textureSize(texels, 0) - 1))), 0).r;
    alpha = (FOOTPRINT == 2 ? found > 1e30 : measured.z + fwidth(measured.z) + 1e-6 < found) ? 0.0 : 1.0;
#else
    alpha = painted.z * (textured ? textureLod(texels, painted.xy, 0.0).r : 1.0);
#endif
    // A constant is not interpolated exactly, so an alpha very near the cutoff equals it.
    if ((alpha_func & (abs(alpha - alpha_ref) <= 1e-5 ? 2 : alpha < alpha_ref ? 1 : 4)) == 0) discard;
#endif
#if LOG
    gl_FragDepth = log2(1.0 + max(w, 0.0)) * log_terms.x + log_terms.y;
#elif FOOTPRINT == 2
    gl_FragDepth = abs(found) < 1e30 ? found : gl_FragCoord.z;
#endif
    id = STORED(owner.x);
    step_number = STORED(owner.y);
    count = vec4(1.0, 1.0, 1.0, alpha);
}
