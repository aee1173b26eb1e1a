/** @import { Context, GlObject } from './adapter.js' */
import { GL } from './constants.js';

/** Changes to the program's state, which are undone in the opposite order. */
export class StateChanges {
  /** @type {(() => unknown)[]} */
  undoers = [];

  /** @param {Context} context */
  constructor(context) {
    this.context = context;
    this.gl = context.gl;
  }

  undo() {
    while (this.undoers.length) this.undoers.pop()?.();
  }

  /** @param {() => unknown} undo */
  later(undo) {
    this.undoers.push(undo);
  }

  /**
   * @param {boolean} wanted
   * @param {number[]} capabilities
   */
  switch(wanted, ...capabilities) {
    const { gl } = this;
    for (const capability of capabilities) {
      if (this.context.isOn(capability) === wanted) continue;
      (wanted ? gl.enable : gl.disable)(capability);
      this.later(() => (wanted ? gl.disable : gl.enable)(capability));
    }
  }

  /**
   * Calls `setter(...leading, value)`, unless `query` has that value already.
   * @param {number} query
   * @param {any} value
   * @param {(...values: any[]) => unknown} setter
   * @param {number[]} leading
   */
  set(query, value, setter, ...leading) {
    const before = this.context.get(query);
    if (before === value || !(before || value)) return;
    setter(...leading, value);
    this.later(() => setter(...leading, before));
  }

  /**
   * Like `set`, for state that has several values and is set by one call.
   * @param {number[]} queries
   * @param {number[]} values
   * @param {(...values: any[]) => unknown} setter
   */
  setAll(queries, values, setter) {
    /** @type {number[]} */
    const before = [];
    for (const query of queries) before.push(...this.context.floats(query, values.length / queries.length));
    setter(...values);
    this.later(() => setter(...before));
  }

  /** @param {GlObject} framebuffer */
  readFrom(framebuffer) {
    if (!this.context.hasBlit) return this.drawInto(framebuffer);
    this.set(GL.READ_FRAMEBUFFER_BINDING, framebuffer, this.gl.bindFramebuffer, GL.READ_FRAMEBUFFER);
  }

  /** @param {GlObject} framebuffer */
  drawInto(framebuffer) {
    this.set(GL.DRAW_FRAMEBUFFER_BINDING, framebuffer, this.gl.bindFramebuffer, this.context.drawSide());
  }

  /** @param {GlObject} texture */
  bindTexture(texture) {
    this.set(GL.TEXTURE_BINDING_2D, texture, this.gl.bindTexture, GL.TEXTURE_2D);
  }

  /** @param {number[]} box */
  viewport(box) {
    this.setAll([GL.VIEWPORT], box, this.gl.viewport);
  }

  /** @param {number[]} box */
  scissor(box) {
    this.switch(true, GL.SCISSOR_TEST);
    this.setAll([GL.SCISSOR_BOX], box, this.gl.scissor);
  }

  unmaskStencil() {
    this.setStencilMask(255);
  }

  /** @param {number} mask */
  setStencilMask(mask) {
    this.set(GL.STENCIL_WRITEMASK, mask, this.gl.stencilMaskSeparate, GL.FRONT);
    this.set(GL.STENCIL_BACK_WRITEMASK, mask, this.gl.stencilMaskSeparate, GL.BACK);
  }

  /**
   * Lets a clear reach the depth buffer, and sets the value that it writes.
   * @param {number} depth
   */
  clearDepthTo(depth) {
    this.set(GL.DEPTH_WRITEMASK, 1, this.gl.depthMask);
    this.setAll([GL.DEPTH_CLEAR_VALUE], [depth], value => this.context.setClearDepth(value));
  }
}
