"""One recorded target as a Scene in clip coordinates."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from ...core.caveats import Caveat
from ...core.formats import DepthFormat
from ...core.matrices import rows
from ...core.mesh import Mesh, Mode
from ...core.scene import USUAL_POSITIONS, Clear, Draw, Framebuffer, Origin, Scene, Step
from ...core.state import Clip, Cull, Func, State, Winding
from . import geometry
from .geometry import Record

IDENTITY = rows(np.eye(4))
_LONG_RUN = 16
"""More glBegin blocks than this, alike and from one line, are one model that is drawn face by face."""
_READERS = {"func": Func, "cull": Cull, "front": Winding, "clip": Clip}


def scene_of(target: Record, title: str) -> Scene:
    draws = [record for record in target["steps"] if record["kind"] == "draw"]
    clip = Clip(Counter(draw["state"]["clip"] for draw in draws).most_common(1)[0][0])
    framebuffer = Framebuffer(tuple(target["size"]), DepthFormat(target["format"]), clip)
    framebuffer = with_samples(framebuffer, target["samples"])
    common = Counter(_state(draw, State(), framebuffer) for draw in draws).most_common(1)[0][0]
    runs = _runs(target["steps"])
    steps: list[Step] = []
    for run, name in zip(runs, _names([run[0] for run in runs]), strict=True):
        record = run[0]
        if record["kind"] == "load":
            steps += _left_over(record["depth"], framebuffer, common)
        elif record["kind"] == "clear":
            steps.append(Clear(record["value"], _state(record, common, framebuffer), f"clear {name}"))
        else:
            steps += _draws(run, name, _state(record, common, framebuffer), len(steps))
    return Scene(tuple(steps), framebuffer, state=common, title=title, origin=Origin.CAPTURE, unit="")


def with_samples(framebuffer: Framebuffer, positions: Sequence[tuple[float, float]]) -> Framebuffer:
    usual = not positions or tuple(positions) == USUAL_POSITIONS[4]
    return replace(framebuffer, samples=len(positions) or 1, sample_positions=() if usual else tuple(positions))


def _state(record: Record, base: State, framebuffer: Framebuffer) -> State:
    values = {key: _READERS[key](value) if key in _READERS else value for key, value in record["state"].items()}
    width, height = framebuffer.size
    if values.get("viewport") == (0, 0, width, height):
        values["viewport"] = None
    if values.get("clip") is framebuffer.clip:
        values["clip"] = None
    if box := values["scissor"]:
        whole = box[0] <= 0 and box[1] <= 0 and box[0] + box[2] >= width and box[1] + box[3] >= height
        values["scissor"] = None if whole else box
    return replace(base, **values)


def _draws(run: list[Record], name: str, state: State, number: int) -> list[Draw]:
    record = run[0]
    placed = replace(state, clip=Clip(record["state"]["clip"]))
    by_mode = defaultdict(list)
    for mesh in (mesh for part in run for mesh in geometry.meshes(part, placed)):
        by_mode[mesh.mode].append(mesh)
    return [
        Draw(
            name if len(by_mode) == 1 else f"{name} {mode}",
            geometry.joined(parts),
            state,
            projection=IDENTITY,
            color=record["color"],
            material=f"draw {number}",
            caveats=tuple(map(Caveat, dict.fromkeys(record["caveats"]))),
        )
        for mode, parts in by_mode.items()
    ]


def _runs(records: list[Record]) -> list[list[Record]]:
    """The records that make each step."""

    def likeness(record: Record) -> object:
        if record["kind"] == "draw" and (record["look"] or not record["batches"]):
            return [record[key] for key in ("places", "state", "caveats", "color")], record["batches"] and record[
                "look"
            ]
        return object()

    runs: list[list[Record]] = []
    for _, group in groupby(records, likeness):
        run = list(group)
        whole = len(run) > _LONG_RUN or not run[0].get("batches")
        runs += [run] if whole else [[record] for record in run]
    return runs


def _names(records: list[Record]) -> list[str]:
    """Each by its caller's line. Steps of one line are told apart by the line that called that, or else by number."""
    stacks: dict[str, set[tuple[str, ...]]] = defaultdict(set)
    for record in records:
        stacks["".join(record["places"][:1])].add(tuple(record["places"]))
    parting = {
        line: next((depth for depth, callers in enumerate(zip(*group, strict=False)) if len(set(callers)) > 1), 0)
        for line, group in stacks.items()
    }
    names = []
    for places in (record["places"] or [""] for record in records):
        depth = parting[places[0]]
        names.append(f"{places[0]} from {places[depth]}" if depth else places[0])
    totals, seen = Counter(names), Counter[str]()
    numbered = []
    for name in names:
        seen[name] += 1
        numbered.append(f"{name} #{seen[name]}" if totals[name] > 1 else name)
    return numbered


def _left_over(pixels: Record, framebuffer: Framebuffer, common: State) -> list[Step]:
    """Depth that no step of this frame wrote: a clear to its commonest value, and a point for each other pixel."""
    depth = framebuffer.depth.to_depths(geometry.codes(pixels, framebuffer.depth))
    values, counts = np.unique(depth, return_counts=True)
    background = float(values[counts.argmax()])
    steps: list[Step] = [Clear(background, replace(common, mask=True, scissor=None), f"depth {Caveat.LEFT_OVER}")]
    y, x = np.nonzero(depth != background)
    if len(x):
        # Only the 0 to 1 range keeps a small float's digits. The other needs no clip control.
        clip = Clip.ZERO_TO_ONE if framebuffer.depth.is_float else framebuffer.clip
        width, height = framebuffer.size
        z = clip.bottom + depth[y, x] * (1 - clip.bottom)
        points = np.column_stack([(2 * x + 1) / width - 1, (2 * y + 1) / height - 1, z])
        state = State(test=True, func=Func.ALWAYS, color_mask=False, clip=None if clip is framebuffer.clip else clip)
        mesh = Mesh.of(points, mode=Mode.POINTS)
        steps.append(
            Draw(f"surfaces {Caveat.LEFT_OVER}", mesh, state, projection=IDENTITY, caveats=(Caveat.LEFT_OVER,))
        )
    return steps
