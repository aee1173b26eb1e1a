// Picks out the pixels of a box that are worth sending. The box is taken row by row, and divided into short spans.

/** Pixels are tested in blocks, and within a block that is wanted, in spans. */
const [BLOCK, SPAN] = [2048, 32];
/** No test is asked about more pixels at once. */
export const LONGEST_TEST = BLOCK;

/** @typedef {(start: number, count: number) => boolean} Test Whether any of those pixels is wanted. */

/**
 * Returns a flag for each span: 1 if it has a wanted pixel.
 * @param {number} total
 * @param {Test} isWanted
 * @param {Uint8Array} spans Those that are flagged already.
 */
export function spansWhere(total, isWanted, spans = new Uint8Array(Math.ceil(total / SPAN))) {
  for (let block = 0; block < total; block += BLOCK) {
    const end = Math.min(block + BLOCK, total);
    if (!isWanted(block, end - block)) continue;
    for (let start = block, span = block / SPAN; start < end; start += SPAN, span++)
      if (!spans[span] && isWanted(start, start + SPAN > end ? end - start : SPAN)) spans[span] = 1;
  }
  return spans;
}

/**
 * Also flags the spans within one pixel of a wanted one. With multisampling, a draw reaches that far beyond the pixels
 * whose centers it covers.
 * @param {number} total
 * @param {Test} isWanted
 * @param {number} width
 */
export function spansNear(total, isWanted, width) {
  const spans = spansWhere(total, isWanted);
  /** @type {(span: number, shift: number) => void} */
  const flagIfNear = (span, shift) => {
    if (spans[span] !== 0) return;
    const start = Math.max(span * SPAN - shift - 1, 0);
    const end = Math.min((span + 1) * SPAN - shift + 1, total);
    if (start < end && isWanted(start, end - start)) spans[span] = 1;
  };
  // A test is slow, so each run is shifted by a row as a whole, and only its ends are tested.
  const runs = runsOf(spans, total);
  for (let at = 0; at < runs.length; at += 2) {
    for (let shift = -width; shift <= width; shift += width) {
      const first = Math.floor((runs[at] + shift - 1) / SPAN);
      const last = Math.floor((runs[at] + runs[at + 1] + shift) / SPAN);
      if (shift && last > 0) spans.fill(1, Math.max(first + 1, 0), last);
      flagIfNear(first, shift);
      flagIfNear(last, shift);
    }
  }
  return spans;
}

/**
 * Returns the runs of pixels that the flagged spans make up, each as a start and a length.
 * @param {Uint8Array} spans
 * @param {number} total
 */
export function runsOf(spans, total) {
  const runs = [];
  for (let first = spans.indexOf(1); first >= 0;) {
    const end = spans.indexOf(0, first);
    runs.push(first * SPAN, (end < 0 ? total : end * SPAN) - first * SPAN);
    first = end < 0 ? -1 : spans.indexOf(1, end);
  }
  return new Uint32Array(runs);
}

/**
 * Returns the pixels of the runs, concatenated. This overwrites `pixels`.
 * @param {Float32Array | Uint32Array} pixels
 * @param {Uint32Array} runs
 */
export function gather(pixels, runs) {
  const words = new Uint32Array(pixels.buffer);
  let filled = 0;
  for (let at = 0; at < runs.length; filled += runs[at + 1], at += 2)
    words.copyWithin(filled, runs[at], runs[at] + runs[at + 1]);
  return words.slice(0, filled);
}
