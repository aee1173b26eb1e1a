"""Reads image files as textures. Only formats that Pillow decodes without an external program are opened."""

import io
import warnings
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..limits import MAX_SIDE, MAX_TEXELS
from ..runtime.disk import read_bytes, require_file
from ..scene.texture import Image

_FORMATS = ("PNG", "JPEG", "WEBP", "AVIF", "BMP", "GIF", "TIFF", "DDS", "PPM", "TGA")
_MAX_BYTES = 5 * MAX_TEXELS
"""Enough for the largest allowed image as uncompressed RGBA, with a margin for headers and mipmaps."""
_TOO_LARGE = f"it is larger than the limit of {MAX_TEXELS:,} texels, and {MAX_SIDE:,} a side"


def read_image(path: Path, *, needs_alpha: bool = True) -> Image:
    require_file(path)
    if path.stat().st_size > _MAX_BYTES:
        raise InputError(_TOO_LARGE)
    return image_of(read_bytes(path), path, needs_alpha=needs_alpha)


def image_of(data: bytes, path: Path | None = None, *, needs_alpha: bool = True) -> Image:
    """Check an image file's bytes. An InputError has only the cause, and the caller adds the image's name.

    An image without alpha is verified but not decoded, because decoding is slow and only pictures need its colours.
    """
    import PIL.Image

    PIL.Image.init()
    try:
        with warnings.catch_warnings(action="ignore"):
            file = PIL.Image.open(io.BytesIO(data), formats=[name for name in _FORMATS if name in PIL.Image.OPEN])
            if file.width * file.height > MAX_TEXELS or max(file.size) > MAX_SIDE:
                raise InputError(_TOO_LARGE)
            image = Image(data, needs_alpha and file.has_transparency_data, path)
            if image.has_alpha:
                _ = image.pixels
            elif file.format == "PNG":
                file.verify()
            else:
                file.draft(None, (1, 1))
                file.load()
    except InputError:
        raise
    except PIL.Image.DecompressionBombError:
        raise InputError(_TOO_LARGE) from None
    except PIL.UnidentifiedImageError:
        raise InputError("it is not an image in a supported format, such as PNG or JPEG") from None
    except Exception:  # each of Pillow's decoders raises its own kinds of error
        raise InputError("it is truncated or damaged") from None
    return image


def png_of(image: Image) -> bytes:
    import PIL.Image

    stream = io.BytesIO()
    PIL.Image.fromarray(np.ascontiguousarray(image.pixels[::-1])).save(stream, "PNG", compress_level=3)
    return stream.getvalue()


def unused_image_warning(names: list[str], cause: str) -> str:
    """Return one warning for all the images that could not be read for the same cause."""
    others = f" The same applies to {len(names) - 1:,} more." if len(names) > 1 else ""
    consequence = "Its surface is drawn without a texture or cut-outs."
    return f'the image "{names[0][:200]}" is not used: {cause.rstrip(".")}. {consequence}{others}'
