from dataclasses import replace

import pytest
from support.cards import TESTED, card, cards

from depthscope.core.results.frames import Fragment
from depthscope.core.scene.camera import Camera
from depthscope.core.scene.formats import DepthFormat
from depthscope.core.scene.mesh import Mesh
from depthscope.debugger.pictures import Notation, key_row_index, rows
from depthscope.debugger.pictures.text import exact_text

SCENE = cards(card("wall", (0, 8), 0))
TIE = Fragment(1, "wall", 0, 8388608, 8388608, 8388608, True, "GL_LESS", "fail", False)
PASS = {"result": "pass", "written": True}


@pytest.mark.parametrize(
    ("changes", "sentence"),
    [
        ({}, "8388608 < 8388608 is false: fails GL_LESS by a tie."),
        ({"func": "GL_LEQUAL", **PASS}, "8388608 <= 8388608 is true: passes GL_LEQUAL on a tie."),
        ({"incoming": 8388607, **PASS}, "8388607 < 8388608 is true: passes GL_LESS by 1 code."),
        ({"incoming": 8390608}, "8390608 < 8388608 is false: fails GL_LESS by 2,000 codes."),
        ({"func": "GL_NEVER"}, "The fragment fails GL_NEVER, whatever the depths."),
        ({"func": "GL_ALWAYS", "result": "pass"}, "The depth mask is off, so the buffer is not written."),
        ({"test": False, "result": "pass"}, "disabled: the fragment passes, and the buffer is not written."),
        ({"incoming": None, "stored": None, "result": "pass"}, "There is no depth buffer, so every fragment passes."),
    ],
)
def test_sentences(changes, sentence):
    assert rows(SCENE, [replace(TIE, **changes)])[0].sentence.endswith(sentence)


def test_the_margin_of_float_depths_is_counted_in_codes():
    scene = SCENE.with_framebuffer(depth=DepthFormat.D32F)
    assert rows(scene, [replace(TIE, incoming=0.5 + 3 * 2**-24, stored=0.5)])[0].sentence.endswith("by 3 codes.")


@pytest.mark.parametrize(
    ("notation", "text"),
    [("code", "8388608"), ("hex", "0x800000"), ("0..1", "0.50000003"), ("eye distance", "6.0000003 m")],
)
def test_notations(notation, text):
    scene = replace(SCENE, camera=Camera(height=2, near=1, far=11))  # distance = 1 + 10 * 8388608 / 16777215
    assert rows(scene, [TIE], notation=Notation(notation))[0].cells[2] == text


def test_a_stored_code_is_converted_with_the_depth_range_of_the_draw_that_wrote_it():
    scene = cards(card("a", (0, 8), 0, replace(TESTED, range=(0.5, 1))), card("b", (0, 8), 0))
    scene = replace(scene, camera=Camera(height=2, near=1, far=11))
    table = rows(scene, [replace(TIE, **PASS), replace(TIE, step=2)], notation=Notation.DISTANCE)
    assert (table[1].cells[2][:4], table[1].cells[4][:4]) == ("6.00", "1.00")


def test_exact_depth_keeps_the_fraction_of_a_code():
    assert exact_text(SCENE, 1, 0.5, Notation.CODE) == "8388607.50"


def test_rows_that_differ_are_marked():
    second = replace(TIE, primitive=1)
    assert [row.differs for row in rows(SCENE, [TIE, second], [TIE, replace(second, incoming=1)])] == [False, True]
    assert rows(SCENE, [TIE], [replace(TIE, stored=1)])[0].cell_differs == (False,) * 4 + (True, False, False)
    assert all(rows(SCENE, [TIE], [])[0].cell_differs)
    assert not rows(SCENE, [TIE], None)[0].differs


def test_the_face_number_from_the_model_file_is_shown():
    mesh = Mesh.of([[0, 0, 0], [1, 0, 0], [0, 1, 0]], faces=[41])
    assert rows(SCENE.with_step(1, mesh=mesh), [TIE])[0].cells[1] == "0 (face 41)"


def test_the_key_row_is_the_closest_depth_test():
    far = replace(TIE, incoming=9000000)
    assert key_row_index([far, TIE, far]) == 1
    assert key_row_index([far]) == 0
    assert key_row_index([]) is None
