// Computes the signature by which a draw or a clear is identified in another frame, or in another run.
//
// A call's `kind` consists of its function, its primitive mode, its shaders, its `surface` (the canvas) and its `place`
// (on or off screen). `who` is a hash of the engine's object and the innermost callers. Calls with the same `kind` and
// `who` form a family. The members of a family are told apart by their `traits`: outer callers, arguments, buffers,
// textures and uniforms. A trait value that no member had in the captured frame is ignored, because it may depend on
// the camera or the clock. Draws that are still identical are matched by their order.

/** @import { Caller, CallSignature } from '../schema.js' */
/** @import { Change, ClearCall, Context, DrawCall, Family, Member, Patch } from './adapter.js' */
import { GL } from './constants.js';
import { hashOf, hashOfNumbers } from './hash.js';
import { programInUse } from './programs.js';

/** Only the inner callers identify a family, because a program's first frame often has different outer callers. */
const [INNER_CALLERS, OUTER_CALLERS] = [4, 12];
const MAX_UNIFORMS = 64;

/** @typedef {ReturnType<typeof identifyCall>} DescribedCall */

/**
 * Describes a call. `who` and `traits` are slow to compute, so they are functions.
 * @param {Context} context
 * @param {DrawCall | ClearCall} call
 * @param {number} stream
 */
export function describeCall(context, call, stream) {
  const program = 'mode' in call ? programInUse(context) : null;
  /** @type {CallSignature['place']} */
  const place = context.get(GL.DRAW_FRAMEBUFFER_BINDING) ? 'offscreen' : 'window';
  const viewport = context.floats(GL.VIEWPORT, 4);
  const view = [Math.round(viewport[2]), Math.round(viewport[3])];
  const surface = context.api.startsWith('WebGL') ? stream : 0;

  const traits = () => {
    /** @type {Record<string, unknown>} */
    const all = { ...call.arguments };
    if (program) {
      const bindings = {
        arrays: GL.VERTEX_ARRAY_BINDING,
        buffer: GL.ARRAY_BUFFER_BINDING,
        texture: GL.TEXTURE_BINDING_2D,
      };
      for (const [name, binding] of Object.entries(bindings)) all[name] = context.numberOf(context.get(binding));
      if (context.hasFixedFunction) all.color = context.floats(GL.CURRENT_COLOR, 4);
      if (context.hasFixedFunction) all.modelview = context.floats(GL.MODELVIEW_MATRIX, 16);
      const uniforms = program.once('traits', () =>
        program.uniforms().filter(uniform => !/\[[1-9]\d*\]$/.test(uniform.name)),
      );
      for (const uniform of uniforms.slice(0, MAX_UNIFORMS))
        all[`uniform ${uniform.name}`] = context.readUniform(uniform);
    }
    return all;
  };

  const kind = `${call.name} ${'mode' in call ? call.mode : ''} ${program?.hash}`;
  return identifyCall({ kind, place, surface, view }, () => call.findCaller(), traits);
}

/**
 * The part of describing a call that is the same in every API.
 * @param {Pick<CallSignature, 'kind' | 'place' | 'surface' | 'view'>} call `kind` names its function and its shaders.
 * @param {() => Caller} findCaller
 * @param {() => Record<string, unknown>} ownTraits
 */
export function identifyCall({ kind, place, surface, view }, findCaller, ownTraits) {
  /** @type {CallerHashes | undefined} */
  let known;
  const callers = () => (known ??= hashesOf(findCaller()));
  const traits = () => {
    const [all, own] = [[...callers().outer, [hashOf('view'), hashOfNumbers(view)]], ownTraits()];
    for (const name in own) {
      const value = own[name];
      all.push([hashOf(name), value instanceof Float32Array ? hashOfNumbers(value) : hashOf(`${value}`)]);
    }
    return all;
  };
  return { kind: `${surface} ${place} ${kind}`, place, surface, view, who: () => callers().who, traits };
}

/** @typedef {{who: number, outer: number[][]}} CallerHashes `outer` has a trait for each outer caller. */

/** @type {WeakMap<Caller, CallerHashes>} */
const callerHashes = new WeakMap();

/**
 * An adapter that gives the same object for many calls freezes it.
 * @param {Caller} caller
 */
function hashesOf(caller) {
  let hashes = callerHashes.get(caller);
  if (!hashes) {
    const callers = describeCallers(caller);
    const outer = callers.slice(INNER_CALLERS, INNER_CALLERS + OUTER_CALLERS);
    hashes = {
      who: hashOf(`${callers.slice(0, INNER_CALLERS)}`),
      outer: outer.map((text, at) => [hashOf(`${at}`), hashOf(text)]),
    };
    if (Object.isFrozen(caller)) callerHashes.set(caller, hashes);
  }
  return hashes;
}

/**
 * The port is removed from each URL, because a local page gets a different one in each run.
 * @param {Caller} caller
 */
function describeCallers({ object_name: name, object_kind: kind, handle, stack = [] }) {
  const withoutPort = (/** @type {string} */ file) => (file.includes(':') ? file.replace(/:\d+\//, '/') : file);
  const frames = stack.map(entry => `${entry.function} ${withoutPort(entry.file)} ${entry.line} ${entry.column}`);
  return [`${name} ${kind} ${handle?.nth} ${handle?.slot}`, ...frames];
}

/**
 * @param {DescribedCall} call
 * @returns {CallSignature}
 */
export const signatureOf = call => ({ ...call, who: call.who(), traits: call.traits() });

/**
 * Each family's members, by the name and the value of a trait.
 * @type {WeakMap<Family, Map<string, Member[]>>}
 */
const indexes = new WeakMap();

/**
 * Returns the members that have all of these traits. Only those with the rarest are looked at.
 * @param {Family} family
 * @param {number[][]} traits
 */
function membersWith(family, traits) {
  let index = indexes.get(family);
  if (!index) {
    indexes.set(family, (index = new Map()));
    for (const member of family.members) {
      for (const name in member.traits) {
        const key = `${name} ${member.traits[name]}`;
        if (!index.get(key)?.push(member)) index.set(key, [member]);
      }
    }
  }
  let fewest = family.members;
  for (const [name, value] of traits) {
    const members = index.get(`${name} ${value}`) ?? [];
    if (members.length < fewest.length) fewest = members;
  }
  return fewest.filter(member => traits.every(([name, value]) => member.traits[name] === value));
}

/** Matches one frame's calls to the members of a patch's families. */
export class Matcher {
  /**
   * A group is the members that fit the same traits. This counts each group's calls so far in this frame.
   * @type {Map<string, number>}
   */
  callCounts = new Map();
  /**
   * The members that traits alone have identified in this frame.
   * @type {Set<Member>}
   */
  identified = new Set();

  /** @param {Matcher | null} earlier The previous frame's matcher, if that frame had the same patch. */
  constructor(earlier) {
    /** @type {Map<string, Member[]>} */
    this.groups = earlier?.groups ?? new Map();
    /** @type {Set<Member>} */
    this.identifiedBefore = earlier?.identified ?? new Set();
  }

  /** Whether a call was matched by its order among members of which another call has since identified one. */
  get mayHaveErred() {
    return [...this.groups.values()].some(group => group.length > 1 && group.some(it => this.identified.has(it)));
  }

  /**
   * Returns what a patch changes in a call.
   * @param {Patch} patch
   * @param {DescribedCall} call
   * @param {boolean} isDraw
   * @param {() => boolean} isTested
   * @returns {Change}
   */
  changeOf(patch, call, isDraw, isTested) {
    const families = patch.kinds[call.kind];
    const member = families && this.memberOf(families[call.who()], call);
    /** @type {Change} */
    const change = {};
    for (const { surface, place, views, all, tested } of patch.rules) {
      if (surface !== call.surface || place !== call.place) continue;
      if (place === 'window' || (isDraw && views.includes(`${call.view[0]},${call.view[1]}`)))
        Object.assign(change, all, !member && isDraw && isTested() && tested);
    }
    return Object.assign(change, member?.change);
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
    const group = this.groups.get(key) ?? membersWith(family, traits);
    this.groups.set(key, group);
    if (group.length === 1) {
      this.identified.add(group[0]);
      return group[0];
    }
    const index = this.callCounts.get(key) ?? 0;
    this.callCounts.set(key, index + 1);
    return (this.identifiedBefore.size ? group.filter(member => !this.identifiedBefore.has(member)) : group)[index];
  }
}
