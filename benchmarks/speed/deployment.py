"""`groundwatch serve` on an Apache Kafka of its own."""

import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from benchmarks.speed.inputs import Inputs
from benchmarks.speed.station import PROBE_RULE, Station
from groundwatch_models.telemetry.cleaning.settings import CleaningSettings
from tests.integration.servers import Broker, Service, eventually

_PREFIX = "bench."


class Deployment:
    """A broker, a station, and the service's processes."""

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
        least = self.station.sent - len(self._names) * CleaningSettings().reorder_frames
        counts = eventually(lambda: (counts := service.frames()).total() >= least and counts, 300)
        seconds = time.perf_counter() - started
        if others := {outcome for _, outcome in counts} - {"accepted"}:
            raise RuntimeError(f"some frames were {others}")
        return seconds


@contextmanager
def deployed(inputs: Inputs, spacecraft: int, detectors: str, channels: int) -> Iterator[Deployment]:
    with ExitStack() as stack:
        yield Deployment(stack, inputs, spacecraft, detectors, channels)
