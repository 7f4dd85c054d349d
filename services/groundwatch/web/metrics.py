"""The service's Prometheus metrics, read from the backend at each scrape."""

from collections.abc import Iterator

from prometheus_client.core import CounterMetricFamily, Metric
from prometheus_client.registry import Collector

from groundwatch.stream.backend import Backend
from groundwatch.stream.ledger import REJECTED
from groundwatch_models.cleaning.outcomes import FrameOutcome

_OUTCOMES = dict.fromkeys([*map(str, FrameOutcome), REJECTED], 0)


class BackendCollector(Collector):
    def __init__(self, backend: Backend) -> None:
        self._backend = backend

    def collect(self) -> Iterator[Metric]:
        frames = CounterMetricFamily(
            "groundwatch_frames", "Frames received, by what became of them.", labels=["spacecraft", "outcome"]
        )
        errors = CounterMetricFamily(
            "groundwatch_detector_errors", "Times that a detector failed.", labels=["spacecraft", "detector"]
        )
        for spacecraft, tally in self._backend.tallies().items():
            for outcome, count in (_OUTCOMES | tally.frames).items():
                frames.add_metric([spacecraft, outcome], count)
            for detector, count in tally.failures.items():
                errors.add_metric([spacecraft, detector], count)
        yield frames
        yield errors
