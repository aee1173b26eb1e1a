// Reads a draw's transformed vertices before OpenGL ES 3.2. Transform feedback there has the limits that it has in WebGL.

/** @import { ShaderProgram } from '../recorder/programs.js' */
/** @import { FrameRecording } from '../recorder/recording.js' */
/** @import { NativeContext } from './context.js' */
/** @import { NativeDrawCall } from './draw_arguments.js' */
import { GL } from '../recorder/constants.js';
import { feedBackPoints, useFeedbackCopy } from '../recorder/point_feedback.js';
import { geometryOfRuns, TOPOLOGIES } from '../recorder/vertex_runs.js';
import { runsOf } from './draw_arguments.js';

/**
 * Whether the draw must be read as points. An extension that adds a later vertex stage lifts the limits.
 * @param {NativeContext} context
 * @param {NativeDrawCall} call
 * @param {ShaderProgram} program
 * @returns {call is NativeDrawCall & {mode: number, values: NativePointer[]}}
 */
export function needsPoints({ isEs, version }, call, { stages }) {
  const hasLaterStage = stages.has(GL.GEOMETRY_SHADER) || stages.has(GL.TESS_EVALUATION_SHADER);
  return isEs && version >= 3 && version < 3.2 && !hasLaterStage && Boolean(call.values && TOPOLOGIES[call.mode ?? -1]);
}

/**
 * @param {NativeContext} context
 * @param {NativeDrawCall & {mode: number, values: NativePointer[]}} call
 * @param {ShaderProgram} program
 * @param {FrameRecording} recording
 */
export function readAsPoints(context, { name, mode, values }, program, recording) {
  const runs = runsOf(context, name, values);
  return geometryOfRuns(mode, runs, program, recording, (total, readsPointSizes) =>
    context.changing(changes => {
      const copy = useFeedbackCopy(changes, program, runs, readsPointSizes);
      return context.attempt('transform feedback', () => feedBackPoints(changes, copy, runs, total, readsPointSizes));
    }),
  );
}
