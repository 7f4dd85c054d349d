"""A real Yamcs whose archive holds a mission of many parameters, in many kinds of packet."""

import struct
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from tests import xtce

PARAMETERS, WIDTH = 3000, 50
KINDS = PARAMETERS // WIDTH


def write_dictionary(path: Path) -> Path:
    """Each kind of packet has floats, calibrated counts and a state."""
    unit = xtce.tag("UnitSet", xtce.tag("Unit", "V"))
    line = xtce.tag("PolynomialCalibrator", xtce.tag("Term", coefficient=0.5, exponent=1))
    types = [
        xtce.kind("Binary", "clock", xtce.tag("BinaryDataEncoding", xtce.fixed("SizeInBits", 64))),
        xtce.kind("Float", "float", unit, xtce.tag("FloatDataEncoding", sizeInBits=32)),
        xtce.kind("Float", "counts", unit, xtce.integer(16, xtce.tag("DefaultCalibrator", line))),
        xtce.kind("Enumerated", "state", xtce.integer(8), xtce.labels("OFF", "ON")),
    ]
    layout = ["float"] * (WIDTH // 2) + ["counts"] * (WIDTH // 2 - 1) + ["state"]
    kinds = [{f"unit_{kind:03}_housekeeping_{n:02}": own for n, own in enumerate(layout)} for kind in range(KINDS)]
    containers = (
        xtce.container(f"P{apid}", *map(xtce.entry, ["Clock", *own]), apid=apid) for apid, own in enumerate(kinds, 1)
    )
    parameters = {name: own for kind in kinds for name, own in kind.items()}
    path.write_text(xtce.dictionary("".join(types), *containers, Clock="clock", **parameters))
    return path


def packets(rounds: int) -> Iterator[bytes]:
    """One of each kind a second, until a minute ago."""
    chance, first = np.random.default_rng(0), round(time.time() - 60 - rounds) * 1000
    for count in range(rounds * KINDS):
        second, kind = divmod(count, KINDS)
        floats, counts = chance.normal(size=WIDTH // 2), chance.integers(900, 1000, WIDTH // 2 - 1)
        body = floats.astype(">f4").tobytes() + counts.astype(">u2").tobytes() + bytes([second // 100 % 2])
        yield xtce.packet(struct.pack(">Q", first + second * 1000 + kind) + body, kind + 1, second)
