// What a draw's fragment shader really does, found by making the draw again into buffers of our own.

// The page may be counting its own fragments.
function mayDrawAgain() {
  const counts = [GL.ANY_SAMPLES_PASSED, GL.ANY_SAMPLES_PASSED_CONSERVATIVE];
  return current.version === 1 || !counts.some(it => gl.GetQuery(it, GL.CURRENT_QUERY));
}

function clearTo(query, setter, values, bit) {
  const before = floats(query, 1);
  setter(...values);
  gl.Clear(bit);
  setter(...before);
}

// Each draw alone and unblended, with the part of the view that it covers filling a small picture. Reading is a trip
// to the browser's GPU process, so the pictures are drawn one above the other and read together.
class Swatches {
  static SHEET = [SWATCH, 64 * SWATCH];
  steps = [];

  add(step, box, again) {
    const corner = [0, SWATCH * this.steps.length];
    Changes.during(changes => {
      current.scratch(changes, GL.RGBA8, Swatches.SHEET, 'swatches');
      changes.switch(false, GL.BLEND);
      scissorTo(changes, [...corner, SWATCH, SWATCH]);
      zoomTo(changes, box, corner[1]);
      if (current.version === 2) gl.ClearBufferfv(GL.COLOR, 0, NO_FRAGMENT);
      else clearTo(GL.COLOR_CLEAR_VALUE, gl.ClearColor, NO_FRAGMENT, GL.COLOR_BUFFER_BIT);
      again();
    });
    if (SWATCH * this.steps.push(step) === Swatches.SHEET[1]) this.read();
  }

  // Gives each step its `swatch`.
  read() {
    if (!this.steps.length) return;
    const [steps, each] = [this.steps.splice(0), 4 * SWATCH * SWATCH];
    const sheet = Changes.during(changes => {
      current.scratch(changes, GL.RGBA8, Swatches.SHEET, 'swatches');
      return readPixels([0, 0, SWATCH, SWATCH * steps.length], GL.RGBA, Uint8Array);
    });
    steps.forEach((step, at) => (step.swatch = sheet.subarray(at * each, (at + 1) * each)));
  }
}

// "plain" if its nearest fragments are what the rasterizer makes. Or else those, as `own`, beside the rasterizer's.
// `step` is told of a depth that is left unwritten, and of the fragments' colours if some are `clear`.
function footprintOf(frame, target, shading, found, again, step, clear) {
  const [box, greater] = [pixelBox(found, target.size), greaterWins()];
  if (box[2] <= 0 || box[3] <= 0) return 'plain';
  const bare = changes => (shading.useCopy(changes), changes.switch(false, ...cutters(current)), again());
  const alone = draw =>
    depthsOf(
      Changes.during(changes => {
        const format = current.version === 2 ? GL.DEPTH_COMPONENT32F : GL.DEPTH24_STENCIL8;
        const scratch = current.scratch(changes, format, target.size);
        changes.switch(false, GL.STENCIL_TEST);
        keepNearest(changes, box, greater);
        clearTo(GL.DEPTH_CLEAR_VALUE, gl.ClearDepth, [greater ? 0 : 1], GL.DEPTH_BUFFER_BIT);
        return (draw(changes), scratch);
      }),
      box,
    );
  return ifAvailable(() => {
    const [own, plain] = attempt('a draw by itself', () => [again, bare].map(alone));
    const probed =
      shading.mayLeaveDepth && ifAvailable(() => alone(changes => (shading.useCopy(changes, 'probe'), again())));
    if (probed) step.undefinedDepth = probed.bytes.some(depth => depth !== Number(!greater));
    const same = own.bytes.every((depth, at) => depth === plain.bytes[at]);
    if (same && !clear) return 'plain';
    frame.take(2 * own.bytes.byteLength);
    if (!same) return { corner: box.slice(0, 2), own, plain, greater };
    const { texture } = Changes.during(changes => current.scratch(changes, GL.RGBA8, target.size));
    const attach = it => gl.FramebufferTexture2D(GL.FRAMEBUFFER, GL.COLOR_ATTACHMENT0, GL.TEXTURE_2D, it, 0);
    alone(() => {
      attach(texture);
      again();
      const colors = pixels(box.slice(2), 'rgba', readPixels(box, GL.RGBA, Uint8Array));
      step.texels = { corner: box.slice(0, 2), own, colors, greater };
      attach(null);
    });
    return 'plain';
  });
}
