"""Finds and loads the textures of a COLLADA document's effects."""

from pathlib import Path
from urllib.parse import unquote
from xml.etree.ElementTree import Element

from ...scene.texture import Texture
from .appearance import Appearance
from .model import Model
from .mtl_maps import TextureLoader


class DaeTextures:
    def __init__(self, root: Element, path: Path, model: Model) -> None:
        self._path, self._loader = path, TextureLoader(model)
        images = list(root.iter("image"))
        self._file_names = {image.get("id"): "".join(image.itertext()).strip() for image in images}
        self._file_names |= {image.get("id"): name.strip() for image in images if (name := image.findtext("init_from"))}

    def apply(self, appearance: Appearance, effect: Element) -> Appearance:
        """Add the effect's diffuse texture. Its alpha is a cut-out if the transparency uses the same image."""
        name = self._file_name(effect, "diffuse")
        has_holes = appearance.unread_cut_out and name == self._file_name(effect, "transparent")
        if not (image := self._loader.image(name, self._path, has_holes)):
            return appearance
        return appearance.with_texture(Texture(image, opaque=not has_holes))

    def _file_name(self, effect: Element, channel: str) -> str:
        """A texture names a sampler, which names a surface, which names an image. Exporters may skip any link."""
        texture = effect.find(f"profile_COMMON/technique/*/{channel}/texture")
        name = "" if texture is None else texture.get("texture", "")
        params = {param.get("sid"): param for param in effect.iter("newparam")}
        for _link in ("sampler", "surface"):
            if (param := params.get(name)) is not None:
                urls = (instance.get("url", "").removeprefix("#") for instance in param.iter("instance_image"))
                name = (param.findtext("*/source") or param.findtext("*/init_from") or next(urls, "")).strip()
        return unquote(self._file_names.get(name, "")).removeprefix("file://")
