import json
from dataclasses import dataclass

import pytest

from groundwatch.config.input import InputSettings
from groundwatch.ingest.files.reader import read_files
from groundwatch.ingest.messages.frames import encode_frames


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
