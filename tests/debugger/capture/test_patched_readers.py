"""A patch reaches the passes that read depth. The expected picture is that of the program with its source edited."""

import numpy as np
import pytest
from support.captures import program, take
from support.live_patch import running
from support.pages import site  # noqa: F401
from support.systems import needs_browser

from depthscope.core.diagnose.exact.projections import projections_of
from depthscope.core.diagnose.fixes.candidate import set_projection
from depthscope.core.diagnose.fixes.precision import reverse_depth
from depthscope.core.results.edits import SetDepthFormat
from depthscope.core.runtime.progress import silent
from depthscope.core.scene.formats import DepthFormat
from depthscope.debugger.capture.live_patch.patch import CannotPatchError
from depthscope.debugger.capture.live_patch.readers import patch_with_readers
from depthscope.debugger.capture.live_patch.session import PatchSession

MIST, heavy = program("mist"), pytest.mark.heavy
EDITS = {
    "near=8": lambda scene: [set_projection(scene, projections_of(scene), near=8.0)],
    "format=32F": lambda scene: [SetDepthFormat(DepthFormat.D32F)],
    "format=24": lambda scene: [SetDepthFormat(DepthFormat.D24)],
    "reversed format=32F": lambda scene: reverse_depth("", "", scene, projections_of(scene), 1).edits,
}
"""By the arguments that make the same edit in the source."""
NEAR, FLOAT, DEEPER, REVERSED = EDITS


def patched_pictures(command, *edit_names):
    """The picture with each edit patched in. Each must change the picture, and leave no trace."""
    with running(*command) as it:
        document, pictures = it.capture(), []
        session = PatchSession(it, document, document, None, silent)
        for name in edit_names:
            pictures.append(session.picture(patch_with_readers(document, document, EDITS[name](document.scene))))
            assert differing(pictures[-1], document.captured.picture) > 100
            assert np.array_equal(session.unpatched_picture(), document.captured.picture)
        assert not it.reruns
    return pictures


def differing(one, other):
    """A patch computes clip z in another order than a matrix does, which may round a colour the other way."""
    return np.count_nonzero((np.abs(one.astype(int) - other) > 1).any(axis=2))


@pytest.mark.parametrize(
    ("options", "edit_names"),
    [
        ("planes=floats", [NEAR, REVERSED]),
        pytest.param("route=resolve", [FLOAT], marks=heavy),
        pytest.param("route=texture", [FLOAT, DEEPER], marks=heavy),
        *(pytest.param(f"planes={it}", [NEAR], marks=heavy) for it in ("vector", "constants")),
        *(pytest.param(f"planes={it}", [NEAR, REVERSED], marks=heavy) for it in ("matrix", "inverse", "world")),
        *(pytest.param(f"route={it}", [NEAR, REVERSED], marks=heavy) for it in ("multisample", "resolve", "copy")),
        pytest.param("route=image", [REVERSED], marks=heavy),
        pytest.param("route=blit forward=1", [NEAR, FLOAT], marks=heavy),
        pytest.param("planes=block", [FLOAT], marks=heavy),
    ],
)
def test_the_patched_picture_is_that_of_the_edited_source(options, edit_names):
    command = MIST, *options.split()
    for name, picture in zip(edit_names, patched_pictures(command, *edit_names), strict=True):
        assert differing(picture, take(*command, *name.split()).captured.picture) == 0, name


@heavy
@pytest.mark.parametrize("options", ["samples=0", "samples=4", "constants"])
@needs_browser
def test_so_it_is_in_a_page(site, options):  # noqa: F811
    page = f"{site}/three-mist.html?{options}"
    for query, picture in zip(["near=8", "float"], patched_pictures([page], NEAR, FLOAT), strict=True):
        assert differing(picture, take(f"{page}&{query}").captured.picture) == 0, query


@heavy
@pytest.mark.parametrize(("context", "edit_name"), [("webgl2", REVERSED), ("webgl", DEEPER)])
@needs_browser
def test_so_it_is_in_plain_webgl(site, context, edit_name):  # noqa: F811
    page = f"{site}/webgl-mist.html?context={context}"
    (picture,) = patched_pictures([page], edit_name)
    assert differing(picture, take("&".join([page, *edit_name.split()])).captured.picture) == 0


@heavy
def test_a_reader_that_cannot_be_redirected_does_not_keep_the_old_picture():
    """It samples a view of the depth texture. The green card is far from the z-fight, and in little mist."""
    (picture,) = patched_pictures([MIST, "route=view"], REVERSED)
    assert not (picture[..., 1].astype(int) - picture[..., 0] > 128).any()


@pytest.mark.parametrize(
    ("options", "edit_name", "reason"),
    [
        ("planes=block", NEAR, "uniform block"),
        pytest.param("planes=twice", NEAR, "first, second", marks=heavy),
        pytest.param("route=blit forward=1", REVERSED, "copied to another pass", marks=heavy),
        pytest.param("route=blit forward=4", FLOAT, "copied from another pass", marks=heavy),
        pytest.param("route=window format=24", FLOAT, "copied to or from the window", marks=heavy),
        pytest.param("route=from-window", FLOAT, "window's depth", marks=heavy),
    ],
)
def test_a_patch_that_may_differ_from_the_edit_is_refused(options, edit_name, reason):
    with running(MIST, *options.split()) as it:
        document = it.capture()
        session = PatchSession(it, document, document, None, silent)
        with pytest.raises(CannotPatchError, match=reason):
            session.picture(patch_with_readers(document, document, EDITS[edit_name](document.scene)))
        assert np.array_equal(session.unpatched_picture(), document.captured.picture) and it.alive and not it.reruns
