// Gives the classes their methods, each of which calls its function in webgpu.h. The recorder wraps these.
//
// wgpu-native aborts the program when it is given an invalid object, or is to submit invalid commands. So an object of
// the agent's that could not be made is never passed on, and the draws that would use it are left out.

/** @import { CFunction } from '../opengl/entry_points.js' */
/** @import { Argument, Types } from './types.js' */
import { METHODS } from './header.js';
import { libraryFunction } from './library.js';
import { classes, handleOf, newObject, own, Unusable } from './objects.js';

/**
 * A call of the program's, while it passes through the recorder.
 * @typedef {object} ProgramCall
 * @property {Method} method
 * @property {any} object
 * @property {any[]} values The arguments as the recorder got them.
 * @property {any[]} cValues The arguments as the program gave them, with the handle first.
 * @property {CFunction} real
 * @property {boolean} isMade
 * @property {any} cResult
 */

export const current = {
  /** @type {ProgramCall | null} */
  call: null,
  /**
   * Takes the errors of the agent's own calls.
   * @type {((message: string) => void) | null}
   */
  failed: null,
};

/** The creations that fail for reasons which the recorder cannot foresee. */
const MAY_FAIL = /^(create(?!CommandEncoder)|getBindGroupLayout|finish)/;
const ERROR_FILTERS = [1, 2];
const [ALLOW_SPONTANEOUS, NO_ERROR] = [3, 1];
/** A struct that holds a callback: its chain, mode, function and two values for the function. */
export const CALLBACK_INFO = ['pointer', 'uint32', 'pointer', 'pointer', 'pointer'];
export const STRING_VIEW = ['pointer', 'uint64'];

/**
 * @param {NativePointer} callback
 * @param {NativePointer} [userdata]
 */
export const callbackInfo = (callback, userdata = NULL) => [NULL, ALLOW_SPONTANEOUS, callback, userdata, NULL];

/** @type {string | null} */
let scopeError = null;
/** @type {NativePointer | undefined} */
let onScopePopped;

/**
 * Returns the first error that `work` causes on a device, which the program does not get to see. Both libraries report it
 * at once.
 * @param {any} device
 * @param {() => void} work
 */
export function errorIn(device, work) {
  onScopePopped ??= new NativeCallback(
    (_, type, /** @type {any} */ [text, length]) => {
      if (type !== NO_ERROR) scopeError ??= (Number(length) && text.readCString(Number(length))) || 'an unknown error';
    },
    'void',
    ['uint32', 'uint32', /** @type {any} */ (STRING_VIEW)],
  );
  const push = libraryFunction('wgpuDevicePushErrorScope', 'void', ['pointer', 'uint32']);
  const pop = libraryFunction('wgpuDevicePopErrorScope', 'uint64', ['pointer', CALLBACK_INFO]);
  const [handle, info] = [handleOf(device), callbackInfo(onScopePopped)];
  for (const filter of ERROR_FILTERS) push(handle, filter);
  try {
    work();
  } finally {
    scopeError = null;
    ERROR_FILTERS.forEach(() => pop(handle, info));
  }
  return /** @type {string | null} */ (scopeError);
}

export class Method {
  /**
   * @param {Types} types
   * @param {string} kind
   * @param {string} name
   */
  constructor(types, kind, name) {
    const [declarations, result] = METHODS[kind][name].split('->').map(text => text.trim());
    this.kind = kind;
    this.name = name;
    this.cName = `wgpu${kind.slice(3)}${name[0].toUpperCase()}${name.slice(1)}`;
    /** @type {Argument[]} */
    this.types = declarations ? declarations.split(' ').map(text => types.argument(text)) : [];
    this.cTypes = ['pointer', ...this.types.flatMap(type => type.cTypes)];
    /** @type {string | undefined} */
    this.result = result;
    this.cResult = result ? 'pointer' : 'void';
    this.mayFail = MAY_FAIL.test(name);
    this.isDraw = /^(draw|dispatch)/.test(name);
    const method = this;
    /** @this {any} */
    this.unwrapped = classes[kind].prototype[name] = function (/** @type {any[]} */ ...values) {
      return method.invoke(this, values);
    };
  }

  get isWrapped() {
    return classes[this.kind].prototype[this.name] !== this.unwrapped;
  }

  /** @param {any[]} cValues */
  fromC(cValues) {
    let next = 1;
    return this.types.map(type => type.fromC(cValues[next], cValues[(next += type.cTypes.length) - 1]));
  }

  /**
   * @param {any} object
   * @param {any[]} values
   */
  invoke(object, values) {
    if (this.isDraw && object.unusable?.size) return undefined;
    const { call } = current;
    const isProgramCall = call?.method === this && call.object === object && !call.isMade;
    object.unusable?.delete(this.slot(values));
    try {
      return isProgramCall ? this.makeProgramCall(call, values) : this.makeOwnCall(object, values);
    } catch (error) {
      if (!(error instanceof Unusable) || (isProgramCall && !this.name.startsWith('set'))) throw error;
      current.failed?.(error.message);
      if (this.name.startsWith('set')) (object.unusable ??= new Set()).add(this.slot(values));
      return this.result && newObject(this.result, null);
    }
  }

  /**
   * Names the state that a setter sets.
   * @param {any[]} values
   */
  slot(values) {
    return typeof values[0] === 'number' ? `${this.name} ${values[0]}` : this.name;
  }

  /**
   * Unless the recorder has changed them, the program's own arguments are passed on.
   * @param {ProgramCall} call
   * @param {any[]} values
   */
  makeProgramCall(call, values) {
    const isUnchanged = call.values.every((value, index) => Object.is(value, values[index]));
    call.cResult = isUnchanged ? call.real(...call.cValues) : this.callWith(call.real, call.object, values);
    call.isMade = true;
    return this.result && this.resultOf(call.object, call.cResult, values[0]);
  }

  /**
   * @param {any} object
   * @param {any[]} values
   */
  makeOwnCall(object, values) {
    let handle = NULL;
    const work = () => (handle = this.callWith(libraryFunction(this.cName, this.cResult, this.cTypes), object, values));
    const device = deviceOf(object);
    const error = this.mayFail && device ? errorIn(device, work) : void work();
    if (!this.result) return undefined;
    const made = this.resultOf(object, handle, values[0]);
    own(made);
    if (error) {
      made.handle = null;
      current.failed?.(error);
    }
    return made;
  }

  /**
   * @param {CFunction} real
   * @param {any} object
   * @param {any[]} values
   */
  callWith(real, object, values) {
    /** @type {unknown[]} */
    const keep = [];
    const cValues = [handleOf(object)];
    this.types.forEach((type, index) => cValues.push(...type.toC(values[index], keep)));
    const result = real(...cValues);
    keep.length = 0;
    return result;
  }

  /**
   * @param {any} maker
   * @param {NativePointer} handle
   * @param {any} descriptor
   */
  resultOf(maker, handle, descriptor) {
    const made = newObject(`${this.result}`, handle.isNull() ? null : handle);
    made.device = deviceOf(maker);
    made.label = descriptor?.label ?? '';
    if (this.result === 'GPUBuffer') Object.assign(made, { size: descriptor.size, usage: descriptor.usage });
    if (this.result === 'GPUTexture') describeTexture(made, descriptor);
    if (this.result === 'GPUTextureView') Object.assign(made, { texture: maker, descriptor });
    return made;
  }
}

/** @param {any} object */
const deviceOf = object => (object.kind === 'GPUDevice' ? object : object.device);

/**
 * Sets the attributes that a GPUTexture has.
 * @param {any} texture
 * @param {any} descriptor
 */
export function describeTexture(
  texture,
  { size, format, usage, dimension = '2d', mipLevelCount = 1, sampleCount = 1 },
) {
  const sides = Array.isArray(size) ? size : [size.width, size.height, size.depthOrArrayLayers];
  const [width, height = 1, depthOrArrayLayers = 1] = sides;
  Object.assign(texture, { width, height, depthOrArrayLayers, format, usage, dimension, mipLevelCount, sampleCount });
}

/**
 * Gives the classes their methods, which it returns, and a device its attributes.
 * @param {Types} types
 */
export function defineMethods(types) {
  const hasFeature = libraryFunction('wgpuDeviceHasFeature', 'uint32', ['pointer', 'uint32']);
  Object.defineProperties(classes.GPUDevice.prototype, {
    queue: {
      get() {
        return (this.firstQueue ??= this.getQueue());
      },
    },
    features: {
      get() {
        return new Set(Object.keys(types.features).filter(name => hasFeature(handleOf(this), types.features[name])));
      },
    },
  });
  return Object.entries(METHODS).flatMap(([kind, all]) => Object.keys(all).map(name => new Method(types, kind, name)));
}
