"""What other producers put on the raw topic of a real broker."""

import struct

from tests.integration.conftest import broker, limited, prefix, serve  # noqa: F401
from tests.integration.servers import volts


def test_compressed_batches_and_packets(real_data, broker, limited, prefix, serve):  # noqa: F811
    path = real_data / "ccsds/jpss1_geolocation.bin"
    environment = {
        "GROUNDWATCH_INPUT__XTCE": str(path.with_suffix(".xtce.xml")),
        "GROUNDWATCH_INPUT__SPACECRAFT": "JPSS",
        "GROUNDWATCH_INPUT__EPOCH": "ccsds",
        "GROUNDWATCH_INPUT__PACKET_TIME": '{"DOY": "days", "MSEC": "ms", "USEC": "us"}',
    }
    service = serve(*limited, "--kafka", broker.address, env=environment).ready()
    codecs = ("gzip", "snappy", "lz4", "zstd")
    for codec in codecs:
        broker.produce(f"{prefix}telemetry.raw", volts(codec, 0, [4] * 50), compression_type=codec)
    packets = [content for (content,) in struct.iter_unpack("71s", path.read_bytes())]
    broker.produce(f"{prefix}telemetry.raw", [b"".join(packets[:7000]), packets[0][:30], *packets[7000:]])
    counts = service.await_frames(7401)
    assert counts == {(codec, "accepted"): 50 for codec in codecs} | {
        ("JPSS", "accepted"): 7200,
        ("JPSS", "rejected"): 1,
    }
