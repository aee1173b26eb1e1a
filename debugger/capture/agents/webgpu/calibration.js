// Measures what WebGPU leaves to the device: whether `depth24plus` is a float, the size of a unit of depth bias, and
// the grid to which vertices are snapped.

/** @import { Target } from '../schema.js' */
/** @import { Gpu } from './adapter.js' */
/** @import { OwnDevice } from './device.js' */
import { Pool } from './device.js';
import { bytesToRead, readOwnTexture } from './images.js';
import { hasStencilAspect } from './objects.js';

/** @typedef {{formats: Record<string, Target['depth_format']>, biasUnits: number[] | null, subpixelBits: number}} Calibration */

const FORMATS = ['depth16unorm', 'depth24plus', 'depth24plus-stencil8', 'depth32float'];
/** The bias is measured with this many units, so that the rounding of the two depths is negligible. */
const BIAS_UNITS = 1024;
/** Between 0.5 and 1, a float32 step is 2^-24. */
const DEPTH = 0.625;
/** A float keeps this depth, and 24 bits round it to 0. */
const TINY_DEPTH = 2 ** -30;

/** The shader of a triangle that covers the viewport. */
export const fullView = (z = 0) => `@vertex fn main(@builtin(vertex_index) n: u32) -> @builtin(position) vec4<f32> {
  return vec4<f32>(f32(n & 1u) * 4.0 - 1.0, f32(n >> 1u) * 4.0 - 1.0, ${z}, 1.0); }`;

const [EDGES, USUAL_SUBPIXEL_BITS] = [16, 8];
/** Pixel n gets a triangle whose left edge misses its center by less than 2^-(n + 1). It is covered if that is snapped. */
const NEAR_MISSES = `@vertex fn main(@builtin(vertex_index) corner: u32, @builtin(instance_index) n: u32)
  -> @builtin(position) vec4<f32> {
  let x = f32(n) + select(0.5 + 0.375 / f32(1u << n), 1.25, corner == 2u);
  return vec4<f32>(x * ${2 / EDGES} - 1.0, select(f32(corner) * 2.0 - 1.0, 0.0, corner == 2u), 0.5, 1.0); }`;

/**
 * In each format, the first of two pixels is cleared to a tiny depth, and the second is drawn with a bias.
 * @param {OwnDevice} gpu
 * @param {(calibration: Calibration) => void} done
 */
export function calibrate(gpu, done) {
  const pool = new Pool(gpu);
  /** @type {import('./images.js').PendingImage[]} */
  const images = [];
  /** @type {(encoder: Gpu, code: string, format: string, width: number, draw: (pass: Gpu) => void) => void} */
  const measure = (encoder, code, format, width, draw) => {
    const depthStencil = { format, depthWriteEnabled: true, depthCompare: 'always', depthBias: BIAS_UNITS };
    const vertex = { module: gpu.module(code), entryPoint: 'main' };
    const pipeline = pool.keep(gpu.device.createRenderPipeline({ layout: 'auto', vertex, depthStencil }));
    const texture = pool.texture([width, 1], format);
    const stencil = hasStencilAspect(format) && { stencilLoadOp: 'clear', stencilStoreOp: 'store' };
    const depth = {
      view: pool.view(texture),
      depthClearValue: TINY_DEPTH,
      depthLoadOp: 'clear',
      depthStoreOp: 'store',
    };
    pool.render(encoder, { depthStencilAttachment: { ...depth, ...stencil } }, pass => {
      pass.setPipeline(pipeline);
      draw(pass);
    });
    images.push(readOwnTexture(pool, encoder, texture, [width, 1], 'depth'));
  };
  gpu.isolated(() =>
    pool.submit(encoder => {
      for (const format of FORMATS) {
        measure(encoder, fullView(DEPTH), format, 2, pass => {
          pass.setScissorRect(1, 0, 1, 1);
          pass.draw(3, 1, 0, 0);
        });
      }
      measure(encoder, NEAR_MISSES, 'depth32float', EDGES, pass => pass.draw(3, EDGES, 0, 0));
    }),
  );
  gpu.read(images.map(bytesToRead), results => {
    pool.free();
    done(interpret(images.map((_, at) => new Float32Array(results?.[at] ?? new ArrayBuffer(4 * EDGES)))));
  });
}

/** @type {(depths: Float32Array[]) => Calibration} */
function interpret(depths) {
  /** @type {Calibration['formats']} */
  const formats = { depth16unorm: 'd16', depth32float: 'd32f', 'depth32float-stencil8': 'd32f' };
  for (const at of [1, 2]) formats[FORMATS[at]] = depths[at][0] > 0 ? 'd32f' : 'd24';
  /** @type {(at: number, bits: number) => number} */
  const unit = (at, bits) => Math.round((64 * (depths[at][1] - DEPTH) * 2 ** bits) / BIAS_UNITS) / 64;
  // A device without a 24-bit format is taken to treat one as it does 16 bits.
  const fixed = [1, 2].find(at => formats[FORMATS[at]] === 'd24');
  const units = [unit(0, 16), fixed ? unit(fixed, 24) : unit(0, 16), unit(3, 24)];
  const biasUnits = units.every(measured => measured > 0 && measured < BIAS_UNITS) ? units : null;
  const firstSnapped = depths[FORMATS.length].findIndex(depth => depth > TINY_DEPTH);
  return { formats, biasUnits, subpixelBits: firstSnapped > 0 ? firstSnapped : USUAL_SUBPIXEL_BITS };
}
