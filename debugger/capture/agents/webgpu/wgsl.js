// Reads the declarations of a WGSL module: its structures, resources and functions. It parses no statement.

import { Unavailable } from '../recorder/errors.js';

/**
 * A member of a structure, a parameter, or a return type. `prefix` is the text of its attributes.
 * @typedef {{name: string, type: string, attributes: Record<string, string>, prefix: string}} Field
 * @typedef {{name: string, type: string, space: string, group: number, binding: number, compares?: boolean}} Resource
 * @typedef {{path: string, offset: number, count: number}} Floats A scalar, a vector or a 4×4 matrix within a type.
 * @typedef {object} WgslFunction
 * @property {string} name
 * @property {Record<string, string>} attributes
 * @property {Field[]} parameters
 * @property {Field | null} result
 * @property {number} start Where its declaration begins.
 * @property {number} bodyStart
 * @property {string} body
 */

const ATTRIBUTE = /@\s*(\w+)(?:\s*\(((?:[^()]|\((?:[^()]|\([^()]*\))*\))*)\))?/g;
/** A name that is not a member's. */
const NAME = /(?:^|[^.\w\u0080-\uffff])([A-Za-z_\u0080-\uffff][\w\u0080-\uffff]*)/g;
const SCALARS = /** @type {Record<string, string>} */ ({ f: 'f32', h: 'f16', i: 'i32', u: 'u32' });
/** Of an array, such as a skeleton or a kernel, only so many elements are searched for the camera. */
const ARRAY_ELEMENTS = 2;

/** @type {(value: number, step: number) => number} */
export const roundUp = (value, step) => Math.ceil(value / step) * step;

/**
 * Replaces comments by spaces, so that every position and line number stays as it is.
 * @param {string} code
 */
function withoutComments(code) {
  const marks = /\/\/|\/\*|\*\//g;
  let [result, copied, depth] = ['', 0, 0];
  const blank = (/** @type {number} */ end) => {
    result += code.slice(copied, end).replace(/[^\n]+/g, line => ' '.repeat(line.length));
    copied = marks.lastIndex = end;
  };
  for (let mark; (mark = marks.exec(code));) {
    if (!depth && mark[0] !== '*/') [result, copied] = [result + code.slice(copied, mark.index), mark.index];
    if (mark[0] === '/*') depth++;
    else if (mark[0] === '//' && !depth) blank(code.indexOf('\n', mark.index) + 1 || code.length);
    else if (mark[0] === '*/' && depth && !--depth) blank(marks.lastIndex);
    else marks.lastIndex -= Number(mark[0] === '//' || !depth);
  }
  return result + code.slice(copied);
}

/**
 * Splits at the commas that are outside all brackets.
 * @param {string} text
 */
export function splitList(text) {
  const parts = [];
  let [depth, start] = [0, 0];
  for (const { 0: mark, index } of text.matchAll(/[<>(),]/g)) {
    if (mark !== ',') depth += '<('.includes(mark) ? 1 : -1;
    else if (!depth) (parts.push(text.slice(start, index)), (start = index + 1));
  }
  return [...parts, text.slice(start)].map(part => part.trim()).filter(Boolean);
}

/** @param {string} text */
function splitAttributes(text) {
  const found = [...text.matchAll(ATTRIBUTE)];
  const attributes = Object.fromEntries(found.map(it => [it[1], (it[2] ?? '').replace(/,\s*$/, '').trim()]));
  return { attributes, prefix: found.map(it => it[0]).join(' '), rest: text.replace(ATTRIBUTE, ' ').trim() };
}

/** @type {(text: string) => Field} */
function fieldOf(text) {
  const { attributes, prefix, rest } = splitAttributes(text);
  const colon = rest.indexOf(':');
  return { name: rest.slice(0, Math.max(colon, 0)).trim(), type: rest.slice(colon + 1).trim(), attributes, prefix };
}

export class WgslModule {
  /** @type {Map<string, Field[]>} */
  structures = new Map();
  /**
   * The text of each constant and each alias.
   * @type {Map<string, string>}
   */
  definitions = new Map();
  /** @type {Map<string, WgslFunction>} */
  functions = new Map();
  /** @type {Resource[]} */
  resources = [];
  /**
   * Where each declaration is that has no block.
   * @type {[number, number][]}
   */
  globals = [];
  /** @type {Map<WgslFunction, Set<string>>} */
  reached = new Map();

  /** @param {string} source */
  constructor(source) {
    const code = (this.code = withoutComments(source));
    let [depth, start, bodyStart] = [0, 0, 0];
    for (const { 0: mark, index } of code.matchAll(/[{};]/g)) {
      if (mark === '{' && !depth++) bodyStart = index;
      if (mark === '}' && !--depth) this.readBlock(start, bodyStart, index + 1);
      if (mark === ';' && !depth) this.globals.push([start, index + 1]);
      if (!depth) start = index + 1;
    }
    const variables = this.globals.map(([first, end]) => splitAttributes(code.slice(first, end - 1)));
    for (const { rest } of variables) {
      const [, name, value] = /^(?:const|alias)\s+([^\s:=]+)[^=]*=([^]*)/.exec(rest) ?? [];
      if (name) this.definitions.set(name, value.trim());
    }
    for (const { attributes, rest } of variables) {
      const [, space = '', name, type] = /^var\s*(?:<([^>]*)>)?\s*([^\s:]+)\s*:([^]*)/.exec(rest) ?? [];
      if (!name || !attributes.group) continue;
      const [group, binding] = [attributes.group, attributes.binding].map(text => this.integer(text));
      this.resources.push({ name, type: this.resolve(type), space: space.replace(/\s/g, ''), group, binding });
    }
  }

  /** @type {(start: number, bodyStart: number, end: number) => void} */
  readBlock(start, bodyStart, end) {
    const [head, body] = [this.code.slice(start, bodyStart), this.code.slice(bodyStart, end)];
    const structure = /^\s*struct\s+(\S+)/.exec(head);
    if (structure) return void this.structures.set(structure[1], splitList(body.slice(1, -1)).map(fieldOf));
    const [, before, name, rest] = /^([^]*?)\bfn\s+([^\s(]+)\s*\(([^]*)$/.exec(head) ?? [];
    if (!name) return;
    const [list, result] = rest.split('->');
    this.functions.set(name, {
      name,
      attributes: splitAttributes(before).attributes,
      parameters: splitList(list.slice(0, list.lastIndexOf(')'))).map(fieldOf),
      result: result ? fieldOf(result) : null,
      start,
      bodyStart,
      body,
    });
  }

  /**
   * The value of a literal, or of a constant that is one. -1 for any other expression.
   * @type {(text: string | undefined) => number}
   */
  integer(text = '') {
    const literal = /^(?:[iu]32\()?(0x[\da-f]+|\d+)[iu]?\)?$/i.exec(this.resolve(text));
    return literal ? Number(literal[1]) : -1;
  }

  /**
   * Follows aliases and constants, and spells a vector or a matrix in its long form.
   * @param {string} text
   */
  resolve(text) {
    let name = text.trim();
    for (let steps = this.definitions.size; steps && this.definitions.has(name); steps--)
      name = this.definitions.get(name) ?? '';
    return name.replace(/\s/g, '').replace(/^(vec\d|mat\dx\d)([fhiu])$/, (_, shape, it) => `${shape}<${SCALARS[it]}>`);
  }

  /**
   * @param {'vertex' | 'fragment'} stage
   * @param {string | undefined} name A module with one entry point for the stage needs none.
   */
  entryPoint(stage, name) {
    const found = [...this.functions.values()].find(it => stage in it.attributes && (!name || it.name === name));
    if (!found) throw new Unavailable(`the ${stage} shader's entry point was not found in its source`);
    return found;
  }

  /**
   * The inputs or outputs that a parameter or a result stands for. Each `name` is an expression that starts with `root`.
   * @type {(field: Field | null, root: string) => Field[]}
   */
  flatten(field, root) {
    const members = field && this.structures.get(this.resolve(field.type));
    return members?.map(it => ({ ...it, name: `${root}.${it.name}` })) ?? (field ? [{ ...field, name: root }] : []);
  }

  /**
   * The words in a function and in all that it calls. A local name may be taken for the global one that it hides.
   * @param {WgslFunction} entry
   */
  wordsOf(entry) {
    let words = this.reached.get(entry);
    if (words) return words;
    this.reached.set(entry, (words = new Set([entry.name])));
    for (const word of words) for (const it of this.functions.get(word)?.body.matchAll(NAME) ?? []) words.add(it[1]);
    return words;
  }

  /** @param {WgslFunction} entry */
  resourcesOf(entry) {
    const words = this.wordsOf(entry);
    return this.resources.filter(resource => words.has(resource.name));
  }

  /**
   * The size and alignment of a type in a buffer, and the floats in it. Null if they are not known.
   * @param {string} text
   * @returns {{size: number, align: number, floats: Floats[]} | null}
   */
  layoutOf(text) {
    const type = this.resolve(text);
    const [, shape, inner = ''] = /^([^<]*)(?:<(.*)>)?$/.exec(type) ?? [];
    const scalar = this.resolve(inner || type) === 'f16' ? 2 : 4;
    const whole = (/** @type {number} */ count) =>
      count && this.resolve(inner || type) === 'f32' ? [{ path: '', offset: 0, count }] : [];
    /** @type {(floats: Floats[], path: string, start: number) => Floats[]} */
    const within = (floats, path, start) =>
      floats.map(it => ({ ...it, path: path + it.path, offset: start + it.offset }));
    if (/^([fiu]32|f16|atomic)$/.test(shape)) return { size: scalar, align: scalar, floats: whole(1) };
    const [, columns, rows] = /^(?:vec|mat(\d)x)(\d)$/.exec(shape) ?? [];
    if (rows) {
      const align = scalar * roundUp(Number(rows), 2);
      const size = columns ? Number(columns) * align : Number(rows) * scalar;
      return { size, align, floats: whole(columns ? 16 * Number(shape === 'mat4x4') : Number(rows)) };
    }
    if (shape === 'array') {
      const [element, length] = splitList(inner);
      const [each, count] = [this.layoutOf(element), this.integer(length)];
      if (!each || count < 0) return null;
      const stride = roundUp(each.size, each.align);
      const first = [...Array(Math.min(count, ARRAY_ELEMENTS)).keys()];
      return {
        ...each,
        size: count * stride,
        floats: first.flatMap(at => within(each.floats, `[${at}]`, at * stride)),
      };
    }
    const members = this.structures.get(type);
    if (!members) return null;
    const layout = { size: 0, align: 1, floats: /** @type {Floats[]} */ ([]) };
    for (const { name, type: memberType, attributes } of members) {
      const member = this.layoutOf(memberType);
      if (!member) break;
      const align = Math.max(this.integer(attributes.align), member.align);
      const start = roundUp(layout.size, align);
      layout.floats.push(...within(member.floats, `.${name}`, start));
      layout.size = start + Math.max(this.integer(attributes.size), member.size);
      layout.align = Math.max(layout.align, align);
    }
    return { ...layout, size: roundUp(layout.size, layout.align) };
  }
}
