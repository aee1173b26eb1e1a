// The framebuffers that a frame draws into, told apart by their depth attachments, and their pixels.

const PACK_INVERT_MESA = 0x8758;

function attachment(side, point, query) {
  return ask(gl.GetFramebufferAttachmentParameteriv, side, point, query);
}

// Names the target of the framebuffer that is bound to `side`.
function targetName(framebuffer, side) {
  const of = query => attachment(side, GL.DEPTH_ATTACHMENT, query);
  const kind = framebuffer && of(GL.FRAMEBUFFER_ATTACHMENT_OBJECT_TYPE);
  if (!kind) return framebuffer ? `framebuffer ${framebuffer}` : 'window';
  const name = of(GL.FRAMEBUFFER_ATTACHMENT_OBJECT_NAME);
  if (kind === GL.RENDERBUFFER) return `renderbuffer ${name}`;
  const face = ['+x', '-x', '+y', '-y', '+z', '-z'][
    of(GL.FRAMEBUFFER_ATTACHMENT_TEXTURE_CUBE_MAP_FACE) - GL.TEXTURE_CUBE_MAP_POSITIVE_X
  ];
  const [layer, level] = [GL.FRAMEBUFFER_ATTACHMENT_TEXTURE_LAYER, GL.FRAMEBUFFER_ATTACHMENT_TEXTURE_LEVEL].map(of);
  return [`texture ${name}`, face && `face ${face}`, layer && `layer ${layer}`, level && `level ${level}`]
    .filter(Boolean)
    .join(', ');
}

const TEXTURE_KINDS = [
  [GL.TEXTURE_2D, GL.TEXTURE_BINDING_2D],
  [GL.TEXTURE_2D_MULTISAMPLE, GL.TEXTURE_BINDING_2D_MULTISAMPLE],
  [GL.TEXTURE_2D_ARRAY, GL.TEXTURE_BINDING_2D_ARRAY],
  [GL.TEXTURE_CUBE_MAP, GL.TEXTURE_BINDING_CUBE_MAP],
  [GL.TEXTURE_RECTANGLE, GL.TEXTURE_BINDING_RECTANGLE],
  [GL.TEXTURE_CUBE_MAP_ARRAY, GL.TEXTURE_BINDING_CUBE_MAP_ARRAY],
];

function attachmentSize(side, point) {
  const name = attachment(side, point, GL.FRAMEBUFFER_ATTACHMENT_OBJECT_NAME);
  if (!name) return null;
  if (attachment(side, point, GL.FRAMEBUFFER_ATTACHMENT_OBJECT_TYPE) === GL.RENDERBUFFER) {
    return Changes.during(changes => {
      changes.set(GL.RENDERBUFFER_BINDING, name, gl.BindRenderbuffer, GL.RENDERBUFFER);
      return [GL.RENDERBUFFER_WIDTH, GL.RENDERBUFFER_HEIGHT].map(it =>
        ask(gl.GetRenderbufferParameteriv, GL.RENDERBUFFER, it),
      );
    });
  }
  // Before OpenGL 4.5 a texture tells its kind only by refusing to be bound as any other.
  const level = attachment(side, point, GL.FRAMEBUFFER_ATTACHMENT_TEXTURE_LEVEL);
  for (const [kind, binding] of TEXTURE_KINDS) {
    const image = kind === GL.TEXTURE_CUBE_MAP ? GL.TEXTURE_CUBE_MAP_POSITIVE_X : kind;
    const size = ifAvailable(() =>
      attempt('a texture of that kind', () =>
        Changes.during(changes => {
          changes.set(binding, name, gl.BindTexture, kind);
          return [GL.TEXTURE_WIDTH, GL.TEXTURE_HEIGHT].map(it => ask(gl.GetTexLevelParameteriv, image, level, it));
        }),
      ),
    );
    if (size) return size;
  }
  return null;
}

// Four bytes a pixel, from the read framebuffer, whatever packing rules the program has set.
function readPixels(box, layout, kind) {
  const size = [box[2], box[3]];
  const memory = Memory.alloc(4 * size[0] * size[1]);
  Changes.during(changes => {
    for (const rule of [
      GL.PACK_ROW_LENGTH,
      GL.PACK_SKIP_ROWS,
      GL.PACK_SKIP_PIXELS,
      GL.PACK_SWAP_BYTES,
      PACK_INVERT_MESA,
    ]) {
      changes.set(rule, 0, gl.PixelStorei, rule);
    }
    changes.set(GL.PACK_ALIGNMENT, 4, gl.PixelStorei, GL.PACK_ALIGNMENT);
    changes.set(GL.PIXEL_PACK_BUFFER_BINDING, 0, gl.BindBuffer, GL.PIXEL_PACK_BUFFER);
    attempt('glReadPixels', () => gl.ReadPixels(...box, layout, kind, memory));
  });
  const type = { [GL.FLOAT]: 'f32', [GL.UNSIGNED_INT]: 'u32' }[kind] ?? 'rgba';
  const sent = () => ({ size, type, stride: 4, top_down: false, bytes: blob(memory, 4 * size[0] * size[1]) });
  return { memory, sent };
}

// A multisampled framebuffer object can only be copied. Afterwards the copy is the one that is read.
function resolve(context, changes, storage, size, bit) {
  const copy = context.scratch(changes, storage, size);
  attempt('glBlitFramebuffer', () => gl.BlitFramebuffer(0, 0, ...size, 0, 0, ...size, bit, GL.NEAREST));
  changes.readFrom(copy);
}

function readColor(context, framebuffer, buffer, size, multisampled) {
  return ifAvailable(() =>
    Changes.during(outer => {
      if (context.framebuffers) outer.readFrom(framebuffer);
      outer.set(GL.READ_BUFFER, buffer, gl.ReadBuffer);
      return Changes.during(changes => {
        if (multisampled) resolve(context, changes, { [GL.COLOR_ATTACHMENT0]: GL.RGBA8 }, size, GL.COLOR_BUFFER_BIT);
        return readPixels([0, 0, ...size], GL.RGBA, GL.UNSIGNED_BYTE);
      });
    }),
  );
}

// Made while it is bound for drawing.
class Target {
  constructor(context, framebuffer, name) {
    Object.assign(this, { context, framebuffer, name, known: false, unread: false, depth: null, picture: null });
    const modern = context.version >= 3;
    const [depth, stencil] = framebuffer ? [GL.DEPTH_ATTACHMENT, GL.STENCIL_ATTACHMENT] : [GL.DEPTH, GL.STENCIL];
    const of = (point, query) => attachment(GL.DRAW_FRAMEBUFFER, point, query);
    this.bits = modern ? of(depth, GL.FRAMEBUFFER_ATTACHMENT_DEPTH_SIZE) : get(GL.DEPTH_BITS);
    this.stencilBits = modern ? of(stencil, GL.FRAMEBUFFER_ATTACHMENT_STENCIL_SIZE) : get(GL.STENCIL_BITS);
    this.floating = modern && of(depth, GL.FRAMEBUFFER_ATTACHMENT_COMPONENT_TYPE) === GL.FLOAT;
    this.sizes = {};
    if (!framebuffer) this.sizes.window = context.windowSize();
    for (let slot = -2; framebuffer && slot < 8; slot++) {
      const point = [depth, stencil][slot + 2] ?? GL.COLOR_ATTACHMENT0 + slot;
      const size = attachmentSize(GL.DRAW_FRAMEBUFFER, point);
      if (size) this.sizes[['depth', 'stencil'][slot + 2] ?? `color ${slot}`] = size;
    }
    // Only what all attachments share is drawn into. Where nobody will say, it is as large as the viewports.
    const sizes = Object.values(this.sizes).filter(Boolean);
    this.sized = sizes.length > 0;
    this.size = this.sized ? [0, 1].map(axis => Math.min(...sizes.map(size => size[axis]))) : [1, 1];
    this.samples = get(GL.SAMPLES);
    this.positions = [];
    for (let sample = 0; this.samples > 1 && context.version >= 3.1 && sample < this.samples; sample++) {
      gl.GetMultisamplefv(GL.SAMPLE_POSITION, sample, ANSWER);
      this.positions.push([FLOATS[0], FLOATS[1]]);
    }
  }

  // It is about to be cleared or drawn into, through that framebuffer.
  touch(framebuffer) {
    Object.assign(this, { framebuffer, unread: true });
    const window = this.context.es ? GL.BACK : get(GL.DRAW_BUFFER);
    const points = framebuffer ? [GL.DRAW_BUFFER0, GL.DRAW_BUFFER1].map(get) : [window];
    const there = point =>
      !framebuffer || attachment(GL.DRAW_FRAMEBUFFER, point, GL.FRAMEBUFFER_ATTACHMENT_OBJECT_TYPE);
    this.colorBuffer = points.find(point => point !== GL.NONE && there(point));
    if (!this.sized) {
      const [x, y, width, height] = ints(GL.VIEWPORT, 4);
      this.size = [Math.max(this.size[0], x + width), Math.max(this.size[1], y + height)];
    }
  }

  // Runs `work` with it bound for reading. Null if it is out of reach, or cannot be read in this context.
  reading(work) {
    if (this.framebuffer && !gl.IsFramebuffer(this.framebuffer)) return null;
    return ifAvailable(() =>
      Changes.during(changes => {
        if (this.context.framebuffers) changes.readFrom(this.framebuffer);
        return targetName(this.framebuffer, GL.READ_FRAMEBUFFER) === this.name ? work(changes) : null;
      }),
    );
  }

  // Or its `stencil`.
  readDepth(stencil = false) {
    if (!this.bits || this.context.stream.bare) return null;
    return this.reading(changes => {
      if (this.framebuffer && this.samples) {
        const plain = { 16: GL.DEPTH_COMPONENT16, 24: GL.DEPTH_COMPONENT24 }[this.bits] ?? GL.DEPTH_COMPONENT32;
        const packed = this.floating ? GL.DEPTH32F_STENCIL8 : GL.DEPTH24_STENCIL8;
        const same = this.stencilBits ? packed : this.floating ? GL.DEPTH_COMPONENT32F : plain;
        const [point, more] = stencil ? [GL.DEPTH_STENCIL_ATTACHMENT, GL.STENCIL_BUFFER_BIT] : [GL.DEPTH_ATTACHMENT, 0];
        resolve(this.context, changes, { [point]: same }, this.size, GL.DEPTH_BUFFER_BIT | more);
      }
      if (stencil) return readPixels([0, 0, ...this.size], GL.STENCIL_INDEX, GL.UNSIGNED_INT);
      return readPixels([0, 0, ...this.size], GL.DEPTH_COMPONENT, this.floating ? GL.FLOAT : GL.UNSIGNED_INT);
    });
  }

  // A clear is about to wipe out what was drawn. Unless more is drawn, the frame ends before it.
  keepDepth() {
    if (this.drawn && !this.kept) Object.assign(this, { depth: this.readDepth(), kept: true });
  }

  // Keep its buffers as the steps so far have left them.
  settle() {
    if (!this.unread) return;
    if (!this.kept) this.depth = this.readDepth();
    if (this.colorBuffer && (this.bits || !this.framebuffer)) {
      const multisampled = this.framebuffer && this.samples;
      this.picture = this.reading(() =>
        readColor(this.context, this.framebuffer, this.colorBuffer, this.size, multisampled),
      );
    }
    this.unread = false;
  }

  record() {
    const { name, size, sizes, bits, stencilBits, samples, positions } = this;
    const [depth, picture] = [this.depth, this.picture].map(it => (it && !this.unread ? it.sent() : null));
    return { name, size, sizes, bits, stencilBits, samples, positions, depth, picture, driver: this.context.driver };
  }
}
