import json
from dataclasses import dataclass

import pytest

from groundwatch.config.input import InputSettings
from groundwatch.ingest.files.reader import read_files
from groundwatch.ingest.messages.decoding import decode_messages
from groundwatch.ingest.messages.frames import encode_frames
from groundwatch.ingest.packets.routing import PacketRouter
from groundwatch.ingest.xtce.dictionary import load_dictionary, warnings_of
from groundwatch_models.telemetry.block import stable_hash
from tests.xtce import packet


@dataclass
class Reading:
    frames: list
    said: str

    @property
    def times(self):
        return [frame["time"] for frame in self.frames]

    @property
    def values(self):
        return [frame["values"] for frame in self.frames]

    def column(self, name):
        return [values.get(name) for values in self.values]


@pytest.fixture(scope="session")
def read_paths():
    def read_paths(*paths, spacecraft="Sat", **settings):
        said = []
        blocks = read_files(
            paths, InputSettings(**settings), spacecraft=spacecraft, report=said.append, interleaved=True
        )
        frames = [json.loads(frame) for name, block in blocks for frame in encode_frames(name, block)]
        return Reading(frames, "\n".join(said))

    return read_paths


@pytest.fixture(scope="session")
def read(read_paths, tmp_path_factory):
    """Reads the content as a file whose name gives nothing away."""
    path = tmp_path_factory.mktemp("ingest") / "file"

    def read(content, **settings):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_paths(path, **settings)

    return read


@pytest.fixture
def xtce(tmp_path):
    def xtce(text):
        (path := tmp_path / f"{stable_hash(text)}.xml").write_text(text)
        return path

    return xtce


@pytest.fixture
def decode(xtce):
    """The values of each packet, and the dictionary's warnings. They are the same at once and one by one."""

    def decode(text, *packets, **settings):
        settings = InputSettings(xtce=xtce(text), **settings)
        packets = [own if isinstance(own, bytes) else packet(own) for own in packets]

        def values(decoded):
            frames = [frame for name, block in decoded.blocks.items() for frame in encode_frames(name, block)]
            return [json.loads(frame)["values"] for frame in frames], [own.reason for own in decoded.rejected]

        router, (together, rejected) = PacketRouter(settings), values(decode_messages(packets, settings))
        assert [v for own in packets for v in values(decode_messages([own], settings, packets=router))[0]] == together
        return together, "\n".join([*warnings_of(load_dictionary(settings)), *rejected])

    return decode
