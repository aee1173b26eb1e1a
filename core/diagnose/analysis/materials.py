"""Which draws share one of their engine's materials, so that a change to it reaches them all."""

from collections import defaultdict

from ...scene import Draw, Handle, Scene

_MATERIAL = "material"
"""Takes the place of the engine in a handle that names a material, and not an object."""


def material_handle(number: int) -> Handle:
    return Handle(_MATERIAL, str(number))


def shared_material(draw: Draw) -> str | None:
    """The name of the draw's material, if other objects are known to use it too."""
    return next((handle.name for handle in draw.handles if handle.engine == _MATERIAL), None)


def users_of_materials(scene: Scene) -> dict[str, list[int]]:
    """The step numbers of the draws that use each shared material."""
    users: dict[str, list[int]] = defaultdict(list)
    for number, draw in scene.draws():
        if (material := shared_material(draw)) is not None:
            users[material].append(number)
    return dict(users)
