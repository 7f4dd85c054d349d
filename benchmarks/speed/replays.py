"""`groundwatch replay` as a user runs it: its time beside river's, and its memory at ten times the frames."""

import os
import subprocess
import tempfile
import time
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

from benchmarks.speed.figure import Figure
from benchmarks.speed.inputs import EVERY, GROUNDWATCH, REAL_TIME, Inputs, say
from benchmarks.speed.river_peer import score_and_learn
from benchmarks.speed.telemetry import SPACECRAFT, Sines
from benchmarks.speed.usage import peak_megabytes

FRAMES = 1_000_000


class Run(NamedTuple):
    seconds: float
    megabytes: float
    retrains: int
    alarms: int


def real_time(inputs: Inputs) -> Iterator[Figure]:
    yield _beside_river(inputs, f"Replay, {REAL_TIME}, frozen", REAL_TIME, False)
    yield _beside_river(inputs, f"Replay, {REAL_TIME}, training on", REAL_TIME, True)


def every_detector(inputs: Inputs) -> Iterator[Figure]:
    yield _beside_river(inputs, "Replay, every detector, frozen", EVERY, False)
    yield _beside_river(Inputs(inputs.folder / "sines", Sines), "The same on 43 noisy sines", EVERY, False)


def memory(inputs: Inputs) -> Iterator[Figure]:
    cases = {f"{REAL_TIME}, frozen": (REAL_TIME, False), f"{REAL_TIME}, training on": (REAL_TIME, True)}
    for words, case in (cases | {"every detector, frozen": (EVERY, False)}).items():
        small, large = (_replay(inputs, frames, *case).megabytes for frames in (FRAMES // 10, FRAMES))
        basis = f"{small:,.0f} MB, then {large:,.0f} MB"
        yield Figure(f"Peak memory at 10 times the frames, {words}", large / small, "times", basis)


def _beside_river(inputs: Inputs, measure: str, detectors: str, trains: bool) -> Figure:
    # The shorter file goes first, and compiles whichever kernels are not on the disk yet.
    _replay(inputs, FRAMES // 10, detectors, trains)
    run, peer = _replay(inputs, FRAMES, detectors, trains), _river_seconds(inputs)
    basis = f"{run.seconds:.1f} s, {run.alarms} alarms{f', retrains: {run.retrains}' * trains}; river {peer:.1f} s"
    return Figure(measure, peer / run.seconds, "times", basis)


@cache
def _river_seconds(inputs: Inputs) -> float:
    say("river, on a tenth of the frames")
    return 10 * score_and_learn(inputs.table(FRAMES // 10))


@cache
def _replay(inputs: Inputs, frames: int, detectors: str, trains: bool) -> Run:
    options = ["--spacecraft", SPACECRAFT, "--data-dir", str(inputs.model(detectors)), "--detectors", detectors]
    command = [*GROUNDWATCH, "replay", str(inputs.table(frames)), *options]
    environment = os.environ | {"GROUNDWATCH_TRAINING__ENABLED": str(trains)}
    say(f"replaying {frames:,} frames with {detectors}, training {'on' if trains else 'off'}")
    with tempfile.TemporaryFile("w+") as log:
        started, peak = time.perf_counter(), 0.0
        with subprocess.Popen(command, stdout=log, stderr=log, env=environment) as process:
            while process.poll() is None:
                peak = max(peak, peak_megabytes(process.pid))
                time.sleep(0.01)
        seconds = time.perf_counter() - started
        log.seek(0)
        output = log.read()
    if process.returncode or f"{frames:,} accepted" not in output or " failed: " in output:
        raise RuntimeError(f"the replay went wrong:\n{output}")
    return Run(seconds, peak, output.count(": retrained;"), int(output.split()[-2]))
