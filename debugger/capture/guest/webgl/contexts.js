// What each context is, and the objects of ours that live in it.

const contexts = new WeakMap(); // by the page's own
const SUFFIXES = { OES: 'OES_vertex_array_object', ANGLE: 'ANGLE_instanced_arrays' };
const QUAD = 'attribute vec3 corner; void main() { gl_Position = vec4(corner, 1.0); }';
const DEPTH_TO_COLOR = `precision highp float; uniform highp sampler2D depths; uniform vec2 size;
void main() { gl_FragColor = vec4(texture2D(depths, gl_FragCoord.xy / size).r); }`;
const MOST_SCRATCH = 24;

class Context {
  constructor(raw) {
    Object.assign(this, { raw, version: raw instanceof KINDS[0] ? 1 : 2, error: 0, wrapped: new WeakSet() });
    this.attributes = NATIVE[this.version - 1].getContextAttributes.call(raw) ?? {};
    this.reset();
  }

  // As it is at first, and after it was lost.
  reset() {
    this.knows = new Set(Object.values(NATIVE[this.version - 1]).filter(it => typeof it === 'number'));
    Object.assign(this, { objects: new Map(), scratches: new Map(), shadings: new WeakMap(), answers: null });
    Object.assign(this, { kept: new Map(), lasting: new Changes(), unshown: null }); // of stand-ins
  }

  // Our own work, whose errors do not reach the page. `work` gets the page's latest error.
  // Asking for errors is slow, so it may be `hasty` until one has been seen, or the page has asked for one itself.
  aside(work, hasty = false) {
    const before = current;
    current = this;
    this.hasty = hasty && !this.careful;
    const error = this.takeError();
    this.error ||= error;
    try {
      return work(error);
    } finally {
      this.takeError();
      current = before;
    }
  }

  takeError() {
    const error = this.hasty ? 0 : takeError();
    this.careful ||= error !== 0;
    return error;
  }

  learn(extension) {
    for (const key in extension) if (typeof extension[key] === 'number') this.knows.add(extension[key]);
  }

  own(use, make) {
    if (!this.objects.has(use)) this.objects.set(use, make());
    return this.objects.get(use);
  }

  need(name) {
    const extension = this.own(name, () => gl.GetExtension(name));
    if (!extension) throw new Unavailable(name);
    return extension;
  }

  borrowed(name) {
    const suffix = name.includes('VertexArray') ? 'OES' : 'ANGLE';
    const extension = this.need(SUFFIXES[suffix]);
    return Object.getPrototypeOf(extension)[name + suffix].bind(extension);
  }

  describe() {
    const unmasked = ifAvailable(() => this.need('WEBGL_debug_renderer_info'));
    const names = unmasked
      ? [unmasked.UNMASKED_RENDERER_WEBGL, unmasked.UNMASKED_VENDOR_WEBGL]
      : [GL.RENDERER, GL.VENDOR];
    const [renderer, vendor, version] = [...names, GL.VERSION].map(it => gl.GetParameter(it));
    const clip_control = gl.GetSupportedExtensions().includes('EXT_clip_control');
    return { renderer, vendor, version, subpixel_bits: get(GL.SUBPIXEL_BITS), clip_control };
  }

  // For drawing and reading both, as WebGL 1 has it.
  bind(changes, framebuffer) {
    if (this.version === 1) return changes.set(GL.FRAMEBUFFER_BINDING, framebuffer, gl.BindFramebuffer, GL.FRAMEBUFFER);
    changes.readFrom(framebuffer);
    changes.drawInto(framebuffer);
  }

  useVertexArray(changes, use) {
    if (this.version === 1) this.need(SUFFIXES.OES);
    const before = gl.GetParameter(GL.VERTEX_ARRAY_BINDING);
    gl.BindVertexArray(this.own(use, gl.CreateVertexArray));
    changes.later(() => gl.BindVertexArray(before));
  }

  useProgram(changes, program) {
    const before = get(GL.CURRENT_PROGRAM);
    if (before && gl.GetProgramParameter(before, GL.DELETE_STATUS)) {
      throw new Unavailable('a program that was deleted while in use lives only as long as it stays in use');
    }
    changes.set(GL.CURRENT_PROGRAM, program, gl.UseProgram);
  }

  // Binds a framebuffer of our own, with one texture of that sized format.
  scratch(changes, format, size, use = '') {
    const key = `${use} ${format} ${size}`;
    if (!this.scratches.has(key)) {
      if (this.scratches.size > MOST_SCRATCH) this.tidy();
      this.scratches.set(key, { ...this.makeScratch(format, size), lasting: use !== '' });
    }
    const scratch = this.scratches.get(key);
    this.bind(changes, scratch.framebuffer);
    return scratch;
  }

  makeScratch(format, size) {
    const [framebuffer, texture] = [gl.CreateFramebuffer(), gl.CreateTexture()];
    const [point, layout, kind, ...extensions] = FORMATS[format] ?? [GL.COLOR_ATTACHMENT0];
    if (this.version === 1) extensions.forEach(it => this.need(it));
    else if (kind === GL.FLOAT) this.need('EXT_color_buffer_float');
    Changes.during(changes => {
      changes.set(GL.TEXTURE_BINDING_2D, texture, gl.BindTexture, GL.TEXTURE_2D);
      if (this.version === 2) gl.TexStorage2D(GL.TEXTURE_2D, 1, format, ...size);
      else gl.TexImage2D(GL.TEXTURE_2D, 0, layout, ...size, 0, layout, kind, null);
      for (const it of [GL.TEXTURE_MIN_FILTER, GL.TEXTURE_MAG_FILTER]) gl.TexParameteri(GL.TEXTURE_2D, it, GL.NEAREST);
      for (const it of [GL.TEXTURE_WRAP_S, GL.TEXTURE_WRAP_T]) gl.TexParameteri(GL.TEXTURE_2D, it, GL.CLAMP_TO_EDGE);
      this.bind(changes, framebuffer);
      gl.FramebufferTexture2D(GL.FRAMEBUFFER, point, GL.TEXTURE_2D, texture, 0);
    });
    return { framebuffer, texture, size };
  }

  tidy() {
    for (const [key, { framebuffer, texture, lasting }] of [...this.scratches].slice(0, MOST_SCRATCH / 2)) {
      if (lasting) continue;
      gl.DeleteFramebuffer(framebuffer);
      gl.DeleteTexture(texture);
      this.scratches.delete(key);
    }
  }

  // So that nothing of the page's stands between a fragment and the colour buffer.
  plainState(changes, size) {
    changes.switch(false, GL.BLEND, GL.CULL_FACE, GL.SCISSOR_TEST, GL.RASTERIZER_DISCARD, ...CLIP_PLANES);
    changes.viewport(0, 0, ...size);
    const mask = ints(GL.COLOR_WRITEMASK, 4);
    gl.ColorMask(true, true, true, true);
    changes.later(() => gl.ColorMask(...mask));
  }

  // One triangle over the box, at that z. Its fragments are the texels of the bound texture.
  cover(changes, size, z, box = [0, 0, ...size], shader = DEPTH_TO_COLOR) {
    const program = this.own(shader, () => linked(QUAD, shader, [['corner', 0]]));
    this.useProgram(changes, program);
    this.plainState(changes, size);
    changes.viewport(...box);
    this.useVertexArray(changes, 'quad array');
    changes.set(GL.ARRAY_BUFFER_BINDING, this.own('quad corners', gl.CreateBuffer), gl.BindBuffer, GL.ARRAY_BUFFER);
    gl.BufferData(GL.ARRAY_BUFFER, new Float32Array([-1, -1, z, 3, -1, z, -1, 3, z]), GL.STREAM_DRAW);
    gl.VertexAttribPointer(0, 3, GL.FLOAT, false, 0, 0);
    gl.EnableVertexAttribArray(0);
    gl.Uniform1i(gl.GetUniformLocation(program, 'depths'), get(GL.ACTIVE_TEXTURE) - GL.TEXTURE0);
    gl.Uniform2f(gl.GetUniformLocation(program, 'size'), ...size);
    gl.DrawArrays(GL.TRIANGLES, 0, 3);
  }
}

// Where each is attached; and for WebGL 1 its layout, its kind and the extensions that it takes.
const FORMATS = {
  [GL.RGBA8]: [GL.COLOR_ATTACHMENT0, GL.RGBA, GL.UNSIGNED_BYTE],
  [GL.R32F]: [GL.COLOR_ATTACHMENT0, GL.RED, GL.FLOAT],
  [GL.RGBA32F]: [GL.COLOR_ATTACHMENT0, GL.RGBA, GL.FLOAT, 'OES_texture_float', 'WEBGL_color_buffer_float'],
  [GL.DEPTH_COMPONENT16]: [GL.DEPTH_ATTACHMENT, GL.DEPTH_COMPONENT, GL.UNSIGNED_SHORT, 'WEBGL_depth_texture'],
  [GL.DEPTH24_STENCIL8]: [GL.DEPTH_STENCIL_ATTACHMENT, GL.DEPTH_STENCIL, GL.UNSIGNED_INT_24_8, 'WEBGL_depth_texture'],
  [GL.DEPTH_COMPONENT24]: [GL.DEPTH_ATTACHMENT],
  [GL.DEPTH_COMPONENT32F]: [GL.DEPTH_ATTACHMENT],
  [GL.DEPTH32F_STENCIL8]: [GL.DEPTH_STENCIL_ATTACHMENT],
};
