"""python -m benchmarks.packets: decodes the JPSS-1 packets, beside space_packet_parser alone."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
import space_packet_parser

from benchmarks.detection.harness import DATA
from groundwatch.config.input import InputSettings
from groundwatch.ingest.files.reader import read_files
from groundwatch.ingest.messages.decoding import decode_messages
from groundwatch_models.telemetry import Block

_PACKETS = DATA / "ccsds" / "jpss1_geolocation.bin"
_DICTIONARY = _PACKETS.with_suffix(".xtce.xml")


def best_of(work: Callable[[], Any]) -> tuple[float, Any]:
    seconds = []
    for _ in range(5):
        began, result = time.process_time(), work()
        seconds.append(time.process_time() - began)
    return min(seconds), result


def main() -> None:
    definition, content = space_packet_parser.load_xtce(_DICTIONARY), _PACKETS.read_bytes()
    settings = InputSettings(xtce=_DICTIONARY, epoch="ccsds", packet_time={"DOY": "days", "MSEC": "ms", "USEC": "us"})
    messages = [bytes(packet) for packet in space_packet_parser.ccsds_generator(content)]
    peer, parsed = best_of(lambda: list(map(definition.parse_bytes, space_packet_parser.ccsds_generator(content))))
    print(f"space_packet_parser: {len(parsed) / peer:,.0f} packets a CPU second")
    ways = {
        "a file": lambda: Block.concatenate([block for _, block in read_files([_PACKETS], settings, report=len)]),
        "a message for each packet": lambda: next(iter(decode_messages(messages, settings).blocks.values())),
    }
    for name, work in ways.items():
        seconds, block = best_of(work)
        expected = np.array([[packet[channel] for channel in block.channels] for packet in parsed], dtype=float)
        if not np.array_equal(block.values, expected):
            raise SystemExit(f"{name}: the values differ")
        print(f"{name}: {len(block) / seconds:,.0f}, {peer / seconds:.1f} times as fast, with the same values")


if __name__ == "__main__":
    main()
