"""`groundwatch serve` on Apache Kafka: throughput beside a Faust agent, latency, and a worker's memory."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

from benchmarks.speed.figure import Figure
from benchmarks.speed.inputs import EVERY, REAL_TIME, Inputs, say
from benchmarks.speed.station import PROBE_RULE, Station
from benchmarks.speed.usage import cpu_seconds, peak_megabytes
from groundwatch_models.cleaning.settings import CleaningSettings
from tests.integration.servers import Broker, Service, eventually

_CLEANING = CleaningSettings()
_PREFIX = "bench."
_SPACECRAFT = 10
_FLOOD_FRAMES = 30_000
_PEER_MESSAGES = 40_000
_PROBE_SECONDS = 16


class Deployment:
    """A broker of its own, a station, and the service's processes."""

    def __init__(self, stack: ExitStack, inputs: Inputs, spacecraft: int, detectors: str, channels: int) -> None:
        self._stack = stack
        self.folder = Path(stack.enter_context(tempfile.TemporaryDirectory(dir=inputs.folder)))
        self._names = inputs.fleet(self.folder / "data", spacecraft, detectors, channels)
        self.broker = Broker(self.folder)
        stack.callback(self.broker.kill)
        self.station = Station(self.broker.address, _PREFIX, inputs.flight(channels), self._names)
        # With no least age for a model, a trainer always has work.
        settings = f'detectors = "{detectors}"\n[kafka]\nprefix = "{_PREFIX}"\n[training]\nretrain_days = 0\n'
        (self.folder / "bench.toml").write_text(settings + PROBE_RULE)
        self.broker.await_start()

    def serve(self, roles: str) -> Service:
        options = ["--config", self.folder / "bench.toml", "--data-dir", self.folder / "data", "--roles", roles]
        service = Service([*options, "--kafka", self.broker.address], self.folder / f"{roles}.log")
        self._stack.callback(service.kill)
        return service.ready()

    def flood(self, service: Service, frames: int) -> float:
        """The seconds until the monitors have taken all but the frames that wait for stragglers."""
        started = self.station.flood(frames)
        least = self.station.sent - len(self._names) * _CLEANING.reorder_frames
        counts = eventually(lambda: (counts := service.frames()).total() >= least and counts, 300)
        seconds = time.perf_counter() - started
        if others := {outcome for _, outcome in counts} - {"accepted"}:
            raise RuntimeError(f"some frames were {others}")
        return seconds


@contextmanager
def _deployment(inputs: Inputs, spacecraft: int, detectors: str, channels: int) -> Iterator[Deployment]:
    with ExitStack() as stack:
        yield Deployment(stack, inputs, spacecraft, detectors, channels)


def stream(inputs: Inputs) -> Iterator[Figure]:
    with _deployment(inputs, _SPACECRAFT, REAL_TIME, 43) as deployment:
        say("flooding the service")
        service = deployment.serve("intake,monitor,web")
        deployment.flood(service, _FLOOD_FRAMES // 6)
        rate = _SPACECRAFT * _FLOOD_FRAMES / deployment.flood(service, _FLOOD_FRAMES)
        service.await_frames(deployment.station.sent)
        peer = _faust_rate(deployment)
        basis = f"{rate:,.0f} frames/s; Faust {peer:,.0f}"
        yield Figure(f"Kafka end to end, {REAL_TIME}", rate / peer, "times", 3, 5, basis, more_is_better=True)

        yield _latency("Frame to alarm at half load, p99", deployment.station.probe(rate / 2, _PROBE_SECONDS), "")
        trainer = int(deployment.serve("trainer").await_output(r"runs as process (\d+)")[1])
        before = cpu_seconds(trainer)
        delays = deployment.station.probe(rate / 2, _PROBE_SECONDS)
        yield _latency(
            "The same while the trainer runs", delays, f"; trainer {cpu_seconds(trainer) - before:.0f} s CPU"
        )


def worker_memory(inputs: Inputs) -> Iterator[Figure]:
    with _deployment(inputs, 100, EVERY, 200) as deployment:
        say("feeding 100 spacecraft of 200 channels")
        deployment.serve("intake")
        worker = deployment.serve("monitor")
        seconds = deployment.flood(worker, 1000)
        worker.await_frames(deployment.station.sent)
        peak = peak_megabytes(worker.process.pid)
        # It checkpoints every monitor as it ends.
        worker.process.terminate()
        while worker.process.poll() is None:
            peak = max(peak, peak_megabytes(worker.process.pid))
            time.sleep(0.01)
        basis = f"{deployment.station.sent:,} frames in {seconds:.0f} s"
        yield Figure("Worker of 100 spacecraft × 200 channels, every detector", peak / 1000, "GB", 4, 1, basis)


def _faust_rate(deployment: Deployment) -> float:
    say("a Faust agent, on the first of the same messages")
    arguments = [deployment.broker.address, deployment.station.topic, _PEER_MESSAGES, deployment.folder / "peer"]
    command = [sys.executable, "-m", "benchmarks.speed.faust_peer", *map(str, arguments)]
    return float(subprocess.run(command, stdout=subprocess.PIPE, check=True, timeout=300).stdout)


def _latency(measure: str, delays: list[float], note: str) -> Figure:
    median, p99 = np.quantile((np.array(delays) - _CLEANING.reorder_wait_seconds) * 1000, [0.5, 0.99])
    return Figure(measure, p99, "ms", 1000, 200, f"median {median:,.0f} ms of {len(delays)} alarms{note}")
