"""Stored messages of real agents, so that tests can run without a live program.

To record one again, with a display:

    python tests/support/recorded.py frame NAME PROGRAM...   stores the captured frame and its payload
    python tests/support/recorded.py run NAME PROGRAM...     stores every status up to it, with the program clock
"""

import json
import sys
import zipfile
from dataclasses import astuple
from pathlib import Path
from unittest import mock

import msgspec

from depthscope.core.runtime.progress import silent
from depthscope.debugger.capture import Request, capture, schema
from depthscope.debugger.capture.build.assemble import assemble
from depthscope.debugger.capture.selection import SelectedFrames
from depthscope.debugger.capture.selection.tracking import Activity, Tracker

FOLDER = Path(__file__).parents[1] / "debugger" / "capture" / "recorded"
G_BUFFER = 2
"""The index of the G-buffer pass in the frame "passes". GLFW's first clear and the shadow map come before it."""


def message(name):
    """Return a stored frame as parsed JSON, and its payload."""
    with zipfile.ZipFile(FOLDER / f"{name}.zip") as archive:
        return json.loads(archive.read("frame.json")), archive.read("payload.bin")


def assembled(frame, payload, doubts=()):
    return assemble(
        SelectedFrames([schema.decode_frame(json.dumps(frame), payload)], doubts=doubts), "recorded", silent
    )


def timeline(name):
    """Return a stored run: for each poll, the agents' statuses and the program's activity."""
    with zipfile.ZipFile(FOLDER / f"{name}.zip") as archive:
        rows = json.loads(archive.read("run.json"))
    return [([schema.decode_status(json.dumps(item)) for item in statuses], Activity(*now)) for statuses, now in rows]


def _record(kind, name, *command):
    members, rows, decoded, update = {}, [], schema._decode, Tracker.update

    def keep_frame(text, wanted, hook):
        if wanted is schema.Frame:
            members.update({"frame.json": text, "payload.bin": bytes(hook.payload)})
        return decoded(text, wanted, hook)

    def keep_statuses(tracker, statuses, activity):
        if statuses or not rows or rows[-1][1] != astuple(activity):
            rows.append((msgspec.to_builtins(statuses), astuple(activity)))
        update(tracker, statuses, activity)

    with mock.patch.object(schema, "_decode", keep_frame), mock.patch.object(Tracker, "update", keep_statuses):
        capture(Request(command))
    if kind == "frame":  # remove the recording machine's folders from the call stacks
        frame = json.loads(members["frame.json"])
        for entry in (item for caller in frame["callers"] for item in caller.get("stack", ())):
            entry["file"] = entry["file"].rpartition("/")[2]
        members["frame.json"] = json.dumps(frame)
    with zipfile.ZipFile(FOLDER / f"{name}.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for member, content in (members if kind == "frame" else {"run.json": json.dumps(rows)}).items():
            archive.writestr(member, content)


if __name__ == "__main__":
    _record(*sys.argv[1:])
