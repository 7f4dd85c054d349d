"""A spacecraft of 10,000 channels in packets of 50, beside a smaller one: what it costs to train and to serve."""

import json
import shutil
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.speed.figure import Figure
from benchmarks.speed.inputs import EVERY, GROUNDWATCH, Inputs, say
from benchmarks.speed.telemetry import SPACECRAFT
from benchmarks.speed.usage import cpu_seconds, peak_megabytes, run_measured
from groundwatch.ingest.messages.frames import encode_frames
from groundwatch.simulator.large import PACKET_CHANNELS, LargeSpacecraft
from tests.integration.servers import Service

CHANNELS = 10_000
HISTORY_ROUNDS, PERIOD_SECONDS = 2880, 60.0
_REQUEST_FRAMES = 240
_WARM_VALUES, _TIMED_VALUES = 1_200_000, 6_000_000
_LIMITS = "".join(
    f'[channels."*.{kind}_*"]\nwarning = [-1e9, 1e9]\n' for kind in ("temp", "current", "volts", "setting")
)


def serving(inputs: Inputs) -> Iterator[Figure]:
    for words, detectors in (("limits only", "limits"), ("every detector", EVERY)):
        (few, _), (many, megabytes) = (_serve(inputs, channels, detectors) for channels in (500, CHANNELS))
        basis = f"{few * 1e6:.2f} µs, then {many * 1e6:.2f} µs"
        yield Figure(f"The service's time a value, 500 to 10,000 channels, {words}", many / few, "times", basis)
        yield Figure("Its peak memory at 10,000", megabytes / 1000, "GB")


def training(inputs: Inputs) -> Iterator[Figure]:
    (few, least), (many, most) = (json.loads((trained(inputs, n) / "cost.json").read_text()) for n in (1000, CHANNELS))
    basis = f"{few:.0f} s, then {many:.0f} s of processor time"
    yield Figure("Training every detector, 1,000 to 10,000 channels", many / few, "times", basis)
    yield Figure("Its peak memory at 10,000", most / 1000, "GB", f"{least / 1000:.2f} GB at 1,000")


def trained(inputs: Inputs, channels: int) -> Path:
    """The data directory that `train` leaves."""
    if not (cost := (data_dir := inputs.folder / f"large-{channels}") / "cost.json").exists():
        inputs.model(EVERY)  # Compiles the kernels.
        say(f"training every detector on {channels:,} channels")
        spacecraft = LargeSpacecraft(channels, PERIOD_SECONDS)
        with tempfile.NamedTemporaryFile(dir=inputs.folder, suffix=".jsonl") as file:
            for _ in range(HISTORY_ROUNDS // 60):
                file.writelines(frame + b"\n" for frame in encode_frames(SPACECRAFT, spacecraft.fly(60)))
            file.flush()
            used = run_measured([*GROUNDWATCH, "train", file.name, "--data-dir", str(data_dir)], subprocess.DEVNULL)
        cost.write_text(json.dumps(used))
    return data_dir


def _serve(inputs: Inputs, channels: int, detectors: str) -> tuple[float, float]:
    """The processor's seconds a value, and the peak megabytes."""
    with tempfile.TemporaryDirectory(dir=inputs.folder) as folder:
        home, spacecraft = Path(folder), LargeSpacecraft(channels, PERIOD_SECONDS if detectors == EVERY else 1.0)
        if detectors == EVERY:
            shutil.copytree(trained(inputs, channels) / "models", home / "data" / "models")
            for _ in range(HISTORY_ROUNDS // 60):
                spacecraft.fly(60)
        (home / "large.toml").write_text(f"{_LIMITS}[training]\nenabled = false\n")
        say(f"serving {channels:,} channels with {detectors}")
        options = ["--config", home / "large.toml", "--data-dir", home / "data", "--detectors", detectors]
        service, sent = Service(options, home / "serve.log").ready(), 0
        try:
            for values in (_WARM_VALUES, _TIMED_VALUES):
                frames = encode_frames(SPACECRAFT, spacecraft.fly(values // channels))
                before, sent = cpu_seconds(service.process.pid), sent + len(frames)
                for first in range(0, len(frames), _REQUEST_FRAMES):
                    body = b"\n".join(frames[first : first + _REQUEST_FRAMES])
                    # As `send` does: the monitor may stand still while it loads its model.
                    while (answer := service.http.post("/api/v1/frames", content=body)).status_code == 503:
                        time.sleep(float(answer.headers["Retry-After"]))
                    answer.raise_for_status()
                while (counts := service.frames()).total() < sent:
                    time.sleep(0.5)
            if set(counts) != {(SPACECRAFT, "accepted")} or "failed" in service.log.read_text():
                raise RuntimeError(f"the service went wrong: {counts}\n{service.log.read_text()}")
            seconds = cpu_seconds(service.process.pid) - before
            return seconds / (len(frames) * PACKET_CHANNELS), peak_megabytes(service.process.pid)
        finally:
            service.kill()
