"""Writes findings as SARIF 2.1.0. A cause is a rule, and a finding is a result."""

import hashlib
import json
import os
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from urllib.parse import quote

from ...core.version import VERSION
from .locations import Location
from .result_entries import FileEntry, FindingEntry
from .terminal import JsonObject

_SCHEMA = "https://docs.oasis-open.org/sarif/sarif/v2.1.0/errata01/os/schemas/sarif-schema-2.1.0.json"
_BASELINE_STATES = {"new": "new", "same": "unchanged", "gone": "absent"}
_PROPERTIES = "names", "pixels", "pixels_was", "visible", "question", "seen", "begins_at"


def sarif_json(files: Sequence[FileEntry]) -> bytes:
    causes = sorted({entry.finding["cause"] for file in files for entry in file.findings})
    invocation = {
        "executionSuccessful": not any(file.error for file in files),
        "toolExecutionNotifications": [notification for file in files for notification in _notifications(file)],
    }
    run = {
        "tool": {"driver": {"name": "Depthscope", "version": VERSION, "rules": [*map(_rule, causes)]}},
        "invocations": [invocation],
        "results": [*_results(files)],
    }
    return json.dumps({"$schema": _SCHEMA, "version": "2.1.0", "runs": [run]}, indent=2).encode() + b"\n"


def _rule(cause: str) -> JsonObject:
    return {
        "id": cause,
        "shortDescription": {"text": f"Depth problem: {cause}"},
        "fullDescription": {"text": f'A depth problem whose cause is "{cause}".'},
        "help": {"text": "Depthscope's docs/diagnosis.md explains each cause. `depthscope check` prints the fixes."},
    }


def _notifications(file: FileEntry) -> Iterator[JsonObject]:
    for level, text in [("error", file.error), *(("warning", warning) for warning in file.warnings)]:
        if text:
            yield {"level": level, "message": _message(text), "locations": [_location(file.location)]}


def _results(files: Sequence[FileEntry]) -> Iterator[JsonObject]:
    repeats = Counter[tuple[str, Path]]()
    for file in files:
        for entry in file.findings:
            key = entry.identity, entry.locations[0].path
            repeats[key] += 1
            digest = hashlib.sha256(entry.identity.encode()).hexdigest()[:32]
            yield _result(entry, file, f"{digest}:{repeats[key]}")


def _result(entry: FindingEntry, file: FileEntry, fingerprint: str) -> JsonObject:
    finding, (first, *others) = entry.finding, entry.locations
    result = {
        "ruleId": finding["cause"],
        "level": finding["severity"],
        "message": _message("\n".join([entry.message, *entry.details])),
        "analysisTarget": _artifact(file.location.path),
        "locations": [_location(first)],
        "relatedLocations": [{"id": number, **_location(other)} for number, other in enumerate(others, 1)],
        "partialFingerprints": {"causeAndSurfaces/v1": fingerprint},
        "properties": {key: finding[key] for key in _PROPERTIES if finding.get(key) is not None},
    }
    if status := finding.get("status"):
        result["baselineState"] = _BASELINE_STATES[status]
    return result | {"kind": "pass", "level": "none"} if status == "gone" else result


def _message(text: str) -> JsonObject:
    """In SARIF's plain text, "{0}" is a placeholder and "[text](target)" is a link."""
    return {"text": text.replace("{", "{{").replace("}", "}}").replace("](", "] (")}


def _location(location: Location) -> JsonObject:
    region = {"region": {"startLine": location.line}} if location.line else {}
    return {"physicalLocation": {"artifactLocation": _artifact(location.path), **region}}


def _artifact(path: Path) -> JsonObject:
    return {"uri": path.as_uri() if path.is_absolute() else quote(os.fsencode(path.as_posix()))}
