"""A finding's pixel is one that is wrong in the program's own picture. The tests paint that picture."""

from dataclasses import replace

import numpy as np
import pytest
from support.lost_poster import LOST, POSTER, lies_in, lost_poster, measured
from support.watched import view

from depthscope.core import render
from depthscope.core.diagnose import check, check_document
from depthscope.core.diagnose.wrong_pixel import Evidence, ProgramPicture
from depthscope.core.results.document import GpuReadback
from depthscope.core.results.frames import Driver

ELSEWHERE = 70, 70, 80, 80


@pytest.mark.parametrize(
    ("document", "place", "evidence"),
    [
        (lost_poster(), LOST, Evidence.COLOR),
        (measured(lost_poster(), wrong=ELSEWHERE, flickering=POSTER), ELSEWHERE, Evidence.MEASURED),
        (measured(lost_poster(), flickering=POSTER), LOST, Evidence.COLOR),
        (measured(lost_poster(None), flickering=ELSEWHERE), ELSEWHERE, Evidence.JITTER),
        (lost_poster(None), POSTER, None),
    ],
)
def test_the_strongest_evidence_chooses_the_pixel(document, place, evidence):
    (finding,) = check_document(document)
    assert lies_in(finding.pixel, place)
    assert ProgramPicture(document).evidence_at(finding, finding.pixel) is evidence
    assert ProgramPicture(document).evidence_at(finding, (120, 60)) in (None, Evidence.JITTER)


def test_the_position_follows_the_pixel():
    """The poster lies in the plane z = 0. The program loses only its right end."""
    document = view()
    frame = render(document.scene)
    (before,) = check(document.scene)
    on_poster = np.isin(np.arange(frame.step.size), before.where).reshape(frame.step.shape)
    picture = np.full((*frame.step.shape, 3), 150, np.uint8)
    picture[:, :95][on_poster[:, :95]] = 220, 30, 30
    captured = replace(document.captured, picture=picture)
    (after,) = check_document(replace(document, captured=captured, readback=GpuReadback(Driver(""), frame.depth)))
    assert before.pixel[0] < 95 <= after.pixel[0]
    assert after.position[0] > 1 and after.position[2] == pytest.approx(0, abs=1e-3)
