"""Makes a canvas's checked message what the OpenGL recorder would have sent, and joins several canvases' frames."""

import math

from ....core.backend import OffsetUnits
from ....core.scene import USUAL_POSITIONS
from ..geometry import Record
from ..gl_records import Shading, frame_record
from .callers import own_frames
from .source_maps import SourceMap

_SHAPES = "points", *["lines"] * 3, *["triangles"] * 3
_TWIN = (
    "WebGL 1 cannot read depth, so the page's own is that of a buffer of one sample, in which each call was made again."
)


def canvas_record(message: Record, maps: dict[str, SourceMap]) -> Record:
    driver, units, one = message["driver"], message["units"], message["version"] == 1
    if "SwiftShader" not in driver["renderer"]:  # ANGLE says 4 of every driver. Direct3D 11 demands 8, as Mesa has.
        driver = driver | {"subpixel_bits": 8}
    if units and all(0 < it < 1e3 for it in units.values()):
        driver = driver | {"offset_units": OffsetUnits(**units)}
    targets = {
        # WebGL does not tell where its samples lie. The replay tries the usual four, and their mirror images.
        it["name"]: it | {"driver": driver, "positions": USUAL_POSITIONS[4] * (it["samples"] == 4 and not one)}
        for it in message["targets"]
    }
    stacks = [own_frames(stack, maps) for stack in message["stacks"]]
    steps = [_step(step, stacks, message) for step in message["steps"]]
    picture = targets.get("canvas", {}).get("picture")
    frame = frame_record(
        {"targets": targets, "number": message["number"], "picture": picture, "mended": message["mended"]}, steps
    )
    for target in frame["targets"]:
        target["engine"] = message["engine"] or "WebGL"
    notes = ["the page drew again after this frame, and then came to rest."] * message["stale"]
    return frame | {"api": f"WebGL {message['version']}", "notes": notes, "remark": _TWIN * one}


def _step(step: Record, stacks: list[list[tuple[str, str]]], message: Record) -> Record:
    if not (caller := step.get("caller")):
        return step
    drawn, frames = caller["object"] or {}, [] if caller["stack"] is None else stacks[caller["stack"]]
    # What a function of the page's made is known by that function, and else by its kind.
    kind = "" if frames and frames[0][0] else drawn.get("kind", "")
    kind = step["shading"]["name"] if "shading" in step and message["engine"] and not drawn else kind
    step = step | {"caller": {"call": caller["call"], "script": (drawn.get("name", ""), kind, frames)}}
    if step["kind"] != "draw":
        return step
    words = {"mayDiscard": "discard", "mayWriteDepth": "shader-written depth"}
    shading = Shading([it for key, it in words.items() if step["shading"][key]], step["shading"]["sizesPoints"])
    found = step["found"] and step["found"] | {"batches": [_batch(it, message) for it in step["found"]["batches"]]}
    handle = drawn.get("handle") and message["engine"] and drawn["handle"] | {"engine": message["engine"]}
    return step | {"shading": shading, "found": found, "handle": handle}


def _batch(raw: Record, message: Record) -> Record:
    batch = {key: raw[key] for key in ("mode", "vertices", "instances")} | {"shape": _SHAPES[raw["mode"]], "stride": 16}
    if raw["indices"] is None:
        return batch
    restart = 256 ** raw["index_size"] - 1 if message["version"] == 2 else None
    return batch | {
        "indices": raw["indices"],
        "index_size": raw["index_size"],
        "base": -raw["first"],
        "restart": restart,
    }


def joined(canvases: list[tuple[str, Record]]) -> Record:
    """Each frame comes with its canvas's id. The largest gives the whole its number and its reason."""
    targets = []
    for number, (name, frame) in sorted(enumerate(canvases, 1), key=lambda it: _area(it[1][1])):
        label = f"canvas {number}{f' (#{name})' * bool(name)}" if len(canvases) > 1 else "canvas"
        names = {it["name"]: f"{it['name']} of {label}" for it in frame["targets"] if len(canvases) > 1}
        names["canvas"] = label
        for target in frame["targets"]:
            steps = [
                it | {"source": names.get(it["source"], it["source"])} if "buffers" in it else it
                for it in target["steps"]
            ]
            own = {"name": names.get(target["name"], target["name"]), "steps": steps}
            targets.append(target | own | {"surface": number, "shown": frame["picture"]})
    largest = max((frame for _, frame in canvases), key=_area)
    notes = [*dict.fromkeys(note for _, frame in canvases for note in frame["notes"])]
    reports = [frame["mended"] for _, frame in canvases]
    mended = {
        "count": sum(it["count"] for it in reports),
        "refusals": [why for it in reports for why in it["refusals"]],
    }
    return largest | {"targets": targets, "notes": notes, "mended": mended}


def _area(frame: Record) -> int:
    return math.prod(frame["picture"]["size"]) if frame["picture"] else 0
