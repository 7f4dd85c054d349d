"""Cyclic redundancy checks, by the names of the CRC RevEng catalogue."""

import re
from collections.abc import Callable
from typing import Literal, NamedTuple

import anycrc

_SPACE_LINK = "CRC16-IBM-3740"
"""The one of CCSDS transfer frames and of the ECSS packet utilisation standard."""


class Crc(NamedTuple):
    size: int
    """In bytes."""
    of: Callable[[bytes], int]
    order: Literal["big", "little"] = "big"

    def ends(self, content: bytes) -> bool:
        """Whether the last bytes are the CRC of those before them."""
        stated = int.from_bytes(content[-self.size :], self.order)
        return len(content) > self.size and self.of(content[: -self.size]) == stated


def crc_named(name: str) -> Crc:
    """
    >>> hex(crc_named("ccsds").of(b"123456789")), hex(crc_named("CRC-32").of(b"123456789"))
    ('0x29b1', '0xcbf43926')
    """
    names = {"ccsds": _SPACE_LINK, "pus": _SPACE_LINK, **anycrc.aliases, **{own: own for own in anycrc.models}}
    known = {_plain(spelled): model for spelled, model in names.items()}
    if _plain(name) not in known:
        raise ValueError(f"unknown CRC {name!r}; give ccsds, none, or a name such as CRC-32 or CRC-16/MODBUS")
    model = known[_plain(name)]
    return Crc(-(-anycrc.models[model].width // 8), anycrc.Model(model).calc)


def _plain(name: str) -> str:
    return re.sub("[^a-z0-9]", "", name.lower())
