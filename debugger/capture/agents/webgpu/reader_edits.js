// Edits a shader that reads depth: to show its divisions, to correct one of them, or to give it another camera.

/** @import { CameraChange } from '../recorder/adapter.js' */
/** @import { Correction, Span } from '../recorder/divisions.js' */
/** @import { Stage } from './pipelines.js' */
/** @import { Edit } from './shader_edits.js' */
/** @import { Resource } from './wgsl.js' */
import { changedInverse, changedMatrix, changedPerspective, movePlane } from '../recorder/camera_uniforms.js';
import { CALLS, SIDE, withCalls } from '../recorder/divisions.js';
import { Unavailable } from '../recorder/errors.js';
import { literal } from '../recorder/shader_variants.js';
import { mayHoldDistance } from './wgsl_divisions.js';

/** It is as long as `discard`, so that every division stays in its place. */
const DISCARD = 'ds_no()';
const SHOWN = { f32: 'x', 'vec3<f32>': 'x.z', 'vec4<f32>': 'x.z' };
/** @type {(type: string) => string} */
const showName = type => `depthscope_show_${type.replace(/\W/g, '')}`;
const SHOWING = `
  var<private> depthscope_slot: u32;
  var<private> depthscope_calls: i32;
  var<private> depthscope_value: f32;
  fn ${DISCARD} { if (depthscope_slot == 0u) { discard; } }
  ${Object.entries(SHOWN)
    .map(
      ([type, value]) => `fn ${showName(type)}(slot: u32, x: ${type}) -> ${type} {
        if (slot == depthscope_slot && depthscope_calls > 0) { depthscope_calls -= 1; depthscope_value = ${value}; }
        return x; }`,
    )
    .join('\n')}`;
/** The arguments that make a color of each type into four floats. */
const PADDINGS = /** @type {Record<string, string>} */ ({
  f32: ', 0.0, 0.0, 1.0',
  'vec2<f32>': ', 0.0, 1.0',
  'vec3<f32>': ', 1.0',
});

/** @type {(source: string, declarations: string, calls: [Span, string][]) => string} */
const withDeclaredCalls = (source, declarations, calls) =>
  withCalls({ source: `${source}\n`, codeStart: source.length + 1 }, declarations, calls);

/**
 * The source in which each divisor and each quotient is handed to the function that keeps a pixel's value.
 * @param {Stage} stage
 */
export function withShownDivisions({ module, arithmetic: { divisions, discards } }) {
  let source = module.code;
  for (const [start, end] of discards) source = source.slice(0, start) + DISCARD + source.slice(end);
  const calls = divisions.flatMap(({ divisor, quotient, types }, number) =>
    [divisor, quotient].flatMap((span, at) => {
      const call = `${showName(types[at])}(${1 + 2 * number + at}u, `;
      return span && mayHoldDistance(types[at]) ? [/** @type {[Span, string]} */ ([span, call])] : [];
    }),
  );
  return withDeclaredCalls(source, SHOWING, calls);
}

/**
 * The entry point for that source. Its pixels have the order that `SHOWN_DIVISIONS` describes for GLSL.
 * @type {(divisions: number) => Edit}
 */
export const showingValues = divisions => wrapper => {
  const { module, outputs } = wrapper;
  const [place, slots] = [wrapper.input('position', 'vec4<f32>'), 2 * divisions + 1];
  const color = outputs.find(it => module.integer(it.attributes.location) === 0);
  const type = module.resolve(color?.type ?? '');
  if (!color || !/f32/.test(type)) throw new Unavailable('its first colour is not made of floats');
  return {
    before: `let ds_pixel = u32(${place}.x) + ${SIDE}u * u32(${place}.y);
      depthscope_slot = ds_pixel % ${slots}u;
      depthscope_calls = i32(ds_pixel / ${slots}u) % ${CALLS} + 1;`,
    result: '@location(0) vec4<f32>',
    statements: `let ds_color = vec4<f32>(${color.name}${PADDINGS[type] ?? ''});
      return select(ds_color, vec4<f32>(depthscope_value), depthscope_slot > 0u);`,
  };
};

/**
 * The source in which one division gives the true distance.
 * @type {(stage: Stage, correction: Correction) => string}
 */
export function withCorrection({ module, arithmetic }, { division, a, b, depth, numerator }) {
  const found = arithmetic.divisions[division];
  if (!found) throw new Unavailable('the shader that reads depth has changed');
  const [type, linear] = [found.types[0], `${literal(a)} * x + ${literal(b)}`];
  const distance =
    { logarithmic: `exp2(${linear}) - 1.0`, 'logarithmic from near': `exp2(${linear})` }[depth] ?? linear;
  const divisor = depth === 'perspective' ? linear : `${literal(numerator)} / max(${distance}, ${type}(1e-9))`;
  const declaration = `fn depthscope_correct(x: ${type}) -> ${type} { return ${divisor}; }`;
  return withDeclaredCalls(module.code, declaration, [[found.divisor, 'depthscope_correct(']]);
}

/**
 * The statements that make the matrix `m` follow the camera. They use its present values, since it may hold the view.
 * @type {(m: string, old: number[], camera: CameraChange) => string}
 */
function changeMatrix(m, old, camera) {
  const { terms, orthographic } = camera;
  const changed = changedMatrix(old, camera);
  if (`${changed}` === `${old}`) return '';
  if (orthographic) return `${m} = mat4x4<f32>(${changed.map(literal)});`;
  const [c, d] = terms.slice(2).map(literal);
  const stored = [0, 4, 8, 12].map(start => old.slice(start, start + 4));
  const byColumns = stored.map((_, column) => stored.map(row => row[column]));
  const isInverse = ![byColumns, stored].some(rows => changedPerspective(rows, terms));
  const upright = (isInverse ? changedInverse : changedPerspective)(byColumns, terms) ? '' : 'transpose';
  const work = isInverse
    ? `let k = 1.0 / (n[2].w * ${d}); n[3] += n[2] * (-n[3].w / n[2].w - ${c} * k); n[2] *= k;`
    : `for (var i = 0; i < 4; i++) { n[i].z = ${c} * n[i].w; } n[3].z += ${d};`;
  return `{ var n = ${upright}(${m}); ${work} ${m} = ${upright}(n); }`;
}

/**
 * For each uniform that holds the camera, the statements that change it in `u`, which is a copy of its buffer. Throws
 * Unavailable if it is in doubt which uniforms those are.
 * @type {(camera: CameraChange) => Map<string, string>}
 */
export function cameraStatements(camera) {
  const { near, far, uniforms } = camera;
  if (!uniforms) throw new Unavailable('the uniforms of a shader that reads this depth were not recorded');
  const all = uniforms.map(([name, old]) => ({ name, old, values: [...old] }));
  /** @type {(at: number, plane: CameraChange['near']) => boolean} */
  const holds = (at, plane) =>
    Boolean(plane && all[at]?.old.length === 1 && Math.abs(all[at].old[0] - plane.old) <= plane.tolerance);
  // Two members of a structure that lie side by side say as much as the planes' names.
  const isBeside = (/** @type {number} */ at, /** @type {CameraChange['near']} */ plane) =>
    holds(at - 1, plane) || holds(at + 1, plane);
  const vectors = all
    .map((it, at) => {
      const hint =
        holds(at, near) && isBeside(at, far) ? ' (near)' : holds(at, far) && isBeside(at, near) ? ' (far)' : '';
      return { ...it, uniform: { name: it.name + hint } };
    })
    .filter(({ old }) => old.length <= 4);
  movePlane(vectors, 'near', near, far);
  movePlane(vectors, 'far', far, near);
  const statements = all.map(({ name, old, values }) => {
    const member = name.replace(/^[^.[]*/, 'u');
    const set = values.map((value, at) =>
      value === old[at] ? '' : `${member}${old.length > 1 ? `[${at}]` : ''} = ${literal(value)};`,
    );
    return /** @type {[string, string]} */ ([
      name,
      old.length === 16 ? changeMatrix(member, old, camera) : set.join(''),
    ]);
  });
  return new Map(statements.filter(([, text]) => text));
}

/**
 * The source in which each use of such a uniform calls a function that changes a copy of it. The buffer itself is left
 * alone, since the program may write it at any time before the submit.
 * @type {(stage: Stage, statements: Map<string, string>) => string}
 */
export function withCamera({ module, uniforms }, statements) {
  /** @type {Map<Resource, string[]>} */
  const changed = new Map();
  for (const { resource, name } of uniforms)
    if (statements.has(name)) changed.set(resource, [...(changed.get(resource) ?? []), name]);
  let [code, declarations] = [module.code, ''];
  for (const { bodyStart, body, parameters } of [...module.functions.values()].reverse()) {
    let edited = body;
    for (const [{ name }, names] of changed) {
      if (parameters.some(it => it.name === name)) continue;
      const hidden = new RegExp(`\\b(let|var|const)\\s+${name}\\b`).exec(edited)?.index ?? edited.length;
      const use = new RegExp(`(\\.\\s*|[=(,]\\s*&\\s*)?\\b${name}\\b(\\s*\\.\\s*\\w+)?`, 'g');
      const replaced = edited.slice(0, hidden).replace(use, (text, before, member = '') => {
        const used = `${name}${member.replace(/\s/g, '')}.`;
        const isChanged = names.some(it => `${it}.`.replace('[', '.').startsWith(used) || used.startsWith(`${it}.`));
        if (!isChanged || before?.[0] === '.') return text;
        if (before) throw new Unavailable('a shader that reads this depth takes a pointer to its camera');
        return `depthscope_${name}()${member}`;
      });
      edited = replaced + edited.slice(hidden);
    }
    code = code.slice(0, bodyStart) + edited + code.slice(bodyStart + body.length);
  }
  for (const [{ name, type }, names] of changed) {
    const work = names.map(it => statements.get(it)).join('\n');
    declarations += `\nfn depthscope_${name}() -> ${type} { var u = ${name}; ${work} return u; }`;
  }
  return code + declarations;
}
