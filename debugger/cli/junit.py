"""Writes findings as JUnit XML, within junit-10.xsd of Jenkins's xUnit plugin.

A file is a test suite, and a finding is a test case. Only what fails the command is a failure or an error.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from .findings import is_new_error
from .result_entries import FileEntry, FindingEntry, escaped


def junit_xml(files: Sequence[FileEntry]) -> bytes:
    root = Element("testsuites", name="depthscope")
    root.extend(_suite(file) for file in files)
    _add_counts(root)
    indent(root)
    return tostring(root, encoding="utf-8", xml_declaration=True) + b"\n"


def _suite(file: FileEntry) -> Element:
    name = escaped(str(file.location))
    suite = Element("testsuite", name=name)
    # Jenkins fails a build whose report has no test, so even a clean file has one.
    _describe_file(SubElement(suite, "testcase", classname=name, name="checked"), file)
    repeats = Counter[str]()
    for entry in file.findings:
        repeats[entry.identity] += 1  # GitLab shows only one of the cases that share a name
        serial = f" #{repeats[entry.identity]}" if repeats[entry.identity] > 1 else ""
        _describe_finding(SubElement(suite, "testcase", classname=name, name=entry.identity + serial), entry)
    _add_counts(suite)
    suite.set("skipped", str(len(suite.findall("*/skipped"))))
    return suite


def _describe_file(case: Element, file: FileEntry) -> None:
    if file.error:
        SubElement(case, "error", message=file.error).text = _text([file.error])
    elif file.doubts:
        SubElement(case, "skipped", message=f"Doubtful: {' '.join(file.doubts)}")
    if text := _text([*file.warnings, file.examined]):
        SubElement(case, "system-out").text = text


def _describe_finding(case: Element, entry: FindingEntry) -> None:
    finding, places = entry.finding, [escaped(str(location)) for location in entry.locations]
    # The schema gives a test case no attribute for a file or a line.
    message = f"{places[0]}: {entry.message}"
    text = _text([message, *entry.details, *(f"See also {place}" for place in places[1:])])
    if is_new_error(finding):
        SubElement(case, "failure", type=finding["cause"], message=message).text = text
        return
    if finding["severity"] == "error" and finding["status"] == "same":
        SubElement(case, "skipped", message="The baseline has this error too.")
    SubElement(case, "system-out").text = text


def _text(lines: Iterable[str]) -> str:
    """Jenkins and GitLab take "[[ATTACHMENT|path]]" for a file to publish, so no name may spell that."""
    return "\n".join(filter(None, lines)).replace("[[ATTACHMENT|", "[[ ATTACHMENT|")


def _add_counts(element: Element) -> None:
    for attribute, tag in ("tests", "testcase"), ("failures", "failure"), ("errors", "error"):
        element.set(attribute, str(len(element.findall(f".//{tag}"))))
