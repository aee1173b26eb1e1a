"""One recorded target as a Scene in clip coordinates."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import groupby
from typing import TypeVar

import numpy as np

from ...core.caveats import Caveat
from ...core.document import Copy
from ...core.formats import DepthFormat
from ...core.matrices import rows
from ...core.mesh import Mesh, Mode
from ...core.scene import USUAL_POSITIONS, Clear, Draw, Framebuffer, Handle, Origin, Scene, Step
from ...core.state import Clip, Cull, Func, PolygonMode, State, Stencil, StencilOp, Winding
from . import geometry
from .footprints import with_footprint
from .geometry import Record
from .naming import names_of

Value = TypeVar("Value")
IDENTITY = rows(np.eye(4))
_LONG_RUN = 16
"""More glBegin blocks than this, alike and from one line, are one model that is drawn face by face."""
_FAR_OUT = 200
_READERS = {"func": Func, "cull": Cull, "front": Winding, "clip": Clip}


def scene_of(target: Record, title: str) -> tuple[Scene, tuple[Copy, ...]]:
    draws = [record for record in target["steps"] if record["kind"] == "draw"]
    clip = _commonest((Clip(draw["state"]["clip"]) for draw in draws), Framebuffer.clip)
    framebuffer = Framebuffer(tuple(target["size"]), DepthFormat(target["format"]), clip, target.get("stencil", False))
    framebuffer = with_samples(replace(framebuffer, depth_size=target.get("depth_size")), target["samples"])
    common = _commonest((_state(draw, State(), framebuffer) for draw in draws), State())
    runs = _runs(target["steps"])
    steps: list[Step] = []
    copies = []
    for run, name in zip(runs, names_of([run[0] for run in runs]), strict=True):
        record = run[0]
        if record["kind"] == "load":
            steps += _left_over(record["depth"], framebuffer, common, _mark(record))
        elif record["kind"] == "load stencil":
            steps += _stencil_left(record["stencil"], _mark(record))
        elif record["kind"] == "clear":
            state, value = _state(record, common, framebuffer), record["value"]
            cleared = {"stencil": record.get("stencil"), "depth": value is not None, "calls": _calls(run)}
            steps.append(Clear(1.0 if value is None else value, state, f"clear {name}", **cleared))
        elif record["kind"] == "copy":
            copies.append(Copy(record["source"], record["buffers"], len(steps)))
        else:
            steps += _draws(run, name, _state(record, common, framebuffer), len(steps), framebuffer)
    about = {"title": title, "origin": Origin.CAPTURE, "unit": "", "engine": target.get("engine", "")}
    about["upper_left"] = target.get("upper_left", False)
    return Scene(tuple(steps), framebuffer, state=common, **about), tuple(copies)


def _calls(run: list[Record]) -> tuple[object, ...]:
    return tuple(record["call"] for record in run if record.get("call"))


def _commonest(values: Iterable[Value], otherwise: Value) -> Value:
    return next((value for value, _ in Counter(values).most_common(1)), otherwise)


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


def _draws(run: list[Record], name: str, state: State, number: int, framebuffer: Framebuffer) -> list[Draw]:
    record = run[0]
    placed = replace(state, clip=Clip(record["state"]["clip"]), viewport=tuple(record["state"]["viewport"]))
    by_mode = defaultdict(list)
    for mesh in (mesh for part in run for mesh in geometry.meshes(part, placed)):
        by_mode[mesh.mode].append(mesh)
    # Surfaces of one plain colour look the same. Any other may differ from all, and from place to place.
    plain = all(part.get("plain") and part["color"] == record["color"] for part in run)
    color = next((part["color"] for part in run if part["color"]), None)
    caveats = tuple(map(Caveat, dict.fromkeys(record["caveats"])))
    draws = []
    for mode, parts in by_mode.items():
        title = name if len(by_mode) == 1 else f"{name} {mode}"
        filled = mode is Mode.TRIANGLES and state.polygon_mode is PolygonMode.FILL
        material = "" if plain else f"{'texture or shading' if filled else 'draw'} {number}"
        looks = {"color": color, "material": material, "caveats": caveats, "lines": record.get("lines", ())}
        looks["calls"] = _calls(run)
        looks["reach"] = _reach(record, parts[0])
        if handle := record.get("handle"):
            looks["handles"] = (Handle(**handle | {"path": tuple(handle["path"])}),)
        draw = Draw(title, geometry.joined(parts), placed, projection=IDENTITY, **looks)
        draw = with_footprint(draw, record, framebuffer)
        draws.append(replace(draw, state=replace(draw.state, clip=state.clip, viewport=state.viewport)))
    return draws


def _reach(record: Record, mesh: Mesh) -> float:
    """The largest translation among its matrices, if that is far beyond it and none places it before the eye."""
    matrices = np.nan_to_num(np.reshape(record.get("matrices", ()), (-1, 4, 4)), posinf=0, neginf=0)
    w = np.nan_to_num(mesh.positions[:: len(mesh.positions) // 256 + 1, -1])
    if not (len(matrices) and len(w) and (w != 1).any()):
        return 0.0
    reach, affine = float(np.abs(matrices[:, 3, :3]).max()), ~matrices[:, :3, 3].any(axis=1)
    ahead = -matrices[affine, 3, 2]
    placed = ((ahead >= w.min() - np.ptp(w)) & (ahead <= w.max() + np.ptp(w)) & (ahead != 0)).any()
    return reach if reach > _FAR_OUT * np.abs(w).max() and not placed else 0.0


def _mark(record: Record) -> Caveat:
    return Caveat.COPIED if record.get("copied") else Caveat.LEFT_OVER


def _stencil_left(pixels: Record, mark: Caveat) -> list[Step]:
    """As `_left_over`, with a draw of points for each other value."""
    width, height = pixels["size"]
    stencil = np.frombuffer(pixels["bytes"], "<u4").reshape(height, width) & 255
    values, counts = np.unique(stencil, return_counts=True)
    commonest, *others = values[np.argsort(-counts)].tolist()
    steps: list[Step] = [Clear(name=f"stencil {mark}", stencil=commonest, depth=False)]
    for value in others:
        y, x = np.nonzero(stencil == value)
        points = np.column_stack([(2 * x + 1) / width - 1, (2 * y + 1) / height - 1, np.full(len(x), 0.5)])
        state = State(color_mask=False, stencil=Stencil(ref=value, depth_pass=StencilOp.REPLACE))
        steps.append(
            Draw(
                f"stencil {value} {mark}",
                Mesh.of(points, mode=Mode.POINTS),
                state,
                projection=IDENTITY,
                caveats=(mark,),
            )
        )
    return steps


def _runs(records: list[Record]) -> list[list[Record]]:
    """The records that make each step."""

    def likeness(it: Record) -> object:
        if it["kind"] != "draw" or it.get("footprint") or it.get("texels") or (it["batches"] and not it["look"]):
            return object()
        alpha = it["color"][3] if it["color"] else 255
        return it["places"], it["state"], it["caveats"], alpha, it["batches"] and it["look"]

    runs: list[list[Record]] = []
    for _, group in groupby(records, likeness):
        run = list(group)
        whole = len(run) > _LONG_RUN or not run[0].get("batches") or run[0].get("of_toolkit")
        runs += [run] if whole else [[record] for record in run]
    return runs


def _left_over(pixels: Record, framebuffer: Framebuffer, common: State, mark: Caveat) -> list[Step]:
    """Depth that no step of this frame wrote: a clear to its commonest value, and a point for each other pixel."""
    depth = framebuffer.depth.to_depths(geometry.codes(pixels, framebuffer.depth))
    values, counts = np.unique(depth, return_counts=True)
    background = float(values[counts.argmax()])
    steps: list[Step] = [Clear(background, replace(common, mask=True, scissor=None, stencil=None), f"depth {mark}")]
    y, x = np.nonzero(depth != background)
    if len(x):
        # Only the 0 to 1 range keeps a small float's digits. The other needs no clip control.
        clip = Clip.ZERO_TO_ONE if framebuffer.depth.is_float else framebuffer.clip
        width, height = framebuffer.size
        z = clip.bottom + depth[y, x] * (1 - clip.bottom)
        points = np.column_stack([(2 * x + 1) / width - 1, (2 * y + 1) / height - 1, z])
        state = State(test=True, func=Func.ALWAYS, color_mask=False, clip=None if clip is framebuffer.clip else clip)
        mesh = Mesh.of(points, mode=Mode.POINTS)
        steps.append(Draw(f"surfaces {mark}", mesh, state, projection=IDENTITY, caveats=(mark,)))
    return steps
