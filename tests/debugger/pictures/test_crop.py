"""The crop of a finding."""

from dataclasses import replace

import numpy as np
import pytest

from depthscope.core.raster import CpuBackend
from depthscope.core.results.document import Captured, Document, GpuReadback
from depthscope.core.results.findings import Cause, Finding, Severity
from depthscope.core.results.frames import Driver
from depthscope.core.scene import Framebuffer, Scene
from depthscope.debugger.pictures.crop import crop_box, finding_crop

WIDTH, HEIGHT, RED = 400, 300, (255, 0, 0)


def finding_at(pixel, *others):
    where = np.array([y * WIDTH + x for x, y in (pixel, *others)], np.int32)
    return Finding(Cause.PRECISION, Severity.ERROR, (), len(where), pixel, "", where=where)


@pytest.mark.parametrize("pixel", [(0, 0), (399, 299), (200, 150), (3, 297)])
@pytest.mark.parametrize("others", [(), ((0, 0), (399, 299))])
def test_a_crop_has_its_shape_lies_in_the_picture_and_holds_the_pixel(pixel, others):
    left, bottom, right, top = crop_box(finding_at(pixel, *others), (WIDTH, HEIGHT), (120, 40))
    assert 0 <= left <= pixel[0] < right <= WIDTH
    assert 0 <= bottom <= pixel[1] < top <= HEIGHT
    assert right - left == 3 * (top - bottom)


def test_a_capture_is_cropped_from_the_programs_picture_and_a_scene_from_the_cpus():
    picture = np.zeros((HEIGHT, WIDTH, 3), np.uint8)
    picture[280, 5] = RED
    scene = Scene(framebuffer=Framebuffer(size=(WIDTH, HEIGHT)))
    readback = GpuReadback(Driver("test"), np.zeros((HEIGHT, WIDTH), np.uint32))
    capture = Document(scene, readback=readback, captured=Captured("window", picture=picture))
    for document, is_programs in ((capture, True), (replace(capture, captured=None), False)):
        crop = finding_crop(finding_at((5, 280)), document, (120, 40), CpuBackend())
        x, y = map(int, crop.pixel)
        assert crop.rgba.shape == (40, 120, 4)
        assert crop.is_programs == (tuple(crop.rgba[y, x, :3]) == RED) == is_programs
