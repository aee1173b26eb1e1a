// Hooks the surfaces of windows, which take the place of a page's canvases.

/** @import { Gpu, Recorder } from '../webgpu/adapter.js' */
/** @import { Frames } from './frames.js' */
/** @import { Types } from './types.js' */
import { guarded } from '../opengl/session.js';
import { lastAdapter } from './futures.js';
import { libraryFunction, replace } from './library.js';
import { describeTexture } from './methods.js';
import { giveToProgram, newObject, objectAt } from './objects.js';
import { allocate } from './types.js';

const [COPY_SRC, TEXTURE_BINDING] = [1, 4];
const SUCCESS = 1;
const CAPABILITIES = ['pointer', 'uint64', 'uint64', 'pointer', 'uint64', 'pointer', 'uint64', 'pointer'];

/**
 * @param {Types} types
 * @param {Recorder} recorder
 * @param {Frames} frames
 */
export function hookSurfaces(types, recorder, frames) {
  /** @type {Map<string, {device: Gpu, size: number[], format: string, usage: number}>} */
  const surfaces = new Map();

  replace('wgpuSurfaceConfigure', 'void', ['pointer', 'pointer'], (real, [surface, given]) => {
    /** @type {unknown[]} */
    const keep = [];
    const changed = guarded(() => {
      const struct = types.struct('SurfaceConfiguration');
      const configuration = struct.read(given);
      const { format, width, height } = configuration;
      // Configuring a surface with a usage that it lacks would abort the program.
      const wanted = /8unorm/.test(format) ? COPY_SRC : COPY_SRC | TEXTURE_BINDING;
      const usage = configuration.usage | (wanted & usagesOf(types, surface));
      const device = objectAt(configuration.device, 'GPUDevice');
      surfaces.set(`${surface}`, { device, size: [width, height], format, usage });
      return allocate(struct, [{ ...configuration, usage }], keep);
    });
    real(surface, changed ?? given);
    keep.length = 0;
  });

  replace('wgpuSurfaceGetCurrentTexture', 'void', ['pointer', 'pointer'], (real, [surface, answer]) => {
    real(surface, answer);
    guarded(() => {
      const { texture: handle } = types.struct('SurfaceTexture').read(answer);
      const configured = surfaces.get(`${surface}`);
      if (handle.isNull() || !configured) return;
      const { device, ...description } = configured;
      const texture = Object.assign(newObject('GPUTexture', handle), { device });
      describeTexture(texture, description);
      giveToProgram(texture, true);
      frames.noteSurface(device);
      recorder.noteSurfaceTexture(device, texture, { ...description, name: 'window' });
    });
  });

  replace('wgpuSurfacePresent', 'uint32', ['pointer'], (real, [surface]) => {
    const device = surfaces.get(`${surface}`)?.device;
    if (device) guarded(() => frames.end(device, 'present'));
    const status = real(surface);
    frames.waitIfEnded();
    return status;
  });
}

/**
 * @param {Types} types
 * @param {NativePointer} surface
 */
function usagesOf(types, surface) {
  const struct = types.struct('SurfaceCapabilities');
  const answer = allocate(struct, [{}], []);
  const ask = libraryFunction('wgpuSurfaceGetCapabilities', 'uint32', ['pointer', 'pointer', 'pointer']);
  if (ask(surface, lastAdapter.handle, answer) !== SUCCESS) return 0;
  const capabilities = struct.read(answer);
  libraryFunction('wgpuSurfaceCapabilitiesFreeMembers', 'void', [CAPABILITIES])(Object.values(capabilities));
  return capabilities.usages;
}
