"""Extends a fix's patch to the other passes of the frame that use the target's depth, as an edit of the source does."""

import math
from collections.abc import Sequence

from ....core.diagnose.exact.projections import projections_of
from ....core.diagnose.fixes.apply import apply_edits
from ....core.diagnose.fixes.candidate import set_projection
from ....core.results.depth_readers import recorded_reads
from ....core.results.document import Document
from ....core.results.edits import Edit, SetProjection
from ....core.scene import Api, Scene
from ....core.scene.camera import Camera
from ..build.depth_reads import computed_reads
from .call import Call
from .from_edits import patch_of, program_calls
from .patch import CannotPatchError, Change, Patch

_PLANE_ERROR = 2.0**-20
"""The relative error that a few float32 roundings leave in the terms from which the planes were recovered."""
_MAX_FAR_ERROR = 0.05
"""A recovered far plane is rounded to few digits, and one rounded to two is within this fraction of the true one."""


def patch_with_readers(document: Document, target: Document, edits: Sequence[Edit]) -> Patch:
    """`target` is `document` or one of its targets. Raises CannotPatchError.

    The agent itself redirects every use of a replaced depth buffer. This adds what follows from the camera.
    """
    scene = target.scene
    patch, own_calls = patch_of(scene, edits), program_calls(scene)
    scenes = [each.scene for each in (document, *document.targets)]
    calls = [call for each in scenes for call in program_calls(each) if call.surface == own_calls[0].surface]
    changes_convention = apply_edits(scene, edits).changes_depth_convention()
    _require_own_depth(patch, own_calls, calls, changes_convention=changes_convention)
    if not (changes := [edit for edit in edits if isinstance(edit, SetProjection)]):
        return patch

    old, new, moved_calls = changes[0].old, changes[-1].new, list(own_calls)
    if not changes_convention:
        for other in scenes:
            if other is not scene and _has_camera(other, old) and _shares_depth(program_calls(other), calls):
                patch |= patch_of(other, [set_projection(other, projections_of(other), near=new.near, far=new.far)])
                moved_calls += program_calls(other)
    buffers = _depth_buffers(moved_calls)
    readers = [call for call in calls if call.sampled_depths & buffers]
    if old.orthographic and not set(readers).isdisjoint(moved_calls):  # its z would be remapped twice
        raise CannotPatchError("a draw of this orthographic view also reads its depth")
    camera = _camera_change(scene, changes)
    if scene.api is not Api.WEBGPU:
        return patch | Patch({call: {"camera": camera} for call in readers})
    reads = [read for read in recorded_reads(document) if not read.is_shadow_map]
    if computed_reads(reads):
        raise CannotPatchError("a compute pass reads depth, and its planes cannot be changed")
    uniforms = {call: read.shader.uniforms for read in reads if read.shader.lines for call in read.calls}
    return patch | Patch({call: {"camera": camera | {"uniforms": uniforms.get(call)}} for call in readers})


def _depth_buffers(calls: list[Call]) -> set[str]:
    return {call.depth_buffer for call in calls if call.depth_buffer}


def _require_own_depth(patch: Patch, own_calls: list[Call], calls: list[Call], *, changes_convention: bool) -> None:
    """Refuse a fix that needs a change, in the pass at the other end of a copy of depth, which the patch lacks."""
    buffers = _depth_buffers(own_calls)
    testers = [call for call in calls if call.tested and call.copied_depths & buffers]
    replaces_buffer = any("storage" in change for rules in patch.defaults.values() for change in rules.values())
    if changes_convention and testers:
        raise CannotPatchError("its depth is copied to another pass, whose draws need the same change")
    if (changes_convention or replaces_buffer) and any(call.copied_depths for call in own_calls):
        raise CannotPatchError("its depth is copied from another pass, which needs the same change")
    is_read = bool(testers) or any(call.sampled_depths & buffers for call in calls)
    if replaces_buffer and is_read and own_calls[0].place == "window":
        raise CannotPatchError("another pass uses a copy of the window's depth, which a replacement would not reach")


def _has_camera(scene: Scene, camera: Camera) -> bool:
    """Whether the scene's projection is that one, so that both come from the same numbers in the source."""
    main = projections_of(scene).main
    keys = "near", "far", "fov", "height", "reversed"
    return main is not None and all(getattr(main, key) == getattr(camera, key) for key in keys)


def _shares_depth(own_calls: list[Call], calls: list[Call]) -> bool:
    """Whether a target's depth is a copy, or is copied or sampled, as that of a pre-pass is."""
    if not own_calls or own_calls[0] not in calls:
        return False
    buffers = _depth_buffers(own_calls)
    is_used = any((call.copied_depths | call.sampled_depths) & buffers for call in calls)
    return is_used or any(call.copied_depths for call in own_calls)


def _camera_change(scene: Scene, changes: list[SetProjection]) -> Change:
    old, new, old_clip = changes[0].old, changes[-1].new, scene.framebuffer.clip
    new_clip = next((edit.clip for edit in reversed(changes) if edit.clip), old_clip)
    # Under perspective, the far plane shows only in the last digits of a term that is close to 1.
    far_error = _PLANE_ERROR * (old.far / old.near if old.near > 0 and not old.orthographic else 1)
    return {
        "terms": [*old.depth_terms(old_clip), *new.depth_terms(new_clip)],
        "orthographic": old.orthographic,
        "near": _plane_change(old.near, new.near, _PLANE_ERROR),
        "far": _plane_change(old.far, new.far, min(far_error, _MAX_FAR_ERROR)),
    }


def _plane_change(old: float, new: float, relative_error: float) -> Change | None:
    is_finite = math.isfinite(old) and math.isfinite(new)
    return {"old": old, "new": new, "tolerance": abs(old) * relative_error} if is_finite else None
