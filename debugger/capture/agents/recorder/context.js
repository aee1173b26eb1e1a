/** @import { Context, GlObject } from './adapter.js' */
/** @import { ShaderProgram } from './programs.js' */
import { GL } from './constants.js';
import { Unavailable } from './errors.js';
import { StateChanges } from './state_changes.js';

/** @typedef {'Buffer' | 'Framebuffer' | 'Query' | 'Renderbuffer' | 'Texture' | 'TransformFeedback' | 'VertexArray'} ObjectKind */

/** GL objects of ours, each made when it is first needed. */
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
  /** An error of the program's that we took from the driver, and owe it. */
  heldError = 0;
  /** @type {string[]} */
  debugGroups = [];
  /** They are deleted when the frame ends. */
  frameObjects = new ObjectPool();
  /** They are deleted when the live patch is taken out. */
  patchObjects = new ObjectPool();
  /**
   * Puts back the depth attachments that a live patch has replaced.
   * @type {StateChanges | null}
   */
  replacedAttachments = null;
  /**
   * A framebuffer of ours whose picture is due in the window.
   * @type {{framebuffer: GlObject, size: number[]} | null}
   */
  unpresented = null;
  /** @type {Map<string, ShaderProgram>} */
  shaderPrograms = new Map();
  /**
   * Programs of our own, by their fragment shader.
   * @type {Map<string, GlObject>}
   */
  ownPrograms = new Map();
  /**
   * The widths that the driver was measured to draw, by the width that is asked for.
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
