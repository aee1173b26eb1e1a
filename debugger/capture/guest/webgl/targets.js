// The framebuffers that a frame draws into, told apart by their depth attachments.
//
// WebGL 1 cannot read or copy depth. There each clear and draw is also made in a twin, whose depth is a texture.

// WebGL will not tell a texture's size, nor that of a renderbuffer that was deleted and is still attached.
const storages = new WeakMap();

function attachment(side, point, query) {
  return gl.GetFramebufferAttachmentParameter(side, point, query);
}

const attached = (side, point) =>
  attachment(side, point, GL.FRAMEBUFFER_ATTACHMENT_OBJECT_TYPE) === GL.NONE
    ? null
    : attachment(side, point, GL.FRAMEBUFFER_ATTACHMENT_OBJECT_NAME);

// In WebGL 1 the third point is not the sum of the other two.
function depthPoint(side) {
  const points = current.version === 1 ? [GL.DEPTH_STENCIL_ATTACHMENT, GL.DEPTH_ATTACHMENT] : [GL.DEPTH_ATTACHMENT];
  return points.find(point => attached(side, point));
}

// Names the target of the framebuffer that is bound to `side`.
function targetName(framebuffer, side = GL.FRAMEBUFFER) {
  const point = framebuffer && depthPoint(side);
  if (!point) return framebuffer ? `framebuffer ${numberOf(framebuffer)}` : 'canvas';
  const object = attached(side, point);
  if (object instanceof WebGLRenderbuffer) return `renderbuffer ${numberOf(object)}`;
  const of = query => current.knows.has(query) && attachment(side, point, query);
  const face = ['+x', '-x', '+y', '-y', '+z', '-z'][
    of(GL.FRAMEBUFFER_ATTACHMENT_TEXTURE_CUBE_MAP_FACE) - GL.TEXTURE_CUBE_MAP_POSITIVE_X
  ];
  const [layer, level] = [GL.FRAMEBUFFER_ATTACHMENT_TEXTURE_LAYER, GL.FRAMEBUFFER_ATTACHMENT_TEXTURE_LEVEL].map(of);
  return [`texture ${numberOf(object)}`, face && `face ${face}`, layer && `layer ${layer}`, level && `level ${level}`]
    .filter(Boolean)
    .join(', ');
}

function attachmentSize(point) {
  const object = point && attached(GL.FRAMEBUFFER, point);
  if (!object) return null;
  if (object instanceof WebGLRenderbuffer) return storages.get(object)?.size;
  const level = attachment(GL.FRAMEBUFFER, point, GL.FRAMEBUFFER_ATTACHMENT_TEXTURE_LEVEL);
  return storages.get(object)?.size.map(side => Math.max(side >> level, 1));
}

// Made while it is bound for drawing.
class Target {
  constructor(framebuffer, name) {
    Object.assign(this, { name, known: false, unread: false, depth: null, picture: null });
    [this.bits, this.stencilBits, this.samples] = [GL.DEPTH_BITS, GL.STENCIL_BITS, GL.SAMPLES].map(get);
    this.wiped = !framebuffer && !current.attributes.preserveDrawingBuffer;
    this.sizes = framebuffer
      ? { depth: attachmentSize(depthPoint(GL.FRAMEBUFFER)), 'color 0': attachmentSize(GL.COLOR_ATTACHMENT0) }
      : { window: canvasSize() };
    const sizes = Object.values(this.sizes).filter(Boolean);
    this.size = sizes.length
      ? [0, 1].map(axis => Math.min(...sizes.map(it => it[axis])))
      : ints(GL.VIEWPORT, 4).slice(2);
  }

  get usable() {
    return this.size.every(side => side > 0);
  }

  // It is about to be cleared or drawn into, through that framebuffer.
  touch(framebuffer) {
    Object.assign(this, { framebuffer, unread: true });
    const drawn = !current.knows.has(GL.DRAW_BUFFER0) || [GL.DRAW_BUFFER0, GL.DRAW_BUFFER1].some(get);
    this.colors = !framebuffer || (drawn && attached(GL.FRAMEBUFFER, GL.COLOR_ATTACHMENT0) !== null);
  }

  // Runs `work` with the twin bound, if there is one.
  inTwin(work) {
    if (current.version === 2 || !this.bits) return null;
    return ifAvailable(() =>
      Changes.during(changes => {
        const format = this.bits > 16 || this.stencilBits ? GL.DEPTH24_STENCIL8 : GL.DEPTH_COMPONENT16;
        if (!this.stencilBits) changes.switch(false, GL.STENCIL_TEST);
        return work(current.scratch(changes, format, this.size, this.name), changes);
      }),
    );
  }

  // Runs `work` with it bound. Null if it is out of reach, or cannot be read.
  reading(work) {
    if (this.framebuffer && !gl.IsFramebuffer(this.framebuffer)) return null;
    return ifAvailable(() =>
      Changes.during(changes => {
        current.bind(changes, this.framebuffer);
        return targetName(this.framebuffer) === this.name ? work(changes) : null;
      }),
    );
  }

  readDepth() {
    if (current.version === 1 || !this.bits) return this.inTwin(twin => depthsOf(twin));
    const plain = { 16: GL.DEPTH_COMPONENT16, 24: GL.DEPTH_COMPONENT24 }[this.bits] ?? GL.DEPTH_COMPONENT32F;
    const packed = this.bits > 24 ? GL.DEPTH32F_STENCIL8 : GL.DEPTH24_STENCIL8;
    // A canvas may have a stencil that it does not own to. Mesa copies a multisampled depth only with its stencil.
    const formats = this.stencilBits || !this.framebuffer ? [packed, plain] : [plain, packed];
    const bits = GL.DEPTH_BUFFER_BIT | GL.STENCIL_BUFFER_BIT;
    return this.reading(changes => depthsOf(copied(changes, this.framebuffer, formats, this.size, bits)));
  }

  readColor() {
    return this.reading(changes => {
      const buffer = this.framebuffer && this.samples && attached(GL.FRAMEBUFFER, GL.COLOR_ATTACHMENT0);
      if (buffer) copied(changes, this.framebuffer, [storages.get(buffer)?.format], this.size, GL.COLOR_BUFFER_BIT);
      return readColor(this.size);
    });
  }

  // A clear is about to wipe out what was drawn. Unless more is drawn, the frame ends before it.
  keepDepth() {
    if (this.drawn && !this.kept) Object.assign(this, { depth: this.readDepth(), kept: true });
  }

  // Keep its buffers as the steps so far have left them.
  settle(bare) {
    if (!this.unread) return;
    if (!this.kept && !bare) this.depth = this.readDepth();
    if (this.colors && (this.bits || !this.framebuffer)) this.picture = this.readColor();
    this.unread = false;
  }

  record() {
    const { name, size, sizes, bits, stencilBits, samples, wiped, depth, picture } = this;
    return { name, size, sizes, bits, stencilBits, samples, wiped, depth, picture };
  }
}

const canvasSize = () => [current.raw.drawingBufferWidth, current.raw.drawingBufferHeight];
