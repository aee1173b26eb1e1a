// Loads an image into the depth buffer. With STENCIL, keeps only the fragments whose texel has `bit` set.

uniform sampler2D image;
uniform int bit;

void main() {
    float value = texelFetch(image, ivec2(gl_FragCoord.xy), 0).r;
#if STENCIL
    if ((int(value) & bit) == 0) discard;
#else
    gl_FragDepth = value;
#endif
}
