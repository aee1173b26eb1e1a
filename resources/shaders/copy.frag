// With FETCH, copies one sample of a multisampled buffer. Without, writes `number`.

uniform int number;
out vec4 value;

#if FETCH
uniform sampler2DMS source;

void main() {
    value = texelFetch(source, ivec2(gl_FragCoord.xy), number);
}
#else
void main() {
    value = vec4(number);
}
#endif
