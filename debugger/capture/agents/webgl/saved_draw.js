// Saves the state that a draw depends on, so that a live patch can make the draw later in the frame.

/** @import { ShaderProgram } from '../recorder/programs.js' */
/** @import { StateChanges } from '../recorder/state_changes.js' */
/** @import { WebGlContext } from './context.js' */
import { Unavailable } from '../recorder/errors.js';
import { programInUse } from '../recorder/programs.js';
import { useOwnVertexArray } from '../recorder/scratch.js';
import { TEXTURE_BINDINGS } from '../recorder/uniforms.js';
import { readUniform, writeUniform } from './uniform_values.js';

/** @typedef {(changes: StateChanges) => void} Restore */

const GL = WebGL2RenderingContext;
const CAPABILITIES = [
  ...[GL.BLEND, GL.CULL_FACE, GL.DEPTH_TEST, GL.DITHER, GL.POLYGON_OFFSET_FILL, GL.RASTERIZER_DISCARD],
  ...[GL.SAMPLE_ALPHA_TO_COVERAGE, GL.SAMPLE_COVERAGE, GL.SCISSOR_TEST, GL.STENCIL_TEST],
];
/**
 * For each method, the queries that give its arguments.
 * @type {Record<string, number[]>}
 */
const SETTERS = {
  blendColor: [GL.BLEND_COLOR],
  blendEquationSeparate: [GL.BLEND_EQUATION_RGB, GL.BLEND_EQUATION_ALPHA],
  blendFuncSeparate: [GL.BLEND_SRC_RGB, GL.BLEND_DST_RGB, GL.BLEND_SRC_ALPHA, GL.BLEND_DST_ALPHA],
  colorMask: [GL.COLOR_WRITEMASK],
  cullFace: [GL.CULL_FACE_MODE],
  depthFunc: [GL.DEPTH_FUNC],
  depthMask: [GL.DEPTH_WRITEMASK],
  depthRange: [GL.DEPTH_RANGE],
  frontFace: [GL.FRONT_FACE],
  lineWidth: [GL.LINE_WIDTH],
  polygonOffset: [GL.POLYGON_OFFSET_FACTOR, GL.POLYGON_OFFSET_UNITS],
  scissor: [GL.SCISSOR_BOX],
  viewport: [GL.VIEWPORT],
};
/** @type {Record<number, number>} */
const TEXTURE_TARGETS = {
  [GL.TEXTURE_BINDING_2D]: GL.TEXTURE_2D,
  [GL.TEXTURE_BINDING_3D]: GL.TEXTURE_3D,
  [GL.TEXTURE_BINDING_CUBE_MAP]: GL.TEXTURE_CUBE_MAP,
  [GL.TEXTURE_BINDING_2D_ARRAY]: GL.TEXTURE_2D_ARRAY,
};

/**
 * Returns the function that brings the state back. The contents of buffers and textures are not saved.
 * @param {WebGlContext} context
 * @param {number} number Tells apart the draws that are saved in one frame.
 * @returns {Restore}
 */
export function saveDrawState(context, number) {
  if (context.isOn(GL.STENCIL_TEST)) throw new Unavailable('a draw with the stencil test cannot be delayed');
  const program = programInUse(context);
  const parts = [
    saveSettings(context),
    saveProgram(context, program),
    saveTextures(context, program),
    saveBlocks(context, program),
    saveVertexArray(context, `saved draw ${number}`),
  ];
  return changes => parts.forEach(restore => restore(changes));
}

/**
 * @param {WebGlContext} context
 * @returns {Restore}
 */
function saveSettings(context) {
  const enabled = CAPABILITIES.map(capability => context.isOn(capability));
  const values = Object.values(SETTERS).map(queries => queries.flatMap(query => context.floats(query, 1)));
  return changes => {
    CAPABILITIES.forEach((capability, at) => changes.switch(enabled[at], capability));
    Object.entries(SETTERS).forEach(([setter, queries], at) =>
      changes.setAll(queries, values[at], /** @type {any} */ (context.gl)[setter]),
    );
  };
}

/**
 * @param {WebGlContext} context
 * @param {ShaderProgram} program
 * @returns {Restore}
 */
function saveProgram(context, program) {
  const values = program.uniforms().map(uniform => readUniform(context, uniform));
  return changes => {
    context.useProgram(changes, program.programs[0]);
    program.uniforms().forEach((uniform, at) => {
      const current = readUniform(context, uniform);
      writeUniform(context, uniform, values[at]);
      changes.later(() => writeUniform(context, uniform, current));
    });
  };
}

/**
 * @param {WebGlContext} context
 * @param {ShaderProgram} program
 * @returns {Restore}
 */
function saveTextures(context, program) {
  const { gl } = context;
  const bound = context.changing(changes =>
    program.uniforms().flatMap(uniform => {
      const binding = TEXTURE_BINDINGS.get(uniform.type);
      if (!binding) return [];
      const [unit] = readUniform(context, uniform);
      changes.set(GL.ACTIVE_TEXTURE, GL.TEXTURE0 + unit, gl.activeTexture);
      return [{ unit, binding, texture: context.get(binding), sampler: context.get(GL.SAMPLER_BINDING) }];
    }),
  );
  return changes => {
    for (const { unit, binding, texture, sampler } of bound) {
      changes.set(GL.ACTIVE_TEXTURE, GL.TEXTURE0 + unit, gl.activeTexture);
      changes.set(binding, texture, gl.bindTexture, TEXTURE_TARGETS[binding]);
      changes.set(GL.SAMPLER_BINDING, sampler, gl.bindSampler, unit);
    }
  };
}

/**
 * @param {WebGlContext} context
 * @param {ShaderProgram} program
 * @returns {Restore}
 */
function saveBlocks(context, program) {
  const { gl } = context;
  /** @param {number} point */
  const save = point => {
    const queries = [GL.UNIFORM_BUFFER_BINDING, GL.UNIFORM_BUFFER_START, GL.UNIFORM_BUFFER_SIZE];
    const [buffer, start, size] = queries.map(query => gl.getIndexedParameter(query, point));
    return () => {
      // Binding to a point also binds to the general target.
      const general = context.get(GL.UNIFORM_BUFFER_BINDING);
      if (buffer && size) gl.bindBufferRange(GL.UNIFORM_BUFFER, point, buffer, start, size);
      else gl.bindBufferBase(GL.UNIFORM_BUFFER, point, buffer);
      gl.bindBuffer(GL.UNIFORM_BUFFER, general);
    };
  };
  const points = program
    .interfaces()
    .flatMap(({ program, blocks }) =>
      Array.from({ length: blocks }, (_, block) =>
        gl.getActiveUniformBlockParameter(program, block, GL.UNIFORM_BLOCK_BINDING),
      ),
    );
  const saved = points.map(save);
  return changes =>
    points.forEach((point, at) => {
      changes.later(save(point));
      saved[at]();
    });
}

/**
 * Copies the bound vertex array, since a page may set up the same one anew for each draw.
 * @param {WebGlContext} context
 * @param {string} use
 * @returns {Restore}
 */
function saveVertexArray(context, use) {
  const { gl } = context;
  if (context.version < 3) context.requireExtension('ANGLE_instanced_arrays');
  const indices = context.get(GL.ELEMENT_ARRAY_BUFFER_BINDING);
  const slots = [...Array(context.get(GL.MAX_VERTEX_ATTRIBS)).keys()];
  const arrays = slots
    .filter(slot => gl.getVertexAttrib(slot, GL.VERTEX_ATTRIB_ARRAY_ENABLED))
    .map(slot => ({
      slot,
      buffer: gl.getVertexAttrib(slot, GL.VERTEX_ATTRIB_ARRAY_BUFFER_BINDING),
      size: gl.getVertexAttrib(slot, GL.VERTEX_ATTRIB_ARRAY_SIZE),
      type: gl.getVertexAttrib(slot, GL.VERTEX_ATTRIB_ARRAY_TYPE),
      isNormalized: gl.getVertexAttrib(slot, GL.VERTEX_ATTRIB_ARRAY_NORMALIZED),
      isInteger: context.version >= 3 && gl.getVertexAttrib(slot, GL.VERTEX_ATTRIB_ARRAY_INTEGER),
      stride: gl.getVertexAttrib(slot, GL.VERTEX_ATTRIB_ARRAY_STRIDE),
      offset: gl.getVertexAttribOffset(slot, GL.VERTEX_ATTRIB_ARRAY_POINTER),
      divisor: gl.getVertexAttrib(slot, GL.VERTEX_ATTRIB_ARRAY_DIVISOR),
    }));
  context.changing(changes => {
    useOwnVertexArray(changes, use);
    gl.bindBuffer(GL.ELEMENT_ARRAY_BUFFER, indices);
    for (const { slot, buffer, size, type, isNormalized, isInteger, stride, offset, divisor } of arrays) {
      if (!buffer) continue;
      changes.set(GL.ARRAY_BUFFER_BINDING, buffer, gl.bindBuffer, GL.ARRAY_BUFFER);
      if (isInteger) gl.vertexAttribIPointer(slot, size, type, stride, offset);
      else gl.vertexAttribPointer(slot, size, type, isNormalized, stride, offset);
      gl.vertexAttribDivisor(slot, divisor);
      gl.enableVertexAttribArray(slot);
    }
  });
  return changes => useOwnVertexArray(changes, use);
}
