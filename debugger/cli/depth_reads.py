"""Converts a capture's reads of depth to JSON, and to text for a terminal."""

from dataclasses import asdict

from ...core.diagnose.formatting import counted
from ...core.results.depth_readers import recorded_reads
from ...core.results.depth_reads import DepthRead
from ...core.results.document import Document
from .streams import escape_controls
from .terminal import JsonObject

_MAX_UNIFORMS = 12


def depth_reads_json(document: Document) -> list[JsonObject] | None:
    """None for a capture that did not record them."""
    if not document.captured or document.captured.depth_reads is None:
        return None
    return list(map(_read_json, recorded_reads(document)))


def _read_json(read: DepthRead) -> JsonObject:
    shader = read.shader
    return {
        "pass": read.reader,
        **{key: getattr(read, key) for key in ("draw", "draws", "source", "sampler", "texture", "size", "contents")},
        "shadow_map": read.is_shadow_map,
        "only_depth": read.only_depth,
        "written_by": read.writer,
        "written_with": [asdict(mapping) | {"reversed": mapping.reversed} for mapping in read.mappings],
        "distances": read.distances,
        "lines": [{"line": number, "text": text} for number, text in shader.lines],
        "uniforms": dict(shader.uniforms),
        "conversions": None if shader.conversions is None else list(map(asdict, shader.conversions)),
        "response": shader.response,
        "not_measured": shader.unmeasured or None,
    }


def depth_read_lines(document: Document) -> list[str]:
    """The draws of a pass that look up one shadow map get one line together."""
    lines, shadow_maps = [], set[tuple[int, str]]()
    for read in recorded_reads(document):
        if not read.is_shadow_map:
            draws = read.draw if read.draws == 1 else f"{read.draw}, the first of {counted(read.draws, 'draw')},"
            sampler = f" as {read.sampler}" if read.sampler else ""
            lines.append(f"In pass {read.reader}, {draws} samples {read.texture}{sampler}.")
            lines += [f"  {name:<11}{value}" for name, value in _facts(read) if value]
        elif (read.reader, read.texture) not in shadow_maps:
            shadow_maps.add((read.reader, read.texture))
            lines.append(f"Pass {read.reader} looks up {read.texture}, which holds {read.describe_contents()}.")
    return list(map(escape_controls, lines))


def _facts(read: DepthRead) -> list[tuple[str, str]]:
    from ...core.diagnose.analysis.depth_conversion import changing_distances

    shader, changing = read.shader, changing_distances(read)
    short = [(name, values) for name, values in shader.uniforms if len(values) <= 4][:_MAX_UNIFORMS]
    uniforms = [f"{name} = {', '.join(f'{value:g}' for value in values)}" for name, values in short]
    if more := len(shader.uniforms) - len(short):
        uniforms.append(f"{more:,} more in --json")
    return [
        (
            "holds",
            read.describe_contents() + ("" if read.only_depth is None else f"; {read.only_depth:.6g} throughout"),
        ),
        ("scene", "from {:.3g} to {:.3g}".format(*read.distances) if read.distances else ""),
        *((f"line {number}", text) for number, text in shader.lines),
        ("uniforms", "; ".join(uniforms)),
        *(("converts", f"{it.text} (line {it.line})") for it in shader.conversions or ()),
        ("output", "changes from {:.3g} to {:.3g}".format(*changing) if changing else ""),
        ("not fed", shader.unmeasured),
    ]
