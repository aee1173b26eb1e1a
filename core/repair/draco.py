"""Compresses an edited glTF primitive with Draco again."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..diagnose.coplanar_search.arrays import Ints
from ..errors import InputError

_POSITION_BITS = 24
"""As fine as float32 across the primitive. An exporter's 11 to 16 bits would close the gaps again."""
_NORMAL_BITS = 14
_UV_BITS = 18
"""Both are chosen well above the 8 to 12 bits of exporters' defaults, so that rounding again adds little to theirs."""
_COMPRESSION_LEVEL = 7
_FIRST_ID = 16
"""The id of our first generic attribute, clear of the ids that Draco assigns itself."""
_TYPES = {"POSITION": 0, "NORMAL": 1, "TEXCOORD_0": 3}
"""Draco's types for the attributes that it can quantise. The others are generic, and are stored as they are."""
_METHOD_OFFSET = 8
_SEQUENTIAL = 0
"""The byte of the header that names the encoding, and its value for the one that keeps the order."""


class Encoded(NamedTuple):
    data: bytes
    ids: dict[str, int]
    """The Draco id of each attribute."""
    values: dict[str, NDArray[Any]]
    """The attributes as a viewer decodes them. The accessors must describe these."""
    indices: Ints


def keeps_order(data: memoryview) -> bool:
    """Return whether the exporter kept the order of the vertices and faces, which about doubles the size."""
    return data[_METHOD_OFFSET] == _SEQUENTIAL


def encode(values: dict[str, NDArray[Any]], indices: Ints, in_order: bool) -> Encoded:
    import DracoPy

    draco: Any = DracoPy
    for name, array in values.items():
        if array.dtype.kind == "i":
            raise InputError(
                f"the attribute {name} holds signed integers, which cannot be compressed with Draco again. "
                "Export the model without Draco."
            )
    quantised = {
        name: values[name].astype(np.float64)
        for name in values.keys() & {"NORMAL", "TEXCOORD_0"}
        if values[name].dtype.kind == "f" and np.isfinite(values[name]).all()
    }
    generic = sorted(values.keys() - {"POSITION", *quantised})
    ids = {name: number for number, name in enumerate(generic, _FIRST_ID)}
    data = draco.encode(
        values["POSITION"],
        indices.reshape(-1, 3).astype(np.uint32),
        _POSITION_BITS,
        _COMPRESSION_LEVEL,
        preserve_order=in_order,
        normals=quantised.get("NORMAL"),
        normal_quantization_bits=_NORMAL_BITS,
        tex_coord=quantised.get("TEXCOORD_0"),
        tex_coord_quantization_bits=_UV_BITS,
        generic_attributes={number: values[name] for name, number in ids.items()} or None,
    )
    mesh = draco.decode(data)
    id_of_type = {attribute["attribute_type"]: attribute["unique_id"] for attribute in mesh.attributes}
    ids |= {name: id_of_type[_TYPES[name]] for name in values if name not in ids}
    decoded = {
        name: np.asarray(mesh.get_attribute_by_unique_id(ids[name])["data"], values[name].dtype) for name in values
    }
    return Encoded(data, ids, decoded, np.asarray(mesh.faces, np.int64))
