"""Recognises the shadow maps among a capture's targets."""

from ....core.diagnose.analysis.roles import writes_depth
from ....core.results.document import Document
from ....core.scene import Scene
from ..build.geometry import fills_screen


def shadow_maps(document: Document) -> list[Document]:
    """The off-screen targets that hold depth as seen from somewhere other than the camera."""

    def is_shadow_map(scene: Scene) -> bool:
        casters, main = [scene.steps[number] for number in casters_of(scene)], document.scene
        is_square = scene.framebuffer.size[0] == scene.framebuffer.size[1]
        is_depth_only = not any(draw.state.color_mask for draw in casters)
        is_main_view = (scene.framebuffer.size, scene.camera) == (main.framebuffer.size, main.camera)
        return bool(scene.framebuffer.depth.bits and casters) and (is_square or is_depth_only) and not is_main_view

    return [each for each in document.targets if each not in document.presented_targets and is_shadow_map(each.scene)]


def sizes_of_shadow_maps(document: Document) -> set[tuple[int, int]]:
    """The sizes that only shadow maps have."""
    maps = shadow_maps(document)
    others = {it.scene.framebuffer.size for it in (document, *document.targets) if it not in maps}
    return {it.scene.framebuffer.size for it in maps} - others


def casters_of(scene: Scene) -> list[int]:
    return [n for n, draw in scene.draws() if draw.calls and writes_depth(draw) and not fills_screen(draw)]
