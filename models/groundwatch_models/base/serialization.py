"""Plain data, and the one container in which it is stored or sent. Loading it never runs code.

Layout: the magic `GWPD`, a CRC-32 of the rest, then MessagePack of `[kind, version, data]`.
An array is the extension type 1, holding MessagePack of `[dtype, shape, bytes]`.
"""

import zlib
from typing import Any

import msgspec
import numpy as np

from groundwatch_models.base.errors import DamageError, FormatError

Plain = dict[str, Any]
"""Nested dicts and lists of text, numbers, booleans, bytes, None and numeric arrays. Tuples load as lists."""

_MAGIC = b"GWPD"
_ARRAY = 1


def _encode_numpy(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        return msgspec.msgpack.Ext(_ARRAY, msgspec.msgpack.encode([value.dtype.str, value.shape, value.tobytes()]))
    raise TypeError(f"{type(value).__name__} is not plain data")


def _decode_array(_code: int, data: memoryview) -> Any:
    dtype, shape, buffer = msgspec.msgpack.decode(data, type=tuple[str, list[int], bytearray])
    return np.frombuffer(buffer, dtype).reshape(shape)


def dumps(kind: str, version: int, data: Plain) -> bytes:
    """
    >>> loads("example", 1, dumps("example", 1, {"x": np.arange(2.0)}))
    {'x': array([0., 1.])}
    """
    body = msgspec.msgpack.encode([kind, version, data], enc_hook=_encode_numpy)
    return _MAGIC + zlib.crc32(body).to_bytes(4) + body


def loads(kind: str, version: int, stored: bytes) -> Plain:
    """The data, if it is whole, of this kind, and in a format no newer than `version`."""
    body = memoryview(stored)[8:]
    if stored[:8] != _MAGIC + zlib.crc32(body).to_bytes(4):
        raise DamageError(f"the {kind} is damaged: its checksum does not match")
    try:
        found_kind, found_version, data = msgspec.msgpack.decode(
            body, type=tuple[str, int, Plain], ext_hook=_decode_array
        )
    except (ValueError, TypeError) as error:
        raise DamageError(f"the {kind} is damaged: {error}") from error
    if found_kind != kind:
        raise DamageError(f"expected a {kind}, found a {found_kind}")
    if found_version > version:
        raise FormatError(f"the {kind} has format {found_version}, but this groundwatch knows up to {version}: upgrade")
    return data


def format_of(stored: bytes) -> int:
    """Of what `loads` has taken."""
    return msgspec.msgpack.decode(memoryview(stored)[8:], type=tuple[str, int, msgspec.Raw])[1]


def copied(data: Plain) -> Plain:
    """As it would be after it was stored."""
    return loads("copy", 1, dumps("copy", 1, data))
