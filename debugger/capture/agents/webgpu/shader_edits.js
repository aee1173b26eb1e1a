// Edits a shader by turning its entry point into a plain function, and adding a new entry point that calls it.

/** @import { ShaderEdit } from '../recorder/adapter.js' */
/** @import { Field, Resource, WgslFunction, WgslModule } from './wgsl.js' */
import { Unavailable } from '../recorder/errors.js';
import { literal } from '../recorder/shader_variants.js';

/** The columns of the texture that receives the positions, and the rows of which its height is a multiple. */
export const [ATLAS_WIDTH, ATLAS_BLOCK] = [2048, 16];
/** The bounds of a draw are stored as integers, in this many steps for each unit of normalized device coordinates. */
export const BOUNDS_SCALE = 65536;

/**
 * What follows the call of the program's entry point, whose result is in `ds_out`. `before` goes ahead of that call.
 * @typedef {{statements: string, result?: string, declarations?: string, before?: string}} Ending
 * @typedef {(wrapper: Wrapper) => Ending} Edit
 */

export class Wrapper {
  /**
   * @param {WgslModule} module
   * @param {WgslFunction} entry
   */
  constructor(module, entry) {
    this.module = module;
    this.entry = entry;
    /** The source may have been edited before, so the new entry point's name is unique. */
    this.name = `depthscope_main${module.code.length}`;
    this.parameters = entry.parameters.map(({ prefix, type }, at) => `${prefix} ds_in${at}: ${type}`);
    this.inputs = entry.parameters.flatMap((field, at) => module.flatten(field, `ds_in${at}`));
    this.outputs = module.flatten(entry.result, 'ds_out');
  }

  /** @type {(attribute: string, type: string) => string} */
  addInput(attribute, type) {
    const name = `ds_in${this.parameters.length}`;
    this.parameters.push(`${attribute} ${name}: ${type}`);
    return name;
  }

  /** @type {(builtin: string, type: string) => string} */
  input(builtin, type) {
    return (
      this.inputs.find(it => it.attributes.builtin === builtin)?.name ?? this.addInput(`@builtin(${builtin})`, type)
    );
  }

  /** @param {string} builtin */
  output(builtin) {
    return this.outputs.find(it => it.attributes.builtin === builtin)?.name;
  }

  /** The first color, if it has four floats. */
  get color() {
    const { module, outputs } = this;
    const [first, second] = outputs.filter(it => module.integer(it.attributes.location) === 0);
    return first && !second && module.resolve(first.type) === 'vec4<f32>' ? first.name : undefined;
  }

  /**
   * Returns the edited module.
   * @param {Edit} edit
   * @param {Resource[]} kept Resources that must stay in a layout that is derived from the shader.
   */
  code(edit, kept) {
    const { module, entry } = this;
    const { parameters, result, attributes } = entry;
    const ending = edit(this);
    const returns = ending.result ?? (result && `${result.prefix} ${result.type}`);
    const uses = kept.map(({ name, space }) => `_ = ${space ? '&' : ''}${name};`).join(' ');
    const filter = attributes.diagnostic ? `@diagnostic(${attributes.diagnostic})` : '';
    const head = `fn ${entry.name}(${parameters.map(it => `${it.name}: ${it.type}`)})${result ? ` -> ${result.type}` : ''}`;
    return `${module.code.slice(0, entry.start)}\n${filter} ${head} ${module.code.slice(entry.bodyStart)}
      ${ending.declarations ?? ''}
      @${'vertex' in attributes ? 'vertex' : 'fragment'} fn ${this.name}(${this.parameters})${returns ? ` -> ${returns}` : ''} {
        ${uses} ${ending.before ?? ''} ${result ? 'var ds_out =' : ''} ${entry.name}(${parameters.map((_, at) => `ds_in${at}`)});
        ${ending.statements}
      }`;
  }
}

/**
 * Sends each vertex to its own texel, with its clip position as the color. `location` receives the first texel, the
 * lowest vertex, the vertices of an instance, and the first instance.
 * @type {(location: number) => Edit}
 */
export const toAtlas = location => wrapper => {
  const range = wrapper.addInput(`@location(${location})`, 'vec4<u32>');
  const [vertex, instance] = ['vertex_index', 'instance_index'].map(name => wrapper.input(name, 'u32'));
  return {
    declarations: `struct DepthscopeTexel {
      @builtin(position) place: vec4<f32>, @location(0) @interpolate(flat) bits: vec4<u32> }`,
    result: 'DepthscopeTexel',
    statements: `let ds_vertex = ${vertex} - ${range}.y;
      let ds_slot = (${range}.x & 0xffffffu) + (${instance} - ${range}.w) * ${range}.z + ds_vertex;
      let ds_at = vec2<f32>(vec2<u32>(ds_slot % ${ATLAS_WIDTH}u, ds_slot / ${ATLAS_WIDTH}u)) + 0.5;
      let ds_size = vec2<f32>(${ATLAS_WIDTH}.0, f32((${range}.x >> 24u) * ${ATLAS_BLOCK}u));
      let ds_ndc = (2.0 * ds_at / ds_size - 1.0) * vec2<f32>(1.0, -1.0);
      let ds_z = select(-1.0, 0.5, ds_vertex < ${range}.z);
      return DepthscopeTexel(vec4<f32>(ds_ndc, ds_z, 1.0), bitcast<vec4<u32>>(${wrapper.output('position')}));`,
  };
};

/**
 * Magnifies the bounds at `location` to fill the viewport. With the bounds of the whole view, no position changes.
 * @type {(location: number) => Edit}
 */
export const zoomed = location => wrapper => {
  const [bounds, position] = [wrapper.addInput(`@location(${location})`, 'vec4<i32>'), wrapper.output('position')];
  return {
    statements: `let ds_box = vec4<f32>(${bounds}) / ${BOUNDS_SCALE}.0;
      let ds_half = max((ds_box.zw - ds_box.xy) * 0.5, vec2<f32>(0.005));
      let ds_xy = (${position}.xy - (ds_box.xy + ds_box.zw) * 0.5 * ${position}.w) / ds_half;
      ${position} = vec4<f32>(ds_xy, ${position}.zw);
      return ds_out;`,
  };
};

/**
 * Keeps only the position, and so drops any clip distances.
 * @type {Edit}
 */
export const positionOnly = wrapper => {
  const position = /** @type {Field} */ (wrapper.outputs.find(it => it.attributes.builtin === 'position'));
  return { result: `${position.prefix} vec4<f32>`, statements: `return ${position.name};` };
};

/**
 * The new z is a * z + b * w + c. If a is 0, it has none of the old z's rounding error.
 * @type {(terms: number[]) => Edit}
 */
export const withNewZ = terms => wrapper => {
  const [position, [a, b, c]] = [wrapper.output('position'), terms];
  const sum = [a && `${literal(a)} * ${position}.z`, `${literal(b)} * ${position}.w`, literal(c)];
  return { statements: `${position}.z = ${sum.filter(Boolean).join(' + ')}; return ds_out;` };
};

/**
 * A live patch's change to a fragment shader.
 * @type {(edit: ShaderEdit) => Edit}
 */
export const withFragmentEdit = edit => wrapper => {
  const { cutoff, keep, log, logNear, bias, tint } = edit;
  const { color } = wrapper;
  if ((cutoff || tint) && !color) throw new Unavailable('the fragment shader has no color with an alpha');
  const place = wrapper.input('position', 'vec4<f32>');
  let depth = keep ? undefined : wrapper.output('frag_depth');
  if (log) depth = `log2(1.0 + 1.0 / ${place}.w) * ${literal(1 / Math.log2(1 + log))}`;
  if (log && logNear) depth = `log2(${literal(1 / logNear)} / ${place}.w) * ${literal(1 / Math.log2(log / logNear))}`;
  if (bias) depth = `${depth ?? `${place}.z`} + ${literal(bias)}`;
  const outputs = wrapper.outputs.filter(it => it.attributes.builtin !== 'frag_depth');
  if (depth) outputs.push({ name: depth, type: 'f32', prefix: '@builtin(frag_depth)', attributes: {} });
  const mixed = tint && `mix(${color}.rgb, vec3<f32>(${tint.slice(0, 3).map(literal)}), ${literal(tint[3])})`;
  const statements = [
    cutoff && `if (${color}.a < ${literal(cutoff)}) { discard; }`,
    mixed && `${color} = vec4<f32>(${mixed}, ${color}.a);`,
    outputs.length && `return DepthscopeOutput(${outputs.map(it => it.name)});`,
  ];
  const members = outputs.map(({ prefix, type }, at) => `${prefix} output${at}: ${type}`);
  return {
    declarations: outputs.length ? `struct DepthscopeOutput { ${members} }` : '',
    result: outputs.length ? 'DepthscopeOutput' : '',
    statements: statements.filter(Boolean).join('\n'),
  };
};

/** @type {Edit} */
export const unchanged = ({ entry }) => ({ statements: entry.result ? 'return ds_out;' : '' });
