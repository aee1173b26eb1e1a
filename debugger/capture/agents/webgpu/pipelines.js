// A render pipeline of the program's, and the copies of it with which its draws are measured or patched.

/** @import { Gpu } from './adapter.js' */
/** @import { Pool } from './device.js' */
/** @import { LoggedDraw } from './draw_log.js' */
/** @import { Edit } from './shader_edits.js' */
/** @import { Floats, Resource } from './wgsl.js' */
import { ifAvailable, Unavailable } from '../recorder/errors.js';
import { bindGroups, hasDepthAspect, hashOfModule, labelOf, modules, parsedModule } from './objects.js';
import { unchanged, Wrapper } from './shader_edits.js';
import { WgslModule } from './wgsl.js';
import { divisionsOf } from './wgsl_divisions.js';

/** What every device allows. */
const [MAX_VERTEX_BUFFERS, MAX_ATTRIBUTES] = [8, 16];
const MAX_DEPTH_TERMS = 4;

/** @type {WeakMap<Gpu, Pipeline>} */
export const pipelines = new WeakMap();

/**
 * @typedef {object} PipelineCopy
 * @property {Gpu} pipeline
 * @property {Gpu} descriptor
 * @property {Pipeline} [standIn]
 * @property {Resource[] | null} resources What it binds, if its layout is derived and so fits none of the program's groups.
 * @property {Gpu[]} layouts
 * @property {string} error
 *
 * @typedef {object} Recipe
 * @property {Gpu} descriptor
 * @property {Edit} [vertex]
 * @property {Edit} [fragment]
 * @property {Partial<Record<'vertex' | 'fragment', ((stage: Stage) => string)[]>>} [rewrites] Made in turn, before the edits.
 */

/** @type {(resource: Resource) => boolean} */
const isWritable = ({ space, type }) => /write/.test(space) || /^texture_storage.*write>$/.test(type);

/**
 * The object or the range of a buffer that a draw has bound for a resource.
 * @type {(draw: LoggedDraw, resource: Resource) => Gpu}
 */
export const boundTo = ({ groups }, { group, binding }) =>
  bindGroups.get(groups[group]?.group)?.entries.find(entry => entry.binding === binding)?.resource;

/**
 * WebGPU has no switch for the depth test. It is off if it passes everything and writes nothing.
 * @param {Gpu} descriptor The pipeline's.
 */
export function testsDepth({ depthStencil }) {
  const { format, depthCompare, depthWriteEnabled } = depthStencil ?? {};
  return hasDepthAspect(format) && Boolean(depthWriteEnabled || (depthCompare ?? 'always') !== 'always');
}

/** What the source of one stage says. */
export class Stage {
  /** @type {ReturnType<typeof divisionsOf> | undefined} */
  foundArithmetic;
  /** @type {(Floats & {resource: Resource})[] | undefined} */
  foundTerms;

  /**
   * @param {WgslModule} module
   * @param {'vertex' | 'fragment'} name
   * @param {string | undefined} entryPoint
   */
  constructor(module, name, entryPoint) {
    this.module = module;
    this.entry = module.entryPoint(name, entryPoint);
    this.resources = this.module.resourcesOf(this.entry);
    this.writesMemory = this.resources.some(isWritable);
    this.discards = this.module.wordsOf(this.entry).has('discard');
    const wrapper = new Wrapper(this.module, this.entry);
    this.hasColor = Boolean(wrapper.color);
    this.builtins = new Set(wrapper.outputs.map(it => it.attributes.builtin));
    this.buffers = this.resources
      .filter(resource => resource.space === 'uniform')
      .map(resource => ({ resource, floats: module.layoutOf(resource.type)?.floats ?? [] }));
    this.matrices = this.buffers.flatMap(({ resource, floats }) => {
      const offsets = floats.filter(it => it.count === 16).map(it => it.offset);
      return offsets.length ? [{ resource, offsets }] : [];
    });
  }

  /** Its float uniforms, without the members of a structure that the source never names. */
  get uniforms() {
    const members = new Set(Array.from(this.module.code.matchAll(/\.\s*(\w+)/g), it => it[1]));
    return this.buffers.flatMap(({ resource, floats }) =>
      floats
        .filter(({ path }) => [...path.matchAll(/\.(\w+)/g)].every(it => members.has(it[1])))
        .map(it => ({ ...it, resource, name: resource.name + it.path })),
    );
  }

  /** If it writes depth, the scalar uniforms that may be terms of its formula, the likeliest first. */
  get depthTerms() {
    if (!this.builtins.has('frag_depth')) return [];
    const rank = (/** @type {{name: string}} */ { name }) => Number(!/far|log|depth/i.test(name));
    return (this.foundTerms ??= this.uniforms
      .filter(it => it.count === 1)
      .sort((one, other) => rank(one) - rank(other))
      .slice(0, MAX_DEPTH_TERMS));
  }

  get arithmetic() {
    return (this.foundArithmetic ??= divisionsOf(this.module, this.entry));
  }
}

export class Pipeline {
  /** @type {Map<string, Stage | null>} */
  stages = new Map();
  /** @type {WeakMap<Gpu[], Map<string, PipelineCopy>>} */
  copies = new WeakMap();

  /**
   * @param {Gpu} object
   * @param {Gpu} descriptor
   */
  constructor(object, descriptor) {
    this.object = object;
    this.descriptor = descriptor;
    this.isTested = testsDepth(descriptor);
    /** @type {import('../schema.js').Geometry['topology']} */
    this.topology = descriptor.primitive?.topology ?? 'triangle-list';
  }

  /**
   * Null if the pipeline lacks that stage, or its source cannot be read.
   * @param {'vertex' | 'fragment'} name
   */
  stage(name) {
    const descriptor = this.descriptor[name];
    if (!this.stages.has(name))
      this.stages.set(
        name,
        descriptor ? ifAvailable(() => new Stage(parsedModule(descriptor.module), name, descriptor.entryPoint)) : null,
      );
    return this.stages.get(name) ?? null;
  }

  get hash() {
    const { vertex, fragment } = this.descriptor;
    return [vertex, fragment]
      .map(stage => stage && `${hashOfModule(stage.module)} ${stage.entryPoint ?? ''}`)
      .join(' ');
  }

  get label() {
    return labelOf(this.object);
  }

  /** Whether a draw can be made once more without an effect on the program. */
  get isRepeatable() {
    const [vertex, fragment] = [this.stage('vertex'), this.stage('fragment')];
    return vertex?.writesMemory === false && (!this.descriptor.fragment || fragment?.writesMemory === false);
  }

  /**
   * Returns the vertex stage with one more attribute, which is the same for all vertices. A draw's parameters reach the
   * edited shader in this way, since the program's layout may have no room for another binding.
   * @param {string} format
   */
  withParameter(format) {
    const { vertex } = this.descriptor;
    /** @type {Gpu[]} */
    const layouts = vertex.buffers ?? [];
    const used = layouts.flatMap(layout => layout?.attributes ?? []).map(it => it.shaderLocation);
    const location = [...Array(MAX_ATTRIBUTES).keys()].find(it => !used.includes(it));
    if (location === undefined || layouts.length >= MAX_VERTEX_BUFFERS)
      throw new Unavailable('the pipeline uses every vertex buffer or every attribute');
    const added = {
      arrayStride: 0,
      stepMode: 'instance',
      attributes: [{ format, offset: 0, shaderLocation: location }],
    };
    return { location, vertex: { ...vertex, buffers: [...layouts, added] } };
  }

  get parameterSlot() {
    return this.descriptor.vertex.buffers?.length ?? 0;
  }

  /**
   * Returns a copy that lasts as long as the pool's objects. Throws Unavailable if it cannot be made.
   * @param {Pool} pool
   * @param {string} key
   * @param {LoggedDraw} draw Any draw with this pipeline.
   * @param {() => Recipe} recipe
   */
  copy(pool, key, draw, recipe) {
    const copies = this.copies.get(pool.objects) ?? new Map();
    this.copies.set(pool.objects, copies);
    /** @type {PipelineCopy} */
    const copy = copies.get(key) ?? this.build(pool, draw, recipe());
    copies.set(key, copy);
    if (copy.error) throw new Unavailable(`WebGPU refused a changed pipeline: ${copy.error.split('\n')[0]}`);
    return copy;
  }

  /**
   * A patched copy, as a pipeline that can be measured in its turn.
   * @param {PipelineCopy} copy
   * @returns {Pipeline}
   */
  standIn(copy) {
    return (copy.standIn ??= new Pipeline(copy.pipeline, copy.descriptor));
  }

  /** @type {(pool: Pool, draw: LoggedDraw, recipe: Recipe) => PipelineCopy} */
  build(pool, draw, recipe) {
    const { gpu } = pool;
    const descriptor = { ...recipe.descriptor, label: this.label };
    const isDerived = !descriptor.layout || descriptor.layout === 'auto';
    /** @type {PipelineCopy} */
    const copy = { pipeline: null, descriptor, resources: isDerived ? [] : null, layouts: [], error: '' };
    /** @type {[string, string, string][]} */
    const sources = [];
    for (const name of /** @type {const} */ (['vertex', 'fragment'])) {
      const isProgramsOwn = descriptor[name] && descriptor[name].module === this.descriptor[name]?.module;
      const rewrites = recipe.rewrites?.[name] ?? [];
      if (!isProgramsOwn || !(recipe[name] || rewrites.length || isDerived)) continue;
      const stage = this.stage(name);
      if (!stage) throw new Unavailable(`the source of the ${name} shader cannot be read`);
      const kept = isDerived ? stage.resources.filter(resource => boundTo(draw, resource)) : [];
      copy.resources?.push(...kept);
      const { module, entry } = rewrites.reduce(
        (it, rewrite) => new Stage(new WgslModule(rewrite(it)), name, it.entry.name),
        stage,
      );
      const wrapper = new Wrapper(module, entry);
      sources.push([name, wrapper.code(recipe[name] ?? unchanged, kept), wrapper.name]);
    }
    const create = () => {
      for (const [name, code, entryPoint] of sources) {
        const module = pool.keep(gpu.device.createShaderModule({ code }));
        modules.set(module, { code });
        descriptor[name] = { ...descriptor[name], module, entryPoint };
      }
      copy.pipeline = pool.keep(gpu.device.createRenderPipeline(descriptor));
    };
    gpu.isolated(create, message => {
      copy.error = message;
      gpu.refusedCopies++;
    });
    const groups = copy.error ? 0 : Math.max(0, ...(copy.resources ?? []).map(it => it.group + 1));
    for (let at = 0; at < groups; at++) copy.layouts.push(pool.keep(copy.pipeline.getBindGroupLayout(at)));
    return copy;
  }
}

/**
 * The bind groups with which a copy makes a draw.
 * @param {Pool} pool
 * @param {PipelineCopy} copy
 * @param {LoggedDraw} draw
 * @returns {LoggedDraw['groups']}
 */
export function groupsFor(pool, { resources, layouts }, draw) {
  if (!resources) return draw.groups;
  return layouts.map((layout, at) => {
    const all = bindGroups.get(draw.groups[at]?.group)?.entries ?? [];
    const entries = all.filter(({ binding }) => resources.some(it => it.group === at && it.binding === binding));
    const group = pool.keep(pool.gpu.device.createBindGroup({ layout, entries }));
    bindGroups.set(group, { number: 0, layout, entries });
    return { group, offsets: [] };
  });
}

/**
 * Returns a draw whose bind groups have other resources, wherever `replacementOf` gives one.
 * @type {(pool: Pool, draw: LoggedDraw, replacementOf: (resource: Gpu, group: number, binding: number) => Gpu) => LoggedDraw}
 */
export function withResources(pool, draw, replacementOf) {
  const groups = draw.groups.map((bound, at) => {
    const known = bindGroups.get(bound?.group);
    if (!bound || !known) return bound;
    const entries = known.entries.map(({ binding, resource }) => ({
      binding,
      resource: replacementOf(resource, at, binding) || resource,
    }));
    if (entries.every((entry, n) => entry.resource === known.entries[n].resource)) return bound;
    const group = pool.keep(pool.gpu.device.createBindGroup({ layout: known.layout, entries }));
    bindGroups.set(group, { ...known, entries });
    return { ...bound, group };
  });
  return groups.some((bound, at) => bound !== draw.groups[at]) ? { ...draw, groups } : draw;
}
