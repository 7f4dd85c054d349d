"""One worker with a large fleet: its memory, and the costs from which a deployment is sized."""

import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.speed.deployment import deployed
from benchmarks.speed.figure import Figure
from benchmarks.speed.inputs import EVERY, HISTORY_FRAMES, Inputs, say
from benchmarks.speed.telemetry import SPACECRAFT
from benchmarks.speed.usage import cpu_seconds, peak_megabytes
from groundwatch.config.root import Config
from groundwatch.monitor.monitor import Monitor
from groundwatch.monitor.records import Activation, Telemetry
from groundwatch.store.models.versions import ModelStore

_SPACECRAFT = 100
_CHANNELS = 200
_BURST_FRAMES = 400
_LIVE_SECONDS = 320
"""From one checkpoint of such a fleet to the next."""


def large_fleet(inputs: Inputs) -> Iterator[Figure]:
    with deployed(inputs, _SPACECRAFT, EVERY, _CHANNELS) as deployment:
        say(f"feeding {_SPACECRAFT} spacecraft of {_CHANNELS} channels")
        station, intake, worker = deployment.station, deployment.serve("intake"), deployment.serve("monitor")
        pids = worker.process.pid, intake.process.pid
        burst = partial(station.flood, in_turn=True)
        burst(_BURST_FRAMES)
        worker.await_frames(station.sent)
        costs = []
        for pace, frames, send in (
            ("in a burst", _BURST_FRAMES, burst),
            ("at a frame a second", _LIVE_SECONDS, station.trickle),
        ):
            before = list(map(cpu_seconds, pids))
            send(frames)
            worker.await_frames(station.sent)
            own, intakes = (
                (cpu_seconds(pid) - seconds) * 1000 / (frames * _SPACECRAFT)
                for pid, seconds in zip(pids, before, strict=True)
            )
            costs.append(Figure(f"Its processor time a frame, {pace}", own, "ms", basis=f"intake {intakes:.2f} ms"))
        peak = peak_megabytes(worker.process.pid)
        # It checkpoints every monitor as it ends.
        worker.process.terminate()
        while worker.process.poll() is None:
            peak = max(peak, peak_megabytes(worker.process.pid))
            time.sleep(0.01)
    measure = f"Worker of {_SPACECRAFT} spacecraft × {_CHANNELS} channels, every detector"
    yield Figure(measure, peak / 1000, "GB", f"peak over {station.sent:,} frames")
    yield from costs
    yield Figure("The second over the first", costs[1].value / costs[0].value, "times")
    yield from _stored(inputs)


def _stored(inputs: Inputs) -> Iterator[Figure]:
    data_dir = inputs.model(EVERY, _CHANNELS)
    store = ModelStore(data_dir)
    monitor = Monitor(SPACECRAFT, Config(), partial(store.load, SPACECRAFT))
    monitor.apply(Activation(SPACECRAFT, store.live(SPACECRAFT)))
    monitor.apply(Telemetry(SPACECRAFT, inputs.flight(_CHANNELS).next(5000)))
    yield Figure("One such spacecraft: its checkpoint", len(monitor.save()) / 1e6, "MB")
    yield Figure("Its model version", _bytes(data_dir / "models") / 1e6, "MB")
    yield Figure("Its history, a frame", _bytes(data_dir / "history") / HISTORY_FRAMES, "bytes")
    if seconds := inputs.training_seconds.get((EVERY, _CHANNELS)):
        yield Figure("Its training", seconds, "s", basis=f"{HISTORY_FRAMES:,} frames")


def _bytes(folder: Path) -> int:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())
