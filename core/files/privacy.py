"""Removes absolute paths and the user's name from a document before it is sent to someone else."""

import getpass
import os
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..results.depth_reads import DepthRead
from ..results.document import Captured, Document, GpuReadback
from ..results.live import LiveFixResult, LiveResults
from ..results.watched import WatchedRun
from ..scene import Draw, Scene, Step
from ..scene.caveats import Caveat
from ..scene.passes import CapturedFrame

_ROOT_FOLDERS = {
    "home",
    "users",
    "root",
    "tmp",
    "var",
    "mnt",
    "media",
    "opt",
    "usr",
    "srv",
    "volumes",
    "private",
    "nfs",
}
# These account names identify no person, and parts of models often have the same names.
_GENERIC_ACCOUNTS = {
    "root",
    "user",
    "admin",
    "administrator",
    "guest",
    "default",
    "runner",
    "test",
    "build",
    "dev",
    "app",
}

# A folder name may contain spaces, but not at its ends. "a.glb needs maps" is a file name followed by prose.
_FOLDER = r"""(?! )(?:(?!\.\w{2,5} )[^\\/"<>|:*?\n]){1,255}(?<! )"""
_PATH = re.compile(
    r"(?P<root>\bfile:/+(?:[A-Za-z]:[\\/])?|(?<![A-Za-z0-9])[A-Za-z]:(?:\\+|/(?!/))|(?<![\w\\])\\\\(?=\w[^\\\s]*\\)"
    r"|(?<![\w/<.~*)\]])/(?=[^\s/]))"
    rf"""(?P<folders>(?:{_FOLDER}[\\/]+)*)(?P<name>[^\\/\s"'<>|:,;)]*)"""
)


class Redactor:
    """A function on text that replaces each path by its file name, and this account's name by "user" throughout."""

    def __init__(self) -> None:
        self._roots = set(_ROOT_FOLDERS)
        accounts = {os.environ.get(key, "") for key in ("USER", "LOGNAME", "USERNAME")}
        with suppress(OSError):
            self._roots.update(name.lower() for name in os.listdir("/"))
        with suppress(OSError, KeyError, RuntimeError, ImportError):
            accounts.add(getpass.getuser())
            if Path.home().parent.name.lower() in ("home", "users"):
                accounts.add(Path.home().name)
        personal = sorted(
            (name for name in accounts if len(name) > 2 and name.lower() not in _GENERIC_ACCOUNTS), key=len
        )
        alternatives = "|".join(map(re.escape, reversed(personal)))
        self._account = re.compile(rf"(?<![^\W_])(?:{alternatives})(?![^\W\d_])", re.IGNORECASE) if personal else None
        self._known: dict[str, str] = {}

    def __call__(self, text: str) -> str:
        if text not in self._known:
            self._known[text] = self.paths(self._account.sub("user", text) if self._account else text)
        return self._known[text]

    def paths(self, text: str) -> str:
        """Redact only paths. This is for driver strings, which an account named "nvidia" must not change."""
        # A file name that is not Unicode arrives with lone surrogates, which no output format can store.
        return _PATH.sub(self._file_name, text.encode("utf-8", "replace").decode())

    def _file_name(self, path: re.Match[str]) -> str:
        folders = re.findall(r"[^\\/]+", path["folders"])
        if path["root"] == "/":
            # "/World/Wall" is a node of a scene graph, not a path on a disk.
            on_disk = folders and (folders[0].lower() in self._roots or re.search(r"\.[A-Za-z]\w+\.?$", path["name"]))
            if not on_disk:
                return path[0]
        if folders and folders[-1].lower() in ("home", "users"):
            return "~"
        return path["name"] or "…"


def redacted(document: Document) -> Document:
    """Return the document with no path or user name in any text, and no link to a source file."""
    redact = Redactor()
    return replace(
        document,
        scene=_redact_scene(document.scene, redact),
        notes=redact(document.notes),
        readback=document.readback and _redact_readback(document.readback, redact),
        targets=tuple(map(redacted, document.targets)),
        captured=document.captured and _redact_captured(document.captured, redact),
        frame=document.frame and _redact_frame(document.frame, redact),
        watched=document.watched and _redact_run(document.watched, redact),
        other_frames=tuple(map(redacted, document.other_frames)),
    )


def redacted_live_results(results: LiveResults) -> LiveResults:
    return _redact_live_results(results, Redactor())


def _redact_run(run: WatchedRun, redact: Redactor) -> WatchedRun:
    """A track's names are those of frames that are redacted already."""
    remarks, doubts = (tuple(map(redact, texts)) for texts in (run.remarks, run.doubts))
    return replace(run, ending=redact(run.ending), remarks=remarks, doubts=doubts)


def _redact_captured(captured: Captured, redact: Redactor) -> Captured:
    copies = tuple(replace(it, source=redact(it.source)) for it in captured.copies)
    live_results = captured.live_results and _redact_live_results(captured.live_results, redact)
    limits = replace(captured.fix_limits, depth_readers=tuple(map(redact, captured.fix_limits.depth_readers)))
    reads = captured.depth_reads and tuple(_redact_read(read, redact) for read in captured.depth_reads)
    captured = replace(captured, live_results=live_results, fix_limits=limits, depth_reads=reads)
    return replace(captured, name=redact(captured.name), copies=copies)


def _redact_read(read: DepthRead, redact: Redactor) -> DepthRead:
    shader = replace(
        read.shader,
        lines=tuple((number, redact(text)) for number, text in read.shader.lines),
        uniforms=tuple((redact(name), values) for name, values in read.shader.uniforms),
        conversions=read.shader.conversions
        and tuple(replace(it, text=redact(it.text)) for it in read.shader.conversions),
        unmeasured=redact(read.shader.unmeasured),
    )
    keys = "reader_name", "draw", "texture", "sampler", "writer_name", "missed", "cleared_by"
    texts: dict[str, Any] = {key: redact(getattr(read, key)) for key in keys}
    return replace(read, source=tuple(map(redact, read.source)), shader=shader, **texts)


def _redact_live_results(results: LiveResults, redact: Redactor) -> LiveResults:
    """The names must change as the draws' do, or the results would no longer match their findings."""

    def redact_fix(fix: LiveFixResult) -> LiveFixResult:
        names = tuple(map(redact, fix.names))
        return replace(fix, names=names, summary=redact(fix.summary), message=redact(fix.message))

    acne = results.acne
    return replace(
        results,
        fix_results=tuple(map(redact_fix, results.fix_results)),
        z_fights=tuple(replace(fight, names=tuple(map(redact, fight.names))) for fight in results.z_fights),
        acne=acne and replace(acne, target=redact(acne.target), fix_result=redact_fix(acne.fix_result)),
        remarks=tuple(map(redact, results.remarks)),
        visibility=tuple(replace(it, subject=redact(it.subject)) for it in results.visibility),
    )


def _redact_frame(frame: CapturedFrame, redact: Redactor) -> CapturedFrame:
    passes = tuple(replace(it, name=redact(it.name), target=redact(it.target)) for it in frame.passes)
    return replace(frame, passes=passes, doubts=tuple(map(redact, frame.doubts)))


def _redact_scene(scene: Scene, redact: Redactor) -> Scene:
    return replace(
        scene,
        steps=tuple(_redact_step(step, redact) for step in scene.steps),
        title=redact(scene.title),
        unit=redact(scene.unit),
        engine=redact(scene.engine),
        cameras=tuple((redact(name), camera) for name, camera in scene.cameras),
        warnings=tuple(map(redact, scene.warnings)),
    )


def _redact_step(step: Step, redact: Redactor) -> Step:
    if not isinstance(step, Draw):
        return replace(step, name=redact(step.name))
    caveats = tuple(Caveat(redact(caveat)) for caveat in step.caveats)
    handles = tuple(replace(it, name=redact(it.name)) for it in step.handles)
    texts = {"name": redact(step.name), "material": redact(step.material), "lines": tuple(map(redact, step.lines))}
    values = {"caveats": caveats, "handles": handles, "source": None, **texts}
    return step if all(getattr(step, key) == value for key, value in values.items()) else replace(step, **values)


def _redact_readback(readback: GpuReadback, redact: Redactor) -> GpuReadback:
    driver_strings = {key: redact.paths(getattr(readback.driver, key)) for key in ("renderer", "vendor", "version")}
    histories = {
        pixel: tuple(replace(row, name=redact(row.name)) for row in rows) for pixel, rows in readback.histories.items()
    }
    return replace(readback, driver=replace(readback.driver, **driver_strings), histories=histories)
