// Depth buffers of ours, for a fix that changes a target's own. A framebuffer object has one attached until its frame
// ends. A window cannot, so its calls go to a framebuffer of ours, whose picture is put there before it is needed.

function standIn(context, changes, { format, stencil, least }) {
  if (context.version < 3) throw new Unavailable('another depth buffer needs OpenGL 3');
  const framebuffer = context.drawFramebuffer();
  const size = framebuffer
    ? (attachmentSize(GL.DRAW_FRAMEBUFFER, GL.COLOR_ATTACHMENT0) ?? ints(GL.VIEWPORT, 4).slice(2))
    : context.windowSize();
  if (!size) throw new Unavailable("its window's size is not known");
  if (least?.some((side, at) => size[at] < side)) throw new Unavailable(SMALL_COLOR);
  const points = [GL.DEPTH_ATTACHMENT, ...(stencil ? [GL.STENCIL_ATTACHMENT] : [])];
  const samples = get(GL.SAMPLES);
  const buffer = kind =>
    kept(context, 'Renderbuffers', `${framebuffer} ${kind} ${size}`, name =>
      Changes.during(bound => {
        bound.set(GL.RENDERBUFFER_BINDING, name, gl.BindRenderbuffer, GL.RENDERBUFFER);
        gl.RenderbufferStorageMultisample(GL.RENDERBUFFER, samples, kind, ...size);
      }),
    );
  const attach = (point, name) => gl.FramebufferRenderbuffer(GL.DRAW_FRAMEBUFFER, point, GL.RENDERBUFFER, name);
  if (framebuffer) {
    points.forEach(point => replaceAttachment(context, framebuffer, point, buffer(format)));
    if (gl.CheckFramebufferStatus(GL.DRAW_FRAMEBUFFER) === GL.FRAMEBUFFER_COMPLETE) return;
    context.lasting?.undo();
    throw new Unavailable('its framebuffer does not take that depth buffer');
  }

  const ours = kept(context, 'Framebuffers', `${format} ${size}`, name =>
    Changes.during(bound => {
      bound.drawInto(name);
      attach(GL.COLOR_ATTACHMENT0, buffer(GL.RGBA8));
      points.forEach(point => attach(point, buffer(format)));
    }),
  );
  if (!context.unshown) copyColor(0, ours, size);
  context.unshown = [ours, 0, size];
  changes.drawInto(ours);
}

// As Context.own, for as long as the patch is in.
function kept(context, kind, use, prepare) {
  context.kept ??= new Map();
  if (!context.kept.has(`${kind} ${use}`)) {
    const name = ask(gl[`Gen${kind}`], 1);
    context.kept.set(`${kind} ${use}`, [kind, name]);
    context.keptFor = context.stream.mending.patch.id;
    prepare(name);
  }
  return context.kept.get(`${kind} ${use}`)[1];
}

function replaceAttachment(context, framebuffer, point, ours) {
  const of = query => attachment(GL.DRAW_FRAMEBUFFER, point, query);
  const now = () => [GL.FRAMEBUFFER_ATTACHMENT_OBJECT_TYPE, GL.FRAMEBUFFER_ATTACHMENT_OBJECT_NAME].map(of);
  const [[kind, name], isOurs] = [now(), () => `${now()}` === `${[GL.RENDERBUFFER, ours]}`];
  if (isOurs()) return;
  const texture = kind === GL.TEXTURE;
  const [level, face, layer] = texture
    ? [
        GL.FRAMEBUFFER_ATTACHMENT_TEXTURE_LEVEL,
        GL.FRAMEBUFFER_ATTACHMENT_TEXTURE_CUBE_MAP_FACE,
        GL.FRAMEBUFFER_ATTACHMENT_TEXTURE_LAYER,
      ].map(of)
    : [];
  if (layer) throw new Unavailable('its depth is a layer of a texture');
  const flat = face || (get(GL.SAMPLES) ? GL.TEXTURE_2D_MULTISAMPLE : GL.TEXTURE_2D);
  const put = (asTexture, it) =>
    asTexture
      ? gl.FramebufferTexture2D(GL.DRAW_FRAMEBUFFER, point, flat, it, level)
      : gl.FramebufferRenderbuffer(GL.DRAW_FRAMEBUFFER, point, GL.RENDERBUFFER, it);
  // A texture of another kind could not be put back.
  if (texture) attempt('its depth is not a plain 2D texture', () => put(true, name));
  put(false, ours);
  (context.lasting ??= new Changes()).later(() =>
    Changes.during(changes => {
      if (!gl.IsFramebuffer(framebuffer)) return;
      changes.drawInto(framebuffer);
      if (isOurs()) put(texture, name);
    }),
  );
}

function copyColor(from, to, size) {
  Changes.during(changes => {
    changes.readFrom(from);
    changes.drawInto(to);
    changes.switch(false, GL.SCISSOR_TEST, GL.FRAMEBUFFER_SRGB);
    gl.BlitFramebuffer(0, 0, ...size, 0, 0, ...size, GL.COLOR_BUFFER_BIT, GL.NEAREST);
  });
}

// The window is about to be shown or read.
function showStandIn(context) {
  const { unshown, stream } = context;
  if (!unshown || context.open || context.block) return;
  context.unshown = null;
  context.aside(() => {
    stream.mending.tries('to show our picture in its window', () => copyColor(...unshown));
    if (stream.recording) Changes.during(changes => (changes.drawInto(0), stream.target(context)));
  });
}

// The frame is over, or the context is being left.
function endStandIns(context) {
  if (!context.kept?.size) return;
  context.aside(() => {
    context.lasting?.undo();
    if (context.keptFor === patch.id) return;
    context.kept.forEach(([kind, name]) => gl[`Delete${kind}`](1, array([name])));
    context.kept.clear();
  });
}
