import math

import pytest

from depthscope.core.scene.camera import Camera
from depthscope.debugger.workspace.navigation import dolly, orbit, pan
from depthscope.debugger.workspace.pane_transform import PaneTransform

CAMERA = Camera(eye=(1, 2, 13), target=(1, 2, 3), fov=90)
WHOLE = PaneTransform.fit(None, (100, 50), (400, 400))


def test_orbit_turns_about_the_target():
    assert orbit(CAMERA, 90, 0).eye == pytest.approx((11, 2, 3))
    assert orbit(CAMERA, 0, 30).eye == pytest.approx((1, 7, 3 + 10 * math.cos(math.radians(30))))


def test_orbit_stops_short_of_the_pole_and_can_leave_it():
    assert orbit(CAMERA, 0, 500).eye[2] > 3
    above = Camera(eye=(0, 10, 0))
    assert orbit(above, 0, -90).eye == pytest.approx((0, 0, 10))


def test_pan_is_measured_in_view_heights():
    moved = pan(CAMERA, 0.5, -0.25)  # the view is 20 high at the target
    assert (*moved.eye, *moved.target) == pytest.approx((11, -3, 13, 11, -3, 3))


def test_dolly_never_reaches_the_target_and_leaves_the_planes():
    camera = CAMERA
    assert dolly(camera, 0.5).eye == (1, 2, 8)
    for _ in range(200):
        camera = dolly(camera, 0.5)
    assert camera.eye[2] > 3
    assert (camera.near, camera.far) == (CAMERA.near, CAMERA.far)
    assert dolly(Camera(height=8), 0.5).height == 4


def test_pixels_count_from_the_bottom_left():
    assert [WHOLE.pixel_at(*at) for at in ((1, 299), (399, 101), (200, 50))] == [(0, 0), (99, 49), None]


def test_zoom_keeps_its_anchor_in_place_and_stops_at_the_whole_frame():
    closer = PaneTransform.fit(WHOLE.zoomed(4, (70, 20)), WHOLE.frame_size, WHOLE.pane_size)
    assert closer.scale == 16
    assert closer.to_pane(70, 20) == pytest.approx(WHOLE.to_pane(70, 20))
    assert closer.zoomed(0.2, (70, 20)) is None


def test_scrolling_to_a_pixel_moves_only_as_far_as_needed():
    close = PaneTransform.fit((10, 10, 4, 4), WHOLE.frame_size, WHOLE.pane_size)
    assert close.scrolled_to((13, 13)) is None
    assert close.scrolled_to((14, 13)) == pytest.approx((11, 10, 4, 4))
