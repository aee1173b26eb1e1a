"""Selection for `--after` and `--wait`: the frame that the program shows once `Request.ready` returns True."""

from ..instructions import Instructions
from ..request import Request
from .choice import NO_FRAME, Choice
from .selector import (
    LAST_BEFORE_IDLE,
    MAX_FRAME_TIMEOUTS,
    OTHER_CANVAS_SECONDS,
    Capabilities,
    ProgramState,
    Selector,
    best_of,
)
from .tracking import Candidate, TrackedStream, Tracker


class TriggeredFrameSelector(Selector):
    def __init__(
        self, request: Request, tracker: Tracker, instructions: Instructions, capabilities: Capabilities
    ) -> None:
        super().__init__(request, tracker, instructions, capabilities)
        self.awaits_trigger = True
        self.progress_text = f"{request.name} is running"
        self._scene_received_at: float | None = None

    def decide(self, state: ProgramState) -> Choice | None:
        if self.awaits_trigger:
            if state is not ProgramState.RUNNING:
                return NO_FRAME
            if not (self.request.ready and self.request.ready()):
                return None
            self.awaits_trigger = False
            self.progress_text = self._waiting_text
            self._request_recording(wants_scene=True)

        self._flush_stalled_frames()
        streams = list(self.tracker.streams.values())
        answers = [answer for stream in streams if (answer := self._answer_from(stream))]
        unanswered = [stream for stream in streams if not self._answer_from(stream)]
        if self._scene_received_at is None and any(answer.has_scene for answer in self._without_probes(answers)):
            self._scene_received_at = self.tracker.now
        # An earlier recording stands in for a stream that does not answer.
        candidates = [candidate for stream in streams if (candidate := self._answer_from(stream) or stream.latest)]

        if state is ProgramState.RUNNING and not self._has_waited_enough(unanswered):
            is_drawing = not all(map(self._is_idle, unanswered))
            if not self._without_probes(candidates) or is_drawing or (unanswered and self._try_redraw()):
                return None
        return self._choose_from(candidates, answers, state) if candidates else NO_FRAME

    def _has_waited_enough(self, unanswered: list[TrackedStream]) -> bool:
        now = self.tracker.now
        timeouts = MAX_FRAME_TIMEOUTS if any(stream.status.open for stream in unanswered) else 1
        if now - self._requested_at > timeouts * self.request.timeout:
            return True
        if self._scene_received_at is None:
            return False
        return not self.capabilities.captures_every_stream or now - self._scene_received_at > OTHER_CANVAS_SECONDS

    def _choose_from(self, candidates: list[Candidate], answers: list[Candidate], state: ProgramState) -> Choice:
        best, doubts = best_of(candidates), []
        # The user chose the moment, so flat layers under the depth test are assumed to be what they meant.
        if best.recording.content == "flat":
            doubts.append("The program drew no 3D scene, and nothing with the depth test, when you asked for a frame.")
        if best in answers:
            return self._choose(candidates, "This is the first frame after you asked for one.", state, *doubts)
        stream = self.tracker.streams[best.stream]
        unrecorded_frames = stream.status.frames - 1 - stream.last_recorded_frame
        if unrecorded_frames > 0:
            doubts.append(
                "The program drew nothing when you asked for a frame, so this is an earlier frame, and "
                f"{unrecorded_frames:,} more followed it. Move the program's view while Depthscope waits."
            )
        return self._choose(candidates, LAST_BEFORE_IDLE, state, *doubts)
