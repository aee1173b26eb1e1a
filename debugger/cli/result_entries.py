"""What the JUnit and the SARIF file both say about a checked file and its findings. All text in it is printable."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from ...core.diagnose.draw_names import stable_name
from ...core.diagnose.formatting import count_pixels, list_surfaces, name_stem
from .findings import history_sentences
from .locations import Location, Locator, file_location
from .streams import escape_controls
from .terminal import JsonObject

_NOT_CHARACTERS = re.compile("[\ud800-\udfff\ufffe\uffff]")
"""XML cannot hold these. A file name that is not Unicode arrives with lone surrogates."""


class FindingEntry(NamedTuple):
    finding: JsonObject
    identity: str
    """Its cause and surfaces, without what an unrelated edit changes. Two findings may share it."""
    locations: list[Location]
    message: str
    details: list[str]
    """Its surfaces and its fixes, one to a line."""


class FileEntry(NamedTuple):
    location: Location
    findings: list[FindingEntry]
    error: str
    """Why it could not be checked, or empty."""
    doubts: list[str]
    warnings: list[str]
    """They include the doubts."""
    examined: str


def file_entries(files: Sequence[JsonObject]) -> list[FileEntry]:
    locator = Locator()
    return [
        FileEntry(
            location=file_location(file["file"]),
            findings=[
                _finding_entry(finding, locator.locations(finding, file["file"])) for finding in file["findings"]
            ],
            error=escaped(file.get("error", "")),
            doubts=[*map(escaped, file.get("doubts", ()))],
            warnings=[*map(escaped, file.get("warnings", ()))],
            examined=escaped(file.get("examined", "")),
        )
        for file in files
    ]


def escaped(text: str) -> str:
    return _NOT_CHARACTERS.sub(lambda match: ascii(match[0])[1:-1], escape_controls(text))


def _finding_entry(finding: JsonObject, locations: list[Location]) -> FindingEntry:
    identity = escaped(f"{finding['cause']}: {', '.join(_lasting_names(finding))}".removesuffix(": "))
    if finding.get("status") == "gone":
        return FindingEntry(finding, identity, locations, f"Gone since the baseline: {identity}.", [])
    message = " ".join([finding["message"], *history_sentences(finding)])
    details = [
        f"Affects {count_pixels(finding['pixels'], finding['visible'])}.",
        *(f"- {line}" for line in list_surfaces([each["summary"] for each in finding["surfaces"]])),
        *(f"Fix {number}: {fix['summary']}" for number, fix in enumerate(finding["fixes"], 1)),
    ]
    return FindingEntry(finding, identity, locations, escaped(message), [*map(escaped, details)])


def _lasting_names(finding: JsonObject) -> list[str]:
    """A merged finding is named after its largest pair, which changes with the view. Its kinds of names do not."""
    rows = [row for row in finding["surfaces"] if row["severity"] == finding["severity"]]
    names = [name for row in rows for name in (*row["names"], *row["against"])]
    if len(set(names)) > 2:
        return sorted({name_stem(stable_name(name)) for name in names})
    return sorted(map(stable_name, finding["names"]))
