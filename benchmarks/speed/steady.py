"""What a frame costs when small spacecraft each send one a second, beside river."""

import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from benchmarks.speed.figure import Figure
from benchmarks.speed.inputs import EVERY, Inputs, say
from benchmarks.speed.river_peer import score_and_learn
from benchmarks.speed.usage import cpu_seconds
from groundwatch.ingest.messages.frames import encode_frames
from tests.integration.servers import Service

_SPACECRAFT, _CHANNELS = 50, 17
_WARM_FRAMES, _SETTLING_SECONDS, _TIMED_SECONDS = 400, 20, 60
_PEER_FRAMES = 50_000


def steady(inputs: Inputs) -> Iterator[Figure]:
    table = inputs.flight(_CHANNELS).write_csv(inputs.folder / "steady.csv", _PEER_FRAMES)
    peer = score_and_learn(table) / _PEER_FRAMES
    for words, frames in (("in one request a second", _SPACECRAFT), ("each in its own request", 1)):
        own = _service_seconds(inputs, frames)
        measure = f"A frame at one a second from {_SPACECRAFT} small spacecraft, {words}, over river"
        yield Figure(measure, own / peer, "times", f"{own * 1e3:.2f} ms; river {peer * 1e3:.3f} ms")


def _service_seconds(inputs: Inputs, request_frames: int) -> float:
    with tempfile.TemporaryDirectory(dir=inputs.folder) as folder:
        names, flight = inputs.fleet(Path(folder), _SPACECRAFT, EVERY, _CHANNELS), inputs.flight(_CHANNELS)
        say(f"serving {_SPACECRAFT} spacecraft at a frame a second")
        environment = {"GROUNDWATCH_TRAINING__ENABLED": "false"}
        service = Service(["--data-dir", folder], Path(folder) / "serve.log", environment).ready()

        def frames(count: int) -> list[bytes]:
            encoded = encode_frames("?", replace(flight.next(count), units={}))
            return [frame.replace(b"?", name.encode(), 1) for frame in encoded for name in names]

        try:
            service.post(frames(_WARM_FRAMES))
            service.await_frames(_WARM_FRAMES * _SPACECRAFT)
            for seconds in (_SETTLING_SECONDS, _TIMED_SECONDS):
                due, before = frames(seconds), cpu_seconds(service.process.pid)
                started = time.perf_counter()
                for first in range(0, len(due), request_frames):
                    time.sleep(max(started + first / _SPACECRAFT - time.perf_counter(), 0))
                    service.post(due[first : first + request_frames])
            return (cpu_seconds(service.process.pid) - before) / len(due)
        finally:
            service.kill()
