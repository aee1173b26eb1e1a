// The one agent of this document or worker, and the recordings that wait for the host to fetch them.

/** @import { Frame, Recording } from '../schema.js' */
import { Agent } from '../recorder/agent.js';

/** For each canvas, this many of the newest recordings are kept until the host next polls. */
const UNANNOUNCED = 3;

/** @type {Map<number, {summary: Recording, frame: Frame, isAnnounced: boolean}>} */
export const recordings = new Map();

export const agent = new Agent((summary, frame) => {
  recordings.set(summary.id, { summary, frame, isAnnounced: false });
  const waiting = [...recordings.values()].filter(
    entry => !entry.isAnnounced && entry.summary.stream === summary.stream,
  );
  // The largest is kept too, since the later ones may be partial redraws.
  const largest = waiting.reduce((best, entry) => (entry.summary.primitives > best.summary.primitives ? entry : best));
  for (const dropped of waiting.slice(0, -UNANNOUNCED)) {
    if (dropped !== largest && !dropped.summary.request) recordings.delete(dropped.summary.id);
  }
});
