// Repeats a draw with known depths in place of the texture that it samples, and measures what its shader makes of them.
//
// It is done in the recorded frame itself, because many programs move their planes from one frame to the next.

/** @import { DepthResponse, Division } from '../schema.js' */
/** @import { Context } from './adapter.js' */
/** @import { ShaderProgram } from './programs.js' */
/** @import { StateChanges } from './state_changes.js' */
import { GL } from './constants.js';
import { dividingShader, SHOWN_DIVISIONS, SIDE } from './divisions.js';
import { ifAvailable } from './errors.js';
import { readPixels } from './readback.js';
import { drawOwn, fullScreenTriangle, usePlainState, useScratch } from './scratch.js';

const [SIZE, BOX] = [
  [SIDE, SIDE],
  [0, 0, SIDE, SIDE],
];
/** A perspective depth is 1 - near / distance, or near / distance if reversed. So the depths crowd at both ends. */
const SMALL = [20, 17, 14, 12, 10, 8, 7, 6, 5, 4, 3, 2].map(power => 2 ** -power);
export const DEPTHS = [0, ...SMALL, 0.5, ...SMALL.map(depth => 1 - depth).reverse(), 1];
const COLOR_PIXELS = 16;
const MAX_SENT_DIVISIONS = 32;
const MAX_VIEWPORT_SIZE = 4096;
const MAX_TEXT_LENGTH = 200;

/** @param {StateChanges} changes */
function useSquare(changes) {
  changes.readFrom(useScratch(changes, [GL.RGBA32F], SIZE, 'known depths').framebuffer);
  usePlainState(changes, BOX);
}

/** @param {Context} context */
const readSquare = context => readPixels(context, BOX, GL.RGBA, GL.FLOAT, new Float32Array(4 * SIDE * SIDE));

/**
 * The one depth that the texture on a unit reads as throughout, or null if it has several.
 * @param {Context} context
 * @param {number} unit
 */
export function onlyDepth(context, unit) {
  return context.changing(changes => {
    useSquare(changes);
    changes.set(GL.ACTIVE_TEXTURE, GL.TEXTURE0 + unit, context.gl.activeTexture);
    const hasSampler = Boolean(context.get(GL.SAMPLER_BINDING));
    drawOwn(changes, GL.TRIANGLES, fullScreenTriangle(0), 'vec4(TEXEL.r)', SIZE);
    const depths = readSquare(context);
    if (hasSampler && !depths[0]) return null; // without its sampler object, the texture may be incomplete
    return depths.every(depth => depth === depths[0]) ? Math.min(Math.max(depths[0], 0), 1) : null;
  });
}

/**
 * Throws Unavailable if the draw cannot be repeated in this way.
 * @param {ShaderProgram} program
 * @param {{unit: number, size: number[]}} texture
 * @param {number[]} bounds The draw's bounds, in normalized device coordinates.
 * @param {() => void} redraw
 * @returns {DepthResponse}
 */
export function feedKnownDepths(program, { unit, size }, [left, bottom, right, top], redraw) {
  const { context } = program;
  const { gl } = context;
  const format = context.version >= 3 ? GL.DEPTH_COMPONENT32F : GL.DEPTH24_STENCIL8;
  /** @param {number} depth */
  const filledWith = depth =>
    context.changing(changes => {
      const { textures } = useScratch(changes, [format], size, 'known depths');
      changes.clearDepthTo(depth);
      gl.clear(GL.DEPTH_BUFFER_BIT);
      return textures[0];
    });

  return context.changing(changes => {
    const shader = dividingShader(program);
    const isShown =
      shader && (!shader.divisions.length || ifAvailable(() => program.useCopy(changes, SHOWN_DIVISIONS)));
    useSquare(changes);
    const [width, height] = [right - left, top - bottom].map(extent =>
      Math.round(Math.min(MAX_VIEWPORT_SIZE, (2 * SIDE) / Math.abs(extent)) || SIDE),
    );
    changes.viewport([Math.round((-(left + 1) / 2) * width), Math.round((-(bottom + 1) / 2) * height), width, height]);
    changes.setAll([GL.COLOR_CLEAR_VALUE], [0, 0, 0, 0], gl.clearColor);
    changes.set(GL.ACTIVE_TEXTURE, GL.TEXTURE0 + unit, gl.activeTexture);
    changes.set(GL.SAMPLER_BINDING, null, gl.bindSampler, unit);
    changes.bindTexture(filledWith(0));
    const squares = DEPTHS.map(depth => {
      filledWith(depth);
      gl.clear(GL.COLOR_BUFFER_BIT);
      context.attempt('its draw cannot be repeated into a float texture', redraw);
      return readSquare(context);
    });
    const slots = isShown ? 1 + 2 * shader.divisions.length : 1;
    return {
      depths: DEPTHS,
      colors: colorsOf(squares, slots),
      divisions: isShown ? changingDivisions(shader, squares, slots) : null,
    };
  });
}

/**
 * The colors of some pixels that the draw covers, at each depth.
 * @param {Float32Array[]} squares
 * @param {number} slots
 */
export function colorsOf(squares, slots) {
  /** @type {number[]} */
  const starts = [];
  for (let at = 0; at < 4 * SIDE * SIDE; at += 4 * slots) {
    if (squares.some(square => square[at] || square[at + 1] || square[at + 2] || square[at + 3])) starts.push(at);
  }
  // The last digits of the golden ratio's multiples are spread evenly, and fall into no column.
  const chosen = starts.length
    ? Array.from({ length: COLOR_PIXELS }, (_, at) => starts[Math.floor(((at * 0.618034) % 1) * starts.length)])
    : [];
  return new Float32Array(squares.flatMap(square => chosen.flatMap(at => [...square.subarray(at, at + 4)])));
}

/**
 * The divisions whose divisor depends on the depth.
 * @param {{source: string, divisions: import('./divisions.js').Division[]}} shader
 * @param {Float32Array[]} squares
 * @param {number} slots
 * @returns {Division[]}
 */
export function changingDivisions({ source, divisions }, squares, slots) {
  /** Returns the values of the slot's pixel that has the most different ones. */
  const valuesOf = (/** @type {number} */ slot) => {
    let [best, most] = [new Float32Array(squares.length), 0];
    for (let pixel = slot; pixel < SIDE * SIDE && most < squares.length; pixel += slots) {
      const values = squares.map(square => square[4 * pixel]);
      const count = new Set(values.filter(Boolean)).size;
      if (count > most) [best, most] = [new Float32Array(values), count];
    }
    return most > 1 ? best : null;
  };
  return divisions
    .flatMap(({ divisor, quotient }, number) => {
      const divisors = valuesOf(1 + 2 * number);
      if (!divisors) return [];
      const text = (quotient ? source.slice(...quotient) : `/= ${source.slice(...divisor)}`).replace(/\s+/g, ' ');
      const [line, quotients] = [source.slice(0, divisor[0]).split('\n').length, valuesOf(2 + 2 * number)];
      return [{ number, line, text: text.slice(0, MAX_TEXT_LENGTH), divisors, quotients }];
    })
    .slice(0, MAX_SENT_DIVISIONS);
}
