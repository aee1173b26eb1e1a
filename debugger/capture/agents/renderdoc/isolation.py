"""Measures each draw's colors and what its fragment shader discards, in replays in which it is drawn in isolation.

The edited copy clears the draw's pixels just before it, and turns off blending, the stencil test and depth bias. A
second copy also leaves the fragment shader out. `build/coverage_masks.py` models the difference between the two.
"""

import zlib
from array import array
from contextlib import suppress

from ..exchange import AgentError
from .capture_files import replaying
from .editing import COMPARE_OPS, Editor
from .structured import clear_attachments
from .timeline import events_in_copy

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any

    from .payload import Payload
    from .texture_view import TextureView
    from .vulkan_replay import Site

_MAX_DRAWS, _MAX_PIXELS = 512, 600_000_000
"""Each measured draw costs a replay up to it, and a readback of its whole target."""
_MAX_SAMPLING_PASSES = 6
_MASK_BYTES = 256 << 20
_THUMBNAIL_SIDE, _SPAN = 24, 32
_DISCARD, _SHADER_DEPTH = "discard", "shader-written depth"
_TRANSPARENT_ALPHA = 128
_OVER = "one-minus-src-alpha"


class Isolation:
    def __init__(self, path: str, copy_path: str, payload: "Payload", on_step: "Callable[[], None]") -> None:
        self._path, self._copy_path, self._payload, self._on_step = path, copy_path, payload, on_step
        self._mask_bytes_left = _MASK_BYTES

    def measure(self, sites: "list[Site]") -> "list[str]":
        """Add thumbnails and coverage masks to the sites' commands. Returns a note if some draws were left out."""
        draws = [site for site in sites if site.is_draw and site.command["geometry"]]
        for site in draws:
            if site.area and not site.box:
                _mark_measured(site)
        wanted = [site for site in draws if site.box and (_changes_fragments(site) or _has_colors(site))]
        measured = 0
        for group in _groups(_affordable([site for site in wanted if _can_be_isolated(site)])):
            suspects = [site for site in group if _changes_fragments(site)]
            rasterized = {
                site: zlib.compress(b"".join(_Depths(depth, site).rows), 1)
                for site, _, depth in self._isolated(suspects, False)
                if depth
            }
            for site, color_rows, depth in self._isolated(group, True):
                if site.repeats == 1:
                    self._measure_draw(site, color_rows, depth, rasterized.pop(site, None))
                elif depth and site in rasterized:
                    _rule_out_changes(site, _Depths(depth, site), rasterized.pop(site))
                measured += site.repeats == 1
        if measured == len(wanted):
            return []
        return [f"Of {len(wanted):,} draws, {len(wanted) - measured:,} have no measured colour or coverage mask."]

    def _isolated(self, sites: "list[Site]", shades: bool) -> "Iterator[tuple[Site, list[bytes], TextureView | None]]":
        """Yield each draw that can be edited, while the replay stands at it, with its box's colors and its depth."""
        if not sites:
            return
        edited: set[int] = set()
        with Editor(self._path) as editor:
            for site in sites:
                with suppress(AgentError):
                    if site.key[0] not in edited:
                        _isolate(editor, site, shades)
                        edited.add(site.key[0])
            origins = editor.save(self._copy_path)
        with replaying(self._copy_path) as (controller, _):
            events = events_in_copy(controller, origins)
            sites = [site for site in sites if site.key[0] in edited and site.key in events]
            colored = {site for site in sites if shades and site.repeats == 1 and _has_colors(site)}

            def go_to(site: "Site") -> None:
                self._on_step()
                controller.SetFrameEvent(events[site.key], False)

            def read_colors(site: "Site") -> "list[bytes]":
                view = site.recorded.colors[0].within(controller)
                return _crop(view.read_bytes(), view.size[0], view.color_format.pixel_size, site)

            # Once RenderDoc has read a multisampled depth buffer, reading multisampled colors can crash lavapipe: it
            # then binds a descriptor whose view it has destroyed. So those colors are all read first.
            early = {}
            for site in [site for site in sites if site in colored and site.recorded.colors[0].samples > 1]:
                go_to(site)
                early[site] = [zlib.compress(row, 1) for row in read_colors(site)]
            for site in sites:
                go_to(site)
                if site in early:
                    rows = list(map(zlib.decompress, early.pop(site)))
                else:
                    rows = read_colors(site) if site in colored else []
                yield site, rows, site.recorded.depth and site.recorded.depth.within(controller)

    def _measure_draw(
        self, site: "Site", color_rows: "list[bytes]", depth: "TextureView | None", rasterized: "bytes | None"
    ) -> None:
        command, state = site.command, site.command["state"]
        shaded = _Depths(depth, site) if depth else None
        color, thumbnail = site.recorded.colors[0] if color_rows else None, b""
        if color:
            thumbnail = color.color_format.to_rgba8(_sample(color_rows, color.color_format.pixel_size, shaded))
            command["thumbnail"] = self._payload.add(thumbnail)
        if not shaded:
            return
        writes_depth, mask = _SHADER_DEPTH in command["unmodelled"], None
        if rasterized is not None:
            mask = _coverage(shaded, shaded.split(zlib.decompress(rasterized)), writes_depth)
        hides = state["depth_test"] and state["depth_write"] and state["blend"] and state["blend"][1] == _OVER
        if not mask and color and hides and min(thumbnail[3::4], default=255) < _TRANSPARENT_ALPHA:
            runs = _runs(_with_neighbors(shaded.spans_unlike(shaded.cleared_rows)), shaded)
            colors = color.color_format.to_rgba8(_gather(color_rows, runs, color.color_format.pixel_size))
            mask = runs, {"shaded": shaded.floats(shaded.rows, runs).tobytes(), "colors": colors}
        if mask and not self._add_mask(site, *mask):
            return
        if rasterized is not None:
            command["writes_depth"] = writes_depth
            _mark_measured(site)

    def _add_mask(self, site: "Site", runs: "list[tuple[int, int, int]]", arrays: "dict[str, Any]") -> bool:
        assert site.box
        self._mask_bytes_left -= sum(map(len, arrays.values()))
        if self._mask_bytes_left < 0:
            return False
        numbers = array("I", (n for row, start, end in runs for n in (row * site.box[2] + start, end - start)))
        blobs = {name: self._payload.add(data) for name, data in {**arrays, "runs": numbers.tobytes()}.items()}
        fields = {"box": site.box, "greater_wins": _greater_wins(site), "rasterized": None, "colors": None}
        site.command["coverage"] = {**fields, **blobs}
        return True


def _changes_fragments(site: "Site") -> bool:
    return bool(site.recorded.depth) and not {_DISCARD, _SHADER_DEPTH}.isdisjoint(site.command["unmodelled"])


def _rule_out_changes(site: "Site", shaded: "_Depths", rasterized: bytes) -> None:
    """The draws of one call cannot be isolated from each other, so a change could be that of an earlier one."""
    if b"".join(shaded.rows) == zlib.decompress(rasterized):
        _mark_measured(site)


def _mark_measured(site: "Site") -> None:
    site.command["unmodelled"] = [name for name in site.command["unmodelled"] if name not in (_DISCARD, _SHADER_DEPTH)]


def _has_colors(site: "Site") -> bool:
    """A filter, which samples an earlier pass and has no depth buffer, needs none."""
    colors, state = site.recorded.colors, site.command["state"]
    if not (colors and state["color_write"]) or (site.command["samples"] and not site.recorded.depth):
        return False
    return colors[0].color_format.is_readable and (colors[0].color_format.has_alpha or not state["blend"])


def _can_be_isolated(site: "Site") -> bool:
    return (site.repeats == 1 or _changes_fragments(site)) and not site.depth_is_read_only


def _greater_wins(site: "Site") -> bool:
    """An equality test follows the draws around it, such as its pre-pass."""
    commands = [site.command, *site.recorded.record["commands"]]
    tests = (each["state"]["depth_compare"] for each in commands if each["type"] == "draw")
    return next((test for test in tests if test.startswith(("less", "greater"))), "").startswith("greater")


def _affordable(sites: "list[Site]") -> "list[Site]":
    """Those whose fragment shader may change the depth come first, and then the largest."""
    chosen, pixels_left = set(), _MAX_PIXELS
    ranked = sorted(sites, key=lambda site: (_changes_fragments(site), site.box and site.box[2] * site.box[3]))
    for site in ranked[::-1][:_MAX_DRAWS]:
        width, height = site.recorded.record["target"]["size"]
        pixels_left -= width * height
        if pixels_left >= 0:
            chosen.add(site)
    return [site for site in sites if site in chosen]


def _groups(sites: "list[Site]") -> "list[list[Site]]":
    """Isolation spoils a pass's picture, so a pass that samples another is measured in a copy of its own."""
    sampling = {site.recorded for site in sites if site.command["samples"]}
    groups: dict[Any, list[Site]] = {None: []}
    for site in reversed(sites):
        groups.setdefault(site.recorded if site.recorded in sampling else None, []).insert(0, site)
    return list(groups.values())[: 1 + _MAX_SAMPLING_PASSES]


def _isolate(editor: "Editor", site: "Site", shades: bool) -> None:
    assert site.box
    greater_wins, has_depth = _greater_wins(site), bool(site.recorded.depth)
    settings: dict[str, Any] = {"blendEnable": 0, "colorWriteMask": 15 * shades, "rasterizes_only": not shades}
    if has_depth:
        compare = COMPARE_OPS.index("greater-equal" if greater_wins else "less-equal")
        settings.update(depthTestEnable=1, depthWriteEnable=1, depthCompareOp=compare)
        settings.update(stencilTestEnable=0, depthBoundsTestEnable=0, depthBiasEnable=0)
    editor.change_draw(site.key[0], settings)
    slots = [site.color_slot] if shades and site.color_slot is not None else []
    if slots or has_depth:
        depth = float(not greater_wins) if has_depth else None
        box = site.box if site.repeats == 1 else site.area
        editor.insert_before(site.key[0], clear_attachments(editor.chunks[site.key[0]], box, depth, None, slots))


def _crop(data: bytes, width: int, pixel_size: int, site: "Site") -> "list[bytes]":
    assert site.box
    x, y, box_width, box_height = site.box
    starts = ((row * width + x) * pixel_size for row in range(y, y + box_height))
    return [data[start : start + box_width * pixel_size] for start in starts]


class _Depths:
    """The depth buffer in a draw's box, as rows of codes."""

    def __init__(self, view: "TextureView", site: "Site") -> None:
        self.code_size, self._bits = (2 if view.bits == 16 else 4), view.bits
        self.rows = _crop(view.read_codes(), view.size[0], self.code_size, site)
        self.width = len(self.rows[0]) // self.code_size
        self.depth_sign = -1 if _greater_wins(site) else 1
        farthest = {16: b"\xff\xff", 24: b"\xff\xff\xff\0", 32: array("f", [1]).tobytes()}[view.bits]
        self.cleared = bytes(self.code_size) if _greater_wins(site) else farthest
        self.cleared_rows = [self.cleared * self.width] * len(self.rows)
        self.resolution = 0.0 if view.bits == 32 else 1 / (2**view.bits - 1)

    def split(self, data: bytes) -> "list[bytes]":
        length = self.width * self.code_size
        return [data[start : start + length] for start in range(0, len(data), length)]

    def spans_unlike(self, others: "list[bytes]") -> "set[tuple[int, int]]":
        """Return the row and the number of each span of pixels in which the other rows differ."""
        step = _SPAN * self.code_size
        return {
            (y, start // step)
            for y, row in enumerate(self.rows)
            if row != others[y]
            for start in range(0, len(row), step)
            if row[start : start + step] != others[y][start : start + step]
        }

    def floats(self, rows: "list[bytes]", runs: "list[tuple[int, int, int]]") -> "Any":
        data = _gather(rows, runs, self.code_size)
        if self._bits == 32:
            return array("f", data)
        largest = 2**self._bits - 1
        return array("f", [code / largest for code in array("H" if self._bits == 16 else "I", data)])


def _coverage(
    shaded: "_Depths", rasterized: "list[bytes]", writes_depth: bool
) -> "tuple[list[tuple[int, int, int]], dict[str, Any]] | None":
    spans = _with_neighbors(shaded.spans_unlike(rasterized))
    if not spans:
        return None
    if writes_depth:  # the host fits a formula to the depths that a shader writes, so it needs all of them
        spans |= shaded.spans_unlike(shaded.cleared_rows)
    runs = _runs(spans, shaded)
    own, plain = shaded.floats(shaded.rows, runs), shaded.floats(rasterized, runs)
    if shaded.resolution and not writes_depth:
        # A hole reaches as far as the layer that shows through it, and rounding must not put that layer inside it.
        cleared, margin = float(shaded.depth_sign > 0), shaded.depth_sign * shaded.resolution
        own = array("f", [a if a in (b, cleared) else a - margin for a, b in zip(own, plain)])  # noqa: B905
    return runs, {"shaded": own.tobytes(), "rasterized": plain.tobytes()}


def _with_neighbors(spans: "set[tuple[int, int]]") -> "set[tuple[int, int]]":
    """With multisampling, a draw reaches one pixel beyond those in which it was measured."""
    return {(y + down, span + right) for y, span in spans for down in (-1, 0, 1) for right in (-1, 0, 1)}


def _runs(spans: "set[tuple[int, int]]", depths: "_Depths") -> "list[tuple[int, int, int]]":
    """Return the row, the first column and the end of each span that lies in the box."""
    inside = ((y, span * _SPAN) for y, span in sorted(spans) if 0 <= y < len(depths.rows))
    return [(y, x, min(x + _SPAN, depths.width)) for y, x in inside if 0 <= x < depths.width]


def _gather(rows: "list[bytes]", runs: "list[tuple[int, int, int]]", pixel_size: int) -> bytes:
    return b"".join(rows[y][start * pixel_size : end * pixel_size] for y, start, end in runs)


def _sample(colors: "list[bytes]", pixel_size: int, depths: "_Depths | None") -> bytes:
    """Return covered pixels from an even grid. A pixel is covered if its color or its depth is not the cleared one."""

    def spread(items: "list[Any]") -> "list[Any]":
        step = len(items) // _THUMBNAIL_SIDE + 1
        return items[step // 2 :: step]

    def has_depth(x: int, y: int) -> bool:
        return depths is not None and not depths.rows[y].startswith(depths.cleared, x * depths.code_size)

    blank_row, blank = bytes(len(colors[0])), bytes(pixel_size)
    rows = [
        y for y, row in enumerate(colors) if row != blank_row or (depths and depths.rows[y] != depths.cleared_rows[y])
    ]
    covered = []
    for y in spread(rows):
        pixels = (colors[y][start : start + pixel_size] for start in range(0, len(blank_row), pixel_size))
        covered += [pixel for x, pixel in enumerate(pixels) if pixel != blank or has_depth(x, y)]
    return b"".join(covered[:: len(covered) // _THUMBNAIL_SIDE**2 + 1])
