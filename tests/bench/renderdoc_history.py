"""renderdoc_history.py FOLDER X Y PROGRAM...: RenderDoc alone, from a program's launch to one pixel's history.

It runs in the Python that has RenderDoc's module. It prints how many fragments the pixel has, or "none" if this
RenderDoc has no pixel history for the program's API. Then it reads only the pixel's depth.
"""

import os
import shlex
import signal
import sys
import time
from collections import Counter

import renderdoc as rd

TIMEOUT = 300
FRAME = 2
"""GLFW swaps once before the program draws."""


def capture(folder, program, *arguments):
    options, prefix = rd.GetDefaultCaptureOptions(), os.path.join(folder, "frame")
    started = rd.ExecuteAndInject(program, folder, shlex.join(arguments), [], prefix, options, False)
    control, deadline = rd.CreateTargetControl("", started.ident, "benchmark", False), time.monotonic() + TIMEOUT
    control.QueueCapture(FRAME, 1)
    try:
        while time.monotonic() < deadline and control.Connected():
            if (message := control.ReceiveMessage(None)).type == rd.TargetControlMessageType.NewCapture:
                return message.newCapture.path
        sys.exit("RenderDoc captured no frame.")
    finally:
        os.kill(control.GetPID(), signal.SIGKILL)


def draws(actions):
    for action in actions:
        yield from [action] if action.flags & rd.ActionFlags.Drawcall else draws(action.children)


def main(folder, x, y, *command):
    rd.InitialiseReplay(rd.GlobalEnvironment(), [])
    file = rd.OpenCaptureFile()
    file.OpenFile(capture(folder, *command), "", None)
    _, controller = file.OpenCapture(rd.ReplayOptions(), None)
    all_draws = [draw for draw in draws(controller.GetRootActions()) if int(draw.depthOut)]
    ((busiest, _),) = Counter(int(draw.depthOut) for draw in all_draws).most_common(1)
    last = [draw for draw in all_draws if int(draw.depthOut) == busiest][-1]
    controller.SetFrameEvent(last.eventId, True)
    pixel = last.depthOut, int(x), int(y), rd.Subresource(), rd.CompType.Typeless
    if controller.GetAPIProperties().pixelHistory:
        print(rd.GetVersionString(), len(controller.PixelHistory(*pixel)), flush=True)
    else:
        controller.PickPixel(*pixel)
        print(rd.GetVersionString(), "none", flush=True)
    os._exit(0)  # the time to shut down is not part of the answer


if __name__ == "__main__":
    main(*sys.argv[1:])
