"""What agents really sent, kept so that tests need no live program.

To record again, under a display:

    python tests/support/recorded.py frame NAME PROGRAM...   the frame that is taken, with its payload
    python tests/support/recorded.py run NAME PROGRAM...     every status on the way to it, with the program's clock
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
from depthscope.debugger.capture.selection import Taken
from depthscope.debugger.capture.tracking import Activity, Tracker

FOLDER = Path(__file__).parents[1] / "debugger" / "capture" / "recorded"
G_BUFFER = 2
"""Its place in the message "passes". GLFW clears the window as it makes it, and the shadow map comes next."""


def message(name):
    """The frame's JSON, parsed, and its payload."""
    with zipfile.ZipFile(FOLDER / f"{name}.zip") as archive:
        return json.loads(archive.read("frame.json")), archive.read("payload.bin")


def assembled(frame, payload, doubts=()):
    return assemble(Taken([schema.decode_frame(json.dumps(frame), payload)], doubts=doubts), "recorded", silent)


def timeline(name):
    """Pairs of statuses and the activity at that time."""
    with zipfile.ZipFile(FOLDER / f"{name}.zip") as archive:
        rows = json.loads(archive.read("run.json"))
    return [([schema.decode_status(json.dumps(it)) for it in statuses], Activity(*now)) for statuses, now in rows]


def _record(kind, name, *command):
    members, rows, decoded, update = {}, [], schema._decoded, Tracker.update

    def keep_frame(text, wanted, hook):
        if wanted is schema.Frame:
            members.update({"frame.json": text, "payload.bin": bytes(hook.args[0])})
        return decoded(text, wanted, hook)

    def keep_statuses(tracker, statuses, activity):
        if statuses or not rows or rows[-1][1] != astuple(activity):
            rows.append((msgspec.to_builtins(statuses), astuple(activity)))
        update(tracker, statuses, activity)

    with mock.patch.object(schema, "_decoded", keep_frame), mock.patch.object(Tracker, "update", keep_statuses):
        capture(Request(command))
    if kind == "frame":  # with no folder of the machine that recorded it
        frame = json.loads(members["frame.json"])
        for place in (it for caller in frame["callers"] for it in caller.get("stack", ())):
            place["file"] = place["file"].rpartition("/")[2]
        members["frame.json"] = json.dumps(frame)
    with zipfile.ZipFile(FOLDER / f"{name}.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for member, content in (members if kind == "frame" else {"run.json": json.dumps(rows)}).items():
            archive.writestr(member, content)


if __name__ == "__main__":
    _record(*sys.argv[1:])
