"""A bundle that was prepared while the program was measured is the one that would have been written at the end."""

from dataclasses import replace

import numpy as np
import pytest
from support.reports import fight

from depthscope.core.files.bundle import read_bundle, write_bundle
from depthscope.core.files.bundle_writer import BundleDraft
from depthscope.core.results.document import Captured, Document
from depthscope.core.results.live import LiveResults
from depthscope.core.scene.texture import Image
from depthscope.debugger import measured_capture
from depthscope.debugger.capture import Request
from depthscope.debugger.capture.live_patch import measuring
from depthscope.debugger.cli.capture_output import CaptureOutput

SHADOW_MAP = Document(fight("caster"), captured=Captured("shadow map"))
CAPTURED = Document(fight(), captured=Captured("window"), targets=(SHADOW_MAP,))


def measured(document, shade):
    mask = Image(np.full((*document.scene.framebuffer.size[::-1], 4), shade, np.uint8))
    return replace(document, captured=replace(document.captured, live_results=LiveResults(flicker_mask=mask)))


LATER = {
    "unchanged": (CAPTURED, True),
    "measured": (measured(CAPTURED, 1), True),
    "measured off screen too": (replace(measured(CAPTURED, 1), targets=(measured(SHADOW_MAP, 2),)), True),
    "with a note": (replace(CAPTURED, notes="later"), False),
    "with another scene": (replace(CAPTURED, scene=fight("sign")), False),
    "with a renamed target": (replace(CAPTURED, targets=(replace(SHADOW_MAP, captured=Captured("mask")),)), False),
    "without its target": (replace(CAPTURED, targets=()), False),
}


@pytest.mark.parametrize("first", [CAPTURED, measured(CAPTURED, 3)], ids=["captured", "partly measured"])
@pytest.mark.parametrize(("later", "fits"), LATER.values(), ids=LATER)
def test_the_bundle_has_the_bytes_of_a_plain_write(first, later, fits, tmp_path):
    assert BundleDraft(first).fits(later) == fits
    write_bundle(later, plain := tmp_path / "plain.depthscope")
    output = CaptureOutput(drafted := tmp_path / "drafted.depthscope")
    output.update(first)
    for _ in range(2):
        output.save(later)
        assert drafted.read_bytes() == plain.read_bytes()


@pytest.mark.parametrize("fails_at_exit", [False, True])
def test_a_warning_about_the_programs_end_reaches_the_bundle(fails_at_exit, tmp_path, monkeypatch):
    def finish(program, document, wait_for_exit):
        return replace(document, notes="It crashed.") if fails_at_exit else document

    monkeypatch.setattr(measured_capture.LiveProgram, "capture", lambda *_: CAPTURED)
    monkeypatch.setattr(measured_capture.LiveProgram, "finish", finish)
    monkeypatch.setattr(measuring, "measure_in_program", lambda _, document, *__, **___: document)
    output = CaptureOutput(path := tmp_path / "frame.depthscope")
    result = measured_capture.measured_capture(Request(("game",)), prove=False, so_far=output.update, save=output.save)
    assert read_bundle(path).notes == result.notes == "It crashed." * fails_at_exit
