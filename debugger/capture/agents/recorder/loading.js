/** Uploading this much between two frames is a sign of loading. Uniforms and a HUD's vertices stay well below it. */
const LARGE_UPLOAD_BYTES = 64 << 10;

/** Counts the signs that a program is still loading. The adapter's hooks report them. */
export class LoadingSigns {
  /** Counts compiled shaders, and textures that raised the number of live textures to a new peak. */
  loads = 0;
  /** The same, with buffers included. A program that deletes as many objects as it creates is not loading. */
  creations = 0;
  /** Counts the frames, and the pauses between frames, in which much data was uploaded. */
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
    if ((this.bytes += bytes || 0) < LARGE_UPLOAD_BYTES) return;
    this.uploads++;
    this.bytes = 0;
  }

  frameEnded() {
    this.bytes = 0;
  }
}
