"""The images of a COLLADA document's effects."""

from dataclasses import replace
from pathlib import Path
from urllib.parse import unquote
from xml.etree.ElementTree import Element

from ...scene.texture import Texture
from .model import Look, Model
from .mtl_maps import Maps


class Images:
    def __init__(self, root: Element, path: Path, model: Model) -> None:
        self._files = {it.get("id"): "".join(it.itertext()).strip() for it in root.iter("image")}
        self._files |= {it.get("id"): name.strip() for it in root.iter("image") if (name := it.findtext("init_from"))}
        self._path, self._maps = path, Maps(model)

    def put_on(self, look: Look, effect: Element) -> Look:
        """With the diffuse texture. Its alpha cuts holes if the transparency reads the same image."""
        name = self._file(effect, "diffuse")
        holes = look.cut_out and name == self._file(effect, "transparent")
        if not (image := self._maps.image(name, self._path, holes)):
            return look
        cutoff = 0.5 if holes and image.alpha is not None else None
        return replace(
            look, texture=Texture(image, opaque=not holes), cut_out=look.cut_out and not holes, cutoff=cutoff
        )

    def _file(self, effect: Element, channel: str) -> str:
        """A texture names a sampler, which names a surface, which names an image; exporters skip any of these."""
        texture = effect.find(f"profile_COMMON/technique/*/{channel}/texture")
        name = "" if texture is None else texture.get("texture", "")
        links = {it.get("sid"): it for it in effect.iter("newparam")}
        for _ in range(2):
            if (link := links.get(name)) is not None:
                urls = (it.get("url", "").removeprefix("#") for it in link.iter("instance_image"))
                name = (link.findtext("*/source") or link.findtext("*/init_from") or next(urls, "")).strip()
        return unquote(self._files.get(name, "")).removeprefix("file://")
