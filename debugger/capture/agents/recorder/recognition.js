// Recognises a draw or a clear in another frame, or in another run.
//
// A call's `kind` is its function, its mode, its shaders, its `surface` (the canvas) and its `place` (on or off the
// screen). `who` hashes the engine's object and the innermost callers. Calls of one kind and one `who` are a family,
// whose members are told apart by their `traits`: outer callers, arguments, buffers, textures and uniforms. A value that
// no member was seen with says nothing, since it may follow the camera or the clock. Members that no trait tells apart
// are matched by their order.

/** @import { CallSignature } from '../schema.js' */
/** @import { ClearCall, Context, DrawCall, Family, Member } from './adapter.js' */
import { GL } from './constants.js';
import { hashOf } from './hash.js';
import { programInUse } from './programs.js';

/** The outer callers of a program's first frame may differ from those of the rest. */
const [INNER_CALLERS, OUTER_CALLERS] = [4, 12];
const MOST_UNIFORMS = 64;

/** @typedef {ReturnType<typeof describeCall>} DescribedCall */

/**
 * `who` and `traits` are slow, so they are worked out only when they are asked for.
 * @param {Context} context
 * @param {DrawCall | ClearCall} call
 * @param {number} stream
 */
export function describeCall(context, call, stream) {
  const program = 'mode' in call ? programInUse(context) : null;
  /** @type {CallSignature['place']} */
  const place = context.get(GL.DRAW_FRAMEBUFFER_BINDING) ? 'offscreen' : 'window';
  const view = context.floats(GL.VIEWPORT, 4).slice(2).map(Math.round);
  const surface = context.api.startsWith('WebGL') ? stream : 0;

  /** The same in every run, although a local page's port is not. */
  const callers = () => {
    const { object_name: name, object_kind: kind, handle, stack = [] } = call.findCaller();
    const frames = stack.map(it => `${it.function} ${it.file.replace(/:\d+\//, '/')} ${it.line} ${it.column}`);
    return [`${name} ${kind} ${handle?.nth} ${handle?.slot}`, ...frames];
  };

  const traits = () => {
    /** @type {Record<string, unknown>} */
    const all = { ...callers().slice(INNER_CALLERS, INNER_CALLERS + OUTER_CALLERS), view, ...call.arguments };
    if (program) {
      const bindings = {
        arrays: GL.VERTEX_ARRAY_BINDING,
        buffer: GL.ARRAY_BUFFER_BINDING,
        texture: GL.TEXTURE_BINDING_2D,
      };
      for (const [name, binding] of Object.entries(bindings)) all[name] = context.numberOf(context.get(binding));
      if (context.hasFixedFunction) all.color = context.floats(GL.CURRENT_COLOR, 4);
      if (context.hasFixedFunction) all.modelview = context.floats(GL.MODELVIEW_MATRIX, 16);
      const uniforms = program.once('traits', () => program.uniforms().filter(it => !/\[[1-9]\d*\]$/.test(it.name)));
      for (const it of uniforms.slice(0, MOST_UNIFORMS)) all[`uniform ${it.name}`] = context.readUniform(it);
    }
    return Object.entries(all).map(([name, value]) => [hashOf(name), hashOf(`${value}`)]);
  };

  return {
    kind: `${surface} ${place} ${call.name} ${'mode' in call ? call.mode : ''} ${program?.hash}`,
    place,
    surface,
    view,
    who: () => hashOf(`${callers().slice(0, INNER_CALLERS)}`),
    traits,
  };
}

/**
 * @param {DescribedCall} call
 * @returns {CallSignature}
 */
export const signatureOf = call => ({ ...call, who: call.who(), traits: call.traits() });

/** Matches one frame's calls to the members of a patch's families. */
export class Matcher {
  /**
   * How many calls of each group have come in this frame.
   * @type {Map<string, number>}
   */
  turns = new Map();
  /**
   * The members that traits alone have identified in this frame.
   * @type {Set<Member>}
   */
  identified = new Set();

  /** @param {Matcher | null} earlier That of the frame before, under the same patch. */
  constructor(earlier) {
    /** @type {Map<string, Member[]>} */
    this.groups = earlier?.groups ?? new Map();
    /** @type {Set<Member>} */
    this.identifiedBefore = earlier?.identified ?? new Set();
  }

  /**
   * @param {Family | undefined} family
   * @param {DescribedCall} call
   * @returns {Member | undefined}
   */
  memberOf(family, call) {
    if (!family || family.members.length === 1) return family?.members[0];
    const traits = call.traits().filter(([name, value]) => family.seen[name]?.[value]);
    const key = `${family.number} ${traits}`;
    const group =
      this.groups.get(key) ??
      family.members.filter(member => traits.every(([name, value]) => member.traits[name] === value));
    this.groups.set(key, group);
    if (group.length === 1) {
      this.identified.add(group[0]);
      return group[0];
    }
    const turn = this.turns.get(key) ?? 0;
    this.turns.set(key, turn + 1);
    return (this.identifiedBefore.size ? group.filter(it => !this.identifiedBefore.has(it)) : group)[turn];
  }
}
