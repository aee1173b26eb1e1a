// The structs of webgpu.h whose dictionary in the JavaScript API has another shape, and not only other types.

import { handleOf, objectAt } from './objects.js';

/**
 * `fromC` gets the struct's members and gives the dictionary. `toC` does the reverse.
 * @typedef {{fromC?: (members: any) => any, toC?: (value: any, keep: unknown[]) => any}} Shape
 */

/** @type {Record<string, string>} */
const RESOURCE_MEMBERS = { GPUBuffer: 'buffer', GPUSampler: 'sampler', GPUTextureView: 'textureView' };
/** wgpu-native can bind an array of resources. Each class is listed with the members of BindGroupEntryExtras for it. */
const RESOURCE_ARRAYS = [
  ['GPUBuffer', 'buffers', 'bufferCount'],
  ['GPUSampler', 'samplers', 'samplerCount'],
  ['GPUTextureView', 'textureViews', 'textureViewCount'],
];

/**
 * A dictionary that may also be given as an array.
 * @param {string[]} names
 * @returns {Shape}
 */
const sequence = (...names) => ({
  toC: value => (Array.isArray(value) ? Object.fromEntries(names.map((name, index) => [name, value[index]])) : value),
});

/** @type {Shape} */
const STAGE = {
  fromC: ({ constants, entryPoint, ...stage }) => ({
    ...stage,
    ...(entryPoint && { entryPoint }),
    constants: Object.fromEntries(constants.map((/** @type {any} */ { key, value }) => [key, value])),
  }),
  toC: stage => ({
    ...stage,
    constants: Object.entries(stage.constants ?? {}).map(([key, value]) => ({ key, value: Number(value) })),
  }),
};

/** @type {Shape} */
const PIPELINE = {
  fromC: pipeline => ({ layout: 'auto', ...pipeline }),
  toC: pipeline => (pipeline.layout === 'auto' ? { ...pipeline, layout: undefined } : pipeline),
};

/** @param {any} extras */
const resourceArray = extras =>
  RESOURCE_ARRAYS.flatMap(([kind, pointer, count]) =>
    Array.from({ length: extras[count] }, (_, index) => objectAt(extras[pointer].add(8 * index).readPointer(), kind)),
  );

/**
 * @param {any[]} resources
 * @param {unknown[]} keep
 */
function resourceExtras(resources, keep) {
  const [, pointer, count] = RESOURCE_ARRAYS.find(([kind]) => kind === resources[0].kind) ?? [];
  const handles = Memory.alloc(8 * resources.length);
  resources.forEach((resource, index) => handles.add(8 * index).writePointer(handleOf(resource)));
  keep.push(handles);
  return { BindGroupEntryExtras: { [`${pointer}`]: handles, [`${count}`]: resources.length } };
}

/** @type {Record<string, Shape | undefined>} */
export const SHAPES = {
  BindGroupEntry: {
    fromC: ({ next, binding, buffer, offset, size, sampler, textureView }) => ({
      binding,
      resource: buffer
        ? { buffer, offset, size }
        : (sampler ?? textureView ?? resourceArray(next?.BindGroupEntryExtras ?? {})),
    }),
    toC({ binding, resource }, keep) {
      if (Array.isArray(resource)) return { binding, next: resourceExtras(resource, keep) };
      if (!resource.kind) return { binding, ...resource };
      return { binding, [RESOURCE_MEMBERS[resource.kind]]: resource };
    },
  },
  Color: sequence('r', 'g', 'b', 'a'),
  ColorTargetState: { fromC: target => (target.format ? target : null) },
  ComputePipelineDescriptor: PIPELINE,
  ComputeState: STAGE,
  Extent3D: sequence('width', 'height', 'depthOrArrayLayers'),
  FragmentState: STAGE,
  Origin3D: sequence('x', 'y', 'z'),
  PrimitiveState: {
    fromC: ({ next, ...state }) => ({
      ...state,
      polygonMode: next?.PrimitiveStateExtras?.polygonMode,
      conservative: next?.PrimitiveStateExtras?.conservative,
    }),
    toC: state =>
      state?.polygonMode
        ? {
            ...state,
            next: { PrimitiveStateExtras: { polygonMode: state.polygonMode, conservative: state.conservative } },
          }
        : state,
  },
  RenderPassColorAttachment: { fromC: attachment => (attachment.view ? attachment : null) },
  RenderPassDepthStencilAttachment: {
    fromC: ({ depthClearValue, ...attachment }) =>
      Number.isFinite(depthClearValue) ? { ...attachment, depthClearValue } : attachment,
  },
  RenderPipelineDescriptor: PIPELINE,
  ShaderModuleDescriptor: {
    // A module in SPIR-V or GLSL has no code that the recorder could read.
    fromC: ({ label, next }) => ({ label, code: next?.ShaderSourceWGSL?.code }),
    toC: ({ label, code }) => ({ label, next: { ShaderSourceWGSL: { code } } }),
  },
  VertexBufferLayout: {
    fromC: layout => (layout.stepMode || layout.attributes.length ? layout : null),
    toC: layout => layout && { ...layout, stepMode: layout.stepMode ?? 'vertex' },
  },
  VertexState: STAGE,
};
