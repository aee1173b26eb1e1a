"""What `depthscope capture` prints about the frame that it captured, as JSON or as text."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

from ...core.diagnose.formatting import counted
from ...core.diagnose.vocabulary import words_of
from ...core.results.document import Captured, Document
from ...core.results.live import describe_live_results
from .passes import passes_json
from .streams import escape_controls
from .terminal import JsonObject

_SENTENCE_BREAK = re.compile(r"(?<=\.) (?=[A-Z])")


def capture_json(document: Document, output: Path) -> JsonObject:
    assert document.frame
    return {
        "doubts": document.frame.doubts,
        "file": str(output),
        "api": document.frame.api,
        "passes": passes_json(document.frame),
        "targets": [_target_json(target) for target in (document, *document.targets)],
    }


def _target_json(target: Document) -> JsonObject:
    from ...core.compare.match import matching_fraction

    scene, camera = target.scene, target.scene.camera
    captured = target.captured or Captured(scene.title)
    match_counts, results = captured.match, captured.live_results
    return {
        "title": scene.title,
        "size": scene.framebuffer.size,
        "depth": scene.framebuffer.depth.value,
        "draws": len(scene.draws()),
        "camera": camera and {"near": camera.near, "far": camera.far, "reversed": camera.reversed},
        "not_modelled": {draw.name: draw.caveats for _, draw in scene.draws() if draw.caveats},
        "match": match_counts and {"share": matching_fraction(match_counts), **match_counts},
        "notes": target.notes,
        "name": captured.name,
        "attachments": dict(captured.attachments),
        "copies": [asdict(copy) for copy in captured.copies],
        "proof": describe_live_results(results) if results and results.includes_proof else None,
        "not_measured": list(results.remarks) if results else [],
    }


def capture_lines(document: Document, output: Path) -> list[str]:
    assert document.frame
    lines = [f"Wrote {output}.", *_target_lines(document.presented_targets)]
    if (pass_count := len(document.frame.passes)) > 1:
        targets = counted(1 + len(document.targets), "target")
        lines.append(f"The frame has {pass_count:,} render passes on {targets}. `depthscope info` lists them.")
    return lines


def _target_lines(targets: Sequence[Document]) -> list[str]:
    """Describe each window or canvas. A remark that holds for several of them is printed once, after them all."""
    targets_by_remark: dict[str, list[int]] = defaultdict(list)
    for index, target in enumerate(targets):
        live_remarks = describe_live_results(target.live_results) if target.live_results else []
        for remark in dict.fromkeys(filter(None, [*_SENTENCE_BREAK.split(target.notes), *live_remarks])):
            targets_by_remark[remark].append(index)

    remarks_by_group: dict[tuple[int, ...], list[str]] = {(index,): [] for index in range(len(targets))}
    for remark, indices in targets_by_remark.items():
        remarks_by_group.setdefault(tuple(indices), []).append(remark)

    lines = []
    for group, remarks in remarks_by_group.items():
        if len(group) == 1:
            lines.append(_target_heading(targets[group[0]]))
        else:
            lines.append(f"For {' and '.join(targets[index].scene.title for index in group)}:")
        lines += [f"  {escape_controls(remark)}" for remark in remarks]
    return lines


def _target_heading(target: Document) -> str:
    scene, camera = target.scene, target.scene.camera
    width, height = scene.framebuffer.size
    parts = [f"{width}x{height} {words_of(scene).format_of(scene.framebuffer)}", counted(len(scene.draws()), "draw")]
    parts.append(f"near {camera.near:g}, far {camera.far:g}" if camera else "clip coordinates")
    if camera and camera.reversed:
        parts.append("reversed")
    return f"{scene.title}: {', '.join(parts)}"
