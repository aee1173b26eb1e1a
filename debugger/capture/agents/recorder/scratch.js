// The agent's own scratch framebuffers and draws.

/** @import { Context, GlObject } from './adapter.js' */
/** @import { StateChanges } from './state_changes.js' */
import { GL } from './constants.js';
import { Unavailable } from './errors.js';
import { linkProgram } from './shaders.js';

export const CLIP_PLANES = [0, 1, 2, 3, 4, 5, 6, 7].map(plane => GL.CLIP_DISTANCE0 + plane);

/**
 * For each sized format: its attachment point, its layout and its type. Any other format is one of color.
 * @type {Record<number, number[]>}
 */
const FORMATS = {
  [GL.RGBA8]: [GL.COLOR_ATTACHMENT0, GL.RGBA, GL.UNSIGNED_BYTE],
  [GL.R32F]: [GL.COLOR_ATTACHMENT0, GL.RED, GL.FLOAT],
  [GL.RGBA32F]: [GL.COLOR_ATTACHMENT0, GL.RGBA, GL.FLOAT],
  [GL.DEPTH_COMPONENT16]: [GL.DEPTH_ATTACHMENT, GL.DEPTH_COMPONENT, GL.UNSIGNED_SHORT],
  [GL.DEPTH_COMPONENT24]: [GL.DEPTH_ATTACHMENT, GL.DEPTH_COMPONENT, GL.UNSIGNED_INT],
  [GL.DEPTH_COMPONENT32]: [GL.DEPTH_ATTACHMENT, GL.DEPTH_COMPONENT, GL.UNSIGNED_INT],
  [GL.DEPTH_COMPONENT32F]: [GL.DEPTH_ATTACHMENT, GL.DEPTH_COMPONENT, GL.FLOAT],
  [GL.DEPTH24_STENCIL8]: [GL.DEPTH_STENCIL_ATTACHMENT, GL.DEPTH_STENCIL, GL.UNSIGNED_INT_24_8],
  [GL.DEPTH32F_STENCIL8]: [GL.DEPTH_STENCIL_ATTACHMENT, GL.DEPTH_STENCIL, GL.FLOAT_32_UNSIGNED_INT_24_8_REV],
};

/**
 * Binds a scratch framebuffer for drawing, with a texture of each format. It lasts until the frame ends.
 * @param {StateChanges} changes
 * @param {number[]} formats
 * @param {number[]} size
 * @param {string} [use] Tells apart framebuffers that are otherwise alike.
 * @param {import('./context.js').ObjectPool} [pool] A pool that keeps it beyond the end of the frame.
 * @returns {{framebuffer: GlObject, textures: GlObject[]}}
 */
export function useScratch(changes, formats, size, use = '', pool = changes.context.frameObjects) {
  const { context, gl } = changes;
  const textures = formats.map(format =>
    pool.get(context, 'Texture', `${use} ${format} ${size}`, texture => allocate(context, texture, format, size)),
  );
  const framebuffer = pool.get(context, 'Framebuffer', `${use} ${formats} ${size}`, made =>
    context.changing(setUp => {
      setUp.drawInto(made);
      const points = formats.map(format => FORMATS[format]?.[0] ?? GL.COLOR_ATTACHMENT0);
      points.forEach((point, at) => gl.framebufferTexture2D(context.drawSide(), point, GL.TEXTURE_2D, textures[at], 0));
      if (!context.hasBlit || points.includes(GL.COLOR_ATTACHMENT0)) return;
      setUp.readFrom(made);
      gl.drawBuffers([GL.NONE]);
      gl.readBuffer(GL.NONE);
    }),
  );
  changes.drawInto(framebuffer);
  changes.switch(false, GL.SCISSOR_TEST, GL.FRAMEBUFFER_SRGB);
  return { framebuffer, textures };
}

/**
 * @param {Context} context
 * @param {GlObject} texture
 * @param {number} format
 * @param {number[]} size
 */
export function allocate(context, texture, format, [width, height]) {
  const { gl } = context;
  const [point, layout, type] = FORMATS[format] ?? [GL.COLOR_ATTACHMENT0, GL.RGBA, GL.UNSIGNED_BYTE];
  const isWebGl1 = context.isEs && context.version < 3;
  if (isWebGl1 && point !== GL.COLOR_ATTACHMENT0) context.requireExtension('WEBGL_depth_texture');
  if (context.isEs && point === GL.COLOR_ATTACHMENT0 && type === GL.FLOAT) {
    const names = isWebGl1 ? ['OES_texture_float', 'WEBGL_color_buffer_float'] : ['EXT_color_buffer_float'];
    names.forEach(name => context.requireExtension(name));
  }
  context.changing(changes => {
    changes.bindTexture(texture);
    changes.set(GL.PIXEL_UNPACK_BUFFER_BINDING, null, gl.bindBuffer, GL.PIXEL_UNPACK_BUFFER);
    // OpenGL ES has no name for 32-bit fixed point, but a driver may give it to a depth texture of no stated size.
    const isUnsized = isWebGl1 || (context.isEs && format === GL.DEPTH_COMPONENT32);
    if (context.isEs && !isUnsized) gl.texStorage2D(GL.TEXTURE_2D, 1, format, width, height);
    else gl.texImage2D(GL.TEXTURE_2D, 0, isUnsized ? layout : format, width, height, 0, layout, type, null);
    for (const filter of [GL.TEXTURE_MIN_FILTER, GL.TEXTURE_MAG_FILTER])
      gl.texParameteri(GL.TEXTURE_2D, filter, GL.NEAREST);
    for (const wrap of [GL.TEXTURE_WRAP_S, GL.TEXTURE_WRAP_T]) gl.texParameteri(GL.TEXTURE_2D, wrap, GL.CLAMP_TO_EDGE);
  });
}

/**
 * Turns off all of the program's state that could keep a fragment from reaching the color buffer unchanged.
 * @param {StateChanges} changes
 * @param {number[]} viewport
 */
export function usePlainState(changes, viewport) {
  changes.switch(false, GL.BLEND, GL.CULL_FACE, GL.SCISSOR_TEST, GL.RASTERIZER_DISCARD, ...CLIP_PLANES);
  changes.switch(false, GL.DEPTH_TEST, GL.STENCIL_TEST, GL.SAMPLE_ALPHA_TO_COVERAGE, GL.COLOR_LOGIC_OP);
  changes.switch(false, GL.ALPHA_TEST, GL.LINE_STIPPLE, GL.POLYGON_STIPPLE, GL.LINE_SMOOTH, GL.POLYGON_SMOOTH);
  changes.context.setPolygonMode?.(changes, GL.FILL);
  changes.viewport(viewport);
  changes.setAll([GL.COLOR_WRITEMASK], [1, 1, 1, 1], changes.gl.colorMask);
}

/**
 * A triangle that covers the viewport, at that z.
 * @param {number} z
 */
export const fullScreenTriangle = z => [-1, -1, z, 3, -1, z, -1, 3, z];

/**
 * Draws the agent's own vertices, which are in clip space.
 * @param {StateChanges} changes
 * @param {number} mode
 * @param {number[]} vertices
 * @param {string} color A GLSL expression. It may use TEXEL, the bound texture's texel at the pixel.
 * @param {number[]} size The size of the texture.
 */
export function drawOwn(changes, mode, vertices, color, size) {
  const { context, gl } = changes;
  if (!context.ownPrograms.has(color)) context.ownPrograms.set(color, linkOwn(context, color));
  const program = context.ownPrograms.get(color);
  if (!program) throw new Unavailable("the agent's own shader");
  context.useProgram(changes, program);
  useOwnVertexArray(changes, 'own draws');
  changes.set(
    GL.ARRAY_BUFFER_BINDING,
    context.frameObjects.get(context, 'Buffer', 'own draws'),
    gl.bindBuffer,
    GL.ARRAY_BUFFER,
  );
  gl.bufferData(GL.ARRAY_BUFFER, new Float32Array(vertices), GL.STREAM_DRAW);
  gl.vertexAttribPointer(0, 3, GL.FLOAT, false, 0, 0);
  gl.enableVertexAttribArray(0);
  const unit = context.get(GL.ACTIVE_TEXTURE) - GL.TEXTURE0;
  changes.set(GL.SAMPLER_BINDING, null, gl.bindSampler, unit);
  gl.uniform1i(gl.getUniformLocation(program, 'image'), unit);
  gl.uniform2fv(gl.getUniformLocation(program, 'size'), new Float32Array(size));
  gl.drawArrays(mode, 0, vertices.length / 3);
}

/**
 * @param {StateChanges} changes
 * @param {string} use
 */
export function useOwnVertexArray(changes, use) {
  const { context, gl } = changes;
  if (context.isEs && context.version < 3) context.requireExtension('OES_vertex_array_object');
  changes.set(GL.VERTEX_ARRAY_BINDING, context.frameObjects.get(context, 'VertexArray', use), gl.bindVertexArray);
}

/**
 * @param {Context} context
 * @param {string} color
 */
function linkOwn(context, color) {
  const isOld = context.isEs || context.hasFixedFunction;
  const head = context.isEs ? 'precision highp float; precision highp sampler2D;' : `#version ${isOld ? 110 : 150}`;
  const vertex = `${head}\n${isOld ? 'attribute' : 'in'} vec3 position; void main() { gl_Position = vec4(position, 1.0); }`;
  const fragment = `${head}
    #define TEXEL ${isOld ? 'texture2D' : 'texture'}(image, gl_FragCoord.xy / size)
    uniform sampler2D image; uniform vec2 size; ${isOld ? '' : 'out vec4 color;'}
    void main() { ${isOld ? 'gl_FragColor' : 'color'} = ${color}; }`;
  const sources = [
    { stage: GL.VERTEX_SHADER, source: vertex },
    { stage: GL.FRAGMENT_SHADER, source: fragment },
  ];
  return linkProgram(context, sources, program => context.gl.bindAttribLocation(program, 0, 'position'));
}
