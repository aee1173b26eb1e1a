// Converts between the C types of webgpu.h and the dictionaries, strings and objects of the JavaScript API.

import { enumerations, extensions, features, METHODS, structs } from './header.js';
import { handleOf, objectAt } from './objects.js';
import { SHAPES } from './shapes.js';

/**
 * `keep` collects the memory that must stay allocated until the call has returned.
 * @typedef {object} Type
 * @property {number} size
 * @property {number} alignment
 * @property {(at: NativePointer) => any} read
 * @property {(at: NativePointer, value: any, keep: unknown[]) => void} write
 */
/**
 * A type that can be an argument, where it takes up one or two C values.
 * @typedef {object} Argument
 * @property {any[]} cTypes
 * @property {(first: any, second: any) => any} fromC
 * @property {(value: any, keep: unknown[]) => any[]} toC
 */
/** @typedef {Type & {members: {name: string, offset: number, type: Type}[]}} Struct */

/** @type {Record<string, [number, string]>} The size of each C type, and how NativePointer's methods call it. */
const PRIMITIVES = {
  uint32: [4, 'U32'],
  int32: [4, 'S32'],
  float: [4, 'Float'],
  uint64: [8, 'U64'],
  double: [8, 'Double'],
  pointer: [8, 'Pointer'],
};
/** @type {Record<string, string>} */
const NUMBERS = { u32: 'uint32', i32: 'int32', u64: 'uint64', f32: 'float', f64: 'double' };
const [U32_MAX, U64_MAX] = [0xffffffff, uint64('0xffffffffffffffff')];
const OPTIONAL_BOOLS = [false, true, undefined];
/** The offset of `sType` in a chained struct. */
const S_TYPE = 8;
const PROGRAM_CHAIN = Symbol('where the program has a chain');

/** The program's memory may be used only until its call has ended. */
export const programCalls = { ended: 0 };

/**
 * @param {string} cType
 * @param {(value: any) => any} fromC
 * @param {(value: any, keep: unknown[]) => any} toC
 * @returns {Type & Argument}
 */
function scalar(cType, fromC, toC) {
  const [size, suffix] = PRIMITIVES[cType];
  const [read, write] = [`read${suffix}`, `write${suffix}`];
  return {
    size,
    alignment: size,
    read: (/** @type {any} */ at) => fromC(at[read]()),
    write: (/** @type {any} */ at, value, keep) => at[write](toC(value, keep)),
    cTypes: [cType],
    fromC,
    toC: (value, keep) => [toC(value, keep)],
  };
}

/**
 * A pointer and a count, in either order.
 * @param {string[]} cTypes
 * @param {Argument['fromC']} fromC
 * @param {Argument['toC']} toC
 * @returns {Type & Argument}
 */
function pair(cTypes, fromC, toC) {
  const [first, second] = cTypes.map(cType => PRIMITIVES[cType][1]);
  return {
    size: 16,
    alignment: 8,
    read: (/** @type {any} */ at) => fromC(at[`read${first}`](), at.add(8)[`read${second}`]()),
    write(/** @type {any} */ at, value, keep) {
      const parts = toC(value, keep);
      at[`write${first}`](parts[0]).add(8)[`write${second}`](parts[1]);
    },
    cTypes,
    fromC,
    toC,
  };
}

/**
 * @template T
 * @param {unknown[]} keep
 * @param {T} memory
 */
const kept = (keep, memory) => (keep.push(memory), memory);

/**
 * @param {string} name
 * @param {string} [fallback]
 */
function numberType(name, fallback = '0') {
  const cType = NUMBERS[name.slice(0, 3)];
  if (!name.endsWith('?')) return scalar(cType, Number, value => value ?? Number(fallback));
  const largest = cType === 'uint64' ? U64_MAX : U32_MAX;
  return scalar(
    cType,
    value => (Number(value) === Number(largest) ? undefined : Number(value)),
    value => value ?? largest,
  );
}

/**
 * A value that only wgpu-native has stays a number, as text, so that it can be given back.
 * @param {(string | undefined)[]} names
 * @param {string} [fallback]
 */
function enumType(names, fallback) {
  const numbers = new Map(names.map((name, number) => [name, name ? number : 0]));
  return scalar(
    'uint32',
    number => (number < names.length ? (names[number] ?? fallback) : `${number}`),
    name => {
      const number = numbers.get(name ?? fallback) ?? Number(name ?? 0);
      if (!Number.isInteger(number)) throw new Error(`webgpu.h has no value for "${name}"`);
      return number;
    },
  );
}

/** Text need not end with a NUL, and a length with every bit set says that it does. */
const STRING_IN_MEMORY = pair(
  ['pointer', 'uint64'],
  (/** @type {NativePointer} */ data, /** @type {UInt64} */ length) => {
    if (data.isNull()) return undefined;
    return length.equals(U64_MAX) ? data.readCString() : length.equals(0) ? '' : data.readCString(length.toNumber());
  },
  (text, keep) => [typeof text === 'string' ? kept(keep, Memory.allocUtf8String(text)) : NULL, U64_MAX],
);

/** @type {Record<string, Type & Argument>} */
const SIMPLE_TYPES = {
  bool: scalar('uint32', Boolean, value => (value ? 1 : 0)),
  optionalBool: scalar(
    'uint32',
    number => OPTIONAL_BOOLS[number],
    value => OPTIONAL_BOOLS.indexOf(value),
  ),
  pointer: scalar(
    'pointer',
    value => value,
    value => value ?? NULL,
  ),
  string: {
    ...STRING_IN_MEMORY,
    cTypes: [STRING_IN_MEMORY.cTypes],
    fromC: ([data, length]) => STRING_IN_MEMORY.fromC(data, length),
    toC: (text, keep) => [STRING_IN_MEMORY.toC(text, keep)],
  },
  // This is a view of the program's memory, and valid only during its call.
  bytes: pair(
    ['pointer', 'uint64'],
    (data, size) => new Uint8Array(Number(size) ? ArrayBuffer.wrap(data, Number(size)) : new ArrayBuffer(0)),
    data => [data.byteLength ? (data.buffer ?? data).unwrap().add(data.byteOffset ?? 0) : ptr(1), data.byteLength],
  ),
};

/** The types of one version of the header. */
export class Types {
  /** @type {Map<string, Struct>} */
  made = new Map();

  /** @param {number} version */
  constructor(version) {
    this.enumerations = enumerations(version);
    this.structs = structs(version);
    this.features = features(version);
    this.extensions = extensions(version);
  }

  /**
   * @param {string} declaration A type as header.js writes it, with its default if it has one.
   * @returns {Type & Argument}
   */
  argument(declaration) {
    const [name, fallback] = declaration.split('=');
    if (name in SIMPLE_TYPES) return SIMPLE_TYPES[name];
    if (name.slice(0, 3) in NUMBERS) return numberType(name, fallback);
    if (name in this.enumerations) return enumType(this.enumerations[name], fallback);
    if (name in METHODS) return scalar('pointer', handle => objectAt(handle, name), handleOf);
    if (name === 'chain') return this.chain();
    return name.startsWith('[]') ? this.array(this.member(name.slice(2))) : this.pointerTo(this.struct(name.slice(1)));
  }

  /**
   * @param {string} declaration
   * @returns {Type}
   */
  member(declaration) {
    return declaration in this.structs ? this.struct(declaration) : this.argument(declaration);
  }

  /** @param {Type} type */
  pointerTo(type) {
    return scalar(
      'pointer',
      at => (at.isNull() ? undefined : type.read(at)),
      (value, keep) => (value ? allocate(type, [value], keep) : NULL),
    );
  }

  /** @param {Type} type */
  array(type) {
    return pair(
      ['uint64', 'pointer'],
      (count, at) => readArray(type, at, Number(count)),
      (values, keep) => {
        const items = [...(values ?? [])];
        return [items.length, items.length ? allocate(type, items, keep) : NULL];
      },
    );
  }

  /**
   * A chain becomes a dictionary of the extensions that header.js lists. The others do not bear on depth, but the
   * program's own call keeps them even if the recorder changes its descriptor.
   */
  chain() {
    const known = Object.entries(this.extensions);
    return scalar(
      'pointer',
      (/** @type {NativePointer} */ at) => {
        if (at.isNull()) return undefined;
        const sType = at.add(S_TYPE).readU32();
        const [name] = known.find(([, number]) => number === sType) ?? [];
        const whole = { [PROGRAM_CHAIN]: { at, call: programCalls.ended } };
        if (!name) return { ...this.chain().read(at), ...whole };
        const { next, ...members } = this.struct(name).read(at);
        return { ...next, [name]: members, ...whole };
      },
      (chain, keep) => {
        if (chain?.[PROGRAM_CHAIN]?.call === programCalls.ended) return chain[PROGRAM_CHAIN].at;
        const [[name, members] = [], ...others] = Object.entries(chain ?? {});
        if (!name) return NULL;
        const whole = { ...members, sType: this.extensions[name], next: Object.fromEntries(others) };
        return allocate(this.struct(name), [whole], keep);
      },
    );
  }

  /** @param {string} name */
  struct(name) {
    let struct = this.made.get(name);
    if (!struct) this.made.set(name, (struct = this.layOut(name)));
    return struct;
  }

  /**
   * @param {string} structName
   * @returns {Struct}
   */
  layOut(structName) {
    let [size, alignment] = [0, 1];
    const members = this.structs[structName]
      .trim()
      .split(/\s+/)
      .map(text => {
        const [name, declaration] = text.split(':');
        const type = this.member(declaration);
        const offset = roundUp(size, type.alignment);
        [size, alignment] = [offset + type.size, Math.max(alignment, type.alignment)];
        return { name, offset, type };
      });
    const shape = SHAPES[structName];
    return {
      members,
      size: roundUp(size, alignment),
      alignment,
      read(at) {
        /** @type {Record<string, any>} */
        const values = {};
        for (const { name, offset, type } of members) {
          const value = type.read(at.add(offset));
          if (value !== undefined) values[name] = value;
        }
        return shape?.fromC ? shape.fromC(values) : values;
      },
      write(at, value, keep) {
        const values = shape?.toC ? shape.toC(value, keep) : value;
        for (const { name, offset, type } of members) type.write(at.add(offset), values?.[name], keep);
      },
    };
  }
}

/**
 * @param {number} size
 * @param {number} alignment
 */
const roundUp = (size, alignment) => Math.ceil(size / alignment) * alignment;

/**
 * @param {Type} type
 * @param {NativePointer} at
 * @param {number} count
 */
function readArray(type, at, count) {
  const values = [];
  for (let index = 0; index < count; index++) values.push(type.read(at.add(index * type.size)) ?? null);
  return values;
}

/**
 * Returns the address of a C array of the values.
 * @param {Type} type
 * @param {any[]} values
 * @param {unknown[]} keep
 */
export function allocate(type, values, keep) {
  const memory = kept(keep, Memory.alloc(values.length * type.size));
  values.forEach((value, index) => type.write(memory.add(index * type.size), value, keep));
  return memory;
}
