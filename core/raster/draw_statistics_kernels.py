"""The kernels behind `draw_statistics`. They work on one bin, and assign each pixel of each draw to a stage.

A pixel counts once per draw, for the furthest stage that any of the draw's fragments reached there.

Pixels are handled in *blocks* of BLOCK, each as a bit mask. While a draw is rasterised, each block has one mask per
stage, of the pixels that got that far. When the draw ends, its masks are counted and reset. Whether a pixel that
passed stays visible is known only after the last draw, so those masks are kept in a list until then.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..runtime.jit import inline, lean_kernel
from .clipping import NEAR_OR_FAR, outcodes
from .coverage import span_at, span_edges
from .depth_test import (
    BLOCK,
    clear_word,
    conservative_word,
    depth_plane,
    depth_row,
    encode_func,
    may_pass,
    passes_encoded,
    row_with_depth,
    word_at,
)
from .fragment import CLIPPED, PASSED, process_fragment
from .fragment_shader import shaded_primitive
from .lanes import count_bits, int64, lane_mask, lane_range, store, unsigned, where
from .masks import fill_block, load_block, lowest_bit, mask_equal, mask_greater, mask_to_lanes
from .records import Record, Records
from .shader_data import ShaderData
from .spans import compute_spans
from .step_table import CLEAR
from .vertex_transform import VertexInputs, to_clip

CLIP, CULL, SCISSOR, DISCARD, STENCIL, DEPTH, COLOR_MASK, OVERDRAWN, SHOWN = range(9)
"""The stages at which a pixel can end, in pipeline order. The mask of COLOR_MASK has all pixels that passed."""

SETUP_LISTS = 4
"""A bin has one list of set-up primitives for each of CLIP, CULL and SCISSOR, and then the list that is drawn."""
_DRAWN = SETUP_LISTS - 1

OCCLUSION = np.dtype([(name, "i4") for name in ("step", "stage", "other", "pixels", "word")])
"""How many `pixels` a `step` lost to an `other` step, at the `stage` DEPTH or OVERDRAWN.

`other` is -1 for the buffer's initial contents. `word` is the depth that was stored at one of those pixels.
"""

INTS_PER_BLOCK = 2
"""A block's masks are packed into two int64s, four in each: CLIP to DISCARD, then STENCIL to COLOR_MASK.

So the mask of a stage is in int64 number `stage >> 2`, and is mask number `stage & 3` there.
"""
OUT_OF_SPACE = -1

_BLOCK_SHIFT = BLOCK.bit_length() - 1
_FULL_MASK = (1 << BLOCK) - 1
_ALL_STAGES = -1


class Scratch(NamedTuple):
    """One thread's working memory. The first four arrays have an element for each pixel of a bin, row after row."""

    depth: NDArray[np.int32]
    depth_writers: Any
    """int32: the step that wrote the depth, or -1."""
    color_writers: Any
    """int32: the last opaque step that wrote the colour, or -1."""
    stencil: NDArray[np.uint8]
    pitch: int
    """The length of a row in those arrays, a multiple of BLOCK."""
    masks: Any
    """The current draw's masks: INTS_PER_BLOCK int64s for each block. They are all 0 between draws."""
    touched_blocks: NDArray[np.int32]
    """The numbers of the blocks in which the current draw has set a mask."""
    passed_blocks: NDArray[np.int32]
    """[capacity, 3]: the step, first pixel and mask of each block in which a draw wrote colour."""
    lost_blocks: NDArray[np.int64]
    """The pixels that one draw lost to other draws. Each element is a block's first pixel << BLOCK | its mask."""
    pixels_by_occluder: NDArray[np.int32]
    """Indexed by step + 1. It is all 0 between draws."""
    occluders: NDArray[np.int32]
    """[steps + 2, 2]: each step to which one draw lost pixels, and one of those pixels."""
    cursors: NDArray[np.int64]
    """The position in each of the SETUP_LISTS."""
    spans: Records


class BinStatistics(NamedTuple):
    """Where `count_bin` puts its results."""

    counts: NDArray[np.int64]
    """[steps, stages]."""
    occlusions: Records
    is_marked: NDArray[np.bool_]
    """For each step, whether its pixels are drawn into `stage_map`."""
    stage_map: NDArray[np.int32]
    """The stage at which each pixel of the bin ended."""


@lean_kernel
def keep_crossing_near_or_far(inputs: VertexInputs, entries: Records, selected: np.ndarray) -> None:
    """Deselect the bin entries that have no corner beyond the near plane or the far plane."""
    for k in range(len(entries)):
        if selected[k]:
            entry = entries[k]
            codes = outcodes(inputs.steps[entry.step], to_clip(inputs, entry.step, entry.primitive), 1.0)
            selected[k] = (codes & NEAR_OR_FAR) != 0


@lean_kernel
def reset_scratch(scratch: Scratch, word: int) -> None:
    """Prepare for a new bin, whose depth buffer starts with `word`."""
    # One array at a time. numba cannot tell that they do not overlap, so it would not vectorise a shared loop.
    scratch.depth[:] = word
    scratch.depth_writers[:] = -1
    scratch.color_writers[:] = -1
    scratch.stencil[:] = 0
    scratch.cursors[:] = 0


@lean_kernel
def count_bin(
    inputs: VertexInputs,
    shader_data: ShaderData | None,
    setup_lists: tuple[Records, ...],
    is_opaque: np.ndarray,
    bottom: int,
    scratch: Scratch,
    out: BinStatistics,
) -> int:
    """Count the bin whose first row is `bottom`, and return the number of OCCLUSION records.

    Returns OUT_OF_SPACE if `out.occlusions` or `scratch.passed_blocks` is too short.
    """
    steps, cursors = inputs.steps, scratch.cursors
    passed_count = occlusion_count = 0
    while True:
        # The next step is the earliest one in any of the lists.
        number = len(steps)
        for which in range(SETUP_LISTS):
            if cursors[which] < len(setup_lists[which]):
                number = min(number, setup_lists[which][cursors[which]].step)
        if number == len(steps):
            break

        # Rasterise its primitives from each list into the masks.
        step, touched, used_stages = steps[number], 0, 0
        for which in range(SETUP_LISTS):
            setups, k = setup_lists[which], cursors[which]
            while k < len(setups) and setups[k].step == number:
                setup = setups[k]
                k += 1
                if shader_data is not None:  # noqa: SIM102 (numba removes the branch only if this test stands alone)
                    if which == _DRAWN and step.full_pipeline:
                        touched = _draw_with_full_pipeline(inputs, shader_data, step, setup, bottom, scratch, touched)
                        used_stages = _ALL_STAGES
                        continue
                if which == _DRAWN and step.corners == CLEAR:
                    _clear(step, setup, bottom, scratch)
                elif which == _DRAWN:
                    touched = _draw_with_depth_test(step, setup, bottom, scratch, touched)
                else:
                    touched = _mark_coverage(setup, which, bottom, scratch, touched)
                    used_stages |= 1 << which
            cursors[which] = k

        # Count the masks. Even if the list is full, this must run, because it resets them.
        is_full = passed_count + touched > len(scratch.passed_blocks)
        if step.corners != CLEAR:
            _count_early_losses(number, used_stages, touched, scratch, out)
        passed_count, lost_count = _finish_draw(
            number, step, is_opaque[number], touched, 0 if is_full else passed_count, scratch, out
        )
        occlusion_count = _record_occlusions(number, DEPTH, lost_count, occlusion_count, scratch, out)
        if is_full or occlusion_count < 0:
            return OUT_OF_SPACE
    return _count_shown_and_overdrawn(passed_count, occlusion_count, scratch, out)


@lean_kernel
def merge_occlusions(occlusions: Records, order: np.ndarray, positions: np.ndarray, merged: Records) -> int:
    """Add up the records of all bins that have the same step, stage and other step. Returns how many are left.

    `order` sorts the records by step. `positions` is scratch space of 2 * (steps + 1) elements, all -1.
    """
    merged_count = 0
    for k in range(len(order)):
        occlusion = occlusions[order[k]]
        key = 2 * (occlusion.other + 1) + (occlusion.stage == DEPTH)
        if positions[key] >= 0 and merged[positions[key]].step == occlusion.step:
            merged[positions[key]].pixels += occlusion.pixels
        else:
            merged[merged_count] = occlusion
            positions[key] = merged_count
            merged_count += 1
    return merged_count


# The functions that rasterise take the number of touched blocks so far, and return the new number.


@inline
def _mark_block(scratch: Scratch, block: int, stage: int, mask: int, touched: int) -> int:
    """Add pixels to a block's mask for a stage. The higher bits of `mask` go to the following stages in that int64."""
    masks, first = scratch.masks, unsigned(block * INTS_PER_BLOCK)
    scratch.touched_blocks[unsigned(touched)] = block
    touched += (masks[first] | masks[first + unsigned(1)]) == 0
    masks[first + unsigned(stage >> 2)] |= mask << ((stage & 3) * BLOCK)
    return touched


@inline
def _mask_from(x: int) -> int:
    """The pixels of a block from column `x` to the block's end."""
    return (_FULL_MASK << (x & (BLOCK - 1))) & _FULL_MASK


@inline
def _clear(step: Record, setup: Record, bottom: int, scratch: Scratch) -> None:
    """A clear changes the buffers, but its own pixels are not counted."""
    word, pitch = clear_word(step, setup), scratch.pitch
    for row in range(setup.y0 - bottom, setup.y1 - bottom if step.writes_depth else 0):
        for pixel in range(unsigned(row * pitch + setup.x0), unsigned(row * pitch + setup.x1)):
            scratch.depth[pixel], scratch.depth_writers[pixel] = word, setup.step


@inline
def _draw_with_depth_test(step: Record, setup: Record, bottom: int, scratch: Scratch, touched: int) -> int:
    """Draw a primitive that needs only the depth test, a block at a time."""
    depth, spans, writes_depth, plane = scratch.depth, scratch.spans[0], step.writes_depth, depth_plane(step, setup)
    func, conservative = encode_func(step.func), conservative_word(step.func, plane, setup)
    compute_spans(spans, setup, plane, lane_range(0, 4), 4)
    for row in range(setup.y1 - setup.y0):
        start, end = spans.start[unsigned(row)], spans.end[unsigned(row)]
        depths, row_index = row_with_depth(plane, spans.z[unsigned(row)]), (setup.y0 + row - bottom) * scratch.pitch
        x = start & -BLOCK if start < end else int64(end)
        mask = _mask_from(start)
        while x < end:
            mask &= _FULL_MASK >> max(x + BLOCK - end, 0)
            stored = load_block(depth, row_index + x)
            if mask & lane_mask(may_pass(conservative, stored)):
                incoming = word_at(depths, lane_range(x, BLOCK))
                passed = mask_to_lanes(mask) & passes_encoded(func, incoming, stored)
                if writes_depth:
                    store(depth, row_index + x, where(passed, incoming, stored))
                mask |= lane_mask(passed) << BLOCK  # the mask of COLOR_MASK follows that of DEPTH
            touched = _mark_block(scratch, (row_index + x) >> _BLOCK_SHIFT, DEPTH, mask, touched)
            x, mask = x + BLOCK, _FULL_MASK
    return touched


@inline
def _mark_coverage(setup: Record, stage: int, bottom: int, scratch: Scratch, touched: int) -> int:
    """Mark all pixels of a primitive as having reached CLIP, CULL or SCISSOR."""
    edges, masks, shift = span_edges(setup), scratch.masks, stage * BLOCK
    for y in range(setup.y0, setup.y1):
        start, end = span_at(edges, y)
        if start >= end:
            continue
        row_index = (y - bottom) * scratch.pitch
        first_block, last_block = (row_index + start) >> _BLOCK_SHIFT, (row_index + end - 1) >> _BLOCK_SHIFT
        mask, past_the_end = _mask_from(start), -end & (BLOCK - 1)
        for block in range(first_block, last_block + 1):
            mask &= _FULL_MASK >> (past_the_end * (block == last_block))
            # A shorter `_mark_block`. The block's second int64 is still 0, because the drawn list comes last.
            index = unsigned(block * INTS_PER_BLOCK)
            scratch.touched_blocks[unsigned(touched)] = block
            before = masks[index]
            masks[index] = before | (mask << shift)
            touched += before == 0
            mask = _FULL_MASK
    return touched


@inline
def _draw_with_full_pipeline(
    inputs: VertexInputs,
    shader_data: ShaderData,
    step: Record,
    setup: Record,
    bottom: int,
    scratch: Scratch,
    touched: int,
) -> int:
    """Draw a primitive one fragment at a time."""
    depth, stencil = scratch.depth, scratch.stencil
    shaded, edges = shaded_primitive(inputs, setup.step, setup.primitive), span_edges(setup)
    for y in range(setup.y0, setup.y1):
        start, end = span_at(edges, y)
        depths = depth_row(step, setup, y)
        for x in range(start, end):
            pixel = (y - bottom) * scratch.pitch + x
            outcome, word, stencil[pixel] = process_fragment(
                inputs, shader_data, step, shaded, x, y, word_at(depths, x), depth[pixel], int64(stencil[pixel])
            )
            if outcome == PASSED and step.writes_depth:
                depth[pixel] = word
            # The outcomes from PASSED to DISCARDED count backwards from COLOR_MASK to DISCARD.
            stage = CLIP if outcome == CLIPPED else COLOR_MASK - outcome
            touched = _mark_block(scratch, pixel >> _BLOCK_SHIFT, stage, 1 << (x % BLOCK), touched)
    return touched


@inline
def _mask_of(early_masks: int, late_masks: int, stage: int) -> int:
    """Extract one stage's mask from a block's two int64s."""
    packed = late_masks if stage >= STENCIL else early_masks
    return (packed >> ((stage & 3) * BLOCK)) & _FULL_MASK


@inline
def _ended_at(early_masks: int, late_masks: int, stage: int) -> int:
    """The pixels of a block that reached a stage before DEPTH, and reached no later stage."""
    later = early_masks >> ((stage + 1) * BLOCK) if stage < DISCARD else 0
    later |= late_masks if stage < STENCIL else late_masks >> BLOCK
    # Fold the four masks in `later` into the lowest.
    later |= later >> (2 * BLOCK)
    later |= later >> BLOCK
    return _mask_of(early_masks, late_masks, stage) & ~later


@inline
def _count_early_losses(number: int, used_stages: int, touched: int, scratch: Scratch, out: BinStatistics) -> None:
    """Count the pixels that a draw lost before the depth test. `used_stages` has a bit for each stage to look at."""
    masks, blocks = scratch.masks, scratch.touched_blocks
    for stage in range(DEPTH):
        lost = 0
        for k in range(touched if (used_stages >> stage) & 1 else 0):
            first = unsigned(blocks[k] * INTS_PER_BLOCK)
            ended = _ended_at(masks[first], masks[first + unsigned(1)], stage)
            lost += count_bits(ended)
            if out.is_marked[number]:
                fill_block(out.stage_map, int64(blocks[k]) * BLOCK, ended, stage)
        out.counts[number, stage] += lost


@inline
def _append_lost(lost_blocks: np.ndarray, length: int, first_pixel: int, mask: int) -> int:
    """Append a block unless its mask is empty, and return the new length. A branch here would be mispredicted."""
    lost_blocks[unsigned(length)] = (int64(first_pixel) << BLOCK) | mask
    return length + (mask != 0)


@inline
def _finish_draw(
    number: int, step: Record, is_opaque: bool, touched: int, passed_count: int, scratch: Scratch, out: BinStatistics
) -> tuple[int, int]:
    """Sort a draw's depth-tested pixels into `passed_blocks` and `lost_blocks`, and reset its masks.

    Returns the new lengths of those two lists.
    """
    masks, blocks, passed_blocks = scratch.masks, scratch.touched_blocks, scratch.passed_blocks
    is_draw, writes_depth, writes_color = step.corners != CLEAR, step.writes_depth, step.writes_color
    lost_count = 0
    for k in range(touched):
        first_pixel, first = int64(blocks[k]) * BLOCK, unsigned(blocks[k] * INTS_PER_BLOCK)
        late_masks = masks[first + unsigned(1)]
        masks[first] = masks[first + unsigned(1)] = 0
        passed = _mask_of(0, late_masks, COLOR_MASK)
        failed = _mask_of(0, late_masks, DEPTH) & ~passed
        lost_count = _append_lost(scratch.lost_blocks, lost_count, first_pixel, failed)
        if not passed:
            continue
        if writes_depth:
            fill_block(scratch.depth_writers, first_pixel, passed, number)
        if writes_color:
            row = unsigned(passed_count)
            passed_blocks[row, 0], passed_blocks[row, 1], passed_blocks[row, 2] = number, first_pixel, passed
            passed_count += 1
            if is_opaque:
                fill_block(scratch.color_writers, first_pixel, passed, number)
        elif is_draw:
            out.counts[number, COLOR_MASK] += count_bits(passed)
            if out.is_marked[number]:
                fill_block(out.stage_map, first_pixel, passed, COLOR_MASK)
    return passed_count, lost_count if is_draw else 0


@inline
def _count_shown_and_overdrawn(passed_count: int, occlusion_count: int, scratch: Scratch, out: BinStatistics) -> int:
    """After the last draw: a pixel that passed is shown, unless a later opaque draw wrote its colour.

    Returns the new number of OCCLUSION records, or OUT_OF_SPACE.
    """
    passed_blocks, k = scratch.passed_blocks, 0
    while k < passed_count and occlusion_count >= 0:
        number, lost_count, shown = passed_blocks[k, 0], 0, 0
        while k < passed_count and passed_blocks[k, 0] == number:
            first_pixel, passed = passed_blocks[k, 1], int64(passed_blocks[k, 2])
            k += 1
            overdrawn = passed & mask_greater(scratch.color_writers, first_pixel, number)
            lost_count = _append_lost(scratch.lost_blocks, lost_count, first_pixel, overdrawn)
            shown += count_bits(passed & ~overdrawn)
            if out.is_marked[number]:
                fill_block(out.stage_map, first_pixel, passed, SHOWN)
        out.counts[number, SHOWN] += shown
        occlusion_count = _record_occlusions(number, OVERDRAWN, lost_count, occlusion_count, scratch, out)
    return occlusion_count


@inline
def _record_occlusions(
    number: int, stage: int, lost_count: int, occlusion_count: int, scratch: Scratch, out: BinStatistics
) -> int:
    """Count a draw's `lost_blocks` by the step that occludes them, and append an OCCLUSION for each such step.

    Returns the new number of OCCLUSION records, or OUT_OF_SPACE.
    """
    lost_blocks, pixels_by_occluder, occluders = scratch.lost_blocks, scratch.pixels_by_occluder, scratch.occluders
    writers = scratch.depth_writers if stage == DEPTH else scratch.color_writers
    for k in range(lost_count if out.is_marked[number] else 0):
        fill_block(out.stage_map, lost_blocks[k] >> BLOCK, lost_blocks[k] & _FULL_MASK, stage)

    # Each round takes one occluder's pixels out of every block. Most blocks have only one occluder.
    occluder_count = 0
    while lost_count:
        remaining = 0
        for k in range(lost_count):
            first_pixel, lost = lost_blocks[k] >> BLOCK, lost_blocks[k] & _FULL_MASK
            pixel = first_pixel + lowest_bit(lost)
            occluder = writers[unsigned(pixel)]
            taken = lost & mask_equal(writers, first_pixel, occluder)
            remaining = _append_lost(lost_blocks, remaining, first_pixel, lost & ~taken)
            # The row is always written, but it is kept only if the occluder is new. That avoids a branch.
            pixels_before = pixels_by_occluder[unsigned(occluder + 1)]
            occluders[unsigned(occluder_count), 0], occluders[unsigned(occluder_count), 1] = occluder, pixel
            occluder_count += pixels_before == 0
            pixels_by_occluder[unsigned(occluder + 1)] = pixels_before + count_bits(taken)
        lost_count = remaining

    for k in range(occluder_count):
        occluder, pixel = occluders[k, 0], occluders[k, 1]
        pixels = pixels_by_occluder[occluder + 1]
        pixels_by_occluder[occluder + 1] = 0
        out.counts[number, stage] += pixels
        if occlusion_count + k < len(out.occlusions):
            occlusion = out.occlusions[occlusion_count + k]
            occlusion.step, occlusion.stage, occlusion.other = number, stage, occluder
            occlusion.pixels, occlusion.word = pixels, scratch.depth[pixel]
    total = occlusion_count + occluder_count
    return total if total <= len(out.occlusions) else OUT_OF_SPACE
