"""A finding as JSON, and that JSON as text for a terminal."""

import argparse
import os
import shlex
import shutil
import subprocess
import sys
import textwrap
from collections import Counter
from typing import Any

from ...core.results.findings import Finding, Fix

Entry = dict[str, Any]


def add_code(parser: argparse.ArgumentParser) -> None:
    engines = ["opengl", "three.js", "godot", "unity", "babylon.js", "webgl"]
    parser.add_argument("--code", type=str.lower, choices=engines, help="print each fix as code for this engine")


def finding_entry(finding: Finding) -> Entry:
    camera = finding.camera
    return {
        "cause": finding.cause.value,
        "severity": finding.severity.value,
        "names": list(finding.names),
        "pixels": int(finding.pixels),
        "pixel": [int(value) for value in finding.pixel],
        "message": finding.message,
        "fixes": [fix_entry(fix) for fix in finding.fixes],
        "steps": [int(step) for step in finding.steps],
        "camera": camera and {key: getattr(camera, key) for key in ("eye", "target", "up", "fov", "near", "far")},
        **{key: getattr(finding, key) for key in ("distance", "gap", "buffer_step", "safe_gap", "position", "target")},
        "source": list(finding.source),
        "color_change": finding.color_change,
    }


def fix_entry(fix: Fix) -> Entry:
    pixels = fix.trial and fix.trial.pixels
    return {
        "kind": fix.kind,
        "summary": fix.summary,
        "pixels_before": int(fix.pixels_before),
        "pixels_after": int(fix.pixels_after),
        "proof": fix.proof,
        "code": dict(fix.code),
        "in_program": pixels and {"pixels_before": pixels[0], "pixels_after": pixels[1]},
        "program_says": fix.trial and fix.trial.words,
    }


def finding_lines(entry: Entry, file: str, engine: str | None = None, main: str | None = None) -> list[str]:
    """The fact, how to see it, then the remedies, each with its code for `engine`. Only target `main` goes unsaid."""
    severity, (x, y) = entry["severity"], entry["pixel"]
    # A message ends with its first fix, which the list below gives again.
    fact = entry["message"].rsplit(entry["fixes"][0]["summary"], 1)[0] if entry["fixes"] else entry["message"]
    status = entry.get("status")
    style = "1;32" if status == "gone" else "1;31" if severity == "error" else "1;36"
    label = _styled(f"{f'{status} ' if status else ''}{severity}: {entry['cause']}", style)
    place = f"inspect {x} {y}" if entry["target"] in (None, main) else f"at {x} {y} in {plain(entry['target'])}"
    lines = [f"  {label}  ({counted(entry['pixels'], 'pixel')}; {place})", *wrapped(fact.rstrip(), "    ")]
    if status in ("same", "gone"):
        return [f"{lines[0]}: {plain(', '.join(entry['names']))}".removesuffix(": ")]
    if camera := entry["camera"]:
        words = ["depthscope", file]
        for key in ("eye", "target", "near", "far"):
            numbers = camera[key] if key in ("eye", "target") else [camera[key]]
            words += [f"--{key}", ",".join(f"{number:.15g}" for number in numbers)]
        lines.append(f"    See it: {plain(subprocess.list2cmdline(words) if os.name == 'nt' else shlex.join(words))}")
    for number, fix in enumerate(entry["fixes"], 1):
        lines += fix_lines(fix, f"    Fix {number}: ", engine)
    return lines


def fix_lines(entry: Entry, label: str, engine: str | None) -> list[str]:
    text = (
        f"{entry['summary'].rstrip('.')}: from {counted(entry['pixels_before'], 'pixel')} to {entry['pixels_after']:,}."
    )
    lines = wrapped(f"{text} {entry['program_says'] or ''}".rstrip(), label)
    if engine:
        code = next((code for name, code in entry["code"].items() if name.lower() == engine), "")
        indent = " " * (len(label) + 2)
        lines += ["", *textwrap.indent(code or "(This engine has no such setting.)", indent).split("\n"), ""]
    return lines


def tally(entries: list[Entry]) -> str:
    """As "2 errors, 1 note", and against a baseline "(1 new, 2 same, 1 gone)"."""
    statuses = Counter(entry.get("status") for entry in entries)
    counts = Counter(entry["severity"] for entry in entries if entry.get("status") != "gone")
    text = ", ".join(counted(counts[word], word) for word in ("error", "note") if counts[word]) or "no error or note"
    changes = ", ".join(f"{statuses[word]:,} {word}" for word in ("new", "same", "gone") if statuses[word])
    return f"{text} ({changes})" if changes else text


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def plain(text: str) -> str:
    """A user's text, without the control characters that would act on a terminal."""
    return "".join(ascii(c)[1:-1] if c < " " or "\x7f" <= c <= "\x9f" else c for c in text)


def wrapped(text: str, label: str) -> list[str]:
    """Wrapped for a terminal. A log keeps the sentence on one line, where it can be searched for."""
    if not sys.stdout.isatty():
        return [label + plain(text)]
    width = max(40, min(shutil.get_terminal_size().columns, 110) - 1)
    indent = " " * len(label)
    return textwrap.wrap(plain(text), width, initial_indent=label, subsequent_indent=indent, break_on_hyphens=False)


def _styled(text: str, style: str) -> str:
    understood = os.environ.get("TERM", "dumb") != "dumb" or "WT_SESSION" in os.environ
    coloured = sys.stdout.isatty() and understood and not os.environ.get("NO_COLOR")
    return f"\x1b[{style}m{text}\x1b[0m" if coloured else text
