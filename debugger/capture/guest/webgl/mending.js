// Puts a patch into the page's calls as they pass, and takes it out again after each.

const serials = new WeakMap(); // of buffers, arrays and textures: as they were made, which is the same in each run
const uniformValues = new WeakMap(); // by program, then by name: as the page last set them
const COPY_COLOR = `precision highp float; uniform highp sampler2D depths; uniform vec2 size;
void main() { gl_FragColor = texture2D(depths, gl_FragCoord.xy / size); }`;

// `mode` is undefined for a clear. `numbers` are those of its arguments that may tell it from its like.
function describedCall(stream, name, mode, numbers) {
  const shading = mode === undefined ? null : shadingInUse();
  const [place, view] = [get(GL.FRAMEBUFFER_BINDING) ? 'offscreen' : 'window', ints(GL.VIEWPORT, 4).slice(2)];
  const bound = { arrays: GL.VERTEX_ARRAY_BINDING, buffer: GL.ARRAY_BUFFER_BINDING, texture: GL.TEXTURE_BINDING_2D };
  const objects = () => Object.fromEntries(Object.entries(bound).map(([key, it]) => [key, serials.get(get(it))]));
  const uniforms = () =>
    Object.fromEntries(Object.entries(uniformValues.get(shading.program) ?? {}).slice(-MOST_TRAITS));
  const traits = () => ({ view, ...numbers, ...(shading && { ...objects(), ...uniforms() }) });
  return {
    surface: stream.id,
    kind: `${stream.id} ${place} ${name} ${mode} ${shading?.hash}`,
    place,
    view,
    traits,
    callers: () => callersOf(stream.open, name),
  };
}

// One number stands for the values. An array may be a whole heap, with a start after it.
function noteUniform(program, name, values) {
  const at = values.findIndex(it => typeof it === 'object');
  const [list, start] = at < 0 ? [values, 0] : [values[at], values[at + 1] ?? 0];
  let sum = 0;
  for (let k = 0; k < Math.min(list.length - start, values[at + 2] || 16, 16); k++)
    sum += list[start + k] * (k + Math.PI);
  if (!uniformValues.has(program)) uniformValues.set(program, {});
  uniformValues.get(program)[`uniform ${name}`] = sum;
}

// Gives the call's `mark` for the host, its `change`, and `undo`, which is due after it.
function mend(stream, name, mode, numbers) {
  const { frame, mending } = stream;
  const marks = REQUEST.mends && frame && !frame.glance && !frame.bare;
  if (!marks && mending.idle) return {};
  const changes = new Changes();
  // What is kept of the page's state does not hold while ours is in its place.
  const uncached = work =>
    stream.guarded(() => {
      const [{ answers }, result] = [current, work()];
      answers.forEach((_, query) => CHANGED.includes(query) && answers.delete(query));
      return result;
    }, !frame);
  const [mark, change] =
    stream.guarded(() => {
      const call = !on(GL.RASTERIZER_DISCARD) && describedCall(stream, name, mode, numbers);
      return call && [marks ? markOf(call) : null, mending.changeOf(call, mode !== undefined)];
    }, true) || [];
  if (!change) return { mark };
  uncached(() => putChange(mending, changes, change));
  const undo = () => uncached(() => (change.clear && putClear(mending, change.clear), changes.undo()));
  return { mark, change, undo };
}

const CHANGED = [
  ...[GL.DEPTH_FUNC, GL.DEPTH_WRITEMASK, GL.DEPTH_RANGE, GL.CULL_FACE_MODE, GL.FRONT_FACE, GL.CLIP_DEPTH_MODE],
  ...[GL.POLYGON_OFFSET_FACTOR, GL.POLYGON_OFFSET_UNITS, GL.SCISSOR_BOX],
];

const own = {
  depthRange: (...range) => gl.DepthRange(...range),
  clearDepth: depth => gl.ClearDepth(depth),

  need(name) {
    const extension = current.own(name, () => gl.GetExtension(name));
    if (!extension) throw new Unavailable(`the browser has no ${name}`);
    return (current.learn(extension), extension);
  },

  clipControl() {
    const extension = own.need('EXT_clip_control');
    const origin = get(GL.CLIP_ORIGIN);
    return mode => Object.getPrototypeOf(extension).clipControlEXT.call(extension, origin, mode);
  },

  clear(bits, values) {
    current.answers.delete(GL.DEPTH_WRITEMASK);
    current.stream.frame?.clear(
      'clear',
      bits,
      () => values,
      () => gl.Clear(bits),
    );
    gl.Clear(bits);
    current.answers.delete(GL.DEPTH_WRITEMASK);
  },

  copyDepth(source, size) {
    if (current.version === 1) throw new Unavailable('WebGL 1 cannot copy depth');
    if (source === undefined) throw new Unavailable('the target that has the depth was not drawn before it');
    const [x, y, width, height] = ints(GL.VIEWPORT, 4);
    Changes.during(changes => {
      changes.readFrom(source);
      changes.switch(false, GL.SCISSOR_TEST);
      current.stream.frame?.copy(GL.DEPTH_BUFFER_BIT);
      gl.BlitFramebuffer(0, 0, ...size, x, y, x + width, y + height, GL.DEPTH_BUFFER_BIT, GL.NEAREST);
    });
  },

  useEdited(changes, edit) {
    if (edit.log && current.version === 1) throw new Unavailable('in WebGL 1 a shader cannot be made to write depth');
    shadingInUse()?.useCopy(changes, edit);
  },

  standIn: (changes, storage) => standIn(current, changes, storage),
};

// A framebuffer has a depth buffer of ours attached until its frame ends. The canvas cannot, so its calls go to a
// framebuffer of ours, whose picture is then drawn on it.
function standIn(context, changes, { format, stencil, least }) {
  const two = context.version === 2;
  if (!two && format !== GL.DEPTH24_STENCIL8) throw new Unavailable('WebGL 1 has no such depth buffer');
  const framebuffer = get(GL.FRAMEBUFFER_BINDING);
  const size = framebuffer ? (attachmentSize(GL.COLOR_ATTACHMENT0) ?? ints(GL.VIEWPORT, 4).slice(2)) : canvasSize();
  if (least?.some((side, at) => size[at] < side)) throw new Unavailable(SMALL_COLOR);
  const key = `${framebuffer && numberOf(framebuffer)} ${format} ${size}`;
  const kept = (use, make) => (context.kept.has(use) || context.kept.set(use, make()), context.kept.get(use));
  const buffer = kind =>
    kept(`${key} ${kind}`, () =>
      Changes.during(bound => {
        const [made, samples] = [gl.CreateRenderbuffer(), get(GL.SAMPLES)];
        bound.set(GL.RENDERBUFFER_BINDING, made, gl.BindRenderbuffer, GL.RENDERBUFFER);
        if (two) gl.RenderbufferStorageMultisample(GL.RENDERBUFFER, samples, kind, ...size);
        else gl.RenderbufferStorage(GL.RENDERBUFFER, GL.DEPTH_STENCIL, ...size);
        return (storages.set(made, { format: kind, size }), made);
      }),
    );
  const [side, ours] = [two ? GL.DRAW_FRAMEBUFFER : GL.FRAMEBUFFER, buffer(format)];
  const point = stencil ? GL.DEPTH_STENCIL_ATTACHMENT : GL.DEPTH_ATTACHMENT;
  const attach = (where, it) =>
    it instanceof WebGLTexture
      ? gl.FramebufferTexture2D(side, where, GL.TEXTURE_2D, it, 0)
      : gl.FramebufferRenderbuffer(side, where, GL.RENDERBUFFER, it);
  if (framebuffer) {
    const points = [GL.DEPTH_ATTACHMENT, GL.STENCIL_ATTACHMENT, ...(two ? [] : [GL.DEPTH_STENCIL_ATTACHMENT])];
    const theirs = points.map(it => attached(side, it));
    if (theirs.includes(ours)) return;
    const restore = () => (attach(point, null), points.forEach((it, at) => theirs[at] && attach(it, theirs[at])));
    attempt('its depth is not a plain 2D texture', restore);
    points.forEach(it => attach(it, null));
    attach(point, ours);
    context.lasting.later(() =>
      Changes.during(bound => gl.IsFramebuffer(framebuffer) && (context.bind(bound, framebuffer), restore())),
    );
    return;
  }
  const color = buffer(GL.RGBA8);
  const target = kept(key, gl.CreateFramebuffer);
  changes.drawInto(target);
  if (context.unshown) return;
  attach(GL.COLOR_ATTACHMENT0, color);
  attach(point, ours);
  context.unshown = [target, size];
  if (context.attributes.preserveDrawingBuffer || context.stream.open.wiped) return;
  context.stream.open.wiped = true;
  Changes.during(plain => {
    context.plainState(plain, size);
    wipe(plain);
    gl.ClearBufferfv(GL.COLOR, 0, [0, 0, 0, 0]);
  });
}

// The page has drawn all that it will for now.
function showStandIn({ unshown, stream }) {
  if (!unshown) return;
  const [framebuffer, size] = unshown;
  current.unshown = null;
  const { texture } = Changes.during(changes => copied(changes, framebuffer, [GL.RGBA8], size, GL.COLOR_BUFFER_BIT));
  Changes.during(changes => {
    current.bind(changes, null);
    changes.switch(false, GL.DEPTH_TEST, GL.STENCIL_TEST, GL.SAMPLE_ALPHA_TO_COVERAGE);
    changes.set(GL.TEXTURE_BINDING_2D, texture, gl.BindTexture, GL.TEXTURE_2D);
    changes.set(GL.SAMPLER_BINDING, null, gl.BindSampler, get(GL.ACTIVE_TEXTURE) - GL.TEXTURE0);
    current.cover(changes, size, 0, undefined, COPY_COLOR);
    stream.frame?.target();
  });
}

function dropStandIns({ kept }) {
  kept.forEach(it => (it instanceof WebGLFramebuffer ? gl.DeleteFramebuffer(it) : gl.DeleteRenderbuffer(it)));
  kept.clear();
}
