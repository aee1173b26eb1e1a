/** @import { Context, GlObject } from './adapter.js' */
/** @import { ShaderProgram } from './programs.js' */
import { GL } from './constants.js';
import { Unavailable } from './errors.js';
import { StateChanges } from './state_changes.js';

/** @typedef {'Buffer' | 'Framebuffer' | 'Query' | 'Renderbuffer' | 'Texture' | 'TransformFeedback' | 'VertexArray'} ObjectKind */

/** The agent's own GL objects. Each is created when it is first needed. */
export class ObjectPool {
  /** @type {Map<string, {kind: ObjectKind, object: GlObject}>} */
  objects = new Map();

  /**
   * @param {Context} context
   * @param {ObjectKind} kind
   * @param {string} use
   * @param {(object: GlObject) => void} [prepare]
   * @returns {GlObject}
   */
  get(context, kind, use, prepare) {
    const key = `${kind} ${use}`;
    let entry = this.objects.get(key);
    if (!entry) {
      entry = { kind, object: context.gl[`create${kind}`]() };
      try {
        prepare?.(entry.object);
      } catch (error) {
        context.gl[`delete${kind}`](entry.object);
        throw error;
      }
      this.objects.set(key, entry);
    }
    return entry.object;
  }

  /** @param {Context} context */
  deleteAll(context) {
    this.objects.forEach(({ kind, object }) => context.gl[`delete${kind}`](object));
    this.objects.clear();
  }
}

/** What the recorder keeps for each context. An adapter extends it. */
export class BaseContext {
  /**
   * An error that the program raised and the agent took from the driver. The program's next glGetError must return it.
   */
  heldError = 0;
  /** @type {string[]} */
  debugGroups = [];
  /** Objects that are deleted when the frame ends. */
  frameObjects = new ObjectPool();
  /** Objects that are deleted when the live patch is removed. */
  patchObjects = new ObjectPool();
  /** Objects that are deleted when the depth gauge stops. */
  gaugeObjects = new ObjectPool();
  /**
   * Restores the depth attachments that a live patch has replaced.
   * @type {StateChanges | null}
   */
  replacedAttachments = null;
  /**
   * A replacement framebuffer whose picture has yet to be copied to the window.
   * @type {{framebuffer: GlObject, size: number[]} | null}
   */
  unpresented = null;
  /** @type {Map<string | number, ShaderProgram>} */
  shaderPrograms = new Map();
  /**
   * The agent's own shader programs, by the expression for their color.
   * @type {Map<string, GlObject>}
   */
  ownPrograms = new Map();
  /**
   * The measured width of lines, by the width that the program requested.
   * @type {Map<number, number>}
   */
  lineWidths = new Map();

  /** @this {Context} */
  drawSide() {
    return this.hasBlit ? GL.DRAW_FRAMEBUFFER : GL.FRAMEBUFFER;
  }

  /** @this {Context} */
  readSide() {
    return this.hasBlit ? GL.READ_FRAMEBUFFER : GL.FRAMEBUFFER;
  }

  /**
   * Throws Unavailable if `work` raises a GL error.
   * @template T
   * @this {Context}
   * @param {string} what
   * @param {() => T} work
   */
  attempt(what, work) {
    this.takeError();
    const result = work();
    if (this.takeError()) throw new Unavailable(what);
    return result;
  }

  /**
   * Runs `work`, and then undoes its changes.
   * @template T
   * @this {Context}
   * @param {(changes: StateChanges) => T} work
   */
  changing(work) {
    const changes = new StateChanges(this);
    try {
      return work(changes);
    } finally {
      changes.undo();
    }
  }
}
