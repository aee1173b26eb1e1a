// Reads colour and depth, neither of which WebGL gives just as it is.

const OFFSET_UNITS = 1024; // so many that the rounding of two depths is lost in their difference

// From the read framebuffer, whatever packing rules the page has set.
function readPixels(box, layout, Kind) {
  const values = new Kind((layout === GL.RED ? 1 : 4) * box[2] * box[3]);
  Changes.during(changes => {
    for (const rule of [GL.PACK_ROW_LENGTH, GL.PACK_SKIP_ROWS, GL.PACK_SKIP_PIXELS]) {
      changes.set(rule, 0, gl.PixelStorei, rule);
    }
    changes.set(GL.PACK_ALIGNMENT, 4, gl.PixelStorei, GL.PACK_ALIGNMENT);
    if (current.version === 2) changes.set(GL.PIXEL_PACK_BUFFER_BINDING, null, gl.BindBuffer, GL.PIXEL_PACK_BUFFER);
    gl.ReadPixels(...box, layout, Kind === Float32Array ? GL.FLOAT : GL.UNSIGNED_BYTE, values);
  });
  return values;
}

const pixels = (size, type, bytes) => ({ size, type, stride: 4, top_down: false, bytes });

// A part of a depth texture of ours, as float32.
function depthsOf({ texture, size }, box = [0, 0, ...size]) {
  return Changes.during(changes => {
    const two = current.version === 2;
    current.scratch(changes, two ? GL.R32F : GL.RGBA32F, size);
    changes.set(GL.TEXTURE_BINDING_2D, texture, gl.BindTexture, GL.TEXTURE_2D);
    if (two) changes.set(GL.SAMPLER_BINDING, null, gl.BindSampler, get(GL.ACTIVE_TEXTURE) - GL.TEXTURE0);
    current.cover(changes, size, 0, box);
    const red = two && get(GL.IMPLEMENTATION_COLOR_READ_FORMAT) === GL.RED;
    const values = readPixels(box, red ? GL.RED : GL.RGBA, Float32Array);
    const depths = red ? values : new Float32Array(values.length / 4);
    for (let at = 0; !red && at < depths.length; at++) depths[at] = values[4 * at];
    return pixels(box.slice(2), 'f32', depths);
  });
}

// Binds a copy of a framebuffer's depth or colour, in the first of the formats that WebGL 2 will copy it to.
function copied(changes, framebuffer, formats, size, bits) {
  changes.switch(false, GL.SCISSOR_TEST, GL.RASTERIZER_DISCARD);
  for (const format of formats) {
    const copy = current.scratch(changes, format, size);
    takeError();
    Changes.during(inner => {
      inner.readFrom(framebuffer);
      gl.BlitFramebuffer(0, 0, ...size, 0, 0, ...size, bits, GL.NEAREST);
    });
    if (!takeError()) return copy;
  }
  throw new Unavailable('blitFramebuffer');
}

// Of the bound framebuffer.
function readColor(size) {
  const kind = get(GL.IMPLEMENTATION_COLOR_READ_TYPE);
  const floating = current.version === 2 && (kind === GL.FLOAT || kind === GL.HALF_FLOAT);
  const values = attempt('readPixels', () =>
    readPixels([0, 0, ...size], GL.RGBA, floating ? Float32Array : Uint8Array),
  );
  return pixels(size, 'rgba', floating ? new Uint8ClampedArray(values.map(it => 255 * it)) : values);
}

// What a unit of polygon offset is worth, in codes or float32 steps. It is measured in a context of our own.
function offsetUnits() {
  const raw = realContextOf.call(document.createElement('canvas'), 'webgl2');
  const formats = {
    d16: [GL.DEPTH_COMPONENT16, 16],
    d24: [GL.DEPTH24_STENCIL8, 24],
    d32f: [GL.DEPTH_COMPONENT32F, 24],
  };
  const depthWith = (format, units) => {
    const scratch = Changes.during(changes => {
      const made = current.scratch(changes, format, [1, 1]);
      changes.switch(true, GL.DEPTH_TEST, GL.POLYGON_OFFSET_FILL);
      gl.DepthFunc(GL.ALWAYS);
      gl.PolygonOffset(0, units);
      return (current.cover(changes, [1, 1], 0.25), made);
    });
    return depthsOf(scratch).bytes[0];
  };
  const unit = ([format, bits]) =>
    Math.round((64 * (depthWith(format, OFFSET_UNITS) - depthWith(format, 0)) * 2 ** bits) / OFFSET_UNITS) / 64;
  const measure = () => Object.fromEntries(Object.entries(formats).map(([name, it]) => [name, unit(it)]));
  return raw && new Context(raw).aside(() => ifAvailable(measure));
}
