/** Uploading this much between two frames is a sign of loading. Uniforms and a HUD's vertices stay well below it. */
const MANY_BYTES = 64 << 10;

/** Counts the signs that a program is still loading. The adapter's hooks report them. */
export class LoadingSigns {
  /** Shaders compiled, and textures made beyond the most that there have been. */
  loads = 0;
  /** Those, and buffers too. A program that deletes as many as it makes is not loading. */
  creations = 0;
  /** Frames, and pauses between them, in which much was uploaded. */
  uploads = 0;
  bytes = 0;
  live = { texture: 0, buffer: 0 };
  most = { texture: 0, buffer: 0 };

  compiledShader() {
    this.loads++;
    this.creations++;
  }

  /**
   * @param {'texture' | 'buffer'} kind
   * @param {number} count Negative for objects that are deleted.
   */
  created(kind, count) {
    this.live[kind] += count;
    if (this.live[kind] <= this.most[kind]) return;
    this.most[kind] = this.live[kind];
    this.creations++;
    if (kind === 'texture') this.loads++;
  }

  /** @param {number} bytes */
  uploaded(bytes) {
    if ((this.bytes += bytes || 0) < MANY_BYTES) return;
    this.uploads++;
    this.bytes = 0;
  }

  frameEnded() {
    this.bytes = 0;
  }
}
