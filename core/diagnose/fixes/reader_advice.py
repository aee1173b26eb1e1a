"""Says what a fix asks of the shaders that read the depth buffer."""

import math

from ...results.edits import SetProjection
from ...scene import Scene
from ...scene.camera import Camera
from ...scene.state import Clip
from .apply import EditedScene
from .engines.text import list_literals


def advice_for_readers(result: EditedScene, readers: tuple[str, ...]) -> list[str]:
    """Lines for a comment. There are none if no pass reads the depth, or if its values keep their meaning."""
    if not readers:
        return []
    changes = [edit for _, edit, _ in result.history() if isinstance(edit, SetProjection)]
    planes = {side: distance for edit in changes for side, distance in edit.moved_planes.items()}
    lines = [f"Give them {side} = {distance:g} too, in uniforms and in constants." for side, distance in planes.items()]
    if result.changes_depth_convention():
        lines += _new_convention(result.scene, changes[-1].new if changes else None)
    return lines and [f"The shaders of {list_literals(readers)} read this depth.", *lines]


def _new_convention(scene: Scene, camera: Camera | None) -> list[str]:
    if log_far := next(filter(None, (scene.log_far(draw.state) for _, draw in scene.draws())), None):
        return [f"They must now compute: distance = pow(1.0 + {float(log_far)}, depth) - 1.0"]
    if camera is None:
        return ["They must no longer take it for logarithmic."]
    is_zero_to_one = scene.framebuffer.clip is Clip.ZERO_TO_ONE
    lines = [f"To unproject, they must take z = {'depth' if is_zero_to_one else '2.0 * depth - 1.0'}."]
    if camera.reversed:
        lines.append("The background is now 0, and nearer is greater.")
    if camera.reversed and not camera.orthographic:
        formula = "near / depth" if math.isinf(camera.far) else "near * far / (near + depth * (far - near))"
        lines.append(f"They must now compute: distance = {formula}")
    return lines
